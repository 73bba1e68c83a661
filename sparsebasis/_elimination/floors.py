"""What the three engines have in common: they take pivots at falling floors, so the best come first."""

from typing import NamedTuple, Protocol

from sparsebasis._elimination.block import Factored


class Round(NamedTuple):
    floor: float
    rank: int  # at its end


class Elimination(Protocol):
    rounds: list[Round]

    @property
    def rank(self) -> int: ...

    @property
    def work(self) -> int: ...

    @property
    def finished(self) -> bool:
        """Whether every column is a pivot, or known to be spanned."""

    def take(self, floor: float) -> None:
        """Take every pivot that is more significant than the floor."""

    def block(self, rank: int | None = None) -> Factored:
        """The block so far; or the earlier one that is nearest to this rank."""


def descend(elimination: Elimination, first: float, last: float, ratio: float) -> None:
    floor = max(first, last)
    elimination.take(floor)
    while floor > last and not elimination.finished:
        floor = max(floor / ratio, last)
        elimination.take(floor)
