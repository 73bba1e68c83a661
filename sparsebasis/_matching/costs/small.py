"""A small dense assignment in one kernel call: the general solver's first stint, without its set-up.

That takes fifty times as long as the paths of ten rows. Costs that need more care are left to the solver:
forbidden pairs, extreme sizes, huge gains, and paths that grow long.
"""

import functools
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.heap import Heap
from sparsebasis._core.jit import Array, at, frozen, kernel, step
from sparsebasis._core.pattern import Pattern, full_pattern
from sparsebasis._matching.costs.numbers import DWARFING, limits_of
from sparsebasis._matching.costs.paths import Search, augment
from sparsebasis._matching.costs.sides import Costs, Sides
from sparsebasis._matching.costs.solver import LEAST_STINT
from sparsebasis._matching.costs.start import match_cheapest

_MOST_CELLS = 40_000
_PLAIN = 2.0**50  # sizes within this factor of 1 need no scaling, and no sum of such integers overflows
_TYPES = dict.fromkeys("efd", np.dtype(float)) | dict.fromkeys("?bhilqBHI", np.dtype(np.int64))
_SIGNALS = Control().signals  # nobody reads them, or raises the flag


@functools.lru_cache(8)
def _lines(short: int, long: int) -> Pattern:
    return full_pattern(short, long)


@step
def _lay_out(C: Array, sign: int, values: Array) -> tuple[bool, Any, Any]:
    """As `to_minimize`, by the shorter side: whether the costs are plain, their shift, and the least."""
    (m, n), low, high, unordered = C.shape, C[0, 0], C[0, 0], 0
    for i in range(m):
        for j in range(n):
            low, high, unordered = min(low, C[i, j]), max(high, C[i, j]), unordered + (C[i, j] != C[i, j])
    if unordered or not (-_PLAIN < low <= high < _PLAIN and not 0 < max(high, -low) < 1 / _PLAIN):
        return False, low, low
    shift = low if min(abs(low), abs(high)) >= high - low else low * 0
    for i in range(m):
        for j in range(n):
            values[at(i * n + j if m <= n else j * m + i)] = sign * (C[i, j] - shift)
    return True, shift, min(sign * (low - shift), sign * (high - shift))


@kernel
def _solve(C: Array, sign: int, costs: Costs, limits: Array, room: Any, results: Any) -> bool:
    """The costs' values are the start of the first array of `room`. Its flags are zero."""
    (m, n), (reals, longs, ints, flags), (ends, chosen, row_duals, col_duals, signals) = (
        C.shape,
        room,
        results,
    )
    is_plain, shift, least = _lay_out(C, sign, reals)
    if not is_plain:
        return False
    short, long, reals = min(m, n), max(m, n), reals[C.size :]
    mates = ints[:short], ints[short : short + long]
    duals = (row_duals, col_duals) if m <= n else (col_duals, row_duals)
    sides = Sides(mates[0], mates[1], duals[0], duals[1], flags[:short], flags[short:], None, None)
    rows, through, reached = ints[2 * long : 3 * long], ints[3 * long : 4 * long], ints[4 * long :]
    search = Search(reals[:long], through, reached, Heap(reals[long:], longs[1:], longs[:1]), limits)
    for k in range(long):
        mates[0][min(k, short - 1)] = mates[1][k] = -1
        duals[1][k], search.distance[k], sides.col_optional[k] = 0, limits[0], short < long
        rows[k] = k
    match_cheapest(costs, sides, limits[0], True)
    if augment(costs, sides, search, rows[:short], LEAST_STINT, signals) != short:
        return False
    pairs, largest = 0, least * 0
    for i in range(m):
        j = mates[0][i] if m <= n else mates[1][i]
        if j >= 0:
            ends[0][pairs], ends[1][pairs], chosen[pairs] = i, j, C[i, j]
            pairs, largest = pairs + 1, max(largest, abs(C[i, j] - shift))
    for k in range(short):
        duals[0][k] = sign * duals[0][k] + shift
    for k in range(long):
        duals[1][k] *= sign
    return bool(-least / DWARFING <= largest)


def small_assignment(C: Any, maximize: bool) -> tuple[Array, Array, Any, Array, Array] | None:
    """Of as many pairs as the shorter side has lines: the first fields of an `Assignment`."""
    if not (type(C) is np.ndarray and C.ndim == 2 and 0 < C.size <= _MOST_CELLS and C.dtype.char in _TYPES):
        return None
    (m, n), cells, dtype = C.shape, C.size, _TYPES[C.dtype.char]
    short, long, empty = min(m, n), max(m, n), np.empty
    ends, chosen = (empty(short, np.int32), empty(short, np.int32)), empty(short, dtype)
    duals = empty(m, dtype), empty(n, dtype)
    reals = empty(2 * cells + long + 1, dtype)
    room = reals, empty(cells + 2, np.int64), empty(5 * long + 1, np.int32), np.zeros(m + n, bool)
    costs, results = (
        Costs(_lines(short, long), frozen(reals[:cells], dtype), long),
        (ends, chosen, *duals, _SIGNALS),
    )
    if _solve(frozen(C, dtype), -1 if maximize else 1, costs, limits_of(dtype), room, results):
        return *ends, np.add.reduce(chosen).item(), *duals
    return None
