"""Why an assignment cannot be full (Hall, 1935), or a matching perfect (Tutte, 1947)."""

from dataclasses import dataclass

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.networks import labelled
from sparsebasis._core.pattern import Pattern
from sparsebasis._core.weights import UNLIMITED
from sparsebasis._matching.general.cardinality import maximize
from sparsebasis._matching.general.forest import EVEN, ODD

_SHOWN = 10


def _listed(kind: str, indices: Array, names: Array | None) -> str:
    shown = ", ".join(map(repr, labelled(indices[:_SHOWN], names).tolist()))
    more = f", ... ({len(indices):,} in all)" * (len(indices) > _SHOWN)
    return f"{kind if len(indices) == 1 else kind.replace('vertex', 'vertice') + 's'} {shown}{more}"


@dataclass
class Shortage(Exception):
    lines: Array
    partners: Array
    lack: int  # pairs that these lines must go without
    possible: int  # pairs in all
    wanted: int

    def describe(self, by_rows: bool, names: list[Array | None]) -> str:
        kinds = ("row", "column") if by_rows else ("column", "row")
        lines = _listed(kinds[0], self.lines, names[0])
        cause = f"{lines} can be paired with no {kinds[1]}"
        if len(self.partners):
            cause = f"{lines} can be paired only with {_listed(kinds[1], self.partners, names[1])}"
        if self.wanted >= UNLIMITED:
            return "there is no full assignment, since both sides are unlimited; use size='maximum'"
        return (
            f"there is no full assignment: {cause}, which is {self.lack:,} too few; "
            f"size='maximum' gives {self.possible:,} of the {self.wanted:,} pairs"
        )


def why_not_perfect(graph: Pattern, mate: Array, nodes: Array | None, control: Control) -> str:
    """`mate` is a maximum matching."""
    labels, left = maximize(graph, mate, control.signals, complete=True).label, int((mate < 0).sum())
    loose, barrier = np.flatnonzero(labels == EVEN), np.flatnonzero(labels == ODD)
    without = f"without {_listed('vertex', barrier, nodes)}, " * bool(len(barrier))
    parts = len(barrier) + left
    return (
        f"there is no perfect matching: {without}the graph has {parts:,} part{'s' * (parts > 1)} of odd "
        f"size, made of {_listed('vertex', loose, nodes)}; perfect=False leaves {left:,} unmatched"
    )
