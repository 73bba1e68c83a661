"""Assignment without capacities: paths while they are short; if not, an auction, and paths again."""

import functools
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, scratch, suited, unset
from sparsebasis._core.pattern import pattern
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.costs.auction import bid
from sparsebasis._matching.costs.numbers import BLUR, limits_of
from sparsebasis._matching.costs.paths import augment, list_tight, match_cheapest, new_search, tighten
from sparsebasis._matching.costs.schedule import STRAGGLERS, AuctionSchedule, Phase
from sparsebasis._matching.costs.sides import Costs, Sides

_PATH_PASSES = 40  # over the entries: if paths look like taking more, an auction is quicker
_STINT_PASSES = 2  # between two such judgements
LEAST_STINT = 500_000  # entries; an auction's set-up costs as much
_LONG_LINE = 100  # entries; a problem with longer lines is dense
_DENSE_PATIENCE = 3  # its auction takes so many times the passes
_FEW_STUCK = 0.01  # of the rows. So few may need a huge cost, which a path reaches at once and bids never do.
_SAMPLE = 997  # entries


class CostSolver:
    """Holds `sides`, and brings them from a greedy start to the optimum."""

    def __init__(self, costs: Costs, row_optional: Array, col_optional: Array, control: Control) -> None:
        (m, n), entries, dtype = (len(row_optional), costs.width), len(costs.values), costs.values.dtype
        self.costs, self.control, self.limits = costs, control, limits_of(dtype)
        self.size, self.dense = entries + 8 * (m + n), entries > _LONG_LINE * n
        self.stint = max(int(self.size * _STINT_PASSES), LEAST_STINT)
        self.patience = _PATH_PASSES * (_DENSE_PATIENCE if self.dense else 1)
        self.sides = Sides(
            unset(m), unset(n), np.empty(m, dtype), np.zeros(n, dtype), row_optional, col_optional
        )

    @functools.cached_property
    def transposed(self) -> Costs:
        return self.costs.transposed()

    def _has_plateau(self) -> bool:
        """Whether most costs are the highest. Equal column duals then let searches end at once among them."""
        sample = self.costs.values[:: len(self.costs.values) // _SAMPLE + 1]
        return bool(np.mean(sample == sample.max()) > 0.5) and not self.sides.row_optional.any()

    def start(self) -> int:
        """Match greedily, and search for one stint. Return how many rows still want, or -1 if one cannot."""
        costs, rows = self.costs, scratch(len(self.sides.row_mate))
        by_columns = not (self.dense and self._has_plateau())
        count = suited(match_cheapest, self.limits)(costs, self.sides, self.limits[0], by_columns, rows)
        served = self._augment(costs, self.sides, rows[:count], LEAST_STINT) if count else 0
        return count - served if served >= 0 else -1

    def _augment(self, costs: Costs, sides: Sides, rows: Array, budget: int) -> int:
        search = new_search(costs.width, len(costs.values), costs.values.dtype)
        return int(suited(augment, costs.values)(costs, sides, search, rows, budget, self.control.signals))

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

    def _paths(self, patience: float, slack: Any) -> bool:
        """Finish from feasible duals, unless that would take more than so many passes.

        Where costs tie, a maximum matching of the tight entries does the work of many searches.
        """
        sides, costs = self.sides, self.costs
        indptr, indices = np.zeros(len(sides.row_mate) + 1, np.int64), scratch(len(costs.values))
        suited(list_tight, self.limits)(costs, sides, slack, indptr, indices)
        extend_to_maximum(
            pattern(indptr, indices[: indptr[-1]]), sides.row_mate, sides.col_mate, self.control.signals
        )
        if not self._serve(costs, sides, sides.wanting_rows(), patience):
            return False
        columns = sides.swapped().wanting_rows()
        return not len(columns) or self._serve(self.transposed, sides.swapped(), columns, patience)

    def _auction(self, schedule: AuctionSchedule) -> None:
        given, costs, signals = self.sides, self.costs.in_floats(), self.control.signals
        sides = given._replace(row_dual=np.zeros(len(given.row_dual)), col_dual=given.col_dual.astype(float))
        by_columns = functools.cache(lambda: self.transposed.in_floats())

        def hold(phase: Phase) -> tuple[int, int]:
            tighten(costs, sides, np.inf, phase.epsilon, BLUR)
            work = bid(costs, sides, rows := sides.wanting_rows(), phase, signals)
            if work > phase.budget and len(sides.wanting_rows()) < _FEW_STUCK * len(sides.row_mate):
                tighten(costs, sides, np.inf, 2 * phase.epsilon, BLUR)
                work = (
                    phase.budget
                    if self._serve(costs, sides, sides.wanting_rows(), 2 * self.patience)
                    else work
                )
            if len(columns := sides.swapped().wanting_rows()) > STRAGGLERS and work <= phase.budget:
                work += bid(by_columns(), sides.swapped(), columns, phase, signals)
                np.minimum(sides.col_dual, 0, out=sides.col_dual, where=sides.col_optional)
            return max(len(rows), len(columns)), work

        self.control.begin("bidding")
        schedule.run(hold, self.costs, self.size)
        given.col_dual[:] = schedule.in_type(sides.col_dual, self.limits.dtype)

    def finish(self, schedule: AuctionSchedule) -> Sides:
        """After `start`. Some matching must cover all the required lines."""
        far, _, zero = self.limits
        if not self._paths(self.patience, zero):
            self._auction(schedule)
            slack, blur = zero + schedule.slack, BLUR if self.limits.dtype == np.float64 else 0
            suited(tighten, self.limits)(self.costs, self.sides, far, slack, blur)
            self._paths(np.inf, slack)
        return self.sides
