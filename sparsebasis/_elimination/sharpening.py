"""Estimates of A's own singular values on both sides of a rank, where a block's bounds are too loose."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.block import Block, left_null_vector, null_vector
from sparsebasis._elimination.scale import adjoint_product, norm, random_vector
from sparsebasis._elimination.thresholds import PROJECTION_ERROR, SAMPLE_MARGIN, SAMPLE_NOISE

NARROW = 8  # null vectors that are cheaper to form than to sample
_REFINEMENTS = 3
_SUBSPACE = 16
_SMALL, _SMALL_SUBSPACE = 30_000, 96  # small matrices have the tightest tolerance, and can afford more
_COPIES = 6  # of a subspace, while it is extended and orthogonalized
_PROJECTION_STEPS = 400
_NOT_CONVERGED = 7  # a status of LSQR


def narrow_bases(M: Any, solve: Callable[[Array], Array], taken: Array) -> Iterator[tuple[Array, Array]]:
    """Ever more accurate orthonormal bases of the null vectors of the columns not taken, and M times each."""
    free = complement(taken, M.shape[1])
    reserve(_COPIES * len(free) * max(M.shape) * M.dtype.itemsize, "the evidence for the rank")
    basis = np.zeros((M.shape[1], len(free)), M.dtype)
    basis[free, np.arange(len(free))] = 1
    images = M[:, free].toarray(order="C")
    for _ in range(_REFINEMENTS):
        with one_blas_thread(), np.errstate(all="ignore"):
            basis = np.linalg.qr(basis - solve(images))[0]
        images = M @ basis
        yield basis, images


def sharp_residual(A: Any, block: Block, bound: float, control: Control) -> float:
    """sigma_r+1(A), as the norm of A between orthonormal bases of its two near-null spaces, or samples."""
    m, n = A.shape
    width = _SMALL_SUBSPACE if A.nnz + block.size + m + n < _SMALL else _SUBSPACE
    reserve(_COPIES * width * (m + n) * A.dtype.itemsize, "the evidence for the rank")

    def orthonormal(extend: Any, length: int, taken: Array, images: Array) -> Array:
        """A basis of null vectors, itself made accurate by extending it again."""
        count = min(length - block.rank, width)
        basis = random_vector(count * length, 3).reshape(count, length).astype(A.dtype).T
        if length - block.rank > width and images.size:  # too many to take whole: lean to the residual
            images[taken] = 0
            basis[:, : images.shape[1]] *= SAMPLE_NOISE / length**0.5
            basis[:, : images.shape[1]] += images / np.linalg.norm(images, axis=0).clip(np.finfo(float).tiny)
        for _ in range(2):
            control.check()
            basis = np.linalg.qr(extend(A, block, basis))[0]
        return extend(A, block, basis)

    with one_blas_thread():
        right = orthonormal(null_vector, n, block.columns, np.zeros((n, 0)))
        left = orthonormal(left_null_vector, m, block.rows, A @ right)
        if n - block.rank > width:
            right = orthonormal(null_vector, n, block.columns, adjoint_product(A, left))
        estimate = float(np.linalg.norm(left.conj().T @ (A @ right), 2))
    # A sample errs low as the bound errs high, by factors of the same origin.
    return estimate if max(m, n) - block.rank <= width else SAMPLE_MARGIN * math.sqrt(estimate * bound)


def _projector(
    M: Any,
    solve: Callable[[Array], Array],
    solve_adjoint: Callable[[Array], Array],
    taken: Array,
    control: Control,
) -> Callable[[Array], Array]:
    """A function that projects off the null vectors of the columns not taken. It gives NaN if it fails."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    free = complement(taken, M.shape[1])
    if not len(free):
        return lambda vector: vector
    if len(free) <= NARROW:
        *_, (basis, _) = narrow_bases(M, solve, taken)
        return lambda vector: vector - basis @ (basis.conj().T @ vector)

    def extend(values: Array) -> Array:
        control.check()
        vector = np.zeros(M.shape[1], M.dtype)
        vector[free] = values
        for _ in range(2):  # the second round refines
            vector -= solve(M @ vector)
        return vector

    def project(vector: Array) -> Array:
        values, status = lsqr(Z, vector, 0, PROJECTION_ERROR, PROJECTION_ERROR, 0, _PROJECTION_STEPS)[:2]
        return vector - extend(values) if status != _NOT_CONVERGED else vector * np.nan

    shape = M.shape[1], len(free)
    Z = LinearOperator(
        shape, extend, lambda v: (v - adjoint_product(M, solve_adjoint(v)))[free], dtype=M.dtype
    )
    return project


def sharp_smallest(A: Any, block: Block, control: Control) -> float:
    """sigma_r(A), by power iteration on the pseudo-inverse of A's rank-r part; 0 if that does not converge.

    That part is [I; Y] B [I X], so the pseudo-inverse is B^-1 between two projections off the null spaces.
    """
    off_right = _projector(A, block.solve, block.solve_adjoint, block.columns, control)
    off_left = _projector(A.T.conj(), block.solve_adjoint, block.solve, block.rows, control)
    with one_blas_thread(), np.errstate(all="ignore"):
        vector = off_left(random_vector(A.shape[0], 4).astype(A.dtype))
        for forward in True, False, True, False:
            if not 0 < norm(vector) < math.inf:
                return 0.0
            unit = vector / norm(vector)
            vector = off_right(block.solve(unit)) if forward else off_left(block.solve_adjoint(unit))
    return 1 / norm(vector) if 0 < norm(vector) < math.inf else 0.0
