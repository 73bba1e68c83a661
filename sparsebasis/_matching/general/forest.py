"""Alternating trees with shrunken blossoms: the steps that every exact search in a general graph shares.

Blossoms are sets of a union-find whose representative is the base. They are never expanded: after Gabow
(J. ACM 23, 1976), each even vertex remembers how it became even, and that is enough to flip its path.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, wide
from sparsebasis._core.pattern import Pattern, fetch_ahead

UNSEEN, EVEN, ODD, BARRED = range(4)  # no search enters a barred vertex

_TALLY = integers("head tail")  # the ends of the queue


class Forest(NamedTuple):
    mate: Array
    label: Array
    parent: Array  # of an odd vertex: the even one that reached it
    bridge: Array  # of a vertex that a blossom made even: the edge that closed it; otherwise -1
    base: Array
    tree: Array  # its root
    next_member: Array  # each tree is a list that starts at its root
    visited: Array  # while looking for a common ancestor
    queue: Array  # ring of even vertices to scan
    queued: Array
    stack: Array
    tally: Record


def new_forest(mate: Array) -> Forest:
    n = len(mate)
    label, visited, queued = np.zeros(n, np.uint8), np.zeros(n, np.uint8), np.zeros(n, np.uint8)
    parent, base, tree, members = scratch(n), scratch(n), scratch(n), scratch(n)
    bridge, stack = np.empty((n + 1, 2), np.int32), np.empty((n + 1, 2), np.int32)
    return Forest(
        mate,
        label,
        parent,
        bridge,
        base,
        tree,
        members,
        visited,
        scratch(n + 1),
        queued,
        stack,
        record(_TALLY),
    )


@step
def enqueue(forest: Forest, v: Any) -> None:
    if not forest.queued[at(v)]:
        forest.queued[at(v)] = 1
        forest.queue[at(forest.tally.tail)] = v
        forest.tally.tail = forest.tally.tail + 1 if forest.tally.tail < len(forest.mate) else 0


@step
def next_even(graph: Pattern, forest: Forest) -> int:
    """The next even vertex to scan, or -1."""
    tally = forest.tally
    while tally.head != tally.tail:
        fetch_ahead(
            graph, forest.queue, tally.head, tally.tail if tally.tail > tally.head else len(forest.queue)
        )
        v = at(forest.queue[at(tally.head)])
        tally.head = tally.head + 1 if tally.head < len(forest.mate) else 0
        forest.queued[v] = 0
        if forest.label[v] == EVEN:
            return wide(v)
    return -1


@step
def plant(forest: Forest, root: int) -> None:
    forest.label[root], forest.base[root], forest.tree[root] = EVEN, root, root
    forest.bridge[root, 0] = forest.next_member[root] = -1
    enqueue(forest, root)


@step
def extend(forest: Forest, u: int, v: int) -> None:
    """Hang the unseen, matched vertex v and its mate below the even vertex u."""
    odd, even, root = at(v), at(forest.mate[at(v)]), at(forest.tree[at(u)])
    forest.label[odd], forest.parent[odd], forest.tree[odd] = ODD, u, root
    forest.label[even], forest.base[even], forest.tree[even], forest.bridge[even, 0] = EVEN, even, root, -1
    forest.next_member[even], forest.next_member[odd] = forest.next_member[root], even
    forest.next_member[root] = odd
    enqueue(forest, even)


@step
def find_base(forest: Forest, v: int) -> int:
    base = forest.base
    while base[at(v)] != v:
        base[at(v)] = base[at(base[at(v)])]
        v = wide(base[at(v)])
    return v


@step
def _base_above(forest: Forest, base: int) -> int:
    odd = forest.mate[at(base)]
    return -1 if odd < 0 else find_base(forest, wide(forest.parent[at(odd)]))


@step
def _common_base(forest: Forest, a: int, b: int) -> int:
    """Climb from both by turns, so that the cost follows the blossom's size and not the tree's depth."""
    count = 0
    while a < 0 or not forest.visited[at(a)]:
        if a >= 0:
            forest.visited[at(a)], forest.stack[count, 0] = 1, a
            count += 1
            a = _base_above(forest, a)
        a, b = b, a
    for k in range(count):
        forest.visited[at(forest.stack[k, 0])] = 0
    return a


@step
def shrink(forest: Forest, u: int, v: int) -> None:
    """Shrink the blossom, if any, that the edge between two even vertices of one tree closes."""
    a, b = find_base(forest, u), find_base(forest, v)
    if a == b:
        return
    top = _common_base(forest, a, b)
    for base in a, b:
        while base != top:
            odd, above = at(forest.mate[at(base)]), _base_above(forest, base)
            forest.base[at(base)] = forest.base[odd] = top
            forest.label[odd], forest.bridge[odd, 0], forest.bridge[odd, 1] = EVEN, u, v
            enqueue(forest, odd)
            base = above


@step
def rematch(forest: Forest, v: int, w: int) -> None:
    """Give the even vertex v the mate w, or -1, and flip the path from v to the first unmatched vertex."""
    mate, stack, depth = forest.mate, forest.stack, 0
    while True:
        old = wide(mate[v])
        mate[v] = w
        if old < 0 or mate[old] != v:
            if depth == 0:
                return
            depth -= 1
            v, w = wide(stack[depth, 1]), wide(stack[depth, 0])
        elif forest.bridge[v, 0] < 0:
            mate[old] = forest.parent[old]
            v, w = wide(forest.parent[old]), old
        else:
            v, w = wide(forest.bridge[v, 0]), wide(forest.bridge[v, 1])
            stack[depth, 0], stack[depth, 1] = v, w
            depth += 1


@step
def relabel_tree(forest: Forest, root: int, label: int) -> None:
    while root >= 0:
        forest.label[root] = label
        root = wide(forest.next_member[root])
