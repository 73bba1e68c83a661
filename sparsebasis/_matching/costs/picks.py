"""The few entries of each line that a solver should see next, in one pass over a table.

First they are the cheapest. Later they are entries that violate the duals in hand. The worst of those tend to
be the same for many lines, as for points on a line, and would then serve only one of them. So each violation
is first multiplied by a random factor.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control, tick
from sparsebasis._core.heap import Heap, delay, heap_at
from sparsebasis._core.jit import Array, at, kernel, scramble, span, step, wide
from sparsebasis._core.pattern import Pattern, degree, pattern, positions
from sparsebasis._matching.costs.table import Table, line_of

WORTH_PRICING = 6  # a table with so many times the entries that are picked at first
_STRIDE = 32  # entries that are tested at once


class Picks(NamedTuple):
    """Each line has a heap with its least wanted pick on top. The rows' lines come first."""

    heaps: Heap
    start: Array
    bar: Array  # what a key must be below, to enter a line's heap
    known: Pattern  # the entries that the solver has
    is_known: Array  # by column, for the row in hand
    rows: int
    noise: float  # 0, or 1 if keys are made random


class Test(NamedTuple):
    """An entry violates the duals if cost - row - column is below this, less `blur` times its terms."""

    rows: Array
    columns: Array
    below: float
    blur: float


def new_picks(table: Table, quotas: tuple[Array, Array], known: Pattern | None, below: float) -> Picks:
    sizes = np.concatenate(quotas).astype(np.int64)
    start, m = np.r_[0, np.cumsum(sizes)], table.shape[0]
    heaps = Heap(np.full(start[-1] + 1, -below), np.full(start[-1] + 1, -1), sizes)
    lines = pattern(np.zeros(m + 1), []) if known is None else known
    bar = np.where(sizes > 0, below, -np.inf)
    return Picks(heaps, start, bar, lines, np.zeros(table.width, bool), m, float(known is not None))


def picked(table: Table, picks: Picks) -> Array:
    """The places, in no order, and some of them twice."""
    events = picks.heaps.event[picks.heaps.event >= 0]
    return np.asarray(table.lines.indptr[events >> 32] + (events & 0xFFFFFFFF))


@step
def mark_known(picks: Picks, i: int, flag: bool) -> None:
    for p in positions(picks.known, i):
        picks.is_known[at(picks.known.indices[p])] = flag


@step
def offer(picks: Picks, i: int, j: int, offset: int, reduced: float) -> None:
    if not picks.is_known[at(j)]:
        chance = np.float64(scramble((i << 32) + j + len(picks.known.indices)) >> np.uint64(32)) * 2.0**-32
        key = reduced * (1 - picks.noise * chance)
        for line in i, picks.rows + j:
            if key < picks.bar[at(line)]:
                heap = heap_at(picks.heaps, picks.start[at(line)], line)
                heap.event[0] = (i << 32) + offset
                delay(heap, -key)
                picks.bar[at(line)] = -heap.time[0]


@step
def _may_enter(table: Table, test: Test, picks: Picks, i: int, first: int, last: int) -> bool:
    """Whether any of these entries of a full table is low enough, by vector instructions."""
    values, bars, dual, bar, count = (
        line_of(table, i)[1],
        picks.bar[picks.rows :],
        test.rows[i],
        picks.bar[i],
        0,
    )
    for j in span(first, last):
        reduced = np.float64((values[j] - table.shift) * table.sign - test.columns[j] - dual)
        count += (reduced < bar) | (reduced < bars[j])
    return count > 0


@step
def _offer_low(table: Table, test: Test, picks: Picks, i: int, first: int, last: int) -> None:
    (indices, values), bars, dual = line_of(table, i), picks.bar[picks.rows :], test.rows[i]
    for p in span(first, last):
        j, cost = at(indices[p]), (values[p] - table.shift) * table.sign
        reduced = np.float64(cost - test.columns[j] - dual)
        if reduced < max(picks.bar[i], bars[j]):
            if reduced < test.below - test.blur * (abs(cost) + abs(dual) + abs(test.columns[j])):
                offer(picks, i, wide(j), wide(p), reduced)


@kernel
def _pick(table: Table, test: Test, rows: Array, picks: Picks, signals: Array) -> None:
    """Each row starts at a random place, so that ties go to different columns."""
    for i in rows:
        length = degree(table.lines, i)
        middle = wide(scramble(i) % np.uint64(max(length, 1)))
        mark_known(picks, i, True)
        for start, stop in (middle, length), (wide(0), middle):
            for first in range(start, stop, _STRIDE):
                last = min(first + _STRIDE, stop)
                if not table.full or _may_enter(table, test, picks, i, first, last):
                    _offer_low(table, test, picks, i, first, last)
        mark_known(picks, i, False)
        tick(signals, 1)


def pick(table: Table, test: Test, rows: Array, picks: Picks, control: Control) -> Array:
    """The rows come in a random order: if their costs fell steadily, each would displace the last."""
    control.begin("pricing", len(rows))
    _pick(table.for_kernels(), test, np.random.default_rng(0).permutation(rows), picks, control.signals)
    return picked(table, picks)


def cheapest(table: Table, quotas: tuple[Array, Array], control: Control) -> tuple[Array, Array]:
    """The places; and for each row, a cost that none of its other entries is below."""
    picks, m = new_picks(table, quotas, None, np.inf), table.shape[0]
    u, v = (np.zeros(size, table.values.dtype) for size in table.shape)
    return pick(table, Test(u, v, np.inf, 0.0), np.arange(m), picks, control), picks.bar[:m]


def merged(*places: Any) -> Array:
    """Ascending, and each once."""
    whole = np.sort(np.concatenate(places))
    return whole[np.diff(whole, prepend=-1) > 0]
