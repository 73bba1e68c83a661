"""The 1/2-approximations along paths: path growing (Algorithm 8), and Maue and Sanders' global paths."""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.jit import Array, at, kernel, scratch, step, unset, wide
from sparsebasis._core.pattern import degree, line_count, positions
from sparsebasis._matching.edge.graph import Weighted


@kernel
def _grow_paths(graph: Weighted, removed: Array, mates: Array, totals: Array, signals: Array) -> None:
    """Walk along heaviest edges, and deal them to two matchings in turn."""
    scanned = 0
    for start in range(len(removed)):
        tick(signals, 1)
        u, side = start, 0
        while u >= 0 and not removed[u]:
            removed[u], best, heaviest = True, -1, 0.0
            scanned += degree(graph.lines, u)
            for p in positions(graph.lines, u):
                if graph.weights[p] > heaviest and not removed[at(graph.lines.indices[p])]:
                    best, heaviest = wide(graph.lines.indices[p]), graph.weights[p]
            if best >= 0:
                mates[side, u], mates[side, best] = best, u
                totals[side] += heaviest
            u, side = best, 1 - side
    count_scanned(signals, scanned)


def path_growing(graph: Weighted, control: Control) -> Array:
    n = line_count(graph.lines)
    mates, totals = np.full((2, n), -1, np.int32), np.zeros(2)
    _grow_paths(graph.in_floats(), np.zeros(n, bool), mates, totals, control.signals)
    return mates[totals.argmax()].copy()


class _Edges(NamedTuple):
    tails: Array
    heads: Array
    weights: Array


class _Paths(NamedTuple):
    edges_at: Array  # by vertex: up to two edges
    other_end: Array  # of the path that a vertex ends
    odd: Array  # whether that path has an odd number of edges
    walk: Array  # the edges of one path, in order
    best: Array  # the weight of the best matching of each prefix


@step
def _join(edges: _Edges, paths: _Paths, e: int) -> None:
    """Add an edge, unless it would give a vertex three, or close an odd cycle."""
    u, v = edges.tails[e], edges.heads[e]
    a, b = paths.other_end[u], paths.other_end[v]
    if paths.edges_at[u, 1] < 0 and paths.edges_at[v, 1] < 0 and (a != v or paths.odd[u]):
        for end in u, v:
            paths.edges_at[end, wide(paths.edges_at[end, 0] >= 0)] = e
        paths.odd[a] = paths.odd[b] = paths.odd[u] == paths.odd[v]
        paths.other_end[a], paths.other_end[b] = b, a


@step
def _take_walk(edges: _Edges, paths: _Paths, v: int) -> int:
    """List the path or cycle that starts at v, and take it out of `edges_at`. Return its length."""
    length, e = 0, paths.edges_at[v, 0]
    while e >= 0:
        paths.walk[length], paths.edges_at[v, 0], paths.edges_at[v, 1] = e, -1, -1
        length += 1
        v = wide(edges.tails[e]) + edges.heads[e] - v
        e = paths.edges_at[v, wide(paths.edges_at[v, 0] == e)]
    paths.edges_at[v, 0] = -1
    return length


@step
def _best_of(edges: _Edges, walk: Array, best: Array) -> float:
    best[0] = best[1] = 0.0
    for k in range(len(walk)):
        best[k + 2] = max(best[k + 1], best[k] + edges.weights[walk[k]])
    return float(best[len(walk) + 1])


@step
def _match_walk(edges: _Edges, walk: Array, best: Array, mate: Array) -> None:
    _best_of(edges, walk, best)
    k = len(walk) - 1
    while k >= 0:
        e = walk[k]
        if best[k] + edges.weights[e] >= best[k + 1]:
            mate[edges.tails[e]], mate[edges.heads[e]] = edges.heads[e], edges.tails[e]
            k -= 1
        k -= 1


@kernel
def _match_paths(edges: _Edges, paths: _Paths, mate: Array) -> None:
    for e in range(len(edges.tails)):
        for v in edges.tails[e], edges.heads[e]:
            paths.other_end[v], paths.odd[v] = v, False
    for e in range(len(edges.tails)):
        _join(edges, paths, e)
    for cycles in False, True:  # once the paths are taken, only cycles are left
        for e in range(len(edges.tails)):
            for v in edges.tails[e], edges.heads[e]:
                if paths.edges_at[v, 0] >= 0 and (cycles or paths.edges_at[v, 1] < 0):
                    walk = paths.walk[: _take_walk(edges, paths, wide(v))]
                    if cycles:  # of two neighbouring edges, one is not matched
                        first_out = _best_of(edges, walk[1:], paths.best) > _best_of(
                            edges, walk[:-1], paths.best
                        )
                        walk = walk[1:] if first_out else walk[:-1]
                    _match_walk(edges, walk, paths.best, mate)


def global_paths(graph: Weighted, control: Control) -> Array:
    n, (tails, heads, places) = line_count(graph.lines), graph.sorted_edges()
    edges, mate = _Edges(tails, heads, graph.in_floats().weights[places]), unset(n)
    paths = _Paths(np.full((n, 2), -1), scratch(n), np.empty(n, bool), np.empty(n, np.int64), np.empty(n + 2))
    while len(edges.tails):
        control.check()
        control.add_scanned(len(edges.tails))
        _match_paths(edges, paths, mate)
        left = (mate[edges.tails] < 0) & (mate[edges.heads] < 0)
        edges = _Edges(*(array[left] for array in edges))
    return mate
