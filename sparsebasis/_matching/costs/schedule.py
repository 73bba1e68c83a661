"""The phases of an auction. Epsilon rises until a phase ends within its budget, and then falls.

The number of phases and the work of each are bounded, so no auction hangs; paths finish whatever it leaves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._matching.costs.numbers import LARGEST_DUAL
from sparsebasis._matching.costs.sides import Costs

STRAGGLERS = 4  # are left to the next phase: the last few bidders wander longest
_FEW = 32  # bidders at the start of a phase; so many searches cost less than more phases
_RISES = (
    8,
    8,
    64,
    512,
    *[4096] * 4,
    *(2.0**k for k in (20, 20, 30, 60, 120, 240, 480, 800)),
    1,
)  # of epsilon, after each phase that has not ended
_FALL, _BOLD_FALL = 4, 16
_CHEAP_PASSES = 2  # over the entries; after a phase that took fewer, epsilon falls boldly
_FIRST_PASSES, _LATER_PASSES = 32, 500  # a phase's budget
_CEILING = 64  # times the highest epsilon: the most that a bid moves a dual. Huge duals would blur the costs.
_FINEST = 2.0**-46  # of the first epsilon: about the round-off of a cost
_FINEST_IF_WHOLE = 2.0**-6  # rounding the duals then mends all but this share of the pairs
_SAMPLE = 200  # lines


class Phase(NamedTuple):
    epsilon: float
    ceiling: float
    budget: int  # entries to read


def _typical_gap(costs: Costs) -> float:
    """Between a line's two lowest values. Unlike their range, it ignores huge costs that mean 'never'."""
    indptr, gaps = costs.lines.indptr, []
    for line in np.unique(np.linspace(0, len(indptr) - 2, _SAMPLE).astype(int)):
        values = costs.values[indptr[line] : indptr[line + 1]]
        if len(values) and len(above := values[values > values.min()]):
            gaps.append(float(above.min() - values.min()))
    return float(np.median(gaps)) if gaps else 0.0


class AuctionSchedule:
    """The auctions of one solution. `start` is its first epsilon, if the costs are not to suggest one."""

    def __init__(self, start: float | None = None) -> None:
        self._start, self._whole = start, True
        self.forget()

    def forget(self) -> None:
        """For duals that start anew."""
        self.highest = 0.0  # epsilon
        self.slack: Any = 0  # by how much a pair may miss being tight afterwards: no more than round-off

    def run(self, hold: Callable[[Phase], tuple[int, int]], costs: Costs, size: int) -> None:
        """`hold` runs a phase, and returns the number of its first bidders, and its work."""
        values, spread = costs.values, float(costs.values.max() - costs.values.min()) or 1.0
        self._whole = values.dtype != np.float64 or bool((values == np.floor(values)).all())
        epsilon = self._start or _typical_gap(costs) or spread
        finest = _FINEST_IF_WHOLE if self._whole else _FINEST * epsilon
        for rise in _RISES:
            # Powers of two keep the ties of whole numbers.
            first = epsilon = 2.0 ** (math.frexp(epsilon)[1] - 1)
            self.highest = max(self.highest, first)
            bidders, work = hold(Phase(epsilon, _CEILING * epsilon, _FIRST_PASSES * size))
            if work <= _FIRST_PASSES * size or epsilon > spread:
                break
            epsilon = min(epsilon * rise, 2 * spread)
        bold = False
        while epsilon > finest:
            epsilon = max(epsilon / (_BOLD_FALL if bold else _FALL), finest / 2)
            bidders, work = hold(Phase(epsilon, _CEILING * first, _LATER_PASSES * size))
            bold = work < _CHEAP_PASSES * size
            if bidders <= _FEW or work > _LATER_PASSES * size:  # a finer phase would do no better
                return
        self.slack = 0 if self._whole else epsilon  # ties never stop bidding

    def in_type(self, duals: Array, dtype: Any) -> Array:
        """The auction's duals as numbers of the costs' kind. Whole costs have whole optimal duals."""
        duals = np.floor(duals + 0.382) if self._whole else duals  # a cut that no coarse epsilon is near
        if dtype == np.int64 and abs(duals).max() >= LARGEST_DUAL / 2:
            raise OverflowError
        return duals.astype(dtype)
