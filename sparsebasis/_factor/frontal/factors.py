"""The factors B = L D U of a multifrontal elimination, as a block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.storage import transposed
from sparsebasis._factor.block import BATCH, NullBatch, Refactoring, in_batches
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.frontal.analysis import Analysis
from sparsebasis._factor.frontal.front import Pivots
from sparsebasis._factor.frontal.panels import PanelTriangle
from sparsebasis._factor.frontal.sweeps import backward, forward
from sparsebasis._factor.frontal.worker import FactorPiece
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import CANCELLATION


class Factor(NamedTuple):
    """L, or U^T, by the labels of its lines."""

    pieces: list[PanelTriangle]
    number: Array  # by label
    label: Array  # by number
    longest: int  # front
    conjugated: bool = False  # whether the pieces hold its conjugate


def _factor(pieces: list[PanelTriangle], number: Array, label: Array) -> Factor:
    return Factor(
        pieces, number, label, max((int(piece.fronts["length"].max()) for piece in pieces), default=0)
    )


def _sweep_back(factor: Factor, sides: Array, marked: Array, noise: float = 0.0) -> int:
    local = np.empty(factor.longest * sides.shape[1], sides.dtype)
    return sum(
        backward(piece, sides.ravel(), sides.shape[1], local, marked, noise) for piece in factor.pieces[::-1]
    )


def _as_stored(factor: Factor, sides: Array) -> Array:
    """In place; twice is as it was."""
    return np.conjugate(sides, out=sides) if factor.conjugated else sides


def _solve(first: Factor, inverse: Any, second: Factor, vectors: Array) -> Array:
    sides = np.ascontiguousarray(vectors.take(first.number, axis=0), inverse.dtype).reshape(len(vectors), -1)
    sides, local = _as_stored(first, sides), np.empty(first.longest * sides.shape[1], sides.dtype)
    with one_blas_thread():
        for piece in first.pieces:
            forward(piece, sides.ravel(), sides.shape[1], local)
        sides = _as_stored(second, np.ascontiguousarray(inverse @ _as_stored(first, sides)))
        _sweep_back(second, sides, np.zeros(0, bool))
    sides = _as_stored(second, sides)
    return sides.take(second.label, axis=0).reshape(len(sides), *vectors.shape[1:])


@dataclass(frozen=True)
class FrontalBlock:
    lower: Factor
    upper: Factor
    inverse: Any  # D^-1, sparse, from the labels of rows to those of columns
    rows: Array
    columns: Array
    is_hermitian: bool = False
    scalar = None

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def size(self) -> int:
        return sum(len(piece.values) for piece in self.lower.pieces + self.upper.pieces)

    @property
    def pivots(self) -> Array:
        """One of order two, as symmetric factors have, gives a sign and its determinant over that."""
        entries = self.inverse.tocoo()
        (own, other), values = entries.coords, entries.data
        paired = np.bincount(own)[own] == 2
        diagonal, cross = np.zeros((2, self.inverse.shape[0]), values.dtype)
        diagonal[own[own == other]], cross[own[own != other]] = values[own == other], values[own != other]
        i, j = own[paired & (own < other)], other[paired & (own < other)]
        signs = np.where(diagonal[i].real < 0, -1.0, 1.0)
        return np.r_[1 / values[~paired], signs, signs / (diagonal[i] * diagonal[j] - cross[i] * cross[j])]

    @property
    def log_det(self) -> float:
        """log |det B|."""
        return float(np.log(abs(self.pivots)).sum())

    def refactoring(self, sample: Scaled, work: int, control: Control) -> Refactoring:
        from sparsebasis._factor.frontal.refactor import frontal_refactoring

        return frontal_refactoring(sample, self, work, control)

    def transposed(self) -> "FrontalBlock":
        return FrontalBlock(
            self.upper, self.lower, self.inverse.T, self.columns, self.rows, self.is_hermitian
        )

    def solve(self, by_row: Array) -> Array:
        return _solve(self.lower, self.inverse, self.upper, by_row)

    def solve_adjoint(self, by_column: Array) -> Array:
        return _solve(self.upper, transposed(self.inverse), self.lower, by_column.conj()).conj()

    def null_batches(self, free: Array, control: Control) -> Iterator[NullBatch]:
        """U^-1 e_j. For a column dropped as dependent, that is its null vector, and lies in one subtree.

        That of a surplus column is only begun.
        """
        upper, n = self.upper, len(self.upper.label)
        noise = CANCELLATION if len(free) > BATCH else 0.0  # of many vectors, most are local
        room = np.zeros(n * min(len(free), BATCH), self.inverse.dtype)
        for labels in in_batches(np.sort(upper.label[free])):  # neighbours in the tree share their fronts
            sides, marked = room[: n * len(labels)].reshape(n, len(labels)), np.zeros(n, bool)
            sides[labels, np.arange(len(labels))], marked[labels] = 1, True
            with one_blas_thread():
                read = _sweep_back(upper, sides, marked, noise)
            reached = np.flatnonzero(marked)
            vectors, sides[reached] = _as_stored(upper, sides[reached]), 0
            yield NullBatch(
                upper.number[labels], upper.number[reached], vectors, read * len(labels) // FRONT_SPEED + n
            )


def frontal_block(analysis: Analysis, pivots: Pivots, pieces: list[FactorPiece]) -> FrontalBlock:
    source = analysis.source
    taken, paired = np.flatnonzero(pivots.row >= 0), np.flatnonzero(pivots.partner >= 0)
    places = np.r_[taken, paired], np.r_[pivots.row[taken], pivots.partner[paired]]
    shape = len(source.columns.label), len(source.rows.label)
    inverse = sp.csr_array((np.r_[pivots.inverse[taken], pivots.cross[paired]], places), shape)
    lower = _factor([piece.lower for piece in pieces], source.rows.number, source.rows.label)
    upper = _factor([piece.upper for piece in pieces], source.columns.number, source.columns.label)
    upper = upper._replace(conjugated=analysis.hermitian)
    rows, columns = lower.number[pivots.row[taken]], upper.number[taken]
    is_hermitian = analysis.symmetric and (analysis.hermitian or inverse.dtype.kind != "c")
    return FrontalBlock(lower, upper, inverse, rows, columns, is_hermitian and np.array_equal(rows, columns))
