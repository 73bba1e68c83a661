"""RAMA and ROMA (Algorithms 10 and 11): the best 2-augmentation at one vertex after another, in random order.

An *arm* of u is an unmatched edge (u, v) with v's matched edge, if any. A 2-augmentation centred at u takes
an arm of u, or of its mate, or of both, or the two unmatched edges of an alternating 4-cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import degree, place_of, positions
from sparsebasis._matching.edge.graph import Weighted

Arm = tuple[float, int, float]  # gain, v, and the weight of (u, v); v is -1 for no arm


class _State(NamedTuple):
    mate: Array
    held: Array  # by vertex: the weight of its matched edge, or 0
    reach: Array  # by vertex: the weight of its edge to the centre, or 0


@step
def _two_best_arms(graph: Weighted, state: _State, u: int) -> tuple[Arm, Arm]:
    best = second = (0.0, wide(-1), 0.0)
    for p in positions(graph.lines, u):
        v, weight = wide(graph.lines.indices[p]), graph.weights[p]
        gain = weight - state.held[at(v)]
        if gain > second[0] and v != u and v != state.mate[u]:
            best, second = ((gain, v, weight), best) if gain > best[0] else (best, (gain, v, weight))
    return best, second


@step
def _best_cycle(graph: Weighted, state: _State, u: int, x: int) -> tuple[float, Arm, Arm]:
    """Its gain, before the loss of (u, x), and its edges at u and at x."""
    for p in positions(graph.lines, u):
        state.reach[at(graph.lines.indices[p])] = graph.weights[p]
    none = (0.0, wide(-1), 0.0)
    best = 0.0, none, none
    for p in positions(graph.lines, x):
        y = wide(graph.lines.indices[p])
        v = wide(state.mate[at(y)])
        if v >= 0 and state.reach[at(v)] > 0 and y != u and y != x and graph.weights[p] > 0:
            gain = state.reach[v] + graph.weights[p] - state.held[y]
            if gain > best[0]:
                best = gain, (0.0, v, state.reach[v]), (0.0, y, graph.weights[p])
    for p in positions(graph.lines, u):
        state.reach[at(graph.lines.indices[p])] = 0
    return best


@step
def _take(state: _State, u: int, arm: Arm) -> None:
    _, v, weight = arm
    if v >= 0:
        for end in u, v:
            if state.mate[end] >= 0:
                state.held[state.mate[end]], state.mate[state.mate[end]] = 0, -1
        state.mate[u], state.mate[v], state.held[u], state.held[v] = v, u, weight, weight


@step
def _two_augment(graph: Weighted, state: _State, u: int) -> bool:
    x, arms = wide(state.mate[u]), _two_best_arms(graph, state, u)
    if x < 0:
        _take(state, u, arms[0])
        return arms[0][1] >= 0
    gain, at_u, at_x = _best_cycle(graph, state, u, x)
    for other in _two_best_arms(graph, state, x):
        for arm in arms:
            apart = min(arm[1], other[1]) < 0 or (arm[1] != other[1] and state.mate[arm[1]] != other[1])
            if apart and arm[0] + other[0] > gain:
                gain, at_u, at_x = arm[0] + other[0], arm, other
    if gain <= state.held[u]:
        return False
    _take(state, u, at_u)
    _take(state, x, at_x)
    return True


@kernel
def _visit(graph: Weighted, state: _State, centres: Array, signals: Array) -> int:
    improved = scanned = 0
    for u in range(len(state.mate)):
        state.held[u] = (
            graph.weights[place_of(graph.lines, u, wide(state.mate[u]))] if state.mate[u] >= 0 else 0
        )
    for u in centres:
        tick(signals, 1)
        scanned += degree(graph.lines, u) + (degree(graph.lines, state.mate[u]) if state.mate[u] >= 0 else 0)
        improved += _two_augment(graph, state, u)
    count_scanned(signals, scanned)
    return improved


def improve_at_random(
    graph: Weighted, mate: Array, epsilon: float, ordered: bool, rng: np.random.Generator, control: Control
) -> None:
    """ln(1 / epsilon) / 3 visits a vertex: in shuffled phases if `ordered` (ROMA), or else drawn freely."""
    n, phases = len(mate), -math.log(epsilon) / 3
    graph, state = graph.in_floats(), _State(mate, np.zeros(n), np.zeros(n))
    for phase in range(math.ceil(phases) if n else 0):
        centres = rng.permutation(n) if ordered else rng.integers(0, n, math.ceil(n * min(1, phases - phase)))
        control.begin(f"phase {phase + 1}", len(centres))
        if not _visit(graph, state, centres, control.signals) and ordered:
            break
