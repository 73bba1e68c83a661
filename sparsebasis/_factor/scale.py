"""A matrix in doubles, scaled, with the tolerances that go with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_real
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.gate import Matrix, precision
from sparsebasis._core.jit import Array, frozen, scramble, step, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, owners, pattern, places_of
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.thresholds import (
    CANCELLATION,
    EPSILON,
    HEADROOM,
    LEAST_EPSILONS,
    LOOSEST_RTOL,
    NEAR,
    ROUND_OFF,
    SAFE_MAGNITUDE,
)

_BYTES_PER_ENTRY, _BYTES_PER_LINE = 32, 64  # for a transpose, the sizes of the entries, and a few vectors


class Columns(NamedTuple):
    lines: Pattern
    values: Array  # float64, complex128 or int64


def columns_of(A: Any) -> Columns:
    return Columns(pattern(A.indptr, A.indices), frozen(A.data, A.dtype))


@step
def random_entry(seed: int) -> float:
    """Repeatable, of mean 0 and variance 1."""
    return wide(scramble(seed + 0x9E3779B97F4A7C1)) * (3**0.5 * 2.0**-63)


def largest_by_column(A: Any) -> Array:
    """The size of each column's largest entry, for a CSC array."""
    largest, filled = np.zeros(A.shape[1]), A.indptr[1:] > A.indptr[:-1]
    largest[filled] = np.maximum.reduceat(abs(A.data), A.indptr[:-1][filled])
    return largest


@dataclass(frozen=True)
class Scaled:
    A: Any  # CSC, of doubles or residues: the input with its rows and columns multiplied by the scales
    row_scale: Array | None
    col_scale: Array | None
    largest: float  # the largest entry in size
    norm: float  # the largest singular value, estimated from below
    rtol: float
    negligible: float  # a column with no larger entry left is spanned, and is looked at no more
    cancellation: float  # what counts as zero; see `arithmetic`
    epsilon: float = EPSILON  # the precision of the input
    given: "Scaled | None" = None  # the matrix without the scales, if it has any
    shift: int = 0  # every entry was also multiplied by this power of two

    @property
    def unscaled(self) -> "Scaled":
        return self.given or self

    @property
    def units(self) -> Array:
        """What takes each entry of a null vector to the caller's units."""
        return np.ones(self.A.shape[1]) if self.col_scale is None else self.col_scale

    @property
    def tolerance(self) -> float:
        return self.rtol * self.norm

    @property
    def residual(self) -> float:
        """What a null vector of length 1 may leave, beside the norm."""
        return max(NEAR * self.rtol, ROUND_OFF)

    @property
    def least_pivot_tol(self) -> float:
        """No pivot is less significant than this, even with `rtol=0`."""
        return max(self.tolerance, EPSILON * self.largest / HEADROOM)

    def gain_over(self, other: "Scaled") -> float:
        """The most by which a singular value can be larger here than in another scaling of the matrix."""
        used = self.A.indices, np.diff(self.A.indptr) > 0
        bits = self.shift - other.shift
        for lines, *scales in zip(
            used, (self.row_scale, self.col_scale), (other.row_scale, other.col_scale), strict=True
        ):
            ours, theirs = (0.0 if each is None else np.log2(each)[lines] for each in scales)
            bits += np.max(ours - theirs)
        return float(2.0 ** min(bits, 500))

    def as_given(self) -> "Scaled":
        """With no way back to the caller's matrix, as for an engine."""
        return replace(self, row_scale=None, col_scale=None, given=None)

    def transposed(self) -> "Scaled":
        return replace(self.as_given(), A=self.A.T.tocsc())

    def on_rows(self, rows: Array) -> "Scaled":
        return replace(self.as_given(), A=self.A[rows])

    def on_columns(self, columns: Array) -> "Scaled":
        """The matrix with all other columns empty. A block of it is a block of the whole."""
        A, counts = self.A[:, np.sort(columns)], np.zeros(self.A.shape[1] + 1, self.A.indptr.dtype)
        counts[columns + 1] = np.diff(self.A.indptr)[columns]
        return replace(
            self, A=sp.csc_array((A.data, A.indices, np.cumsum(counts, dtype=counts.dtype)), self.A.shape)
        )


def of_unit_size(A: Any, noise: float, cancellation: float) -> Scaled:
    """A matrix of our own making, with entries up to 1 and errors up to `noise`."""
    return Scaled(A, None, None, 1.0, 1.0, noise, noise / 4, cancellation)


