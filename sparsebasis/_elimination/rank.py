"""Find the rank: eliminate, weigh the evidence, and eliminate more carefully if it falls short."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.certificate import (
    conditioning,
    one_sided_residual,
    schur_norm,
    sharp_residual,
    sharp_smallest,
    weakest_lines,
)
from sparsebasis._elimination.engine import Elimination, OverBudget
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import EPSILON, Problem

# A rank is clear if the kept singular values are this far above the tolerance, and above the dropped ones.
_MARGIN = 8
_GAP = 100
_COSTLY = 10_000_000
_SWAP_ROUNDS = 3
_HELD_BACK = 1e-3

Tier = tuple[Array, Array]  # columns, and their stages


class Revealed(NamedTuple):
    block: Block
    smallest: float  # the block's smallest singular value
    condition: float
    kept: float  # a lower estimate of A's smallest kept singular value
    dropped: float  # an upper estimate of its largest dropped one
    clear: bool
    work: int
    norm: float
    rtol: float


def is_tall(problem: Problem) -> bool:
    """Whether the transpose is the cheaper one to eliminate."""
    return bool(problem.A.shape[0] > 2 * problem.A.shape[1])


def any_order(columns: Array) -> Tier:
    return columns, np.zeros(len(columns), np.int8)


def by_weight(columns: Array, keys: Array) -> Tier:
    """Columns that come heaviest first, with a stage for each weight."""
    return columns, np.cumsum(np.diff(keys[columns], prepend=keys[columns[:1]]) != 0, dtype=np.int32)


def free_order(problem: Problem) -> list[Tier]:
    """All columns, in whatever order fills least. Singletons are sure to be loaded first."""
    single = np.diff(problem.A.indptr) <= 1
    return [(np.argsort(~single, kind="stable"), np.arange(len(single)) >= np.count_nonzero(single))]


def _among(tiers: Sequence[Tier], wanted: Callable[[Array], Array]) -> list[Tier]:
    masks = [wanted(columns) for columns, _ in tiers]
    return [(columns[mask], stages[mask]) for (columns, stages), mask in zip(tiers, masks, strict=True)]


def descend(elimination: Elimination, tiers: Sequence[Tier], first: float, last: float, ratio: float) -> None:
    """Offer the undecided columns at floors that fall from `first` to `last`: the best pivots come first."""
    floor = max(first, last)
    while True:
        for columns, stages in tiers:
            elimination.advance(columns, stages, floor)
        if floor <= last or not elimination.rows_left:
            return
        tiers = _among(tiers, elimination.undecided)
        if not any(len(columns) for columns, _ in tiers):
            return
        floor = max(floor / ratio, last)


def last_floor(problem: Problem) -> float:
    return max(problem.tolerance, EPSILON * problem.largest / 16)


def _weigh(problem: Problem, elimination: Elimination, control: Control, sharpen: bool) -> Revealed:
    A, block, tolerance = problem.A, elimination.block(), problem.tolerance
    control.begin("verifying")
    smallest, condition, _ = conditioning(A, block)
    kept, dropped = smallest, schur_norm(A, block, tolerance)
    if dropped > min(tolerance, kept / _GAP) and kept > _MARGIN * tolerance:
        dropped = min(dropped, one_sided_residual(A, block))
    if sharpen and dropped > min(tolerance, kept / _GAP) and dropped * _GAP < kept * 10:
        dropped = min(dropped, sharp_residual(A, block, dropped, control))
    if (
        sharpen
        and dropped <= tolerance
        and 1e-11 * problem.norm < kept <= max(_MARGIN * tolerance, _GAP * dropped)
    ):
        kept = max(kept, sharp_smallest(A, block, control))
    clear = dropped <= tolerance and kept > max(_MARGIN * tolerance, _GAP * dropped)
    return Revealed(
        block, smallest, condition, kept, dropped, clear, elimination.work, problem.norm, problem.rtol
    )


def _is_graded(problem: Problem, block: Block) -> bool:
    """Whether many pivots are tiny, yet no round-off: the singular values fade, and no care finds a gap."""
    pivots = abs(block.factors.diagonal[: block.rank])
    return bool(np.count_nonzero(pivots < min(1e3 * problem.tolerance, 1e-9 * problem.norm)) >= 16)


def _settled(problem: Problem, found: Revealed) -> bool:
    """Whether another elimination would be no wiser: any doubt that is left lies in the matrix."""
    tight = found.dropped < 1e3 * problem.tolerance and problem.tolerance / 10 < found.kept
    tight = tight and (found.kept < 10 * problem.tolerance or found.dropped * _GAP < found.kept)
    return found.clear or tight or _is_graded(problem, found.block)


def _not_worth_repeating(problem: Problem, found: Revealed) -> bool:
    """Whether a costly elimination has a rank that will stay unclear, and a block that nearly spans."""
    return found.work > _COSTLY and found.dropped < 1e-3 * problem.norm and _is_graded(problem, found.block)


def _attempts(
    problem: Problem, tiers: Sequence[Tier], near_miss: bool, control: Control
) -> Iterator[Elimination]:
    """Eliminations that care ever more for the block's condition, and ever less for fill."""
    floor, largest = last_floor(problem), problem.largest
    for first, ratio in [(1e-4, 100)] * near_miss + [(1e-2, 20), (0.6, 1.7)]:
        elimination = Elimination(problem, control)
        descend(elimination, tiers, first * largest, floor, ratio)
        yield elimination
    # Pivots that look harmless can commit the block to a near-singularity, as in Kahan's matrix. The lines
    # that weigh most in it are held back, so that others take their place.
    held = np.zeros(problem.A.shape[1], bool)
    distrusted = np.zeros(problem.A.shape[0], bool)
    for _ in range(_SWAP_ROUNDS):
        rows, columns = weakest_lines(elimination.block())
        distrusted[rows] = held[columns] = True
        elimination = Elimination(problem, control)
        elimination.distrust(distrusted, _HELD_BACK)
        descend(elimination, _among(tiers, lambda columns: ~held[columns]), largest, _HELD_BACK * largest, 2)
        descend(elimination, tiers, largest, floor, 4)
        yield elimination


