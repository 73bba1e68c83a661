"""A^H A + d^2 I in factored form, where a few rows of A may be long.

One long row would make R dense, as in a constraint on a sum, or at a hub. So such rows stay in a border B,
outside the QR. With Y = R^-H B^H and the dense QR [Y; I] = Q S, the determinant gains the factor |det S|^2,
and the inverse is R^-1 (I - Q1 Q1^H) R^-H, where Q1 is the top of Q. Callers run under `one_blas_thread`.
"""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement, numbering
from sparsebasis._core.vectors import adjoint_product, lengths
from sparsebasis._factor.budget import FRONT_SPEED, WORK_PER_ARC
from sparsebasis._factor.frontal.tree import front_cost
from sparsebasis._factor.qr.analysis import QRAnalysis, analyse_qr
from sparsebasis._factor.qr.engine import Keep, Triangular, householder_qr
from sparsebasis._factor.qr.reflections import Orthogonal
from sparsebasis._factor.thresholds import BORDER_CANCELLATION, LONG_ROW

_ROTATIONS = 6  # each gains two digits or more, of the dozen that may cancel
_COPIES = 5  # of Y, while it is solved for and orthogonalized


@dataclass(frozen=True)
class DampedFactors:
    columns: Array  # by label
    label: Array  # by column
    R: Triangular
    Q: Orthogonal | None  # if it was asked for
    long: Array  # the rows of the border
    border: Array  # the Q of [Y; I]
    log_det: float

    def solve(self, vectors: Array) -> Array:
        """(A^H A + d^2 I)^-1 vectors, for vectors side by side."""
        half = self.R.solve_adjoint(vectors.take(self.columns, axis=0))
        if len(self.long):
            half -= self.border[: len(half)] @ adjoint_product(self.border[: len(half)], half)
        return self.R.solve(half).take(self.label, axis=0)

    def solve_augmented(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        """y and s, with s + A y = top and A^H s - d^2 y = bottom. It needs Q, and never forms A^H top."""
        assert self.Q
        short, n, s = complement(self.long, len(top)), len(bottom), np.empty_like(top)
        turned = self.Q.times(slice(len(short)), top[short], True)
        along, left = turned[self.Q.pivots], self.R.solve_adjoint(bottom.take(self.columns, axis=0))
        mended = self.border @ adjoint_product(self.border, np.r_[left - along, top[self.long]])
        turned[self.Q.pivots], s[self.long] = left - mended[:n], mended[n:]
        s[short] = self.Q.times(slice(None), turned, False)[: len(short)]
        return self.R.solve(along - turned[self.Q.pivots]).take(self.label, axis=0), s


def _border_qr(R: Triangular, B: Any, control: Control) -> tuple[Array, Array]:
    """Of [Y; I].

    A column of Y has only a few correct digits, so rows of B that depend on one another would look
    independent. They are therefore rotated, which leaves B^H B as it is, until Y's columns do not cancel.
    """
    count, n = B.shape
    reserve(_COPIES * n * count * R.diagonal.itemsize, f"a border of {count:,} long rows")
    rows, turn = B.T.conj().toarray(), np.eye(count)
    for _ in range(_ROTATIONS):
        control.check()
        Q, S = np.linalg.qr(np.r_[R.solve_adjoint(rows), turn])
        if np.linalg.svd(S / lengths(S), compute_uv=False)[-1] > BORDER_CANCELLATION:
            break
        rotation = np.linalg.svd(S)[2].conj().T
        rows, turn = rows @ rotation, turn @ rotation
    return Q, S


class _Plan(NamedTuple):
    work: int
    size: int
    long: Array  # the rows of the border
    analysis: QRAnalysis


def _plan(A: Any, long: Array, rough: bool, control: Control) -> _Plan:
    with logged("QR analysis", A.shape) as facts:
        analysis = analyse_qr(A[complement(long, A.shape[0])] if len(long) else A, rough, control)
        table = analysis.fronts.table
        size = int(table["pivots"] @ table["width"]) + 2 * A.shape[1] * len(long)
        work = analysis.work + size * len(long) // FRONT_SPEED
        facts.update({"long rows": len(long), "work": float(work)})
    return _Plan(work, size, long, analysis)


def _cheapest_plan(A: Any, control: Control) -> _Plan:
    """Of the rows that are far above the mean, the border takes the longest.

    At worst, those that stay make one dense front together, as hubs do. At best they are far apart, and each
    makes its own. The first guess gives the wider border. The narrower is analysed too, if that costs little
    beside the wider one's arithmetic.
    """
    n, counts = A.shape[1], np.diff(A.indptr)
    rows = np.flatnonzero(counts > LONG_ROW * counts.mean())
    rows = rows[np.argsort(-counts[rows], kind="stable")]
    lengths, border = np.r_[counts[rows], 0.0], 3.0 * n * np.arange(len(rows) + 1) ** 2
    together = np.minimum(np.cumsum(lengths[::-1])[::-1], n)
    most, fewest = (int(np.argmin(front**3 + border)) for front in (together, lengths))
    plan = _plan(A, rows[:most], True, control)
    arcs = A.nnz + np.square(lengths[fewest:most]).sum()
    if fewest < most and WORK_PER_ARC * arcs < plan.work - plan.analysis.work:
        with contextlib.suppress(MemoryError):
            return min(plan, _plan(A, rows[:fewest], True, control), key=lambda each: each.work)
    return plan


class DampedQR:
    """The analysis of a CSR array with no empty row, for any damping."""

    def __init__(self, A: Any, control: Control) -> None:
        self._A, self.shape, self._plan = A, A.shape, _cheapest_plan(A, control)
        self.size, self.work = self._plan.size, self._plan.work

    @property
    def has_border(self) -> bool:
        return bool(len(self._plan.long))

    @property
    def cholesky_work(self) -> int:
        """Of A^H A, at least: the long rows are left out."""
        table = self._plan.analysis.fronts.table
        pivots, widths = (table[name][table["pivots"] > 0] for name in ("pivots", "width"))
        return int(front_cost(pivots, widths - pivots).sum() / FRONT_SPEED)

    def factor(self, damping: float, workers: int, control: Control, keep: int = Keep.R) -> DampedFactors:
        """Unless R is kept, only the determinant may be used."""
        if self._plan.analysis.rough:
            self._plan = _plan(self._A, self._plan.long, False, control)
        self.work, self.size, long, analysis = self._plan
        count, n, columns = len(long), self.shape[1], analysis.columns
        with logged("damped QR", self.shape) as facts:
            facts.update(damping=damping, entries=self.size, work=float(self.work))
            kept = Keep(max(keep, count > 0))
            facts["keeps"] = kept.name
            R, Q = householder_qr(analysis, damping, kept, workers, control)
            border, S = np.zeros((n, 0)), np.zeros((0, 0))
            if count:
                border, S = _border_qr(R, self._A[long][:, columns], control)
        log_det = 2 * float(np.log(abs(np.r_[R.diagonal, S.diagonal()])).sum())
        return DampedFactors(columns, numbering(columns, n), R, Q, long, border, log_det)
