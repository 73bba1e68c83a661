"""Markowitz modulo a prime. Any nonzero pivot is stable, so the pattern alone chooses, in one round.

Only two things differ from floats. The dense finish cuts residues into pieces whose products are exact in
doubles. And a random vector can pass a column as spanned by chance, so that chance is counted.
"""

import math
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, span, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import positions
from sparsebasis._core.storage import EXACT_IN_DOUBLES
from sparsebasis._factor.arithmetic import reduced
from sparsebasis._factor.budget import DENSE_SPEED, Budget
from sparsebasis._factor.factors import Factors, entries
from sparsebasis._factor.markowitz.active import SPANNED, WAITING
from sparsebasis._factor.markowitz.dense_phase import DenseBlock
from sparsebasis._factor.markowitz.engine import Markowitz, Tier
from sparsebasis._factor.scale import Columns, Scaled

_HALF = 16  # bits of the lower piece of a residue
_STRIP = 256  # lines that are updated at once
_SMALL = 16  # steps that are applied without BLAS


@kernel
def _subtract_pieces(target: Array, pieces: Array, prime: float) -> None:
    """`pieces` has the products of the lower pieces; and below them, if it is longer, those of the upper."""
    count = len(target)
    for i in range(count):
        for k in range(target.shape[1]):
            upper = reduced(wide(pieces[count + i, k]), prime) if len(pieces) > count else 0
            target[i, k] = reduced(target[i, k] - wide(pieces[i, k]) - (upper << _HALF), prime)


def _less_product(target: Array, left: Array, right: Array, prime: float, control: Control) -> Array:
    largest, target = prime // 2 + 2, np.array(target, order="C")
    terms = int(EXACT_IN_DOUBLES // (largest * min(largest, 2 ** (_HALF - 1))))
    for first in range(0, len(right), terms):
        factor = right[first : first + terms].astype(float)
        for top in range(0, len(left), _STRIP):
            control.check()
            pieces = left[top : top + _STRIP, first : first + terms]
            if largest > 2 ** (_HALF - 1):
                upper = (pieces + 2 ** (_HALF - 1)) >> _HALF
                pieces = np.r_[pieces - (upper << _HALF), upper]
            _subtract_pieces(target[top : top + _STRIP], pieces.astype(float) @ factor, prime)
    return target


@kernel
def _substitute(lines: Array, lower: Array, prime: float) -> None:
    for i in range(len(lines)):
        for t in range(len(lower)):
            for k in span(t + 1, len(lower)):
                lines[i, k] = reduced(lines[i, k] - lines[i, t] * lower[t, k], prime)


class _DenseResidues(DenseBlock):
    def _substituted(self, lines: Array, lower: Array) -> Array:
        if len(lower) <= _SMALL:
            _substitute(lines := np.array(lines, order="C"), lower.copy(), self._active.tally.cancellation)
            return lines
        half = len(lower) // 2
        first = self._substituted(lines[:, :half], lower[:half, :half])
        rest = self._less(lines[:, half:], first, lower[:half, half:])
        return np.hstack([first, self._substituted(rest, lower[half:, half:])])

    def _less(self, target: Array, left: Array, right: Array) -> Array:
        return _less_product(target, left, right, float(self._active.tally.cancellation), self._control)

    def _subtract(self, places: Any, first: int, upper: Array, lower: Array) -> None:
        cells = self._dense.cells
        cells[places, first:] = self._less(cells[places, first:], upper, lower)


@kernel
def _annihilate(factors: Factors, rank: int, vector: Array, prime: float) -> None:
    """Give the pivot rows the values with which the vector annihilates the pivot columns."""
    lower = factors.lower
    for t in range(rank - 1, -1, -1):
        value = 0
        for p in entries(lower, t):
            value = reduced(value - lower.values[p] * vector[at(lower.indices[p])], prime)
        vector[at(factors.pivot_row[t])] = value


@kernel
def _keep_annihilated(A: Columns, columns: Array, vector: Array, prime: float) -> int:
    count = 0
    for j in columns:
        product = 0
        for p in positions(A.lines, j):
            product = reduced(product + A.values[p] * vector[at(A.lines.indices[p])], prime)
        columns[count] = j
        count += product == 0
    return count


class Modular(Markowitz):
    """`risk` bounds the chance that the block is smaller, or lighter, than it should be."""

    _finish_speed = DENSE_SPEED

    def __init__(
        self, scaled: Scaled, tiers: list[Tier], budget: Budget, rng: Any, allowed: float, control: Control
    ) -> None:
        """Each screening may add the risk `allowed`; or that of one random vector, if that is less."""
        super().__init__(scaled, tiers, budget, control)
        self._prime, self._rng, self._allowed, self.risk = scaled.cancellation, rng, allowed, 0.0

    def _free_rows(self) -> Array:
        return np.flatnonzero(self._factors.row_step < 0)

    def _annihilate(self, vector: Array) -> None:
        _annihilate(self._factors, int(self._tally.rank), vector, self._prime)

    def _screen(self, columns: Array) -> None:
        """Only as many columns matter as there are rows left. For a few rows, unit vectors leave no risk."""
        free, prime = self._free_rows(), int(self._prime)
        count = max(math.ceil(math.log(len(free) / self._allowed, prime)), 1)
        self.risk += len(free) / prime**count if count < len(free) else 0
        spanned = columns[self._active.state[columns] == WAITING]
        vector = np.zeros(len(self._factors.row_step), np.int64)
        for k in range(min(count, len(free))):
            self._control.check()
            random = count < len(free)
            vector[free] = self._rng.integers(0, prime, len(free)) - prime // 2 if random else free == free[k]
            self._annihilate(vector)
            spanned = spanned[: _keep_annihilated(self._A, spanned, vector, self._prime)]
        self._active.state[spanned] = SPANNED

    def _dense_block(self, columns: Array) -> DenseBlock:
        reserve(4 * 8 * int(self._tally.live_rows) * int(self._tally.live_columns), "a dense block")
        return _DenseResidues(self._active, self._A, columns, self._control)
