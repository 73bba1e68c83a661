"""The fundamental null vector of a column j outside the basis B: e_j - B^-1 A[:, j]."""

from typing import NamedTuple

import numpy as np

from sparsebasis._bases.null.vectors import CANCELLATION, Store, Vector, append, clear, prune, put
from sparsebasis._core.bit_queue import pop_least, push_bit
from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._elimination.factors import Block, Factors, entries
from sparsebasis._elimination.problem import Columns, Problem, cancelled, columns_of
from sparsebasis._elimination.sparse_solve import Spike, new_spike, solve_lower


class Solver(NamedTuple):
    A: Columns
    col_size: Array  # the largest entry of each column
    factors: Factors
    spike: Spike
    by_step: Array  # zero between solves


def new_solver(problem: Problem, block: Block) -> Solver:
    A, filled = problem.A, np.diff(problem.A.indptr) > 0
    col_size = np.zeros(A.shape[1])
    col_size[filled] = np.maximum.reduceat(abs(A.data), A.indptr[:-1][filled])
    return Solver(
        columns_of(A), col_size, block.factors, new_spike(A.shape[0], A.dtype), np.zeros(block.rank, A.dtype)
    )


@step
def fundamental(solver: Solver, j: int, vector: Vector) -> int:
    """Write column j's vector into a clear one, j first, and return its count."""
    factors, spike, by_step, last = solver.factors, solver.spike, solver.by_step, len(solver.by_step) - 1
    for row in spike.rows[: solve_lower(factors, solver.A, j, spike, CANCELLATION)[0]]:
        t = factors.row_step[at(row)]
        if 0 <= t <= last and spike.value[at(row)] != 0:
            by_step[t] = spike.value[at(row)]
            push_bit(spike.pending, last - t)
        spike.value[at(row)] = spike.listed[at(row)] = 0
    count = put(vector, 0, j, 1.0)
    while True:
        t = last - pop_least(spike.pending)
        if t > last:
            return prune(vector, count, solver.col_size)
        value, by_step[t] = by_step[t] / factors.diagonal[t], 0
        if value != 0:
            count = put(vector, count, factors.pivot_column[t], -value)
            for p in entries(factors.upper, t):
                earlier = at(factors.upper.indices[p])
                if by_step[earlier] == 0:
                    push_bit(spike.pending, last - wide(earlier))
                by_step[earlier] = cancelled(by_step[earlier], factors.upper.values[p] * value, CANCELLATION)


@kernel
def measure(
    solver: Solver, columns: Array, vector: Vector, counts: Array, sums: Array, signals: Array
) -> None:
    """The nonzeros of each column's vector, and the sum of its basic columns' numbers. No vector is kept."""
    for k in range(len(columns)):
        counts[k], sums[k] = fundamental(solver, wide(columns[k]), vector), 0
        for j in vector.indices[1 : counts[k]]:
            sums[k] += j
        clear(vector, counts[k])
        tick(signals, 1)


@kernel
def extend_fundamental(
    solver: Solver, columns: Array, vector: Vector, store: Store, done: int, signals: Array
) -> int:
    """Store the vectors of columns[done:] while there is room for any. Return how many are then stored."""
    for k in range(done, len(columns)):
        if store.indptr[k] + len(solver.by_step) >= len(store.indices):
            return k
        append(store, k, vector, fundamental(solver, wide(columns[k]), vector))
        tick(signals, 1)
    return len(columns)
