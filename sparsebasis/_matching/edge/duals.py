"""The duals of a solved graph, in a form that gives any edge's slack in constant time.

With the vertices in the order of the blossoms' lists, each blossom is an interval. The z around two vertices
is then the least of the z around each pair of neighbours between them.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._matching.edge.blossoms import Blossoms, top


class Duals(NamedTuple):
    y: Array
    position: Array
    least: Array  # [k, p]: the z around the vertices at p and p + 2^k
    level: Array  # by distance: the highest k for which 2^k is no more


@kernel
def _line_up(state: Blossoms, position: Array) -> None:
    count = 0
    for first in range(len(position)):
        if state.nest.ends[top(state, first), 0] == first:
            v = np.int32(first)
            for _ in range(state.nest.size[top(state, first)]):
                position[v], v, count = count, state.next_vertex[v], count + 1


def duals_of(state: Blossoms, most: int = 2**62) -> Duals:
    """With none above `most`."""
    nest, n = state.nest, len(state.mate)
    _line_up(state, position := scratch(n))
    blossoms, steps = np.unique(nest.parent[nest.parent >= 0]), np.zeros(n, np.int64)
    for end, sign in (0, 1), (1, -1):
        np.add.at(steps, position[nest.ends[blossoms, end]], sign * nest.z[blossoms].clip(max=most))
    levels = int(nest.size[blossoms].max(initial=1)).bit_length()  # beyond the largest blossom, all are 0
    least = np.zeros((levels + 1, n), np.int64)
    least[0] = np.cumsum(steps)
    for k in range(levels):
        least[k + 1, : max(n - (1 << k), 0)] = np.minimum(least[k, : -(1 << k)], least[k, 1 << k :])
    level = (np.frexp(np.arange(n))[1] - 1).clip(0, levels).astype(np.int8)
    return Duals((state.y + state.shift[nest.set_of[:n]]).clip(max=most), position, least, level)


@step
def z_around(duals: Duals, u: Any, v: Any) -> int:
    first, last = duals.position[at(u)], duals.position[at(v)]
    first, last = min(first, last), max(first, last)
    k = duals.level[at(last - first)]
    return int(min(duals.least[at(k), at(first)], duals.least[at(k), at(last - (1 << k))]))


@kernel
def _fill_covers(duals: Duals, tails: Array, heads: Array, covers: Array) -> None:
    for k in range(len(covers)):
        covers[k] = duals.y[at(tails[k])] + duals.y[at(heads[k])] + z_around(duals, tails[k], heads[k])


def covers(duals: Duals, tails: Array, heads: Array) -> Array:
    """For each edge, the sum of duals that must reach twice its weight."""
    _fill_covers(duals, tails, heads, found := np.empty(len(tails), np.int64))
    return found
