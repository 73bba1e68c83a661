"""A basis with bounded coefficients, which gives up little of the heaviest one's weight."""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sparsebasis._bases.priorities import Priorities
from sparsebasis._bases.thresholds import REGAINS
from sparsebasis._core.arguments import as_real
from sparsebasis._core.control import Control
from sparsebasis._factor.block import Block
from sparsebasis._factor.exchange import with_sparse_solves
from sparsebasis._factor.thresholds import NEAR, PROOF_WORK
from sparsebasis._factor.volume import Exchanger
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import condition_number, smallest_singular_value


def as_bound(bound: Any) -> float | None:
    if bound is not None and not as_real(bound, "bound") >= 1:
        raise ValueError(f"bound must be 1 or more, since no basis may meet a lower one, not {bound}")
    return None if bound is None or bound == math.inf else float(bound)


def for_sparse_solves(found: Decomposition, control: Control) -> Decomposition:
    block = with_sparse_solves(found.scaled, found.block, control)
    return found if block is found.block else replace(found, block=block)


def _with_block(found: Decomposition, block: Block, weights: Priorities) -> Decomposition:
    """Unless it is numerically singular, and far more so than the one in hand, as in mixed units."""
    if block is found.block:
        return found
    A, least = found.scaled.A, found.scaled.tolerance
    smallest = smallest_singular_value(A, block, least)
    if smallest.value <= least and NEAR * smallest.value <= min(
        least, smallest_singular_value(A, found.block).value
    ):
        return found
    optimal = found.optimal and not weights.prefer(found.block, block)
    return replace(found, block=block, optimal=optimal, condition=condition_number(A, block, smallest))


def with_limit(
    found: Decomposition, weights: Priorities, limit: float, as_scaled: bool, workers: int, control: Control
) -> Decomposition:
    """With no coefficient far above the limit, in the caller's units unless `as_scaled`. That costs a few
    solves if there is none."""
    scaled = found.scaled.as_given() if as_scaled else found.scaled
    exchanger = Exchanger(scaled, weights.keys, found.work, workers, control)
    with contextlib.suppress(MemoryError):
        return _with_block(found, exchanger.bounded(found.block, limit)[0], weights)
    return found


def excess(largest: float, bound: float, is_given: bool) -> str:
    """The flaw of a coefficient that is above the bound; none for 0."""
    cause = "the basis was taken as given" if is_given else "no exchange could be trusted to lower it"
    shown = f"{largest:.3g}" if largest > 1.01 * bound else repr(float(largest))
    return f"a coefficient reaches {shown}, above the bound of {bound:g}: {cause}." if largest else ""


def largest_beyond(found: Decomposition, bound: float, control: Control) -> float:
    """A large coefficient, if any is above the bound; or else 0."""
    keys = np.zeros(found.scaled.A.shape[1], np.int64)
    return Exchanger(found.scaled, keys, 0, 1, control, lambda *_: None).bounded(found.block, bound, True)[1]


def with_bound(
    found: Decomposition, weights: Priorities, bound: float, workers: int, control: Control
) -> tuple[Decomposition, str]:
    """With every coefficient checked; and a flaw, if one is too large.

    Later exchanges can make earlier ones needless. So heavier columns are let in again, and the result is
    kept if it is still heavier once it is bounded.
    """
    found = for_sparse_solves(found, control)
    exchanger = Exchanger(found.scaled, weights.keys, found.work, workers, control)
    block, largest = exchanger.bounded(found.block, bound, True)
    best = _with_block(found, block, weights)
    if best.block is not block:
        return best, excess(largest_beyond(best, bound, control), bound, False)
    for _ in range(REGAINS if found.work <= PROOF_WORK else 0):
        if (
            largest
            or best.optimal
            or not (other := exchanger.heavier(block, weights.outsiders(block), bound))
        ):
            break
        block, beyond = exchanger.bounded(other, bound, True)
        if beyond or not weights.prefer(block, best.block):
            break
        if smallest_singular_value(found.scaled.A, block, least := found.scaled.tolerance).value <= least:
            break
        best = _with_block(found, block, weights)
    return best, excess(largest, bound, False)
