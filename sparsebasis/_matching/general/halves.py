"""A nearly optimal b-matching, by rounding the best one that may use half of an edge (Anstee, 1987).

That is a bipartite problem, with each vertex on both sides. Along a trail of half-used edges, every second
edge is then taken whole, which changes a vertex's load only at the trail's ends.
"""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, wide
from sparsebasis._core.pattern import degrees
from sparsebasis._matching.bipartite.capacities import heaviest_pairs
from sparsebasis._matching.bipartite.network import Network, new_network


@kernel
def _alternate(network: Network, starts: Array, room: Array, cursor: Array, taken: Array) -> None:
    """`taken` is by entry. An edge is open at both ends until a trail has passed it."""
    lines = network.lines
    for start in starts:
        u, takes = wide(start), True
        while cursor[u] < lines.indptr[u + 1]:
            p = cursor[u]
            cursor[u] += 1
            if network.open[p]:
                v, twin = wide(lines.indices[p]), at(network.twin[p])
                takes &= (room[u] > 0) & (room[v] > 0)
                network.open[twin], taken[p], taken[twin] = False, takes, takes
                room[u] -= takes
                room[v] -= takes
                u, takes = v, not takes


def rounded_halves(ends: Array, capacity: Array, keys: Array, control: Control) -> Array:
    """A mask of the edges."""
    n, both = len(capacity), [ends.T.ravel(), ends.T[::-1].ravel()]
    halves = heaviest_pairs(both, [capacity, capacity], [keys, keys], control).reshape(2, -1)
    used, open_edges = halves[0] & halves[1], np.flatnonzero(halves[0] != halves[1])
    network = new_network(ends[open_edges, 0], ends[open_edges, 1], n)
    network.open[:], count = True, degrees(network.lines)
    starts = np.r_[np.flatnonzero(count % 2), np.repeat(np.arange(n), count)]
    room, taken = capacity - np.bincount(ends[used].ravel(), minlength=n), np.zeros(len(network.open), bool)
    _alternate(network, starts, room, network.lines.indptr.copy(), taken)
    used[open_edges] = taken[network.place]
    return used
