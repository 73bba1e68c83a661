"""Powers of two for the rows and columns of a matrix in mixed units. Each way has a weakness.

Maxima only ever raise lines beside the largest entry. Tiny entries cannot steer them, and no singular value
falls; but they may stop short where both sides are graded. Logarithms undo any grading, but must guess
which small entries are strays.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._factor.scale import Scaled, equilibrated, scale
from sparsebasis._factor.thresholds import EPSILON, ONE_SIDED_GAIN, STRAY_BITS, WIDEST_UNITS
from sparsebasis._rank.decomposition import Rank
from sparsebasis._rank.thresholds import MARGIN

_SWEEPS = 12  # each halves the exponent that a line lacks, and a double's has 11 bits
_SETTLED = 0.5 / _SWEEPS  # at this pace, all the sweeps would move an exponent by about its rounding
_MOST_EXPONENT = 1000
_Found = TypeVar("_Found", bound=Rank)


class _Logs(NamedTuple):
    """The binary logarithm of each entry's size."""

    values: Array
    lines: tuple[Array, Array]  # each entry's row, and its column
    shape: tuple[int, int]

    def scaled(self, exponents: list[Array]) -> Array:
        return self.values + exponents[0][self.lines[0]] + exponents[1][self.lines[1]]

    def tops(self, values: Array, axis: int) -> Array:
        top = np.full(self.shape[axis], -np.inf)
        np.maximum.at(top, self.lines[axis], values)
        return np.where(top > -np.inf, top, 0)

    def raise_lines(self, exponents: list[Array], axes: tuple[int, int]) -> list[Array]:
        """Bring the largest entry of each line to 1, on one axis and then on the other."""
        for axis in axes:
            exponents[axis] -= self.tops(self.scaled(exponents), axis)
        return exponents

    def zeros(self) -> list[Array]:
        return [np.zeros(length) for length in self.shape]


def _logs(A: Any) -> _Logs:
    columns = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))
    return _Logs(np.log2(np.maximum(abs(A.data.real), abs(A.data.imag))), (A.indices, columns), A.shape)


def _rounded(exponents: list[Array]) -> tuple[Array, Array]:
    by_row, by_column = (
        np.rint(each).clip(-_MOST_EXPONENT, _MOST_EXPONENT).astype(int) for each in exponents
    )
    return by_row, by_column


def _both_sides_alike(logs: _Logs) -> list[Array]:
    """Ruiz's iteration (2001), which keeps a symmetric matrix so."""
    exponents = logs.zeros()
    for _ in range(_SWEEPS):
        values = logs.scaled(exponents)
        tops = [logs.tops(values, axis) for axis in (0, 1)]
        if max(abs(top).max() for top in tops) < 1:
            break
        exponents = [each - top / 2 for each, top in zip(exponents, tops, strict=True)]
    return exponents


def by_maxima(A: Any) -> tuple[Array, Array]:
    """Both sides alike, or one side first if that leaves clearly more of the entries large."""
    logs = _logs(A)

    def largeness(exponents: list[Array]) -> float:
        return float(np.exp2(logs.scaled(exponents) / STRAY_BITS).sum())

    alike = _both_sides_alike(logs)
    one_sided = max((logs.raise_lines(logs.zeros(), axes) for axes in ((0, 1), (1, 0))), key=largeness)
    return _rounded(one_sided if largeness(one_sided) > ONE_SIDED_GAIN * largeness(alike) else alike)


def _fit(logs: _Logs, exponents: list[Array], depth: Callable[[Array], Array]) -> float:
    """One sweep over the rows and one over the columns. Return the largest change of an exponent."""
    change = 0.0
    for axis, lines in enumerate(logs.lines):
        values = logs.scaled(exponents)
        weights = 1 / (1 + np.square(depth(np.minimum(values, 0))))
        totals = np.bincount(lines, weights, logs.shape[axis])
        means = np.bincount(lines, weights * values, len(totals)) / np.where(totals, totals, 1)
        exponents[axis] -= means
        change = max(change, float(abs(means).max()))
    return change


def by_logarithms(A: Any) -> tuple[Array, Array]:
    """A least-squares fit (Curtis and Reid, 1972) that gives less weight to entries far below it.

    At first only entries that no units could explain are far; then, all that the fit has not reached.
    """
    logs = _logs(A)
    exponents = _both_sides_alike(logs)
    stages = (_SWEEPS, lambda low: np.square(low / WIDEST_UNITS)), (2 * _SWEEPS, lambda low: low / STRAY_BITS)
    for sweeps, depth in stages:
        for _ in range(sweeps):
            if _fit(logs, exponents, depth) < _SETTLED:
                break
    return _rounded(logs.raise_lines(exponents, (0, 1)))


def _could_gain(found: Rank, other: Scaled) -> bool:
    """Whether another scaling might show more rank, or show it clearly."""
    if not found.certificate.clear:
        return True
    hidden = max(found.certificate.dropped, EPSILON * found.scaled.norm) * other.gain_over(found.scaled)
    return hidden > MARGIN * other.tolerance


def _shown(found: Rank) -> tuple[int, bool]:
    """The rank that is beyond doubt, and whether that is all of it."""
    return found.certificate.least, found.certificate.clear


def best_scaling(
    matrix: Matrix, rtol: float | None, equilibrate: bool, find: Callable[[Scaled], _Found], control: Control
) -> _Found:
    """No scaling can show a rank that round-off in the entries accounts for, but a poor one can hide some.

    So of the ways to equilibrate, the one that shows the highest rank is right; and no scaling is one way.
    """
    given = scale(matrix, rtol)
    if not (equilibrate and given.A.nnz):
        return find(given)
    matrix = matrix.by_columns()
    best = find(equilibrated(matrix, given, by_maxima))
    for way in by_logarithms, None:
        if _shown(best) == (min(matrix.shape), True):
            break
        control.check()
        scaled = equilibrated(matrix, given, way) if way else given
        if _could_gain(best, scaled):
            best = max(best, find(scaled), key=_shown)
    return best
