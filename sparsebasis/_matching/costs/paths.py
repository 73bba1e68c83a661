"""Shortest augmenting paths (Jonker and Volgenant, 1987; Duff and Koster, 2001). O(nnz log n) for each.

A search from a wanting row ends at a column that accepts another, or where a row that can spare a partner
reaches a dual of zero, and gives one up. No column's load falls, and no column's dual rises.

The nodes are the columns, and with capacities the rows after them. Without, a row is as far as its column.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import degree, place_of, positions
from sparsebasis._matching.costs.numbers import limits_of
from sparsebasis._matching.costs.sides import (
    Costs,
    Sides,
    fall_to_accept,
    has_room,
    mark_partners,
    pair,
    unpair,
    wanted_by_row,
)
from sparsebasis._matching.costs.slots import Slots, filled, is_marked, sole_mate

_ROW_WORK, _NODE_WORK = 150, 75  # to scan a row, and to reach a node, costs as much as so many entries


class Search(NamedTuple):
    distance: Array  # by node; `far` until it is reached
    through: Array  # by node: the line that reaches it
    reached: Array
    heap: Heap
    limits: Array


def new_search(costs: Costs, sides: Sides) -> Search:
    n, dtype = costs.width + (0 if sides.row_slots is None else len(sides.row_dual)), costs.values.dtype
    limits, heap = limits_of(dtype), new_heap(len(costs.values), dtype)
    return Search(np.full(n, limits[0], dtype), scratch(n), scratch(n + 1), heap, limits)


@step
def _reach(search: Search, node: Any, distance: Any, through: int, reached: int) -> int:
    search.reached[reached] = node
    reached += search.distance[at(node)] == search.limits[0]
    search.distance[at(node)], search.through[at(node)] = distance, through
    return reached


@step
def _reach_root(slots: Slots | None, search: Search, node: int) -> int:
    if slots is None:
        return 0
    return _reach(search, node, search.limits[2], wide(-1), wide(0))


@step
def _reach_partners(
    slots: Slots | None, costs: Costs, sides: Sides, search: Search, j: int, shortest: Any, reached: int
) -> int:
    if slots is not None:
        for s in filled(slots, sides.col_mate, j):
            i = wide(sides.col_mate[s])
            lead = sides.row_dual[i] + sides.col_dual[j] - costs.values[place_of(costs.lines, i, j)]
            distance = search.distance[j] + max(lead, search.limits[2])
            if distance < min(shortest, search.distance[costs.width + i]):
                reached = _reach(search, costs.width + i, distance, j, reached)
                push(search.heap, distance, costs.width + i, i)
    return reached


@step
def _can_spare(slots: Slots | None, sides: Sides, i: int, root: int) -> bool:
    """The root spares the partner that it has not yet got."""
    if slots is None:
        return bool(sides.row_optional[at(i)])
    return bool(slots.load[at(i)] + (i == root) > slots.least[at(i)])


@step
def _shortest_path(
    costs: Costs, sides: Sides, search: Search, root: int, signals: Array
) -> tuple[Any, int, int, int]:
    """Its length; its last column, or ~row if a row gives one up; the nodes reached; and the entries read."""
    shortest, base, end, i, work, heap = search.limits[0], search.limits[2], ~root, root, 0, search.heap
    heap.size[0], reached = 0, _reach_root(sides.row_slots, search, costs.width + root)
    while i >= 0:
        floor, base = base, base - sides.row_dual[at(i)]  # round-off must not reopen a column below the floor
        if _can_spare(sides.row_slots, sides, i, root) and base < shortest:
            shortest, end = base, ~i
        mark_partners(sides, i, True)
        for p in positions(costs.lines, i):
            j = at(costs.lines.indices[p])
            distance = costs.values[p] - sides.col_dual[j] + base
            is_nearer = distance < min(shortest, search.distance[j]) and floor < search.distance[j]
            if is_nearer and not is_marked(sides.col_slots, j):
                distance = max(distance, floor)
                reached = _reach(search, j, distance, i, reached)
                if has_room(sides, j) and distance + fall_to_accept(sides, j) <= max(shortest, floor):
                    shortest, end = distance + fall_to_accept(sides, j), wide(j)
                if distance < shortest:
                    push(heap, distance, wide(j), sole_mate(sides.col_slots, sides.col_mate, j))
        mark_partners(sides, i, False)
        work += degree(costs.lines, i) + _ROW_WORK
        check_stop(signals)
        i = -1
        while i < 0 and heap.size[0] and heap.time[0] < shortest:
            base, node, row = pop(heap)
            if base == search.distance[node]:
                i = row
                if row < 0:
                    reached = _reach_partners(sides.col_slots, costs, sides, search, node, shortest, reached)
    return shortest, end, reached, work


@step
def _add(duals: Array, x: Any, change: Any, search: Search) -> bool:
    """Whether the dual still fits."""
    duals[at(x)] += change
    return bool(abs(duals[at(x)]) < search.limits[1])


@step
def _move_duals(
    slots: Slots | None, sides: Sides, search: Search, root: int, shortest: Any, count: int
) -> bool:
    n, fits = len(sides.col_dual), True
    if slots is None:
        fits = _add(sides.row_dual, root, shortest, search)
    for node in search.reached[:count]:
        gain, search.distance[at(node)] = shortest - search.distance[at(node)], search.limits[0]
        if gain > 0 and node < n:
            fits &= _add(sides.col_dual, node, -gain, search)
            if slots is None:
                fits &= _add(sides.row_dual, sides.col_mate[at(node)], gain, search)
        elif gain > 0:
            fits &= _add(sides.row_dual, node - n, gain, search)
    return fits


@step
def _release(slots: Slots | None, sides: Sides, search: Search, i: int) -> int:
    """Part a row of the path from the column that led to it, and return that; -1 at the root."""
    j = wide(sides.row_mate[i] if slots is None else search.through[len(sides.col_dual) + i])
    if j >= 0:
        unpair(sides, i, j)
    return j


@kernel
def augment(costs: Costs, sides: Sides, search: Search, rows: Array, budget: int, signals: Array) -> int:
    """Serve these wanting rows in turn, until the budget of entries is spent. Return how many were served.

    Or -1, with the duals spoiled, if a row has no path, or none that is short enough for 64 bits.
    """
    for served in range(len(rows)):
        root = wide(rows[served])
        if budget < 0:
            return served
        if wanted_by_row(sides, root) > 0:
            shortest, end, reached, work = _shortest_path(costs, sides, search, root, signals)
            budget -= work + _NODE_WORK * reached
            if shortest == search.limits[0]:
                return -1
            if not _move_duals(sides.row_slots, sides, search, root, shortest, reached):
                return -1
            if end < 0:
                sides.row_dual[~end], end = 0, _release(sides.row_slots, sides, search, ~end)
            else:
                sides.col_dual[end] -= fall_to_accept(sides, end)  # what round-off has left of it
            while end >= 0:
                i = wide(search.through[end])
                following = _release(sides.row_slots, sides, search, i)
                pair(sides, i, end)
                end = following
        tick(signals, 1)
    return len(rows)
