"""Estimates by power iteration for a factored block B of A: of sigma_min(B), and of its Schur complement S.

S is applied through A itself, so entries that the elimination dropped or misjudged show up in it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.vectors import adjoint_product, magnitudes, norm, orthonormal, random_vector
from sparsebasis._factor.block import Block, left_null_vector, null_vector
from sparsebasis._rank.thresholds import (
    BAD_LUCK,
    CONVERGED,
    PROBE_SAFETY,
    ROUGH_CONDITION,
    WORST_CONDITION,
)

_SMALLEST_SWEEPS, _SCHUR_SWEEPS, PATIENT_SWEEPS = 5, 3, 20
REFINEMENTS = 3
_COPIES = 6  # of a null basis, while it is corrected and orthogonalized


class Smallest(NamedTuple):
    """A block's smallest singular value, and unit vectors near its singular vectors."""

    value: float
    left: Array
    right: Array

    def transposed(self) -> "Smallest":
        return Smallest(self.value, self.right.conj(), self.left.conj())


def smallest_singular_value(
    A: Any, block: Block, enough: float = math.inf, patient: bool = False
) -> Smallest:
    """The search ends after one sweep if that shows the value to be above `enough`.

    It does unless the random start is all but orthogonal to the singular vector (Dixon, 1983).
    """
    left, right, largest = np.zeros(A.shape[0]), np.zeros(A.shape[1]), 0.0
    if block.rank == 0:
        return Smallest(math.inf, left, right)
    left[block.rows] = 1
    left *= random_vector(len(left), 1)
    with np.errstate(all="ignore"):
        for sweep in range(PATIENT_SWEEPS if patient else _SMALLEST_SWEEPS):
            right = block.solve(left / norm(left))
            first = norm(right)
            right /= first
            left = block.solve_adjoint(right)
            largest, previous = norm(left), largest
            if not 0 < largest < math.inf:
                return Smallest(0.0, left, right)
            if sweep and not patient and largest < CONVERGED * previous:
                break
            if not sweep and math.sqrt(BAD_LUCK / block.rank**0.5 / first / largest) > enough:
                break
        # The factors are those of a nearby matrix. B is as far from singular only if B itself is solved.
        miss = norm((adjoint_product(A, left) - right)[block.columns])
    return Smallest((1 - miss) / largest if miss < 1 else 0.0, left / largest, right)


def backward_error(A: Any, block: Block, size: float) -> float:
    """What a solve leaves beside A's `size`, where all entries of the solution are alike. It shows growth."""
    x = np.zeros(A.shape[1])
    x[block.columns] = random_vector(block.rank, 24)
    with np.errstate(all="ignore"):
        x = block.solve(b := A @ x)
        error = abs(b - A @ x)[block.rows].max() / abs(x).max() / size if block.rank else 0.0
    return float(error) if error < math.inf else math.inf


def block_norm(A: Any, block: Block) -> float:
    """||B|| in the 1-norm."""
    inside = np.zeros(A.shape[0])
    inside[block.rows] = 1
    return float(adjoint_product(magnitudes(A), inside)[block.columns].max(initial=0))


def condition_number(A: Any, block: Block, smallest: Smallest) -> float:
    """||B|| ||B^-1|| in the 1-norm.

    B^-1's longest column is where the singular vector is largest. Where the result could decide a choice, a
    step of Hager's method looks for a longer one.
    """
    if not 0 < smallest.value < math.inf:
        return 1.0 if smallest.value else math.inf
    left, size = smallest.left, block_norm(A, block)
    inverse_size = float(abs(left).max() / abs(smallest.right).max() / smallest.value)
    with np.errstate(all="ignore"):
        for _ in range(2):
            unit = np.zeros(len(left))
            unit[abs(left).argmax()] = 1
            right = block.solve(unit)
            inverse_size = max(inverse_size, float(abs(right).sum()))
            if size * inverse_size < WORST_CONDITION / ROUGH_CONDITION:
                break
            left = block.solve_adjoint(np.sign(right))
    return max(1.0, size * inverse_size)


def schur_norm(A: Any, block: Block, enough: float, sweeps: int = _SCHUR_SWEEPS) -> float:
    """||S||. The search ends early if one power step shows that it is far below `enough`."""
    if block.rank == min(A.shape):
        return 0.0
    free, estimate = random_vector(A.shape[1], 2), 0.0
    with np.errstate(all="ignore"):
        for sweep in range(sweeps):
            left = A @ null_vector(A, block, free)
            left[block.rows] = 0
            length = norm(left)
            if length == 0 or (sweep and length < enough / PROBE_SAFETY):
                return length
            free = adjoint_product(A, left_null_vector(A, block, left / length))
            free[block.columns] = 0
            if not (length < math.inf and norm(free) < math.inf):
                return math.inf
            estimate = max(estimate, norm(free), length if sweep else 0.0)
            free /= norm(free) or 1
    return estimate


def unspanned(A: Any, block: Block) -> Array:
    """Each column's part along a unit vector that is orthogonal to the block's columns."""
    with np.errstate(all="ignore"):
        left = A @ null_vector(A, block, random_vector(A.shape[1], 2))
        left[block.rows] = 0
        normal = left_null_vector(A, block, left)
        return adjoint_product(A, normal) / (norm(normal) or 1)


def null_residual(A: Any, block: Block, widest: float, enough: float, control: Control) -> float:
    """A strict bound on sigma_r+1(A): the norm of A on an orthonormal basis of the smaller null space.

    The basis is refined until the bound is small enough. It is infinite if the basis would be too wide.
    """
    if block.rank == min(A.shape):
        return 0.0
    by_row, by_column = np.bincount(A.indices, minlength=A.shape[0]), np.diff(A.indptr).copy()
    by_row[block.rows] = by_column[block.columns] = 0
    left = np.count_nonzero(by_row) < np.count_nonzero(by_column)
    M, solve = (A.T.conj(copy=False), block.solve_adjoint) if left else (A, block.solve)
    free, bound = np.flatnonzero(by_row if left else by_column), math.inf
    if not 0 < len(free) <= widest:
        return bound if len(free) else 0.0
    reserve(_COPIES * len(free) * max(M.shape) * M.dtype.itemsize, "the certificate of the rank")
    basis = np.zeros((M.shape[1], len(free)), M.dtype)
    basis[free, np.arange(len(free))] = 1
    with one_blas_thread(), np.errstate(all="ignore"):
        images = M @ basis
        for _ in range(REFINEMENTS):
            control.check()
            basis = orthonormal(basis - solve(images))
            images = M @ basis
            gram, last = images.conj().T @ images, bound
            bound = min(bound, math.sqrt(np.linalg.norm(gram, 2)) if np.isfinite(gram).all() else math.inf)
            if not enough < bound < last / CONVERGED:
                break
    return bound
