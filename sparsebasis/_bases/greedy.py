"""The greedy basis: eliminate the columns in order of weight. And the test that any other block must pass."""

from dataclasses import replace

from sparsebasis._bases.priorities import Priorities
from sparsebasis._bases.thresholds import WEAKER_BLOCK, WEIGHT_PIVOT_TOLS
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import magnitudes, norm, random_vector
from sparsebasis._core.weights import heaviest_first
from sparsebasis._factor.block import Block, null_vector
from sparsebasis._factor.budget import Budget
from sparsebasis._factor.elimination import descend
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.thresholds import NULL_NOISE
from sparsebasis._factor.markowitz.engine import Markowitz, by_weight
from sparsebasis._factor.order import is_tall
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import CANCELLATION, HEADROOM, NEAR, QUICK
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import (
    Smallest,
    block_norm,
    condition_number,
    schur_norm,
    smallest_singular_value,
)
from sparsebasis._rank.thresholds import BELOW_TOLERANCE, MARGIN, SURELY, WORST_CONDITION


def _spans(found: Decomposition, block: Block) -> bool:
    """Whether the block leaves about as little of the other columns as the first one does.

    Columns near the tolerance can be independent, and yet say nothing of a large one. Where the rank is
    clear, it is enough that the other columns cancel to round-off. Large coefficients magnify the dropped
    singular values too, so what is more than round-off must also be small in itself.
    """
    scaled, A = found.scaled, found.scaled.A
    if block.rank == min(A.shape):
        return True
    if found.clear:
        z = null_vector(A, block, random_vector(A.shape[1], 2))
        terms = norm(magnitudes(A) @ abs(z))
        noise = min(max(scaled.rtol, NULL_NOISE) * terms, BELOW_TOLERANCE * scaled.tolerance)
        if norm(A @ z) <= max(CANCELLATION * terms, noise):
            return True
    allowed = max(NEAR * scaled.tolerance, SURELY * schur_norm(A, found.block, scaled.tolerance))
    return schur_norm(A, block, allowed) <= allowed


def _is_seen_by_other_rows(found: Decomposition, smallest: Smallest) -> bool:
    """Whether sound columns of a tall matrix look singular only on the block's few rows, and above noise."""
    scaled = found.scaled
    is_real = smallest.value > max(scaled.tolerance / BELOW_TOLERANCE, NEAR * found.certificate.dropped)
    return is_real and norm(scaled.A @ smallest.right) > NEAR * scaled.tolerance


def with_block(
    found: Decomposition, block: Block, weights: Priorities, optimal: bool = False
) -> Decomposition | None:
    """The factorization with this block, if that has the rank, spans, and is not needlessly near singular."""
    scaled, A, known = found.scaled, found.scaled.A, found.smallest.value
    if block.rank != found.block.rank:
        return None
    least = scaled.tolerance if known > MARGIN * scaled.tolerance else known / WEAKER_BLOCK
    smallest = smallest_singular_value(A, block, least)
    condition = condition_number(A, block, smallest)
    # The 1-norm grows with the order: the caller's weights give way only if the 2-norm bears it out.
    is_excused = weights.are_own and scaled.norm < smallest.value * WORST_CONDITION / WEAKER_BLOCK
    if condition > WORST_CONDITION and condition > found.block_condition() and not is_excused:
        return None
    if smallest.value > least or (weights.are_own and _is_seen_by_other_rows(found, smallest)):
        sound = _spans(found, block)
    else:  # small beside the matrix, the block may yet be nonsingular at its own scale, and span the rest
        is_nonsingular = smallest.value > scaled.rtol * block_norm(A, block)
        sound = is_nonsingular and schur_norm(A, block, 0) <= scaled.tolerance
    return replace(found, block=block, optimal=optimal, condition=condition) if sound else None


def greedy_block(
    scaled: Scaled, keys: Array, pivot_tol: float, rank: int, budget: int, control: Control
) -> tuple[SparseBlock, bool]:
    """Take the columns heaviest first, and then those left below the pivot tolerance, if `rank` needs them.

    Also say whether every heavier column that is left out is proven to depend on no lighter one.
    """
    elimination = Markowitz(scaled, [by_weight(heaviest_first(keys), keys)], Budget(budget), control)
    elimination.take(pivot_tol, rank)
    settled = elimination.spanned()
    if elimination.rank < rank:
        descend(elimination, pivot_tol / QUICK.ratio, scaled.least_pivot_tol, QUICK.ratio)
    block = elimination.block()
    settled[block.columns] = True
    return block, not (block.rank and (keys[~settled] > keys[block.columns].min()).any())


def in_order_of_weight(
    found: Decomposition, weights: Priorities, budget: int, control: Control
) -> Decomposition | None:
    """The greedy basis at the lowest pivot tolerance that gives a sound one."""
    scaled, last = found.scaled, found.scaled.least_pivot_tol
    pivot_tols = {max(last, pivot_tol * scaled.largest) for pivot_tol in WEIGHT_PIVOT_TOLS}
    rows = (
        found.block.rows if is_tall(scaled.A) else None
    )  # long columns fill in, and these rows span the rest
    short = scaled if rows is None else scaled.on_rows(rows)
    for pivot_tol in sorted(pivot_tols | {max(last / BELOW_TOLERANCE, scaled.negligible / HEADROOM)}):
        block, proven = greedy_block(short, weights.keys, pivot_tol, found.block.rank, budget, control)
        block = block if rows is None else block.embedded(rows, scaled.A.shape[0])
        if better := with_block(found, block, weights, proven):
            return better
    return None
