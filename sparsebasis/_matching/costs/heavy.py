"""Match columns to rows at the least total cost, by shortest augmenting paths (Duff and Koster, 2001).

The duals keep every reduced cost, cost - row_dual - col_dual, at or above zero, and those of matched entries
at zero. A column that finds no path stays unmatched; the rows that it reached can lie on no later path.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import tick
from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, at, kernel, scratch, step, unset, wide
from sparsebasis._core.pattern import Pattern, line_count, positions


class Assignment(NamedTuple):
    col_mate: Array
    row_mate: Array
    col_dual: Array
    row_dual: Array  # not positive, and 0 for an unmatched row


class _Search(NamedTuple):
    distance: Array  # by row; infinite until it is reached
    through: Array  # by row: the column that reaches it
    heap: Heap
    reached: Array


@step
def _shortest_path(
    columns: Pattern, costs: Array, found: Assignment, search: _Search, j: int
) -> tuple[int, int]:
    """Dijkstra's search from column j. Return the unmatched row at its end, or -1, and the rows reached."""
    end, shortest, base, reached = -1, np.inf, 0.0, 0
    search.heap.size[0] = 0
    while j >= 0:
        for p in positions(columns, j):
            i = at(columns.indices[p])
            distance = base + max(costs[p] - found.row_dual[i] - found.col_dual[at(j)], 0.0)
            if distance < min(shortest, search.distance[i]):
                search.reached[reached] = i
                reached += search.distance[i] == np.inf
                search.distance[i], search.through[i] = distance, j
                if found.row_mate[i] < 0:
                    end, shortest = wide(i), distance
                else:
                    push(search.heap, distance, wide(i), wide(found.row_mate[i]))
        j = -1
        while j < 0 and search.heap.size[0] and search.heap.time[0] < shortest:
            base, row, mate = pop(search.heap)
            j = mate if base == search.distance[row] else -1
    return end, reached


@kernel
def _assign(columns: Pattern, costs: Array, found: Assignment, search: _Search, signals: Array) -> None:
    for first in range(line_count(columns)):
        end, reached = _shortest_path(columns, costs, found, search, first)
        shortest = search.distance[end] if end >= 0 else -np.inf
        for i in search.reached[:reached]:
            if search.distance[at(i)] < shortest:
                found.row_dual[at(i)] -= shortest - search.distance[at(i)]
                found.col_dual[at(found.row_mate[at(i)])] += shortest - search.distance[at(i)]
            search.distance[at(i)] = np.inf if end >= 0 else -np.inf
        found.col_dual[first] = max(shortest, 0.0)
        while end >= 0:
            j = search.through[end]
            found.row_mate[end], following = j, wide(found.col_mate[j])
            found.col_mate[j], end = end, following
        tick(signals, 1)


def cheapest_assignment(columns: Pattern, costs: Array, m: int, signals: Array) -> Assignment:
    """A maximum matching, the cheapest for the columns that it covers. No cost may be negative."""
    n = line_count(columns)
    found = Assignment(unset(n), unset(m), np.zeros(n), np.zeros(m))
    search = _Search(np.full(m, np.inf), scratch(m), new_heap(len(costs), float), scratch(m + 1))
    _assign(columns, costs, found, search, signals)
    return found
