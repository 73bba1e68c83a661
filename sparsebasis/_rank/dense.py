"""LAPACK, for matrices that are small or dense, or have one short side, as a regression on a few columns has.

Nothing here calls a kernel. The matrix is a NumPy or a CSR array with no more columns than rows, and is made
dense a chunk at a time. Callers run under `one_blas_thread`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.gate import input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.thresholds import EPSILON
from sparsebasis._rank.thresholds import DENSE_SHARE, SMALL_WORK, SVD_WORK_PER_ENTRY

_CHUNK, _LEAST_ROWS = 2**18, 256  # cells that are made dense at a time; and rows, for BLAS's speed
_BLOCK = 32  # reflections that LAPACK applies together


def suits_lapack(A: Any, free_work: int) -> bool:
    """For a NumPy array, or a sparse one in any format."""
    cells = math.prod(map(int, A.shape))
    if cells * min(A.shape) <= free_work:
        return True
    nonzeros = input_size(A) - sum(A.shape) if sp.issparse(A) else np.count_nonzero(A)
    return bool(cells * min(A.shape) <= SVD_WORK_PER_ENTRY * nonzeros or nonzeros >= DENSE_SHARE * cells)


def is_countable(rtol: float | None) -> bool:
    """Below round-off, only an LU can find that a matrix cancels exactly."""
    return rtol is None or rtol >= EPSILON


def is_for_lapack(A: Any, rtol: float | None) -> bool:
    """Whether the rank needs no LU."""
    return is_countable(rtol) and suits_lapack(A, SMALL_WORK)


def _triangle(A: Any, damping: float, control: Control) -> Array:
    """The R of [A; d I]."""
    from scipy.linalg import get_lapack_funcs

    (m, n), step = A.shape, max(_CHUNK // A.shape[1], _LEAST_ROWS)
    reserve((n + 2 * step) * n * A.dtype.itemsize, "a dense triangular factor")
    control.begin("counting singular values", m)
    R = np.zeros((n, n), A.dtype, "F")
    np.fill_diagonal(R, damping)
    for first in range(0, m, step):
        rows = A[first : first + step]
        rows = rows.toarray("F") if sp.issparse(rows) else np.array(rows, order="F")
        R = get_lapack_funcs("tpqrt", (R,))(0, min(_BLOCK, n), R, rows, overwrite_a=True, overwrite_b=True)[0]
        control.advance(len(rows))
    return R


def singular_values(A: Any, control: Control) -> Array:
    with logged("dense SVD", A.shape):
        if A.shape[0] > 2 * A.shape[1] and math.prod(A.shape) > _CHUNK:
            A = _triangle(A, 0.0, control)
        reserve(2 * math.prod(A.shape) * A.dtype.itemsize, "a dense SVD")
        return np.asarray(np.linalg.svd(A.toarray() if sp.issparse(A) else A, compute_uv=False))


@dataclass(frozen=True)
class DenseFactors:
    R: Array

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(abs(self.R.diagonal())).sum())

    def solve(self, vectors: Array) -> Array:
        from scipy.linalg import cho_solve

        return np.asarray(cho_solve((self.R, False), vectors, check_finite=False))


class DenseQR:
    """As `DampedQR`."""

    def __init__(self, A: Any) -> None:
        self._A, self.shape = A, A.shape
        self.size, self.work = A.shape[1] ** 2, 2 * A.shape[0] * A.shape[1] ** 2 // FRONT_SPEED

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> DenseFactors:
        with logged("dense damped QR", self.shape) as facts:
            facts["damping"] = damping
            return DenseFactors(_triangle(self._A, damping, control))
