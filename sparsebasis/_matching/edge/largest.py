"""The cheapest of the largest matchings in a general graph.

It is the heaviest matching when each edge weighs a large constant less its cost. The constant is added to
integers, so it takes no precision from floats; and whether it was large enough shows in the matching's size.
"""

import math
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.edge.blossoms import mates_of
from sparsebasis._matching.edge.exact import exact
from sparsebasis._matching.edge.graph import Weighted, matched_places
from sparsebasis._matching.edge.pricing import Matcher, Weighing
from sparsebasis._matching.edge.primal_dual import HEAVIEST
from sparsebasis._matching.result import cardinality_of

_BITS = (53, 45, 37, 27)  # of a float's range. The next is taken if a path costs more than the rest can hold.
_SLACK = 16  # how far the range of floats may exceed the total that is found, before it is narrowed


def _in_64_bits(matcher: Matcher, weighing: Weighing, size: int) -> Array | None:
    mate = mates_of(matcher.heaviest(weighing))
    return mate if cardinality_of(mate) == size else None


def _in_any_width(graph: Costs, size: int, matcher: Matcher) -> Array:
    low, high = int(graph.values.min()), int(graph.values.max())
    weights = high + 1 + size * (high - low) - graph.values.astype(object)
    return exact(Weighted(graph.lines, weights), matcher.control)


def _as_integers(graph: Costs) -> Costs:
    """Floats as Python's integers, exactly, in the unit of their lowest bit."""
    fractions, exponents = np.frexp(graph.values)
    digits = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return graph.with_values(digits << (exponents - exponents.min()).astype(object))


def _rounding(low: float, high: float, bits: int) -> Weighing:
    exponent = bits - math.frexp(high)[1]
    return Weighing(HEAVIEST, low, high, (2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2)))


def _of_floats(matcher: Matcher, low: float, high: float, size: int) -> Array:
    table, spread = matcher.table, high - low
    while True:
        mates = (_in_64_bits(matcher, _rounding(low, spread, bits), size) for bits in _BITS)
        mate = next(each for each in mates if each is not None)
        chosen = table.costs(matched_places(table, mate))
        total = (chosen - low).sum()
        if not 0 < _SLACK * total < spread:
            break
        spread = 2 * total  # an edge that costs more than this matching is in no better one
    if -low > _SLACK * abs(chosen).sum():  # it is unusable, and blurred the rest
        return _in_any_width(_as_integers(matcher.whole()), size, matcher)
    return mate


def cheapest_largest(matcher: Matcher, low: Any, high: Any, size: int) -> Array:
    """The costs run from `low` to `high`, and a maximum matching has `size` edges."""
    if matcher.table.values.dtype == np.float64:
        return _of_floats(matcher, low, high, size)
    if matcher.table.values.dtype == np.int64 and high - low < HEAVIEST:
        if (mate := _in_64_bits(matcher, Weighing(HEAVIEST, low, high - low), size)) is not None:
            return mate
    return _in_any_width(matcher.whole(), size, matcher)
