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


class Problem:
    """`limits` is None if each line may have one partner, and needs none."""

    def __init__(self, shape: tuple[int, int], limits: tuple[Limits, ...] | None, size: Size) -> None:
        self.shape, self.size = shape, size
        self.is_plain = limits is None or all(
            (side.most == 1).all() and not side.least.any() for side in limits
        )
        self.limits = limits or tuple(
            Limits(np.zeros(k, int), np.ones(k, int), np.full(k, other)) for k, other in (shape, shape[::-1])
        )
        self.totals = shape if limits is None else [int(side.most.sum()) for side in limits]
        # The side with less capacity. In a tie, that with more lines, whose bids are quicker.
        self.scarce = int((self.totals[1], -shape[1]) < (self.totals[0], -shape[0]))

    def crowd(self, costs: Costs, axis: int, asked: Array, control: Control) -> Crowd | None:
        ends = [owners(costs.lines), costs.lines.indices][:: -1 if axis else 1]
        return crowd_of_loads(ends, [asked, self.limits[1 - axis].most], False, control)

    def least_loads(self) -> Iterator[tuple[int, Array]]:
        """If each side's can be met, then both can at once (Mendelsohn and Dulmage)."""
        return (
            (axis, side.least)
            for axis, side in enumerate(self.limits)
            if not self.is_plain and side.least.any()
        )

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
