"""A graph whose edges each carry one unit or none: an edge is an arc that turns round when it is used.

Each edge has an entry at both of its ends, and is *open* at the end that it points away from.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, pattern

_BYTES_PER_EDGE = 50  # with the lists from which it is made


class Network(NamedTuple):
    lines: Pattern
    twin: Array  # by entry: the edge's other entry
    open: Array  # by entry
    place: Array  # by edge: its entry at its tail

    def used(self) -> Array:
        return ~self.open[self.place]


@kernel
def _fill(tails: Array, heads: Array, cursor: Array, indices: Array, twin: Array, place: Array) -> None:
    for edge in range(len(tails)):
        tail, head = at(tails[edge]), at(heads[edge])
        here, there = np.uint64(cursor[tail]), np.uint64(cursor[head])
        indices[here], indices[there], twin[here], twin[there], place[edge] = head, tail, there, here, here
        cursor[tail] += 1
        cursor[head] += 1


def new_network(tails: Array, heads: Array, nodes: int) -> Network:
    """Every edge is unused, and points from its tail to its head."""
    if nodes >= 2**31 or len(tails) >= 2**30:
        raise ValueError("with capacities, the limits are 2^31 rows and columns together, and 2^30 entries")
    reserve(_BYTES_PER_EDGE * len(tails), "the network of pairs")
    indptr = np.r_[0, np.cumsum(np.bincount(tails, minlength=nodes) + np.bincount(heads, minlength=nodes))]
    indices, twin, place = scratch(2 * len(tails)), scratch(2 * len(tails)), scratch(len(tails))
    _fill(frozen(tails, np.int32), frozen(heads, np.int32), indptr.copy(), indices, twin, place)
    is_open = np.zeros(len(indices), bool)
    is_open[place] = True
    return Network(pattern(indptr, indices), twin, is_open, place)


@step
def turn(network: Network, p: int) -> None:
    """Send a unit along an open entry."""
    network.open[at(p)], network.open[at(network.twin[at(p)])] = False, True
