"""The greedy basis: eliminate the columns in order of weight. And the test that any other block must pass."""

from dataclasses import replace

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.weights import heaviest_first
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import Budget
from sparsebasis._elimination.evidence import (
    block_norm,
    condition_number,
    schur_norm,
    smallest_singular_value,
)
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.factors import SparseBlock
from sparsebasis._elimination.floors import descend
from sparsebasis._elimination.markowitz.engine import Markowitz, by_weight
from sparsebasis._elimination.order import is_tall
from sparsebasis._elimination.scale import Scaled
from sparsebasis._elimination.thresholds import (
    BELOW_TOLERANCE,
    HEADROOM,
    MARGIN,
    QUICK,
    WEAKER_BLOCK,
    WEIGHT_FLOORS,
    WORST_CONDITION,
)


def with_block(found: Factorization, block: Block, optimal: bool = False) -> Factorization | None:
    """The factorization with this block, if that has the rank and is not needlessly near to singular."""
    scaled, evidence, A = found.scaled, found.evidence, found.scaled.A
    if block.rank != found.block.rank:
        return None
    known = evidence.smallest.value
    least = scaled.tolerance if known > MARGIN * scaled.tolerance else known / WEAKER_BLOCK
    smallest = smallest_singular_value(A, block, least)
    condition = condition_number(A, block, smallest)
    if condition > WORST_CONDITION and condition > found.block_condition():
        return None
    sound = smallest.value > least
    # Small beside the matrix, the block may yet be nonsingular at its own scale, and span the rest.
    if not sound and smallest.value > scaled.rtol * block_norm(A, block):
        sound = schur_norm(A, block, 0) <= scaled.tolerance
    return replace(found, block=block, optimal=optimal, condition=condition) if sound else None


def is_heavier(keys: Array, block: Block, other: Block) -> bool:
    """Keys do not add up, so the two are compared place by place."""
    gains = np.sort(keys[block.columns]) - np.sort(keys[other.columns])
    return bool(np.count_nonzero(gains > 0) > np.count_nonzero(gains < 0))


def greedy_block(
    scaled: Scaled, keys: Array, floor: float, rank: int, budget: int, control: Control
) -> tuple[SparseBlock, bool]:
    """Take the columns heaviest first, and then those left below the floor, if `rank` needs them.

    Also say whether every heavier column that is left out is proven to depend on no lighter one.
    """
    elimination = Markowitz(scaled, [by_weight(heaviest_first(keys), keys)], Budget(budget), control)
    elimination.take(floor, rank)
    settled = elimination.spanned()
    if elimination.rank < rank:
        descend(elimination, floor / QUICK.ratio, scaled.last_floor, QUICK.ratio)
    block = elimination.block()
    settled[block.columns] = True
    return block, not (block.rank and (keys[~settled] > keys[block.columns].min()).any())


def in_order_of_weight(
    found: Factorization, keys: Array, budget: int, control: Control
) -> Factorization | None:
    """The greedy basis at the lowest floor that gives a sound one."""
    scaled, last = found.scaled, found.scaled.last_floor
    floors = {max(last, floor * scaled.largest) for floor in WEIGHT_FLOORS}
    rows = (
        found.block.rows if is_tall(scaled.A) else None
    )  # long columns fill in, and these rows span the rest
    short = scaled if rows is None else scaled.on_rows(rows)
    for floor in sorted(floors | {max(last / BELOW_TOLERANCE, scaled.negligible / HEADROOM)}):
        block, proven = greedy_block(short, keys, floor, found.block.rank, budget, control)
        block = block if rows is None else block.embedded(rows, scaled.A.shape[0])
        if better := with_block(found, block, proven):
            return better
    return None
