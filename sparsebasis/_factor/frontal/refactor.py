"""Fronts for several matrices of one pattern, which is analysed once.

Each has its own weights and its own pivots, and is factored as a symmetric one if it is.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import numbering
from sparsebasis._core.vectors import magnitudes
from sparsebasis._factor.block import Refactoring
from sparsebasis._factor.budget import Budget, OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE, TRIAL_WORK
from sparsebasis._factor.elimination import descend
from sparsebasis._factor.frontal.analysis import Analysis
from sparsebasis._factor.frontal.assembly import Axis, LabelledMatrix
from sparsebasis._factor.frontal.engine import Fronts
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.front import PROBES
from sparsebasis._factor.frontal.layout import plain_weights, symmetric_layout
from sparsebasis._factor.frontal.panels import stored_size
from sparsebasis._factor.order import frontal_order
from sparsebasis._factor.scale import Scaled, columns_of
from sparsebasis._factor.thresholds import NONSINGULAR, PIVOT_TOL_STEP, FrontStrategy

Masks = tuple[Array, Array]  # of the rows and the columns that may be pivots


def _by_sums(scaled: Scaled) -> Array:
    return plain_weights(scaled, magnitudes(scaled.A) @ np.ones(scaled.A.shape[1]))


def _with_values(axis: Axis, A: Any, weight: Array) -> Axis:
    weights = np.concatenate([weight[axis.number], np.zeros(PROBES)])
    return axis._replace(lines=columns_of(A), weight=weights)


class FrontalRefactoring:
    """`size` and `work` are predictions. Delayed pivots may raise the work to `limit`."""

    def __init__(self, sample: Scaled, limit: int, control: Control, rough: bool = True) -> None:
        """An order that is `rough` is finished when it is first used."""
        self._limit = limit
        self._analyse(sample, rough, control)
        tree, self.work = self._analysis.tree, self._analysis.work
        self.size = int(stored_size(tree.pivots + tree.border, tree.pivots).sum())

    def _analyse(self, sample: Scaled, rough: bool, control: Control) -> None:
        order = frontal_order(sample, control, rough)
        self._analysis, self._transposed = order.analysis, order.transposed
        rows, columns = order.analysis.source
        if order.analysis.symmetric:
            self._mate, self._balance = rows.number[columns.label], np.ones(len(rows.label))
        else:
            self._balance = rows.weight[rows.label] / _by_sums(order.scaled)

    def _suited(self, scaled: Scaled, masks: Masks) -> Analysis:
        """A line of weight 0 is dropped in the front that owns it."""
        A, analysis, layout = scaled.A, self._analysis, None
        if analysis.symmetric and np.array_equal(masks[0][self._mate], masks[1]):
            places = np.arange(len(self._mate))
            diagonal = A.diagonal() if np.array_equal(self._mate, places) else A[self._mate, places]
            layout = symmetric_layout(scaled, self._mate, diagonal)
        weight = layout.weight if layout else self._balance * _by_sums(scaled)
        rows = _with_values(analysis.source.rows, A if layout else A.tocsr(), weight * masks[0])
        return analysis._replace(
            source=LabelledMatrix(rows, _with_values(analysis.source.columns, A, masks[1] * 1.0)),
            symmetric=bool(layout),
            hermitian=bool(layout and layout.hermitian),
            cost=analysis.cost * (2 if analysis.symmetric and not layout else 1),
        )

    def block(
        self,
        scaled: Scaled,
        strategy: FrontStrategy,
        workers: int,
        control: Control,
        masks: Masks | None = None,
    ) -> FrontalBlock:
        if self._analysis.rough:
            self._analyse(scaled, False, control)
        masks = masks or (np.ones(scaled.A.shape[0], bool), np.ones(scaled.A.shape[1], bool))
        scaled, masks = (scaled.transposed(), masks[::-1]) if self._transposed else (scaled, masks)
        analysis = self._suited(scaled, masks)
        budget = Budget(max(DELAY_ALLOWANCE * analysis.work, self._limit))
        fronts = Fronts(scaled, analysis, strategy, budget, workers, control)
        descend(fronts, fronts.first_pivot_tol, strategy.lowest * scaled.least_pivot_tol, PIVOT_TOL_STEP)
        return fronts.block().transposed() if self._transposed else fronts.block()


def _on_masks(
    fronts: FrontalRefactoring, masks: Masks, scaled: Scaled, workers: int, control: Control
) -> FrontalBlock | None:
    with contextlib.suppress(OverBudget):
        return fronts.block(scaled, NONSINGULAR, workers, control, masks)
    return None


def frontal_refactoring(sample: Scaled, block: FrontalBlock, work: int, control: Control) -> Refactoring:
    fronts = FrontalRefactoring(sample, TRIAL_WORK + DELAY_ALLOWANCE * work, control, rough=False)
    m, n = sample.A.shape
    return functools.partial(
        _on_masks, fronts, (numbering(block.rows, m) >= 0, numbering(block.columns, n) >= 0)
    )
