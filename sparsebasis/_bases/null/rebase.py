"""Choose the column basis that null vectors are built on: one whose fundamental vectors are steady."""

import contextlib
from dataclasses import replace
from typing import Any

from sparsebasis._bases.exchange import Exchanged, exchanged
from sparsebasis._bases.greedy import greedy_block, with_block
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import Budget, OverBudget
from sparsebasis._elimination.eliminate import by_markowitz
from sparsebasis._elimination.evidence import schur_norm
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.factors import SparseBlock
from sparsebasis._elimination.markowitz.engine import any_order
from sparsebasis._elimination.order import ScalarOrder, is_tall
from sparsebasis._elimination.scale import Scaled, random_vector
from sparsebasis._elimination.thresholds import (
    EPSILON,
    FREE_WORK,
    LARGEST_NULL_ENTRY,
    NULL_RANK_MARGIN,
    OTHER_BLOCK_RESIDUAL,
    PROOF_WORK,
    QUICK,
    REBASE_FACTORIZATIONS,
    STEADIER,
    STEADY_FLOORS,
)


def _affordable_block(
    scaled: Scaled, keys: Array, floor: float, rank: int, budget: int, control: Control
) -> Block | None:
    floor = max(floor * scaled.largest, scaled.last_floor)
    try:
        block = greedy_block(scaled, keys, floor, rank, FREE_WORK + budget, control)[0]
    except OverBudget:
        return None
    return block if block.rank == rank else None


def other_block(found: Factorization, keys: Array, floor: float, control: Control) -> Block | None:
    """The heaviest block above the floor, if it is affordable and spans the matrix."""
    scaled, block = found.scaled, found.block
    if isinstance(block, Exchanged):
        with contextlib.suppress(OverBudget):
            other = exchanged(block.base, block.dual, keys, floor, FREE_WORK + found.work, control)[0]
            return other if len(other.columns) == block.rank else None
    if not isinstance(block, SparseBlock):  # fronts have chosen for condition already
        return None
    greedy = _affordable_block(scaled, keys, floor, block.rank, REBASE_FACTORIZATIONS * found.work, control)
    allowed = max(scaled.tolerance, OTHER_BLOCK_RESIDUAL * scaled.norm)
    return greedy if greedy and schur_norm(scaled.A, greedy, allowed) <= allowed else None


def largest_entry(A: Any, block: Block) -> float:
    """About that of the fundamental basis."""
    free = random_vector(A.shape[1], 7)
    free[block.columns] = 0
    return float(abs(free - block.solve(A @ free)).max(initial=0))


def _for_sparse_solves(found: Factorization, control: Control) -> Factorization:
    """A very wide matrix has too many null vectors to solve for densely: its basis gets scalar factors."""
    scaled, block = found.scaled, found.block
    if isinstance(block, SparseBlock) or not is_tall(scaled.A.T):
        return found
    with contextlib.suppress(OverBudget):
        order = ScalarOrder(scaled, False, [any_order(block.columns)])
        scalar = by_markowitz(order, QUICK, Budget(PROOF_WORK), control)
        return with_block(replace(found, work=scalar.work), scalar.block(), found.optimal) or found
    return found


def for_null_vectors(
    found: Factorization, keys: Array, control: Control, limit: float = LARGEST_NULL_ENTRY
) -> Factorization:
    """This basis; or if its fundamental vectors have entries above `limit`, one with smaller entries."""
    found = _for_sparse_solves(found, control)
    A, block = found.scaled.A, found.block
    largest, limit = (
        largest_entry(A, block),
        min(limit, 1 / (NULL_RANK_MARGIN * EPSILON * max(A.shape[1], 1))),
    )
    for floor in STEADY_FLOORS:
        if largest <= limit:
            break
        other = other_block(found, keys, floor, control)
        if other and (entry := largest_entry(A, other)) < largest / STEADIER:
            block, largest = other, entry
    return found if block is found.block else replace(found, block=block, optimal=False, condition=None)
