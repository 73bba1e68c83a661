"""Evidence for a rank r, from a factored r x r block B of A.

    sigma_r(A) >= sigma_min(B)        and        sigma_r+1(A) <= ||S||,

where S is the Schur complement of B. Both sides are estimated by power iteration. S is applied through A
itself, so entries that the elimination dropped or misjudged show up in it. Both bounds are loose when the
other rows and columns need large coefficients on B's; the two `sharp_` functions remove that factor.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import adjoint_product, norm, random_vector

_FEW = 4
_SUBSPACE = 16
_SMALL, _SMALL_SUBSPACE = 30_000, 96  # small matrices have the tightest tolerance, and can afford more
_PROJECTION_STEPS = 400


class Conditioning(NamedTuple):
    smallest: float  # sigma_min(B)
    condition: float  # ||B|| ||B^-1|| in the 1-norm
    norm: float  # ||B|| in the 1-norm


def conditioning(A: Any, block: Block) -> Conditioning:
    if block.rank == 0:
        return Conditioning(math.inf, 1.0, 0.0)
    left, largest = np.zeros(A.shape[0]), 0.0
    left[block.rows] = 1
    block_norm = float((abs(A).T @ left)[block.columns].max())
    left *= random_vector(len(left), 1)
    with np.errstate(all="ignore"):
        for sweep in range(5):
            right = block.solve(left / norm(left))
            forward = norm(right)
            left = block.solve_adjoint(right / forward)
            largest, previous = norm(left), largest
            if not 0 < largest < math.inf:
                return Conditioning(0.0, math.inf, block_norm)
            if sweep and largest < 1.5 * previous:
                break
        # B^-1's longest column is where the singular vector is largest; Hager's step looks for a longer one.
        inverse_norm = float(abs(left).max() / abs(right / forward).max())
        for _ in range(2):
            unit = np.zeros(len(left))
            unit[abs(left).argmax()] = 1
            right = block.solve(unit)
            inverse_norm = max(inverse_norm, float(abs(right).sum()))
            if block_norm * inverse_norm < 1e9:
                break
            left = block.solve_adjoint(np.sign(right))
    return Conditioning(1 / largest, max(1.0, block_norm * inverse_norm), block_norm)


def weakest_lines(block: Block) -> tuple[Array, Array]:
    """The rows and the columns that weigh most in the block's smallest singular vectors."""
    if block.rank == 0:
        return block.rows, block.columns
    left = abs(block.solve_adjoint(random_vector(block.rank, 5)))
    right = abs(block.solve(random_vector(len(left), 6)))
    return np.flatnonzero(left > left.max() / 30), block.columns[right > right.max() / 30]


def null_vector(A: Any, block: Block, free: Array) -> Array:
    """The x with A[rows] @ x = 0 that agrees with `free` outside the block's columns."""
    x = np.array(free, block.dtype)
    x[block.columns] = 0
    for _ in range(2):  # the second round refines
        x[block.columns] -= block.solve(A @ x)
    return x


def left_null_vector(A: Any, block: Block, free: Array) -> Array:
    """The y with y^H A[:, columns] = 0 that agrees with `free` outside the block's rows."""
    y = block.annihilator(free.conj()).conj()
    return y - block.solve_adjoint(adjoint_product(A, y)[block.columns])


def schur_norm(A: Any, block: Block, enough: float) -> float:
    """||S||. The search ends early if one power step shows that it is far below `enough`."""
    if block.rank == min(A.shape):
        return 0.0
    free, estimate = random_vector(A.shape[1], 2), 0.0
    with np.errstate(all="ignore"):
        for sweep in range(3):
            left = A @ null_vector(A, block, free)
            left[block.rows] = 0
            length = norm(left)
            if length == 0 or (sweep and length < enough / 100):
                return length
            free = adjoint_product(A, left_null_vector(A, block, left / length))
            free[block.columns] = 0
            if not (length < math.inf and norm(free) < math.inf):
                return math.inf
            estimate = max(estimate, norm(free), length if sweep else 0.0)
            free /= norm(free) or 1
    return estimate


def _orthonormal(extend: Callable[[Array], Array], starts: Array) -> Array:
    """An orthonormal basis of the null vectors that extend the starts, itself made accurate by extending."""
    basis = starts
    for _ in range(2):
        basis = np.linalg.qr(np.array([extend(start) for start in basis]).T)[0].T
    return np.array([extend(vector) for vector in basis]).T


