"""Why an assignment cannot be full (Hall, 1935), or a matching perfect (Tutte, 1947)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsebasis._core.faults import Fault
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import owners
from sparsebasis._core.weights import UNLIMITED
from sparsebasis._matching.costs.crowding import Crowd
from sparsebasis._matching.costs.sides import Costs


@dataclass
class Shortage(Exception):
    """What a solver knows of it, which has only lines and their partners."""

    lines: Array
    partners: Array
    lack: int  # pairs that these lines must go without
    possible: int  # pairs in all
    wanted: int
    aim: str  # "pairs" without capacities; or else the "most" or the "least" of each load
    axis: int  # 1 if the lines are the table's indices

    @classmethod
    def of(cls, crowd: Crowd, costs: Costs, wanted: int, aim: str, axis: int = 0) -> "Shortage":
        own, other = (owners(costs.lines), costs.lines.indices)[:: -1 if axis else 1]
        partners = np.unique(other[crowd.rows[own]])
        return cls(np.flatnonzero(crowd.rows), partners, crowd.lack, crowd.possible, wanted, aim, axis)

    def explained(self, by_rows: bool, nodes: Sequence[Array | None]) -> ValueError:
        if self.wanted >= UNLIMITED and self.aim == "most":
            return ValueError(
                "there is no full assignment, since both sides are unlimited; use size='maximum'"
            )
        kind, other = ("row", "column") if by_rows != bool(self.axis) else ("column", "row")
        partners = "only with {}" if len(self.partners) else f"with no {other}"
        is_limited = self.aim != "pairs" and len(self.partners) > 0
        text = (
            f"{{}} can be paired {partners}, which {'at these capacities ' * is_limited}"
            f"is {self.lack:,} pair{'s' * (self.lack > 1)} short"
        )
        if self.aim == "least":
            text = f"{kind[:3]}_minimum cannot be met: {text}"
        else:
            remedy = f"size='maximum' gives {self.possible:,} of the {self.wanted:,} pairs"
            text = f"there is no full assignment: {text}; {remedy}"
        return Fault(text, [(kind, self.lines), (other, self.partners)]).error(nodes)


def not_perfect(loose: Array, barrier: Array, left: int, nodes: Array | None) -> ValueError:
    """From the sets D and A of Gallai and Edmonds, and the number of vertices that must be left out."""
    parts = len(barrier) + left
    text = (
        f"there is no perfect matching: {'without {1}, ' * bool(len(barrier))}the graph has {parts:,} "
        f"part{'s' * (parts > 1)} of odd size, made of {{0}}; perfect=False leaves {left:,} unmatched"
    )
    return Fault(text, [("vertex", loose), ("vertex", barrier)]).error([nodes])
