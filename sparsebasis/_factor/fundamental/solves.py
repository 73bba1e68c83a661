"""The fundamental null vector of a column j outside the basis B: e_j - B^-1 A[:, j]."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.bit_queue import pop_least, push_bit
from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import complement
from sparsebasis._factor.arithmetic import cancelled, divided
from sparsebasis._factor.factors import Factors, SparseBlock, entries, unit_factors
from sparsebasis._factor.fundamental.vectors import (
    Store,
    Vector,
    append,
    clear,
    null_cancellation,
    prune,
    put,
)
from sparsebasis._factor.scale import Columns, Scaled, columns_of, largest_by_column
from sparsebasis._factor.sparse_solve import Spike, new_spike, solve_lower


class Substitution(NamedTuple):
    A: Columns
    col_size: Array  # the largest entry of each column
    solved: Columns  # the matrix that the factors belong to: A, or one with the same null space
    factors: Factors
    spike: Spike
    by_step: Array  # zero between solves
    cancellation: float


def _substitution(scaled: Scaled, solved: Any, factors: Factors, rank: int) -> Substitution:
    A = scaled.A
    spaces = new_spike(solved.shape[0], A.dtype), np.zeros(rank, A.dtype)
    sizes = np.ones(A.shape[1]) if A.dtype == np.int64 else largest_by_column(A)
    return Substitution(columns_of(A), sizes, columns_of(solved), factors, *spaces, null_cancellation(scaled))


def new_substitution(scaled: Scaled, block: SparseBlock) -> Substitution:
    return _substitution(scaled, scaled.A, block.factors, block.rank)


def substitution_by_vectors(scaled: Scaled, basic: Array, Z: Any) -> Substitution:
    """One that looks up a fundamental basis [X; I], by solving [I, -X] with the identity for factors."""
    A, rank, X = scaled.A, len(basic), -Z[basic]
    free = complement(basic, A.shape[1])
    counts = np.zeros(A.shape[1] + 1, np.int64)
    counts[free + 1] = np.diff(X.indptr)
    factors = unit_factors(basic, A.dtype)
    return _substitution(
        scaled, sp.csc_array((X.data, X.indices, np.cumsum(counts)), (rank, A.shape[1])), factors, rank
    )


@step
def fundamental(substitution: Substitution, j: int, vector: Vector) -> int:
    """Write column j's vector into a clear one, j first, and return its count."""
    factors, spike, by_step, last = (
        substitution.factors,
        substitution.spike,
        substitution.by_step,
        len(substitution.by_step) - 1,
    )
    for row in spike.rows[
        : solve_lower(factors, substitution.solved, j, spike, substitution.cancellation)[0]
    ]:
        t = factors.row_step[at(row)]
        if 0 <= t <= last and spike.value[at(row)] != 0:
            by_step[t] = spike.value[at(row)]
            push_bit(spike.pending, last - t)
        spike.value[at(row)] = spike.listed[at(row)] = 0
    count = put(vector, 0, j, 1)
    while True:
        t = last - pop_least(spike.pending)
        if t > last:
            return prune(vector, count, substitution.col_size)
        value, by_step[t] = divided(by_step[t], factors.diagonal[t], substitution.cancellation), 0
        if value != 0:
            count = put(vector, count, factors.pivot_column[t], -value)
            for p in entries(factors.upper, t):
                earlier = at(factors.upper.indices[p])
                if by_step[earlier] == 0:
                    push_bit(spike.pending, last - wide(earlier))
                by_step[earlier] = cancelled(
                    by_step[earlier], factors.upper.values[p] * value, substitution.cancellation
                )


@kernel
def measure(
    substitution: Substitution, columns: Array, vector: Vector, counts: Array, sums: Array, signals: Array
) -> None:
    """The nonzeros of each column's vector, and the sum of its basic columns' numbers. No vector is kept."""
    for k in range(len(columns)):
        counts[k], sums[k] = fundamental(substitution, wide(columns[k]), vector), 0
        for j in vector.indices[1 : counts[k]]:
            sums[k] += j
        clear(vector, counts[k])
        tick(signals, 1)


@kernel
def extend_fundamental(
    substitution: Substitution, columns: Array, vector: Vector, store: Store, done: int, signals: Array
) -> int:
    """Store the vectors of columns[done:] while there is room for any. Return how many are then stored."""
    for k in range(done, len(columns)):
        if store.indptr[k] + len(substitution.by_step) >= len(store.indices):
            return k
        append(store, k, vector, fundamental(substitution, wide(columns[k]), vector))
        tick(signals, 1)
    return len(columns)
