"""Tutte's graph, whose matchings are the b-matchings of another; here in nearly linear size.

A vertex has a *copy* for each unit of its capacity. An edge has a *port* at each end, and is used if both
ports are matched towards copies; otherwise they are matched to each other. A neighbour of capacity 1 is its
own port, since it can use no edge twice.

Tutte joins each port to every copy, which is quadratic at a hub. Here they meet through a butterfly network.
Each level puts one more digit of a port's rank among the used ones in place of that digit of its position,
and so no two used ports meet. A node of the network is two vertices, matched to each other unless a port
passes. All but the copies must be matched, which they are if they are the heaviest.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import choose
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step, unset, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, pattern
from sparsebasis._core.storage import MAX_DIMENSION
from sparsebasis._core.weights import HEAVIEST_KEY

_RADIX = 8  # capacities up to this need no network; more would add edges, and fewer, levels
_BYTES_PER_VERTEX = 150  # with its edges, and the search's arrays


class _Layout(NamedTuple):
    """By vertex. Its copies come first, and then the nodes of its network, level by level."""

    first: Array
    capacity: Array  # at most the degree
    degree: Array
    levels: Array  # of nodes
    width: Array  # of a level


class _Lists(NamedTuple):
    cursor: Array  # by vertex
    indices: Array  # empty while the neighbours are only counted


@step
def _node(layout: _Layout, v: int, level: int, position: int) -> int:
    """Its vertex on the side of the ports. The other is the next."""
    return int(layout.first[v] + layout.capacity[v] + 2 * (level * layout.width[v] + position))


@step
def _towards(layout: _Layout, v: int, level: int, position: int, digit: int) -> tuple[int, int]:
    """The vertex that this digit leads to, or -1; and its position."""
    unit = _RADIX**level
    if level < layout.levels[v]:
        position += (digit - position // unit % _RADIX) * unit
        return _node(layout, v, level, position), position
    copy = position if layout.capacity[v] == layout.degree[v] else position % unit + digit * unit
    return int(layout.first[v] + copy) if copy < layout.capacity[v] else -1, position


@step
def _link(lists: _Lists, a: int, b: int) -> None:
    cursor, indices = lists
    if len(indices):
        indices[np.uint64(cursor[at(a)])], indices[np.uint64(cursor[at(b)])] = b, a
    cursor[at(a)] += 1
    cursor[at(b)] += 1


@step
def _fan_out(layout: _Layout, v: int, level: int, position: int, source: int, lists: _Lists) -> None:
    if layout.levels[v] == 0 and layout.capacity[v] < layout.degree[v]:  # the usual case, without divisions
        for copy in range(layout.first[v], layout.first[v + 1]):
            _link(lists, source, copy)
        return
    for digit in range(_RADIX if layout.levels[v] else 1):
        target = _towards(layout, v, level, position, digit)[0]
        if target >= 0:
            _link(lists, source, target)


@kernel
def _name_ports(layout: _Layout, ends: Array, ports: Array) -> int:
    """A vertex of capacity 1 has none, -1. Return the number of all vertices."""
    size = layout.first[-1]
    for k in range(len(ends)):
        u, v = at(ends[k, 0]), at(ends[k, 1])
        is_single = layout.capacity[u] == 1, layout.capacity[v] == 1
        ports[k, 0] = choose(is_single[0], -1, choose(is_single[1], layout.first[v], size))
        ports[k, 1] = choose(is_single[1], -1, choose(is_single[0], layout.first[u], size + 1))
        size += 2 * (not (is_single[0] | is_single[1]))
    return int(size)


@kernel
def _wire(layout: _Layout, ends: Array, ports: Array, seen: Array, lists: _Lists) -> None:
    for k in range(len(ends)):
        if ports[k, 0] >= layout.first[-1]:
            _link(lists, wide(ports[k, 0]), wide(ports[k, 1]))
        elif ports[k, 0] < 0 and ports[k, 1] < 0:
            _link(lists, layout.first[at(ends[k, 0])], layout.first[at(ends[k, 1])])
        for side in range(2):
            v = wide(at(ends[k, side]))
            if ports[k, side] >= 0:
                _fan_out(layout, v, wide(0), wide(seen[v]), wide(ports[k, side]), lists)
                seen[v] += 1
    for v in range(len(seen)):
        for level in range(layout.levels[v]):
            for position in range(layout.width[v]):
                node = _node(layout, v, level, position)
                _link(lists, node, node + 1)
                _fan_out(layout, v, level + 1, position, node + 1, lists)


@kernel
def _read(layout: _Layout, ends: Array, ports: Array, mate: Array, used: Array) -> None:
    """An edge is used if what stands for one end is matched into the other's gadget."""
    for k in range(len(ends)):
        u, v, has_port = at(ends[k, 0]), at(ends[k, 1]), ports[k, 0] >= 0
        into = at(choose(has_port, wide(u), wide(v)))
        partner = mate[at(choose(has_port, wide(ports[k, 0]), layout.first[u]))]
        used[k] = (layout.first[into] <= partner) & (partner < layout.first[at(into + 1)])


