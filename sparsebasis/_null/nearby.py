"""Find a small dependent set around a column, among the columns that are admitted.

A small elimination grows outward. The residual starts as the column. Each row that it comes to hold is
opened, which offers that row's columns; the one with the fewest unopened rows is eliminated next. The search
ends when the residual is gone. On a network this is a breadth-first search for a short cycle.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._factor.arithmetic import cancelled, divided, divisor, size
from sparsebasis._factor.factors import Triangle, entries
from sparsebasis._factor.fundamental.vectors import Vector, clear, new_vector, put
from sparsebasis._factor.scale import Columns
from sparsebasis._factor.thresholds import QUICK

MOST_PIVOTS = 256
_ENTRIES = 1 << 15  # room in each small factor
_OFFERS = 1 << 12
_LEVELS = 16
_LEAST_PIVOT = QUICK.pivot_tol
_OUTSIDE = 0.02  # what a pivot counts for if it shortens no residual
_OLDEST, _NEWEST = 12, 36  # the columns that a long row offers

_TALLY = integers("stamp pivots lowest nonzeros residual_count work")


class Admitted(NamedTuple):
    """For each row, its admitted columns: indices[start[i] : end[i]], oldest first."""

    start: Array
    end: Array
    indices: Array


class Nearby(NamedTuple):
    admitted: Admitted
    tally: Record
    opened: Array  # by row: the stamp of the last search that opened it
    offered: Array  # by column: that stamp, and the unopened rows left; -1 once it is taken
    queues: Array  # by unopened rows: the columns on offer
    queue_ends: Array  # head and tail of each
    residual: Vector
    column: Vector
    lower: Triangle
    upper: Triangle
    pivot_row: Array
    pivot_column: Array
    diagonal: Array
    solution: Array
    cancellation: float


def new_nearby(A: Any, cancellation: float) -> Nearby:
    (m, n), ends = A.shape, np.cumsum(np.bincount(A.indices, minlength=A.shape[0]))
    starts = np.r_[0, ends][:m]
    lower, upper = (
        Triangle(np.zeros(MOST_PIVOTS + 1, np.int64), scratch(_ENTRIES), np.empty(_ENTRIES, A.dtype))
        for _ in "LU"
    )
    return Nearby(
        Admitted(starts, starts.copy(), scratch(A.nnz)),
        record(_TALLY),
        np.zeros(m, np.int64),
        np.zeros((n, 2), np.int64),
        np.empty((_LEVELS, _OFFERS), np.int32),
        np.zeros((_LEVELS, 2), np.int64),
        new_vector(m, A.dtype),
        new_vector(m, A.dtype),
        lower,
        upper,
        scratch(MOST_PIVOTS),
        scratch(MOST_PIVOTS),
        np.empty(MOST_PIVOTS, A.dtype),
        np.empty(MOST_PIVOTS, A.dtype),
        cancellation,
    )


@step
def admit(admitted: Admitted, A: Columns, j: int) -> None:
    for p in positions(A.lines, j):
        row = at(A.lines.indices[p])
        admitted.indices[admitted.end[row]] = j
        admitted.end[row] += 1


@step
def _open_row(search: Nearby, A: Columns, row: Any) -> None:
    tally, first, last = search.tally, search.admitted.start[row], search.admitted.end[row]
    search.opened[row] = tally.stamp
    count = min(last - first, _OLDEST + _NEWEST)
    tally.work += count
    for k in range(count):
        j = at(search.admitted.indices[first + k if k < _OLDEST else last - 1 - (k - _OLDEST)])
        left = (search.offered[j, 1] if search.offered[j, 0] == tally.stamp else degree(A.lines, j)) - 1
        search.offered[j, 0], search.offered[j, 1] = tally.stamp, left
        if 0 <= left < _LEVELS and search.queue_ends[left, 1] < _OFFERS:
            search.queues[left, search.queue_ends[left, 1]] = j
            search.queue_ends[left, 1] += 1
            tally.lowest = min(tally.lowest, left)


@step
def _take_offer(search: Nearby) -> int:
    tally, ends = search.tally, search.queue_ends
    while tally.lowest < _LEVELS:
        if ends[tally.lowest, 0] == ends[tally.lowest, 1]:
            tally.lowest += 1
            continue
        j = at(search.queues[tally.lowest, ends[tally.lowest, 0]])
        ends[tally.lowest, 0] += 1
        if search.offered[j, 1] >= 0:
            search.offered[j, 1] = -1
            return wide(j)
    return -1


@step
def _change_residual(search: Nearby, A: Columns, row: Any, value: Any) -> None:
    tally = search.tally
    tally.nonzeros += wide(value != 0) - wide(search.residual.value[row] != 0)
    tally.residual_count = put(search.residual, tally.residual_count, row, value)
    if value != 0 and search.opened[row] != tally.stamp:
        _open_row(search, A, row)


@step
def _reduce(search: Nearby, A: Columns, j: int) -> int:
    """search.column = column j less its parts along the pivots, which go to U. Return its count."""
    column, lower, upper, k, count = search.column, search.lower, search.upper, search.tally.pivots, 0
    for p in positions(A.lines, j):
        count = put(column, count, A.lines.indices[p], A.values[p])
    end, work = upper.indptr[k], count + k // 4
    for t in range(k):
        value = column.value[at(search.pivot_row[t])]
        if value != 0:
            upper.indices[end], upper.values[end], column.value[at(search.pivot_row[t])] = t, value, 0
            end += 1
            work += lower.indptr[t + 1] - lower.indptr[t]
            for p in entries(lower, t):
                row = at(lower.indices[p])
                count = put(
                    column,
                    count,
                    row,
                    cancelled(column.value[row], lower.values[p] * value, search.cancellation),
                )
    upper.indptr[k + 1] = end
    search.tally.work += work
    return count


@step
def _choose_row(search: Nearby, count: int, least: float) -> int:
    """A stable pivot row, in the residual if one is; -1 if the column is dependent."""
    best, best_score = -1, 0.0
    for row in search.column.indices[:count]:
        magnitude = size(search.column.value[at(row)])
        score = magnitude * (1.0 if search.residual.value[at(row)] != 0 else _OUTSIDE)
        if magnitude > least and score > best_score:
            best, best_score = wide(row), score
    return best


@step
def _pivot(search: Nearby, A: Columns, j: int, row: int, count: int) -> None:
    column, lower, k = search.column, search.lower, search.tally.pivots
    pivot, factor = divisor(column.value[row], search.cancellation), search.residual.value[row]
    end = lower.indptr[k]
    for i in column.indices[:count]:
        if i != row and column.value[at(i)] != 0:
            lower.indices[end], lower.values[end] = (
                i,
                divided(column.value[at(i)], pivot, search.cancellation),
            )
            end += 1
    lower.indptr[k + 1] = end
    search.pivot_row[k], search.pivot_column[k], search.diagonal[k], search.solution[k] = (
        row,
        j,
        pivot,
        factor,
    )
    search.tally.pivots += 1
    if factor != 0:
        search.residual.value[row] = 0
        search.tally.nonzeros -= 1
        for p in entries(lower, k):
            i = at(lower.indices[p])
            _change_residual(
                search,
                A,
                i,
                cancelled(search.residual.value[i], lower.values[p] * factor, search.cancellation),
            )


@step
def _back_substitute(search: Nearby, j: int, vector: Vector) -> int:
    count, solution, upper = put(vector, 0, j, 1), search.solution, search.upper
    for t in range(search.tally.pivots - 1, -1, -1):
        value = divided(solution[t], search.diagonal[t], search.cancellation)
        if value != 0:
            count = put(vector, count, search.pivot_column[t], -value)
            for p in entries(upper, t):
                solution[upper.indices[p]] = cancelled(
                    solution[upper.indices[p]], upper.values[p] * value, search.cancellation
                )
    return count


@step
def pass_over(search: Nearby, j: Any) -> None:
    """Keep a column out of the next search."""
    search.offered[at(j), 0], search.offered[at(j), 1] = search.tally.stamp + 1, -1


@step
def search_nearby(search: Nearby, A: Columns, col_size: Array, j: int, budget: int, vector: Vector) -> int:
    """Write a null vector through column j into a clear one, j first. Return its count, or 0 for none."""
    tally = search.tally
    tally.stamp += 1
    tally.pivots = tally.nonzeros = tally.residual_count = tally.work = 0
    for level in range(_LEVELS):
        search.queue_ends[level, 0] = search.queue_ends[level, 1] = 0
    for p in positions(A.lines, j):
        _change_residual(search, A, at(A.lines.indices[p]), A.values[p])
    while tally.nonzeros and tally.work < budget and tally.pivots < MOST_PIVOTS:
        taken = _take_offer(search)
        if taken < 0 or search.upper.indptr[tally.pivots] + tally.pivots > _ENTRIES:
            break
        count = _reduce(search, A, taken)
        row = _choose_row(search, count, _LEAST_PIVOT * col_size[taken])
        if row >= 0 and search.lower.indptr[tally.pivots] + count <= _ENTRIES:
            _pivot(search, A, taken, row, count)
        clear(search.column, count)
    clear(search.residual, tally.residual_count)
    return 0 if tally.nonzeros else _back_substitute(search, j, vector)
