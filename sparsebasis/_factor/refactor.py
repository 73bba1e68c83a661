"""Fronts for several square matrices of one pattern, which is analysed once."""

from sparsebasis._core.control import Control
from sparsebasis._factor.budget import Budget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE
from sparsebasis._factor.elimination import descend
from sparsebasis._factor.frontal.assembly import LabelledMatrix
from sparsebasis._factor.frontal.engine import Fronts
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.panels import stored_size
from sparsebasis._factor.order import frontal_order
from sparsebasis._factor.scale import Scaled, columns_of
from sparsebasis._factor.thresholds import PIVOT_TOL_STEP, FrontStrategy


class Refactoring:
    """`size` and `work` are predictions. Delayed pivots may raise the work to `limit`."""

    def __init__(self, sample: Scaled, limit: int, control: Control) -> None:
        self._analysis, self._limit = frontal_order(sample, control, rough=True).analysis, limit
        tree, self.work = self._analysis.tree, self._analysis.work
        self.size = int(stored_size(tree.pivots + tree.border, tree.pivots).sum())

    def block(self, scaled: Scaled, strategy: FrontStrategy, workers: int, control: Control) -> FrontalBlock:
        if self._analysis.rough:
            self._analysis = frontal_order(scaled, control).analysis
        analysis, by_column = self._analysis, columns_of(scaled.A)
        lines = by_column if analysis.symmetric else columns_of(scaled.A.tocsr()), by_column
        axes = (axis._replace(lines=each) for axis, each in zip(analysis.source, lines, strict=True))
        budget = Budget(max(DELAY_ALLOWANCE * analysis.work, self._limit))
        analysis = analysis._replace(source=LabelledMatrix(*axes))
        fronts = Fronts(scaled, analysis, strategy, budget, workers, control)
        descend(fronts, fronts.first_pivot_tol, strategy.lowest * scaled.least_pivot_tol, PIVOT_TOL_STEP)
        return fronts.block()