@kernel
def _route(layout: _Layout, ends: Array, ports: Array, used: Array, counts: Array, mate: Array) -> None:
    """`counts` has each vertex's ports so far, and how many of those are used."""
    for v in range(len(counts)):
        for node in range(layout.first[v] + layout.capacity[v], layout.first[v + 1], 2):
            mate[node], mate[node + 1] = node + 1, node
    for k in range(len(ends)):
        for side in range(2):
            v, source = wide(ends[k, side]), wide(ports[k, side])
            if source < 0:
                if used[k] and ports[k, 1 - side] < 0:
                    mate[layout.first[v]] = layout.first[ends[k, 1 - side]]
                continue
            position, rank = wide(counts[v, 0]), wide(counts[v, 1])
            counts[v, 0], counts[v, 1] = position + 1, rank + used[k]
            if not used[k] and source >= layout.first[-1]:
                mate[source] = ports[k, 1 - side]
            for level in range((layout.levels[v] + 1) * used[k]):
                target, position = _towards(layout, v, level, position, rank // _RADIX**level % _RADIX)
                mate[source], mate[target], source = target, source, target + 1


@kernel
def _spread_keys(layout: _Layout, keys: Array, spread: Array) -> None:
    for v in range(len(keys)):
        spread[layout.first[v] : layout.first[v] + layout.capacity[v]] = keys[v]


def _layout(ends: Array, capacity: Array) -> _Layout:
    degree = np.bincount(ends.ravel(), minlength=len(capacity))
    capacity = np.minimum(capacity, degree)
    hubs, (levels, width) = (
        np.flatnonzero((capacity > _RADIX) & (capacity < degree)),
        np.zeros((2, len(degree)), int),
    )
    levels[hubs] = np.searchsorted(_RADIX ** np.arange(1, 12), capacity[hubs])
    width[hubs] = degree[hubs] + -degree[hubs] % _RADIX ** levels[hubs]
    return _Layout(np.r_[0, np.cumsum(capacity + 2 * levels * width)], capacity, degree, levels, width)


class Gadgets:
    """For edges whose `ends` have some capacity."""

    def __init__(self, ends: Array, capacity: Array) -> None:
        self._ends, self._layout = ends, (layout := _layout(ends, capacity))
        self.has_networks = bool(layout.levels.any())
        self._ports = np.empty(ends.shape, np.int32)
        self.size = _name_ports(layout, ends, self._ports)
        if self.size > MAX_DIMENSION:
            raise ValueError(
                f"these capacities need a graph of {self.size:,} vertices; the limit is 2^31 - 1"
            )
        reserve(_BYTES_PER_VERTEX * self.size, "Tutte's graph")

    def graph(self) -> Pattern:
        def wire(lists: _Lists) -> Array:
            _wire(self._layout, self._ends, self._ports, np.zeros(len(self._layout.degree), np.int32), lists)
            return lists.indices

        indptr = np.zeros(self.size + 2, np.int64)
        wire(_Lists(indptr[2:], scratch(0)))
        np.cumsum(indptr, out=indptr)
        return pattern(indptr[:-1], wire(_Lists(indptr[1:], scratch(indptr[-1]))))

    def keys(self, keys: Array) -> Array:
        layout, heaviest = self._layout, keys.max(initial=0) + 1
        if heaviest == HEAVIEST_KEY:
            return self.keys(frozen(np.unique(keys, return_inverse=True)[1], np.int64))
        _spread_keys(layout, keys, spread := np.full(self.size, heaviest))
        return frozen(spread, np.int64)

    def mates(self, used: Array) -> Array:
        """The matching that stands for a b-matching, which is a mask of the edges."""
        mate, counts = unset(self.size), np.zeros((len(self._layout.degree), 2), np.int32)
        _route(self._layout, self._ends, self._ports, used, counts, mate)
        return mate

    def used(self, mate: Array) -> Array:
        """The other way."""
        _read(self._layout, self._ends, self._ports, mate, used := np.empty(len(self._ends), bool))
        return used
