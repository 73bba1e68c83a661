"""Shortest augmenting paths (Jonker and Volgenant, 1987; Duff and Koster, 2001). O(nnz log n) for each.

A search from a wanting row ends at an unmatched column, or where the dual of an optional row reaches zero;
that row then gives up its column. Matched columns stay matched, and their duals only fall.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._matching.costs.numbers import limits_of
from sparsebasis._matching.costs.sides import Costs, Sides

_ROW_WORK, _COLUMN_WORK = 150, 75  # to scan a row, and to reach a column, costs as much as so many entries


class Search(NamedTuple):
    distance: Array  # by column; `far` until it is reached
    through: Array  # by column: the row that reaches it
    reached: Array
    heap: Heap
    limits: Array


def new_search(n: int, entries: int, dtype: Any) -> Search:
    limits = limits_of(dtype)
    return Search(np.full(n, limits[0], dtype), scratch(n), scratch(n + 1), new_heap(entries, dtype), limits)


@kernel
def tighten(costs: Costs, sides: Sides, far: Any, slack: Any, blur: float) -> None:
    """Give each row the highest dual that it can have, and part the pairs that miss it by over `slack`.

    `blur` is the round-off of a difference, beside its terms.
    """
    for i in range(len(sides.row_mate)):
        own, mate = far, sides.row_mate[i]
        least = slack * 0 if sides.row_optional[i] else far
        for p in positions(costs.lines, i):
            j = at(costs.lines.indices[p])
            value = costs.values[p] - sides.col_dual[j]
            least = min(least, value)
            own = value if j == mate else own
        sides.row_dual[i] = least
        if mate >= 0 and own - least - slack > blur * (abs(own) + abs(sides.col_dual[at(mate)])):
            sides.row_mate[i] = sides.col_mate[at(mate)] = -1


@kernel
def match_cheapest(costs: Costs, sides: Sides, far: Any, by_columns: bool, wanting: Array) -> int:
    """Give each required column its lowest cost for a dual, if `by_columns`; and then each row.

    Give each row an unmatched column that is tight. List the rows that then want, and return their number.
    """
    lines, count = costs.lines, 0
    if by_columns and not sides.col_optional.all():
        sides.col_dual[:] = far
        for p in range(len(costs.values)):
            j = at(lines.indices[p])
            sides.col_dual[j] = min(sides.col_dual[j], costs.values[p])
        for k in range(costs.width):
            sides.col_dual[k] = 0 if sides.col_optional[k] else sides.col_dual[k]
    for i in range(len(sides.row_mate)):
        least = far
        for q in positions(lines, i):
            least = min(least, costs.values[q] - sides.col_dual[at(lines.indices[q])])
        sides.row_dual[i] = 0 if sides.row_optional[i] and least > 0 else least
        for q in positions(lines, i):
            j = at(lines.indices[q])
            if costs.values[q] - sides.col_dual[j] <= sides.row_dual[i] and sides.col_mate[j] < 0:
                sides.row_mate[i], sides.col_mate[j] = j, i
                break
        wanting[count] = i
        count += sides.row_mate[i] < 0 and (least < 0 or not sides.row_optional[i])
    return count


@kernel
def list_tight(costs: Costs, sides: Sides, slack: Any, indptr: Array, indices: Array) -> None:
    """The pattern of the entries whose reduced cost is within the slack."""
    count = 0
    for i in range(len(sides.row_mate)):
        most = sides.row_dual[i] + slack
        for p in positions(costs.lines, i):
            j = costs.lines.indices[p]
            indices[np.uint64(count)] = j
            count += costs.values[p] - sides.col_dual[at(j)] <= most
        indptr[i + 1] = count


@step
def _shortest_path(
    costs: Costs, sides: Sides, search: Search, i: int, signals: Array
) -> tuple[Any, int, int, int]:
    """Its length; its last column, or ~row if a row leaves; the columns reached; and the entries read."""
    far = search.limits[0]
    shortest, base, end, reached, work = far, search.limits[2], ~i, 0, 0
    search.heap.size[0] = 0
    while i >= 0:
        floor, base = base, base - sides.row_dual[at(i)]  # round-off must not reopen a column below the floor
        if sides.row_optional[at(i)] and base < shortest:
            shortest, end = base, ~i
        for p in positions(costs.lines, i):
            j = at(costs.lines.indices[p])
            distance = costs.values[p] - sides.col_dual[j] + base
            if distance < min(shortest, search.distance[j]) and floor < search.distance[j]:
                distance = max(distance, floor)
                search.reached[reached] = j
                reached += search.distance[j] == far
                search.distance[j], search.through[j] = distance, i
                if sides.col_mate[j] < 0:
                    shortest, end = distance, wide(j)
                else:
                    push(search.heap, distance, wide(j), wide(sides.col_mate[j]))
        work += degree(costs.lines, i) + _ROW_WORK
        check_stop(signals)
        i = -1
        while i < 0 and search.heap.size[0] and search.heap.time[0] < shortest:
            base, column, mate = pop(search.heap)
            i = mate if base == search.distance[column] else -1
    return shortest, end, reached, work


@kernel
def augment(costs: Costs, sides: Sides, search: Search, rows: Array, budget: int, signals: Array) -> int:
    """Serve these wanting rows in turn, until the budget of entries is spent. Return how many were served.

    Or -1, with the duals spoiled, if a row has no path, or none that is short enough for 64 bits.
    """
    far, largest = search.limits[0], search.limits[1]
    for served in range(len(rows)):
        if budget < 0:
            return served
        root = wide(rows[served])
        shortest, end, reached, work = _shortest_path(costs, sides, search, root, signals)
        budget -= work + _COLUMN_WORK * reached
        if shortest == far:
            return -1
        sides.row_dual[root] += shortest
        fits = abs(sides.row_dual[root]) < largest
        for j in search.reached[:reached]:
            gain, i = shortest - search.distance[at(j)], at(sides.col_mate[at(j)] & 0x7FFFFFFF)
            if gain > 0:
                sides.col_dual[at(j)] -= gain
                sides.row_dual[i] += gain
                fits &= (-sides.col_dual[at(j)] < largest) & (sides.row_dual[i] < largest)
            search.distance[at(j)] = far
        if not fits:
            return -1
        if end < 0:
            sides.row_dual[~end], leaving = 0, ~end
            end, sides.row_mate[leaving] = wide(sides.row_mate[leaving]), -1
        while end >= 0:
            i = search.through[end]
            sides.col_mate[end], following = i, wide(sides.row_mate[i])
            sides.row_mate[i], end = end, following
        tick(signals, 1)
    return len(rows)
