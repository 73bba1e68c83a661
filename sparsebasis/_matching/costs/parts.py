"""Which lines an assignment must fill.

If its rows cannot all be filled, it falls into two parts: the crowd of `crowding.py`, whose columns are all
filled, and the rest, whose rows are. Each part is solved on those terms, and so no huge cost has to stand for
a missing pair.
"""

from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import line_count, owners
from sparsebasis._matching.costs.centring import highest_rises
from sparsebasis._matching.costs.crowding import Crowd, crowd_of_loads, crowd_of_pairs
from sparsebasis._matching.costs.infeasible import Shortage
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs, Sides, loaded_sides, plain_sides
from sparsebasis._matching.costs.slots import Limits
from sparsebasis._matching.costs.solver import CostSolver

_NONE = np.zeros(0, np.int32)


class Assigner:
    """The rows are the side to be filled. `limits` is None without capacities.

    `solve` may be called again with more entries, if they allow no more pairs.
    """

    def __init__(
        self, size: str, limits: tuple[Limits, ...] | None, schedule: AuctionSchedule, control: Control
    ) -> None:
        self._size, self._limits, self._schedule, self._control = size, limits, schedule, control
        self._solver: CostSolver | None = None
        self._crowd: Crowd | None = None
        self.forced = _NONE, _NONE  # pairs that lead out of the crowd, and are not among those of `solve`
        self.level: Any = 0  # the dual of a row with room

    def _started(self, costs: Costs, filled: tuple[Any, Any]) -> tuple[CostSolver, int]:
        """`filled` tells, for all lines of a side or for each, whether it is to have its most."""
        shape, dtype = (line_count(costs.lines), costs.width), costs.values.dtype
        if self._limits is None:
            rows, columns = (~np.full(size, mask) for size, mask in zip(shape, filled, strict=True))
            sides = plain_sides(rows, columns, dtype)
        else:
            limits = [
                side.less(np.bincount(ends, minlength=len(side.most))).filling(mask)
                for side, ends, mask in zip(self._limits, self.forced, filled, strict=True)
            ]
            sides = loaded_sides(limits[0], limits[1], dtype)
        self._solver = solver = CostSolver(costs, sides, self._control)
        return solver, solver.start()

    def _totals(self, costs: Costs) -> list[int]:
        if self._limits is None:
            return [line_count(costs.lines), costs.width]
        return [int(side.most.sum()) for side in self._limits]

    def _find_crowd(self, costs: Costs, sides: Sides) -> Crowd | None:
        is_full = self._size == "full"
        if self._limits is None:
            mates = [sides.row_mate.copy(), sides.col_mate.copy()]
            crowd = crowd_of_pairs(costs.lines, mates, is_full, self._control)
        else:
            ends, loads = [owners(costs.lines), costs.lines.indices], [side.most for side in self._limits]
            crowd = crowd_of_loads(ends, loads, is_full, self._control)
        if crowd and is_full:
            raise Shortage.of(crowd, costs, self._totals(costs)[0], "most" if self._limits else "pairs")
        return crowd

    def _across(self, costs: Costs, crowd: Crowd) -> Array:
        """For each entry, 1 if it leads out of the crowd, and -1 if it leads in."""
        return np.asarray(crowd.rows.view(np.int8)[owners(costs.lines)] - crowd.columns[costs.lines.indices])

    def _first(self, costs: Costs, spare_columns: bool) -> Sides:
        rows, columns = self._totals(costs)
        fills = self._size != "any"
        solver, left = self._started(costs, (fills, fills and rows >= columns and not spare_columns))
        if left and fills and (crowd := self._find_crowd(costs, solver.sides)):
            self._crowd, across = crowd, self._across(costs, crowd)
            self.forced = owners(costs.lines)[across > 0], costs.lines.indices[across > 0]
            solver, left = self._started(costs.only(across == 0), (~crowd.rows, crowd.columns))
        if left < 0:
            raise OverflowError
        return solver.finish(self._schedule) if left else solver.result

    def _joined(self, costs: Costs, sides: Sides, crowd: Crowd) -> Sides:
        """The crowd's duals are moved until they prove the whole."""
        (u, v), (rows, columns) = (sides.row_dual, sides.col_dual), crowd[:2]
        places = np.flatnonzero(across := self._across(costs, crowd))
        reduced = costs.values[places] - u[owners(costs.lines)[places]] - v[costs.lines.indices[places]]
        misses = (across[places] * reduced).max(initial=0)
        self.level = step = max(misses, u[~rows].max(initial=0), v[columns].max(initial=0))
        return sides._replace(row_dual=u + step * rows, col_dual=v - step * columns)

    def solve(self, costs: Costs, spare_columns: bool = False) -> Sides:
        """With `spare_columns`, no column's dual is positive, even if all are to be filled."""
        if self._solver is None:
            sides = self._first(costs, spare_columns)
        else:
            own = costs.only(self._across(costs, self._crowd) == 0) if self._crowd else costs
            sides = self._solver.resume(own, self._schedule)
        return self._joined(costs, sides, self._crowd) if self._crowd else sides


def cheapest_maximum(costs: Costs, control: Control) -> Sides:
    """Unmatched lines get the highest dual of their side."""
    return Assigner("maximum", None, AuctionSchedule(), control).solve(costs)


def cheapest_with_highest_duals(costs: Costs, control: Control) -> Sides:
    """The column duals are as near to 0 as they can be, from below. Paths alone leave them so."""
    sides = Assigner("maximum", None, schedule := AuctionSchedule(), control).solve(costs, True)
    if schedule.highest or not sides.col_optional.all():
        sides.col_dual[:] += highest_rises(costs, sides, 0.0, control.signals)
    return sides
