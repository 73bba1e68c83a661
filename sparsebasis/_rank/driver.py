"""The one path of a matrix: factor and certify; if need be, count; and if a basis is wanted, repair."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import TypeVar, cast

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix, assembled
from sparsebasis._core.jit import Array
from sparsebasis._factor.block import Factored
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import Eliminator
from sparsebasis._factor.elimination import Elimination
from sparsebasis._factor.markowitz.engine import Tier
from sparsebasis._factor.order import is_tall
from sparsebasis._factor.scale import Scaled, scale_array
from sparsebasis._factor.thresholds import NEAR, QUICK
from sparsebasis._rank.certificate import certify
from sparsebasis._rank.count import Counter
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.dense import is_countable, is_for_lapack
from sparsebasis._rank.equilibration import best_scaling
from sparsebasis._rank.repair import Repair
from sparsebasis._rank.thresholds import FAR_CHEAPER, GAP, REPAIR_BOUND
from sparsebasis._rank.units import may_hide_rank

_Found = TypeVar("_Found", bound=Rank)


class Need(Enum):
    RANK = 0
    COLUMNS = 1  # independent ones: a block's, unless all that have entries are
    BLOCK = 2


def _with_certificate(
    scaled: Scaled, elimination: Elimination, control: Control
) -> tuple[Decomposition, Elimination]:
    block = elimination.block()
    certificate, smallest = certify(scaled, block, elimination.work, control)
    return Decomposition(scaled, certificate, block, smallest, elimination.work), elimination


def _with_margin(found: Decomposition, control: Control) -> Decomposition:
    """A block sees few of a tall matrix's rows. In a panel of millions, that alone can cost it its margin."""
    scaled, bounds = found.scaled, found.certificate
    has_gap = bounds.least == bounds.most and bounds.kept >= GAP * bounds.dropped
    if has_gap and is_tall(scaled.A) and not bounds.clear:
        from sparsebasis._factor.volume import on_better_rows

        with contextlib.suppress(MemoryError):
            block = on_better_rows(scaled, cast(Factored, found.block), REPAIR_BOUND, found.work, control)
            certificate, smallest = certify(scaled, block, found.work, control)
            if certificate.clear:
                return Decomposition(scaled, certificate, block, smallest, found.work)
    return found


def _certified(
    scaled: Scaled, eliminator: Eliminator, counter: Counter, rank_only: bool, control: Control
) -> tuple[Decomposition | None, Elimination | None]:
    """The last block and its elimination; or none, if counting is cheaper than to finish it.

    The quick block of a clear matrix may be poor. A careful one is tried if the first nearly spans the
    matrix or shows a gap, which singular values that fade do not; or if that is far cheaper than to count.
    """

    found = elimination = None
    with contextlib.suppress(OverBudget):
        found, elimination = _with_certificate(
            scaled, eliminator.run(QUICK, counter.work, rank_only), control
        )
        found = _with_margin(found, control)
        if found.certificate.clear or not eliminator.heeds_strategy:
            return found, elimination
        is_promising = found.certificate.dropped <= NEAR * max(scaled.tolerance, found.certificate.kept / GAP)
        if is_promising or counter.work() >= FAR_CHEAPER * found.work:
            return _with_certificate(scaled, eliminator.with_care(counter.work), control)
    return found, elimination


def _found(scaled: Scaled, need: Need, tiers: Sequence[Tier], workers: int, control: Control) -> Rank:
    """A `Decomposition`, if a block is needed, or has given the rank."""
    counter, rank_only = Counter(scaled, workers, control), need != Need.BLOCK and is_countable(scaled.rtol)
    eliminator = functools.cache(lambda: Eliminator(scaled, tiers, workers, control))
    found = elimination = None
    if not (rank_only and is_for_lapack(scaled.A, scaled.rtol)):
        found, elimination = _certified(scaled, eliminator(), counter, rank_only, control)
    if found and found.certificate.clear:
        return found
    predicted, count = 0 if rank_only else counter.work(), counter.count(found)
    if found and not count.counted:
        return replace(found, certificate=count)
    if need == Need.RANK or (
        need == Need.COLUMNS and count.rank == np.count_nonzero(np.diff(scaled.A.indptr))
    ):
        return Rank(scaled, count, systems=counter.systems)
    if not elimination and counter.work() > predicted:  # then it gave way too soon
        with contextlib.suppress(OverBudget):
            elimination = eliminator().run(QUICK, counter.work)
    return Repair(scaled, count, eliminator(), counter.work(), control).best(elimination)


def with_units_checked(found: _Found, workers: int, control: Control) -> _Found:
    """For a matrix that was not equilibrated. If that might show more rank, it is tried."""
    with contextlib.suppress(MemoryError):
        if may_hide_rank(found):
            matrix = assembled(found.scaled.A, epsilon=found.scaled.epsilon)
            other = find_rank(matrix, found.scaled.rtol, True, workers, control)
            return replace(found, equilibrated_rank=other.rank * (other.certificate.least > found.rank))
    return found


def find_rank(
    A: Matrix | Array,
    rtol: float | None,
    equilibrate: bool,
    workers: int,
    control: Control,
    need: Need = Need.RANK,
    tiers: Sequence[Tier] = (),
) -> Rank:
    """An array is one that `is_for_lapack`, and is not equilibrated. `tiers` are the preferred columns."""
    if isinstance(A, np.ndarray):
        scaled = scale_array(A, rtol)
        found = Rank(scaled, Counter(scaled, workers, control).count(None))
    else:
        find = functools.partial(_found, need=need, tiers=tiers, workers=workers, control=control)
        found = best_scaling(A, rtol, equilibrate, find, control)
    return found if equilibrate else with_units_checked(found, workers, control)


def factor_matrix(
    matrix: Matrix,
    rtol: float | None,
    equilibrate: bool,
    tiers: Sequence[Tier],
    workers: int,
    control: Control,
) -> Decomposition:
    """A block of the matrix's rank."""
    return cast(Decomposition, find_rank(matrix, rtol, equilibrate, workers, control, Need.BLOCK, tiers))


def factor_scaled(scaled: Scaled, tiers: Sequence[Tier], workers: int, control: Control) -> Decomposition:
    return cast(Decomposition, _found(scaled, Need.BLOCK, tiers, workers, control))
