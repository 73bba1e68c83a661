"""From far more columns than rows, choose a triangle that covers nearly all the rows.

It grows breadth first, always by a column that has one new row. When there is none, a row is set aside. The
triangle needs no arithmetic; only the rows set aside do. A probe is substituted along with it, and a column
that would make the probe too large is passed over.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, degrees, line_count, numbering, positions, transpose
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.factors import Factors, SparseBlock, Triangle
from sparsebasis._factor.scale import Columns, columns_of, random_entry
from sparsebasis._factor.thresholds import TRIANGLE_GROWTH


class _Growth(NamedTuple):
    A: Columns
    rows: Pattern
    row_size: Array
    covered: Array  # by row
    probe: Array  # by row
    new_rows: Array  # by column: how many of its rows are not covered
    queues: Array  # the columns that came to have one new row, and two
    ends: Array  # of each queue: its head and its tail


@step
def _offer(growth: _Growth, j: int) -> None:
    level = growth.new_rows[at(j)] - 1
    if 0 <= level < 2:
        growth.queues[level, growth.ends[level, 1]] = j
        growth.ends[level, 1] += 1


@step
def _next_column(growth: _Growth) -> int:
    """The oldest column with one new row; or else with two; or -1."""
    for level in range(2):
        while growth.ends[level, 0] < growth.ends[level, 1]:
            j = wide(growth.queues[level, growth.ends[level, 0]])
            growth.ends[level, 0] += 1
            if growth.new_rows[at(j)] == level + 1:
                return j
    return -1


@step
def _longest_new_row(growth: _Growth, j: int) -> tuple[int, int]:
    """That row, and the position of its entry."""
    best = position = -1
    for p in positions(growth.A.lines, j):
        i = wide(growth.A.lines.indices[p])
        if not growth.covered[at(i)] and (best < 0 or degree(growth.rows, i) > degree(growth.rows, best)):
            best, position = i, wide(p)
    return best, position


@step
def _substitute(growth: _Growth, j: int, i: int, position: int) -> bool:
    """Give row i the probe that annihilates column j, unless that is too large."""
    total = growth.probe[i]
    for p in positions(growth.A.lines, j):
        total -= growth.A.values[p] * growth.probe[at(growth.A.lines.indices[p])]
    pivot = size(growth.A.values[position])
    if not max(size(total), 1.0) * growth.row_size[i] <= TRIANGLE_GROWTH * pivot:
        return False
    growth.probe[i] = total / growth.A.values[position]
    return True


@kernel
def _grow(growth: _Growth, longest_first: Array, pivots: Array, signals: Array) -> int:
    """Write the positions of the pivots, and return their count."""
    count = seeds = covered = 0
    for p in range(len(growth.A.values)):
        row = at(growth.A.lines.indices[p])
        growth.row_size[row] = max(growth.row_size[row], size(growth.A.values[p]))
    for column in range(line_count(growth.A.lines)):
        _offer(growth, column)
    while covered < len(longest_first):
        while growth.covered[longest_first[seeds]]:
            seeds += 1
        j = _next_column(growth)
        i, position = _longest_new_row(growth, j) if j >= 0 else (wide(longest_first[seeds]), -1)
        if j < 0 or growth.new_rows[at(j)] == 2:
            growth.probe[i] = random_entry(i) / growth.row_size[i]
        elif _substitute(growth, j, i, position):
            pivots[count] = position
            count += 1
        else:
            continue
        growth.covered[at(i)], covered = True, covered + 1
        for q in positions(growth.rows, i):
            growth.new_rows[at(growth.rows.indices[q])] -= 1
            _offer(growth, wide(growth.rows.indices[q]))
        check_stop(signals)
    return count


def grow_triangle(A: Any, signals: Array) -> SparseBlock:
    """As a block whose U is diagonal: the column that was taken last is eliminated first."""
    (m, n), columns = A.shape, columns_of(A)
    rows, pivots = transpose(columns.lines, m), np.empty(m, np.int64)
    by_row = np.zeros(m), np.zeros(m, bool), np.zeros(m, A.dtype)
    by_column = degrees(columns.lines).astype(np.int32), np.empty((2, n), np.int32)
    growth = _Growth(columns, rows, *by_row, *by_column, np.zeros((2, 2), np.int64))
    pivots = pivots[: _grow(growth, np.argsort(-degrees(rows), kind="stable"), pivots, signals)][::-1]
    return triangle_on(A, pivots)


def triangle_on(A: Any, pivots: Array) -> SparseBlock:
    """From the positions of its pivots, in the order of their elimination."""
    (m, n), pivot_row, diagonal = A.shape, A.indices[pivots].astype(np.int32), A.data[pivots]
    pivot_column = (np.searchsorted(A.indptr, pivots, "right") - 1).astype(np.int32)
    L = A[:, pivot_column]
    steps = np.repeat(np.arange(len(pivots)), np.diff(L.indptr))
    below = L.indices != pivot_row[steps]
    starts = L.indptr - np.arange(len(pivots) + 1)
    lower = Triangle(starts, L.indices[below].astype(np.int32), (L.data / diagonal[steps])[below])
    upper = Triangle(np.zeros_like(starts), scratch(0), np.empty(0, A.dtype))
    factors = Factors(lower, upper, diagonal, pivot_row, pivot_column, numbering(pivot_row, m))
    return SparseBlock(factors, len(pivots), n)