def on_pattern(scaled: Scaled, stored: Pattern) -> Scaled:
    """With a trace of an entry wherever the pattern has more than the matrix."""
    A = scaled.A
    if len(stored.indices) == A.nnz:
        return scaled
    values = np.full(len(stored.indices), (scaled.largest or 1.0) / SAFE_MAGNITUDE, A.dtype)
    values[places_of(stored, owners(columns_of(A).lines), A.indices)] = A.data
    return replace(scaled, A=Matrix(stored, values, A.shape, False, scaled.epsilon).to_scipy(A.dtype))


def check_rtol(rtol: Any) -> float | None:
    if rtol is None:
        return None
    if not 0 <= as_real(rtol, "rtol") < 1:
        raise ValueError(f"rtol must be at least 0 and below 1, not {rtol}")
    return float(rtol)


def default_rtol(shape: tuple[int, ...], epsilon: float) -> float:
    return min(max(shape) * epsilon, max(LOOSEST_RTOL, LEAST_EPSILONS * epsilon))


def _largest_singular_value(A: Any, largest: float) -> float:
    """A few power steps from the row of the largest entry, with noise to reach the other blocks."""
    left = random_vector(A.shape[0], 0) / (2 * A.shape[0] ** 0.5)
    if sp.issparse(A):
        left[A.indices[abs(A.data).argmax()]] += 1
    else:
        left[np.einsum("ij,ij->i", A.real, A.real).argmax()] += 1
    estimate = largest
    for _ in range(3):
        right = adjoint_product(A, left / norm(left))
        left = A @ right
        estimate = max(estimate, norm(left) / (norm(right) or 1))
    return estimate


def times_power_of_two(values: Array, exponents: Any) -> Array:
    if values.dtype.kind == "c":
        return np.ldexp(values.real, exponents) + 1j * np.ldexp(values.imag, exponents)
    return np.ldexp(values, exponents)


def _reserve_copies(matrix: Matrix) -> None:
    per_entry = _BYTES_PER_ENTRY * (1 + (matrix.values.dtype.kind == "c"))
    reserve(
        per_entry * len(matrix.values) + _BYTES_PER_LINE * sum(matrix.shape), "the matrix's working copies"
    )


def stored_values(A: Any) -> Array:
    return np.asarray(A.data if sp.issparse(A) else A)


def _measured(A: Any, rtol: float, epsilon: float) -> Scaled:
    values, exponent = stored_values(A), 0
    parts = (
        [values.view(np.float64)]
        if values.flags.c_contiguous
        else [values.real, values.imag][: values.itemsize // 8]
    )
    largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts)
    if not largest:
        return Scaled(A, None, None, 0.0, 0.0, rtol, 0.0, 0.0)
    if not 1 / SAFE_MAGNITUDE < largest < SAFE_MAGNITUDE:
        largest, exponent = np.frexp(largest)
        values = times_power_of_two(values, -exponent)
        A = sp.csc_array((values, A.indices, A.indptr), shape=A.shape) if sp.issparse(A) else values
    norm = _largest_singular_value(A, largest)
    negligible = min(rtol * norm, max(ROUND_OFF, HEADROOM * epsilon) * largest) / 4
    cancellation = min(rtol / HEADROOM, CANCELLATION)
    return Scaled(A, None, None, largest, norm, rtol, negligible, cancellation, epsilon, shift=-int(exponent))


def scale(matrix: Matrix, rtol: float | None) -> Scaled:
    _reserve_copies(matrix)
    matrix = matrix.by_columns()
    rtol = default_rtol(matrix.shape, matrix.epsilon) if rtol is None else rtol
    return _measured(matrix.to_scipy(matrix.values.dtype), rtol, matrix.epsilon)


def scale_array(A: Array, rtol: float | None) -> Scaled:
    """For LAPACK alone. An array of doubles is not copied."""
    epsilon, dtype = precision(A.dtype), np.dtype(complex if A.dtype.kind == "c" else float)
    reserve(A.size * dtype.itemsize * (A.dtype != dtype), "the matrix in double precision")
    with one_blas_thread():
        return _measured(
            A.astype(dtype, copy=False), default_rtol(A.shape, epsilon) if rtol is None else rtol, epsilon
        )


def equilibrated(matrix: Matrix, given: Scaled, way: Callable[[Any], tuple[Array, Array]]) -> Scaled:
    """`way` gives an exponent for each row and column. The matrix's lines must be its columns."""
    _reserve_copies(matrix)
    A = matrix.to_scipy(matrix.values.dtype)
    by_row, by_column = way(A)
    values = times_power_of_two(A.data, by_row[A.indices] + np.repeat(by_column, np.diff(A.indptr)))
    scaled = _measured(sp.csc_array((values, A.indices, A.indptr), shape=A.shape), given.rtol, matrix.epsilon)
    return replace(scaled, row_scale=np.ldexp(1.0, by_row), col_scale=np.ldexp(1.0, by_column), given=given)
