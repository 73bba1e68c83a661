"""A matrix made ready for elimination, with the tolerances that go with it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_real
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array, frozen, kernel, scramble, step, wide
from sparsebasis._core.pattern import Pattern, pattern

EPSILON = 2.0**-52
_EQUILIBRATION_SWEEPS = 12


class Columns(NamedTuple):
    lines: Pattern
    values: Array  # float64 or complex128


def columns_of(A: Any) -> Columns:
    return Columns(pattern(A.indptr, A.indices), frozen(A.data, A.dtype))


@step
def size(value: Any) -> Any:
    """|value| for a real, and at most 1.42 times it for a complex number."""
    return abs(value.real) + abs(value.imag)


@step
def cancelled(old: Any, change: Any, ratio: float) -> Any:
    """old - change, or zero if all that is left of `old` is round-off."""
    new = old - change
    return new if size(new) > ratio * size(old) else new * 0


def norm(vector: Array) -> float:
    """The 2-norm, without waking BLAS's threads."""
    parts = np.ascontiguousarray(vector).view(np.float64)
    return float(np.sqrt(np.einsum("i,i->", parts, parts)))


@kernel
def _fill_randomly(vector: Array, seed: int) -> None:
    offset = wide(scramble(seed + 1))
    for i in range(len(vector)):
        vector[i] = wide(scramble(offset + i)) * (3**0.5 * 2.0**-63)


def random_vector(length: int, seed: int) -> Array:
    """Repeatable entries of mean 0 and variance 1."""
    vector = np.empty(length)
    _fill_randomly(vector, seed)
    return vector


def adjoint_product(A: Any, vector: Array) -> Array:
    return (A.T @ vector.conj()).conj()


@dataclass(frozen=True)
class Problem:
    A: Any  # CSC, in doubles: the input with its rows and columns multiplied by the scales
    row_scale: Array | None
    col_scale: Array | None
    largest: float  # the largest entry in size
    norm: float  # the largest singular value, estimated from below
    rtol: float
    epsilon: float  # the input's precision

    @property
    def tolerance(self) -> float:
        return self.rtol * self.norm

    @property
    def negligible(self) -> float:
        """A column with no larger entry left is spanned, and is looked at no more."""
        return min(self.tolerance, max(1e-13, 16 * self.epsilon) * self.largest) / 4

    @property
    def cancellation(self) -> float:
        """A difference this much smaller than its terms is taken for zero."""
        return min(self.rtol / 16, 2e-14)

    def transposed(self) -> "Problem":
        return replace(self, A=self.A.T.tocsc(), row_scale=self.col_scale, col_scale=self.row_scale)

    def on_rows(self, rows: Array) -> "Problem":
        scale = None if self.row_scale is None else self.row_scale[rows]
        return replace(self, A=self.A[rows], row_scale=scale)


def check_rtol(rtol: Any) -> float | None:
    if rtol is None:
        return None
    if not 0 <= as_real(rtol, "rtol") < 1:
        raise ValueError(f"rtol must be at least 0 and below 1, not {rtol}")
    return float(rtol)


def _largest_singular_value(A: Any, largest: float) -> float:
    """A few power steps from the row of the largest entry, with noise to reach the other blocks."""
    left = random_vector(A.shape[0], 0) / (2 * A.shape[0] ** 0.5)
    left[A.indices[abs(A.data).argmax()]] += 1
    estimate = largest
    for _ in range(3):
        right = adjoint_product(A, left / norm(left))
        left = A @ right
        estimate = max(estimate, norm(left) / (norm(right) or 1))
    return estimate


def _times_power_of_two(values: Array, exponents: Any) -> Array:
    if values.dtype.kind == "c":
        return np.ldexp(values.real, exponents) + 1j * np.ldexp(values.imag, exponents)
    return np.ldexp(values, exponents)


def _equilibrating_exponents(A: Any) -> tuple[Array, Array]:
    """Powers of two that even out the entries and bring each line's largest near 1.

    Sweeps on mean logarithms undo any scaling of rows and columns; the last, on maxima, bounds the entries.
    """
    (m, n), rows = A.shape, A.indices
    columns = np.repeat(np.arange(n), np.diff(A.indptr))
    logs = np.log2(np.maximum(abs(A.data.real), abs(A.data.imag)))
    row_counts, col_counts = np.bincount(rows, minlength=m).clip(1), np.diff(A.indptr).clip(1)
    row_log, col_log = np.zeros(m), np.zeros(n)
    for _ in range(_EQUILIBRATION_SWEEPS):
        row_log = -np.bincount(rows, logs + col_log[columns], m) / row_counts
        col_log = -np.bincount(columns, logs + row_log[rows], n) / col_counts
    for line_log, lines in (row_log, rows), (col_log, columns):
        top = np.full(len(line_log), -np.inf)
        np.maximum.at(top, lines, logs + row_log[rows] + col_log[columns])
        line_log -= np.where(top > -np.inf, top, 0)
    return np.rint(row_log).clip(-1000, 1000).astype(int), np.rint(col_log).clip(-1000, 1000).astype(int)


def prepare(matrix: Matrix, rtol: float | None, equilibrate: bool) -> Problem:
    matrix = matrix.by_columns()
    A = matrix.to_scipy(matrix.values.dtype)
    rtol = max(matrix.shape) * matrix.epsilon if rtol is None else rtol
    if A.nnz == 0:
        return Problem(A, None, None, 0.0, 0.0, rtol, matrix.epsilon)
    values, row_scale, col_scale = A.data, None, None
    if equilibrate:
        by_row, by_column = _equilibrating_exponents(A)
        values = _times_power_of_two(values, by_row[A.indices] + np.repeat(by_column, np.diff(A.indptr)))
        row_scale, col_scale = np.ldexp(1.0, by_row), np.ldexp(1.0, by_column)
    parts = values.view(np.float64)
    largest = max(parts.max(), -parts.min())
    if not 1e-30 < largest < 1e30:  # keep squares and inverses far from overflow
        largest, exponent = np.frexp(largest)
        values = _times_power_of_two(values, -exponent)
    if values is not A.data:
        A = sp.csc_array((values, A.indices, A.indptr), shape=A.shape)
    return Problem(
        A, row_scale, col_scale, largest, _largest_singular_value(A, largest), rtol, matrix.epsilon
    )
