"""Choose the column basis that null vectors are built on: one whose fundamental basis is well conditioned."""

import contextlib
from dataclasses import replace
from typing import Any

from sparsebasis._bases.exchange import Exchanged, exchanged
from sparsebasis._bases.greedy import greedy_block, with_block
from sparsebasis._bases.thresholds import FREE_WORK
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import Budget, OverBudget
from sparsebasis._factor.eliminate import by_markowitz
from sparsebasis._factor.markowitz.engine import any_order
from sparsebasis._factor.order import ScalarOrder, is_tall
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import EPSILON, QUICK
from sparsebasis._null.thresholds import (
    LARGEST_NULL_ENTRY,
    NULL_RANK_MARGIN,
    OTHER_BLOCK_RESIDUAL,
    REBASE_FACTORIZATIONS,
    REBASE_PIVOT_TOLS,
    STEADIER,
)
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import schur_norm
from sparsebasis._rank.thresholds import PROOF_WORK


def _affordable_block(
    scaled: Scaled, keys: Array, pivot_tol: float, rank: int, budget: int, control: Control
) -> Block | None:
    pivot_tol = max(pivot_tol * scaled.largest, scaled.least_pivot_tol)
    try:
        block = greedy_block(scaled, keys, pivot_tol, rank, FREE_WORK + budget, control)[0]
    except OverBudget:
        return None
    return block if block.rank == rank else None


def other_block(found: Decomposition, keys: Array, pivot_tol: float, control: Control) -> Block | None:
    """The heaviest block above the pivot tolerance, if it is affordable and spans the matrix."""
    scaled, block = found.scaled, found.block
    if isinstance(block, Exchanged):
        with contextlib.suppress(OverBudget):
            other = exchanged(block.base, block.dual, keys, pivot_tol, FREE_WORK + found.work, control)[0]
            return other if len(other.columns) == block.rank else None
    if not block.scalar:  # fronts have chosen for condition already
        return None
    greedy = _affordable_block(
        scaled, keys, pivot_tol, block.rank, REBASE_FACTORIZATIONS * found.work, control
    )
    allowed = max(scaled.tolerance, OTHER_BLOCK_RESIDUAL * scaled.norm)
    return greedy if greedy and schur_norm(scaled.A, greedy, allowed) <= allowed else None


def largest_entry(A: Any, block: Block) -> float:
    """About that of the fundamental basis."""
    free = random_vector(A.shape[1], 7)
    free[block.columns] = 0
    return float(abs(free - block.solve(A @ free)).max(initial=0))


def _for_sparse_solves(found: Decomposition, control: Control) -> Decomposition:
    """A very wide matrix has too many null vectors to solve for densely: its basis gets scalar factors."""
    scaled, block = found.scaled, found.block
    if block.scalar or not is_tall(scaled.A.T):
        return found
    with contextlib.suppress(OverBudget):
        order = ScalarOrder(scaled, False, [any_order(block.columns)])
        scalar = by_markowitz(order, QUICK, Budget(PROOF_WORK), control)
        return with_block(replace(found, work=scalar.work), scalar.block(), found.optimal) or found
    return found


def for_null_vectors(
    found: Decomposition, keys: Array, control: Control, limit: float = LARGEST_NULL_ENTRY
) -> Decomposition:
    """This basis; or if its fundamental vectors have entries above `limit`, one with smaller entries."""
    found = _for_sparse_solves(found, control)
    A, block = found.scaled.A, found.block
    largest, limit = (
        largest_entry(A, block),
        min(limit, 1 / (NULL_RANK_MARGIN * EPSILON * max(A.shape[1], 1))),
    )
    for pivot_tol in REBASE_PIVOT_TOLS:
        if largest <= limit:
            break
        other = other_block(found, keys, pivot_tol, control)
        if other and (entry := largest_entry(A, other)) < largest / STEADIER:
            block, largest = other, entry
    return found if block is found.block else replace(found, block=block, optimal=False, condition=None)
