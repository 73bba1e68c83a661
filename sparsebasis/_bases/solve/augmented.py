"""Least squares with independent columns T, by sparse factors of the augmented system (Bjorck, 1967):

    [ a I   T ] [ s / a ]   [ v ]
    [ T^H   0 ] [   y   ] = [ 0 ]        so that v = T y + s, with s orthogonal to T.

With unit columns and a = 1, the short rows are eliminated beforehand, which leaves the normal equations with
a border of long rows. That squares the condition; where refinement could not mend it, a is about T's smallest
singular value, and the engine chooses all the pivots.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.solve.side import Side
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.equilibration import by_maxima
from sparsebasis._elimination.evidence import smallest_singular_value
from sparsebasis._elimination.factorization import factor_nonsingular
from sparsebasis._elimination.projection import lengths
from sparsebasis._elimination.scale import adjoint_product, largest_by_column, random_vector
from sparsebasis._elimination.thresholds import LEAST_GAIN, LEAST_NORMAL, MOST_REFINEMENTS, SETTLED

_BYTES_PER_ENTRY = 60  # of the system, while it is assembled and scaled
_SHORT = 40  # entries; a row with no more is never worth a place in the border
_PRODUCTS_PER_ENTRY = 40  # the longest rows go to the border until the others need no more


@dataclass(frozen=True)
class Augmented:
    T: Any  # by rows, with unit columns
    units: Array  # that made them so
    border: Array  # the rows that keep their unknown
    weight: float  # a
    scale: Array  # of the system's rows and columns
    block: Block

    def _solve(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """The y and s with s + T y = top and T^H s = bottom, roughly."""
        inner, count = top.copy(), len(self.border)
        inner[self.border] = 0
        sides = np.r_[top[self.border], (bottom - adjoint_product(self.T, inner)) / self.weight]
        solved = self.scale[:, None] * self.block.solve(self.scale[:, None] * sides)
        rest = top - self.T @ solved[count:]
        rest[self.border] = self.weight * solved[:count]
        return solved[count:], rest

    def split(self, vectors: Array, sizes: Array, control: Control) -> tuple[Array, Array, Array]:
        """The coefficients on the columns as they were given; s; and its error over `sizes`."""
        y, s = self._solve(vectors, np.zeros((self.T.shape[1], 1)))
        errors = lengths(vectors) / sizes
        for _ in range(MOST_REFINEMENTS):
            if (last := errors.max()) <= SETTLED:
                break
            control.check()
            more_y, more_s = self._solve(vectors - s - self.T @ y, -adjoint_product(self.T, s))
            y, s, errors = y + more_y, s + more_s, lengths(more_s) / sizes
            if not errors.max() < last / LEAST_GAIN:
                break
        return self.units[:, None] * y, s, errors


def _long_rows(T: Any) -> Array:
    counts = np.diff(T.indptr).astype(float)
    order = np.argsort(counts, kind="stable")
    costly = np.cumsum(counts[order] ** 2) > _PRODUCTS_PER_ENTRY * T.nnz
    dense = counts[order] > max(_SHORT, math.sqrt(T.nnz))  # its square alone outweighs T
    return np.sort(order[(costly | dense) & (T.shape[1] ** 2 > T.nnz)])


def _factored(
    T: Any, units: Array, border: Array, weight: float, workers: int, control: Control
) -> tuple[Augmented, Any]:
    counts, inner = np.diff(T.indptr).astype(float), np.ones(T.shape[0], bool)
    inner[border] = False
    entries = min(np.square(counts[inner]).sum(), T.shape[1] ** 2) + 2 * counts[border].sum() + len(border)
    reserve(_BYTES_PER_ENTRY * entries * (T.dtype.itemsize // 8), "the least-squares system")
    short, long = T[inner] if len(border) else T, T[border]
    K = -(short.T.conj(copy=False) @ short)
    if len(border):
        K = sp.block_array([[weight * sp.eye_array(len(border)), long], [long.T.conj(), K]])
    K, scale = sp.csc_array(K), np.ones(K.shape[0])
    K.eliminate_zeros()
    K.sort_indices()
    if weight < 1:
        scale = np.exp2(sum(by_maxima(K)) // 2)
        K.data *= scale[K.indices] * np.repeat(scale, np.diff(K.indptr))
    return Augmented(T, units, border, weight, scale, factor_nonsingular(K, weight == 1, workers, control)), K


def _weakest(side: Side, other: Side, units: Array) -> float:
    """About the smallest singular value of the block with T's columns, which is no more than T's own."""
    vector, size = random_vector(side.length, 11)[:, None], 1.0
    for _ in range(2):
        weights = np.zeros((other.length, 1), side.M.dtype)
        weights[side.spanning] = other.solve(vector / abs(vector).max())[side.spanning] / units[:, None]
        weights[side.spanning] /= abs(weights).max() * units[:, None]
        vector = side.solve(weights)
        size = float(abs(vector).max())
    return 1 / size


def augmented(side: Side, workers: int, control: Control) -> Augmented:
    """For the block's rows of M, as columns: s is then in the null space."""
    T = sp.csc_array(side.M.T.conj(copy=False))[:, side.spanning]
    units = 1 / largest_by_column(T)
    T.data *= np.repeat(units, np.diff(T.indptr))
    sizes = np.sqrt(np.add.reduceat(abs(T.data) ** 2, T.indptr[:-1]))
    T.data /= np.repeat(sizes, np.diff(T.indptr))
    T, units = T.tocsr(), units / sizes
    normal, K = _factored(T, units, _long_rows(T), 1.0, workers, control)
    if (
        normal.block.rank == K.shape[0]
        and smallest_singular_value(K, normal.block, LEAST_NORMAL).value > LEAST_NORMAL
    ):
        return normal
    del normal, K
    weight = min(_weakest(side, Side(side.found, not side.adjoint), units), math.sqrt(LEAST_NORMAL))
    return _factored(T, units, np.arange(T.shape[0]), weight, workers, control)[0]
