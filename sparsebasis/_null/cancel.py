"""Shorten a null vector by subtracting finished ones, wherever that cancels more entries than it adds."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, wide
from sparsebasis._factor.arithmetic import alike, cancelled, divided, divisor, size
from sparsebasis._factor.factors import entries
from sparsebasis._factor.fundamental.vectors import Store, Vector, length_of, prune, put

RECENT = 32  # vectors remembered for each column
_RATIOS_TRIED = 5
_PASSES = 3  # over a partner, in the time that its best multiple takes
_ROUNDS = 8
_LEAST_GAIN = 12  # a round that saves less than one entry in so many is the last
_SHORTLIST = 32
_TALLY = integers("work")


class Partners(NamedTuple):
    recent: Array  # by column: a ring of the last vectors that use it
    uses: Array  # by column: how many do
    shared: Array  # by vector: columns known to be shared with the one in hand; zero between searches
    found: Array
    gains: Array
    ratios: Array
    cancellation: float
    tally: Record


def new_partners(n: int, count: int, dtype: Any, cancellation: float) -> Partners:
    rings = np.empty((n, RECENT), np.int32), np.zeros(n, np.int32)
    return Partners(
        *rings,
        np.zeros(count, np.int32),
        scratch(count + 1),
        scratch(_SHORTLIST + 1),
        np.empty(n, dtype),
        cancellation,
        record(_TALLY),
    )


@step
def remember(partners: Partners, store: Store, k: int) -> None:
    for p in entries(store, k):
        j = at(store.indices[p])
        partners.recent[j, at(partners.uses[j]) % RECENT] = k
        partners.uses[j] += 1


@step
def _gather(partners: Partners, store: Store, vector: Vector, count: int) -> int:
    """List the vectors that may share more than half their columns with this one: no other can gain."""
    found = crowded = kept = 0
    for j in vector.indices[:count]:
        crowded += partners.uses[at(j)] > RECENT
        partners.tally.work += min(partners.uses[at(j)], RECENT)
        for slot in range(min(partners.uses[at(j)], RECENT)):
            k = at(partners.recent[at(j), slot])
            partners.found[at(found)] = k
            found += partners.shared[k] == 0
            partners.shared[k] += 1
    for k in partners.found[:found]:
        shared, partners.shared[at(k)] = partners.shared[at(k)], 0
        partners.found[at(kept)] = k
        kept += 2 * min(shared + crowded, 4 * shared, count - 1) > length_of(store, k)
    return kept


@step
def _best_multiple(partners: Partners, store: Store, k: int, vector: Vector) -> tuple[int, Any]:
    """The entries saved by subtracting the best multiple of vector k, and that multiple."""
    ratios, cancellation, shared = partners.ratios, partners.cancellation, 0
    for p in entries(store, k):
        shared += vector.value[at(store.indices[p])] != 0
    added = length_of(store, k) - shared
    partners.tally.work += length_of(store, k) * (1 if shared <= added else _PASSES)
    if shared <= added:
        return 0, ratios[0]
    shared = 0
    for p in entries(store, k):
        value = vector.value[at(store.indices[p])]
        ratios[at(shared)] = divided(value, divisor(store.values[p], cancellation), cancellation)
        shared += value != 0
    most, best, tries = 0, ratios[0], min(shared, _RATIOS_TRIED)
    for attempt in range(tries):
        ratio, equal = ratios[(2 * attempt + 1) * shared // (2 * tries)], 0
        for other in range(shared):
            equal += alike(ratio, ratios[other], cancellation)
        if equal > most or (equal == most and size(ratio) < size(best)):
            most, best = equal, ratio
        if 2 * most > shared:
            break
    return most - added, best


@step
def _shortlist(partners: Partners, store: Store, vector: Vector, found: int) -> int:
    """Bring the partners that gain to the front, best first."""
    listed = 0
    for k in partners.found[:found]:
        gain = _best_multiple(partners, store, wide(k), vector)[0]
        if gain > 0:
            place = listed
            while place and partners.gains[place - 1] < gain:
                partners.found[place], partners.gains[place] = (
                    partners.found[place - 1],
                    partners.gains[place - 1],
                )
                place -= 1
            partners.found[place], partners.gains[place] = k, gain
            listed = min(listed + 1, _SHORTLIST)
    return listed


@step
def shorten(partners: Partners, store: Store, vector: Vector, count: int, col_size: Array) -> int:
    """Return the new count. Each round subtracts the best partner, then the others that still gain."""
    for _ in range(_ROUNDS):
        listed = _shortlist(partners, store, vector, _gather(partners, store, vector, count))
        before = count
        if not listed:
            break
        for k in partners.found[:listed]:
            gain, ratio = _best_multiple(partners, store, wide(k), vector)
            if gain > 0:
                for p in entries(store, k):
                    j = at(store.indices[p])
                    count = put(
                        vector,
                        count,
                        j,
                        cancelled(vector.value[j], ratio * store.values[p], partners.cancellation),
                    )
        count = prune(vector, count, col_size)
        if count <= 3 or _LEAST_GAIN * (before - count) < before:
            break
    return count
