"""The dissertation's exact methods, one search for each vertex: Algorithms 14, 15 and 16. O(nm) or more."""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, kernel, wide
from sparsebasis._core.pattern import Pattern, degree
from sparsebasis._core.weights import heaviest_first
from sparsebasis._matching.general.forest import UNSEEN, Forest, new_forest
from sparsebasis._matching.general.search import NEVER, improve

_TO_HEAVIEST, _TO_ANY, _TO_LIGHTEST_BARRING, _TO_LIGHTEST = range(4)


@kernel
def _sweep(graph: Pattern, forest: Forest, keys: Array, order: Array, goal: int, signals: Array) -> int:
    """Search from each unmatched vertex in turn; return the successes.

    With `order` by falling weight, the best vertex that a search could find is known, and it stops there.
    """
    mate, successes, next_free, last_matched = forest.mate, 0, 0, len(order) - 1
    for k in range(len(order)):
        root, heavy_enough, light_enough = wide(order[k]), 0, NEVER
        if mate[root] >= 0 or not degree(graph, root):
            continue
        if goal == _TO_HEAVIEST:
            next_free = max(next_free, k + 1)
            while next_free < len(order) and (
                mate[order[next_free]] >= 0 or not degree(graph, order[next_free])
            ):
                next_free += 1
            heavy_enough = keys[order[min(next_free, len(order) - 1)]]
        elif goal == _TO_LIGHTEST_BARRING:
            while last_matched > k and mate[order[last_matched]] < 0:
                last_matched -= 1
            light_enough = keys[order[max(last_matched, k)]]
            if keys[root] <= light_enough:
                break
        increase, bar = goal >= _TO_LIGHTEST_BARRING, goal != _TO_LIGHTEST
        successes += improve(graph, forest, keys, root, heavy_enough, light_enough, increase, bar, signals)
    for v in range(len(mate)):
        forest.label[v] = UNSEEN
    return successes


def direct_augmenting(graph: Pattern, keys: Array, mate: Array, control: Control) -> None:
    """Algorithm 14: from the heaviest unmatched vertex, augment to the heaviest that it reaches."""
    _sweep(graph, new_forest(mate), keys, heaviest_first(keys), _TO_HEAVIEST, control.signals)


def direct_increasing(graph: Pattern, keys: Array, mate: Array, control: Control) -> None:
    """Algorithm 15: heaviest first, augment to any vertex; then, heaviest first, displace the lightest."""
    forest, order = new_forest(mate), heaviest_first(keys)
    _sweep(graph, forest, keys, order, _TO_ANY, control.signals)
    _sweep(graph, forest, keys, order, _TO_LIGHTEST_BARRING, control.signals)


def iterative_exact(graph: Pattern, keys: Array, mate: Array, control: Control) -> None:
    """Algorithm 16: in any order, augment; then displace the lightest until no vertex can."""
    forest, order = new_forest(mate), np.arange(len(mate), dtype=np.int32)
    _sweep(graph, forest, keys, order, _TO_ANY, control.signals)
    while _sweep(graph, forest, keys, order, _TO_LIGHTEST, control.signals):
        pass
