"""Remove a graph's leaves by rule, and the edges that they make needless, before any search.

A vertex's *value* is what it gains to match it within the graph that is left. A leaf u is its neighbour v's
*fallback*: if nothing else takes v, then u does. So u can go, and value(v) becomes min(value(v), -value(u)).
An edge is needless unless its ends' values add up to a gain. Every value is thus a key or its negative, and
keys are only compared. Minus k is stored as ~k, so that a key of 0 still gains.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import count_scanned
from sparsebasis._core.intrinsics import choose
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step, unset, wide
from sparsebasis._core.pattern import Pattern, degree, line_count, pattern, positions

_GONE = -(2**63)  # a value with which no edge gains


class Peeling(NamedTuple):
    value: Array
    fallback: Array  # or -1
    order: Array  # the leaves, as they went
    stems: Array  # for each of those, its neighbour; itself if it had none left


class Core(NamedTuple):
    """What is left, as a problem of the same kind: a vertex of negative value keeps its fallback."""

    graph: Pattern
    keys: Array
    names: Array  # each vertex's number in the whole graph


@step
def _gains(value: int, other: int) -> bool:
    return value > ~other


@kernel
def count_ends(lines: Pattern) -> tuple[int, int]:
    """The lines with no entry, and those with one."""
    empty = single = 0
    for u in range(line_count(lines)):
        size = lines.indptr[u + 1] - lines.indptr[u]
        empty, single = empty + (size == 0), single + (size == 1)
    return empty, single


@kernel
def _peel(graph: Pattern, peeling: Peeling, left: Array, signals: Array) -> int:
    value, fallback, order, stems = peeling
    head = tail = scanned = 0
    for u in range(line_count(graph)):
        left[u], order[at(tail)] = degree(graph, u), u
        tail += left[u] == 1
    while head < tail:
        u = v = wide(order[at(head)])
        left[at(u)] = 0
        scanned += degree(graph, u)
        for p in positions(graph, u):
            v = choose(left[at(graph.indices[p])] > 0, wide(graph.indices[p]), v)
        better = _gains(value[at(u)], value[at(v)]) & (u != v)
        value[at(v)] = choose(better, ~value[at(u)], value[at(v)])
        fallback[at(v)] = choose(better, u, wide(fallback[at(v)]))
        value[at(u)], stems[at(head)], order[at(tail)] = _GONE, v, v
        left[at(v)] -= 1
        tail += left[at(v)] == 1
        head += 1
    count_scanned(signals, scanned)
    return tail


@kernel
def _copy_core(
    graph: Pattern, peeling: Peeling, stay: Array, core: tuple[Array, Array, Array, Array], number: Array
) -> int:
    (indptr, indices, keys, names), value = core, peeling.value
    count = size = indptr[0] = 0
    for u in stay:
        start, own = size, value[at(u)]
        for p in positions(graph, u):
            v = at(graph.indices[p])
            indices[np.uint64(size)] = v
            size += _gains(own, value[v]) & (v != u)
        if size > start:
            if own < 0:
                leaf = at(peeling.fallback[at(u)])
                keys[at(count)], names[at(count)], number[leaf] = ~own, leaf, count
                indices[np.uint64(size)], indices[np.uint64(size + 1)] = indices[np.uint64(start)], leaf
                indices[np.uint64(start)], indptr[at(count + 1)] = u, start + 1
                size, count = size + 2, count + 1
            keys[at(count)], names[at(count)], number[at(u)] = max(own, 0), u, count
            count += 1
            indptr[at(count)] = size
    for p in range(size):
        indices[p] = number[at(indices[p])]
    return count


def peel(graph: Pattern, keys: Array, signals: Array) -> tuple[Peeling, Core]:
    n = len(keys)
    peeling, left = Peeling(keys.copy(), unset(n), scratch(n + 1), scratch(n)), scratch(n)
    gone = _peel(graph, peeling, left, signals)
    indptr, indices = np.empty(n + 1, np.int64), scratch(len(graph.indices) + 1)
    core_keys, names = np.empty(n, np.int64), scratch(n)
    count = _copy_core(graph, peeling, np.flatnonzero(left > 0), (indptr, indices, core_keys, names), left)
    rest = pattern(indptr[: count + 1], indices[: indptr[count]])
    core = Core(rest, frozen(core_keys[:count], np.int64), names[:count])
    return peeling._replace(order=peeling.order[:gone]), core


@kernel
def unpeel(peeling: Peeling, names: Array, core_mate: Array, mate: Array) -> None:
    """Fill `mate`, which is empty, from the core's matching."""
    for k in range(len(names)):
        mate[at(names[k])] = choose(core_mate[k] < 0, -1, wide(names[at(max(core_mate[k], 0))]))
    for k in range(len(peeling.order) - 1, -1, -1):
        u, v = at(peeling.order[at(k)]), at(peeling.stems[at(k)])
        taken = (peeling.fallback[v] == u) & (mate[v] < 0)
        mate[u], mate[v] = choose(taken, wide(v), wide(mate[u])), choose(taken, wide(u), wide(mate[v]))
