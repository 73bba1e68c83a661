"""A block of the rank that has been counted, where the first elimination gave a poor one or none.

The elimination in hand is carried on, or cut back, to that rank. Only if its block is then nearly singular
is there another, with nearly complete pivoting.
"""

import contextlib
import math

from sparsebasis._core.log import logged
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import Eliminator
from sparsebasis._factor.elimination import Elimination
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import LOOSE, NEAR, STRICT
from sparsebasis._rank.certificate import Certificate
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import schur_norm, smallest_singular_value
from sparsebasis._rank.thresholds import BELOW_TOLERANCE, BISECTIONS


def _at_rank(scaled: Scaled, elimination: Elimination, count: Certificate) -> tuple[Decomposition, float]:
    """Also the block's fault, which is at most 1 if it is sound.

    Where the rank is clear, the block should span the matrix as far as the data allow.
    """
    A, lowest = scaled.A, scaled.least_pivot_tol / BELOW_TOLERANCE**2
    with logged("block at the counted rank", A.shape) as facts:
        while (
            elimination.rank < count.rank
            and not elimination.finished
            and elimination.rounds[-1].pivot_tol > lowest
        ):
            elimination.take(elimination.rounds[-1].pivot_tol / STRICT.ratio)
        block = elimination.block(count.rank)
        smallest = smallest_singular_value(A, block)
        fault = (
            min(count.kept, LOOSE * scaled.norm) / BELOW_TOLERANCE / smallest.value
            if smallest.value
            else math.inf
        )
        clear = count.clear and block.rank == count.rank and fault <= 1
        if count.clear and smallest.value:
            left = schur_norm(A, block, scaled.tolerance) / scaled.least_pivot_tol
            clear = clear or (
                block.rank == count.rank and left <= 1 < smallest.value / scaled.least_pivot_tol
            )
            fault = max(left / NEAR, fault * (not clear))
        facts.update(rank=block.rank, kept=smallest.value / scaled.norm, fault=fault)
    return Decomposition(scaled, count._replace(clear=clear), block, smallest, elimination.work), fault


def _strict_fronts(eliminator: Eliminator, scaled: Scaled, count: Certificate) -> tuple[Decomposition, float]:
    """Fronts cannot take back a column that they have dropped. So a bisection finds how much they may
    drop."""
    negligible, factor, was_low = STRICT.fronts.negligible, float(NEAR), None
    for _ in range(BISECTIONS):
        found, fault = _at_rank(scaled, eliminator.by_strict_fronts(negligible), count)
        if count.allows(found.rank):
            break
        is_low = found.rank < count.rank
        factor = factor**0.5 if factor < NEAR or was_low is (not is_low) else factor
        negligible, was_low = negligible / factor if is_low else negligible * factor, is_low
    return found, fault


def repair(
    scaled: Scaled, count: Certificate, in_hand: Elimination | None, eliminator: Eliminator, budget: int
) -> Decomposition:
    """Markowitz chooses best, since any column can wait for all others. Fronts serve if it is over the
    budget."""
    tried = [_at_rank(scaled, in_hand, count)] if in_hand else []

    def shortfall(candidate: tuple[Decomposition, float]) -> tuple[bool, bool, float]:
        found, fault = candidate
        return not count.allows(found.rank), found.certificate.clear != count.clear, fault

    if not tried or shortfall(tried[0]) > (False, False, 1):
        with contextlib.suppress(*[MemoryError] * len(tried)):
            try:
                tried.append(_at_rank(scaled, eliminator.by_strict_markowitz(count.rank, budget), count))
            except OverBudget:
                tried.append(_strict_fronts(eliminator, scaled, count))
    return min(tried, key=shortfall)[0]
