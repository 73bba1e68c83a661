"""The numbers in which costs are solved: doubles, or 64-bit integers.

OverflowError is raised before a 64-bit sum could wrap around. `precision.py` then takes a few bits at a time.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.rationals import narrowed
from sparsebasis._matching.costs.table import Table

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
        return narrowed(self.sign * duals.astype(object) + shift)


class Minimized(NamedTuple):
    table: Table
    units: Units
    low: Any  # the least of its costs, and the greatest
    high: Any


def to_minimize(table: Table, ends: tuple[Any, Any], maximize: bool, movable: bool) -> Minimized:
    """`ends` are its lowest and highest value. If `movable`, an offset that they share is taken off.

    The values are copied only if they are of extreme size. Integers too wide for the solver become Python's.
    """
    (low, high), sign, values = ends, -1 if maximize else 1, table.values
    shift = low if movable and min(abs(low), abs(high)) >= high - low else 0  # exact, for doubles too
    low, high = sorted([sign * (low - shift), sign * (high - shift)])
    largest, exponent, table = max(high, -low), 0, table._replace(shift=shift, sign=sign)
    if values.dtype == np.float64 and largest and not 1 / SAFE < largest < SAFE:
        exponent = math.frexp(largest)[1] - math.frexp(SAFE)[1] * (largest > 1)
        with np.errstate(over="ignore"):  # a graph's diagonal may hold anything
            values = np.ldexp(values - shift, -exponent)
        low, high = math.ldexp(low, -exponent), math.ldexp(high, -exponent)
    elif values.dtype == object or (values.dtype == np.int64 and largest >= LARGEST_COST):
        values = values.astype(object) - shift
        values = narrowed(values) if largest < LARGEST_COST else values
    if values is not table.values:
        table = table._replace(values=frozen(values, values.dtype), shift=0)
    return Minimized(table, Units(shift, sign, exponent), low, high)
