"""Maximum cardinality matching: Edmonds' algorithm (Algorithm 2), with all trees grown at once.

An augmentation dissolves only its two trees, so a tree that fails is never grown again. What stands at the
end is the Gallai-Edmonds decomposition: D is even, A is odd, C is unseen, and D's components are blossoms.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.intrinsics import choose
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, positions
from sparsebasis._matching.general.forest import (
    EVEN,
    UNSEEN,
    Forest,
    extend,
    find_base,
    new_forest,
    next_even,
    plant,
    rematch,
    shrink,
)

_PASSED, _LISTED = 1, 2  # bits, by vertex: another tree has passed over it; it waits among the orphans


@step
def _match_to_free(graph: Pattern, mate: Array, u: int) -> int:
    scanned = 0
    for p in positions(graph, u):
        v = at(graph.indices[p])
        scanned += 1
        if mate[v] < 0 and v != u:
            mate[u], mate[v] = v, u
            break
    return scanned


@kernel
def match_greedily(graph: Pattern, mate: Array, signals: Array) -> int:
    """A maximal matching that serves the vertices with the least choice first. Return how many are left."""
    scanned = left = 0
    for u in range(len(mate)):
        if degree(graph, u) == 1 and mate[u] < 0:
            scanned += _match_to_free(graph, mate, u)
    for u in range(len(mate)):
        if mate[u] < 0:
            scanned += _match_to_free(graph, mate, u)
            left += mate[u] < 0
    count_scanned(signals, scanned)
    return left


@step
def _dissolve(forest: Forest, root: int, orphans: Array, passed: Array, count: int) -> int:
    """Unlabel a tree. The vertices that other trees passed over are listed for a second look."""
    v = root
    while v >= 0:
        orphans[at(count)] = v
        count += passed[at(v)] == _PASSED
        passed[at(v)] |= passed[at(v)] << 1 & _LISTED
        forest.label[at(v)] = UNSEEN
        v = wide(forest.next_member[at(v)])
    return count


@step
def _adopt(graph: Pattern, forest: Forest, v: int) -> bool:
    for p in positions(graph, v):
        if forest.label[at(graph.indices[p])] == EVEN:
            extend(forest, wide(graph.indices[p]), v)
            return True
    return False


@step
def _scan(graph: Pattern, forest: Forest, passed: Array, u: int) -> int:
    """Extend and shrink along u's edges, until one leads to another tree. Return its end, or -1."""
    root, base = forest.tree[at(u)], find_base(forest, u)
    for p in positions(graph, u):
        v = at(graph.indices[p])
        if forest.label[v] == UNSEEN:
            extend(forest, u, wide(v))
            continue
        passed[v] |= forest.tree[v] != root
        if (forest.label[v] == EVEN) & (forest.base[v] != base):
            if forest.tree[v] != root:
                return wide(v)
            shrink(forest, u, wide(v))
            base = find_base(forest, u)
    return -1


@kernel
def _grow(
    graph: Pattern, forest: Forest, orphans: Array, passed: Array, complete: bool, signals: Array
) -> None:
    trees = count = scanned = 0
    for u in range(len(forest.mate)):
        if forest.mate[u] < 0:
            plant(forest, u)
            trees += degree(graph, u) > 0
    while complete or trees > 1:
        u = next_even(graph, forest)
        if u < 0 and count == 0:
            break
        if u < 0:
            for place in range(count):
                fetch_ahead(graph, orphans, place, count)
                v = orphans[place]
                passed[at(v)] = _PASSED
                if forest.label[at(v)] == UNSEEN:
                    scanned += degree(graph, v)
                    passed[at(v)] = _adopt(graph, forest, wide(v))
            count = 0
            continue
        scanned += degree(graph, u)
        other = _scan(graph, forest, passed, u)
        tick(signals, 2 * (other >= 0))
        if other >= 0:
            for a, b in (u, other), (other, u):
                rematch(forest, a, b)
                count = _dissolve(forest, wide(forest.tree[a]), orphans, passed, count)
            trees -= 2
    forest.tally.trees = trees
    count_scanned(signals, scanned)


def maximize(graph: Pattern, mate: Array, signals: Array, *, complete: bool) -> Forest:
    """Make the matching maximum, in place. The forest is whole if `complete`, or if two trees stay."""
    forest = new_forest(mate)
    _grow(graph, forest, scratch(len(mate) + 1), np.zeros(len(mate), np.uint8), complete, signals)
    return forest


class Components(NamedTuple):
    """The connected components of D."""

    number: Array  # by vertex; -1 outside D
    bases: Array  # by component
    others: Array  # the vertices of D that are no base


@kernel
def _number_components(forest: Forest, found: Components) -> tuple[int, int]:
    count = others = 0
    for v in range(len(found.number)):
        even, is_base = forest.label[v] == EVEN, forest.base[v] == v
        found.number[v], found.bases[at(count)], found.others[at(others)] = (
            choose(even & is_base, count, -1),
            v,
            v,
        )
        count, others = count + (even & is_base), others + (even & (not is_base))
    for v in found.others[:others]:
        found.number[at(v)] = found.number[at(find_base(forest, wide(v)))]
    return count, others


def components_of(forest: Forest) -> Components:
    found = Components(*np.empty((3, len(forest.mate)), np.int32))
    count, others = _number_components(forest, found)
    return Components(found.number, found.bases[:count], found.others[:others])


def extend_to_maximum(graph: Pattern, mate: Array, greedily: bool, control: Control) -> None:
    left = match_greedily(graph, mate, control.signals) if greedily else len(mate)
    if left > 1:
        control.begin("matching", left)
        maximize(graph, mate, control.signals, complete=False)
