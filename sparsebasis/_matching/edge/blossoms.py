"""Blossoms that carry duals and can be expanded again: what the exact and the scaling method share.

Nodes 0 to n - 1 are vertices and the rest blossoms. Three things keep each step cheap:

- The vertices of a top-level node form a *set*, named after one of them. A blossom takes over its largest
  child's set, so a vertex changes set O(log n) times as blossoms nest or open.
- Duals move with a clock. A set's `rate` is its label, and y(v) = y[v] + shift[set] + rate[set] * now.
- Only top-level nodes are matched, at their `base`. The matching inside follows when a blossom is opened.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel, scratch, step, unset, wide

EVEN, UNLABELLED, ODD = -1, 0, 1  # the rates
SPARE, TOUCHED, PENDING = range(3)  # the heights of the three stacks


class Nest(NamedTuple):
    """By node."""

    parent: Array
    base: Array
    set_of: Array
    size: Array
    ends: Array  # its first and last vertex along `next_vertex`
    ring: Array  # a child's next and previous sibling, and the edge to the next: its end here and there
    first_child: Array
    entry: Array  # of an odd node: the tree edge's end outside, and inside
    z: Array  # z(b) = z[b] - 2 * rate * now


class Blossoms(NamedTuple):
    nest: Nest
    mate: Array
    next_vertex: Array
    top_of: Array  # by set
    rate: Array
    shift: Array
    y: Array
    climbed: Array  # by node, while looking for a common ancestor
    listed: Array  # by set: whether it is in `touched`
    spare: Array  # unused nodes
    touched: Array  # sets that have had a label since they were settled
    pending: Array  # vertices whose labels are new
    trail: Array
    heights: Array


def new_blossoms(mate: Array, y: Array) -> Blossoms:
    n, nodes = len(mate), len(mate) * 3 // 2 + 1
    own = np.arange(nodes, dtype=np.int32)
    links = np.empty((nodes, 4), np.int32), scratch(nodes), np.empty((nodes, 2), np.int32)
    nest = Nest(
        unset(nodes),
        own.copy(),
        own.copy(),
        np.ones(nodes, np.int32),
        np.column_stack([own, own]),
        *links,
        np.zeros(nodes, y.dtype),
    )
    duals = np.zeros(n, np.int8), np.zeros(n, y.dtype), y
    stacks = own[: n - 1 if n else None : -1].copy(), scratch(n), scratch(n), scratch(n + 1)
    flags = np.zeros(nodes, np.uint8), np.zeros(n, np.uint8)
    return Blossoms(
        nest, mate, unset(n), own[:n].copy(), *duals, *flags, *stacks, np.array([nodes - n, 0, 0])
    )


@step
def top(state: Blossoms, v: Any) -> int:
    return wide(state.top_of[at(state.nest.set_of[at(v)])])


@step
def label_of(state: Blossoms, node: Any) -> int:
    return int(state.rate[at(state.nest.set_of[at(node)])])


@step
def dual(state: Blossoms, v: Any, now: Any) -> Any:
    s = at(state.nest.set_of[at(v)])
    return state.y[at(v)] + state.shift[s] + int(state.rate[s]) * now


@step
def partner(state: Blossoms, node: int) -> int:
    """The vertex that a top-level node is matched to, or -1."""
    return wide(state.mate[at(state.nest.base[at(node)])])


@step
def touch(state: Blossoms, s: Any) -> None:
    if not state.listed[at(s)]:
        state.listed[at(s)], state.touched[state.heights[TOUCHED]] = 1, s
        state.heights[TOUCHED] += 1


@step
def set_rate(state: Blossoms, node: int, rate: int, now: Any) -> None:
    s = at(state.nest.set_of[at(node)])
    change = (int(state.rate[s]) - rate) * now
    state.shift[s] += change
    state.nest.z[at(node)] -= 2 * change
    state.rate[s] = rate
    touch(state, s)


@step
def queue_vertices(state: Blossoms, node: int) -> None:
    v, height = state.nest.ends[at(node), 0], state.heights[PENDING]
    for k in range(state.nest.size[at(node)]):
        state.pending[height + k], v = v, state.next_vertex[at(v)]
    state.heights[PENDING] += state.nest.size[at(node)]


@step
def make_even(state: Blossoms, node: int, now: Any) -> None:
    set_rate(state, node, EVEN, now)
    queue_vertices(state, node)


@step
def make_odd(state: Blossoms, outside: int, inside: int, now: Any) -> int:
    node = top(state, inside)
    state.nest.entry[at(node), 0], state.nest.entry[at(node), 1] = outside, inside
    set_rate(state, node, ODD, now)
    return node


@step
def next_pending(state: Blossoms) -> int:
    if state.heights[PENDING] == 0:
        return -1
    state.heights[PENDING] -= 1
    return wide(state.pending[state.heights[PENDING]])


@step
def _move_to_set(state: Blossoms, node: int, s: Any, change: Any) -> None:
    v = at(state.nest.ends[node, 0])
    for _ in range(state.nest.size[node]):
        state.nest.set_of[v] = s
        state.y[v] += change
        v = at(state.next_vertex[v] & 0x7FFFFFFF)


@step
def _edge_up(state: Blossoms, node: int) -> tuple[int, int]:
    """The tree edge from a node to its parent: its end here, and there; -1 there at the root."""
    if label_of(state, node) == ODD:
        return wide(state.nest.entry[node, 1]), wide(state.nest.entry[node, 0])
    return wide(state.nest.base[node]), partner(state, node)


@step
def _common_ancestor(state: Blossoms, a: int, b: int) -> int:
    count = 0
    while a < 0 or not state.climbed[a]:
        if a >= 0:
            state.climbed[a], state.trail[count] = 1, a
            count += 1
            above = _edge_up(state, a)[1]
            a = top(state, above) if above >= 0 else wide(-1)
        a, b = b, a
    for k in range(count):
        state.climbed[state.trail[k]] = 0
    return a


@step
def _link(ring: Array, node: int, following: int, here: int, there: int) -> None:
    ring[node, 0], ring[following, 1], ring[node, 2], ring[node, 3] = following, node, here, there


@step
def _close_ring(state: Blossoms, u: int, v: int) -> int:
    """Link the odd cycle that the edge closes, and return its node nearest the root."""
    ring, a, b = state.nest.ring, top(state, u), top(state, v)
    summit = _common_ancestor(state, a, b)
    _link(ring, a, b, u, v)
    while a != summit:
        here, there = _edge_up(state, a)
        _link(ring, top(state, there), a, there, here)
        a = top(state, there)
    while b != summit:
        here, there = _edge_up(state, b)
        _link(ring, b, top(state, there), here, there)
        b = top(state, there)
    return summit


@step
def shrink(state: Blossoms, u: int, v: int, now: Any) -> None:
    """Make a blossom of the cycle that an edge between two even nodes of one tree closes."""
    nest, summit = state.nest, _close_ring(state, u, v)
    state.heights[SPARE] -= 1
    blossom, child, largest, size = wide(state.spare[state.heights[SPARE]]), summit, summit, 0
    while not size or child != summit:
        if label_of(state, child) == ODD:
            queue_vertices(state, child)
        set_rate(state, child, UNLABELLED, now)
        largest = child if nest.size[child] > nest.size[largest] else largest
        size, child = size + nest.size[child], wide(nest.ring[child, 0])
    s = nest.set_of[largest]
    while nest.parent[child] < 0:
        following, nest.parent[child] = wide(nest.ring[child, 0]), blossom
        if child != largest:
            _move_to_set(state, child, s, state.shift[nest.set_of[child]] - state.shift[s])
        state.next_vertex[nest.ends[child, 1]] = nest.ends[following, 0]
        child = following
    nest.ends[blossom, 0], nest.ends[blossom, 1] = nest.ends[summit, 0], nest.ends[nest.ring[summit, 1], 1]
    nest.base[blossom], nest.first_child[blossom], nest.size[blossom] = nest.base[summit], summit, size
    nest.set_of[blossom], nest.z[blossom], state.top_of[s] = s, 0, blossom
    set_rate(state, blossom, EVEN, now)


@step
def match(state: Blossoms, v: int, w: int) -> None:
    state.nest.base[top(state, v)], state.mate[v] = v, w


@step
def open_blossom(state: Blossoms, blossom: int, now: Any) -> None:
    """Make a top-level blossom's children top-level and unlabelled, and match them around its base."""
    nest, s, base = state.nest, state.nest.set_of[blossom], state.nest.base[blossom]
    set_rate(state, blossom, UNLABELLED, now)
    child = wide(nest.first_child[blossom])
    while nest.parent[child] >= 0:
        own = nest.set_of[child] if child >= len(state.mate) else np.int32(child)
        if own != s:
            _move_to_set(state, child, own, now - now)
            state.shift[own] = state.shift[s]
            touch(state, own)
        state.top_of[own], nest.parent[child] = child, -1
        child = wide(nest.ring[child, 0])
    match(state, wide(base), wide(state.mate[base]))
    child = wide(nest.ring[top(state, base), 0])
    while child != top(state, base):
        match(state, wide(nest.ring[child, 2]), wide(nest.ring[child, 3]))
        match(state, wide(nest.ring[child, 3]), wide(nest.ring[child, 2]))
        child = wide(nest.ring[nest.ring[child, 0], 0])
    state.spare[state.heights[SPARE]] = blossom
    state.heights[SPARE] += 1


