"""What the three engines have in common: pivot tolerances that fall, so the best pivots come first."""

from typing import NamedTuple, Protocol

from sparsebasis._factor.block import Factored
from sparsebasis._factor.budget import UNLIMITED


class Round(NamedTuple):
    pivot_tol: float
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

    def take(self, pivot_tol: float) -> None:
        """Take every pivot that is more significant than the pivot tolerance."""

    def block(self, rank: int | None = None) -> Factored:
        """The block so far; or the earlier one that is nearest to this rank."""


def descend(
    elimination: Elimination, first: float, last: float, ratio: float, enough: int = UNLIMITED
) -> None:
    """No round is begun once the rank is `enough`."""
    pivot_tol = max(first, last)
    elimination.take(pivot_tol)
    while pivot_tol > last and elimination.rank < enough and not elimination.finished:
        pivot_tol = max(pivot_tol / ratio, last)
        elimination.take(pivot_tol)
