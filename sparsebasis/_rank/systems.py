"""The ways to factor A^H A + d^2 I, and the choice of the one that is predicted to cost least.

dense, or with a short side           LAPACK's QR
large, real and symmetric             L D L^T with an imaginary shift
very tall, or of independent columns  the Gram matrix
anything else                         the sparse QR
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import norm, random_vector
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.order import is_tall
from sparsebasis._factor.scale import Scaled, largest_by_column
from sparsebasis._factor.thresholds import LONG_ROW
from sparsebasis._rank.damping import System
from sparsebasis._rank.dense import DenseQR, suits_lapack
from sparsebasis._rank.thresholds import BRIEF_COUNT, BUDGET_STEP, GAP, LANCZOS_STEPS, SVD_WORK

_WORK_PER_ENTRY = 10  # of a Gram matrix, to sort, scale and order it
_GRAM_GAIN = 8  # over the QR: then little is lost if its null vectors turn out too many
_Result = TypeVar("_Result")


class Upright(NamedTuple):
    """A matrix or its transpose: the taller, or that with the shorter rows."""

    T: Any  # if it is sparse, CSR with no empty line
    transposed: bool
    lines: tuple[Array | slice, Array | slice]  # the matrix's rows and columns that are in T


def upright(A: Any) -> Upright:
    """For a NumPy array, or one in CSC."""
    lines: Any = slice(None), slice(None)
    stands = A.shape[0] > A.shape[1]
    if sp.issparse(A):
        by_row, by_column = np.bincount(A.indices, minlength=A.shape[0]), np.diff(A.indptr)
        if not (by_row.all() and by_column.all()):
            lines = np.flatnonzero(by_row), np.flatnonzero(by_column)
            A = A[:, lines[1]][lines[0]]
        m, n = A.shape
        stands = m > n or (m == n and norm(by_row * 1.0) <= norm(by_column * 1.0))
        A = A.tocsr() if stands else A
    return Upright(A if stands else A.T, not stands, lines)


def _is_real_symmetric(A: Any, tolerance: float) -> bool:
    if A.shape[0] != A.shape[1] or A.dtype.kind == "c":
        return False
    probe = random_vector(A.shape[0], 8)
    return norm(A @ probe - A.T @ probe) <= tolerance / GAP


def _work(system: System) -> int:
    """Of a count."""
    return 2 * system.work + LANCZOS_STEPS * system.size


class Systems:
    """Each is analysed when it is first asked for, and then serves every damping."""

    def __init__(self, scaled: Scaled, is_independent: bool = False) -> None:
        """`is_independent` if the columns are known to be."""
        self.scaled, self._is_independent = scaled, is_independent
        self._shifted: System | None = None
        self._qr: System | None = None
        self._cheapest: System | None = None

    @cached_property
    def upright(self) -> Upright:
        return upright(self.scaled.A)

    @cached_property
    def is_dense(self) -> bool:
        return suits_lapack(self.upright.T, SVD_WORK // 10)

    @property
    def suits_svd(self) -> bool:
        m, n = self.upright.T.shape
        return bool(self.is_dense and n**3 <= SVD_WORK + m * n**2 // 10)

    def qr(self, control: Control) -> System:
        """Dense also if not even the sparse analysis fits in the memory: that has a cost to compare with."""
        if not (self._qr or self.is_dense):
            from sparsebasis._factor.qr.damped import DampedQR

            with contextlib.suppress(MemoryError):
                self._qr = DampedQR(self.upright.T, control)
        self._qr = self._qr or DenseQR(self.upright.T)
        return self._qr

    def _gram(self, control: Control) -> System | None:
        """For independent columns without a long row, it is always the cheaper."""
        from sparsebasis._factor.qr.damped import DampedQR
        from sparsebasis._rank.gram import DampedGram

        T = self.upright.T
        counts = np.diff(T.indptr)
        if self._is_independent and counts.max() <= LONG_ROW * counts.mean():
            return DampedGram(T, None, control)
        qr, gain = self.qr(control), 1 if self._is_independent else _GRAM_GAIN
        products = np.square(counts, dtype=float).sum()
        forming = products + _WORK_PER_ENTRY * min(products, T.shape[1] ** 2)
        if not isinstance(qr, DampedQR) or max(BUDGET_STEP * forming, gain * qr.cholesky_work) >= qr.work:
            return None
        gram = DampedGram(T, qr.work, control)
        return gram if gain * gram.work < qr.work else None

    def _chosen(self, control: Control) -> System:
        T = self.upright.T
        if self.is_dense or not (self._is_independent or _work(self.qr(control)) > BRIEF_COUNT):
            return self.qr(control)
        with contextlib.suppress(MemoryError):
            if self._is_independent or is_tall(T):
                return self._gram(control) or self.qr(control)
            if _is_real_symmetric(T, self.scaled.least_pivot_tol):
                from sparsebasis._rank.shifted import ShiftedLDL

                self._shifted = ShiftedLDL(self.scaled, T, self.qr(control).work, control)
                return min(self.qr(control), self._shifted, key=_work)
        return self.qr(control)

    def cheapest(self, control: Control) -> System:
        self._cheapest = self._cheapest or self._chosen(control)
        return self._cheapest

    def is_shifted(self, control: Control) -> bool:
        return self.cheapest(control) is self._shifted

    def work(self, control: Control) -> int:
        """Of a count."""
        return _work(self.cheapest(control))

    def use(self, job: Callable[[System], _Result], control: Control) -> _Result:
        """With the cheapest; or with the QR, if that one goes over its budget."""
        if self.cheapest(control) is not self._qr:
            with contextlib.suppress(OverBudget, MemoryError):
                return job(self.cheapest(control))
            self._cheapest = self.qr(control)
        return job(self.qr(control))


def unit_columns(T: Any) -> tuple[Any, Array]:
    """A CSC array with no empty column, scaled to columns of length 1; and the scales."""
    units, counts = 1 / largest_by_column(T), np.diff(T.indptr)
    units /= np.sqrt(np.add.reduceat(abs(T.data * np.repeat(units, counts)) ** 2, T.indptr[:-1]))
    return sp.csc_array((T.data * np.repeat(units, counts), T.indices, T.indptr), T.shape), units
