"""The assignment solver: paths while they are short; if not, an auction, and paths again."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, scratch
from sparsebasis._core.pattern import pattern
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.costs.auction import bid
from sparsebasis._matching.costs.numbers import BLUR, limits_of
from sparsebasis._matching.costs.paths import augment, new_search
from sparsebasis._matching.costs.schedule import STRAGGLERS, AuctionSchedule, Phase
from sparsebasis._matching.costs.sides import Costs, Sides
from sparsebasis._matching.costs.start import Allowance, list_tight, match_cheapest, tighten

_PATH_PASSES = 40  # over the entries: if paths look like taking more, an auction is quicker
_STINT_PASSES = 2  # between two such judgements
LEAST_STINT = 500_000  # entries; an auction's set-up costs as much
_LONG_LINE = 100  # entries; a problem with longer lines is dense
_DENSE_PATIENCE = 3  # its auction takes so many times the passes
_FEW_STUCK = 0.01  # of the rows. So few may need a huge cost, which a path reaches at once and bids never do.
_LOPSIDED = 20  # columns to a row. Rows of such capacity would read their long lines for each small loss.
_SAMPLE = 997  # entries


class CostSolver:
    """Holds `sides`, and brings them from a greedy start to the optimum.

    If a few rows share many columns, it works with their roles exchanged; `result` has them as given.
    """

    def __init__(self, costs: Costs, sides: Sides, control: Control) -> None:
        self.result, self.control, self.limits = sides, control, limits_of(costs.values.dtype)
        self._is_turned = sides.row_slots is not None and costs.width > _LOPSIDED * len(sides.row_dual)
        self.sides = sides.swapped() if self._is_turned else sides
        self._take(costs)

    def _take(self, costs: Costs) -> None:
        self.transposed: Callable[[], Costs]
        self.costs, self.transposed = costs, functools.cache(costs.transposed)
        if self._is_turned:
            self.costs, self.transposed = costs.transposed(), lambda: costs
        entries, n = len(costs.values), self.costs.width
        self.size, self.dense = entries + 8 * (len(self.sides.row_dual) + n), entries > _LONG_LINE * n
        self.stint = max(int(self.size * _STINT_PASSES), LEAST_STINT)
        self.patience = _PATH_PASSES * (_DENSE_PATIENCE if self.dense else 1)

    def _has_plateau(self) -> bool:
        """Whether most costs are the highest. Equal column duals then let searches end at once among them."""
        sample = self.costs.values[:: len(self.costs.values) // _SAMPLE + 1]
        return bool(np.mean(sample == sample.max()) > 0.5) and not self.sides.row_optional.any()

    def start(self) -> int:
        """Match greedily, and search for one stint. Return how many partners are wanted, or -1 if in vain."""
        costs, sides = self.costs, self.sides
        match_cheapest(costs, sides, self.limits[0], not (self.dense and self._has_plateau()))
        rows = sides.wanting_rows()
        served = self._augment(costs, sides, rows, LEAST_STINT) if len(rows) else 0
        columns = len(sides.swapped().wanting_rows())
        return len(rows) - served + columns if served >= 0 else -1

    def _augment(self, costs: Costs, sides: Sides, rows: Array, budget: int) -> int:
        return augment(costs, sides, new_search(costs, sides), rows, budget, self.control.signals)

    def _serve(self, costs: Costs, sides: Sides, rows: Array, patience: float) -> bool:
        """Each search tends to be longer than the last, so the latest tell the least that is to come."""
        self.control.begin("augmenting", len(rows))
        while len(rows):
            if (served := self._augment(costs, sides, rows, self.stint)) < 0:
                raise OverflowError
            rows, patience = rows[served:], patience - _STINT_PASSES
            if len(rows) > max(served * patience / _STINT_PASSES, STRAGGLERS):
                return False
        return True

    def _match_ties(self, slack: Any) -> None:
        """Where costs tie, a maximum matching of the tight entries does the work of many searches."""
        sides, costs = self.sides, self.costs
        indptr, indices = np.zeros(len(sides.row_mate) + 1, np.int64), scratch(len(costs.values))
        list_tight(costs, sides, slack, indptr, indices)
        tight = pattern(indptr, indices[: indptr[-1]])
        extend_to_maximum(tight, sides.row_mate, sides.col_mate, self.control.signals)

    def _paths(self, patience: float, slack: Any) -> bool:
        """Finish from feasible duals, unless that would take more than so many passes."""
        sides = self.sides
        if sides.row_slots is None:
            self._match_ties(slack)
        if not self._serve(self.costs, sides, sides.wanting_rows(), patience):
            return False
        columns = sides.swapped().wanting_rows()
        return not len(columns) or self._serve(self.transposed(), sides.swapped(), columns, patience)

    def _auction(self, schedule: AuctionSchedule) -> None:
        given, costs, signals = self.sides, self.costs.in_floats(), self.control.signals
        sides = given._replace(row_dual=np.zeros(len(given.row_dual)), col_dual=given.col_dual.astype(float))
        turned, by_columns = sides.swapped(), functools.cache(lambda: self.transposed().in_floats())

        def hold(phase: Phase) -> tuple[int, int]:
            lead = 0.0 if sides.row_slots is None else phase.ceiling
            tighten(costs, sides, np.inf, Allowance(phase.epsilon, BLUR, lead))
            work = bid(costs, sides, rows := sides.wanting_rows(), phase, signals)
            if work > phase.budget and len(sides.wanting_rows()) < _FEW_STUCK * len(sides.row_mate):
                tighten(costs, sides, np.inf, Allowance(2 * phase.epsilon, BLUR, 0.0))
                if self._serve(costs, sides, sides.wanting_rows(), 2 * self.patience):
                    work = phase.budget
            if len(columns := turned.wanting_rows()) > STRAGGLERS and work <= phase.budget:
                work += bid(by_columns(), turned, columns, phase, signals)
            np.minimum(sides.col_dual, 0, out=sides.col_dual, where=turned.rows_at_most_zero())
            return max(len(rows), len(columns)), work

        self.control.begin("bidding")
        schedule.run(hold, self.costs, self.size)
        given.col_dual[:] = schedule.in_type(sides.col_dual, self.limits.dtype)

    def _tighten(self, schedule: AuctionSchedule) -> Any:
        """Return the slack."""
        far, _, zero = self.limits
        slack, blur = zero + schedule.slack, BLUR * (self.limits.dtype == np.float64)
        tighten(self.costs, self.sides, far, Allowance(slack, blur, zero))
        return slack

    def finish(self, schedule: AuctionSchedule) -> Sides:
        """After `start`. Some set of pairs must meet the limits."""
        if not self._paths(self.patience, self.limits[2] + schedule.slack):
            self._auction(schedule)
            self._paths(np.inf, self._tighten(schedule))
        return self.result

    def resume(self, costs: Costs, schedule: AuctionSchedule) -> Sides:
        """Solve again, for costs that have the entries of the last ones, and more."""
        self._take(costs)
        self._tighten(schedule)
        return self.finish(schedule)
