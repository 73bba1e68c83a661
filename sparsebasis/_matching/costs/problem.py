"""What an assignment must meet, on the two sides of a table; and its solution on a list of entries."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import owners
from sparsebasis._matching.costs.crowding import Crowd, crowd_of_loads
from sparsebasis._matching.costs.infeasible import Shortage
from sparsebasis._matching.costs.parts import Assigner
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.slots import Limits

Size = Literal["full", "maximum", "any"]


class Solution(NamedTuple):
    """Each field is for the table's lines, and then for their indices."""

    ends: tuple[Array, Array]
    duals: tuple[Array, Array]
    levels: tuple[Any, Any]  # the dual of a line whose load is free to move


class Problem(NamedTuple):
    limits: tuple[Limits, Limits]
    size: Size

    @property
    def is_plain(self) -> bool:
        return all((side.most == 1).all() and not side.least.any() for side in self.limits)

    @property
    def scarce(self) -> int:
        """The side with less capacity. In a tie, that with more lines, whose bids are quicker."""
        first, second = ((int(side.most.sum()), -len(side.most)) for side in self.limits)
        return int(second < first)

    def crowd(self, costs: Costs, axis: int, asked: Array, control: Control) -> Crowd | None:
        ends = [owners(costs.lines), costs.lines.indices][:: -1 if axis else 1]
        return crowd_of_loads(ends, [asked, self.limits[1 - axis].most], False, control)

    def least_loads(self) -> Iterator[tuple[int, Array]]:
        """If each side's can be met, then both can at once (Mendelsohn and Dulmage)."""
        return ((axis, side.least) for axis, side in enumerate(self.limits) if side.least.any())

    def check_least_loads(self, costs: Costs, control: Control) -> None:
        for axis, least in self.least_loads():
            if crowd := self.crowd(costs, axis, least, control):
                raise Shortage.of(crowd, costs, int(least.sum()), "least", axis)


class Attempt:
    """Solves a problem on some entries; and again, from that solution, each time that they grow."""

    def __init__(self, problem: Problem, schedule: AuctionSchedule, control: Control) -> None:
        self._axis, turn = problem.scarce, -1 if problem.scarce else 1
        limits = None if problem.is_plain else problem.limits[::turn]
        self._assigner = Assigner(problem.size, limits, schedule, control)

    def solve(self, costs: Costs) -> Solution:
        turn, assigner = -1 if self._axis else 1, self._assigner
        try:
            sides = assigner.solve(costs.transposed() if self._axis else costs)
        except Shortage as shortage:
            shortage.axis = self._axis
            raise
        rows, columns = (np.concatenate(ends) for ends in zip(sides.pairs(), assigner.forced, strict=True))
        fields: Any = (rows, columns), (sides.row_dual, sides.col_dual), (assigner.level, 0)
        return Solution(*(each[::turn] for each in fields))
