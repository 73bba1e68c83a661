"""Search for local null vectors among all columns. Each search leaves out a column of the known vectors
through its seed, so what it finds is new."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control, tick
from sparsebasis._core.jit import Array, enlarged, kernel, scramble, scratch, step, wide
from sparsebasis._core.memory import reserve
from sparsebasis._factor.fundamental.denoise import without_noise
from sparsebasis._factor.fundamental.noise import new_check, residuals_of
from sparsebasis._factor.fundamental.thresholds import NULL_CANCELLATION
from sparsebasis._factor.fundamental.vectors import Store, Vector, append, clear, length_of, new_vector, prune
from sparsebasis._factor.scale import Scaled, largest_by_column
from sparsebasis._null.cancel import RECENT, Partners, new_partners, remember
from sparsebasis._null.nearby import Nearby, admit, new_nearby, pass_over, search_nearby
from sparsebasis._null.pursuit import MOST_STEPS, Pursuit, ban, new_pursuit, pursue
from sparsebasis._null.thresholds import LOCAL_NOISE, SEARCH_WORK

_BYTES_PER_COLUMN, _BYTES_PER_ENTRY = 200, 48
_NEARBY_COST = 4  # of a step in a sparse elimination, in those of a dense one


class _Searches(NamedTuple):
    pursuit: Pursuit
    nearby: Nearby
    partners: Partners
    vector: Vector
    ones: Array  # the size of each column
    noise: float


@step
def _other_column(store: Store, known: int, j: int, seed: int) -> int:
    """One of a vector's columns, at random, and not j if it has another."""
    first, length = store.indptr[known], length_of(store, known)
    place = (wide(scramble(seed + (known << 32))) & 0xFFFFFF) % length
    return wide(store.indices[first + (place + (store.indices[first + place] == j)) % length])


@kernel
def _admit_all(searches: _Searches) -> None:
    for j in range(len(searches.ones)):
        admit(searches.nearby.admitted, searches.pursuit.A, j)


@kernel
def _remember_last(partners: Partners, store: Store, count: int) -> None:
    for k in range(len(store.indptr) - 1 - count, len(store.indptr) - 1):
        remember(partners, store, k)


@kernel
def _search(
    searches: _Searches, store: Store, seeds: Array, by_pursuit: bool, budget: int, signals: Array
) -> None:
    """The end of the store gets a vector for each seed, which is empty if none is found."""
    pursuit, nearby, partners, vector, ones, noise = searches
    done = len(store.indptr) - 1 - len(seeds)
    for k in range(done, done + len(seeds)):
        j = wide(seeds[k - done])
        for slot in range(min(partners.uses[j], RECENT) + 1):
            other = _other_column(store, wide(partners.recent[j, slot - 1]), j, k) if slot else j
            ban(pursuit, other) if by_pursuit else pass_over(nearby, other)
        if by_pursuit:
            count = pursue(pursuit, j, noise, budget, vector)
        else:
            count = search_nearby(nearby, pursuit.A, ones, j, budget // _NEARBY_COST, vector)
            pursuit.tally.work += _NEARBY_COST * nearby.tally.work
        count = prune(vector, count, ones, noise)
        if count > MOST_STEPS:
            clear(vector, count)
        append(store, k, vector, count if count <= MOST_STEPS else 0)
        remember(partners, store, k)
        tick(signals, 1)


class Searcher:
    def __init__(self, scaled: Scaled, control: Control) -> None:
        self._scaled, self._control, A = scaled, control, scaled.A.copy()
        n, counts = A.shape[1], np.diff(A.indptr)
        reserve(_BYTES_PER_COLUMN * n + _BYTES_PER_ENTRY * A.nnz, "the search for short null vectors")
        sizes = largest_by_column(A)
        A.data /= np.repeat(sizes, counts)
        self._lengths = np.sqrt(abs(A).power(2).sum(axis=0)).clip(min=1)
        A.data /= np.repeat(self._lengths, counts)
        self._lengths *= np.where(sizes > 0, sizes, 1)
        spaces = (
            new_pursuit(A),
            new_nearby(A, NULL_CANCELLATION),
            new_partners(n, 0, A.dtype, NULL_CANCELLATION),
            new_vector(n, A.dtype),
        )
        self._searches = _Searches(*spaces, np.ones(n), LOCAL_NOISE * scaled.epsilon)
        _admit_all(self._searches)
        self._store = Store(np.zeros(1, np.int64), scratch(0), np.empty(0, A.dtype))
        self._check = new_check(scaled)

    @property
    def work(self) -> int:
        return int(self._searches.pursuit.tally.work)

    def _make_room(self, vectors: int, entries: int) -> tuple[int, int]:
        """Return the vectors and the entries that the store holds so far."""
        store = self._store
        done, used = len(store.indptr) - 1, int(store.indptr[-1])
        reserve((used + entries) * (4 + store.values.itemsize), "the search for short null vectors")
        indices, values = (enlarged(each, used + entries, used) for each in (store.indices, store.values))
        self._store = Store(enlarged(store.indptr, done + 1 + vectors, done + 1), indices, values)
        return done, used

    def note(self, Z: Any) -> None:
        """Let later searches avoid these vectors too."""
        done, used = self._make_room(Z.shape[1], Z.nnz)
        self._store.indptr[done:], self._store.indices[used:] = used + Z.indptr.astype(np.int64), Z.indices
        _remember_last(self._searches.partners, self._store, Z.shape[1])

    def search(self, seeds: Array, by_pursuit: bool) -> Any:
        """The accurate vectors that are found through these columns."""
        done, used = self._make_room(len(seeds), len(seeds) * (MOST_STEPS + 1))
        store, n = self._store, len(self._lengths)
        self._control.begin("local null vectors", len(seeds))
        seeds = seeds.astype(np.int32)
        _search(self._searches, store, seeds, by_pursuit, SEARCH_WORK, self._control.signals)
        starts, part = store.indptr[done:] - used, slice(used, store.indptr[-1])
        values = store.values[part] / self._lengths[store.indices[part]]
        values *= np.repeat(self._lengths[seeds], np.diff(starts))
        Z = sp.csc_array((values, store.indices[part].copy(), starts.astype(np.int32)), (n, len(seeds)))
        Z, residuals = without_noise(self._check, Z[:, np.diff(starts) > 0], 0, self._control)
        return Z[:, residuals_of(self._check, Z, self._control, residuals) <= self._check.residual]
