"""A block of the rank that has been counted, where the first elimination gave a poor one or none.

The elimination in hand is carried on, or cut back, to that rank. Only if its block is then nearly singular
is there another, with nearly complete pivoting.

Even complete pivoting can commit a block to a near-singularity, as in Kahan's triangular matrix. So where the
rank is clear, the lines that weigh most in the block's last singular vectors are exchanged (Pan, 2000), in a
batch: the next elimination takes them last.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import Eliminator
from sparsebasis._factor.elimination import Elimination
from sparsebasis._factor.markowitz.engine import Lines
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import LOOSE, NEAR, STRICT
from sparsebasis._rank.certificate import Certificate
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import schur_norm, smallest_singular_value, unspanned_norm
from sparsebasis._rank.thresholds import (
    BELOW_TOLERANCE,
    BISECTIONS,
    EXCHANGES,
    HEAVY_LINE,
    LOOSE_SPAN,
    PROOF_WORK,
)


def _carried(scaled: Scaled, elimination: Elimination, rank: int) -> Block:
    """The block that is nearest to this rank."""
    lowest = scaled.least_pivot_tol / BELOW_TOLERANCE**2
    while elimination.rank < rank and not elimination.finished and elimination.rounds[-1].pivot_tol > lowest:
        elimination.take(elimination.rounds[-1].pivot_tol / STRICT.ratio)
    return elimination.block(rank)


class _Candidate(NamedTuple):
    """The best compares least."""

    outside_band: bool
    lost_clarity: bool
    fault: float  # at most 1 if the block is sound
    passable: bool  # whether its only fault is to span an unclear rank somewhat loosely
    found: Decomposition


def _judged(scaled: Scaled, block: Block, count: Certificate, work: int) -> _Candidate:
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
            fault = max(left / allowed, 0 if clear else fault)
        if passable and fault > 1:
            passable = unspanned_norm(A, block) <= max(LOOSE_SPAN * scaled.norm, NEAR * tolerance)
        facts.update(rank=block.rank, entries=block.size, kept=smallest.value / scaled.norm, fault=fault)
    found = Decomposition(scaled, count._replace(clear=clear), block, smallest, work)
    return _Candidate(not count.allows(block.rank), clear != count.clear, fault, passable, found)


def _at_rank(scaled: Scaled, elimination: Elimination, count: Certificate) -> _Candidate:
    return _judged(scaled, _carried(scaled, elimination, count.rank), count, elimination.work)


def _by_fronts(
    scaled: Scaled, eliminator: Eliminator, count: Certificate, budget: int, control: Control
) -> _Candidate:
    """Fronts cannot take back a column that they have dropped. So a bisection finds how much they may drop,
    until a border with the missing columns is the cheaper way."""
    from sparsebasis._factor.structured.border import border_work, with_border

    negligible, factor, was_low = STRICT.fronts.negligible, float(NEAR), None
    for left in reversed(range(BISECTIONS)):
        elimination = eliminator.at_any_cost(
            STRICT.fronts._replace(negligible=negligible), count.rank, budget
        )
        block = _carried(scaled, elimination, count.rank)
        if count.allows(block.rank):
            break
        missing = (count.least + count.rank + 1) // 2 - block.rank
        is_cheap = border_work(scaled.A, block, missing) < BISECTIONS * elimination.work
        if missing > 0 and (is_cheap or not left):
            block = with_border(scaled, block, missing, control)
            break
        factor = factor**0.5 if factor < NEAR or was_low is (missing < 0) else factor
        negligible, was_low = negligible / factor if missing > 0 else negligible * factor, missing > 0
    return _judged(scaled, block, count, elimination.work)


def _heaviest(vector: Array) -> Array:
    sizes = np.nan_to_num(abs(vector))
    return np.asarray(sizes > sizes.max() / HEAVY_LINE)


def _candidates(
    scaled: Scaled,
    count: Certificate,
    in_hand: Elimination | None,
    eliminator: Eliminator,
    budget: int,
    control: Control,
) -> Iterator[_Candidate]:
    """Markowitz chooses best, since any column can wait for all others. Fronts serve if it is over budget."""
    last = None
    if in_hand:
        with contextlib.suppress(OverBudget):  # its further rounds are on its first budget
            yield (last := _at_rank(scaled, in_hand, count))
    try:
        last = _at_rank(scaled, eliminator.by_strict_markowitz(count.rank, budget), count)
    except OverBudget:
        if last and last.passable:
            return
        last = _by_fronts(scaled, eliminator, count, budget, control)
    yield last
    m, n = scaled.A.shape
    held = Lines(np.zeros(m, bool), np.zeros(n, bool))
    with contextlib.suppress(OverBudget):
        for _ in range(EXCHANGES):
            if not last.lost_clarity:
                break
            with np.errstate(all="ignore"):
                held.rows[_heaviest(last.found.block.solve_adjoint(random_vector(n, 5)))] = True
                held.columns[_heaviest(last.found.block.solve(random_vector(m, 6)))] = True
            elimination = eliminator.by_strict_markowitz(count.rank, budget + PROOF_WORK, held)
            last = _at_rank(scaled, elimination, count)
            yield last


def repair(
    scaled: Scaled,
    count: Certificate,
    in_hand: Elimination | None,
    eliminator: Eliminator,
    budget: int,
    control: Control,
) -> Decomposition:
    """The first sound block, or else the best. One in hand is not lost for want of memory."""
    best: list[_Candidate] = []
    try:
        for candidate in _candidates(scaled, count, in_hand, eliminator, budget, control):
            best = [min([*best, candidate], key=lambda each: each[:3])]
            if best[0][:3] <= (False, False, 1):
                break
    except MemoryError:
        if not best:
            raise
    return best[0].found
