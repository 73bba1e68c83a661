"""The partners of one side's lines, and the limits on their number, the *load*.

Without capacities `slots` is None, and `mate` holds each line's partner, or -1. With them, line x has its
partners in mate[start[x] : start[x] + load[x]]. The compiler keeps only the branch that a call needs, so the
one solver is as quick on plain pairs as if it knew no capacities.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, span, step, wide


class Limits(NamedTuple):
    """On the load of each line."""

    least: Array
    most: Array
    degree: Array  # no fewer than its entries

    def less(self, taken: Array) -> "Limits":
        return self._replace(least=(self.least - taken).clip(min=0), most=self.most - taken)

    def filling(self, lines: Array | bool) -> "Limits":
        return self._replace(least=np.where(lines, self.most, self.least))


class Slots(NamedTuple):
    start: Array  # a line has as many slots as its capacity
    load: Array
    least: Array
    marked: Array  # scratch, and False between uses


def new_slots(limits: Limits) -> Slots:
    """A line that cannot use all its capacity keeps one slot that it never fills."""
    least, most = (np.minimum(limit, limits.degree + 1, dtype=np.int64) for limit in limits[:2])
    return Slots(np.r_[0, np.cumsum(most)], np.zeros_like(most), least, np.zeros(len(most), bool))


@step
def load_of(slots: Slots | None, mate: Array, x: Any) -> int:
    if slots is None:
        return wide(mate[at(x)] >= 0)
    return wide(slots.load[at(x)])


@step
def least_of(slots: Slots | None, optional: Array, x: Any) -> int:
    if slots is None:
        return wide(not optional[at(x)])
    return wide(slots.least[at(x)])


@step
def most_of(slots: Slots | None, x: Any) -> int:
    if slots is None:
        return 1
    return wide(slots.start[at(x + 1)] - slots.start[at(x)])


@step
def sole_mate(slots: Slots | None, mate: Array, x: Any) -> int:
    """-1 with capacities."""
    return wide(mate[at(x)] if slots is None else -1)


@step
def first_slot(slots: Slots | None, x: Any) -> int:
    if slots is None:
        return wide(x)
    return wide(slots.start[at(x)])


@step
def filled(slots: Slots | None, mate: Array, x: Any) -> Any:
    """Where `mate` holds the line's partners."""
    return span(first_slot(slots, x), first_slot(slots, x) + load_of(slots, mate, x))


@step
def join(slots: Slots | None, mate: Array, x: Any, partner: Any) -> None:
    if slots is None:
        mate[at(x)] = partner
    else:
        mate[slots.start[at(x)] + slots.load[at(x)]] = partner
        slots.load[at(x)] += 1


@step
def part(slots: Slots | None, mate: Array, x: Any, partner: Any) -> None:
    """The last partner moves to the slot that is left."""
    if slots is None:
        mate[at(x)] = -1
    else:
        slots.load[at(x)] -= 1
        last = place = slots.start[at(x)] + slots.load[at(x)]
        while mate[at(place)] != partner:
            place -= 1
        mate[place] = mate[last]


@step
def mark(slots: Slots | None, x: Any, flag: bool) -> None:
    if slots is not None:
        slots.marked[at(x)] = flag


@step
def is_marked(slots: Slots | None, x: Any) -> bool:
    if slots is None:
        return False
    return bool(slots.marked[at(x)])
