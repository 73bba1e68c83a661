"""From far more columns than rows, choose a triangle that covers nearly all the rows.

It grows breadth first, always by a column that has one new row. When there is none, a row is set aside. The
triangle is eliminated without fill, and only the rows set aside are left for arithmetic: this is structured
Gaussian elimination (LaMacchia and Odlyzko, 1990). Growing breadth first keeps the chains of substitution short.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, degrees, line_count, positions, transpose
from sparsebasis._elimination.scale import Columns


class _Growth(NamedTuple):
    columns: Pattern
    rows: Pattern
    covered: Array  # by row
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
def _longest_new_row(growth: _Growth, j: int) -> int:
    best = -1
    for p in positions(growth.columns, j):
        i = wide(growth.columns.indices[p])
        if not growth.covered[at(i)] and (best < 0 or degree(growth.rows, i) > degree(growth.rows, best)):
            best = i
    return best


@kernel
def _grow(growth: _Growth, longest_first: Array, triangle: Array, signals: Array) -> int:
    count = seeds = 0
    for j in range(line_count(growth.columns)):
        _offer(growth, j)
    for _ in range(len(longest_first)):
        j = _next_column(growth)
        if j >= 0:
            i, triangle[count] = _longest_new_row(growth, j), j
            count += growth.new_rows[at(j)] == 1
        else:
            while growth.covered[longest_first[seeds]]:
                seeds += 1
            i = wide(longest_first[seeds])
        growth.covered[at(i)] = True
        for p in positions(growth.rows, i):
            growth.new_rows[at(growth.rows.indices[p])] -= 1
            _offer(growth, wide(growth.rows.indices[p]))
        check_stop(signals)
    return count


def triangular_columns(A: Columns, m: int, signals: Array) -> Array:
    """In the order in which they were taken."""
    columns = A.lines
    rows, triangle = transpose(columns, m), scratch(m)
    queues = np.empty((2, line_count(columns)), np.int32), np.zeros((2, 2), np.int64)
    growth = _Growth(columns, rows, np.zeros(m, bool), degrees(columns).astype(np.int32), *queues)
    return triangle[: _grow(growth, np.argsort(-degrees(rows), kind="stable"), triangle, signals)]
