"""A^H A + d^2 I in factored form, where a few rows of A may be long.

One long row would make R dense, as in a constraint on a sum, or at a hub. So such rows stay in a border B,
outside the QR. With Y = R^-H B^H and the dense QR [Y; I] = Q S, the determinant gains the factor |det S|^2,
and the inverse is R^-1 (I - Q1 Q1^H) R^-H, where Q1 is the top of Q. Callers run under `one_blas_thread`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement, numbering
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.qr.analysis import analyse_qr
from sparsebasis._factor.qr.engine import Triangular, damped_qr
from sparsebasis._factor.thresholds import LONG_ROW

_COPIES = 4  # of Y, while it is solved for and orthogonalized


@dataclass(frozen=True)
class DampedFactors:
    columns: Array  # by label
    label: Array  # by column
    R: Triangular
    Q1: Array
    log_det: float

    def solve(self, vectors: Array) -> Array:
        """(A^H A + d^2 I)^-1 vectors, for vectors side by side."""
        half = self.R.solve_adjoint(vectors.take(self.columns, axis=0))
        if self.Q1.size:
            half -= self.Q1 @ (self.Q1.conj().T @ half)
        return self.R.solve(half).take(self.label, axis=0)


def _long_rows(A: Any) -> Array:
    """Of the rows that are far above the mean, the longest: as many as save the most arithmetic.

    Those that stay are taken to make one dense front together.
    """
    n, counts = A.shape[1], np.diff(A.indptr)
    rows = np.flatnonzero(counts > LONG_ROW * counts.mean())
    rows = rows[np.argsort(-counts[rows], kind="stable")]
    front = np.minimum(counts[rows].sum() - np.r_[0, np.cumsum(counts[rows])], n).astype(float)
    return rows[: np.argmin(front**3 + 3.0 * n * np.arange(len(front)) ** 2)]


class DampedQR:
    """The analysis of a CSR array with no empty row, for any damping."""

    def __init__(self, A: Any, control: Control) -> None:
        self._A, self.shape = A, A.shape
        self._analyse(True, control)

    def _analyse(self, rough: bool, control: Control) -> None:
        A, (m, n), long = self._A, self.shape, _long_rows(self._A)
        with logged("QR analysis", A.shape) as facts:
            self._analysis = analyse_qr(A[complement(long, m)] if len(long) else A, rough, control)
            self._border, table = A[long][:, self._analysis.columns], self._analysis.fronts.table
            self.size = int(table["pivots"] @ table["width"]) + 2 * n * len(long)
            self.work = self._analysis.work + self.size * len(long) // FRONT_SPEED
            facts.update({"long rows": len(long), "work": float(self.work)})

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> DampedFactors:
        """Unless the factors are kept, only the determinant may be used."""
        if self._analysis.rough:
            self._analyse(False, control)
        (count, n), columns = self._border.shape, self._analysis.columns
        with logged("damped QR", self.shape) as facts:
            facts.update(damping=damping, entries=self.size, work=float(self.work))
            R = damped_qr(self._analysis, damping, keep or count > 0, workers, control)
            Q, S = np.zeros((n, 0)), np.zeros((0, 0))
            if count:
                reserve(_COPIES * n * count * R.diagonal.itemsize, f"a border of {count:,} long rows")
                Q, S = np.linalg.qr(np.r_[R.solve_adjoint(self._border.T.conj().toarray()), np.eye(count)])
        log_det = 2 * float(np.log(abs(np.r_[R.diagonal, S.diagonal()])).sum())
        return DampedFactors(columns, numbering(columns, n), R, Q[:n], log_det)
