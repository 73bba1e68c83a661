"""The one path of a matrix: scale, order, eliminate, weigh the evidence, and repair if it falls short."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block, Factored
from sparsebasis._elimination.budget import DENSE_SPEED, UNLIMITED, Budget, OverBudget
from sparsebasis._elimination.eliminate import by_fronts, by_markowitz, by_matched_rows, by_structure
from sparsebasis._elimination.evidence import Evidence, condition_number, weigh
from sparsebasis._elimination.floors import Elimination
from sparsebasis._elimination.markowitz.engine import Doomed, Tier, any_order
from sparsebasis._elimination.order import (
    FrontalOrder,
    ScalarOrder,
    StructuredOrder,
    choose_order,
    frontal_order,
)
from sparsebasis._elimination.repair import (
    careful_eliminations,
    is_not_worth_repeating,
    is_tight,
    weigh_fully,
)
from sparsebasis._elimination.scale import Scaled
from sparsebasis._elimination.thresholds import (
    DELAY_ALLOWANCE,
    FRONT_CARES,
    PROOF_WORK,
    QUICK,
    TRIAL_FINISH,
    TRIAL_WORK,
    TRIAL_WORK_PER_ENTRY,
)


@dataclass(frozen=True)
class Factorization:
    """What every public function reads: a block of the matrix's rank, and the evidence for that rank."""

    scaled: Scaled
    block: Block
    evidence: Evidence  # from the block that was found first, which a choice of basis may have replaced
    work: int  # of one elimination
    optimal: bool = False  # whether the block's columns are proven to be the heaviest
    condition: float | None = None  # that of a block which has replaced the first

    def block_condition(self) -> float:
        return self.condition or condition_number(self.scaled.A, self.block, self.evidence.smallest)


def _best_of(
    scaled: Scaled, eliminations: Iterable[Elimination], best: Factorization | None, control: Control
) -> Factorization:
    """Weigh each in turn until the verdict is final. A later one is kept unless it spans the matrix worse."""
    for elimination in eliminations:
        block, evidence, final = weigh_fully(scaled, elimination, control)
        if not best or evidence.dropped <= max(best.evidence.dropped, scaled.tolerance):
            best = Factorization(scaled, block, evidence, elimination.work)
        if final:
            break
    assert best
    return best


def _scalar(order: ScalarOrder, budget: Budget, control: Control) -> Factorization:
    """The quick block is not sharpened: one that needs it is poor, and a better one is cheap."""
    scaled, found = order.scaled, None
    with contextlib.suppress(Doomed):
        quick = by_markowitz(order, QUICK, budget, control, wary=True)
        found = Factorization(scaled, quick.block(), weigh(scaled, quick.block(), False, control), quick.work)
        if found.evidence.clear or is_not_worth_repeating(scaled, quick, found.evidence):
            return found
        del quick
    return _best_of(scaled, careful_eliminations(order, budget, control), found, control)


def _frontal(order: FrontalOrder, workers: int, control: Control) -> Factorization:
    """Fronts cannot hold lines back as Markowitz can. So it repairs a poor block, if that is affordable."""

    def eliminations() -> Iterator[Elimination]:
        yield from filter(None, [by_matched_rows(order, workers, control)])
        for care in FRONT_CARES:
            yield by_fronts(order, care, UNLIMITED, workers, control)

    scaled, found = order.scaled, _best_of(order.scaled, eliminations(), None, control)
    if (
        found.evidence.clear
        or is_tight(found.evidence, scaled.tolerance)
        or found.work * DENSE_SPEED > PROOF_WORK
    ):
        return found
    with contextlib.suppress(OverBudget):
        scalar = ScalarOrder(scaled, order.transposed, [any_order(np.arange(scaled.A.shape[1]))])
        found = _best_of(scaled, careful_eliminations(scalar, Budget(PROOF_WORK), control), found, control)
    return found


def factorize(scaled: Scaled, tiers: Sequence[Tier], workers: int, control: Control) -> Factorization:
    """A block of the matrix's rank. `tiers` are the columns that the caller prefers, if any.

    A matrix can fill in although its pattern does not show it. So after a trial, Markowitz may spend only
    what fronts would.
    """
    order = choose_order(scaled, tiers, control)
    if isinstance(order, StructuredOrder):
        elimination = by_structure(order, control)
        block, evidence, final = weigh_fully(order.scaled, elimination, control)
        found = Factorization(order.scaled, block, evidence, elimination.work)
        order = order if final else order.scalar
    if isinstance(order, ScalarOrder):
        fronts = functools.cache(lambda: frontal_order(scaled, control))
        trial = TRIAL_WORK + TRIAL_WORK_PER_ENTRY * scaled.A.nnz
        budget = Budget(trial, TRIAL_FINISH, lambda: fronts().analysis.work)
        try:
            found = _scalar(order, budget, control)
        except OverBudget:
            order = fronts()
    if isinstance(order, FrontalOrder):
        found = _frontal(order, workers, control)
    if order.transposed:
        return Factorization(
            scaled, cast(Factored, found.block).transposed(), found.evidence.transposed(), found.work
        )
    return found


def factor_columns(scaled: Scaled, columns: Array, budget: int, workers: int, control: Control) -> Block:
    """One quick elimination of these columns alone, with no evidence."""
    order = choose_order(scaled.on_columns(columns), [any_order(columns)], control)
    if isinstance(order, FrontalOrder):
        budget = min(budget, DELAY_ALLOWANCE * order.analysis.work)
        block = by_fronts(order, FRONT_CARES[0], budget, workers, control).block()
    elif isinstance(order, StructuredOrder):
        block = by_structure(order, control).block()
    else:
        block = by_markowitz(order, QUICK, Budget(budget), control).block()
    return block.transposed() if order.transposed else block
