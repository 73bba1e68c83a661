"""Nearly optimal duals, by an auction (Bertsekas, 1988). It is only a start: paths prove the result.

A wanting row bids for its cheapest columns, as many as it wants. Its dual rises until its next choice is as
good; and by at least epsilon, if another row must make way. So only an entry that nearly won has a negative
reduced cost, of at most epsilon.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.heap import Heap, delay, new_heap, pop, push
from sparsebasis._core.intrinsics import prefetch
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._matching.costs.bids import Bids, answer, new_bids
from sparsebasis._matching.costs.numbers import BLUR
from sparsebasis._matching.costs.schedule import STRAGGLERS, Phase
from sparsebasis._matching.costs.sides import Costs, Sides, accepts, row_loads, wanted_by_row
from sparsebasis._matching.costs.slots import Slots, filled, is_marked, mark

_AHEAD = 8  # bidders
_BID_WORK = 8  # to bid for a column counts as reading so many entries


class _Choices(NamedTuple):
    """A row's cheapest entries, in order. Their values are cost - col_dual."""

    value: Array
    place: Array
    hidden: Array  # the duals of the row's partners, while they are out of its sight
    heap: Heap


@step
def _choose_one(costs: Costs, col_dual: Array, choices: _Choices, i: int) -> None:
    best, second, place = np.inf, np.inf, np.uint64(0)
    for p in positions(costs.lines, i):
        value = costs.values[p] - col_dual[at(costs.lines.indices[p])]
        second = min(second, max(best, value))
        place = p if value < best else place
        best = min(best, value)
    choices.value[0], choices.value[1], choices.place[0] = best, second, place


@step
def _choose_many(costs: Costs, col_dual: Array, choices: _Choices, i: int, count: int) -> None:
    heap, start = choices.heap, costs.lines.indptr[at(i)]
    for _ in range(count + 1):
        push(heap, -np.inf, wide(0), wide(0))
    for p in positions(costs.lines, i):
        gain = col_dual[at(costs.lines.indices[p])] - costs.values[p]
        if gain > heap.time[0]:
            heap.event[0] = wide(p) - start
            delay(heap, gain)
    for k in range(count, -1, -1):
        gain, offset, _ = pop(heap)
        choices.value[k], choices.place[k] = -gain, start + offset


@step
def _choose(slots: Slots | None, costs: Costs, sides: Sides, choices: _Choices, i: int) -> int:
    """List as many columns as the row wants, and the next. Return how many it wants."""
    if slots is None:
        _choose_one(costs, sides.col_dual, choices, i)
        return 1
    first, wanted = slots.start[at(i)], wanted_by_row(sides, i)
    if wanted <= 0:
        return 0
    for s in filled(slots, sides.row_mate, i):
        j = at(sides.row_mate[s])
        choices.hidden[wide(s) - first], sides.col_dual[j] = sides.col_dual[j], -np.inf
    if wanted == 1:
        _choose_one(costs, sides.col_dual, choices, i)
    else:
        _choose_many(costs, sides.col_dual, choices, i, wanted)
    for s in filled(slots, sides.row_mate, i):
        sides.col_dual[at(sides.row_mate[s])] = choices.hidden[wide(s) - first]
    return wanted


@step
def _raise_dual(costs: Costs, sides: Sides, choices: _Choices, i: int, count: int, phase: Phase) -> int:
    """Return how many of its choices the row bids for."""
    (load, least, _), taken, rise = row_loads(sides, i), 0, 0.0
    while taken < count and choices.value[taken] < (np.inf if load + taken < least else 0.0):
        j = at(costs.lines.indices[choices.place[taken]])
        if not accepts(sides, j):
            rise = max(rise, phase.epsilon, BLUR / 2 * max(abs(choices.value[taken]), abs(sides.col_dual[j])))
        taken += 1
    dual = min(choices.value[taken], 0.0) if load + taken > least or least == 0 else choices.value[taken]
    if taken:
        last = choices.value[taken - 1]
        dual = last + min(max(dual - last, rise), max(phase.ceiling, rise))
    sides.row_dual[at(i)] = max(dual if taken else 0.0, sides.row_dual[at(i)])
    return taken


@step
def _look_ahead(costs: Costs, bidders: Array, k: int) -> None:
    if k + 2 * _AHEAD < len(bidders):
        prefetch(costs.lines.indptr, bidders[k + 2 * _AHEAD])
        start = costs.lines.indptr[at(bidders[k + _AHEAD])]
        prefetch(costs.lines.indices, start)
        prefetch(costs.values, start)
        prefetch(costs.values, start + 8)


@step
def _enlist(sides: Sides, queue: Array, count: int, i: int) -> int:
    """A row that waits is marked, so that it bids for all its losses at once."""
    if is_marked(sides.row_slots, i):
        return count
    queue[count] = i
    mark(sides.row_slots, i, True)
    return count + 1


@kernel
def _bid(
    costs: Costs,
    sides: Sides,
    bids: Bids | None,
    choices: _Choices,
    lists: tuple[Array, Array, Array],
    phase: Phase,
    signals: Array,
) -> int:
    (rows, queue, other), count, work = lists, 0, 0
    for row in rows:
        count = _enlist(sides, queue, count, wide(row))
    losses = len(rows)
    while losses > STRAGGLERS and work <= phase.budget:
        check_stop(signals)
        bidders, queue, other, count, losses = queue[:count], other, queue, 0, 0
        for k in range(len(bidders)):
            _look_ahead(costs, bidders, k)
            i = wide(bidders[k])
            mark(sides.row_slots, i, False)
            wanted = _choose(sides.row_slots, costs, sides, choices, i)
            taken = _raise_dual(costs, sides, choices, i, wanted, phase) if wanted else 0
            work += degree(costs.lines, i) + _BID_WORK * wanted
            for place in choices.place[:taken]:
                loser = answer(bids, sides, i, wide(costs.lines.indices[place]), costs.values[place])
                if loser >= 0:
                    count, losses = _enlist(sides, queue, count, loser), losses + 1
    for row in queue[:count]:
        mark(sides.row_slots, row, False)
    return work


def bid(costs: Costs, sides: Sides, rows: Array, phase: Phase, signals: Array) -> int:
    """Let these rows bid, and those that they evict. Return the work, which may pass the budget."""
    room = 2 if sides.row_slots is None else int(np.diff(sides.row_slots.start).max()) + 2
    choices = _Choices(np.empty(room), np.empty(room, np.uint64), np.empty(room), new_heap(room, float))
    queue, other = np.empty((2, len(sides.row_dual)), np.int32)
    return _bid(costs, sides, new_bids(costs, sides), choices, (rows, queue, other), phase, signals)
