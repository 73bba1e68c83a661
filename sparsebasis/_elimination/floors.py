"""What the three engines have in common: they take pivots at falling floors, so the best come first."""

from typing import Protocol

from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Factored


class Elimination(Protocol):
    @property
    def work(self) -> int: ...

    @property
    def finished(self) -> bool:
        """Whether every column is a pivot, or known to be spanned."""

    def take(self, floor: float) -> None:
        """Take every pivot that is more significant than the floor."""

    def block(self) -> Factored: ...

    def pivot_sizes(self) -> Array: ...


def descend(elimination: Elimination, first: float, last: float, ratio: float) -> None:
    floor = max(first, last)
    elimination.take(floor)
    while floor > last and not elimination.finished:
        floor = max(floor / ratio, last)
        elimination.take(floor)
