"""Factor a matrix to the rank that the caller states, by a search for a tolerance in that gap."""

import math
from dataclasses import replace
from typing import Any, TypeVar

from sparsebasis._core.arguments import as_integer
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._factor.scale import default_rtol
from sparsebasis._factor.thresholds import EPSILON, HEADROOM, NEAR
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.driver import factor_matrix, find_rank
from sparsebasis._rank.given import Given, factor_given
from sparsebasis._rank.thresholds import GAP, RANK_TRIALS, SURELY

_Found = TypeVar("_Found", bound=Rank)
_LOWEST = EPSILON / HEADROOM  # no pivot is taken below it


def as_rank(rank: Any, shape: tuple[int, int], rtol: float | None, given: Given | None) -> int | None:
    if rank is None:
        return None
    if not 0 <= as_integer(rank, "rank") <= min(shape):
        raise ValueError(f"rank must be from 0 to {min(shape)} for a matrix of shape {shape}, not {rank}")
    if rtol is not None:
        raise ValueError("give rank or rtol, not both: the tolerance only serves to find the rank")
    if given and len(given.indices) != rank:
        raise ValueError(f"rank is {rank}, but there are {len(given.indices)} basic columns")
    return int(rank)


def _unreached(rank: int, found: Rank) -> ValueError:
    at = f"at rtol={found.scaled.rtol:.2g} the rank is {found.rank}"
    if found.rank < rank and found.certificate.dropped <= NEAR * EPSILON * found.scaled.norm:
        return ValueError(
            f"A does not have the rank {rank}: {at}, and the other singular values are round-off. "
            "If its units are mixed, pass equilibrate=True"
        )
    return ValueError(f"the singular values have no gap at the rank {rank}: {at}; pass an rtol instead")


def _in_the_gap(matrix: Matrix, rank: int, equilibrate: bool, workers: int, control: Control) -> Rank:
    """Each trial narrows the range of tolerances to one side of the singular values that it has seen."""
    low, high, rtol, best = _LOWEST, 1.0, None, None
    for _ in range(RANK_TRIALS):
        found = find_rank(matrix, rtol, equilibrate, workers, control)
        bounds, tried, size = found.certificate, found.scaled.rtol, found.scaled.norm or 1.0
        kept, dropped, doubt = bounds.kept / size, bounds.dropped / size, 1 if bounds.counted else SURELY
        if found.rank == rank:
            if best or found.clear or kept < GAP * dropped:
                return found
            best, low, high = found, max(dropped, _LOWEST), min(kept, 1.0)  # too near to one end of the gap
        elif found.rank > rank:
            low = max(tried, kept / doubt)
        else:
            high = min(tried, max(dropped * doubt, SURELY * _LOWEST))
        if (best and found is not best) or not low < high or math.sqrt(low * high) == rtol:
            break
        rtol = math.sqrt(low * high)
    if not best:
        raise _unreached(rank, found)
    return best


def _tightened(found: _Found) -> _Found:
    """The checks of results go by the tolerance, so it comes down to the singular values that are dropped."""
    scaled = found.scaled
    if not (found.clear and scaled.norm):
        return found
    noise = NEAR * found.certificate.dropped / scaled.norm
    rtol = min(scaled.rtol, max(noise, default_rtol(scaled.A.shape, scaled.epsilon)))
    given = scaled.given and replace(scaled.given, rtol=rtol)
    return replace(found, scaled=replace(scaled, rtol=rtol, given=given))


def factor_to_rank(
    matrix: Matrix, rank: int, given: Given | None, equilibrate: bool, workers: int, control: Control
) -> Decomposition:
    found = _in_the_gap(matrix, rank, equilibrate, workers, control)
    if given:
        found = factor_given(matrix, given, found.scaled.rtol, equilibrate, workers, control)
    elif not isinstance(found, Decomposition):
        found = factor_matrix(matrix, found.scaled.rtol, equilibrate, (), workers, control)
    if found.rank != rank:
        raise _unreached(rank, found)
    return _tightened(found)
