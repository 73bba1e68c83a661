"""The three kinds of number in which costs are solved: doubles, 64-bit integers, and Python's integers.

OverflowError is raised before a 64-bit sum could wrap around. The same code then runs uncompiled.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, frozen

LARGEST_COST = 2**59
LARGEST_DUAL = 2**60  # a cost, two duals and a distance then sum to less than 2^63
_FAR = 2**62
SAFE = 2.0**800  # doubles up to this leave room for the longest path and the highest epsilon
DWARFING = 2**10  # a gain of so many times the largest cost chosen has blurred the others
BLUR = 2.0**-50  # the round-off of a difference of doubles, beside its terms


@functools.cache
def limits_of(dtype: Any) -> Array:
    """A distance beyond all others, the bound on a dual's size, and zero."""
    return frozen([_FAR, LARGEST_DUAL, 0] if dtype == np.int64 else [math.inf, math.inf, 0], dtype)


class Units(NamedTuple):
    """A caller's cost is shift + sign * ours * 2^exponent, exactly."""

    shift: Any
    sign: int
    exponent: int = 0

    def restored(self, duals: Array, shifted: bool) -> Array:
        shift = self.shift if shifted else 0
        if duals.dtype == np.float64:
            with np.errstate(over="ignore"):
                return np.asarray(self.sign * np.ldexp(duals, self.exponent) + shift)
        if duals.dtype == np.int64 and abs(shift) <= LARGEST_DUAL:
            return np.asarray(self.sign * duals + shift)
        duals = self.sign * duals.astype(object) + shift
        return duals.astype(np.int64) if abs(duals).max(initial=0) < 2**63 else duals


def to_minimize(values: Array, maximize: bool, movable: bool) -> tuple[Array, Units]:
    """Costs of one of the three kinds. If they are `movable`, an offset that they share is taken off."""
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    number, sign = float if values.dtype == np.float64 else int, -1 if maximize else 1
    low, high = number(low), number(high)
    shift = low if movable and min(abs(low), abs(high)) >= high - low else 0  # exact, for doubles too
    if shift:
        values, low, high = values - shift, 0, high - shift
    largest, exponent = max(high, -low), 0
    if number is int:
        values = values.astype(np.int64 if largest < LARGEST_COST else object, copy=False)
    elif not 1 / SAFE < largest < SAFE:
        exponent = math.frexp(largest)[1] - math.frexp(SAFE)[1] * (largest > 1)
        values = np.ldexp(values, -exponent)
    return -values if maximize else values, Units(shift, sign, exponent)
