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
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, positions
from sparsebasis._matching.general.forest import (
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
from sparsebasis._matching.general.start import match_quickly

_FIRST_QUOTA = 128  # edges; most trees meet another before they have read as many
_QUOTA_GROWTH = 4
_PASSED, _LISTED = 1, 2  # bits, by vertex: another tree has passed over it; it waits among the orphans


class _Agenda(NamedTuple):
    orphans: Array  # unlabelled vertices that a tree may yet take
    passed: Array  # by vertex
    postponed: Array  # even vertices whose trees have used up the quota; they count as queued
    spent: Array  # by root: the edges that its tree has read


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


@step
def _adopt_orphans(graph: Pattern, forest: Forest, agenda: _Agenda, count: int) -> int:
    scanned = 0
    for place in range(count):
        fetch_ahead(graph, agenda.orphans, place, count)
        v = agenda.orphans[place]
        agenda.passed[at(v)] = _PASSED
        if forest.label[at(v)] == UNSEEN:
            scanned += degree(graph, v)
            agenda.passed[at(v)] = _adopt(graph, forest, wide(v))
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


@kernel
def _grow(graph: Pattern, forest: Forest, agenda: _Agenda, complete: bool, signals: Array) -> int:
    trees, quota = _plant_all(graph, forest, agenda), _FIRST_QUOTA
    orphans = postponed = scanned = 0
    while complete or trees > 1:
        u = next_even(graph, forest)
        if u >= 0 and agenda.spent[at(forest.tree[at(u)])] > quota:
            agenda.postponed[at(postponed)], forest.queued[at(u)] = u, 1
            postponed += 1
        elif u >= 0:
            agenda.spent[at(forest.tree[at(u)])] += degree(graph, u)
            scanned += degree(graph, u)
            other = _scan(graph, forest, agenda.passed, u)
            tick(signals, 2 * (other >= 0))
            if other >= 0:
                for a, b in (u, other), (other, u):
                    rematch(forest, a, b)
                    orphans = _dissolve(forest, wide(forest.tree[a]), agenda.orphans, agenda.passed, orphans)
                trees -= 2
        elif orphans:
            scanned, orphans = scanned + _adopt_orphans(graph, forest, agenda, orphans), 0
        elif postponed:
            for v in agenda.postponed[:postponed]:
                forest.queued[at(v)] = 0
                if forest.label[at(v)] == EVEN:
                    enqueue(forest, v)
            quota, postponed = quota * _QUOTA_GROWTH, 0
        else:
            break
    count_scanned(signals, scanned)
    return trees


def maximize(graph: Pattern, mate: Array, signals: Array, *, complete: bool) -> tuple[Forest, int]:
    """Make the matching maximum, in place. Return the forest, and how many of its roots have an edge.

    The forest is whole if `complete`, or if those are two or more.
    """
    forest, n = new_forest(mate), len(mate)
    agenda = _Agenda(scratch(n + 1), np.zeros(n, np.uint8), scratch(n), np.empty(n, np.int64))
    return forest, _grow(graph, forest, agenda, complete, signals)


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


def extend_to_maximum(graph: Pattern, mate: Array, empty: bool, control: Control) -> None:
    left = match_quickly(graph, mate, control.signals) if empty else len(mate)
    if left > 1:
        control.begin("matching", left)
        maximize(graph, mate, control.signals, complete=False)
