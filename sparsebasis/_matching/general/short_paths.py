"""Whether a short augmenting or increasing path exists, by enumeration. It shares nothing with the methods.

A table prunes the enumeration: for each vertex and number of steps, the two best ends of alternating walks.
Two, because the best may be the path's own start.
"""

import numpy as np

from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import Pattern, positions

_TABLE_CELLS = 2**25


@step
def _worth(keys: Array, mate: Array, end: int) -> int:
    """What a path loses by ending at this vertex; an unmatched one gains."""
    return int(keys[at(end)] if mate[at(end)] >= 0 else -1)


@step
def _offer(keys: Array, mate: Array, best: Array, end: int) -> None:
    if end >= 0 and end != best[0] and end != best[1]:
        if best[0] < 0 or _worth(keys, mate, end) < _worth(keys, mate, best[0]):
            best[0], best[1] = end, best[0]
        elif best[1] < 0 or _worth(keys, mate, end) < _worth(keys, mate, best[1]):
            best[1] = end


@kernel
def _tabulate(graph: Pattern, keys: Array, mate: Array, ends: Array, signals: Array) -> None:
    """ends[s, x]: the best ends of walks from x with at most s + 1 unmatched edges."""
    for s in range(len(ends)):
        for x in range(len(mate)):
            check_stop(signals)
            for p in positions(graph, x):
                y = graph.indices[p]
                if y != x and y != mate[x]:
                    _offer(keys, mate, ends[s, x], y if mate[y] < 0 else mate[y])
                    if s and mate[y] >= 0:
                        _offer(keys, mate, ends[s, x], ends[s - 1, mate[y], 0])
                        _offer(keys, mate, ends[s, x], ends[s - 1, mate[y], 1])


@step
def _hopeful(keys: Array, mate: Array, ends: Array, root: int, x: int, steps: int) -> bool:
    if steps == 0 or steps > len(ends):
        return steps > 0
    end = ends[steps - 1, x, wide(ends[steps - 1, x, 0] == root)]
    return bool(end >= 0 and _worth(keys, mate, end) < keys[root])


@kernel
def _enumerate(
    graph: Pattern, keys: Array, mate: Array, ends: Array, trail: Array, used: Array, signals: Array
) -> bool:
    """trail[d] holds the path's vertex after d steps, and its next edge."""
    for root in range(len(mate)):
        depth = 0 if mate[root] < 0 else -1
        trail[0, 0], trail[0, 1], used[root] = root, graph.indptr[root], mate[root] < 0
        while depth >= 0:
            check_stop(signals)
            x, p = trail[depth, 0], trail[depth, 1]
            if p == graph.indptr[x + 1]:
                used[x] = used[mate[x] if depth else x] = False
                depth -= 1
                continue
            trail[depth, 1] += 1
            y = graph.indices[p]
            if used[y]:
                continue
            z = mate[y]
            if z < 0 or keys[z] < keys[root]:
                return True
            if _hopeful(keys, mate, ends, root, z, len(trail) - depth - 1):
                depth += 1
                trail[depth, 0], trail[depth, 1], used[y], used[z] = z, graph.indptr[z], True, True
    return False


def has_short_path(graph: Pattern, keys: Array, mate: Array, k: int, control: Control) -> bool:
    n = len(mate)
    ends = np.full((min(k - 1, max(2, _TABLE_CELLS // n)), n, 2), -1, np.int32)
    _tabulate(graph, keys, mate, ends, control.signals)
    return _enumerate(graph, keys, mate, ends, np.empty((k, 2), np.int64), np.zeros(n, bool), control.signals)
