"""The last stage, if the evidence falls short: tell a doubtful matrix from a poor block, and try again."""

from collections.abc import Iterator

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import Budget
from sparsebasis._elimination.eliminate import by_markowitz
from sparsebasis._elimination.evidence import Evidence, weigh
from sparsebasis._elimination.floors import Elimination, descend
from sparsebasis._elimination.markowitz.engine import Markowitz, among
from sparsebasis._elimination.order import ScalarOrder
from sparsebasis._elimination.scale import Scaled, random_vector
from sparsebasis._elimination.thresholds import (
    BELOW_TOLERANCE,
    CAREFUL,
    DOUBT,
    FREE_WORK,
    GAP,
    GRADED_PIVOTS,
    HELD_BACK,
    HOLDING_ROUNDS,
    LOOSE,
    NEAR,
    NEARLY_SPANS,
    STRICT,
    WEAK_LINE,
)


def _is_graded(scaled: Scaled, elimination: Elimination) -> bool:
    """Whether many pivots are tiny, yet no round-off: the singular values fade, and no care finds a gap."""
    tiny = min(DOUBT * scaled.tolerance, LOOSE * scaled.norm)
    return bool(np.count_nonzero(elimination.pivot_sizes() < tiny) >= GRADED_PIVOTS)


def is_not_worth_repeating(scaled: Scaled, elimination: Elimination, evidence: Evidence) -> bool:
    """Whether a costly elimination has a rank that will stay unclear, and a block that nearly spans."""
    costly, spans = elimination.work > FREE_WORK, evidence.dropped < NEARLY_SPANS * scaled.norm
    return costly and spans and _is_graded(scaled, elimination)


def is_tight(evidence: Evidence, tolerance: float) -> bool:
    """Whether the doubt is so narrow that it lies in the matrix."""
    kept, dropped = evidence.kept, evidence.dropped
    return (
        dropped < DOUBT * tolerance
        and kept > tolerance / NEAR
        and not NEAR * tolerance <= kept <= GAP * dropped
    )


def weigh_fully(scaled: Scaled, elimination: Elimination, control: Control) -> tuple[Block, Evidence, bool]:
    """The block, the sharpest evidence for it, and whether another elimination would be no wiser.

    Under a loose tolerance, the best block may be far nearer to singular than the matrix is. Then the
    elimination goes on below the tolerance, until the block spans the rest.
    """
    block, tolerance = elimination.block(), scaled.tolerance
    evidence = weigh(scaled, block, not _is_graded(scaled, elimination), control)
    floor, lowest = scaled.last_floor, max(LOOSE * scaled.norm, scaled.negligible / BELOW_TOLERANCE)
    while evidence.dropped > tolerance and floor > lowest:
        floor /= NEAR
        elimination.take(floor)
        block = elimination.block()
        evidence = weigh(scaled, block, True, control)
        if evidence.dropped <= tolerance:
            return block, evidence, True
    return (
        block,
        evidence,
        evidence.clear or is_tight(evidence, tolerance) or _is_graded(scaled, elimination),
    )


def _heavy(vector: Array) -> Array:
    return abs(vector) > abs(vector).max(initial=0) / WEAK_LINE


def careful_eliminations(order: ScalarOrder, budget: Budget, control: Control) -> Iterator[Elimination]:
    """Markowitz at high floors, which cares more for the block's condition than for fill.

    Even so, pivots that look harmless can commit the block to a near-singularity, as in Kahan's matrix. So in
    each further round, the lines that weigh most in its weakest singular vectors wait for all the others.
    """
    scaled, (m, n) = order.scaled, order.scaled.A.shape
    rows, columns, first = np.zeros(m, bool), np.zeros(n, bool), STRICT.floor * scaled.largest
    elimination = by_markowitz(order, CAREFUL, budget, control)
    yield elimination
    for _ in range(HOLDING_ROUNDS):
        rows |= _heavy(elimination.block().solve_adjoint(random_vector(n, 5)))
        columns |= _heavy(elimination.block().solve(random_vector(m, 6)))
        elimination = Markowitz(scaled, among(order.tiers, (~columns).take), budget, control)
        elimination.distrust(rows, HELD_BACK)
        descend(elimination, first, HELD_BACK * scaled.largest, STRICT.ratio)
        elimination.tiers = order.tiers
        descend(elimination, first, scaled.last_floor, STRICT.ratio)
        yield elimination
