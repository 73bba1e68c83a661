"""A dense graph is matched on a *core* of a few edges a vertex, and the rest are priced against its duals.

Those that violate them join the core, which is then matched again (Cook and Rohe, 1999).
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control, tick
from sparsebasis._core.jit import Array, at, frozen, kernel, step, unset, wide
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import owners
from sparsebasis._matching.costs.picks import (
    WORTH_PRICING,
    Picks,
    cheapest,
    mark_known,
    merged,
    new_picks,
    offer,
    picked,
)
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.table import Table, line_of
from sparsebasis._matching.edge.blossoms import Blossoms, mates_of
from sparsebasis._matching.edge.duals import Duals, duals_of, z_around
from sparsebasis._matching.edge.graph import Weighted, both_ways
from sparsebasis._matching.edge.primal_dual import solve
from sparsebasis._matching.general.cardinality import extend_to_maximum
from sparsebasis._matching.general.start import match_quickly
from sparsebasis._matching.result import cardinality_of

_FIRST_PICKS, _LATER_PICKS = 12, 4  # edges a vertex


class Weighing(NamedTuple):
    """From a cost to a whole weight. The factor is in two parts, since one double may not hold it."""

    top: int
    low: Any
    high: Any
    factors: tuple[Any, Any] = (1, 1)


@step
def _weight(weighing: Weighing, cost: Any) -> Any:
    above = np.minimum(cost - weighing.low, weighing.high)
    return weighing.top - wide(above * weighing.factors[0] * weighing.factors[1])


@kernel
def _price(table: Table, weighing: Weighing, duals: Duals, picks: Picks, signals: Array) -> None:
    for u in range(table.width):
        indices, values = line_of(table, u)
        mark_known(picks, u, True)
        for p in range(np.searchsorted(indices, u)):
            v, cost = at(indices[p]), (values[p] - table.shift) * table.sign
            slack = duals.y[u] + duals.y[v] - 2 * _weight(weighing, cost)
            if slack < 0 and cost < np.inf:
                slack += z_around(duals, u, v)
                if slack < 0:
                    offer(picks, u, wide(v), p, np.float64(slack))
        mark_known(picks, u, False)
        tick(signals, 1)


def is_dense(table: Table) -> bool:
    """Python's integers are priced one scale at a time."""
    return table.values.dtype != object and len(table.values) > WORTH_PRICING * 2 * _FIRST_PICKS * table.width


class Matcher:
    """Matches one symmetric table under several weighings. Its lower triangle is what counts."""

    def __init__(self, table: Table, control: Control) -> None:
        self.table, self.control, n = table, control, table.width
        self._is_priced = is_dense(table)
        if self._is_priced:
            quotas = np.full(n, _FIRST_PICKS + 1), np.zeros(n, int)  # one may be the diagonal
            first = table.part(merged(cheapest(table, quotas, control)[0]))
            u, v = owners(first.lines), first.lines.indices
            self._take(merged(table.places(np.maximum(u, v)[u != v], np.minimum(u, v)[u != v])))
        else:
            self._core = self.whole()

    def _take(self, places: Array) -> None:
        lower = self.table.part(places)
        self._places, self._core = places, both_ways(owners(lower.lines), lower.lines.indices, *lower[1:])

    def whole(self) -> Costs:
        costs = self.table.listed()
        if not self.table.full:
            return costs
        lower = (tails := owners(costs.lines)) > costs.lines.indices
        return both_ways(tails[lower], costs.lines.indices[lower], costs.values[lower], costs.width)

    def _violations(self, weighing: Weighing, state: Blossoms) -> Array:
        table, quota = self.table, np.full(self.table.width, _LATER_PICKS)
        picks, kind = new_picks(table, (quota, quota), self._core.lines, 0.0), table.values.dtype.type
        factors = kind(weighing.factors[0]), kind(weighing.factors[1])
        weighing = Weighing(weighing.top, kind(weighing.low), kind(weighing.high), factors)
        self.control.begin("pricing", table.width)
        _price(table.for_kernels(), weighing, duals_of(state), picks, self.control.signals)
        return picked(table, picks)

    def heaviest(self, weighing: Weighing) -> Blossoms:
        while True:
            graph = Weighted(self._core.lines, frozen(_weight(weighing, self._core.values), np.int64))
            if not self._is_priced:
                return solve(graph, self.control)
            with logged("core of the graph", self.table.shape) as facts:
                more = self._violations(weighing, state := solve(graph, self.control))
                facts.update(edges=len(self._places), added=len(more))
            if not len(more):
                return state
            self._take(merged(self._places, more))

    def largest(self, low: Any) -> Array:
        """Some maximum matching. `low` is the least cost."""
        lines, n = self._core.lines, self.table.width
        left = match_quickly(lines, mate := unset(n), self.control.signals)
        extend_to_maximum(lines, mate, left, self.control)
        if self._is_priced and cardinality_of(mate) < n // 2:
            return mates_of(self.heaviest(Weighing(1, low, 0)))
        return mate
