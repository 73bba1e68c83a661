"""The third stage: run the engine that an order calls for."""

from sparsebasis._core.control import Control
from sparsebasis._elimination.budget import Budget, OverBudget
from sparsebasis._elimination.floors import Elimination, descend
from sparsebasis._elimination.markowitz.engine import Markowitz
from sparsebasis._elimination.order import FrontalOrder, ScalarOrder, StructuredOrder
from sparsebasis._elimination.thresholds import DELAY_ALLOWANCE, FRONT_CARES, Care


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


def by_structure(order: StructuredOrder, control: Control) -> Elimination:
    from sparsebasis._elimination.structured.engine import Structured

    elimination = Structured(order.scaled, order.triangle, order.aside, control)
    elimination.take(order.scaled.last_floor)
    return elimination
