"""The gate for weights. Kernels compare `keys`: integers in the weights' exact order."""

import math
import numbers
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.frames import is_series
from sparsebasis._core.gate import as_array
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch
from sparsebasis._core.labels import warn_if_reordered
from sparsebasis._core.rationals import exact_sum, with_python_numbers

HEAVIEST_KEY = 2**63 - 1  # above every key
UNLIMITED = 2**31  # a capacity
_COUNTED = 2**12  # keys that span fewer values are sorted by counting: the counts fit the fastest cache


class Weights(NamedTuple):
    values: Array  # int64, float64, or Python numbers where those two would round
    keys: Array  # int64, not negative
    bound: float  # no value is larger in size

    def total(self, mate: Array) -> int | float:
        """The weight of the items whose mate is not -1; exact for integers."""
        if self.values.dtype == np.float64:
            return _matched_sum(self.values, mate, 0.0)
        if self.values.dtype == np.int64 and self.bound * len(mate) < 2**62:
            return _matched_sum(self.values, mate, 0)
        return exact_sum(self.values[mate >= 0])


@kernel
def _matched_sum(values: Array, mate: Array, total: Any) -> Any:
    for i in range(len(values)):
        total += values[i] * (mate[i] >= 0)
    return total


def _exact_number(value: Any, place: int, name: str) -> int | Fraction:
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if not hasattr(value, "as_integer_ratio"):
        raise TypeError(f"{name}[{place}] is {value!r}; weights must be real numbers")
    if value != value or abs(value) == math.inf:
        raise ValueError(f"{name}[{place}] is {value}; weights must be finite")
    return Fraction(*value.as_integer_ratio())


def _exact_values(weights: Any, size: int, name: str) -> Array:
    values = as_array(weights, name)
    if values.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {values.dtype}")
    if values.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), one weight each, but has shape {values.shape}")
    values = with_python_numbers(weights, values)
    if values.dtype.kind in "bi" or (values.dtype.kind == "u" and values.max(initial=0) < 2**63):
        return frozen(values, np.int64)
    if values.dtype.kind == "f" and values.itemsize <= 8:
        return frozen(values, np.float64)
    return np.array([_exact_number(value, i, name) for i, value in enumerate(values)], object)


def as_weights(weights: Any, size: int, name: str = "weights", *, signed: bool = False) -> Weights:
    """Check `size` finite weights, which may be negative only if `signed`."""
    values = _exact_values(weights, size, name)
    if is_series(weights):
        warn_if_reordered(weights, name)
    low, high = (values[values.argmin()], values[values.argmax()]) if size else (0, 0)
    is_float = values.dtype == np.float64
    if is_float and not (math.isfinite(low) and math.isfinite(high)):
        place = np.isfinite(values).argmin()
        raise ValueError(f"{name}[{place}] is {values[place]}; weights must be finite")
    if low < 0 and not signed:
        place = values.argmin()
        raise ValueError(f"{name}[{place}] is {low}; weights must not be negative, so shift or clip them")
    if values.dtype == object or low < 0 or high == HEAVIEST_KEY:
        keys = np.unique(values, return_inverse=True)[1]
    elif is_float:  # the bits of a positive double rise with it; adding 0.0 turns -0.0 into 0.0
        keys = (values if low > 0 else values + 0.0).view(np.int64)
    else:
        keys = values
    bound = math.inf if values.dtype == object else max(float(high), -float(low))
    return Weights(values, frozen(keys, np.int64), bound)


def as_capacities(capacities: Any, size: int, name: str, noun: str = "capacity") -> Array:
    """Check one whole number, or `size` of them. None comes back above 2^31, which no line can use."""
    if type(capacities) is int and 0 <= capacities <= UNLIMITED:
        return np.full(size, capacities, np.int64)
    given = as_array(capacities, name)
    if given.dtype.kind not in "biuf" and not all(isinstance(x, numbers.Real) for x in given.flat):
        raise TypeError(f"{name} must be whole numbers, not {given.dtype}")
    if given.shape not in ((), (size,)):
        raise ValueError(f"{name} must be one number or have shape ({size},), but has shape {given.shape}")
    if is_series(capacities):
        warn_if_reordered(capacities, name)
    values = np.array(np.clip(given, -1, UNLIMITED) if given.dtype == object else given, float)
    if (bad := ~(values >= 0) | (values != np.floor(values))).any():
        place = f"[{bad.argmax()}]" * given.ndim
        raise ValueError(
            f"{name}{place} is {given.flat[bad.argmax()]}; a {noun} is a whole number, 0 or more"
        )
    return np.broadcast_to(values.clip(max=UNLIMITED), size).astype(np.int64)


@kernel
def _sort_by_counting(keys: Array, items: Array, cursors: Array, order: Array) -> bool:
    """Whether the keys span fewer values than there are `cursors`, which are zero. If so, fill `order`."""
    low, high = HEAVIEST_KEY, 0
    for item in items:
        low, high = min(low, keys[at(item)]), max(high, keys[at(item)])
    if high - low >= len(cursors) - 1:
        return False
    for item in items:
        cursors[at(high - keys[at(item)] + 1)] += 1
    for k in range(high - low):
        cursors[k + 1] += cursors[k]
    for item in items:
        cursor = at(high - keys[at(item)])
        order[at(cursors[cursor])] = item
        cursors[cursor] += 1
    return True


def heaviest_first(keys: Array, among: Array | None = None) -> Array:
    """All indices, or those `among`, by falling key. Ties keep their order."""
    items = frozen(np.arange(len(keys)) if among is None else among, np.int32)
    order = scratch(len(items))
    if _sort_by_counting(frozen(keys, np.int64), items, np.zeros(_COUNTED, np.int32), order):
        return order
    # NumPy sorts integers ten times faster than it orders them, so each carries its place in its low bits.
    lightness, bits = keys.max() - keys.take(items), len(items).bit_length()
    cut = max(int(lightness.max()).bit_length() + bits - 63, 0)
    places = np.sort(lightness >> cut << bits | np.arange(len(items))) & ((1 << bits) - 1)
    if cut:  # the keys that the cut made equal are few, and this sort is linear on what is nearly sorted
        places = places[np.argsort(lightness[places], kind="stable")]
    return items[places]
