"""The iterative 1/2- and 2/3-approximations, serial and parallel: Algorithms 19, 20 and 22.

The first sweep ignores weights, and the second gives each vertex its *worth*: the key of its mate, which is
what a path that ends there displaces. Sweeps then repeat until one finds no path at all. A path that is
found but lost to another thread counts as found, so the last sweep reads a matching that nobody changes,
and its verdict holds for any team.
"""

import time

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, scanned_so_far, tick
from sparsebasis._core.intrinsics import choose, load, prefetch
from sparsebasis._core.jit import Array, at, kernel, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, degree
from sparsebasis._core.team import Team
from sparsebasis._matching.general.iterative_search import Sweep, augmenting_path, best_path, warm
from sparsebasis._matching.general.locks import FREE, Mates, flip
from sparsebasis._matching.general.notes import erase_outdated, new_notes, report_flip
from sparsebasis._matching.general.schedule import (
    Schedule,
    abandon,
    chunk_count,
    claim,
    finish_chunks,
    new_schedule,
    next_chunk,
    open_next,
    was_abandoned,
)

_NAP_SECONDS = 1e-4
# Sweeps take a few passes over the edges. Where weights run along a chain, they would take as many as it has
# links; and lost locks could prolong them too.
_MOST_PASSES, MOST_SWEEPS = 100, 200
_AUGMENTING, _WEIGHING = 1, 2  # the sweeps' numbers
_BATCH = 4096  # roots' edges: enough to overlap the waits for memory, and still a small part of a sweep


@step
def _list_roots(sweep: Sweep, roots: Array, count: int, first: int, last: int) -> tuple[int, int]:
    """Append the chunk's unmatched vertices that have an edge. Return the new count, and their edges."""
    edges = 0
    for u in range(first, last):
        own = degree(sweep.graph, u) * (load(sweep.mates.mate, at(u)) < 0)
        roots[at(count)] = u
        count, edges = count + (own > 0), edges + own
    return count, edges


@step
def _augment(sweep: Sweep, roots: Array, count: int, k: int, allowed: int) -> int:
    scanned = 0
    for place in range(count):
        prefetch(sweep.graph.indices, sweep.graph.indptr[at(roots[min(place + 12, count - 1)])])
        if load(sweep.mates.mate, at(roots[place])) < 0 and scanned <= allowed:
            path, edges = augmenting_path(sweep, wide(roots[place]), k)
            scanned += edges
            if path[1] >= 0:
                flip(sweep.mates, path, False)
    return scanned


@step
def _weigh(mates: Mates, first: int, last: int) -> None:
    for v in span(first, last):
        mates.worth[v] = choose(mates.mate[v] < 0, FREE, mates.keys[at(max(mates.mate[v], 0))])


@step
def _improve(sweep: Sweep, roots: Array, count: int, k: int, allowed: int) -> tuple[int, int]:
    """The paths found, and the edges read. A displaced vertex searches in the next round."""
    found = scanned = 0
    while count:
        displaced = 0
        for place in range(count):
            warm(sweep, roots, place, count, k)
            check_stop(sweep.signals)
            if load(sweep.mates.mate, at(roots[place])) < 0 and scanned <= allowed:
                path, edges = best_path(sweep, wide(roots[place]), k)
                scanned += edges
                if path[1] >= 0:
                    report_flip(sweep.notes, path)
                    roots[at(displaced)] = loser = flip(sweep.mates, path, True)
                    found, displaced = found + 1, displaced + (loser >= 0)
        count = displaced
    return found, scanned


@step
def _gather(
    sweep: Sweep, schedule: Schedule, roots: Array, worker: int, number: int, chunk: int
) -> tuple[int, int]:
    """Take chunks, from this one on, until they hold a batch of roots. Return how many of each."""
    n, chunks, held, count, size = len(sweep.mates.mate), chunk_count(schedule), 0, 0, 0
    while chunk >= 0:
        first, last = n * chunk // chunks, n * (chunk + 1) // chunks
        if number == _WEIGHING:
            _weigh(sweep.mates, first, last)
            sweep.notes.above[first:last] = 0
        else:
            count, edges = _list_roots(sweep, roots, count, first, last)
            size += edges
        tick(sweep.signals, last - first)
        held, chunk = held + 1, claim(schedule, worker, number) if size < _BATCH else -1
    return held, count


@kernel
def _work(sweep: Sweep, schedule: Schedule, roots: Array, worker: int, k: int, most: int) -> bool:
    """Sweep chunks as they are handed out. Return whether that has ended, and False after a long wait."""
    while True:
        number, chunk = next_chunk(schedule, worker)
        if chunk < 0:
            return number < 0
        (held, count), found, edges = _gather(sweep, schedule, roots, worker, number, chunk), 1, 0
        allowed = most - scanned_so_far(sweep.signals)
        if number > _WEIGHING:
            found, edges = _improve(sweep, roots, count, k, allowed)
        elif number == _AUGMENTING:
            edges = _augment(sweep, roots, count, k, allowed)
        count_scanned(sweep.signals, edges)
        if scanned_so_far(sweep.signals) > most or number > MOST_SWEEPS:
            abandon(schedule)
            return True
        if finish_chunks(schedule, number, held, found > 0):
            if k == 2:
                erase_outdated(sweep.graph, sweep.notes)
            open_next(schedule, number)


def most_edges(graph: Pattern) -> int:
    return _MOST_PASSES * (len(graph.indices) + len(graph.indptr))


def iterate(
    graph: Pattern, keys: Array, mate: Array, k: int, start: bool, team: Team, control: Control
) -> bool:
    """Leave no improving path with at most k <= 2 unmatched edges; or give up, and return False.

    With `start`, cardinality comes first.
    """
    n, schedule = len(mate), new_schedule(len(mate), team.size, _AUGMENTING if start else _WEIGHING)
    mates = Mates(mate, keys, np.empty(n, np.int64), np.zeros(n if team.size > 1 else 0, np.uint8))
    state = Sweep(graph, mates, new_notes(n if k == 2 else 0), control.signals)
    roots = [scratch(n // chunk_count(schedule) + _BATCH + 2) for _ in range(team.size)]

    def work(worker: int) -> None:
        while not _work(state, schedule, roots[worker], worker, k, most_edges(graph)):
            control.check()
            time.sleep(_NAP_SECONDS)

    team.each(work)
    return not was_abandoned(schedule)
