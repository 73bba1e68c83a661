"""The searches of Algorithms 19 and 20: from one unmatched vertex, along one or two unmatched edges."""

from typing import NamedTuple

from sparsebasis._core.intrinsics import choose, load, prefetch
from sparsebasis._core.jit import Array, at, span, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, positions
from sparsebasis._core.weights import HEAVIEST_KEY
from sparsebasis._matching.general.locks import FREE, Mates, Path
from sparsebasis._matching.general.notes import Notes, rules_out, take_note
from sparsebasis._matching.general.start import free_neighbour

_LONG_LIST = 12  # a shorter one is read as quickly as its note


class Sweep(NamedTuple):
    graph: Pattern
    mates: Mates
    notes: Notes  # empty for k = 1
    signals: Array


@step
def augmenting_path(sweep: Sweep, u: int, k: int) -> tuple[Path, int]:
    """The first that is met, and the edges read. Its second vertex is -1 if there is none."""
    graph, (v, scanned) = sweep.graph, free_neighbour(sweep.graph, sweep.mates.mate, u, u)
    if v >= 0 or k == 1:
        return (u, v, -1, -1, -1), scanned
    for p in positions(graph, u):
        v = wide(graph.indices[p])
        x = wide(load(sweep.mates.mate, at(v)))
        if x < 0:
            continue
        long = degree(graph, x) > _LONG_LIST
        if not (long and rules_out(sweep.notes, x, 0)):
            y, edges = free_neighbour(graph, sweep.mates.mate, x, u)
            scanned += edges
            if y >= 0:
                return (u, v, x, y, -1), scanned
            if long:  # if u is its neighbour, a later sweep will find what this hides
                take_note(sweep.notes, x, 0)
    return (u, -1, -1, -1, -1), scanned


@step
def _least_worth(sweep: Sweep, x: int) -> int:
    """Among x's neighbours. Most lists offer nothing, which this shows sooner than `_best_end` does."""
    least = HEAVIEST_KEY - 1
    for p in positions(sweep.graph, x):
        least = min(least, load(sweep.mates.worth, at(sweep.graph.indices[p])))
    return least


@step
def _best_end(sweep: Sweep, x: int, u: int, limit: int) -> tuple[int, int]:
    """x's neighbour of least worth, other than u and itself, and that worth; or -1 and `limit`."""
    best = -1
    for p in positions(sweep.graph, x):
        y = wide(sweep.graph.indices[p])
        worth = load(sweep.mates.worth, at(y))
        better = (worth < limit) & (y != u) & (y != x)
        best, limit = choose(better, y, best), choose(better, worth, limit)
    return best, limit


@step
def _two_steps(sweep: Sweep, path: Path, limit: int) -> tuple[Path, int]:
    """An augmenting path of length 3, or else an increasing path of length 4 that beats `path`."""
    graph, mate, u, scanned = sweep.graph, sweep.mates.mate, path[0], 0
    for p in positions(graph, u):
        v = wide(graph.indices[p])
        x = wide(load(mate, at(v)))
        if x < 0:
            continue
        if degree(graph, x) > _LONG_LIST:
            if rules_out(sweep.notes, x, limit):
                continue
            least = _least_worth(sweep, x)
            scanned += degree(graph, x)
            take_note(sweep.notes, x, least)
            if least >= limit:
                continue
        scanned += degree(graph, x)
        y, limit = _best_end(sweep, x, u, limit)
        if y >= 0:
            path = (u, v, x, y, wide(load(mate, at(y))))
            if limit == FREE:
                break
    return path, scanned


@step
def best_path(sweep: Sweep, u: int, k: int) -> tuple[Path, int]:
    """An augmenting path, or else the increasing one that displaces the lightest; and the edges read."""
    v, limit = _best_end(sweep, u, u, sweep.mates.keys[at(u)])
    path, scanned = (u, v, wide(load(sweep.mates.mate, at(v))) if v >= 0 else -1, -1, -1), 0
    if k == 2 and limit != FREE:
        path, scanned = _two_steps(sweep, path, limit)
    return path, scanned + degree(sweep.graph, u)


@step
def warm(sweep: Sweep, roots: Array, place: int, count: int, k: int) -> None:
    """Searches wait on memory, link after link. Fetch each link for a root that is a few places ahead."""
    graph = sweep.graph
    fetch_ahead(graph, roots, place, count)
    if place + 4 < count:
        near = at(roots[at(place + 4)])
        prefetch(sweep.mates.keys, near)
        for p in span(graph.indptr[near], min(graph.indptr[near + 1], graph.indptr[near] + _LONG_LIST)):
            prefetch(sweep.mates.worth, at(graph.indices[p]))
            if k == 2:
                prefetch(graph.indices, graph.indptr[at(max(load(sweep.mates.mate, graph.indices[p]), 0))])
