"""The third stage: run an engine along an order, at floors that fall, so that the best pivots come first."""

from typing import Protocol

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import Budget, OverBudget
from sparsebasis._elimination.markowitz.engine import Markowitz
from sparsebasis._elimination.order import FrontalOrder, ScalarOrder
from sparsebasis._elimination.thresholds import DELAY_ALLOWANCE, FRONT_CARES, Care


class Elimination(Protocol):
    """What `Markowitz` and `Fronts` have in common."""

    @property
    def work(self) -> int: ...

    @property
    def finished(self) -> bool:
        """Whether every column is a pivot, or known to be spanned."""

    def take(self, floor: float) -> None:
        """Take every pivot that is more significant than the floor."""

    def block(self) -> Block: ...

    def pivot_sizes(self) -> Array: ...


def descend(elimination: Elimination, first: float, last: float, ratio: float) -> None:
    floor = max(first, last)
    elimination.take(floor)
    while floor > last and not elimination.finished:
        floor = max(floor / ratio, last)
        elimination.take(floor)


def by_markowitz(
    order: ScalarOrder, care: Care, budget: Budget, control: Control, wary: bool = False
) -> Markowitz:
    scaled = order.scaled
    elimination = Markowitz(scaled, order.tiers, budget, control, wary)
    descend(elimination, care.floor * scaled.largest, scaled.last_floor, care.ratio)
    return elimination


def _first_floor(order: FrontalOrder, care: Care) -> float:
    return max(care.floor / order.scaled.A.shape[1] * order.analysis.pivot_scale, order.scaled.last_floor)


def by_fronts(order: FrontalOrder, care: Care, budget: int, workers: int, control: Control) -> Elimination:
    from sparsebasis._elimination.frontal.engine import Fronts

    elimination = Fronts(order.scaled, order.analysis, budget, workers, control)
    descend(elimination, _first_floor(order, care), order.scaled.last_floor, care.ratio)
    return elimination


def by_matched_rows(order: FrontalOrder, workers: int, control: Control) -> Elimination | None:
    """An elimination without the surplus rows, which make every front taller, if the others have full rank."""
    from sparsebasis._elimination.frontal.engine import Fronts

    if not order.analysis.square:
        return None
    square = order.analysis._replace(source=order.analysis.square)
    elimination = Fronts(order.scaled, square, DELAY_ALLOWANCE * square.work, workers, control)
    try:
        elimination.take(_first_floor(order, FRONT_CARES[0]))
    except OverBudget:
        return None
    return elimination if len(elimination.pivot_sizes()) == order.scaled.A.shape[1] else None
