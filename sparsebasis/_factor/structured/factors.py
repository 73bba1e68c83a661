"""A block that is a triangle with a small border. Only the border's Schur complement is factored.

The triangle's inverse times the border would be dense, so it is never stored: a solve passes through the
triangle twice. The matrix is wide, and its columns in the block are numbered among themselves.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel
from sparsebasis._core.pattern import numbering
from sparsebasis._core.vectors import adjoint_product
from sparsebasis._factor.block import NullBatch, Refactoring, in_batches
from sparsebasis._factor.factors import Factors, SparseBlock, entries
from sparsebasis._factor.scale import Scaled


@kernel
def _annihilate(factors: Factors, vectors: Array, reached: Array) -> None:
    for t in range(len(factors.diagonal) - 1, -1, -1):
        row, nonzeros = at(factors.pivot_row[t]), 0
        target = vectors[row]
        for p in entries(factors.lower, t):
            if reached[at(factors.lower.indices[p])]:
                source, value, nonzeros = vectors[at(factors.lower.indices[p])], factors.lower.values[p], 0
                for k in range(len(target)):
                    target[k] -= value * source[k]
                    nonzeros += target[k] != 0
        reached[row] = nonzeros


def annihilators(triangle: SparseBlock, rows: Array, values: Array) -> tuple[Array, Array]:
    """The Y with Y^T A[:, triangle.columns] = 0 that holds `values` in these rows set aside, and 0 in others.

    Also a mask of its rows that are not zero.
    """
    vectors = np.zeros((len(triangle.factors.row_step), values.shape[1]), triangle.dtype)
    reached = np.zeros(len(vectors), bool)
    vectors[rows], reached[rows] = values, values.any(axis=1)
    _annihilate(triangle.factors, vectors, reached)
    return vectors, reached


@dataclass(frozen=True)
class BorderedBlock:
    A: Any  # the triangle's columns, then the border's
    numbers: Array  # of those columns in the whole matrix
    width: int  # of the whole matrix
    triangle: SparseBlock  # of A
    aside: Array  # the rows of the Schur complement
    border: SparseBlock  # of the Schur complement
    tall: bool = False  # whether this stands for the transpose
    scalar = None
    is_hermitian = False

    def _lines(self, rows: bool) -> Array:
        if rows:
            return np.r_[self.triangle.rows, self.aside[self.border.rows]]
        return self.numbers[np.r_[self.triangle.columns, self.triangle.rank + self.border.columns]]

    @property
    def rows(self) -> Array:
        return self._lines(not self.tall)

    @property
    def columns(self) -> Array:
        return self._lines(self.tall)

    @property
    def rank(self) -> int:
        return self.triangle.rank + self.border.rank

    @property
    def size(self) -> int:
        return 2 * (self.triangle.size + self.A.nnz) + self.border.size

    @property
    def pivots(self) -> Array:
        return np.r_[self.triangle.pivots, self.border.pivots]

    def refactoring(self, sample: Scaled, work: int, control: Control) -> Refactoring:
        from sparsebasis._factor.structured.engine import refactored

        triangle = self.triangle.rows, self.numbers[: self.triangle.rank]
        return functools.partial(refactored, triangle, (self._lines(True), self._lines(False)), self.tall)

    def transposed(self) -> "BorderedBlock":
        return replace(self, tall=not self.tall)

    def _solve(self, b: Array) -> Array:
        x = self.triangle.solve(b)
        if self.border.rank:
            x[self.triangle.rank :] = self.border.solve((b - self.A @ x)[self.aside])
            x += self.triangle.solve(b - self.A @ x)
        whole = np.zeros((self.width, *b.shape[1:]), x.dtype)
        whole[self.numbers] = x
        return whole

    def _solve_adjoint(self, whole: Array) -> Array:
        c = whole[self.numbers]
        y = self.triangle.solve_adjoint(c)
        if self.border.rank:
            y[self.aside] = self.border.solve_adjoint((c - adjoint_product(self.A, y))[self.triangle.rank :])
            y += self.triangle.solve_adjoint(c - adjoint_product(self.A, y))
        return y

    def solve(self, by_row: Array) -> Array:
        return self._solve_adjoint(by_row.conj()).conj() if self.tall else self._solve(by_row)

    def solve_adjoint(self, by_column: Array) -> Array:
        return self._solve(by_column.conj()).conj() if self.tall else self._solve_adjoint(by_column)

    def null_batches(self, free: Array, control: Control) -> Iterator[NullBatch]:
        """Those of a wide matrix are only begun."""
        m, place = self.A.shape[0], numbering(self.aside, self.A.shape[0])
        for columns in in_batches(free):
            units = np.eye(len(columns), dtype=self.A.dtype)
            if not self.tall:
                yield NullBatch(columns, columns.astype(np.int32), units, 0)
                continue
            on_border = np.array([self.border.annihilator(self.aside == i) for i in columns]).T
            rows, values = (
                np.r_[self.aside, columns[place[columns] < 0]],
                np.r_[on_border, units[place[columns] < 0]],
            )
            vectors, mask = annihilators(self.triangle, rows, values)
            reached = np.flatnonzero(mask).astype(np.int32)
            yield NullBatch(columns, reached, vectors[reached], m + len(columns) * self.border.size)
