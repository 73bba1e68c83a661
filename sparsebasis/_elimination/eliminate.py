"""The third stage: run the engine that an order calls for."""

from sparsebasis._core.control import Control
from sparsebasis._elimination.budget import Budget, OverBudget
from sparsebasis._elimination.floors import Elimination, descend
from sparsebasis._elimination.markowitz.engine import Markowitz
from sparsebasis._elimination.order import FrontalOrder, ScalarOrder, StructuredOrder
from sparsebasis._elimination.thresholds import DELAY_ALLOWANCE, FLOOR_STEP, FRONT_CARES, Care, FrontCare


def by_markowitz(
    order: ScalarOrder, care: Care, budget: Budget, control: Control, wary: bool = False
) -> Markowitz:
    scaled = order.scaled
    elimination = Markowitz(scaled, order.tiers, budget, control, wary)
    descend(elimination, care.floor * scaled.largest, scaled.last_floor, care.ratio)
    return elimination


def by_fronts(
    order: FrontalOrder, care: FrontCare, budget: int, workers: int, control: Control
) -> Elimination:
    from sparsebasis._elimination.frontal.engine import Fronts

    elimination = Fronts(order.scaled, order.analysis, care, budget, workers, control)
    descend(elimination, elimination.first_floor, order.scaled.last_floor, FLOOR_STEP)
    return elimination


def by_matched_rows(order: FrontalOrder, workers: int, control: Control) -> Elimination | None:
    """Leave out the surplus rows, which make every front taller. None if the others lack full rank."""
    from sparsebasis._elimination.frontal.engine import Fronts

    if not order.analysis.square:
        return None
    square = order.analysis._replace(source=order.analysis.square)
    elimination = Fronts(
        order.scaled, square, FRONT_CARES[0], DELAY_ALLOWANCE * square.work, workers, control
    )
    try:
        elimination.take(elimination.first_floor)
    except OverBudget:
        return None
    return elimination if elimination.rank == order.scaled.A.shape[1] else None


def by_structure(order: StructuredOrder, control: Control) -> Elimination:
    from sparsebasis._elimination.structured.engine import Structured

    elimination = Structured(order.scaled, order.triangle, order.aside, control)
    elimination.take(order.scaled.last_floor)
    return elimination
