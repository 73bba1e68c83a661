"""Exact edge-weighted matching: the primal-dual method with blossoms (Algorithms 3 and 4).

The certificate: duals y and z are not negative; y(u) + y(v) + (z of the blossoms around both) is at least
twice the edge's weight, and equal for matched edges; unmatched vertices have y = 0. So all are integers.

Trees grow from the unmatched vertices with y > 0. One ends at another unmatched node, or when an even
vertex's dual reaches 0. At first they grow one at a time, within a budget, which keeps most searches in the
cache. A search that runs over keeps the duals that it has moved, and waits.

Where many roots compete for the same vertices, as in a sliding window, each would search all of those again.
So once most searches run over, all the trees grow at once, and share them. If that is slow too, the duals
were far off, and `start.py` may have better ones.
"""

import numpy as np

from sparsebasis._core.control import Control, check_stop, tick
from sparsebasis._core.heap import push
from sparsebasis._core.jit import Array, kernel, step, wide
from sparsebasis._core.pattern import degree
from sparsebasis._matching.edge.blossoms import (
    PENDING,
    Blossoms,
    dual,
    next_pending,
    partner,
    top,
)
from sparsebasis._matching.edge.graph import Weighted
from sparsebasis._matching.edge.start import fitted_duals, started
from sparsebasis._matching.edge.trees import (
    NEVER,
    PLANT,
    Trees,
    attend,
    dissolve,
    handle,
    new_trees,
    next_event,
)

BITS = 59  # of a weight; times and duals need four more
HEAVIEST = 2**BITS - 1
_FIRST_BUDGET, _GROWTH = 100, 4  # edges that a lone search may read at first; the factor for the next round
_USUAL_DEGREE = 10  # a graph of higher mean degree has a first budget in proportion
_ON_TIES = 16  # times the budget, while no dual has moved: to stop then would keep nothing
_TRIAL = 64  # searches that may run over, before they are counted against those that do not
_PASSES = 5  # over the edges, that the trees may take together, or as many as were spent before


@step
def _grow(graph: Weighted, state: Blossoms, trees: Trees, budget: int, signals: Array) -> tuple[int, int]:
    """Until the trees, the budget or the heap's room come to an end. Return the time, and the edges read."""
    now, scanned = wide(0), 0
    while trees.tally.live and scanned <= budget * (_ON_TIES if now <= 1 and trees.tally.alone >= 0 else 1):
        check_stop(signals)
        v = next_pending(state)
        if v < 0:
            now, first, second = next_event(trees, now)
            handle(graph, state, trees, first, second, now)
        elif attend(graph, state, trees, v, now):
            scanned += degree(graph.lines, v)
        else:
            break
    return now, scanned


@step
def _is_root(state: Blossoms, v: int) -> bool:
    node = top(state, v)
    return partner(state, node) < 0 and dual(state, wide(state.nest.base[node]), wide(0)) > 0


@kernel
def _round(
    graph: Weighted, state: Blossoms, trees: Trees, roots: Array, batch: int, budget: int, signals: Array
) -> tuple[int, int]:
    """Search from a batch of roots at a time. Return the edges read, and the number of roots that wait.

    Those are moved up. A root with an odd dual starts a tick late, so that two trees meet at a whole time.
    """
    tally, scanned, left = trees.tally, 0, 0
    for first in range(0, len(roots), batch):
        tally.search, tally.alone = tally.search + 1, roots[first] if batch == 1 else -1
        tally.live = tally.head = tally.tail = trees.heap.size[0] = 0
        planted = roots[first : first + batch]
        for root in planted:
            if _is_root(state, wide(root)) and left <= _TRIAL + first // 2:
                push(trees.heap, dual(state, wide(root), wide(0)) & 1, wide(root), wide(PLANT))
                tally.live += 1
        now, read = _grow(graph, state, trees, budget, signals)
        for root in planted:
            state.heights[PENDING] = 0
            dissolve(state, trees, wide(root), now)
        state.heights[PENDING], scanned = 0, scanned + read
        for root in planted:
            roots[left] = root
            left += _is_root(state, wide(root))
        tick(signals, len(planted))
    return scanned, left


class _Search:
    def __init__(self, graph: Weighted, state: Blossoms, control: Control) -> None:
        n, entries = len(state.mate), len(graph.weights)
        self.graph, self.state, self.control, self.spent = graph, state, control, 0
        self.roots = np.flatnonzero((state.mate < 0) & (state.y > 0)).astype(np.int32)
        self.bound, self.trees = state.y.sum(dtype=float), new_trees(n, 2 * entries + 5 * n + 3)
        self.budget = _FIRST_BUDGET * max(entries // (_USUAL_DEGREE * n + 1), 1)
        control.add_scanned(2 * entries)

    def _round(self, batch: int, budget: int) -> None:
        self.control.begin("matching", len(self.roots))
        terms = self.roots, batch, budget, self.control.signals
        scanned, left = _round(self.graph, self.state, self.trees, *terms)
        self.control.add_scanned(scanned)
        self.roots, self.spent = self.roots[:left], self.spent + scanned

    def advance(self) -> bool:
        """Return whether it goes well: few trees are left, or most have ended."""
        count = len(self.roots)
        self._round(1, self.budget)
        self.budget = min(self.budget * _GROWTH, NEVER // _ON_TIES // _GROWTH)
        if len(self.roots) > max(count // 2, _TRIAL):
            self._round(len(self.roots), max(self.spent, _PASSES * len(self.graph.weights)))
            return len(self.roots) <= _TRIAL
        return True


def solve(graph: Weighted, control: Control) -> Blossoms:
    """The optimal duals and blossoms, of whole weights up to HEAVIEST."""
    search, is_fitted = _Search(graph, started(graph), control), False
    while len(search.roots):
        if not search.advance() and not is_fitted:
            other, is_fitted = _Search(graph, started(graph, fitted_duals(graph, control)), control), True
            search = other if other.bound < search.bound else search
    return search.state
