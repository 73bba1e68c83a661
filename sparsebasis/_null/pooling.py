"""Choose a null basis from a pool of vectors.

Null vectors form a matroid, and their entries outside a column basis determine them. So the sparsest basis in
a pool is the greedy one of those rows. The vectors that annihilate it show where directions are missing.
"""

import contextlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.greedy import greedy_block
from sparsebasis._bases.thresholds import FREE_WORK
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import norm, random_vector
from sparsebasis._factor.block import Block, left_null_vector
from sparsebasis._factor.budget import Budget, OverBudget
from sparsebasis._factor.eliminate import by_fronts
from sparsebasis._factor.order import frontal_order
from sparsebasis._factor.scale import Scaled, largest_by_column, of_unit_size
from sparsebasis._factor.thresholds import CANCELLATION, QUICK
from sparsebasis._null.thresholds import LEAST_DETERMINED, LEAST_POOLED, LOCAL_PIVOT_TOL, POOL_WORK_PER_ENTRY
from sparsebasis._rank.estimates import smallest_singular_value
from sparsebasis._rank.thresholds import PROOF_WORK


class Choice(NamedTuple):
    """Independent vectors of a pool."""

    pool: Any
    units: Any  # the same, each with a largest entry of 1
    scaled: Scaled  # their rows that determine them
    block: Block

    @property
    def vectors(self) -> Any:
        return self.pool[:, np.sort(self.block.columns)]

    @property
    def missing(self) -> int:
        return int(self.scaled.A.shape[0] - self.block.rank)

    def is_sound(self) -> bool:
        """Whole vectors are no nearer to dependence than some of their rows, and often much further."""
        smallest = smallest_singular_value(self.scaled.A, self.block)
        return smallest.value > LEAST_DETERMINED and norm(self.units @ smallest.right) > LEAST_POOLED

    def where_missing(self, count: int, seed: int) -> Array:
        """Rows that a vector must use if it is to be new: a sample that leans to the weightiest."""
        A = self.scaled.A
        weights = abs(left_null_vector(A, self.block, random_vector(A.shape[0], seed)))
        rows = np.flatnonzero(weights > LOCAL_PIVOT_TOL * weights.max())
        chances = weights[rows] ** 0.5 / abs(random_vector(len(rows), seed + 1))
        return np.sort(rows[np.argsort(-chances)[:count]])


def _prepared(pool: Any, free: Array, least: float) -> tuple[Any, Scaled]:
    units = pool.copy()
    units.data /= np.repeat(largest_by_column(pool), np.diff(pool.indptr))
    scaled = of_unit_size(units[free], LEAST_DETERMINED, CANCELLATION)
    return units, replace(scaled, rtol=least)


def shortest(pool: Any, free: Array, pivot_tol: float, least: float, control: Control) -> Choice:
    """The greedy choice above the pivot tolerance, and then what is above `least`. It may be `OverBudget`."""
    (units, scaled), counts = _prepared(pool, free, least), np.diff(pool.indptr)
    budget = FREE_WORK + POOL_WORK_PER_ENTRY * pool.nnz
    return Choice(
        pool,
        units,
        scaled,
        greedy_block(scaled, counts.max() - counts, pivot_tol, len(free), budget, control)[0],
    )


def steadiest(pool: Any, free: Array, control: Control) -> Choice:
    """The choice of fronts, which heed no lengths, for a pool that fills in. It may be `OverBudget`."""
    units, scaled = _prepared(pool, free, LOCAL_PIVOT_TOL)
    order, budget = frontal_order(scaled, control), PROOF_WORK + 10 * POOL_WORK_PER_ENTRY * pool.nnz
    if order.analysis.work > budget:
        raise OverBudget
    block = by_fronts(order, QUICK.fronts, Budget(budget), 1, control).block()
    return Choice(pool, units, scaled, block.transposed() if order.transposed else block)


def pooled(Z: Any, other: Any, free: Array, control: Control) -> Any:
    """The sparsest sound basis that is found among the basis Z and other vectors."""
    with contextlib.suppress(OverBudget):
        choice = shortest(
            sp.hstack([Z, other], format="csc"), free, QUICK.pivot_tol, LEAST_DETERMINED, control
        )
        if not choice.missing and choice.is_sound():
            return min(Z, choice.vectors, key=lambda basis: basis.nnz)
    return Z
