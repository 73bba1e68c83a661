"""A block of the rank that has been counted, where the first elimination gave a poor one or none.

The elimination in hand is carried on, or cut back, to that rank. Only if its block is then nearly singular
is there another, with nearly complete pivoting: by fronts, or by Markowitz, in which any column can wait for
all others. Delays defeat the one and fill the other, so they take turns on rising budgets.

Even complete pivoting can commit a block to a near-singularity, as in Kahan's triangular matrix. So where the
rank is clear, the last resort is to exchange rows and columns for volume, at a level inside the gap.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

from sparsebasis._core.control import Control
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import norm
from sparsebasis._factor.block import Block, Factored
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE, TRIAL_WORK, Eliminator
from sparsebasis._factor.elimination import Elimination
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import (
    EPSILON,
    FRONTS_LEAST_LINES,
    LOOSE,
    NEAR,
    PROOF_WORK,
    SQUARE_LEAST_ENTRIES,
    STRICT,
    FrontStrategy,
)
from sparsebasis._rank.certificate import Certificate
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import schur_norm, smallest_singular_value, unspanned
from sparsebasis._rank.thresholds import (
    BELOW_TOLERANCE,
    BISECTIONS,
    BUDGET_STEP,
    LOOSE_SPAN,
    REPAIR_BOUND,
    STRICT_COST,
)


class _Candidate(NamedTuple):
    """The best compares least."""

    outside_band: bool
    lost_clarity: bool
    fault: float  # at most 1 if the block is sound
    passable: bool  # whether it only spans an unclear rank loosely, or is weak where A's other rows are not
    found: Decomposition


def _judged(scaled: Scaled, count: Certificate, block: Block, work: int) -> _Candidate:
    """The block should not be much nearer to singular than the matrix, nor leave much of it unspanned.

    It may magnify singular values that fade near round-off, since every block does.
    """
    A, tolerance = scaled.A, scaled.least_pivot_tol
    with logged("block at the counted rank", A.shape) as facts:
        smallest, has_rank = smallest_singular_value(A, block), block.rank == count.rank
        wanted = min(count.kept, LOOSE * scaled.norm) / BELOW_TOLERANCE
        fault = wanted / smallest.value if smallest.value else math.inf
        clear = count.clear and has_rank and fault <= 1
        passable = not count.clear and fault <= 1 and count.allows(block.rank)
        if smallest.value:
            left = schur_norm(A, block, scaled.tolerance)
            clear |= count.clear and has_rank and left <= tolerance < smallest.value
            allowed = tolerance * (NEAR if count.clear or scaled.rtol > LOOSE else BELOW_TOLERANCE)
            fault = min(tolerance, count.kept / BELOW_TOLERANCE) / smallest.value if clear else fault
            fault = max(fault, left / allowed)
            passable |= clear and left <= allowed and norm(A @ smallest.right) > NEAR * tolerance
        if passable and fault > 1:
            passable = norm(unspanned(A, block)) <= max(LOOSE_SPAN * scaled.norm, NEAR * tolerance)
        facts.update(rank=block.rank, entries=block.size, kept=smallest.value / scaled.norm, fault=fault)
    misses = not count.allows(block.rank), clear != count.clear
    found = Decomposition(scaled, count._replace(clear=clear, lacks_block=any(misses)), block, smallest, work)
    return _Candidate(*misses, fault, passable, found)


@dataclass(frozen=True)
class Repair:
    scaled: Scaled
    count: Certificate
    eliminator: Eliminator
    count_work: int
    control: Control

    def _carried(self, elimination: Elimination) -> tuple[Block, int]:
        """The block that is nearest to the rank, and its work."""
        rank, lowest = self.count.rank, self.scaled.least_pivot_tol / BELOW_TOLERANCE**2
        while elimination.rank < rank and not elimination.finished:
            if (pivot_tol := elimination.rounds[-1].pivot_tol) <= lowest:
                break
            elimination.take(pivot_tol / STRICT.ratio)
        return elimination.block(rank), elimination.work

    def _by_either_engine(self, strategy: FrontStrategy, work: int, optional: bool) -> tuple[Block, int]:
        """Fronts go first, unless the matrix is too small for them. An `optional` block has only one turn."""
        A, eliminator = self.scaled.A, self.eliminator
        engines: list[Callable[[int], Elimination]] = [
            lambda work: eliminator.by_fronts_within(strategy, work),
            lambda work: eliminator.by_strict_markowitz(self.count.rank, work // STRICT_COST),
        ]
        if A.nnz < SQUARE_LEAST_ENTRIES or min(A.shape) < FRONTS_LEAST_LINES:
            engines.reverse()
        while True:
            for engine in engines.copy():
                try:
                    return self._carried(engine(work))
                except OverBudget:
                    pass
                except MemoryError:  # the other's factors may be far smaller
                    engines.remove(engine)
                    if not engines:
                        raise
            if optional:
                raise OverBudget
            work *= BUDGET_STEP

    def _strict_block(self, optional: bool) -> tuple[Block, int]:
        """Fronts cannot take back a dropped column, so a bisection finds how much they may drop."""
        budget = TRIAL_WORK + self.count_work
        budget = min(budget, PROOF_WORK) if optional else BUDGET_STEP * budget
        strategy, low, high = STRICT.fronts, 0.0, math.inf
        for turn in range(BISECTIONS):
            block, work = self._by_either_engine(strategy, budget, optional)
            if self.count.allows(block.rank) or block.scalar:
                break
            tried = strategy.negligible
            low, high = (low, tried) if block.rank < self.count.rank else (tried, high)
            stride = NEAR ** (turn + 1)
            middle = math.sqrt(low * high) if low and high < math.inf else low * stride or high / stride
            strategy, budget = strategy._replace(negligible=middle), max(budget, DELAY_ALLOWANCE * work)
        return block, work

    def _candidates(self, in_hand: Elimination | None) -> Iterator[_Candidate]:
        scaled, count, last = self.scaled, self.count, None
        if in_hand:
            with contextlib.suppress(OverBudget):  # its further rounds are on its first budget
                yield (last := _judged(scaled, count, *self._carried(in_hand)))
        with contextlib.suppress(OverBudget):
            yield (last := _judged(scaled, count, *self._strict_block(bool(last and last.passable))))
            if last.lost_clarity:
                from sparsebasis._factor.volume import revealing_block

                level, work = (
                    math.sqrt(count.kept * max(count.dropped, EPSILON * scaled.norm)),
                    last.found.work,
                )
                block = revealing_block(
                    scaled, cast(Factored, last.found.block), level, REPAIR_BOUND, work, self.control
                )
                yield _judged(scaled, count, block, work)

    def best(self, in_hand: Elimination | None) -> Decomposition:
        """The first sound block, or else the best. One in hand is not lost for want of memory."""
        best: list[_Candidate] = []
        try:
            for candidate in self._candidates(in_hand):
                best = [min([*best, candidate], key=lambda each: each[:3])]
                if best[0][:3] <= (False, False, 1):
                    break
        except MemoryError:
            if not best:
                raise
        return best[0].found
