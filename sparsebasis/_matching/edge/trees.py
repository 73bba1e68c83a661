"""Alternating trees that grow on one clock, and the events that change them.

As the clock runs, the duals of even vertices fall and those of odd ones rise. A heap holds the times at which
edges become tight and duals run out. An event is checked when its time comes, since a tree may have gone.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._matching.edge.blossoms import (
    EVEN,
    ODD,
    PENDING,
    TOUCHED,
    UNLABELLED,
    Blossoms,
    augment,
    dual,
    label_of,
    make_even,
    make_odd,
    match,
    open_blossom,
    partner,
    queue_vertices,
    set_rate,
    settle,
    shrink,
    top,
    touch,
)
from sparsebasis._matching.edge.graph import Weighted

NEVER = 2**62
# An event's second item. Otherwise that is where, in the first item's line, an edge joins two even vertices.
_GROW, _EXPAND, _SPENT, PLANT = -1, -2, -3, -4
_TALLY = integers("search alone live head tail")
_OFFER = np.dtype([("time", np.int64), ("search", np.int32), ("source", np.int32), ("weight", np.int64)])


class Trees(NamedTuple):
    heap: Heap
    tight: Array  # a ring of events that are due now: first in, first out, so that trees stay shallow
    offers: Array  # by unlabelled vertex: the first edge from an even one to become tight
    tree: Array  # by set: its root
    links: Array  # each tree's sets are in a ring, through the row n + root
    deadline: Array  # by root: when its tree is sure to have ended
    tally: Record


def new_trees(n: int, room: int) -> Trees:
    links = np.repeat(np.arange(2 * n, dtype=np.uint32), 2).reshape(-1, 2)
    heap, tight = new_heap(room, np.int64), np.empty((n + 1, 2), np.int32)
    return Trees(heap, tight, np.zeros(n, _OFFER), scratch(n), links, np.empty(n, np.int64), record(_TALLY))


@step
def _root_of(state: Blossoms, trees: Trees, v: Any) -> int:
    return trees.tally.alone if trees.tally.alone >= 0 else wide(trees.tree[at(state.nest.set_of[at(v)])])


@step
def _unlink(links: Array, s: Any) -> None:
    before, after = links[at(s), 0], links[at(s), 1]
    links[before, 1], links[after, 0] = after, before
    links[at(s), 0] = links[at(s), 1] = s


@step
def _claim(state: Blossoms, trees: Trees, root: int) -> None:
    """Give this tree the sets that have changed. A tree that grows alone leaves them on their stack."""
    links, head = trees.links, at(len(state.mate) + root)
    while state.heights[TOUCHED] and trees.tally.alone < 0:
        state.heights[TOUCHED] -= 1
        s = at(state.touched[state.heights[TOUCHED]])
        _unlink(links, s)
        links[s, 0], links[s, 1] = head, links[head, 1]
        links[links[s, 1], 0] = links[head, 1] = s
        state.listed[s], trees.tree[s] = 0, root


@step
def dissolve(state: Blossoms, trees: Trees, root: int, now: int) -> None:
    """Its vertices wait among the pending ones, for the other trees to find them."""
    head = at(len(state.mate) + root)
    while trees.links[head, 1] != head:
        s = wide(trees.links[head, 1])
        _unlink(trees.links, s)
        touch(state, s)
        if label_of(state, s) != UNLABELLED:
            queue_vertices(state, top(state, s))
            set_rate(state, top(state, s), UNLABELLED, now)
    settle(state, 0, now, False)


@step
def _schedule(trees: Trees, time: int, first: int, second: int, now: int) -> None:
    tally = trees.tally
    following = tally.tail + 1 if tally.tail + 1 < len(trees.tight) else 0
    if time > now or following == tally.head:
        push(trees.heap, time, first, second)
    else:
        trees.tight[tally.tail, 0], trees.tight[tally.tail, 1], tally.tail = first, second, following


@step
def next_event(trees: Trees, now: int) -> tuple[int, int, int]:
    tally, heap = trees.tally, trees.heap
    if tally.head == tally.tail or (heap.size[0] and heap.time[0] == now):
        return pop(heap)
    first, second = trees.tight[tally.head, 0], trees.tight[tally.head, 1]
    tally.head = tally.head + 1 if tally.head + 1 < len(trees.tight) else 0
    return now, wide(first), wide(second)


@step
def _offer(state: Blossoms, trees: Trees, u: int, v: int, weight: int, time: int, now: int) -> None:
    offer, tally = trees.offers[at(v)], trees.tally
    if offer.search != tally.search or time < offer.time:
        offer.time, offer.search, offer.source, offer.weight = time, tally.search, u, weight
        if partner(state, top(state, v)) >= 0:
            _schedule(trees, time, v, wide(_GROW), now)
            return
        push(trees.heap, time, v, wide(_GROW))
        if tally.alone >= 0:
            trees.deadline[tally.alone] = time


@step
def _scan(graph: Weighted, state: Blossoms, trees: Trees, u: int, now: int) -> None:
    zero_at, own, root = dual(state, u, now) + now, state.nest.set_of[at(u)], at(_root_of(state, trees, u))
    if zero_at < trees.deadline[root]:
        trees.deadline[root] = zero_at
        push(trees.heap, zero_at, u, wide(_SPENT))
    for p in positions(graph.lines, u):
        v, weight, deadline = wide(graph.lines.indices[p]), graph.weights[p], trees.deadline[root]
        if (zero_at - 2 * weight) >> 1 >= deadline or state.nest.set_of[at(v)] == own or weight <= 0:
            continue
        label, time = label_of(state, v), zero_at - 2 * weight + dual(state, v, now)
        if label == EVEN and (time + now) >> 1 < deadline:
            time, offset = (time + now) >> 1, wide(p) - graph.lines.indptr[at(u)]
            if _root_of(state, trees, v) == root:
                _schedule(trees, time, u, offset, now)
            else:
                push(trees.heap, time, u, offset)
        elif label == UNLABELLED and time < deadline:
            _offer(state, trees, u, v, weight, time, now)


@step
def _seek(graph: Weighted, state: Blossoms, trees: Trees, v: int, now: int) -> None:
    """Find the offer to a vertex that has lost its label, or the offer that it had."""
    trees.offers[at(v)].search, best, source, chosen = 0, NEVER, -1, 0
    for p in positions(graph.lines, v):
        u, weight = wide(graph.lines.indices[p]), graph.weights[p]
        if label_of(state, u) == EVEN and weight > 0:
            time = dual(state, u, now) + dual(state, v, now) - 2 * weight + now
            if time < min(best, trees.deadline[_root_of(state, trees, u)]):
                best, source, chosen = time, u, weight
    if source >= 0:
        _offer(state, trees, source, v, chosen, best, now)


@step
def attend(graph: Weighted, state: Blossoms, trees: Trees, v: int, now: int) -> bool:
    """Schedule the events of a pending vertex. Return whether the heap had room."""
    if trees.heap.size[0] + degree(graph.lines, v) + len(state.mate) + 2 >= len(trees.heap.time):
        return False
    if label_of(state, v) == EVEN:
        _scan(graph, state, trees, v, now)
    else:
        _seek(graph, state, trees, v, now)
    return True


@step
def _enter(state: Blossoms, trees: Trees, outside: int, inside: int, now: int) -> int:
    node = make_odd(state, outside, inside, now)
    if node >= len(state.mate):
        push(trees.heap, state.nest.z[node] // 2, node, wide(_EXPAND))
    return node


@step
def _expand(state: Blossoms, trees: Trees, blossom: int, now: int) -> None:
    """Open an odd blossom. The even way round from its entry to its base stays in the tree."""
    ring, base = state.nest.ring, state.nest.base[blossom]
    outside, inside = wide(state.nest.entry[blossom, 0]), wide(state.nest.entry[blossom, 1])
    open_blossom(state, blossom, now)
    while _enter(state, trees, outside, inside, now) != top(state, base):
        odd = top(state, inside)
        even = top(state, partner(state, odd))
        make_even(state, even, now)
        if ring[odd, 0] == even:
            outside, inside = wide(ring[even, 2]), wide(ring[even, 3])
        else:
            outside, inside = wide(ring[ring[even, 1], 3]), wide(ring[ring[even, 1], 2])
    child = wide(ring[top(state, base), 0])
    while child != top(state, base):
        if label_of(state, child) == UNLABELLED:
            queue_vertices(state, child)
        child = wide(ring[child, 0])


@step
def _is_tight(state: Blossoms, u: int, v: int, weight: int, now: int) -> bool:
    return label_of(state, u) == EVEN and dual(state, u, now) + dual(state, v, now) == 2 * weight


@step
def handle(graph: Weighted, state: Blossoms, trees: Trees, first: int, second: int, now: int) -> None:
    """Act on an event, unless it has gone stale."""
    u, v, root, ends = first, wide(-1), wide(-1), False
    if second == PLANT:
        trees.tally.live -= 1
        if label_of(state, u) == UNLABELLED and partner(state, top(state, u)) < 0:
            root, trees.deadline[u], trees.tally.live = u, NEVER, trees.tally.live + 1
            make_even(state, top(state, u), now)
    elif second == _GROW:
        offer = trees.offers[at(first)]
        if label_of(state, first) == UNLABELLED and offer.search and offer.time == now:
            u, v = wide(offer.source), first
            is_tight = _is_tight(state, u, v, offer.weight, now)
            ends = is_tight and partner(state, top(state, v)) < 0
            if ends or not is_tight:  # v stays unlabelled, and needs its next offer
                state.pending[0], state.heights[PENDING] = v, 1
            else:
                root = _root_of(state, trees, u)
                make_even(state, top(state, partner(state, _enter(state, trees, u, v, now))), now)
    elif second == _EXPAND:
        on_top = state.top_of[state.nest.set_of[first]] == first
        if on_top and label_of(state, first) == ODD and state.nest.z[first] == 2 * now:
            root = _root_of(state, trees, first)
            _expand(state, trees, first, now)
    elif second == _SPENT:
        ends = label_of(state, u) == EVEN and dual(state, u, now) == 0
    else:
        p = graph.lines.indptr[u] + second
        v = wide(graph.lines.indices[p])
        if label_of(state, v) == EVEN and top(state, u) != top(state, v):
            ends = _is_tight(state, u, v, graph.weights[p], now)
            if ends and _root_of(state, trees, u) == _root_of(state, trees, v):
                root, ends = _root_of(state, trees, u), False
                shrink(state, u, v, now)
    if root >= 0:
        _claim(state, trees, root)
    if ends:
        _finish(state, trees, u, v, now)


@step
def _finish(state: Blossoms, trees: Trees, u: int, v: int, now: int) -> None:
    """Match the even vertex u to v, or to nothing (-1), and end the trees of both."""
    if v >= 0 and label_of(state, v) != EVEN:
        match(state, v, u)
    roots = (
        _root_of(state, trees, u),
        _root_of(state, trees, v) if v >= 0 and label_of(state, v) == EVEN else -1,
    )
    for k in range(1 + (roots[1] >= 0)):
        augment(state, v if k else u, u if k else v)
        dissolve(state, trees, roots[k], now)
        trees.tally.live -= 1
