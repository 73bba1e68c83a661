"""Exact edge-weighted matching: the primal-dual method with blossoms (Algorithms 3 and 4).

The certificate: duals y and z are not negative; y(u) + y(v) + (z of the blossoms around both) is at least
twice the edge's weight, and equal for matched edges; unmatched vertices have y = 0. So all are integers.

One tree at a time grows from an unmatched vertex with y > 0, as in Dijkstra: a heap holds the times at which
edges become tight and odd blossoms run out of dual. The search ends at an unmatched node, or when an even
vertex's dual reaches 0. Each costs O(m log n), plus the vertices of the blossoms that it expands.

A search that runs over its round's budget keeps the duals that it has moved, and waits for the next round. So
trees grow side by side, and meet halfway: a lone tree would sweep up much of the graph in blossoms.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control, check_stop, tick
from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, at, kernel, scratch, step, unset, wide
from sparsebasis._core.pattern import degree, line_count, positions
from sparsebasis._matching.edge.blossoms import (
    EVEN,
    ODD,
    UNLABELLED,
    Blossoms,
    augment,
    dual,
    label_of,
    make_even,
    make_odd,
    new_blossoms,
    next_pending,
    open_blossom,
    partner,
    settle,
    shrink,
    top,
)
from sparsebasis._matching.edge.graph import Weighted

BITS = 59  # of a weight; times and duals need four more
HEAVIEST = 2**BITS - 1
_FIRST_BUDGET, _GROWTH = 100, 4  # edges that a search may read in the first round; the factor for the next
_GROW, _EXPAND = -1, -2  # an event's second item; otherwise the event is an edge between two even vertices


class _Search(NamedTuple):
    heap: Heap
    # By vertex: of the edges from even vertices, the first to become tight does so at offer + y(vertex).
    offer: Array
    offered_by: Array
    offered_in: Array  # the root of the search that made the offer
    deadline: Array  # when the search ends, unless it finds an earlier end
    ending: Array  # the arguments of `augment` then


@step
def _end_at(search: _Search, time: Any, u: int, v: int) -> None:
    if time < search.deadline[0]:
        search.deadline[0], search.ending[0], search.ending[1] = time, u, v


@step
def _schedule(search: _Search, time: Any, first: int, second: int) -> None:
    if time < search.deadline[0]:
        push(search.heap, time, first, second)


@step
def _scan(graph: Weighted, state: Blossoms, search: _Search, root: int, u: int, now: Any) -> None:
    zero_at, own = dual(state, u, now) + now, state.nest.set_of[at(u)]
    _end_at(search, zero_at, u, wide(-1))
    for p in positions(graph.lines, u):
        v, offer = wide(graph.lines.indices[p]), zero_at - 2 * graph.weights[p]
        if offer >= 2 * search.deadline[0] or state.nest.set_of[at(v)] == own or graph.weights[p] <= 0:
            continue
        label, time = label_of(state, v), offer + dual(state, v, now)
        if label == EVEN:
            _schedule(search, (time + now) // 2, u, v)
        elif label == UNLABELLED and time >= search.deadline[0]:
            continue
        elif label == UNLABELLED and partner(state, top(state, v)) < 0:
            _end_at(search, time, u, v)
        elif search.offered_in[at(v)] != root or offer < search.offer[at(v)]:
            search.offer[at(v)], search.offered_by[at(v)], search.offered_in[at(v)] = offer, u, root
            if label == UNLABELLED:
                _schedule(search, time, v, wide(_GROW))


@step
def _enter(state: Blossoms, search: _Search, outside: int, inside: int, now: Any) -> int:
    node = make_odd(state, outside, inside, now)
    if node >= len(state.mate):
        _schedule(search, state.nest.z[node] // 2, node, wide(_EXPAND))
    return node


@step
def _renew_offers(state: Blossoms, search: _Search, root: int, node: int, now: Any) -> None:
    v, best, time = wide(state.nest.ends[node, 0]), wide(-1), search.deadline[0]
    for _ in range(state.nest.size[node]):
        if search.offered_in[v] == root and search.offer[v] + dual(state, v, now) < time:
            best, time = v, search.offer[v] + dual(state, v, now)
        v = wide(state.next_vertex[v])
    _schedule(search, time, best, wide(_GROW))


@step
def _expand(state: Blossoms, search: _Search, root: int, blossom: int, now: Any) -> None:
    """Open an odd blossom. The even way round from its entry to its base stays in the tree."""
    ring, base = state.nest.ring, state.nest.base[blossom]
    outside, inside = wide(state.nest.entry[blossom, 0]), wide(state.nest.entry[blossom, 1])
    open_blossom(state, blossom, now)
    while _enter(state, search, outside, inside, now) != top(state, base):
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
            _renew_offers(state, search, root, child, now)
        child = wide(ring[child, 0])


@step
def _handle(state: Blossoms, search: _Search, root: int, first: int, second: int, now: Any) -> None:
    """Act on an event, unless it has gone stale."""
    if second == _GROW:
        if label_of(state, first) == UNLABELLED and search.offer[first] + dual(state, first, now) == now:
            node = _enter(state, search, wide(search.offered_by[first]), first, now)
            make_even(state, top(state, partner(state, node)), now)
    elif second == _EXPAND:
        on_top = state.top_of[state.nest.set_of[first]] == first
        if on_top and label_of(state, first) == ODD and state.nest.z[first] == 2 * now:
            _expand(state, search, root, first, now)
    elif top(state, first) != top(state, second):
        shrink(state, first, second, now)


@kernel
def _solve(
    graph: Weighted, state: Blossoms, search: _Search, roots: Array, budget: int, signals: Array
) -> tuple[int, int]:
    """Search from each root. Return the edges read, and the number of roots that wait; they are moved up."""
    scanned = left = 0
    for k in range(len(roots)):
        root, limit = wide(roots[k]), scanned + budget
        if partner(state, top(state, root)) >= 0:
            tick(signals, 1)
            continue
        now = state.shift[root] * 0
        search.deadline[0], search.ending[0], search.ending[1] = dual(state, root, now), root, -1
        search.heap.size[0] = 0
        make_even(state, top(state, root), now)
        while now < search.deadline[0] and (scanned < limit or now == 0):
            check_stop(signals)
            u = next_pending(state)
            if u >= 0:
                scanned += degree(graph.lines, u)
                _scan(graph, state, search, root, u, now)
            elif search.heap.size[0] and search.heap.time[0] < search.deadline[0]:
                now, first, second = pop(search.heap)
                _handle(state, search, root, first, second, now)
            else:
                now = search.deadline[0]
        if now < search.deadline[0]:
            roots[left] = root
            left += 1
        else:
            augment(state, search.ending[0], search.ending[1])
            tick(signals, 1)
        settle(state, 0, now, False)
    return scanned, left


@kernel
def _jump_start(graph: Weighted, mate: Array, y: Array) -> None:
    """Feasible duals, each as low as its neighbours allow, and a greedy matching of tight edges."""
    lines = graph.lines
    for u in range(len(mate)):
        for p in positions(lines, u):
            y[u] = max(y[u], graph.weights[p]) if lines.indices[p] != u else y[u]
    for u in range(len(mate)):
        if mate[u] < 0:
            least, best = y[u] * 0, -1
            for p in positions(lines, u):
                v = at(lines.indices[p])
                needed = 2 * graph.weights[p] - y[v] if graph.weights[p] > 0 and v != u else -1
                if needed > least or (needed == least and best < 0):
                    least, best = needed, wide(v) if mate[v] < 0 else -1
            y[u] = least
            if best >= 0:
                mate[u], mate[best] = best, u


def solve(graph: Weighted, control: Control) -> Blossoms:
    """The optimal duals and blossoms, of whole weights up to HEAVIEST."""
    n, dtype = line_count(graph.lines), graph.weights.dtype
    state = new_blossoms(unset(n), np.zeros(n, dtype))
    offers = np.empty(n, dtype), scratch(n), unset(n)
    search = _Search(
        new_heap(len(graph.weights) + 5 * n, dtype), *offers, np.empty(1, dtype), np.empty(2, np.int64)
    )
    _jump_start(graph, state.mate, state.y)
    roots, budget = np.flatnonzero(state.mate < 0).astype(np.int32), _FIRST_BUDGET
    control.begin("matching", len(roots))
    control.add_scanned(2 * len(graph.weights))
    while len(roots):
        scanned, left = _solve(graph, state, search, roots, budget, control.signals)
        control.add_scanned(scanned)
        roots, budget, search.offered_in[:] = roots[:left], budget * _GROWTH, -1
    return state
