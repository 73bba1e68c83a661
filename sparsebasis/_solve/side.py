"""A factored matrix, or its adjoint, in the caller's units: those in which lengths are minimized."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.storage import transposed
from sparsebasis._core.vectors import lengths
from sparsebasis._factor.block import Factored
from sparsebasis._factor.scale import Scaled
from sparsebasis._rank.decomposition import Decomposition

TINY = 2.0**-1000
_SQUARES = 1e100  # lengths within this factor of 1 have lost nothing in their squares


def _transposed(scaled: Scaled) -> Scaled:
    given = scaled.given and scaled.given.transposed()
    return replace(scaled.transposed(), row_scale=scaled.col_scale, col_scale=scaled.row_scale, given=given)


def sizes_of(vectors: Array) -> Array:
    """Lengths whose squares do not overflow, and that can be divided by."""
    plain = lengths(vectors)
    if all(1 / _SQUARES < each < _SQUARES for each in plain.tolist()):
        return plain
    largest = abs(vectors).max(axis=0, initial=TINY)
    return np.asarray(np.maximum(largest * lengths(vectors / largest), TINY))


def _times(scale: Array | None, vectors: Array) -> Array:
    return vectors if scale is None else scale[:, None] * vectors


@dataclass(frozen=True)
class Side:
    """M is `scaled.unscaled.A`, or its adjoint. Vectors stand side by side, as columns."""

    found: Decomposition
    adjoint: bool

    @cached_property
    def M(self) -> Any:
        A = self.found.scaled.unscaled.A
        return transposed(A).conj(copy=False) if self.adjoint else A

    @cached_property
    def other(self) -> "Side":
        return Side(self.found, not self.adjoint)

    @property
    def taken(self) -> Array:
        """The block's columns of M."""
        return self.found.block.rows if self.adjoint else self.found.block.columns

    @property
    def spanning(self) -> Array:
        """The block's rows of M."""
        return self.found.block.columns if self.adjoint else self.found.block.rows

    @property
    def length(self) -> int:
        return int(self.found.scaled.A.shape[not self.adjoint])

    @property
    def nullity(self) -> int:
        return self.length - self.found.block.rank

    @property
    def row_scale(self) -> Array | None:
        return self.found.scaled.col_scale if self.adjoint else self.found.scaled.row_scale

    @property
    def col_scale(self) -> Array | None:
        return self.found.scaled.row_scale if self.adjoint else self.found.scaled.col_scale

    def solve(self, by_row: Array) -> Array:
        """With the block of M, which ignores the other rows."""
        scaled, block = self.found.scaled, self.found.block
        if not (block.rank and by_row.shape[1]):
            return np.zeros((self.length, by_row.shape[1]), self.M.dtype)
        solved = (block.solve_adjoint if self.adjoint else block.solve)(_times(self.row_scale, by_row))
        if shift := scaled.shift - scaled.unscaled.shift:
            return _times(self.col_scale, solved * 2.0 ** (shift // 2)) * 2.0 ** (shift - shift // 2)
        return _times(self.col_scale, solved)

    def upright(self) -> Decomposition:
        """That of M, but for a conjugation; the factors are the same."""
        found = self.found
        if not self.adjoint:
            return found
        block = cast(Factored, found.block).transposed()
        return Decomposition(
            _transposed(found.scaled), found.certificate, block, found.smallest.transposed(), found.work
        )
