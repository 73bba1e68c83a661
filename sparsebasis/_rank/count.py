"""Count the singular values above the tolerance, in the way that is predicted to cost least.

small, dense, or with a short side    an SVD; or if it is large, damped factors by LAPACK
an expander with a narrow null space  a Chebyshev filter
large, real and symmetric             L D L^T with an imaginary shift
very tall, with a dense R             damped factors of the Gram matrix
anything else                         damped factors by the sparse QR
"""

import contextlib
import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.order import is_tall
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import EPSILON, NEAR
from sparsebasis._rank.certificate import Certificate, of_singular_values
from sparsebasis._rank.damping import System, count_by_damping
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.dense import DenseQR, is_countable, singular_values, suits_lapack
from sparsebasis._rank.estimates import schur_norm
from sparsebasis._rank.iteration import WIDEST_FILTER, Filter
from sparsebasis._rank.thresholds import (
    BRIEF_COUNT,
    FAR_CHEAPER,
    GAP,
    LANCZOS_STEPS,
    PROOF_WORK,
    SURELY,
    SVD_WORK,
)


def _upright(A: Any) -> Any:
    """A or its transpose: the taller, or that with the shorter rows. If sparse, CSR with no empty line."""
    if sp.issparse(A):
        by_row, by_column = np.bincount(A.indices, minlength=A.shape[0]), np.diff(A.indptr)
        A = A if by_row.all() and by_column.all() else A[:, by_column > 0][by_row > 0]
        m, n = A.shape
        if m > n or (m == n and norm(by_row * 1.0) < norm(by_column * 1.0)):
            return A.tocsr()
    return A if A.shape[0] > A.shape[1] else A.T


def _is_real_symmetric(A: Any, tolerance: float) -> bool:
    if A.shape[0] != A.shape[1] or A.dtype.kind == "c":
        return False
    probe = random_vector(A.shape[0], 8)
    return norm(A @ probe - A.T @ probe) <= tolerance / GAP


def _work(system: System) -> int:
    return 2 * system.work + LANCZOS_STEPS * system.size


def _is_surely_unclear(found: Decomposition) -> bool:
    """Whether the block's rank is within its band, and sigma_r itself is near the tolerance.

    With the block's last singular triplet, sigma_r is at most about ||u^H A|| ||A v|| / sigma_min(B).
    """
    A, tolerance, (value, left, right) = found.scaled.A, found.scaled.tolerance, found.smallest
    if found.certificate.least < found.rank:
        return False
    if norm(adjoint_product(A, left)) * norm(A @ right) >= GAP * tolerance * value:
        return False
    return found.certificate.most == found.rank or schur_norm(A, found.block, 0) <= NEAR / SURELY * tolerance


class Counter:
    """Nothing is done, or compiled, until it is asked for."""

    def __init__(self, scaled: Scaled, workers: int, control: Control) -> None:
        self._scaled, self._workers, self._control = scaled, workers, control
        self._tolerance = max(scaled.rtol, EPSILON) * scaled.norm  # below this, a count would be of round-off

    @functools.cached_property
    def _A(self) -> Any:
        return _upright(self._scaled.A)

    @functools.cached_property
    def _is_dense(self) -> bool:
        return suits_lapack(self._A, SVD_WORK // 10)

    @functools.cached_property
    def _qr(self) -> System:
        """Dense also if not even the sparse analysis fits in the memory: that has a cost to compare with."""
        with contextlib.suppress(MemoryError):
            if not self._is_dense:
                from sparsebasis._factor.qr.damped import DampedQR

                return DampedQR(self._A, self._control)
        return DenseQR(self._A)

    @functools.cached_property
    def _cheapest(self) -> System:
        """A Gram matrix must be far cheaper, since the cost of its null vectors is not known beforehand."""
        A, qr = self._A, self._qr
        if self._is_dense or _work(qr) <= BRIEF_COUNT:
            return qr
        with contextlib.suppress(MemoryError):
            if _is_real_symmetric(A, self._tolerance):
                from sparsebasis._rank.shifted import ShiftedLDL

                return min(qr, ShiftedLDL(self._scaled, A, qr.work, self._control), key=_work)
            if is_tall(A) and FAR_CHEAPER * np.square(np.diff(A.indptr), dtype=float).sum() < qr.work:
                from sparsebasis._rank.gram import DampedGram

                gram = DampedGram(A, qr.work, self._control)
                return gram if FAR_CHEAPER * gram.work < qr.work else qr
        return qr

    def work(self) -> int:
        return _work(self._cheapest)

    def _by_filter(self, found: Decomposition) -> Certificate | None:
        """A block that is singular although all its pivots were significant marks an expander. Then the
        filter does not wait for the QR's analysis."""
        if self._A.shape[1] - found.rank > WIDEST_FILTER:
            return None
        chebyshev = Filter(self._A, self._A.shape[1] - found.rank, self._control)
        is_singular = found.smallest.value < EPSILON * self._scaled.norm
        at_once = chebyshev.certify(self._tolerance, FAR_CHEAPER * (found.work + self._A.nnz) * is_singular)
        return at_once or chebyshev.certify(self._tolerance, self.work() // FAR_CHEAPER)

    def _count(self, found: Decomposition | None) -> Certificate:
        (m, n), control = self._A.shape, self._control
        if not self._scaled.norm:
            return of_singular_values(np.zeros(0), 0.0)
        if self._is_dense and n**3 <= SVD_WORK + m * n**2 // 10:
            values = singular_values(self._A, control)
            return of_singular_values(values, self._tolerance * values[0] / self._scaled.norm)
        if found and not self._is_dense:
            if certificate := self._by_filter(found):
                return certificate
            if self.work() > PROOF_WORK + FAR_CHEAPER * found.work and _is_surely_unclear(found):
                return found.certificate._replace(most=found.rank)
        if self._cheapest is not self._qr:
            with contextlib.suppress(OverBudget, MemoryError):
                return count_by_damping(
                    self._cheapest, self._tolerance, self._A.dtype, self._workers, control
                )
            self._cheapest = self._qr
        return count_by_damping(self._qr, self._tolerance, self._A.dtype, self._workers, control)

    def count(self, found: Decomposition | None) -> Certificate:
        """`found` is the block that left a doubt. Its bounds are the answer if no count fits in memory."""
        try:
            with one_blas_thread():
                count = self._count(found)
        except MemoryError:
            if not found:
                raise
            return found.certificate
        return count._replace(clear=count.clear and (is_countable(self._scaled.rtol) or not count.dropped))
