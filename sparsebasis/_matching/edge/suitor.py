"""Suitor (Algorithm 9), serial and parallel.

Each vertex proposes to the heaviest neighbour that holds no better proposal, and a displaced suitor
proposes again. Edges are totally ordered, so the outcome is the greedy matching whoever moves first.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, check_stop, count_scanned, tick
from sparsebasis._core.intrinsics import load, store_release
from sparsebasis._core.jit import Array, at, kernel, step, unset, wide
from sparsebasis._core.pattern import degree, line_count, positions
from sparsebasis._core.team import Team
from sparsebasis._matching.edge.graph import Weighted
from sparsebasis._matching.locks import try_lock, unlock


class _Proposals(NamedTuple):
    """`suitor` is written before `weight` and read after it, so a racing reader can only underrate."""

    suitor: Array
    weight: Array
    locks: Array  # empty for one worker


@step
def _beats(held: _Proposals, u: int, v: int, weight: int) -> bool:
    standing = load(held.weight, v)
    return bool(weight > standing or (weight == standing and u < load(held.suitor, v)))


@step
def _propose(graph: Weighted, held: _Proposals, u: int, signals: Array) -> int:
    """Return the vertex that must propose next: the displaced one, u again if it lost a race, or -1."""
    best, heaviest = -1, 0
    for p in positions(graph.lines, u):
        v, weight = wide(graph.lines.indices[p]), graph.weights[p]
        standing = load(held.weight, v)
        if weight == standing:
            standing -= u < load(held.suitor, v)
        better = (weight > max(heaviest, standing)) & (v != u)
        best, heaviest = (v if better else best), (weight if better else heaviest)
    if best < 0:
        return -1
    while len(held.locks) and not try_lock(held.locks, best):
        check_stop(signals)
    following = u
    if _beats(held, u, best, heaviest):
        following = wide(held.suitor[at(best)])
        store_release(held.suitor, best, u)
        store_release(held.weight, best, heaviest)
    if len(held.locks):
        unlock(held.locks, best)
    return following


@kernel
def _court(graph: Weighted, held: _Proposals, first: int, last: int, signals: Array) -> None:
    scanned = 0
    for start in range(first, last):
        u = start
        while u >= 0:
            check_stop(signals)
            scanned += degree(graph.lines, u)
            u = _propose(graph, held, u, signals)
        if start % 1024 == 0:
            tick(signals, 1024)
    count_scanned(signals, scanned)


def suitor(graph: Weighted, team: Team, control: Control) -> Array:
    n, keyed = line_count(graph.lines), graph.keyed()
    held = _Proposals(unset(n), np.zeros(n, np.int64), np.zeros(n if team.size > 1 else 0, np.uint8))
    control.begin("matching", n)
    shares = [team.share(worker, n) for worker in range(team.size)]
    team.each(lambda worker: _court(keyed, held, shares[worker].start, shares[worker].stop, control.signals))
    return held.suitor
