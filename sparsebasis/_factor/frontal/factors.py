"""The factors B = L D U of a multifrontal elimination, as a block."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._factor.block import BATCH, NullBatch, in_batches
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.frontal.assembly import LabelledMatrix
from sparsebasis._factor.frontal.front import Pivots
from sparsebasis._factor.frontal.panels import PanelTriangle
from sparsebasis._factor.frontal.sweeps import backward, forward
from sparsebasis._factor.frontal.worker import FactorPiece
from sparsebasis._factor.thresholds import CANCELLATION


class Factor(NamedTuple):
    """L, or U^T, by the labels of its lines."""

    pieces: list[PanelTriangle]
    number: Array  # by label
    label: Array  # by number
    longest: int  # front


def _factor(pieces: list[PanelTriangle], number: Array, label: Array) -> Factor:
    return Factor(
        pieces, number, label, max((int(piece.fronts["length"].max()) for piece in pieces), default=0)
    )


def _sweep_back(factor: Factor, sides: Array, marked: Array, noise: float = 0.0) -> int:
    local = np.empty(factor.longest * sides.shape[1], sides.dtype)
    return sum(
        backward(piece, sides.ravel(), sides.shape[1], local, marked, noise) for piece in factor.pieces[::-1]
    )


def _solve(first: Factor, inverse: Any, second: Factor, vectors: Array) -> Array:
    sides = np.ascontiguousarray(vectors.take(first.number, axis=0), inverse.dtype).reshape(len(vectors), -1)
    local = np.empty(first.longest * sides.shape[1], sides.dtype)
    with one_blas_thread():
        for piece in first.pieces:
            forward(piece, sides.ravel(), sides.shape[1], local)
        sides = np.ascontiguousarray(inverse @ sides)
        _sweep_back(second, sides, np.zeros(0, bool))
    return sides.take(second.label, axis=0).reshape(len(sides), *vectors.shape[1:])


@dataclass(frozen=True)
class FrontalBlock:
    lower: Factor
    upper: Factor
    inverse: Any  # D^-1, sparse, from the labels of rows to those of columns
    rows: Array
    columns: Array
    scalar = None

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def size(self) -> int:
        return sum(len(piece.values) for piece in self.lower.pieces + self.upper.pieces)

    @property
    def log_det(self) -> float:
        """log |det B|. Only symmetric factors have pivots of order two."""
        counts = np.diff(self.inverse.indptr)
        paired = np.flatnonzero(counts == 2)
        pairs = self.inverse[paired][:, paired]
        diagonal, cross = pairs.diagonal(), sp.triu(pairs, 1, "coo")
        of_pairs = diagonal[cross.row] * diagonal[cross.col] - cross.data**2
        return -float(np.log(abs(np.r_[self.inverse.data[np.repeat(counts == 1, counts)], of_pairs])).sum())

    def transposed(self) -> "FrontalBlock":
        return FrontalBlock(self.upper, self.lower, self.inverse.T, self.columns, self.rows)

    def solve(self, by_row: Array) -> Array:
        return _solve(self.lower, self.inverse, self.upper, by_row)

    def solve_adjoint(self, by_column: Array) -> Array:
        return _solve(self.upper, self.inverse.T, self.lower, by_column.conj()).conj()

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
            vectors, sides[reached] = sides[reached], 0
            yield NullBatch(
                upper.number[labels], upper.number[reached], vectors, read * len(labels) // FRONT_SPEED + n
            )


def frontal_block(source: LabelledMatrix, pivots: Pivots, pieces: list[FactorPiece]) -> FrontalBlock:
    taken, paired = np.flatnonzero(pivots.row >= 0), np.flatnonzero(pivots.partner >= 0)
    places = np.r_[taken, paired], np.r_[pivots.row[taken], pivots.partner[paired]]
    shape = len(source.columns.label), len(source.rows.label)
    inverse = sp.csr_array((np.r_[pivots.inverse[taken], pivots.cross[paired]], places), shape)
    lower = _factor([piece.lower for piece in pieces], source.rows.number, source.rows.label)
    upper = _factor([piece.upper for piece in pieces], source.columns.number, source.columns.label)
    return FrontalBlock(lower, upper, inverse, lower.number[pivots.row[taken]], upper.number[taken])
