"""A dense orthonormal basis of the vectors that the block's rows annihilate.

It is fixed by the null space and the block's columns, so it moves continuously while those stay.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import lengths, random_vector
from sparsebasis._factor.block import BATCH
from sparsebasis._null.finish import fundamental_vectors
from sparsebasis._solve.side import Side
from sparsebasis._solve.thresholds import LEAST_GAIN, MOST_REFINEMENTS, SETTLED

_COPIES = 4  # of the basis, while it is corrected and orthogonalized


class Skewed(Exception):
    """A projection along these null vectors would lose too many digits."""


def _turned(vectors: Array, marks: Array) -> Array:
    """In place, so that each mark, which is linear in its vector, becomes positive."""
    vectors *= np.where(marks, np.sign(marks), 1).conj()
    return vectors


def with_fixed_signs(basis: Array) -> Array:
    """Whatever the block, each vector's entries have a positive sum under fixed positive weights."""
    return _turned(basis, np.einsum("i,ij->j", 2 + random_vector(len(basis), 25), basis))


def nearest_basis(basis: Array, guide: Array | None) -> Array:
    """Of the orthonormal bases of this span, the nearest to the guide (the Procrustes problem)."""
    if guide is None or guide.shape != basis.shape or (guide.dtype.kind, basis.dtype.kind) == ("c", "f"):
        return basis
    with one_blas_thread():
        U, _, Vh = np.linalg.svd(basis.conj().T @ guide)
        return np.asarray(basis @ (U @ Vh))


def unpivoted(side: Side, basis: Array) -> Array:
    """The same span, with a triangle in the free rows, as a QR without pivoting would leave."""
    if side.col_scale is None or not basis.size:
        return basis
    R, G = scipy.linalg.rq(basis[complement(side.taken, side.length)], check_finite=False)
    return _turned(basis @ G.conj().T, R.diagonal())


def orthonormalized(side: Side, vectors: Array) -> Array:
    """In mixed units, sorted rows and pivoting keep the small rows accurate (Cox and Higham, 1998)."""
    if side.col_scale is None:
        Q, R = scipy.linalg.qr(vectors, mode="economic", check_finite=False)
        return _turned(Q, R.diagonal().conj())
    order = np.argsort(-abs(vectors).max(axis=1), kind="stable")
    vectors[order] = scipy.linalg.qr(vectors[order], mode="economic", pivoting=True, check_finite=False)[0]
    return vectors


def _corrected(side: Side, vectors: Array, control: Control) -> Array:
    control.begin("null vectors", vectors.shape[1])
    for first in range(0, vectors.shape[1], 2 * BATCH):
        batch = vectors[:, first : first + 2 * BATCH]
        batch -= side.solve(side.M @ batch)
        control.advance(batch.shape[1])
    return vectors


def misses(side: Side, basis: Array, rows: Array | slice = slice(None)) -> Array:
    """||M z|| / ||M|| for each vector, on these rows."""
    batches = (basis[:, first : first + BATCH] for first in range(0, basis.shape[1], BATCH))
    sizes = np.concatenate([np.zeros(0), *(lengths((side.M @ batch)[rows]) for batch in batches)])
    return np.asarray(np.nan_to_num(sizes / (side.found.scaled.unscaled.norm or 1), nan=np.inf))


def _beyond_the_rows(side: Side) -> Array:
    """From a QR of the block's rows: cheaper, if those are fewer than the null vectors.

    It is the basis nearest to the identity on the free columns (the direct rotation: Davis and Kahan, 1970).
    """
    if not len(side.taken):
        return np.eye(side.length, dtype=side.M.dtype)
    Q = scipy.linalg.qr(side.M[side.spanning].toarray().T.conj(), mode="economic", check_finite=False)[0]
    free, (U, cosines, Vh) = complement(side.taken, side.length), np.linalg.svd(Q[side.taken])
    left = np.empty_like(Q)
    left[side.taken], left[free] = U, (on_free := Q[free] @ Vh.conj().T) / (1 + cosines)
    basis = left @ -on_free.conj().T
    basis[free, np.arange(len(free))] += 1
    return np.asarray(basis)


def sparse_null_basis(side: Side, control: Control, skew: float) -> Any:
    """The fundamental one, without the noise of a solve, which scales would raise above its true entries.

    `Skewed` is raised if the caller's units give it entries above `skew`.
    """
    Z = fundamental_vectors(side.upright(), control)[0]
    if side.col_scale is not None and abs(Z.data).max() > skew:
        raise Skewed
    return Z.conj() if side.adjoint else Z


def check_room(n: int, count: int, dtype: Any) -> None:
    size = _COPIES * n * count * (16 if dtype.kind == "c" else 8)
    reserve(
        size, f"{count:,} orthonormal null vectors of length {n:,}", "the other methods give a sparse basis"
    )


def null_basis(side: Side, control: Control, skew: float = math.inf) -> Array:
    """`skew` is as for the sparse basis."""
    check_room(n := side.length, count := side.nullity, side.M.dtype)
    if not count:
        return np.zeros((n, 0), side.M.dtype)
    if side.col_scale is not None:
        basis = sparse_null_basis(side, control, skew).toarray()
        basis = orthonormalized(side, basis / abs(basis).max(axis=0))
    elif 2 * count > n:
        basis = _beyond_the_rows(side)
    else:
        basis = np.zeros((n, count), side.M.dtype)
        basis[complement(side.taken, n), np.arange(count)] = 1
        basis = orthonormalized(side, _corrected(side, basis, control))
    miss = misses(side, basis, side.spanning).max()
    for _ in range(MOST_REFINEMENTS):
        if miss <= SETTLED / 8:
            break
        better = orthonormalized(side, _corrected(side, basis.copy(), control))
        if not (new := misses(side, better, side.spanning).max()) < miss / LEAST_GAIN:
            break
        basis, miss = better, new
    return basis
