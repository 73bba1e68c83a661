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
from sparsebasis._factor.budget import Budget, OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE
from sparsebasis._factor.frontal.assembly import LabelledMatrix
from sparsebasis._factor.frontal.engine import Fronts
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.panels import stored_size
from sparsebasis._factor.order import FrontalOrder, frontal_order
from sparsebasis._factor.scale import Scaled, columns_of
from sparsebasis._factor.thresholds import NONSINGULAR

_COMPLEX = 4  # real multiply-adds in a complex one
_BYTES_PER_ENTRY = 64  # of the symmetric part, and of its shifted copies


@dataclass(frozen=True)
class ShiftedFactors:
    block: FrontalBlock
    damping: float

    @property
    def log_det(self) -> float:
        determinants, pairs = self.block.inverse.diagonal(), sp.triu(self.block.inverse, 1, "coo")
        determinants[pairs.row] = determinants[pairs.row] * determinants[pairs.col] - pairs.data**2
        determinants[pairs.col] = 1
        return -2 * float(np.log(abs(determinants)).sum())

    def solve(self, vectors: Array) -> Array:
        """(A^2 + d^2 I)^-1 is the imaginary part of -(A + i d I)^-1 / d."""
        return np.asarray(self.block.solve(vectors.astype(complex)).imag / -self.damping)


class ShiftedLDL:
    """As `DampedQR`. `limit` is the work of that, of which delays may take a share."""

    def __init__(self, scaled: Scaled, A: Any, limit: int, control: Control) -> None:
        reserve(_BYTES_PER_ENTRY * (A.nnz + A.shape[0]), "a shifted matrix")
        self._scaled, self._A, self._limit, self.shape = scaled, (A + A.T) / 2, limit, A.shape
        self._order = self._analysed(True, control)
        tree = self._order.analysis.tree
        self.size = _COMPLEX * int(stored_size(tree.pivots + tree.border, tree.pivots).sum())
        self.work = _COMPLEX * self._order.analysis.work

    def _shifted(self, damping: float) -> Scaled:
        shifted = sp.csc_array(self._A + 1j * damping * sp.eye_array(self.shape[0]))
        shifted.sort_indices()
        return replace(self._scaled, A=shifted)

    def _analysed(self, rough: bool, control: Control) -> FrontalOrder:
        return frontal_order(self._shifted(self._scaled.least_pivot_tol), control, rough)

    def factor(self, damping: float, workers: int, control: Control, keep: bool = True) -> ShiftedFactors:
        if self._order.analysis.rough:
            self._order = self._analysed(False, control)
        analysis, shifted = self._order.analysis, self._shifted(damping)
        source = LabelledMatrix(*(axis._replace(lines=columns_of(shifted.A)) for axis in analysis.source))
        budget = Budget(max(DELAY_ALLOWANCE * analysis.work, self._limit // (DELAY_ALLOWANCE * _COMPLEX)))
        with logged("shifted LDL^T", self.shape) as facts:
            facts.update(damping=damping, entries=self.size // _COMPLEX, work=float(self.work))
            strategy = NONSINGULAR._replace(negligible=0)
            fronts = Fronts(shifted, analysis._replace(source=source), strategy, budget, workers, control)
            fronts.take(0.0)
            if fronts.rank < self.shape[0]:
                raise OverBudget
        return ShiftedFactors(fronts.block(), damping)
