"""The cheapest of the largest matchings in a general graph.

It is the heaviest matching when each edge weighs a large constant less its cost. The constant is added to
integers, so it takes no precision from floats; and whether it was large enough shows in the matching's size.
"""

import math

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import Pattern
from sparsebasis._matching.edge.graph import Weighted, chosen
from sparsebasis._matching.edge.primal_dual import HEAVIEST, exact
from sparsebasis._matching.result import cardinality_of

_BITS = (53, 45, 37, 27)  # of a float's range. The next is taken if a path costs more than the rest can hold.
_SLACK = 16  # how far the range of floats may exceed the total that is found, before it is narrowed


def _in_64_bits(lines: Pattern, costs: Array, size: int, control: Control) -> Array | None:
    mate = exact(Weighted(lines, frozen(HEAVIEST - costs.astype(np.int64), np.int64)), control)
    return mate if cardinality_of(mate) == size else None


def _of_integers(lines: Pattern, costs: Array, size: int, control: Control) -> Array:
    low, high = int(costs.min()), int(costs.max())
    if high - low < HEAVIEST and (mate := _in_64_bits(lines, costs - low, size, control)) is not None:
        return mate
    return exact(Weighted(lines, high + 1 + size * (high - low) - costs.astype(object)), control)


def _as_integers(costs: Array) -> Array:
    """Floats as Python's integers, exactly, in the unit of their lowest bit."""
    fractions, exponents = np.frexp(costs)
    return np.asarray(
        np.ldexp(fractions, 53).astype(np.int64).astype(object)
        << (exponents - exponents.min()).astype(object)
    )


def _of_floats(lines: Pattern, costs: Array, size: int, control: Control) -> Array:
    above, high = costs - costs.min(), math.inf
    while True:
        top = math.frexp(high := min(high, above.max()))[1]
        rounded = (np.rint(np.ldexp(above.clip(max=high), bits - top)) for bits in _BITS)
        mate = next(m for each in rounded if (m := _in_64_bits(lines, each, size, control)) is not None)
        total = chosen(lines, above, mate).sum()
        if not 0 < _SLACK * total < high:
            break
        high = 2 * total  # an edge that costs more than this matching is in no better one
    if -costs.min() > _SLACK * abs(chosen(lines, costs, mate)).sum():  # it is unusable, and blurred the rest
        return _of_integers(lines, _as_integers(costs), size, control)
    return mate


def cheapest_largest(lines: Pattern, costs: Array, largest: Array, control: Control) -> Array:
    """`largest` is some maximum matching. The graph has no loops, and its costs can be subtracted."""
    if not len(costs) or costs.min() == costs.max():
        return largest
    return (_of_floats if costs.dtype == np.float64 else _of_integers)(
        lines, costs, cardinality_of(largest), control
    )
