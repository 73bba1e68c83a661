"""Find the rank: eliminate, weigh the evidence, and eliminate more carefully if it falls short."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.certificate import conditioning, schur_norm, sharp_residual, sharp_smallest
from sparsebasis._elimination.engine import Elimination
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import EPSILON, Problem

# A rank is clear if the kept singular values are this far above the tolerance, and above the dropped ones.
_MARGIN = 8
_GAP = 100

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
    return columns, np.cumsum(np.diff(keys[columns], prepend=keys[columns[:1]]) != 0)


def free_order(problem: Problem) -> list[Tier]:
    """All columns, in whatever order fills least. Singletons are sure to be loaded first."""
    single = np.diff(problem.A.indptr) <= 1
    return [(np.argsort(~single, kind="stable"), np.arange(len(single)) >= np.count_nonzero(single))]


def descend(elimination: Elimination, tiers: Sequence[Tier], first: float, last: float, ratio: float) -> None:
    """Offer the undecided columns at floors that fall from `first` to `last`: the best pivots come first."""
    floor = max(first, last)
    while True:
        for columns, stages in tiers:
            elimination.advance(columns, stages, floor)
        if floor <= last or elimination.rank == len(elimination.block().factors.row_step):
            return
        masks = [elimination.undecided(columns) for columns, _ in tiers]
        tiers = [(columns[mask], stages[mask]) for (columns, stages), mask in zip(tiers, masks, strict=True)]
        if not any(len(columns) for columns, _ in tiers):
            return
        floor = max(floor / ratio, last)


def last_floor(problem: Problem) -> float:
    return max(problem.tolerance, EPSILON * problem.largest / 16)


def _weigh(problem: Problem, elimination: Elimination, control: Control, sharpen: bool) -> Revealed:
    A, block, tolerance = problem.A, elimination.block(), problem.tolerance
    control.begin("verifying")
    smallest, condition = conditioning(A, block)
    kept, dropped = smallest, schur_norm(A, block, tolerance)
    if sharpen and dropped > min(tolerance, kept / _GAP) and dropped * _GAP < kept * 10:
        dropped = min(dropped, sharp_residual(A, block, control))
    if sharpen and dropped <= tolerance and 1e-11 * problem.norm < kept <= max(_MARGIN * tolerance, _GAP * dropped):
        kept = max(kept, sharp_smallest(A, block, control))
    clear = dropped <= tolerance and kept > max(_MARGIN * tolerance, _GAP * dropped)
    return Revealed(block, smallest, condition, kept, dropped, clear, elimination.work, problem.norm, problem.rtol)


def reveal_rank(problem: Problem, tiers: Sequence[Tier], control: Control) -> Revealed:
    """A block of A's rank, made of the earliest tiers' columns as far as they are well independent."""
    floor = last_floor(problem)
    elimination = Elimination(problem, control)
    descend(elimination, tiers, 1e-7 * problem.largest, floor, 30)
    quick = _weigh(problem, elimination, control, False)
    if quick.clear:
        return quick
    elimination = Elimination(problem, control)
    descend(elimination, tiers, 1e-2 * problem.largest, floor, 10)
    careful = _weigh(problem, elimination, control, True)
    # Under a loose tolerance, the best block may be far nearer to singular than the matrix is.
    lower = careful
    while lower.dropped > problem.tolerance and floor > max(1e-11 * problem.norm, problem.negligible / 100):
        floor /= 30
        descend(elimination, tiers, floor, floor, 1)
        lower = _weigh(problem, elimination, control, True)
    return lower if lower.kept > problem.tolerance >= lower.dropped else careful
