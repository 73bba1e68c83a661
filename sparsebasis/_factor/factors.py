"""The scalar factors A[pivot_row][:, pivot_column] = L U, and solves with dense vectors.

Step t eliminates pivot_row[t] from the other rows. L has a unit diagonal that is not stored; its
columns are indexed by the rows of A, and cover the rows that never become pivots too. The columns of U are
indexed by step, with the diagonal apart. Of residues, the diagonal holds the inverses; only sparse solves
take those.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, enlarged, kernel, scratch, span, step, unset
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import numbering

if TYPE_CHECKING:
    from sparsebasis._factor.block import Refactoring
    from sparsebasis._factor.scale import Scaled

_FEW, _MANY = 8, 64  # vectors that are not worth a kernel of their own; and that stay in the cache


class Triangle(NamedTuple):
    indptr: Array
    indices: Array
    values: Array


class Factors(NamedTuple):
    lower: Triangle
    upper: Triangle
    diagonal: Array
    pivot_row: Array
    pivot_column: Array
    row_step: Array  # -1 for a row that is no pivot


def new_factors(shape: tuple[int, int], room: int, dtype: Any) -> Factors:
    steps = min(shape)
    lower, upper = (
        Triangle(np.zeros(steps + 1, np.int64), scratch(room), np.empty(room, dtype)) for _ in "LU"
    )
    return Factors(lower, upper, np.empty(steps, dtype), scratch(steps), scratch(steps), unset(shape[0]))


def unit_factors(columns: Array, dtype: Any) -> Factors:
    """Of an identity that stands in these columns."""
    factors = new_factors((len(columns),) * 2, 0, dtype)
    factors.diagonal[:], factors.pivot_column[:] = 1, columns
    factors.pivot_row[:] = factors.row_step[:] = np.arange(len(columns))
    return factors


def _with_room(triangle: Triangle, rank: int, room: int) -> Triangle:
    used = int(triangle.indptr[rank])
    if used + room <= len(triangle.indices):
        return triangle
    length = max(used + room, 2 * len(triangle.indices))
    reserve(2 * length * (4 + triangle.values.itemsize), "the factors")  # the other one grows alike
    indices, values = enlarged(triangle.indices, length, used), enlarged(triangle.values, length, used)
    return Triangle(triangle.indptr, indices, values)


def with_room(factors: Factors, rank: int, lower_room: int, upper_room: int) -> Factors:
    lower, upper = _with_room(factors.lower, rank, lower_room), _with_room(factors.upper, rank, upper_room)
    return factors._replace(lower=lower, upper=upper)


@step
def entries(triangle: Triangle, t: Any) -> Any:
    return span(triangle.indptr[at(t)], triangle.indptr[at(t + 1)])


@kernel
def _solve(factors: Factors, by_row: Array, by_step: Array, by_column: Array) -> None:
    lower, upper = factors.lower, factors.upper
    for t in range(len(by_step)):
        value = by_step[t] = by_row[at(factors.pivot_row[t])]
        if value != 0:
            for p in entries(lower, t):
                by_row[at(lower.indices[p])] -= lower.values[p] * value
    for t in range(len(by_step) - 1, -1, -1):
        value = by_column[at(factors.pivot_column[t])] = by_step[t] / factors.diagonal[t]
        if value != 0:
            for p in entries(upper, t):
                by_step[at(upper.indices[p])] -= upper.values[p] * value


@kernel
def _solve_transposed(factors: Factors, by_step: Array, by_row: Array, through_upper: bool) -> None:
    lower, upper = factors.lower, factors.upper
    for t in range(len(by_step) if through_upper else 0):
        value = by_step[t]
        for p in entries(upper, t):
            value -= upper.values[p] * by_step[at(upper.indices[p])]
        by_step[t] = value / factors.diagonal[t]
    for t in range(len(by_step) - 1, -1, -1):
        value = by_step[t]
        for p in entries(lower, t):
            value -= lower.values[p] * by_row[at(lower.indices[p])]
        by_row[at(factors.pivot_row[t])] = value


@step
def _subtract(target: Array, factor: Any, source: Array) -> None:
    for k in range(len(target)):
        target[k] -= factor * source[k]


@step
def _divide(target: Array, source: Array, divisor: Any) -> None:
    for k in range(len(target)):
        target[k] = source[k] / divisor


@kernel
def _solve_batch(factors: Factors, by_row: Array, by_step: Array, transposed: bool) -> None:
    """Either solve, for vectors side by side. Each entry of the factors is read once for all."""
    lower, upper, rank = factors.lower, factors.upper, len(by_step)
    for t in range(rank):
        if transposed:
            for p in entries(upper, t):
                _subtract(by_step[t], upper.values[p], by_step[at(upper.indices[p])])
            _divide(by_step[t], by_step[t], factors.diagonal[t])
        else:
            _divide(by_step[t], by_row[at(factors.pivot_row[t])], 1.0)
            for p in entries(lower, t):
                _subtract(by_row[at(lower.indices[p])], lower.values[p], by_step[t])
    for t in range(rank - 1, -1, -1):
        if transposed:
            for p in entries(lower, t):
                _subtract(by_step[t], lower.values[p], by_row[at(lower.indices[p])])
            _divide(by_row[at(factors.pivot_row[t])], by_step[t], 1.0)
        else:
            _divide(by_step[t], by_step[t], factors.diagonal[t])
            for p in entries(upper, t):
                _subtract(by_step[at(upper.indices[p])], upper.values[p], by_step[t])


def _as_scipy(triangle: Triangle, m: int, rank: int) -> Any:
    used = triangle.indptr[rank]
    return sp.csc_array(
        (triangle.values[:used], triangle.indices[:used], triangle.indptr[: rank + 1]), (m, rank)
    )


def _side_by_side(vectors: Array) -> list[Array]:
    return np.array_split(vectors, -(-vectors.shape[1] // _MANY), axis=1)


@dataclass(frozen=True)
class SparseBlock:
    """The block that the first `rank` steps have factored."""

    factors: Factors
    rank: int
    width: int  # A's columns
    is_hermitian = False

    @property
    def rows(self) -> Array:
        return self.factors.pivot_row[: self.rank]

    @property
    def columns(self) -> Array:
        return self.factors.pivot_column[: self.rank]

    @property
    def dtype(self) -> Any:
        return self.factors.diagonal.dtype

    @property
    def size(self) -> int:
        """The entries that a solve reads."""
        return int(self.factors.lower.indptr[self.rank] + self.factors.upper.indptr[self.rank]) + self.rank

    @property
    def scalar(self) -> "SparseBlock":
        return self

    @property
    def pivots(self) -> Array:
        return self.factors.diagonal[: self.rank]

    def refactoring(self, sample: "Scaled", work: int, control: Control) -> "Refactoring":
        from sparsebasis._factor.markowitz.refactor import scalar_refactoring

        return scalar_refactoring(sample, self, work, control)

    def leading(self, rank: int | None) -> "SparseBlock":
        """The block of the first steps, at most so many."""
        if rank is None or rank >= self.rank:
            return self
        row_step = numbering(self.rows[:rank], len(self.factors.row_step))
        return SparseBlock(self.factors._replace(row_step=row_step), rank, self.width)

    def transposed(self) -> "SparseBlock":
        """Factors of B^T, as a block of A^T: (U^T D^-1) (D L^T), with D the diagonal."""
        reserve(2 * self.size * (4 + self.dtype.itemsize), "the transposed factors")
        factors, diagonal = self.factors, self.factors.diagonal[: self.rank]
        lower = _as_scipy(factors.upper, self.rank, self.rank).T.tocsc()
        lower.data /= np.repeat(diagonal, np.diff(lower.indptr))
        lower.indices = self.columns[lower.indices]
        upper = _as_scipy(factors.lower, len(factors.row_step), self.rank).tocsr()[self.rows].T
        upper.data *= diagonal[upper.indices]
        L, U = (
            Triangle(T.indptr.astype(np.int64), T.indices.astype(np.int32), T.data) for T in (lower, upper)
        )
        swapped = Factors(L, U, diagonal, self.columns, self.rows, numbering(self.columns, self.width))
        return SparseBlock(swapped, self.rank, len(factors.row_step))

    def embedded(self, rows: Array, m: int) -> "SparseBlock":
        """This block of A[rows], as a block of A, which has m rows. L covers those rows only."""
        factors, used = self.factors, self.factors.lower.indptr[self.rank]
        lower, pivots = factors.lower._replace(indices=rows[factors.lower.indices[:used]]), rows[self.rows]
        return replace(
            self, factors=factors._replace(lower=lower, pivot_row=pivots, row_step=numbering(pivots, m))
        )

    def _solve_several(self, vectors: Array, adjoint: bool) -> Array:
        count, m = vectors.shape[1], len(self.factors.row_step)
        if count <= _FEW:
            return np.array([(self.solve_adjoint if adjoint else self.solve)(each) for each in vectors.T]).T
        if adjoint:
            by_row, by_step = np.zeros((m, count), self.dtype), vectors[self.columns].conj()
            _solve_batch(self.factors, by_row, np.ascontiguousarray(by_step, self.dtype), True)
            return by_row.conj()
        by_step, by_column = (
            np.empty((self.rank, count), self.dtype),
            np.zeros((self.width, count), self.dtype),
        )
        _solve_batch(self.factors, np.array(vectors, self.dtype, order="C"), by_step, False)
        by_column[self.columns] = by_step
        return by_column

    def solve(self, by_row: Array) -> Array:
        if by_row.ndim == 2:
            return np.hstack([self._solve_several(part, False) for part in _side_by_side(by_row)])
        by_step, by_column = np.empty(self.rank, self.dtype), np.zeros(self.width, self.dtype)
        _solve(self.factors, np.array(by_row, self.dtype), by_step, by_column)
        return by_column

    def solve_adjoint(self, by_column: Array) -> Array:
        if by_column.ndim == 2:
            return np.hstack([self._solve_several(part, True) for part in _side_by_side(by_column)])
        by_row = np.zeros(len(self.factors.row_step), self.dtype)
        _solve_transposed(self.factors, by_column.take(self.columns).conj().astype(self.dtype), by_row, True)
        return by_row.conj()

    def annihilator(self, by_row: Array) -> Array:
        """The y with y^T A[:, columns] = 0 that agrees with `by_row` outside the pivot rows."""
        by_row = np.array(by_row, self.dtype)
        _solve_transposed(self.factors, np.zeros(self.rank, self.dtype), by_row, False)
        return by_row
