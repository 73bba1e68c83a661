"""The damped system of a real symmetric matrix, as L D L^T of A + i d I.

Since (A + i d I)(A - i d I) = A^2 + d^2 I, these factors give what the damped QR gives. They have the pattern
of A and not of A^2, which is ten times less work on a solid, and a hundred times on a graph with hubs. But
they need pivoting, so delays may take them over their budget.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.refactor import FrontalRefactoring
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import NONSINGULAR

_COMPLEX = 4  # real multiply-adds in a complex one
_BYTES_PER_ENTRY = 64  # of the symmetric part, and of its shifted copies


@dataclass(frozen=True)
class ShiftedFactors:
    block: FrontalBlock
    damping: float

    @property
    def log_det(self) -> float:
        return 2 * self.block.log_det

    def solve(self, vectors: Array) -> Array:
        """(A^2 + d^2 I)^-1 is the imaginary part of -(A + i d I)^-1 / d."""
        return np.asarray(self.block.solve(vectors.astype(complex)).imag / -self.damping)


class ShiftedLDL:
    """As `DampedQR`. `limit` is the work of that, of which delays may take a share."""

    def __init__(self, scaled: Scaled, A: Any, limit: int, control: Control) -> None:
        reserve(_BYTES_PER_ENTRY * (A.nnz + A.shape[0]), "a shifted matrix")
        self._scaled, self._A, self.shape = scaled, (A + A.T) / 2, A.shape
        sample = self._shifted(scaled.least_pivot_tol)
        self._fronts = FrontalRefactoring(sample, limit // (DELAY_ALLOWANCE * _COMPLEX), control)
        self.size, self.work = _COMPLEX * self._fronts.size, _COMPLEX * self._fronts.work

    def _shifted(self, damping: float) -> Scaled:
        shifted = sp.csc_array(self._A + 1j * damping * sp.eye_array(self.shape[0]))
        shifted.sort_indices()
        return replace(self._scaled, A=shifted)

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> ShiftedFactors:
        with logged("shifted LDL^T", self.shape) as facts:
            facts.update(damping=damping, entries=self._fronts.size, work=float(self.work))
            strategy = NONSINGULAR._replace(lowest=0, negligible=0)
            block = self._fronts.block(self._shifted(damping), strategy, workers, control)
            if block.rank < self.shape[0]:
                raise OverBudget
        return ShiftedFactors(block, damping)
