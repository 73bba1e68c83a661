"""One structured elimination in progress: a triangle, and a border that is drawn from all the other columns.

A random vector that annihilates the block so far shows which columns it does not span. A sample of those
joins the border, whose Schur complement Markowitz eliminates, until a round gains nothing.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import places_of
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.block import BATCH, in_batches
from sparsebasis._factor.budget import UNLIMITED, Budget
from sparsebasis._factor.elimination import Round, descend
from sparsebasis._factor.factors import SparseBlock, new_factors
from sparsebasis._factor.markowitz.engine import Markowitz, any_order
from sparsebasis._factor.scale import Scaled, columns_of
from sparsebasis._factor.structured.factors import BorderedBlock, annihilators
from sparsebasis._factor.structured.triangle import triangle_on
from sparsebasis._factor.thresholds import CAREFUL, HEADROOM

_SWEEP_SPEED = 8  # entries of a batch of vectors in the time of one sparse update
_SURPLUS = 32  # columns drawn beyond a quarter more than can be pivots, so that the pivots have a choice
_COPIES = 4  # of the Schur complement: as an array, as a sparse one, and in the pool


class Structured:
    def __init__(self, scaled: Scaled, triangle: SparseBlock, aside: Array, control: Control) -> None:
        """`aside` are the rows outside the triangle that it does not span."""
        self._scaled, self._triangle, self._aside, self._control = scaled, triangle, aside, control
        self._drawn = np.zeros(0, np.int64)
        self._border = SparseBlock(new_factors((len(aside), 0), 0, scaled.A.dtype), 0, 0)
        self.work, self.finished = scaled.A.nnz, False
        self.rounds: list[Round] = []

    @property
    def rank(self) -> int:
        return self._triangle.rank + self._border.rank

    def block(self, rank: int | None = None) -> BorderedBlock:
        A, order = self._scaled.A, self._triangle.rank
        border = self._border.leading(None if rank is None else max(rank - order, 0))
        numbers = np.r_[self._triangle.columns, self._drawn]
        factors = self._triangle.factors._replace(pivot_column=np.arange(order, dtype=np.int32))
        triangle = SparseBlock(factors, order, len(numbers))
        return BorderedBlock(A[:, numbers], numbers, A.shape[1], triangle, self._aside, border)

    def _unspanned(self) -> Array:
        """A sample of the columns that the block does not span, which leans to the furthest."""
        left = len(self._aside) - self._border.rank
        probe = self._border.annihilator(random_vector(len(self._aside), left))
        misses = abs(self._scaled.A.T @ annihilators(self._triangle, self._aside, probe[:, None])[0][:, 0])
        misses[self._triangle.columns] = misses[self._drawn[self._border.columns]] = 0
        columns = np.flatnonzero(misses > self._scaled.tolerance / HEADROOM / len(misses) ** 0.5)
        chances = misses[columns] / abs(random_vector(len(columns), left + 1))
        count = min(left * 5 // 4 + _SURPLUS, len(columns))
        return columns[np.argpartition(-chances, count - 1)[:count]] if count else columns

    def _schur_complement(self, columns: Array) -> Scaled:
        A, count = self._scaled.A, len(self._aside)
        reserve((_COPIES * count * len(columns) + BATCH * A.shape[0]) * A.dtype.itemsize, "a dense block")
        sample, parts = A[:, columns].T, []
        for rows in in_batches(self._aside):
            self._control.check()
            parts.append(sp.csr_array((sample @ annihilators(self._triangle, rows, np.eye(len(rows)))[0]).T))
        self.work += count * self._triangle.size // _SWEEP_SPEED
        return replace(self._scaled, A=sp.vstack(parts, format="csr").tocsc())

    def take(self, pivot_tol: float) -> None:
        """Take every pivot above the pivot tolerance; in the border, the best ones first."""
        while len(sample := self._unspanned()):
            drawn = np.r_[self._drawn[self._border.columns], sample]
            schur = self._schur_complement(drawn)
            border = Markowitz(schur, [any_order(np.arange(len(drawn)))], Budget(UNLIMITED), self._control)
            descend(border, CAREFUL.pivot_tol * schur.largest, pivot_tol, CAREFUL.ratio)
            self.work += border.work
            if border.rank <= self._border.rank:
                break
            self._drawn, self._border = drawn, border.block()
        self.finished = not len(sample)
        self.rounds.append(Round(pivot_tol, self.rank))


def refactored(
    pivots: tuple[Array, Array],
    lines: tuple[Array, Array],
    tall: bool,
    scaled: Scaled,
    workers: int,
    control: Control,
) -> BorderedBlock | None:
    """A `Refactoring`, on the triangle's rows and columns, and the block's. The border is eliminated anew."""
    wide = (scaled.transposed() if tall else scaled).on_columns(lines[1])
    A, (rows, columns) = wide.A, pivots
    if not np.diff(A.indptr)[columns].all():
        return None
    places = places_of(columns_of(A).lines, columns, rows)
    if not np.array_equal(A.indices[places], rows):
        return None
    elimination = Structured(wide, triangle_on(A, places), lines[0][len(rows) :], control)
    elimination.take(scaled.least_pivot_tol)
    return elimination.block().transposed() if tall else elimination.block()
