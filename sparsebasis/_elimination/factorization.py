"""The one path of a matrix: scale, order, eliminate, weigh the evidence, and repair if it falls short."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import DENSE_SPEED, UNLIMITED, Budget, OverBudget
from sparsebasis._elimination.eliminate import by_fronts, by_markowitz, by_matched_rows, by_structure
from sparsebasis._elimination.equilibration import by_logarithms, by_maxima
from sparsebasis._elimination.evidence import Evidence, condition_number, schur_norm, weigh
from sparsebasis._elimination.floors import Elimination
from sparsebasis._elimination.markowitz.engine import Doomed, Tier, any_order
from sparsebasis._elimination.order import (
    FrontalOrder,
    ScalarOrder,
    StructuredOrder,
    choose_order,
    frontal_order,
    is_tall,
)
from sparsebasis._elimination.repair import Heard, Inquiry, careful_eliminations
from sparsebasis._elimination.scale import Scaled, equilibrated, scale
from sparsebasis._elimination.thresholds import (
    DELAY_ALLOWANCE,
    EPSILON,
    FRONT_CARES,
    MARGIN,
    NOISY,
    PROOF_WORK,
    QUICK,
    STRICT,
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


def _scalar(order: ScalarOrder, inquiry: Inquiry, budget: Budget, control: Control) -> Heard:
    """A quick block that leaves any doubt is poor, and a better one is cheap."""
    with contextlib.suppress(Doomed):
        quick = by_markowitz(order, QUICK, budget, control, wary=True)
        if (evidence := weigh(order.scaled, quick.block(), control)).clear:
            return Heard(quick.block(), evidence, quick.work)
        del quick
    any(map(inquiry.hear, careful_eliminations(order, budget, control)))
    return inquiry.best


def _frontal(order: FrontalOrder, workers: int, control: Control) -> Heard:
    """Fronts cannot hold lines back as Markowitz can. So it repairs a poor block, if that is affordable."""
    scaled, inquiry = order.scaled, Inquiry(order.scaled, workers, control)

    def eliminations() -> Iterator[Elimination]:
        yield from filter(None, [by_matched_rows(order, workers, control)])
        for care in FRONT_CARES:
            yield by_fronts(order, care, UNLIMITED, workers, control)
        if inquiry.best.work * DENSE_SPEED <= PROOF_WORK:
            scalar = ScalarOrder(scaled, order.transposed, [any_order(np.arange(scaled.A.shape[1]))])
            yield from careful_eliminations(scalar, Budget(PROOF_WORK), control)

    with contextlib.suppress(OverBudget):
        any(map(inquiry.hear, eliminations()))
    return inquiry.best


def factorize(scaled: Scaled, tiers: Sequence[Tier], workers: int, control: Control) -> Factorization:
    """A block of the matrix's rank. `tiers` are the columns that the caller prefers, if any.

    A matrix can fill in although its pattern does not show it. So after a trial, Markowitz may spend only
    what fronts would.
    """
    order = choose_order(scaled, tiers, control)
    inquiry = Inquiry(order.scaled, workers, control)
    if isinstance(order, StructuredOrder):
        order = order if inquiry.hear(by_structure(order, control)) else order.scalar
        found = inquiry.best
    if isinstance(order, ScalarOrder):
        fronts = functools.cache(lambda: frontal_order(scaled, control))
        trial = TRIAL_WORK + TRIAL_WORK_PER_ENTRY * scaled.A.nnz
        budget = Budget(trial, TRIAL_FINISH, lambda: fronts().analysis.work)
        try:
            found = _scalar(order, inquiry, budget, control)
        except OverBudget:
            order = fronts()
    if isinstance(order, FrontalOrder):
        found = _frontal(order, workers, control)
    if order.transposed:
        return Factorization(scaled, found.block.transposed(), found.evidence.transposed(), found.work)
    return Factorization(scaled, *found)


def _could_gain(found: Factorization, other: Scaled) -> bool:
    """Whether another scaling might show more rank, or show it clearly."""
    if not found.evidence.clear:
        return True
    hidden = max(found.evidence.dropped, EPSILON * found.scaled.norm) * other.gain_over(found.scaled)
    return hidden > MARGIN * other.tolerance


def _shown(found: Factorization) -> tuple[int, bool]:
    """The rank that is beyond doubt, and whether that is all of it."""
    clear, spectrum = found.evidence.clear, found.evidence.spectrum
    return found.block.rank if clear else spectrum.least if spectrum else 0, clear


def factor_matrix(
    matrix: Matrix,
    rtol: float | None,
    equilibrate: bool,
    tiers: Sequence[Tier],
    workers: int,
    control: Control,
) -> Factorization:
    """No scaling can show a rank that round-off in the entries accounts for, but a poor one can hide some.

    So of the ways to equilibrate, the one that shows the highest rank is right; and no scaling is one way.
    """
    given = scale(matrix, rtol)
    if not (equilibrate and given.A.nnz):
        return factorize(given, tiers, workers, control)
    matrix = matrix.by_columns()
    best = factorize(equilibrated(matrix, given, by_maxima), tiers, workers, control)
    for way in by_logarithms, None:
        if _shown(best) == (min(matrix.shape), True):
            break
        control.check()
        scaled = equilibrated(matrix, given, way) if way else given
        if _could_gain(best, scaled):
            best = max(best, factorize(scaled, tiers, workers, control), key=_shown)
    return best


def with_spanning_block(found: Factorization, control: Control) -> Factorization:
    """Under a loose tolerance, a block that served to count may be too poor to stand for the matrix."""
    scaled, evidence, rank = found.scaled, found.evidence, found.block.rank
    if not (evidence.clear and evidence.spectrum and evidence.dropped > NOISY * scaled.norm):
        return found
    left = schur_norm(scaled.A, found.block, scaled.tolerance)
    if left > scaled.tolerance:
        upright = scaled.transposed() if (tall := is_tall(scaled.A)) else scaled
        order = ScalarOrder(upright, tall, [any_order(np.arange(upright.A.shape[1]))])
        with contextlib.suppress(OverBudget):
            block = by_markowitz(order, STRICT, Budget(PROOF_WORK), control).block(rank)
            block = block.transposed() if tall else block
            if block.rank == rank and schur_norm(scaled.A, block, scaled.tolerance) < left:
                return replace(found, block=block)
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
