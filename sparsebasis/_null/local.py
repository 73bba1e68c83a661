"""A null basis of local vectors, as far as they reach.

A sample shows what they would gain. Then rounds of searches fill a pool, each from the columns where the
vectors so far leave directions out.
"""

import contextlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.fundamental.build import fundamental_basis
from sparsebasis._bases.fundamental.noise import new_check, without_noise
from sparsebasis._bases.thresholds import SAVING_WORK, SEARCH_WORK_PER_ENTRY
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.budget import OverBudget
from sparsebasis._null.pooling import Choice, pooled, shortest, steadiest
from sparsebasis._null.searches import Searcher
from sparsebasis._null.thresholds import LOCAL_GAIN, LOCAL_PIVOT_TOL, LOCAL_WORK
from sparsebasis._rank.decomposition import Decomposition

_SAMPLE = 24
_ROUNDS = 5
_SEEDS = 8  # for each missing direction
_LITTLE = 0.05  # of the nonzeros: what long vectors may take without another round
_STALLED = 0.9  # a round that leaves more of the missing directions than this is the last


def _choose(pool: Any, free: Array, last: Choice | None, control: Control) -> Choice:
    if not last or last.block.scalar:
        with contextlib.suppress(OverBudget):
            return shortest(pool, free, LOCAL_PIVOT_TOL**0.5, LOCAL_PIVOT_TOL, control)
    return steadiest(pool, free, control)


def _filled(searcher: Searcher, parts: list[Any], free: Array, spare: float, control: Control) -> Choice:
    """Add to the pool until no more than `spare` directions are missing, or it no longer pays."""
    choice = _choose(sp.hstack(parts, format="csc"), free, None, control)
    for attempt in range(_ROUNDS):
        if choice.missing <= spare:
            break
        seeds = free[choice.where_missing(_SEEDS * choice.missing + _SAMPLE, 40 + 2 * attempt)]
        few = _SEEDS * len(seeds) < len(free)
        parts += [searcher.search(seeds, by_pursuit) for by_pursuit in (True, False, True)[: 3 if few else 1]]
        choice, before = _choose(sp.hstack(parts, format="csc"), free, choice, control), choice.missing
        if choice.missing > _STALLED * before:
            break
    return choice


def local_basis(found: Decomposition, known: Any, counts: Array, control: Control) -> Any:
    """None if too little is gained on the `known` basis, whose vectors have these counts.

    If `known` is None, that is the fundamental basis, of which only the vectors that are needed are formed.
    """
    free, rng = complement(found.block.columns, found.scaled.A.shape[1]), np.random.default_rng(0)
    searcher = Searcher(found.scaled, control)
    sample = searcher.search(rng.choice(free if known is None else known.indices, _SAMPLE), True)
    if 2 * sample.shape[1] < _SAMPLE:
        return None
    short = sample.nnz / sample.shape[1]
    long = counts > LOCAL_GAIN * short
    saving, work = (counts[long] - short).sum(), 2 * np.count_nonzero(long) * searcher.work / _SAMPLE
    gain = counts.sum() / (counts.sum() - saving)
    if (
        gain < LOCAL_GAIN
        or work > LOCAL_WORK * (gain - 1) + SAVING_WORK * saving + SEARCH_WORK_PER_ENTRY * found.scaled.A.nnz
    ):
        return None
    if known is None:  # where its vectors are the shorter, the cheaper search goes first
        nearby = searcher.search(rng.choice(free, _SAMPLE), False)
        parts = [sample, nearby, searcher.search(free, nearby.nnz >= short * nearby.shape[1])]
    else:
        parts = [sample, known[:, ~long]]
        searcher.note(parts[-1])
    try:
        choice = _filled(searcher, parts, free, _LITTLE * short * len(free) / counts[long].mean(), control)
    except OverBudget:
        return None
    if known is not None:
        return pooled(known, choice.vectors, free, control)
    if not choice.is_sound():
        return None
    rest = fundamental_basis(
        found.scaled, found.block, control, free[complement(choice.block.rows, len(free))]
    )
    rest = without_noise(new_check(found.scaled), rest, found.work, control)[0]
    return sp.hstack([choice.vectors, rest], format="csc")
