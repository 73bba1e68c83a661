"""A large matching, quickly: a greedy one, and then walks that pair off most of the vertices that it leaves.

In a step of a walk, an unmatched vertex takes a neighbour, and that one's old mate walks on. Every step
leaves a valid matching, so odd cycles need no care, and it is cheaper than a step of Edmonds' search. But a
walk cannot prove that it is in vain, so all of them stop once their number no longer falls fast.
"""

import math

import numpy as np

from sparsebasis._core.control import check_stop, count_scanned
from sparsebasis._core.gate import Matrix
from sparsebasis._core.graph import mirrored
from sparsebasis._core.intrinsics import choose, load
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, positions
from sparsebasis._core.team import Team

_UNMATCHED, _NEVER = -1, 2**31 - 1  # as the time of a visit
_STEP_COST = 4  # entries, besides those read
_PASSES_TO_HALVE = 0.15  # over the graph; Edmonds' search halves the unmatched vertices in about that time
_LEAST_ALLOWANCE = 1000.0  # entries; to set that search up takes several times as long


@step
def free_neighbour(graph: Pattern, mate: Array, x: int, u: int) -> tuple[int, int]:
    """One of x's, other than u, or -1; and the edges read."""
    scanned = 0
    for p in positions(graph, x):
        y = wide(at(graph.indices[p]))
        scanned += 1
        if load(mate, y) < 0 and y != u:
            return y, scanned
    return -1, scanned


@step
def _match_to_free(graph: Pattern, mate: Array, u: int) -> int:
    v, scanned = free_neighbour(graph, mate, u, u)
    if v >= 0:
        mate[u], mate[at(v)] = v, u
    return scanned


@step
def _match_greedily(graph: Pattern, mate: Array, left: Array, signals: Array) -> int:
    """Serve the vertices with the least choice first. List those with an edge that are `left`."""
    scanned = count = 0
    for u in range(len(mate)):
        if degree(graph, u) == 1 and mate[u] < 0:
            scanned += _match_to_free(graph, mate, u)
    for u in range(len(mate)):
        if mate[u] < 0:
            read = _match_to_free(graph, mate, u)
            left[at(count)] = u
            count, scanned = count + ((mate[u] < 0) & (read > 0)), scanned + read
    count_scanned(signals, scanned)
    return count


@step
def _take_neighbour(graph: Pattern, mate: Array, visited: Array, u: int, now: int) -> int:
    """An unmatched one, or else the one visited longest ago. Return who is left out, or -1."""
    visited[at(u)], best = _NEVER, _NEVER << 32 | u
    for p in positions(graph, u):
        v = at(graph.indices[p])
        best = min(best, wide(visited[v]) << 32 | wide(v))
    v = at(best)
    loser = wide(mate[v])
    freed = at(choose(loser < 0, u, loser))
    mate[freed], visited[freed] = -1, _UNMATCHED
    mate[at(u)], mate[v] = v, choose(v == u, -1, u)  # a loop may be u's only edge
    visited[at(u)] = visited[v] = now
    return loser


@step
def _walk(graph: Pattern, mate: Array, walkers: Array, visited: Array, signals: Array) -> int:
    """Each takes one step in a round, so that their waits for memory overlap."""
    for u in walkers:
        visited[at(u)] = _UNMATCHED
    allowance = max(_PASSES_TO_HALVE * (len(graph.indices) + _STEP_COST * len(mate)), _LEAST_ALLOWANCE)
    count, now, scanned, steps, allowed = len(walkers), 0, 0, 0, allowance
    while count > 1 and scanned + _STEP_COST * steps < allowed:
        check_stop(signals)
        kept, now, steps = 0, min(now + 1, _NEVER - 1), steps + count
        limit = scanned + len(graph.indices)  # a hub can be left out many times in a round
        for place in range(count):
            fetch_ahead(graph, walkers, place, count)
            u = wide(walkers[place])
            if mate[at(u)] < 0:
                if scanned < limit:
                    scanned += degree(graph, u)
                    u = _take_neighbour(graph, mate, visited, u, now)
                walkers[at(kept)] = u
                kept += u >= 0
        if 0 < kept < count:
            allowed += allowance * math.log2(count / kept)
        count = kept
    count_scanned(signals, scanned)
    left = 0
    for u in walkers[:count]:
        left += mate[at(u)] < 0
    return left


@kernel
def _start(graph: Pattern, mate: Array, left: Array, visited: Array, signals: Array) -> int:
    count = _match_greedily(graph, mate, left, signals)
    return _walk(graph, mate, left[:count], visited, signals)


def match_quickly(graph: Pattern, mate: Array, signals: Array) -> int:
    """Fill `mate`, which is empty. Return a bound on how many unmatched vertices have a neighbour."""
    return _start(graph, mate, scratch(len(mate) + 1), np.zeros(len(mate), np.int32), signals)


def may_be_perfect(lines: Pattern) -> bool:
    """False for an odd order, and for one triangle of a graph."""
    (indptr, indices), last = lines, len(lines.indptr) - 2
    if last < 0 or last % 2 == 0 or indptr[1] == 0 or indptr[last] == len(indices):
        return False
    return bool(indices[indptr[1] - 1] > 0 and indices[indptr[last]] < last)


def graph_and_start(square: Matrix, mate: Array, team: Team, signals: Array) -> tuple[Pattern, int]:
    """The matrix's graph, and the result of `match_quickly` on it.

    Any entries are edges, so a perfect matching among them spares the test of symmetry, which costs more
    than to find it. Then the result is 0, and the lines come back as they are.
    """
    if may_be_perfect(square.lines):
        left = match_quickly(square.lines, mate, signals)
        if (left == 0 and mate[mate.argmin()] >= 0) or (graph := mirrored(square, team)) is square.lines:
            return square.lines, left
        mate.fill(-1)
    else:
        graph = mirrored(square, team)
    return graph, match_quickly(graph, mate, signals)
