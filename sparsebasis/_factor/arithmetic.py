"""The two arithmetics of the scalar kernels: floats, and integers modulo a prime below 2^31.

The type of the first argument chooses. One float, the *cancellation*, says what counts as zero: of floats, a
difference that is so small a share of its terms; of residues, a multiple of it, the prime. A residue is an
int64 near zero, at most half the prime in size, so a product and a sum fit before they are reduced.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from sparsebasis._core.compiler import STEP_OPTIONS
from sparsebasis._core.jit import step, wide

_Step = Callable[..., Any]


def for_residues(variant: _Step) -> Callable[[_Step], _Step]:
    """Make a step of a function for floats, and of this variant."""

    def decorate(function: _Step) -> _Step:
        @functools.wraps(function)
        def choose(*kinds: Any) -> _Step:
            return variant if isinstance(kinds[0], types.Integer) else function

        overload(function, jit_options=STEP_OPTIONS, strict=False)(choose)
        return function

    return decorate


def _residue(value: int, prime: float) -> int:
    """The quotient is below 2^31, so a double finds it to within a millionth."""
    return int(value - wide(np.rint(value * (1 / prime))) * wide(prime))


def _inverse(value: int, prime: float) -> int:
    """By Euclid's algorithm."""
    last, rest, last_factor, factor = wide(prime), abs(value), 0, 1 if value > 0 else -1
    while rest > 1:
        times = last // rest
        last, rest, last_factor, factor = rest, last - times * rest, factor, last_factor - times * factor
    return factor


@for_residues(_residue)
def reduced(value: Any, cancellation: float) -> Any:
    return value


@for_residues(_inverse)
def divisor(value: Any, cancellation: float) -> Any:
    """The form in which `divided` takes it, and factors keep their diagonal."""
    return value


@for_residues(lambda value, by, prime: reduced(value * by, prime))
def divided(value: Any, by: Any, cancellation: float) -> Any:
    return value / by


@for_residues(lambda value: 1.0 if value else 0.0)
def size(value: Any) -> Any:
    """|value| for a real, and at most 1.42 times it for a complex number. Residues are all alike."""
    return abs(value.real) + abs(value.imag)


@for_residues(lambda value: 0.0)
def probed(value: Any) -> Any:
    """A value as a probe sees it. Residues have no null norm to find."""
    return value


@for_residues(lambda old, change, prime: reduced(old - change, prime))
def cancelled(old: Any, change: Any, cancellation: float) -> Any:
    """old - change, or zero if all that is left of `old` is round-off."""
    new = old - change
    return new if size(new) > cancellation * size(old) else new * 0


@for_residues(lambda value, other, prime: reduced(value - other, prime) == 0)
def alike(value: Any, other: Any, cancellation: float) -> bool:
    """Whether the two would cancel, with room to spare."""
    return bool(size(value - other) <= cancellation / 2 * size(value))


@step
def square(value: Any) -> Any:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag
