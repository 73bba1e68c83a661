"""A maximum flow that serves its sources greedily, in a given order.

What sources can send together is a polymatroid, so the greedy flow is the heaviest. Each unit takes a
shortest path, found by distance labels (Ahuja and Orlin, 1991). Sinks only fill up, so labels only rise, and
all the sources together cost one maximum flow: O(n nnz) at worst.

A node that reaches no sink is *dead* for good. A source that is slow to find a path is probed by a search of
doubling length, so that a small dead part costs no relabelling of the whole.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._matching.bipartite.network import Network, turn

DEAD = 2**31 - 1
_FIRST_PROBE = 256  # entries read in relabelling
_PROBE_SHARE = 4  # a probe reads this many times fewer entries than the relabelling before it


class _State(NamedTuple):
    room: Array  # by node: what a sink can still take
    label: Array  # no more than the distance to a sink
    cursor: Array  # entries before it lead no closer
    path: Array  # entries
    queue: Array
    seen: Array


@step
def _relabel_all(network: Network, state: _State) -> None:
    label, queue, head, tail = state.label, state.queue, 0, 0
    for x in range(len(label)):
        state.seen[x] = label[x] == DEAD or state.room[x] > 0
        label[x], state.cursor[x] = 0 if state.room[x] > 0 else DEAD, network.lines.indptr[x]
        queue[tail] = x
        tail += state.room[x] > 0
    while head < tail:
        x = queue[head]
        head += 1
        for p in positions(network.lines, x):
            y = at(network.lines.indices[p])
            if not (network.open[p] | state.seen[y]):
                state.seen[y], label[y], queue[tail] = True, label[at(x)] + 1, y
                tail += 1
    for x in range(len(label)):
        state.seen[x] = False


@step
def _probe(network: Network, state: _State, source: int, budget: int) -> None:
    """Mark all that the source reaches as dead, if a search within the budget shows that."""
    queue, head, tail = state.queue, 0, 1
    queue[0], state.seen[source] = source, True
    while head < tail and budget > 0 and state.room[queue[head]] == 0:
        budget -= degree(network.lines, queue[head])
        for p in positions(network.lines, queue[head]):
            y = at(network.lines.indices[p])
            if network.open[p] and not state.seen[y] and state.label[y] != DEAD:
                state.seen[y], queue[tail] = True, y
                tail += 1
        head += 1
    for x in queue[:tail]:
        state.seen[x] = False
        state.label[x] = DEAD if head == tail else state.label[x]


@step
def _next_entry(network: Network, state: _State, x: int) -> int:
    """An open entry that leads closer; or -1, and x gets a higher label."""
    label, lines = state.label, network.lines
    for p in range(state.cursor[at(x)], lines.indptr[at(x + 1)]):
        if network.open[at(p)] and label[at(lines.indices[at(p)])] < label[at(x)]:
            state.cursor[at(x)] = p
            return p
    lowest = DEAD << 32
    for q in positions(lines, x):
        lowest = min(lowest, wide(label[at(lines.indices[q])] if network.open[q] else DEAD) << 32 | wide(q))
    label[at(x)] = (lowest >> 32) + 1 if lowest >> 32 < len(label) else DEAD
    state.cursor[at(x)] = lowest & 0xFFFFFFFF
    return -1


@kernel
def _route(network: Network, state: _State, sources: Array, supply: Array, signals: Array) -> None:
    budget = whole = len(network.open) + 4 * len(state.label)
    _relabel_all(network, state)
    for source in sources:
        x, depth, spent, patience = wide(source), 0, 0, _FIRST_PROBE
        while supply[source] and state.label[source] != DEAD:
            if state.room[at(x)]:
                for k in range(depth):
                    turn(network, wide(state.path[k]))
                state.room[at(x)] -= 1
                supply[source] -= 1
                x, depth = wide(source), 0
                continue
            p = _next_entry(network, state, x)
            if p >= 0:
                state.path[depth], x, depth = p, wide(network.lines.indices[at(p)]), depth + 1
            else:
                spent, budget = spent + degree(network.lines, x) + 4, budget - degree(network.lines, x) - 4
                depth = max(depth - 1, 0)
                x = wide(network.lines.indices[at(state.path[depth - 1])]) if depth else wide(source)
                if spent > patience:
                    _probe(network, state, source, patience // _PROBE_SHARE)
                    patience *= 2
                if budget < 0:
                    check_stop(signals)
                    _relabel_all(network, state)
                    x, depth, budget = wide(source), 0, whole
        tick(signals, 1)


def route(network: Network, sources: Array, supply: Array, room: Array, signals: Array) -> None:
    """Send all that can be sent. `supply` and `room`, by node, are left with what remains of them."""
    n = len(room)
    state = _State(room, np.zeros(n, np.int32), scratch(n), scratch(n + 1), scratch(n + 1), np.zeros(n, bool))
    _route(network, state, frozen(sources, np.int32), supply, signals)


@kernel
def _spread(network: Network, queue: Array, count: int, reached: Array) -> None:
    head = 0
    while head < count:
        for p in positions(network.lines, queue[head]):
            y = at(network.lines.indices[p])
            if network.open[p] and not reached[y]:
                reached[y], queue[count] = True, y
                count += 1
        head += 1


def reached_from(network: Network, sources: Array) -> Array:
    """A mask of the nodes to which these have a path."""
    n = len(network.lines.indptr) - 1
    queue, reached = scratch(n), np.zeros(n, bool)
    queue[: len(sources)], reached[sources] = sources, True
    _spread(network, queue, len(sources), reached)
    return reached
