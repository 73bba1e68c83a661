"""Maximum cardinality matching: Edmonds' algorithm (Algorithm 2), with all trees grown at once.

An augmentation dissolves only its two trees, so a tree that fails is never grown again. What stands at the
end is the Gallai-Edmonds decomposition: D is even, A is odd, C is unseen, and D's components are blossoms.

Trees grow to a common quota of work, which rises when all have reached it. Otherwise one in a dense core
would take the whole graph, and be dissolved, while its partner crept along a few steps.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.intrinsics import choose
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, positions
from sparsebasis._core.weights import HEAVIEST_KEY
from sparsebasis._matching.general.forest import (
    BARRED,
    EVEN,
    UNSEEN,
    Forest,
    enqueue,
    extend,
    find_base,
    new_forest,
    next_even,
    plant,
    rematch,
    shrink,
)

_FIRST_QUOTA = 128  # edges; most trees meet another before they have read as many
_QUOTA_GROWTH = 4
_NO_KEYS = frozen([], np.int64)
_PASSED, _LISTED = 1, 2  # bits, by vertex: another tree has passed over it; it waits among the orphans


class _Agenda(NamedTuple):
    orphans: Array  # unlabelled vertices that a tree may yet take
    passed: Array  # by vertex
    postponed: Array  # even vertices whose trees have used up the quota; they count as queued
    spent: Array  # by root: the edges that its tree has read. A root has no parent, so they share one array.


@step
def _dissolve(forest: Forest, member: int, agenda: _Agenda, count: int) -> int:
    """Unlabel its tree. The vertices that other trees passed over are listed for a second look."""
    orphans, passed, v = agenda.orphans, agenda.passed, wide(forest.tree[at(member)])
    while v >= 0:
        orphans[at(count)] = v
        count += passed[at(v)] == _PASSED
        passed[at(v)] |= passed[at(v)] << 1 & _LISTED
        forest.label[at(v)] = UNSEEN
        v = wide(forest.next_member[at(v)])
    return count


@step
def _even_neighbour(graph: Pattern, forest: Forest, v: int) -> int:
    for p in positions(graph, v):
        if forest.label[at(graph.indices[p])] == EVEN:
            return wide(graph.indices[p])
    return -1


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


@step
def _adopt_orphans(graph: Pattern, forest: Forest, agenda: _Agenda, count: int) -> int:
    scanned = 0
    for place in range(count):
        fetch_ahead(graph, agenda.orphans, place, count)
        v = wide(agenda.orphans[place])
        agenda.passed[at(v)] = _PASSED
        if forest.label[at(v)] == UNSEEN:
            scanned += degree(graph, v)
            parent = _even_neighbour(graph, forest, v)
            agenda.passed[at(v)] = parent >= 0
            if parent >= 0:
                extend(forest, parent, v)
    return scanned


@step
def _plant_all(graph: Pattern, forest: Forest, agenda: _Agenda) -> int:
    """Return how many roots have an edge."""
    trees = 0
    for u in range(len(forest.mate)):
        if forest.mate[u] < 0:
            plant(forest, u)
            agenda.spent[u] = 0
            trees += degree(graph, u) > 0
    return trees


@step
def _resume(forest: Forest, postponed: Array) -> bool:
    """Queue these vertices again. Return whether they are all of one tree."""
    root, alone = -1, True
    for v in postponed:
        forest.queued[at(v)] = 0
        if forest.label[at(v)] == EVEN:
            enqueue(forest, v)
            alone &= (root < 0) | (root == forest.tree[at(v)])
            root = forest.tree[at(v)]
    return alone


@step
def _least_key(graph: Pattern, keys: Array) -> int:
    least = HEAVIEST_KEY
    for v in range(len(keys)):
        least = min(least, choose(graph.indptr[v + 1] > graph.indptr[v], keys[v], HEAVIEST_KEY))
    return least


@step
def _augment(forest: Forest, agenda: _Agenda, u: int, v: int, orphans: int) -> int:
    """Match two even vertices of different trees, and dissolve both. Return the count of orphans."""
    for a, b in (u, v), (v, u):
        rematch(forest, a, b)
        orphans = _dissolve(forest, a, agenda, orphans)
    return orphans


@step
def _set_aside(forest: Forest, agenda: _Agenda, u: int, orphans: int) -> int:
    """Leave the even vertex u out in place of its root, and bar it. Return the count of orphans."""
    rematch(forest, u, -1)
    orphans = _dissolve(forest, u, agenda, orphans)
    forest.label[at(u)] = BARRED
    return orphans


@kernel
def _grow(graph: Pattern, forest: Forest, agenda: _Agenda, keys: Array, whole: bool, signals: Array) -> int:
    """Return how many trees stay, among those whose root has an edge."""
    trees, quota, alone = _plant_all(graph, forest, agenda), _FIRST_QUOTA, False
    orphans = postponed = scanned = 0
    least = aside = -1
    while whole or trees > (0 if len(keys) else 1):
        u = next_even(graph, forest)
        if u >= 0:
            root = at(forest.tree[at(u)])
            if (alone or trees == 1) and len(keys) and aside < 0:
                least = least if least >= 0 else _least_key(graph, keys)
                if keys[at(u)] == least and degree(graph, u):
                    orphans, aside, trees = _set_aside(forest, agenda, u, orphans), u, trees - 1
                    continue
            if agenda.spent[root] > quota:
                agenda.postponed[at(postponed)], forest.queued[at(u)] = u, 1
                postponed += 1
                continue
            agenda.spent[root] += degree(graph, u)
            scanned += degree(graph, u)
            other = _scan(graph, forest, agenda.passed, u)
            tick(signals, 2 * (other >= 0))
            if other >= 0:
                orphans, trees, alone = _augment(forest, agenda, u, other, orphans), trees - 2, False
        elif orphans:
            scanned, orphans = scanned + _adopt_orphans(graph, forest, agenda, orphans), 0
        elif postponed:
            alone, quota, postponed = _resume(forest, agenda.postponed[:postponed]), quota * _QUOTA_GROWTH, 0
        elif aside >= 0 and forest.label[at(aside)] == BARRED and _even_neighbour(graph, forest, aside) >= 0:
            plant(forest, aside)
            agenda.spent[at(aside)], trees = 0, trees + 1
        else:
            break
    count_scanned(signals, scanned)
    return trees


def _maximize(graph: Pattern, mate: Array, keys: Array, whole: bool, signals: Array) -> tuple[Forest, int]:
    forest, n = new_forest(mate), len(mate)
    agenda = _Agenda(scratch(n + 1), np.zeros(n, np.uint8), scratch(n), forest.parent)
    return forest, _grow(graph, forest, agenda, keys, whole, signals)


def decompose(graph: Pattern, mate: Array, signals: Array) -> Forest:
    """Make the matching maximum, in place, and grow the whole forest."""
    return _maximize(graph, mate, _NO_KEYS, True, signals)[0]


def decompose_for_weights(graph: Pattern, mate: Array, keys: Array, signals: Array) -> Forest | None:
    """As `decompose`, but perhaps without one vertex of least key. None if no other is left out.

    Some best matching leaves out any such vertex that a maximum matching can. The last tree to grow often
    spans most of the graph, so it stops at the first that it meets, and sets that one aside.
    """
    forest, trees = _maximize(graph, mate, keys, False, signals)
    return forest if trees else None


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


def extend_to_maximum(graph: Pattern, mate: Array, left: int, control: Control) -> None:
    """At most `left` unmatched vertices have a neighbour."""
    if left > 1:
        control.begin("matching", left)
        _maximize(graph, mate, _NO_KEYS, False, control.signals)