def _quickly(problem: Problem, tiers: Sequence[Tier], control: Control) -> Revealed | None:
    elimination = Elimination(problem, control, wary=True)
    try:
        descend(elimination, tiers, 1e-7 * problem.largest, last_floor(problem), 30)
    except OverBudget:
        return None
    return _weigh(problem, elimination, control, False)


def _weigh_to_the_end(
    problem: Problem, tiers: Sequence[Tier], elimination: Elimination, control: Control
) -> tuple[Revealed, bool]:
    """The evidence, and whether it is final.

    Under a loose tolerance, the best block may be far nearer to singular than the matrix is. Then the
    elimination goes on below the tolerance, until the block spans the rest.
    """
    found = _weigh(problem, elimination, control, not _is_graded(problem, elimination.block()))
    floor, lowest = last_floor(problem), max(1e-9 * problem.norm, problem.negligible / 1000)
    while found.dropped > problem.tolerance and floor > lowest:
        floor /= 10
        descend(elimination, tiers, floor, floor, 1)
        found = _weigh(problem, elimination, control, True)
        if found.dropped <= problem.tolerance:
            return found, True
    return found, _settled(problem, found)


def reveal_rank(problem: Problem, tiers: Sequence[Tier], control: Control) -> Revealed:
    """A block of A's rank, made of the earliest tiers' columns as far as they are well independent."""
    best = _quickly(problem, tiers, control)
    if best and (best.clear or _not_worth_repeating(problem, best)):
        return best
    # A sound block that fails only by magnified round-off needs just a little more care.
    near_miss = bool(
        best and problem.rtol < 1e-9 and best.kept > max(best.dropped, _MARGIN * problem.tolerance)
    )
    for elimination in _attempts(problem, tiers, near_miss, control):
        found, final = _weigh_to_the_end(problem, tiers, elimination, control)
        if not best or found.dropped <= max(best.dropped, problem.tolerance):
            best = found
        if final:
            break
    assert best
    return best