@step
def augment(state: Blossoms, u: int, v: int) -> None:
    """Match the even vertex u to v, or to nothing (-1), and flip the path to its root. v's side is left."""
    while True:
        old = partner(state, top(state, u))
        match(state, u, v)
        if old < 0:
            return
        v, u = _edge_up(state, top(state, old))
        match(state, v, u)


@step
def settle(state: Blossoms, keep: int, now: Any, everything: bool) -> None:
    """End the search of all but the first `keep` touched sets: fix their duals, and take their labels off.

    Blossoms with no dual left are opened; or all of them, if `everything`.
    """
    while state.heights[TOUCHED] > keep:
        s = state.touched[state.heights[TOUCHED] - 1]
        node = top(state, s)
        if label_of(state, node) != UNLABELLED:
            set_rate(state, node, UNLABELLED, now)
        elif node >= len(state.mate) and (everything or state.nest.z[node] == 0):
            open_blossom(state, node, now)
        else:
            state.listed[s] = 0
            state.heights[TOUCHED] -= 1


@kernel
def _open_all(state: Blossoms) -> None:
    for v in range(len(state.mate)):
        if top(state, v) != v:
            touch(state, np.int32(v))
            settle(state, 0, 0, True)


def mates_of(state: Blossoms) -> Array:
    """The matching of the vertices. It opens every blossom."""
    _open_all(state)
    return state.mate
