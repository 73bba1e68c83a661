"""An order of the columns in which the matrix grows from one place, whatever order it came in.

The next column is always one with the fewest rows that are new, and among those the one that changed first.
"""

from typing import Any

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.jit import Array, at, kernel, step, unset, wide
from sparsebasis._core.pattern import Pattern, degrees, positions, transpose
from sparsebasis._factor.scale import columns_of


@step
def _enqueue(following: Array, before: Array, j: int, head: int) -> None:
    last = before[at(head)]
    following[at(last)], before[at(j)], following[at(j)], before[at(head)] = j, last, head, j


@step
def _dequeue(following: Array, before: Array, j: int) -> None:
    following[at(before[at(j)])], before[at(following[at(j)])] = following[at(j)], before[at(j)]
    before[at(j)] = following[at(j)] = j


@kernel
def _grow(
    columns: Pattern,
    rows: Pattern,
    new_rows: Array,
    starts: Array,
    links: Array,
    order: Array,
    signals: Array,
) -> None:
    """`links` holds rings: one for each count of new rows, whose head comes after the columns."""
    n, following, before, opened = len(order), links[0], links[1], links[2]
    lowest = start = waiting = 0
    for k in range(n):
        while waiting and following[n + lowest] == n + lowest:
            lowest += 1
        while not waiting and new_rows[starts[start]] < 0:
            start += 1
        j = wide(following[n + lowest] if waiting else starts[start])
        waiting -= waiting > 0
        _dequeue(following, before, j)
        order[k], new_rows[j] = j, -1
        for p in positions(columns, j):
            row = at(columns.indices[p])
            if opened[row] >= 0:
                opened[row] = -1
                for q in positions(rows, row):
                    other = wide(rows.indices[q])
                    if new_rows[other] > 0:
                        waiting += following[other] == other
                        new_rows[other] -= 1
                        _dequeue(following, before, other)
                        _enqueue(following, before, other, n + new_rows[other])
                        lowest = min(lowest, new_rows[other])
        check_stop(signals)


def growth_order(A: Any, signals: Array) -> Array:
    (m, n), columns = A.shape, columns_of(A).lines
    counts, order = degrees(columns).astype(np.int32), unset(n)
    links = np.tile(np.arange(n + m + 1, dtype=np.int32), (3, 1))
    _grow(columns, transpose(columns, m), counts, np.argsort(counts, kind="stable"), links, order, signals)
    return order
