"""The phases of an auction. Epsilon rises until a phase ends within its budget, and then falls.

Nothing here bears on the result, only on the time. The number of phases and the work of each are bounded.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._matching.costs.numbers import LARGEST_DUAL
from sparsebasis._matching.costs.sides import Costs

STRAGGLERS = 8  # are left to the next phase: the last few bidders wander longest
_FEW = 32  # bidders at the start of a phase; so many searches cost less than more phases
_RISE, _FALL = 8, 4
_FIRST_PASSES, _LATER_PASSES = 48, 500  # over the entries: a phase's budget
_CEILING = (
    256  # times the highest epsilon: the most that a bid moves a dual. Huge duals would blur the costs.
)
_FINEST = 2.0**-44  # of the highest epsilon; below it, bids are lost in round-off
_FINEST_IF_WHOLE = 2.0**-10  # rounding the duals then mends all but this share of the pairs
_SAMPLE = 200  # lines


class Phase(NamedTuple):
    epsilon: float
    ceiling: float
    budget: int  # entries to read


def typical_gap(costs: Costs) -> float:
    """Between a line's two lowest values. Unlike their range, it ignores huge costs that mean 'never'."""
    indptr, gaps = costs.lines.indptr, []
    for line in np.unique(np.linspace(0, len(indptr) - 2, _SAMPLE).astype(int)):
        values = costs.values[indptr[line] : indptr[line + 1]]
        if len(values) and len(above := values[values > values.min()]):
            gaps.append(float(above.min() - values.min()))
    return float(np.median(gaps)) if gaps else float(np.ptp(costs.values)) or 1.0


def is_whole(values: Array) -> bool:
    return values.dtype != np.float64 or bool((values == np.floor(values)).all())


def run_phases(hold: Callable[[Phase], tuple[int, bool]], scale: float, size: int, whole: bool) -> None:
    """`hold` runs a phase. It returns the number of its first bidders, and whether it ended."""
    highest = epsilon = 2.0 ** (math.frexp(scale)[1] - 1)  # powers of two keep ties among whole numbers
    for _ in range(40):
        if hold(Phase(epsilon, _CEILING * highest, _FIRST_PASSES * size))[1]:
            break
        highest = epsilon = epsilon * _RISE
    while epsilon > max(_FINEST * highest, _FINEST_IF_WHOLE * whole):
        epsilon /= _FALL
        if hold(Phase(epsilon, _CEILING * highest, _LATER_PASSES * size))[0] <= _FEW:
            break


def in_type(duals: Array, dtype: Any, whole: bool) -> Array:
    """An auction's duals as numbers of the costs' kind. Whole costs have whole optimal duals."""
    duals = np.floor(duals + 0.382) if whole else duals  # no multiple of a coarse epsilon is near the cut
    if dtype.hasobject:
        return np.array(list(map(int, duals.tolist())), object)
    if dtype == np.int64 and abs(duals).max() >= LARGEST_DUAL / 2:
        raise OverflowError
    return duals.astype(dtype)
