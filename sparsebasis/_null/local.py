"""A null basis of local vectors, as far as they reach.

A sample shows what they would gain. Then rounds of searches fill a pool, each from the columns where the
vectors so far leave directions out.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.budget import SAVING_WORK, OverBudget
from sparsebasis._factor.fundamental.build import fundamental_basis
from sparsebasis._factor.fundamental.denoise import without_noise
from sparsebasis._factor.fundamental.noise import new_check
from sparsebasis._null.pooling import Choice, pooled, shortest, steadiest
from sparsebasis._null.searches import Searcher
from sparsebasis._null.span import Vectors
from sparsebasis._null.thresholds import LOCAL_GAIN, LOCAL_WORK
from sparsebasis._rank.decomposition import Decomposition

_SAMPLE = 24
_ROUNDS = 5
_SEEDS = 8  # for each missing direction
_LITTLE = 0.05  # of the nonzeros: what long vectors may take without another round
_STALLED = 0.9  # a round that leaves more of the missing directions than this is the last


def _worth(saving: float, entries: float) -> float:
    """The work that may go into saving so many of a basis's nonzeros."""
    return saving * (SAVING_WORK + LOCAL_WORK / entries)


def _sampled(searcher: Searcher, seeds: Array, counts: Array) -> Any:
    """Local vectors through some of these columns; or None, unless they promise to pay for all the others."""
    sample = searcher.search(np.random.default_rng(0).choice(seeds, _SAMPLE), True)
    if 2 * sample.shape[1] < _SAMPLE:
        return None
    short = sample.nnz / sample.shape[1]
    long = counts[counts > LOCAL_GAIN * short]
    saving, work = (long - short).sum(), 2 * len(long) * searcher.work / _SAMPLE
    left = counts.sum() - saving
    return sample if counts.sum() >= LOCAL_GAIN * left and work <= _worth(saving, left) else None


class _Pool:
    """Short vectors, and the choice among them. Any step may be `OverBudget`."""

    def __init__(
        self, searcher: Searcher, parts: list[Any], free: Array, units: Array, control: Control
    ) -> None:
        self._searcher, self._parts, self._free, self._units, self._control = (
            searcher,
            parts,
            free,
            units,
            control,
        )
        self.choice = self._chosen(True)

    def _chosen(self, by_length: bool) -> Choice:
        arguments = sp.hstack(self._parts, format="csc"), self._free, self._units, self._control
        if by_length:
            with contextlib.suppress(OverBudget):
                return shortest(*arguments)
        return steadiest(*arguments)

    def add(self, count: int, ways: tuple[bool, ...]) -> None:
        """Search from so many of the columns where directions are missing: by pursuit, or nearby."""
        seeds = self._free[self.choice.where_missing(count, 40 + 2 * len(self._parts))]
        self._parts += [self._searcher.search(seeds, by_pursuit) for by_pursuit in ways]
        self.choice = self._chosen(bool(self.choice.block.scalar))

    def rounds(self, spare: float) -> Iterator[None]:
        """Until no more than `spare` directions are missing, or few more are found."""
        for _ in range(_ROUNDS):
            if (before := self.choice.missing) <= spare:
                return
            count = _SEEDS * before + _SAMPLE
            self.add(count, (True, False, True) if _SEEDS * count < len(self._free) else (True,))
            yield
            if self.choice.missing > _STALLED * before:
                return


def local_basis(found: Decomposition, length: float, control: Control) -> Vectors | None:
    """In place of a fundamental basis whose vectors are this long. Only those that are needed are formed."""
    free, searcher = found.free, Searcher(found.scaled, control)
    if (sample := _sampled(searcher, free, np.full(len(free), length))) is None:
        return None
    short = sample.nnz / sample.shape[1]
    nearby = searcher.search(np.random.default_rng(1).choice(free, _SAMPLE), False)
    by_pursuit = nearby.nnz >= short * nearby.shape[1]  # or else the cheaper search goes first
    try:
        pool = _Pool(
            searcher, [sample, nearby, searcher.search(free, by_pursuit)], free, found.scaled.units, control
        )
        list(pool.rounds(_LITTLE * short * len(free) / length))
    except OverBudget:
        return None
    missing = free[complement(pool.choice.block.rows, len(free))]
    rest = fundamental_basis(found.scaled, found.block, control, missing)
    rest = without_noise(new_check(found.scaled), rest, found.work, control)[0]
    return Vectors(sp.hstack([pool.choice.vectors, rest], format="csc"), free)


def with_local_vectors(found: Decomposition, basis: Vectors, control: Control) -> Vectors:
    """In place of long ones. A short vector saves nothing if it follows from other short ones. So after a
    small trial, the search goes on only while the nonzeros that it has in fact saved are worth its work."""
    (Z, free), units, searcher = basis, found.scaled.units, Searcher(found.scaled, control)
    counts = np.diff(Z.indptr).astype(float)
    if (sample := _sampled(searcher, Z.indices, counts)) is None:
        return basis
    short, spent = sample.nnz / sample.shape[1], searcher.work
    long = counts > LOCAL_GAIN * short
    searcher.note(Z[:, ~long])
    with contextlib.suppress(OverBudget):
        pool = _Pool(searcher, [sample, Z[:, ~long]], free, units, control)
        if pool.choice.missing:
            pool.add(_SAMPLE, (True,))
        for _ in itertools.chain([None], pool.rounds(_LITTLE * short * len(free) / counts[long].mean())):
            before, basis = basis.Z.nnz, pooled(basis, pool.choice.vectors, free, units, control)
            if searcher.work - spent >= _worth(before - basis.Z.nnz, basis.Z.nnz):
                break
            spent = searcher.work
    return basis
