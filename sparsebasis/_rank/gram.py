"""The damped system of a very tall matrix, from its Gram matrix G = A^H A + d^2 I.

In a design with crossed effects, a QR takes each of a million rows through a dense front. A Cholesky
factorization does not, which is hundreds of times less work; and for a linear program, ten times. But G's
round-off hides what is left of a column that nearly depends on others. So the factors leave such columns
out, and A itself measures them.

Let B be the block of G that is factored, and Z an orthonormal basis of its null vectors. Then G^-1 is
B^-1 + Z S^-1 Z^H, where S = Z^H G Z comes from a dense QR of [A Z; d I]. Callers run under `one_blas_thread`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product, orthonormal
from sparsebasis._factor.budget import DENSE_SPEED, FRONT_SPEED, OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.refactor import FrontalRefactoring
from sparsebasis._factor.scale import Scaled, of_unit_size
from sparsebasis._factor.thresholds import EPSILON, QUICK
from sparsebasis._rank.dense import DenseFactors, DenseQR
from sparsebasis._rank.estimates import REFINEMENTS, smallest_singular_value
from sparsebasis._rank.thresholds import GAP, GRAM_PIVOT_TOL

_BYTES_PER_ENTRY = 64  # of G, and of its scaled copies
_QR_OVER_GRAM = 20  # about, in work, for a tall matrix
_COPIES = 7  # of Z, while it is corrected and orthogonalized
_STRATEGY = QUICK.fronts._replace(threshold=EPSILON, negligible=1)  # any pivot on G's diagonal is stable


class _Product:
    """A Z, whose rows are formed when they are asked for."""

    def __init__(self, A: Any, Z: Array) -> None:
        self._A, self._Z, self.shape, self.dtype = A, Z, (A.shape[0], Z.shape[1]), Z.dtype

    def __getitem__(self, rows: slice) -> Array:
        return np.asarray(self._A[rows] @ self._Z)


@dataclass(frozen=True)
class GramFactors:
    block: FrontalBlock  # of G with a unit diagonal
    scales: Array  # which give it that, as a column
    Z: Array
    S: DenseFactors | None
    log_det: float

    def solve(self, vectors: Array) -> Array:
        solved = self.scales * self.block.solve(self.scales * vectors)
        return solved + self.Z @ self.S.solve(adjoint_product(self.Z, vectors)) if self.S else solved


class DampedGram:
    """As `DampedQR`. `limit` is the work of that, if known. Delays and Z may each take a share of it."""

    def __init__(self, A: Any, limit: int | None, control: Control) -> None:
        products = min(np.square(np.diff(A.indptr), dtype=float).sum(), A.shape[1] ** 2)
        reserve(_BYTES_PER_ENTRY * products + A.data.nbytes + A.indices.nbytes, "a Gram matrix")
        self._A, self.shape = A, A.shape
        self._gram = (A.T @ A.conj(copy=False)).tocsr().T  # the change of format sorts it
        self._fronts = FrontalRefactoring(self._unit(1.0)[0], (limit or 0) // DELAY_ALLOWANCE, control)
        self.size, self.work = self._fronts.size, self._fronts.work + A.nnz
        self._limit = (limit or _QR_OVER_GRAM * self.work) // DELAY_ALLOWANCE

    def _unit(self, damping: float) -> tuple[Scaled, Array]:
        G = sp.csc_array(self._gram + damping**2 * sp.eye_array(self.shape[1]))
        G.sort_indices()
        scales = G.diagonal().real ** -0.5
        G.data *= scales[G.indices] * np.repeat(scales, np.diff(G.indptr))
        return of_unit_size(G, GRAM_PIVOT_TOL, 0.0), scales[:, None]

    def _null_basis(
        self, G: Any, block: FrontalBlock, free: Array, scales: Array, damping: float, control: Control
    ) -> Array:
        """It is refined with A, until what the block could still remove of A Z is far below the damping."""
        m, n = self.shape
        if len(free) * (self._A.nnz + self.size // DENSE_SPEED + m * len(free) // FRONT_SPEED) > self._limit:
            raise OverBudget
        reserve(_COPIES * n * len(free) * G.dtype.itemsize, f"{len(free):,} null vectors")
        Z = -block.solve(G[:, free].toarray())
        Z[free, np.arange(len(free))] = 1
        Z = np.ascontiguousarray(orthonormal(scales * Z))
        for _ in range(REFINEMENTS):
            residual = damping**2 * Z
            for first in range(0, m, n):
                control.check()
                rows = self._A[first : first + n]
                residual += adjoint_product(rows, rows @ Z)
            correction = scales * block.solve(scales * residual)
            Z -= correction
            if abs(np.vdot(correction, residual)) < damping**2:  # the step has gained two digits or more
                break
        return Z

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> GramFactors:
        with logged("damped Gram matrix", self.shape) as facts:
            G, scales = self._unit(damping)
            block, least = self._fronts.block(G, _STRATEGY, workers, control), GRAM_PIVOT_TOL / GAP
            facts.update(damping=damping, entries=self.size, work=float(self.work), rank=block.rank)
            free, Z, S = complement(block.columns, self.shape[1]), np.zeros(0), None
            if np.isin(block.rows, free).any() or smallest_singular_value(G.A, block, least).value < least:
                raise OverBudget
            log_det = block.log_det - 2 * np.log(scales[block.columns]).sum()
            if len(free):
                Z = self._null_basis(G.A, block, free, scales, damping, control)
                S = DenseQR(_Product(self._A, Z)).factor(damping, workers, control)
                log_det += S.log_det - 2 * np.linalg.slogdet(Z[free])[1]
        return GramFactors(block, scales, Z, S, float(log_det))
