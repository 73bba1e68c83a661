"""Choose a null basis from a pool of vectors.

Null vectors form a matroid, and their entries outside a column basis determine them. So the sparsest basis in
a pool is the greedy one of those rows. The vectors that annihilate it show where directions are missing.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.greedy import greedy_block
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.block import Block, left_null_vector
from sparsebasis._factor.budget import FREE_WORK, Budget, OverBudget
from sparsebasis._factor.eliminate import by_fronts
from sparsebasis._factor.order import frontal_order
from sparsebasis._factor.scale import Scaled, of_unit_size
from sparsebasis._factor.thresholds import CANCELLATION, PROOF_WORK, QUICK
from sparsebasis._null.span import Vectors
from sparsebasis._null.thresholds import LEAST_SIGNIFICANT, POOL_PIVOT_TOL, POOL_WORK_PER_ENTRY
from sparsebasis._rank.systems import unit_columns


class Choice(NamedTuple):
    """Independent vectors of a pool."""

    pool: Any
    scaled: Scaled  # the rows that determine them, for vectors of length 1 in the caller's units
    block: Block

    @property
    def vectors(self) -> Any:
        return self.pool[:, np.sort(self.block.columns)]

    @property
    def missing(self) -> int:
        return int(self.scaled.A.shape[0] - self.block.rank)

    def where_missing(self, count: int, seed: int) -> Array:
        """Rows that a vector must use if it is to be new: a sample that leans to the weightiest."""
        A = self.scaled.A
        weights = abs(left_null_vector(A, self.block, random_vector(A.shape[0], seed)))
        rows = np.flatnonzero(weights > LEAST_SIGNIFICANT * weights.max())
        chances = weights[rows] ** 0.5 / abs(random_vector(len(rows), seed + 1))
        return np.sort(rows[np.argsort(-chances)[:count]])


def _prepared(pool: Any, free: Array, units: Array, least: float) -> Scaled:
    pool = sp.csc_array((pool.data * units[pool.indices], pool.indices, pool.indptr), pool.shape)
    return of_unit_size(unit_columns(pool)[0][free], least, CANCELLATION)


def shortest(pool: Any, free: Array, units: Array, control: Control) -> Choice:
    """The greedy choice among significant vectors, and then the others. It may be `OverBudget`."""
    scaled, counts = _prepared(pool, free, units, LEAST_SIGNIFICANT), np.diff(pool.indptr)
    budget = FREE_WORK + POOL_WORK_PER_ENTRY * pool.nnz
    with logged("pool", pool.shape):
        block = greedy_block(scaled, counts.max() - counts, POOL_PIVOT_TOL, len(free), budget, control)[0]
    return Choice(pool, scaled, block)


def steadiest(pool: Any, free: Array, units: Array, control: Control) -> Choice:
    """The choice of fronts, which heed no lengths, for a pool that fills in. It may be `OverBudget`."""
    scaled = _prepared(pool, free, units, LEAST_SIGNIFICANT)
    order, budget = frontal_order(scaled, control), PROOF_WORK + 10 * POOL_WORK_PER_ENTRY * pool.nnz
    if order.analysis.work > budget:
        raise OverBudget
    block = by_fronts(order, QUICK.fronts, Budget(budget), 1, control).block()
    return Choice(pool, scaled, block.transposed() if order.transposed else block)


def pooled(basis: Vectors, other: Any, free: Array, units: Array, control: Control) -> Vectors:
    """The sparsest basis that is found among this one and other vectors."""
    with contextlib.suppress(OverBudget):
        choice = shortest(sp.hstack([basis.Z, other], format="csc"), free, units, control)
        if not choice.missing and (Z := choice.vectors).nnz < basis.Z.nnz:
            return Vectors(Z, free)
    return basis
