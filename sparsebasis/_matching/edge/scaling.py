"""The (1 - epsilon)-approximation of Duan and Pettie (J. ACM 61, 2014): Algorithm 12.

At each scale, weights are cut down to multiples of delta, and y(u) + y(v) may fall short of an edge by
delta. A round augments along eligible edges until no path is left, and then moves the duals by delta / 2.
A matched edge ends within 4 eps' of tight and every edge within 2 eps' of dominated, so eps' <= epsilon / 6.
"""

import math

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, tick
from sparsebasis._core.jit import Array, frozen, kernel, step, unset, wide
from sparsebasis._core.pattern import degree, line_count, place_of, positions
from sparsebasis._matching.edge.blossoms import (
    EVEN,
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
    mates_of,
    new_blossoms,
    next_pending,
    partner,
    settle,
    shrink,
    top,
)
from sparsebasis._matching.edge.graph import Weighted


@step
def _excess(graph: Weighted, state: Blossoms, u: int, v: int, p: int, delta: int) -> int:
    """y(u) + y(v) less the edge's weight at this scale."""
    return int(dual(state, u, 0) + dual(state, v, 0) - (graph.weights[p] & -delta))


@step
def _scan(graph: Weighted, state: Blossoms, u: int, delta: int) -> bool:
    """Follow u's eligible edges. Return whether one of them has ended an augmenting path."""
    for p in positions(graph.lines, u):
        v = wide(graph.lines.indices[p])
        if _excess(graph, state, u, v, wide(p), delta) != -delta or top(state, u) == top(state, v):
            continue
        if label_of(state, v) == EVEN:
            shrink(state, u, v, 0)
        elif label_of(state, v) == UNLABELLED:
            beyond = partner(state, top(state, v))
            if beyond < 0:
                match(state, v, u)
                augment(state, u, v)
                return True
            base = wide(state.nest.base[make_odd(state, u, v, 0)])
            excess = _excess(graph, state, base, beyond, place_of(graph.lines, base, beyond), delta)
            if excess >= 0 and excess % delta == 0:
                make_even(state, top(state, beyond), 0)
    return False


@kernel
def _rounds(graph: Weighted, state: Blossoms, roots: Array, delta: int, rounds: int, signals: Array) -> int:
    """`roots` lists a vertex of each unmatched node; it is rewritten, and its new length returned."""
    count, scanned = len(roots), 0
    for _ in range(rounds):
        left = 0
        for root in roots[:count]:
            if partner(state, top(state, root)) >= 0:
                continue
            keep, augmented = state.heights[TOUCHED], False  # trees that fail keep their labels
            make_even(state, top(state, root), 0)
            while not augmented:
                check_stop(signals)
                u = next_pending(state)
                if u < 0:
                    break
                scanned += degree(graph.lines, u)
                augmented = _scan(graph, state, u, delta)
            if augmented:
                state.heights[PENDING] = 0
                settle(state, keep, 0, False)
            else:
                roots[left] = root
                left += 1
        count = left
        settle(state, 0, delta // 2, False)
        tick(signals, 1)
    count_scanned(signals, scanned)
    return count


def scaling(graph: Weighted, epsilon: float, control: Control) -> Array:
    n, weights = line_count(graph.lines), graph.in_floats().useful()
    if not weights.any():
        return unset(n)
    # The last scale resolves the lightest edge, or a weight so small that n of them do not matter.
    scales = math.ceil(math.log2(weights.max() / max(weights[weights > 0].min(), weights.max() / n)))
    steps = 2 ** math.ceil(math.log2(6 / epsilon))  # 1 / eps'
    delta = 2 << scales
    heaviest = delta * steps
    graph = Weighted(
        graph.lines, frozen(np.where(weights > 0, weights / weights.max() * heaviest, -heaviest), np.int64)
    )
    level = (heaviest - delta) // 2  # the dual of every unmatched vertex
    state = new_blossoms(unset(n), np.full(n, level))
    roots = np.unique(graph.tails()[weights > 0])
    for scale in range(scales + 1):
        target = (heaviest >> scale + 2) - delta // 2 if scale < scales else 0
        rounds = (level - target) // (delta // 2)
        control.begin(f"scale {scale + 1} of {scales + 1}", rounds)
        roots = roots[: _rounds(graph, state, roots, delta, rounds, control.signals)]
        delta //= 2
        state.y[:] += delta
        level = target + delta
    return mates_of(state)
