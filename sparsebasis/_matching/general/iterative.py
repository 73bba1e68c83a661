"""The iterative 1/2- and 2/3-approximations, serial and parallel: Algorithms 19, 20 and 22.

Sweeps repeat until one finds no path at all. A path that is found but lost to another thread counts as
found, so the last sweep reads a matching that nobody changes, and its verdict holds for any team.
"""

import time
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, tick
from sparsebasis._core.intrinsics import load, prefetch
from sparsebasis._core.jit import Array, at, kernel, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, degree, positions
from sparsebasis._core.team import Team
from sparsebasis._core.weights import HEAVIEST_KEY
from sparsebasis._matching.general.locks import Path, flip, flip_under_locks
from sparsebasis._matching.general.notes import (
    Notes,
    erase_outdated,
    new_notes,
    report_flip,
    rules_out,
    take_note,
)
from sparsebasis._matching.general.schedule import (
    Schedule,
    chunk_count,
    finish_chunk,
    new_schedule,
    next_chunk,
    open_next,
)

_NAP_SECONDS = 1e-4
_LONG_LIST = 12


class _Sweep(NamedTuple):
    graph: Pattern
    keys: Array
    mate: Array
    locks: Array  # empty for one worker
    notes: Notes  # empty for k = 1
    signals: Array


@step
def _one_step(sweep: _Sweep, u: int, limit: int) -> tuple[Path, int, int]:
    """An edge to an unmatched vertex, or the best increasing path of length 2; its key; the edges read."""
    graph, path, scanned = sweep.graph, (u, -1, -1, -1, -1), 0
    for p in positions(graph, u):
        v = wide(graph.indices[p])
        x = wide(load(sweep.mate, v))
        scanned += 1
        if x < 0:
            if v != u:
                return (u, v, -1, -1, -1), -1, scanned
        elif limit > 0 and sweep.keys[at(x)] < limit:
            path, limit = (u, v, x, -1, -1), sweep.keys[at(x)]
    return path, limit, scanned


@step
def _two_steps(sweep: _Sweep, path: Path, limit: int) -> tuple[Path, int]:
    """An augmenting path of length 3, or else an increasing path of length 4 that beats `path`."""
    graph, u, scanned = sweep.graph, path[0], 0
    for p in positions(graph, u):
        v = wide(graph.indices[p])
        x = wide(load(sweep.mate, v))
        if x < 0:
            continue
        long = degree(graph, x) > _LONG_LIST
        if long and rules_out(sweep.notes, x, limit):
            continue
        scanned += degree(graph, x)
        lightest, through, end = HEAVIEST_KEY - 1, -1, -1
        for q in positions(graph, x):
            y = wide(graph.indices[q])
            z = wide(load(sweep.mate, y))
            if z < 0:
                if y != u:
                    return (u, v, x, y, -1), scanned
                long = False  # to any other search, u is the end of an augmenting path
            else:
                key = sweep.keys[at(z)] if (y != v) & (y != x) else HEAVIEST_KEY
                through, end = (y, z) if key < lightest else (through, end)
                lightest = min(key, lightest)
        if lightest < limit:
            path, limit = (u, v, x, through, end), lightest
        if long:
            take_note(sweep.notes, x, lightest)
    return path, scanned


@step
def _warm(sweep: _Sweep, roots: Array, place: int, k: int, by_weight: bool) -> None:
    """Searches wait on memory, link after link. Fetch each link for a root that is a few places ahead."""
    graph, last = sweep.graph, len(roots) - 1
    prefetch(graph.indices, graph.indptr[at(roots[min(place + 12, last)])])
    near = at(roots[min(place + 4, last)])
    if by_weight:
        for p in span(graph.indptr[near], min(graph.indptr[near + 1], graph.indptr[near] + _LONG_LIST)):
            x = load(sweep.mate, graph.indices[p])
            prefetch(sweep.keys, x)
            if k == 2:
                prefetch(graph.indices, graph.indptr[at(max(x, 0))])


@step
def _sweep_chunk(
    sweep: _Sweep, roots: Array, first: int, last: int, k: int, by_weight: bool
) -> tuple[int, int]:
    found = scanned = count = 0
    for u in range(first, last):
        roots[at(count)] = u
        count += (load(sweep.mate, u) < 0) & (degree(sweep.graph, u) > 0)
    for place in range(count):
        _warm(sweep, roots[:count], place, k, by_weight)
        u = wide(roots[place]) if load(sweep.mate, roots[place]) < 0 else -1
        while u >= 0:  # a displaced vertex searches at once
            path, limit, edges = _one_step(sweep, u, sweep.keys[at(u)] if by_weight else 0)
            scanned += edges
            if k == 2 and limit >= 0:
                path, edges = _two_steps(sweep, path, limit)
                scanned += edges
                check_stop(sweep.signals)
            if path[1] < 0:
                break
            found += 1
            report_flip(sweep.notes, path)
            u = (
                flip_under_locks(sweep.mate, sweep.locks, path)
                if len(sweep.locks)
                else flip(sweep.mate, path)
            )
    return found, scanned


@kernel
def _work(sweep: _Sweep, schedule: Schedule, roots: Array, worker: int, k: int, start: bool) -> bool:
    """Sweep chunks as they are handed out. Return whether all is done, and False after a long wait."""
    scanned, n, chunks = 0, len(sweep.mate), chunk_count(schedule)
    while True:
        number, chunk = next_chunk(schedule, worker)
        if chunk < 0:
            count_scanned(sweep.signals, scanned)
            return number < 0
        first, last, by_weight = n * chunk // chunks, n * (chunk + 1) // chunks, number > 1 or not start
        found, edges = _sweep_chunk(sweep, roots, first, last, k, by_weight)
        scanned += edges
        if finish_chunk(schedule, number, found > 0 or not by_weight):
            if k == 2:
                erase_outdated(sweep.graph, sweep.notes)
            open_next(schedule, number)
        tick(sweep.signals, last - first)


def iterate(
    graph: Pattern, keys: Array, mate: Array, k: int, start: bool, team: Team, control: Control
) -> None:
    """Leave no improving path with at most k <= 2 unmatched edges. With `start`, cardinality comes first."""
    n, schedule = len(mate), new_schedule(len(mate), team.size)
    locks = np.zeros(n if team.size > 1 else 0, np.uint8)
    state = _Sweep(graph, keys, mate, locks, new_notes(n if k == 2 else 0), control.signals)
    roots = [scratch(n // chunk_count(schedule) + 2) for _ in range(team.size)]

    def work(worker: int) -> None:
        while not _work(state, schedule, roots[worker], worker, k, start):
            control.check()
            time.sleep(_NAP_SECONDS)

    team.each(work)