def one_sided_residual(A: Any, block: Block) -> float:
    """A bound on sigma_r+1(A) where a null space is narrow: the norm of A on it. Otherwise infinity."""
    (m, n), bound = A.shape, math.inf
    for length, taken, extend in (m, block.rows, left_null_vector), (n, block.columns, null_vector):
        if 0 < length - block.rank <= _FEW and bound == math.inf:
            starts = complement(taken, length)[:, None] == np.arange(length)
            with one_blas_thread(), np.errstate(all="ignore"):
                basis = _orthonormal(functools.partial(extend, A, block), starts.astype(block.dtype))
                images = A @ basis if extend is null_vector else adjoint_product(A, basis)
                bound = norm(images.ravel())
    return bound if bound >= 0 else math.inf


def sharp_residual(A: Any, block: Block, bound: float, control: Control) -> float:
    """sigma_r+1(A), as the norm of A between orthonormal bases of its two near-null spaces, or samples."""
    m, n = A.shape
    width = _SMALL_SUBSPACE if A.nnz + block.size + m + n < _SMALL else _SUBSPACE

    def right_of(free: Array) -> Array:
        control.check()
        return null_vector(A, block, free)

    def left_of(free: Array) -> Array:
        return left_null_vector(A, block, free)

    def starts(length: int, taken: Array, images: Array) -> Array:
        count = min(length - block.rank, width)
        vectors = random_vector(count * length, 3).reshape(count, length).astype(block.dtype)
        if length - block.rank > width:  # too many to take whole: lean to where the residual is
            images[:, taken] = 0
            vectors[: len(images)] *= 1e-3 / length**0.5
            vectors[: len(images)] += images / np.linalg.norm(images, axis=1, keepdims=True).clip(1e-300)
        return vectors

    with one_blas_thread():
        right = _orthonormal(right_of, starts(n, block.columns, np.zeros((0, n))))
        left = _orthonormal(left_of, starts(m, block.rows, (A @ right).T))
        if n - block.rank > width:
            right = _orthonormal(right_of, starts(n, block.columns, adjoint_product(A, left).T))
        estimate = float(np.linalg.norm(left.conj().T @ (A @ right), 2))
    # A sample errs low as the bound errs high, by factors of the same origin. The 3 is a margin.
    return estimate if max(m, n) - block.rank <= width else 3 * math.sqrt(estimate * bound)


def sharp_smallest(A: Any, block: Block, control: Control) -> float:
    """sigma_r(A), by power iteration on the pseudo-inverse of A's rank-r part; 0 if that does not converge.

    That part is [I; Y] B [I X], so the pseudo-inverse is B^-1 between two projections off the null spaces.
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    m, n = A.shape

    def projector(length: int, taken: Array, extend: Any, pull: Any) -> Callable[[Array], Array]:
        others = complement(taken, length)

        def forward(free: Array) -> Array:
            control.check()
            spread = np.zeros(length, block.dtype)
            spread[others] = free
            return extend(A, block, spread)

        Z = LinearOperator((length, len(others)), forward, lambda v: (v - pull(v))[others], dtype=block.dtype)

        def project(vector: Array) -> Array:
            if not len(others):
                return vector
            free, outcome = lsqr(Z, vector, 0, 1e-6, 1e-6, 0, _PROJECTION_STEPS)[:2]
            return vector - forward(free) if outcome != 7 else vector * np.nan

        return project

    def spread_solve(left: Array) -> Array:
        right = np.zeros(n, block.dtype)
        right[block.columns] = block.solve(left)
        return right

    def spread_solve_adjoint(right: Array) -> Array:
        return block.solve_adjoint(right[block.columns])

    off_right = projector(
        n, block.columns, null_vector, lambda v: adjoint_product(A, spread_solve_adjoint(v))
    )
    off_left = projector(m, block.rows, left_null_vector, lambda v: A @ spread_solve(v))
    left = off_left(random_vector(m, 4).astype(block.dtype))
    with one_blas_thread(), np.errstate(all="ignore"):
        for forward in True, False, True, False:
            if not 0 < norm(left) < math.inf:
                return 0.0
            unit = left / norm(left)
            left = off_right(spread_solve(unit)) if forward else off_left(spread_solve_adjoint(unit))
    return 1 / norm(left) if 0 < norm(left) < math.inf else 0.0
