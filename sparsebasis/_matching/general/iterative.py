"""The iterative 1/2- and 2/3-approximations, serial and parallel: Algorithms 19, 20 and 22.

The first sweep ignores weights, and the second gives each vertex its *worth*: the key of its mate, which is
what a path that ends there displaces. Sweeps then repeat until one finds no path at all. A path that is
found but lost to another thread counts as found, so the last sweep reads a matching that nobody changes,
and its verdict holds for any team.
"""

import time

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, tick
from sparsebasis._core.intrinsics import choose, load, prefetch
from sparsebasis._core.jit import Array, at, kernel, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, degree
from sparsebasis._core.team import Team
from sparsebasis._matching.general.iterative_search import Sweep, augmenting_path, best_path, warm
from sparsebasis._matching.general.locks import FREE, Mates, flip
from sparsebasis._matching.general.notes import (
    erase_outdated,
    new_notes,
    report_flip,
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
_AUGMENTING, _WEIGHING = 1, 2  # sweeps


@step
def _list_roots(sweep: Sweep, roots: Array, first: int, last: int) -> int:
    count = 0
    for u in range(first, last):
        roots[at(count)] = u
        count += (load(sweep.mates.mate, at(u)) < 0) & (degree(sweep.graph, u) > 0)
    return count


@step
def _augment_chunk(sweep: Sweep, roots: Array, count: int, k: int) -> int:
    scanned = 0
    for place in range(count):
        prefetch(sweep.graph.indices, sweep.graph.indptr[at(roots[min(place + 12, count - 1)])])
        if load(sweep.mates.mate, at(roots[place])) < 0:
            path, edges = augmenting_path(sweep, wide(roots[place]), k)
            scanned += edges
            if path[1] >= 0:
                flip(sweep.mates, path, False)
    return scanned


@step
def _weigh_chunk(mates: Mates, first: int, last: int) -> None:
    for v in span(first, last):
        mates.worth[v] = choose(mates.mate[v] < 0, FREE, mates.keys[at(max(mates.mate[v], 0))])


@step
def _improve_chunk(sweep: Sweep, roots: Array, count: int, k: int) -> tuple[int, int]:
    """The paths found, and the edges read. A displaced vertex searches in the chunk's next round."""
    found = scanned = 0
    while count:
        displaced = 0
        for place in range(count):
            warm(sweep, roots, place, count, k)
            check_stop(sweep.signals)
            if load(sweep.mates.mate, at(roots[place])) < 0:
                path, edges = best_path(sweep, wide(roots[place]), k)
                scanned += edges
                if path[1] >= 0:
                    report_flip(sweep.notes, path)
                    roots[at(displaced)] = loser = flip(sweep.mates, path, True)
                    found, displaced = found + 1, displaced + (loser >= 0)
        count = displaced
    return found, scanned


@kernel
def _work(sweep: Sweep, schedule: Schedule, roots: Array, worker: int, k: int, start: bool) -> bool:
    """Sweep chunks as they are handed out. Return whether all is done, and False after a long wait."""
    scanned, n, chunks = 0, len(sweep.mates.mate), chunk_count(schedule)
    while True:
        number, chunk = next_chunk(schedule, worker)
        if chunk < 0:
            count_scanned(sweep.signals, scanned)
            return number < 0
        first, last, found = n * chunk // chunks, n * (chunk + 1) // chunks, 1
        if number == _AUGMENTING:
            scanned += _augment_chunk(sweep, roots, _list_roots(sweep, roots, first, last), k) if start else 0
        elif number == _WEIGHING:
            _weigh_chunk(sweep.mates, first, last)
            sweep.notes.above[first:last] = 0
        else:
            found, edges = _improve_chunk(sweep, roots, _list_roots(sweep, roots, first, last), k)
            scanned += edges
        if finish_chunk(schedule, number, found > 0):
            if k == 2:
                erase_outdated(sweep.graph, sweep.notes)
            open_next(schedule, number)
        tick(sweep.signals, last - first)


def iterate(
    graph: Pattern, keys: Array, mate: Array, k: int, start: bool, team: Team, control: Control
) -> None:
    """Leave no improving path with at most k <= 2 unmatched edges. With `start`, cardinality comes first."""
    n, schedule = len(mate), new_schedule(len(mate), team.size)
    mates = Mates(mate, keys, np.empty(n, np.int64), np.zeros(n if team.size > 1 else 0, np.uint8))
    state = Sweep(graph, mates, new_notes(n if k == 2 else 0), control.signals)
    roots = [scratch(n // chunk_count(schedule) + 2) for _ in range(team.size)]

    def work(worker: int) -> None:
        while not _work(state, schedule, roots[worker], worker, k, start):
            control.check()
            time.sleep(_NAP_SECONDS)

    team.each(work)
