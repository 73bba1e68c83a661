"""The search from one unmatched vertex, which Algorithms 14 to 16 and 21 share."""

from sparsebasis._core.control import check_stop, count_scanned, tick
from sparsebasis._core.jit import Array, at, step, wide
from sparsebasis._core.pattern import Pattern, degree, positions
from sparsebasis._matching.general.forest import (
    BARRED,
    EVEN,
    UNSEEN,
    Forest,
    extend,
    next_even,
    plant,
    relabel_tree,
    rematch,
    shrink,
)

NEVER = -1  # as `light_enough`: no key is


@step
def _grow_tree(
    graph: Pattern,
    forest: Forest,
    keys: Array,
    root: int,
    heavy_enough: int,
    light_enough: int,
    signals: Array,
) -> tuple[int, int, int]:
    """The ends of the best augmenting edge, or -1 twice, and the lightest even vertex."""
    plant(forest, root)
    end, free, lightest, scanned, searching = -1, -1, root, 0, True
    while True:
        u = next_even(graph, forest)
        if u < 0:
            break
        lightest = u if keys[u] < keys[lightest] else lightest
        searching = searching and keys[lightest] > light_enough and (free < 0 or keys[free] < heavy_enough)
        if not searching:
            continue  # only to empty the queue
        check_stop(signals)
        scanned += degree(graph, u)
        for p in positions(graph, u):
            v = wide(graph.indices[p])
            if forest.label[at(v)] == EVEN:
                shrink(forest, u, v)
            elif forest.label[at(v)] == UNSEEN and forest.mate[at(v)] >= 0:
                extend(forest, u, v)
            elif forest.label[at(v)] == UNSEEN and (free < 0 or keys[v] > keys[free]):
                end, free = u, v
    count_scanned(signals, scanned)
    return end, free, lightest


@step
def improve(
    graph: Pattern,
    forest: Forest,
    keys: Array,
    root: int,
    heavy_enough: int,
    light_enough: int,
    increase: bool,
    bar: bool,
    signals: Array,
) -> bool:
    """Match the root, if a path allows it.

    An augmenting path goes to the heaviest unmatched vertex, or to the first that is `heavy_enough`. Failing
    that, and if `increase`, an increasing path goes to the lightest vertex, or the first that is
    `light_enough`. If `bar`, a tree that fails is closed to later searches (section 3.6).
    """
    end, free, lightest = _grow_tree(graph, forest, keys, root, heavy_enough, light_enough, signals)
    found = free >= 0 or (increase and lightest != root)
    if found:
        rematch(forest, end if free >= 0 else lightest, free)
    if free >= 0:
        forest.mate[free] = end
    relabel_tree(forest, root, BARRED if bar and not found else UNSEEN)
    tick(signals, 1)
    return found
