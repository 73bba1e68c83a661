"""How a column answers a bid. A row bids its dual less the cost: the most that the column's dual may fall.

With capacities, a column keeps its partners in a heap by their bids, and its dual follows the lowest. So the
many places in one column do not bid each other up (Bertsekas and Castanon, 1989). Bids only rise, and are
brought up to date when they reach the top.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.heap import Heap, delay, heap_at, push
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import place_of
from sparsebasis._matching.costs.sides import Costs, Sides
from sparsebasis._matching.costs.slots import Slots, filled, join


class Bids(NamedTuple):
    heaps: Heap  # of each column's slots
    cost: Array  # by column's slot
    at_row: Array  # by column's slot: the same pair's slot at its row
    at_column: Array  # and the other way
    rows: Slots
    columns: Slots


@step
def _heap_of(bids: Bids, j: int) -> Heap:
    return heap_at(bids.heaps, bids.columns.start[at(j)], j)


@step
def _lowest_bid(bids: Bids, sides: Sides, heap: Heap) -> float:
    while heap.size[0]:
        s = at(heap.event[0])
        bid = sides.row_dual[at(sides.col_mate[s])] - bids.cost[s]
        if bid <= heap.time[0]:
            return float(bid)
        delay(heap, bid)
    return np.inf


@step
def _follow_lowest(bids: Bids, sides: Sides, j: int) -> None:
    load, slots = bids.columns.load[at(j)], bids.columns
    if load and load >= slots.least[at(j)]:
        floor = -_lowest_bid(bids, sides, _heap_of(bids, j))
        is_full = slots.start[at(j)] + load == slots.start[at(j + 1)]
        sides.col_dual[at(j)] = min(sides.col_dual[at(j)], floor if is_full else max(floor, 0.0))


@step
def _seat(bids: Bids, sides: Sides, i: int, j: int, here: int, cost: float) -> None:
    """Add to the column the pair that is in the row's slot `here`."""
    there = bids.columns.start[at(j)] + bids.columns.load[at(j)]
    join(bids.columns, sides.col_mate, j, i)
    bids.cost[there], bids.at_row[there], bids.at_column[here] = cost, here, there
    push(_heap_of(bids, j), sides.row_dual[at(i)] - cost, there, wide(0))


@kernel
def _seat_all(bids: Bids, costs: Costs, sides: Sides) -> None:
    for i in range(len(sides.row_dual)):
        for s in filled(bids.rows, sides.row_mate, i):
            j = wide(sides.row_mate[s])
            _seat(bids, sides, i, j, wide(s), costs.values[place_of(costs.lines, i, j)])
    for k in range(costs.width):
        _follow_lowest(bids, sides, k)


def new_bids(costs: Costs, sides: Sides) -> Bids | None:
    if sides.row_slots is None or sides.col_slots is None:
        return None
    size = len(sides.col_mate)
    heaps = Heap(np.empty(size + 1), np.empty(size + 1, np.int64), np.zeros(costs.width, np.int64))
    twins = scratch(size), scratch(len(sides.row_mate))
    sides.col_slots.load[:] = 0
    _seat_all(bids := Bids(heaps, np.empty(size), *twins, sides.row_slots, sides.col_slots), costs, sides)
    return bids


@step
def _evict(bids: Bids, sides: Sides, there: int) -> int:
    """Take the pair in a column's slot from its row, and return that."""
    i, here = wide(sides.col_mate[there]), bids.at_row[there]
    bids.rows.load[i] -= 1
    last = bids.rows.start[i] + bids.rows.load[i]
    sides.row_mate[here], bids.at_column[here] = sides.row_mate[last], bids.at_column[last]
    bids.at_row[bids.at_column[here]] = here
    return i


@step
def _answer(bids: Bids, sides: Sides, i: int, j: int, cost: float) -> int:
    slots, heap, loser = bids.columns, _heap_of(bids, j), wide(-1)
    bid, lowest = sides.row_dual[at(i)] - cost, _lowest_bid(bids, sides, heap)
    load, here = slots.load[at(j)], bids.rows.start[at(i)] + bids.rows.load[at(i)]
    has_room = slots.start[at(j)] + load < slots.start[at(j + 1)]
    if has_room and (load < slots.least[at(j)] or sides.col_dual[at(j)] <= 0 or min(bid, lowest) >= 0):
        _seat(bids, sides, i, j, here, cost)
    elif bid <= lowest:
        sides.col_dual[at(j)] = min(sides.col_dual[at(j)], -bid)
        _follow_lowest(bids, sides, j)
        return i
    else:
        there = heap.event[0]
        loser = _evict(bids, sides, there)
        sides.col_mate[there], bids.cost[there], bids.at_row[there], bids.at_column[here] = (
            i,
            cost,
            here,
            there,
        )
        delay(heap, bid)
    join(bids.rows, sides.row_mate, i, j)
    _follow_lowest(bids, sides, j)
    return loser


@step
def answer(bids: Bids | None, sides: Sides, i: int, j: int, cost: float) -> int:
    """Take row i's bid. Return the row that is left without the column, which may be i; or -1."""
    if bids is not None:
        return _answer(bids, sides, i, j, cost)
    loser = wide(sides.col_mate[at(j)])
    sides.col_dual[at(j)] = min(sides.col_dual[at(j)], cost - sides.row_dual[at(i)])
    sides.row_mate[at(i)], sides.col_mate[at(j)] = j, i
    if loser >= 0:
        sides.row_mate[at(loser)] = -1
    return loser
