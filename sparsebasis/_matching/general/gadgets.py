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

from sparsebasis._core.jit import Array, frozen, kernel, step, unset, wide
from sparsebasis._core.pattern import Pattern
from sparsebasis._core.weights import HEAVIEST_KEY
from sparsebasis._matching.bipartite.network import check_size, new_network

_RADIX = 8  # capacities up to this need no network; more would add edges, and fewer, levels


class _Layout(NamedTuple):
    """By vertex. Its copies come first, and then the nodes of its network, level by level."""

    first: Array
    capacity: Array  # at most the degree
    degree: Array
    levels: Array  # of nodes
    width: Array  # of a level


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
def _fan_out(
    layout: _Layout, v: int, level: int, position: int, source: int, edges: Array, count: int
) -> int:
    for digit in range(1 if layout.capacity[v] == layout.degree[v] else _RADIX):
        target = _towards(layout, v, level, position, digit)[0]
        if target < 0:
            break
        edges[0, count], edges[1, count], count = source, target, count + 1
    return count


@kernel
def _wire(layout: _Layout, ends: Array, ports: Array, seen: Array, edges: Array) -> int:
    count = wide(0)
    for k in range(len(ends)):
        if ports[k, 0] >= layout.first[-1] or (ports[k, 0] < 0 and ports[k, 1] < 0):
            for side in range(2):
                edges[side, count] = ports[k, side] if ports[k, side] >= 0 else layout.first[ends[k, side]]
            count += 1
        for side in range(2):
            v = wide(ends[k, side])
            if ports[k, side] >= 0:
                count = _fan_out(layout, v, wide(0), wide(seen[v]), wide(ports[k, side]), edges, count)
                seen[v] += 1
    for v in range(len(seen)):
        for level in range(layout.levels[v]):
            for position in range(layout.width[v]):
                node = _node(layout, v, level, position)
                edges[0, count], edges[1, count] = node, node + 1
                count = _fan_out(layout, v, level + 1, position, node + 1, edges, count + 1)
    return count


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


def _layout(ends: Array, capacity: Array) -> _Layout:
    degree = np.bincount(ends.ravel(), minlength=len(capacity))
    capacity = np.minimum(capacity, degree)
    levels = np.searchsorted(_RADIX ** np.arange(1, 12), capacity) * (capacity < degree)
    width = -(-degree // _RADIX**levels) * _RADIX**levels
    return _Layout(np.r_[0, np.cumsum(capacity + 2 * levels * width)], capacity, degree, levels, width)


class Gadgets:
    """For edges whose `ends` have some capacity."""

    def __init__(self, ends: Array, capacity: Array) -> None:
        self._ends, self._layout = ends, (layout := _layout(ends, capacity))
        self.has_networks = bool(layout.levels.any())
        is_single = (layout.capacity == 1)[ends]
        plain = np.flatnonzero(~(is_single[:, 0] | is_single[:, 1]))
        self.size = int(layout.first[-1]) + 2 * len(plain)
        fans = np.where(layout.capacity < layout.degree, layout.capacity.clip(max=_RADIX), 1)
        self._room = int(fans @ layout.degree + (_RADIX + 1) * layout.levels @ layout.width) + len(ends)
        check_size(self.size, self._room)
        self._ports = np.where(is_single, -1, layout.first[ends[:, ::-1]]).astype(np.int32)
        self._ports[plain] = np.arange(layout.first[-1], self.size).reshape(-1, 2)

    def graph(self) -> Pattern:
        edges, seen = np.empty((2, self._room), np.int32), np.zeros(len(self._layout.degree), np.int32)
        count = _wire(self._layout, self._ends, self._ports, seen, edges)
        return new_network(edges[0, :count], edges[1, :count], self.size).lines

    def keys(self, keys: Array) -> Array:
        layout, heaviest = self._layout, keys.max(initial=0) + 1
        if heaviest == HEAVIEST_KEY:
            return self.keys(np.unique(keys, return_inverse=True)[1])
        counts = np.column_stack([layout.capacity, np.diff(layout.first) - layout.capacity])
        own = np.repeat(np.column_stack([keys, np.full(len(keys), heaviest)]), counts.ravel())
        return frozen(np.r_[own, np.full(self.size - len(own), heaviest)], np.int64)

    def mates(self, used: Array) -> Array:
        """The matching that stands for a b-matching, which is a mask of the edges."""
        mate, counts = unset(self.size), np.zeros((len(self._layout.degree), 2), np.int32)
        _route(self._layout, self._ends, self._ports, used, counts, mate)
        return mate

    def used(self, mate: Array) -> Array:
        """The other way. An edge is used if what stands for one end is matched into the other's gadget."""
        first, (u, v), ports = self._layout.first, self._ends.T, self._ports
        into = np.where(ports[:, 0] >= 0, u, v)
        partner = mate[np.where(ports[:, 0] >= 0, ports[:, 0], first[u])]
        return np.asarray((first[into] <= partner) & (partner < first[into + 1]))
