"""Run the engine that an order calls for, and go over to another where the pattern has misled."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._factor.block import Block, Factored
from sparsebasis._factor.budget import UNLIMITED, Budget, OverBudget
from sparsebasis._factor.elimination import Elimination, Round, descend
from sparsebasis._factor.markowitz.engine import Markowitz, Tier, any_order, by_weight
from sparsebasis._factor.order import (
    FrontalOrder,
    Order,
    ScalarOrder,
    StructuredOrder,
    choose_order,
    frontal_order,
    is_tall,
)
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import (
    CAREFUL,
    MOST_ASPECT,
    PIVOT_TOL_STEP,
    QUICK,
    STRICT,
    FrontStrategy,
    Strategy,
)

# An elimination may take this much work, and so much more for each entry, before other ways are considered.
# That is more than a large linear program needs.
TRIAL_WORK, TRIAL_WORK_PER_ENTRY = 5_000_000, 10
# Delayed pivots may multiply the predicted work of fronts by this, before another way is considered.
DELAY_ALLOWANCE = 2
# More care may multiply the work of Markowitz by this.
RETRY_ALLOWANCE = 3


def by_markowitz(
    order: ScalarOrder,
    strategy: Strategy,
    budget: Budget,
    control: Control,
    rank: int = UNLIMITED,
) -> Markowitz:
    scaled = order.scaled
    with logged("Markowitz LU", scaled.A.shape) as facts:
        facts["pivot tolerance"] = strategy.pivot_tol
        elimination = Markowitz(scaled, order.tiers, budget, control)
        first = strategy.pivot_tol * scaled.largest
        descend(elimination, first, scaled.least_pivot_tol, strategy.ratio, rank)
        facts.update(rank=elimination.rank, work=float(elimination.work))
    return elimination


def by_fronts(
    order: FrontalOrder, strategy: FrontStrategy, budget: Budget, workers: int, control: Control
) -> Elimination:
    from sparsebasis._factor.frontal.engine import Fronts

    with logged("multifrontal LU", order.scaled.A.shape) as facts:
        elimination = Fronts(order.scaled, order.analysis, strategy, budget, workers, control)
        facts["pivot tolerance"] = elimination.first_pivot_tol / (order.scaled.largest or 1)
        descend(elimination, elimination.first_pivot_tol, order.scaled.least_pivot_tol, PIVOT_TOL_STEP)
        facts.update(rank=elimination.rank, work=float(elimination.work))
    return elimination


def by_structure(order: StructuredOrder, control: Control) -> Elimination:
    from sparsebasis._factor.structured.engine import Structured

    with logged("structured LU", order.scaled.A.shape) as facts:
        elimination = Structured(order.scaled, order.triangle, order.aside, control)
        elimination.take(order.scaled.least_pivot_tol)
        facts.update(border=len(order.aside), rank=elimination.rank, work=float(elimination.work))
    return elimination


class _Transposed:
    """An elimination of A^T, which gives blocks of A."""

    def __init__(self, elimination: Elimination) -> None:
        self._elimination = elimination
        self.rounds: list[Round] = elimination.rounds

    @property
    def rank(self) -> int:
        return self._elimination.rank

    @property
    def work(self) -> int:
        return self._elimination.work

    @property
    def finished(self) -> bool:
        return self._elimination.finished

    def take(self, pivot_tol: float) -> None:
        self._elimination.take(pivot_tol)

    def block(self, rank: int | None = None) -> Factored:
        return self._elimination.block(rank).transposed()


def _of_given(order: Order, elimination: Elimination) -> Elimination:
    return _Transposed(elimination) if order.transposed else elimination


class Eliminator:
    """Eliminates one matrix as often as it is asked to, and keeps what it learns of the best engine."""

    def __init__(self, scaled: Scaled, tiers: Sequence[Tier], workers: int, control: Control) -> None:
        """`tiers` are the columns that the caller prefers, if any."""
        self._scaled, self._workers, self._control = scaled, workers, control
        self._order: Order = choose_order(scaled, tiers, control)
        self._work = 0  # of the last Markowitz elimination

    @cached_property
    def _fronts(self) -> FrontalOrder:
        """A rough order predicts their work well enough."""
        order = self._order
        return order if isinstance(order, FrontalOrder) else frontal_order(self._scaled, self._control, True)

    @property
    def _fronts_work(self) -> int:
        return self._fronts.analysis.work

    def _by_fronts(self, strategy: FrontStrategy, limit: Callable[[], int]) -> Elimination:
        """From now on, they are the engine."""
        if self._fronts.analysis.rough:
            self._fronts = frontal_order(self._scaled, self._control)
        self._order = order = self._fronts
        budget = Budget(TRIAL_WORK + DELAY_ALLOWANCE * order.analysis.work, limit)
        return _of_given(order, by_fronts(order, strategy, budget, self._workers, self._control))

    def run(self, strategy: Strategy, limit: Callable[[], int], rank_only: bool = False) -> Elimination:
        """Raises `OverBudget` once the work exceeds both its prediction and `limit()`.

        A matrix can fill in although its pattern does not show it. So after a trial, the other engines may
        spend only what fronts would. Those of a tall matrix are as dear as a QR's, so they are not begun if
        they would come near the limit, and the caller wants the `rank_only`.
        """
        order, trial = self._order, TRIAL_WORK + TRIAL_WORK_PER_ENTRY * self._scaled.A.nnz
        if isinstance(order, StructuredOrder):
            if order.work <= trial or order.work <= self._fronts_work:
                return _of_given(order, by_structure(order, self._control))
        elif isinstance(order, ScalarOrder):
            with contextlib.suppress(OverBudget):
                budget = Budget(trial + RETRY_ALLOWANCE * self._work, lambda: self._fronts_work // 2)
                elimination = by_markowitz(order, strategy, budget, self._control)
                self._work = elimination.work
                return _of_given(order, elimination)
        if rank_only and is_tall(self._scaled.A) and limit() <= DELAY_ALLOWANCE * self._fronts_work:
            self._order = self._fronts
            raise OverBudget
        return self._by_fronts(strategy.fronts, limit)

    @property
    def heeds_strategy(self) -> bool:
        """A border is always eliminated with care."""
        return not isinstance(self._order, StructuredOrder)

    def with_care(self, limit: Callable[[], int]) -> Elimination:
        """As `run`, after a poor block. Markowitz's stay poor where long chains of pivots cause least fill.

        So on a wide matrix, such as counts of words, the sparsest columns come first: they make short chains.
        """
        order, (m, n) = self._order, self._order.scaled.A.shape
        is_wide = n >= MOST_ASPECT * m  # a code of rate 1/2 is just that wide
        if isinstance(order, ScalarOrder) and len(order.tiers) == 1 and is_wide:
            counts = np.diff(order.scaled.A.indptr)
            self._order = replace(order, tiers=[by_weight(np.argsort(counts, kind="stable"), counts)])
        return self.run(CAREFUL, limit)

    def by_fronts_within(self, strategy: FrontStrategy, work: int) -> Elimination:
        if self._fronts_work > work:
            raise OverBudget
        return self._by_fronts(strategy, lambda: work)

    def by_strict_markowitz(self, rank: int, work: int) -> Elimination:
        """Whatever the order and the caller's tiers, the sparsest columns of the wide side come first."""
        tall = self._scaled.A.shape[0] > self._scaled.A.shape[1]
        scaled = self._scaled.transposed() if tall else self._scaled
        counts = np.diff(scaled.A.indptr)
        cuts = [np.count_nonzero(counts == 0) + rank] if len(counts) >= MOST_ASPECT * rank else []
        tiers = [any_order(each) for each in np.split(np.argsort(counts, kind="stable"), cuts)]
        order = ScalarOrder(scaled, tall, tiers)
        budget = Budget(work + RETRY_ALLOWANCE * self._work)
        return _of_given(order, by_markowitz(order, STRICT, budget, self._control, rank))


def factor_columns(scaled: Scaled, columns: Array, budget: int, workers: int, control: Control) -> Block:
    """One quick elimination of these columns alone, with no certificate."""
    order = choose_order(scaled.on_columns(columns), [any_order(columns)], control)
    if isinstance(order, FrontalOrder):
        budget = min(budget, DELAY_ALLOWANCE * order.analysis.work)
        block = by_fronts(order, QUICK.fronts, Budget(budget), workers, control).block()
    elif isinstance(order, StructuredOrder):
        block = by_structure(order, control).block()
    else:
        block = by_markowitz(order, QUICK, Budget(budget), control).block()
    return block.transposed() if order.transposed else block
