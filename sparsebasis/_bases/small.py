"""The heaviest basis of a small matrix, by a dense elimination in order of weight: the greedy rule itself.

It ends at the first column that is neither plainly independent nor plainly spanned. The result is taken if
it has the matrix's rank by then, and its block is far from singular.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._bases.thresholds import PLAIN_CONDITION, SMALL_BASIS_WORK
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array, kernel, step
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import norm
from sparsebasis._factor.arithmetic import cancelled, size
from sparsebasis._factor.thresholds import CANCELLATION, PIVOT_THRESHOLD, PROOF_OF_SPAN, SAFE_MAGNITUDE
from sparsebasis._rank.dense import is_for_lapack
from sparsebasis._rank.small import small_from
from sparsebasis._rank.thresholds import MARGIN

_CELL_WORK = 8  # multiply-adds, in the time that a cell takes to be made and scanned


class SmallBlock(NamedTuple):
    rows: Array
    columns: Array
    condition: float


@step
def _largest(columns: Array, spanned: Array, first: int, last: int, enough: float) -> tuple[int, int, float]:
    """The column, row and size of the largest entry that is no round-off, up to a column with enough."""
    column, row, largest = -1, -1, 0.0
    for j in range(first, last):
        for i in range(columns.shape[1] if largest < enough else 0):
            if size(columns[j, i]) > max(largest, spanned[j]):
                column, row, largest = j, i, size(columns[j, i])
    return column, row, largest


@kernel
def _eliminate(columns: Array, keys: Array, least: float, spanned: Array, pivots: Array) -> int:
    """Of columns of equal weight, the first with a large entry is taken. Return how many were."""
    (n, m), rank, first, last = columns.shape, 0, 0, 0
    for j in range(n):
        spanned[j] = np.inf
        for i in range(m):
            spanned[j] = min(spanned[j], PROOF_OF_SPAN * size(columns[j, i]) if columns[j, i] else np.inf)
    while first < n and rank < m:
        while last < n and keys[last] == keys[first]:
            last += 1
        enough = PIVOT_THRESHOLD * _largest(columns, spanned, first, last, np.inf)[2]
        j, i, largest = _largest(columns, spanned, first, last, enough)
        if j < 0:
            first = last
            continue
        if largest < least:
            break
        pivots[0, rank], pivots[1, rank], spanned[j], rank = i, j, np.inf, rank + 1
        for k in range(first, n):
            if spanned[k] < np.inf and columns[k, i] != 0:
                factor, target, source = columns[k, i] / columns[j, i], columns[k], columns[j]
                for r in range(m):
                    target[r] = cancelled(target[r], factor * source[r], CANCELLATION)
    return rank


def small_block(matrix: Matrix, keys: Array, rtol: float | None) -> SmallBlock | None:
    """For a matrix by columns."""
    (m, n), sparse = matrix.shape, matrix.to_scipy(matrix.values.dtype)
    if not (0 < m * n * (min(m, n) + _CELL_WORK) <= SMALL_BASIS_WORK and is_for_lapack(sparse, rtol)):
        return None
    small, above = small_from(sparse.toarray(), rtol, matrix.epsilon), norm(matrix.values)
    if not 1 / SAFE_MAGNITUDE < above < SAFE_MAGNITUDE:
        return None
    with logged("dense greedy LU", (m, n)), one_blas_thread():
        order, pivots = (-keys).argsort(kind="stable"), np.empty((2, min(m, n)), np.int64)
        by_weight = small.A.T.take(order, 0)
        rank = _eliminate(by_weight, keys.take(order), above / PLAIN_CONDITION, np.empty(n), pivots)
        if not rank:
            return None
        rows, columns = pivots[0, :rank], order.take(pivots[1, :rank])
        B = small.A.take(rows, 0).take(columns, 1)
        try:
            inverse = np.linalg.inv(B)
        except np.linalg.LinAlgError:  # every pivot was sizeable, but their product hid a dependence
            return None
    if not above * norm(inverse.ravel()) < min(PLAIN_CONDITION, 1 / (MARGIN * small.rtol)):
        return None
    if rank < min(m, n):
        found = small.rank()
        if not (found and found.clear and found.rank == rank >= found.equilibrated_rank):
            return None
    return SmallBlock(rows, columns, max(1.0, float(abs(B).sum(0).max() * abs(inverse).sum(0).max())))
