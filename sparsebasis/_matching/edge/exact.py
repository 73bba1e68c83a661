"""The heaviest matching, for weights of any kind. Integers too wide for the solver go some bits at a time.

Any matching falls short of the best by a sum of penalties: its edges' slacks, and the duals of the vertices
and blossoms that it leaves unfilled. The bits to come add less than 1 to each of its edges. So a penalty
beyond their number only forbids: such an edge is dropped, and such a dual is cut down. That leaves small
weights with the same best matchings, and room for the next bits.
"""

import math

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import line_count
from sparsebasis._core.rationals import Digits
from sparsebasis._matching.costs.table import Table
from sparsebasis._matching.edge.blossoms import Blossoms, mates_of
from sparsebasis._matching.edge.duals import covers, duals_of
from sparsebasis._matching.edge.graph import Weighted, both_ways
from sparsebasis._matching.edge.pricing import Matcher, Weighing, is_dense
from sparsebasis._matching.edge.primal_dual import BITS, HEAVIEST, solve


def _solved(graph: Weighted, control: Control) -> Blossoms:
    table = Table(*graph, line_count(graph.lines), sign=-1)
    if is_dense(table):
        return Matcher(table, control).heaviest(Weighing(0, 0, HEAVIEST))
    return solve(graph, control)


def _by_scaling(graph: Weighted, control: Control) -> Blossoms:
    n, tails = line_count(graph.lines), graph.tails()
    places = np.flatnonzero(tails > graph.lines.indices)
    places = places[graph.weights[places] > 0]
    tails, heads, digits = tails[places], graph.lines.indices[places], Digits(graph.weights[places])
    doubled, reach = digits.signs, n + 2  # as the duals are
    while True:
        low, count = digits.read(BITS - 1 - int(abs(doubled).max(initial=0)).bit_length())
        weights = (doubled << count >> 1) + low
        state = _solved(Weighted(*both_ways(tails, heads, weights, n)[:2]), control)
        if not digits.left:
            return state
        slack = covers(duals_of(state), tails, heads) - 2 * weights
        digits.keep(kept := slack < reach)
        tails, heads = tails[kept], heads[kept]
        doubled = covers(duals_of(state, reach), tails, heads) - slack[kept]


def exact(graph: Weighted, control: Control) -> Array:
    """Floats are rounded to BITS bits of the largest, which is finer than their sum can tell."""
    weights = graph.weights
    if weights.dtype == np.float64:
        weights = graph.useful()
        weights = np.ceil(np.ldexp(weights, BITS - math.frexp(weights.max(initial=0))[1]))
    elif weights.dtype == object or weights.max(initial=0) > HEAVIEST or weights.min(initial=0) < -HEAVIEST:
        return mates_of(_by_scaling(graph, control))
    return mates_of(_solved(Weighted(graph.lines, frozen(weights, np.int64)), control))
