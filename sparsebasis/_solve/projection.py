"""A null space, as the block's solution needs it: the left one to fit, and the right one to shorten.

narrow                          a dense orthonormal basis
wide, with sparse vectors       those, and their pseudo-inverse: graphs with hubs, many floating bodies
any other                       the pseudo-inverse of the block's rows, which span all the rest
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product, random_vector
from sparsebasis._factor.block import BATCH
from sparsebasis._factor.budget import DENSE_SPEED, FRONT_SPEED
from sparsebasis._factor.scale import scale
from sparsebasis._factor.thresholds import LOOSE, NEAR, ROUND_OFF
from sparsebasis._rank.systems import Systems, unit_columns
from sparsebasis._solve.inverse import Inverse, Request, Spectrum, pseudo_inverse
from sparsebasis._solve.orthonormal import Skewed, misses, null_basis, sparse_null_basis
from sparsebasis._solve.side import Side, sizes_of
from sparsebasis._solve.thresholds import SKEWED, STIFF, TILTED

Errors = Array | float
_FREE_WORK = 1_500_000  # a few milliseconds
_PASSES = 200  # over the matrix, in the time of an analysis, a cheap factorization and its solves
_ROUNDS = 4  # of solves or of orthogonalization, for a dense basis
_SAMPLE = 32  # null vectors that show how sparse the others are; a few long ones may have most entries
_WORK_PER_ENTRY = 20  # of a sparse null vector, to find and to check it


@dataclass(frozen=True)
class ByBasis:
    side: Side
    basis: Any
    inverse: Inverse | None = None  # unless it is orthonormal

    def without(self, vectors: Array, sizes: Array, control: Control) -> tuple[Array, Errors]:
        """The vectors without their parts in the null space; and an infinite error if those were not found.

        Errors of the parts themselves lie where the basis is nearly dependent, and so cancel.
        """
        if not self.inverse:
            return vectors - self.basis @ adjoint_product(self.basis, vectors), 0.0
        parts, errors = self.inverse.solve(vectors, False, sizes, control)
        return vectors - self.basis @ parts, np.where(errors < np.inf, 0, np.inf)

    def fit(self, b: Array, sizes: Array, control: Control) -> tuple[Array, Array, Errors]:
        """The basic least-squares solution of the adjoint; its product; and its error, over `sizes`."""
        fitted, errors = self.without(b, sizes, control)
        return self.side.other.solve(fitted), fitted, errors

    def shortest(self, b: Array, x: Array | None, sizes: Array, control: Control) -> tuple[Array, Errors]:
        """With the product of x, or else with b; and the error, over `sizes` or its own length."""
        x = self.without(self.side.solve(b) if x is None else x, sizes, control)[0]
        return self.without(x, np.maximum(sizes, sizes_of(x)), control)  # the round-off of the longer vector


@dataclass(frozen=True)
class ByRows:
    """As `ByBasis`."""

    side: Side
    units: Array
    inverse: Inverse  # of the `Rows`

    def fit(self, b: Array, sizes: Array, control: Control) -> tuple[Array, Array, Errors]:
        y, errors = self.inverse.solve(b, False, sizes, control)
        x = np.zeros((self.side.M.shape[0], b.shape[1]), b.dtype)
        x[self.side.spanning] = self.units * y
        return x, self.side.other.M @ x, errors

    def shortest(self, b: Array, x: Array | None, sizes: Array, control: Control) -> tuple[Array, Errors]:
        images = (b if x is None else self.side.M @ x)[self.side.spanning]
        return self.inverse.solve(self.units * images, True, sizes, control)


class Rows(NamedTuple):
    """The block's rows of M, as columns of length 1."""

    units: Array  # their scales, as a column
    systems: Systems
    known: Spectrum


def allowance(side: Side) -> int:
    """The least that the other way, by the block's rows, is likely to cost."""
    return int(_FREE_WORK + 2 * side.found.work + _PASSES * (side.M.nnz + side.length))


def _dense_work(side: Side) -> int:
    count, entries = side.nullity, side.found.block.size + side.M.nnz
    return int(_ROUNDS * count * (side.length * count + entries) // DENSE_SPEED) * (count > BATCH)


def is_narrow(side: Side) -> bool:
    return _dense_work(side) <= allowance(side)


def sparse_work(side: Side) -> int:
    """Of the fundamental vectors and the factors of their Gram matrix, to judge by a sample."""
    count, sample = side.nullity, np.zeros((side.length, _SAMPLE), side.M.dtype)
    sample[np.random.default_rng(0).choice(complement(side.taken, side.length), _SAMPLE), range(_SAMPLE)] = 1
    sizes = abs(sample - side.solve(side.M @ sample))
    by_row = np.count_nonzero(sizes > ROUND_OFF * sizes.max(axis=0), axis=1)
    entries, products = by_row.sum() * count / _SAMPLE, by_row @ (by_row - 1) * (count / _SAMPLE) ** 2
    return int(_WORK_PER_ENTRY * entries + products / 2 + count**3 / (6 * FRONT_SPEED))


def has_stiff_rows(T: Any) -> bool:
    """Whether the entries of some column differ widely in size, for a CSC array with no empty column."""
    sizes = abs(T.data)
    largest, least = (each.reduceat(sizes, T.indptr[:-1]) for each in (np.maximum, np.minimum))
    return bool((largest > STIFF * least).any())


def _with_unit_columns(T: Any) -> tuple[Systems, Array]:
    """For independent ones; and their scales."""
    T, units = unit_columns(T)
    return Systems(scale(as_matrix(T), 0.0), is_independent=True), units[:, None]


def _weakest(side: Side, units: Array) -> float:
    """About the smallest singular value of the block in these units, which is no more than the rows' own."""
    vector, weights = random_vector(side.length, 11)[:, None], np.zeros((side.M.shape[0], 1), side.M.dtype)
    for _ in range(2):
        image = side.other.solve(vector / sizes_of(vector))[side.spanning] / units
        weights[side.spanning] = image / sizes_of(image) / units
        vector = side.solve(weights)
    return 1 / float(sizes_of(vector)[0])


def rows_of(side: Side) -> Rows:
    T = sp.csc_array(side.other.M)[:, side.spanning]
    systems, units = _with_unit_columns(T)
    weakest = _weakest(side, units)
    return Rows(units, systems, Spectrum(T.shape[1], weakest, 0.0, weakest < LOOSE and has_stiff_rows(T)))


def by_dense_basis(side: Side, control: Control) -> ByBasis:
    with logged("dense null basis", (side.length, side.nullity)):
        return ByBasis(side, null_basis(side, control, SKEWED))


def by_sparse_basis(side: Side, request: Request, control: Control) -> ByBasis:
    """`Skewed` also if the vectors have lost tiny entries, or are so near to dependent that they tilt."""
    with logged("sparse null basis", (side.length, side.nullity)):
        systems, units = _with_unit_columns(sparse_null_basis(side, control, SKEWED))
    known = Spectrum(side.nullity, float(units.min()), 0.0)  # it holds an identity
    space = ByBasis(side, systems.scaled.A, pseudo_inverse(systems, known, request, control))
    probe, none = random_vector(side.length, 20)[:, None].astype(side.M.dtype), np.zeros(1)
    null = probe - space.without(probe, none, control)[0]
    tilt = sizes_of(space.without(side.solve(side.M @ null), none, control)[0]) / sizes_of(null)
    if not (tilt <= TILTED / NEAR and misses(side, null / sizes_of(null), side.spanning) <= ROUND_OFF):
        raise Skewed
    return space
