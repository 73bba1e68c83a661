"""Suitor (Algorithm 9), serial and parallel.

Each vertex proposes to the heaviest neighbour that holds no better proposal, and a displaced suitor
proposes again. Edges are totally ordered, so the outcome is the greedy matching whoever moves first.

Mispredicted branches would take most of the time. So lists are read two edges at a time, choices are made
without branches, and the displaced wait for the next round.
Where weights fit in 31 bits, a proposal is *packed*: one integer that orders by weight and then by suitor.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, tick
from sparsebasis._core.intrinsics import choose, load, prefetch, store_release
from sparsebasis._core.jit import Array, at, kernel, step, unset, wide
from sparsebasis._core.pattern import degree, line_count
from sparsebasis._core.rationals import exact_sum
from sparsebasis._core.team import Team
from sparsebasis._matching.edge.graph import Weighted
from sparsebasis._matching.general.locks import try_lock, unlock

_STRIDE = 2
_AHEAD = 6  # proposals: by their end, a list has come from memory
_NOBODY = 2**32 - 1  # vertex -1 with weight 0, packed


class _Proposals(NamedTuple):
    """`suitor` is written before `weight` and read after it, so a racing reader can only underrate."""

    suitor: Array  # written only at the end, if proposals are packed
    weight: Array
    locks: Array  # empty for one worker


@step
def _pack(weight: int, vertex: int) -> int:
    return (weight << 32) + (_NOBODY - 1 - vertex)


@step
def _unpack(packed: int) -> tuple[int, int]:
    return _NOBODY - 1 - (packed & _NOBODY), packed >> 32


@step
def _favourite(graph: Weighted, held: _Proposals, u: int, packed: bool) -> tuple[int, int]:
    """The neighbour that u should propose to, and the edge's weight; -1 and 0 if there is none."""
    p, end = graph.lines.indptr[at(u)], graph.lines.indptr[at(u + 1)]
    best, heaviest = _NOBODY if packed else -1, 0
    while p < end:
        for lane in range(_STRIDE):
            q = np.uint64(min(p + lane, end - 1) if lane else p)
            v, weight = wide(at(graph.lines.indices[q])), graph.weights[q]
            standing = load(held.weight, v)
            if packed:
                offer = choose(_pack(weight, u) > standing, choose(v != u, _pack(weight, v), 0), 0)
                best = choose(offer > best, offer, best)
                continue
            if weight == standing:
                standing -= u < load(held.suitor, v)
            weight = choose((weight > standing) & (v != u), weight, 0)
            best, heaviest = choose(weight > heaviest, v, best), choose(weight > heaviest, weight, heaviest)
        p += _STRIDE
    return _unpack(best) if packed else (best, heaviest)


@step
def _propose(held: _Proposals, u: int, v: int, weight: int, packed: bool) -> int:
    """Return who must propose next: the displaced suitor, u if a better proposal came first, or -1."""
    standing = held.weight[at(v)]
    if packed:
        store_release(held.weight, v, max(_pack(weight, u), standing))
        return _unpack(min(_pack(weight, u), standing))[0]
    rival = wide(held.suitor[at(v)])
    wins = (weight > standing) | ((weight == standing) & (u < rival))
    store_release(held.suitor, v, choose(wins, u, rival))
    store_release(held.weight, v, max(weight, standing))
    return int(choose(wins, rival, u))


@step
def _rounds(
    graph: Weighted, held: _Proposals, waiting: Array, packed: bool, shared: bool, signals: Array
) -> None:
    count, scanned = len(waiting), 0
    while count:
        left = 0
        for k in range(count):
            coming = graph.lines.indptr[at(waiting[at(min(k + _AHEAD, count - 1))])]
            prefetch(graph.lines.indices, coming)
            prefetch(graph.weights, coming)
            u = wide(at(waiting[k]))
            scanned += degree(graph.lines, u)
            v, weight = _favourite(graph, held, u, packed)
            v = choose(weight > 0, v, u)  # an empty proposal changes nothing
            while shared and not try_lock(held.locks, v):
                check_stop(signals)
            following = waiting[at(left)] = _propose(held, u, v, weight, packed)
            left += (following >= 0) & (weight > 0)
            if shared:
                unlock(held.locks, v)
        tick(signals, count - left)
        count = left
    count_scanned(signals, scanned)


@kernel
def _court(graph: Weighted, held: _Proposals, waiting: Array, packed: bool, signals: Array) -> None:
    if packed and not len(held.locks):  # constant arguments give this case a loop of its own
        _rounds(graph, held, waiting, True, False, signals)
    else:
        _rounds(graph, held, waiting, packed, len(held.locks) > 0, signals)


@kernel
def _can_pack(weights: Array) -> bool:
    bits = 0
    for p in range(len(weights)):
        bits |= weights[p] + 2**31
    return bits >> 32 == 0


@kernel
def _unpack_all(held: _Proposals) -> int:
    total = 0
    for v in range(len(held.suitor)):
        held.suitor[v], weight = _unpack(held.weight[v])
        total += weight
    return total


def suitor(graph: Weighted, team: Team, control: Control) -> tuple[Array, int | float]:
    """The mates, and their weight. Each matched edge is held at both its ends."""
    n, keyed = line_count(graph.lines), graph.keyed()
    packed = graph.weights.dtype == np.int64 and _can_pack(graph.weights)
    waiting, locks = np.arange(n, dtype=np.int32), np.zeros(n if team.size > 1 else 0, np.uint8)
    held = _Proposals(waiting if packed else unset(n), np.full(n, _NOBODY * packed), locks)

    def court(worker: int) -> None:
        _court(keyed, held, waiting[team.share(worker, n)], packed, control.signals)

    team.each(court)
    if graph.weights.dtype == object:
        return held.suitor, graph.total(held.suitor)
    if graph.weights.dtype == np.float64:
        return held.suitor, exact_sum(held.weight.view(np.float64) / 2)
    return held.suitor, (_unpack_all(held) if packed else exact_sum(held.weight)) // 2
