"""The iterative k/(k+1)-approximation for any k: Algorithm 21.

A breadth-first tree misses paths around odd cycles, and listing all paths is exponential in k. So a search
first collects the ball that alternating *walks* of k steps reach. If a walk meets an unmatched or lighter
vertex, the blossom search, confined to the ball, decides. It misses no short path; it may take a longer one.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned, scanned_so_far, tick
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, degrees, positions
from sparsebasis._core.weights import heaviest_first
from sparsebasis._matching.general.forest import BARRED, UNSEEN, Forest, new_forest
from sparsebasis._matching.general.iterative import MOST_SWEEPS, most_edges
from sparsebasis._matching.general.search import NEVER, improve


class _Ball(NamedTuple):
    members: Array  # ends of walks, by length
    entries: Array  # for each, the vertex before it on the walk
    steps_left: Array  # by vertex: 1 more than the steps left on reaching it; 0 outside the ball
    # By vertex: as `steps_left`, for an earlier walk of this sweep that met nothing. Roots come heaviest
    # first, so what failed that root fails this one.
    barren: Array


@step
def _step_out(
    graph: Pattern, forest: Forest, keys: Array, ball: _Ball, first: int, last: int, left: int
) -> tuple[int, bool]:
    """Add the next level to the ball. Return its end, and whether it holds a vertex that would do."""
    root, end, promising = ball.members[0], last, False
    for x in ball.members[first:last]:
        if forest.mate[x] < 0 and x != root:
            continue
        for p in positions(graph, x):
            y = at(graph.indices[p])
            z = y if forest.mate[y] < 0 else at(forest.mate[y])
            wanted = forest.mate[y] < 0 or keys[z] < keys[root]
            if y != x and not ball.steps_left[z] and (wanted or ball.barren[z] < left):
                promising |= wanted
                forest.label[y] = forest.label[z] = UNSEEN
                ball.members[end], ball.entries[end], ball.steps_left[z] = z, y, left
                end += 1
    return end, promising


@step
def _search(
    graph: Pattern, forest: Forest, keys: Array, ball: _Ball, root: int, k: int, signals: Array
) -> bool:
    ball.members[0] = ball.entries[0] = root
    ball.steps_left[root], forest.label[root] = k + 1, UNSEEN
    first, last, promising, found = 0, 1, False, False
    for left in range(k, 0, -1):
        end, met = _step_out(graph, forest, keys, ball, first, last, left)
        promising |= met
        if met or (promising and (left == 1 or end == last)):
            found = improve(graph, forest, keys, root, 0, NEVER, True, False, signals)
        first, last = last, end
        if found or first == last:
            break
    scanned = 0
    for place in range(last):
        z = ball.members[place]
        scanned += degree(graph, z) * (ball.steps_left[z] > 1)
        if not promising:
            ball.barren[z] = max(ball.barren[z], ball.steps_left[z])
        ball.steps_left[z] = 0
        forest.label[z] = forest.label[ball.entries[place]] = BARRED
    count_scanned(signals, scanned)
    return found


@kernel
def _sweep(
    graph: Pattern, forest: Forest, keys: Array, ball: _Ball, roots: Array, k: int, most: int, signals: Array
) -> int:
    found = 0
    for root in roots:
        tick(signals, 1)
        if forest.mate[root] < 0 and scanned_so_far(signals) <= most:
            found += _search(graph, forest, keys, ball, wide(root), k, signals)
    return found


def iterate_deep(graph: Pattern, keys: Array, mate: Array, k: int, control: Control) -> bool:
    """Return False if it gives up, as `iterate` does."""
    n, forest = len(mate), new_forest(mate)
    forest.label[:] = BARRED
    ball, connected = _Ball(scratch(n), scratch(n), np.zeros(n, np.int32), scratch(n)), degrees(graph) > 0
    k, most = min(k, n // 2 + 1), most_edges(graph)
    for _ in range(MOST_SWEEPS):
        roots = np.flatnonzero((mate < 0) & connected)
        control.begin("longer paths", len(roots))
        ball.barren[:] = 0
        if not _sweep(graph, forest, keys, ball, heaviest_first(keys, roots), k, most, control.signals):
            return control.scanned <= most
    return False
