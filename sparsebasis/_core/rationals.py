"""Python's numbers as integers over one denominator, and wide integers cut into pieces for kernels."""

import decimal
import math
import numbers
import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sparsebasis._core.frames import as_objects, has_integers
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.storage import EXACT_IN_DOUBLES

Number: TypeAlias = int | float | Fraction | Decimal
NUMBER_TYPES = (numbers.Real, Decimal, np.bool_)
_UNROUNDED = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_COPIES = 4  # of the integers, while they are solved


def exact_sum(values: Array) -> int | float:
    """A Python int for integers, whatever its size; otherwise a float."""
    if values.dtype.kind in "iu":
        return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())
    with np.errstate(over="ignore"):
        total = values.sum()
    if isinstance(total, Fraction) and abs(total) > sys.float_info.max:
        return math.inf if total > 0 else -math.inf
    return total if isinstance(total, int) else float(total)


class Unit(NamedTuple):
    """One over the denominator, as the kind of number that sums of the caller's values have."""

    kind: type = int
    denominator: int = 1

    def times(self, count: Any) -> Any:
        """Doubles, like integers, have the unit 1."""
        if self.kind is int:
            return count
        if self.kind is Decimal:
            return Decimal(count).scaleb(-Decimal(self.denominator).adjusted(), _UNROUNDED)
        if self.kind is Fraction:
            return Fraction(count, self.denominator)
        try:
            return count / self.denominator
        except OverflowError:
            return math.inf if count > 0 else -math.inf

    def times_each(self, counts: Array) -> Array:
        if self.kind is int:
            return counts
        return np.array([*map(self.times, counts.tolist())], float if self.kind is float else object)


class Listed(NamedTuple):
    """A sparse matrix of Python's numbers, which SciPy cannot hold."""

    places: Any  # a sparse array, with each entry's place in `values`
    values: Array


def with_python_numbers(given: Any, array: Any) -> Any:
    """NumPy rounds the large integers of a list or a frame that also has floats, or that no one type fits."""
    is_list = isinstance(given, list | tuple)
    if array.dtype.kind == "f" and (is_list or has_integers(given)):
        values = array if isinstance(array, np.ndarray) else array.data
        if (abs(values[np.isfinite(values)]) >= np.float64(EXACT_IN_DOUBLES)).any():
            return np.array(given, object) if is_list else as_objects(given)
    return array


def is_nan(value: Any) -> bool:
    return value.is_nan() if isinstance(value, Decimal) else bool(value != value)


def narrowed(integers: Array) -> Array:
    """In 64 bits, if they fit."""
    try:
        return integers.astype(np.int64)
    except OverflowError:
        return integers


def _kind(types: set[type]) -> type:
    def has(*kinds: type) -> bool:
        return any(issubclass(each, kinds) for each in rest)

    rest = {each for each in types if not issubclass(each, numbers.Integral | np.bool_)}
    return (
        float if has(float, np.floating) else Fraction if has(numbers.Rational) else Decimal if rest else int
    )


def _is_double(value: Any) -> bool:
    return isinstance(value, float | np.floating) or (
        isinstance(value, numbers.Integral | np.bool_) and abs(int(value)) < EXACT_IN_DOUBLES
    )


def _ratio(value: Any) -> tuple[int, int]:
    if isinstance(value, numbers.Rational):
        return int(value.numerator), int(value.denominator)
    return (value if hasattr(value, "as_integer_ratio") else float(value)).as_integer_ratio()


def without_rounding(values: Sequence[Any]) -> tuple[Array, Unit]:
    """Finite numbers as doubles, if those hold them all; or else as multiples of a unit."""
    kind = _kind(set(map(type, values)))
    if kind is int:
        return narrowed(np.array([*map(int, values)], object)), Unit()
    if kind is float and all(map(_is_double, values)):
        return np.array(values, float), Unit()
    if kind is Decimal:
        digits = max(0, *(-int(each.as_tuple().exponent) for each in values if isinstance(each, Decimal)))
        length = digits + max(0, *(each.adjusted() for each in values if isinstance(each, Decimal)))
        reserve(_COPIES * len(values) * length // 2, "the decimals as integers")
    ratios = [*map(_ratio, values)]
    denominator = 10**digits if kind is Decimal else math.lcm(*{below for _, below in ratios})
    reserve(_COPIES * len(values) * denominator.bit_length() // 8, "the numbers over one denominator")
    integers = np.array([above * (denominator // below) for above, below in ratios], object)
    return narrowed(integers), Unit(kind, denominator)


class Digits:
    """Integers of any width, read from the highest bits down."""

    def __init__(self, integers: Array) -> None:
        values = integers.tolist()
        self.left = max(max(values, default=0), -min(values, default=0)).bit_length()  # bits, not yet read
        length = self.left // 8 + 9  # a whole word can be read from any bit
        whole = b"".join([value.to_bytes(length, "little", signed=True) for value in values])
        self._bytes, self._rows = np.frombuffer(whole, np.uint8).reshape(-1, length), np.arange(len(values))
        self.signs = self._word() >> 63  # what lies above all the bits: 0, or -1

    def _word(self) -> Array:
        byte, bit = divmod(self.left, 8)
        return self._bytes[self._rows, byte : byte + 8].view("<i8")[:, 0] >> bit

    def read(self, most: int) -> tuple[Array, int]:
        """The next bits of each, and their number, which is at most 56."""
        count = min(most, self.left, 56)
        self.left -= count
        return self._word() & ((1 << count) - 1), count

    def keep(self, kept: Array) -> None:
        self._rows = self._rows[kept]
