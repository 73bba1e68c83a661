"""The assembly tree of an order: which columns each front eliminates, and how large it is without delays."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel, scratch, step, unset, wide
from sparsebasis._core.pattern import Pattern, numbering, positions
from sparsebasis._factor.frontal.graph import Graph

# What a front costs besides its arithmetic, in multiply-adds of BLAS: to exist; to pass one entry to its
# parent; and to store one of the factors, which is then read by every solve.
_PER_FRONT, _PER_PASSED, _PER_STORED = 30_000, 40, 150
_SOON = 2  # a child that is more than this many times its parent has paid for its front already


class Tree(NamedTuple):
    """Nodes are in postorder."""

    parent: Array  # -1 for a root
    pivots: Array  # the columns that the node owns
    border: Array  # the later columns in its front
    node: Array  # by column
    columns: Array  # node by node
    updates: float  # of entries, if each column were eliminated on its own


@step
def multiply_adds(pivots: Any, border: Any) -> Any:
    """Those of a symmetric front. An unsymmetric one takes twice as many."""
    return pivots * (border * (border + pivots * 1.0) + pivots * (pivots / 3)) / 2


@step
def factor_entries(pivots: Any, border: Any) -> Any:
    return pivots * (border + pivots / 2)


@step
def front_cost(pivots: Any, border: Any) -> Any:
    passed, stored = border * (border / 2), factor_entries(pivots, border)
    return _PER_FRONT + multiply_adds(pivots, border) + _PER_PASSED * passed + _PER_STORED * stored


@step
def _find(leader: Array, v: int) -> int:
    while leader[at(v)] != v:
        leader[at(v)] = leader[at(leader[at(v)])]
        v = wide(leader[at(v)])
    return v


@kernel
def _elimination_tree(
    neighbours: Pattern, order: Array, place: Array, parent: Array, ancestor: Array
) -> None:
    """Liu's algorithm, on places in the order."""
    for k in range(len(order)):
        for p in positions(neighbours, order[k]):
            i = wide(place[at(neighbours.indices[p])])
            while i < k:
                above, ancestor[at(i)] = wide(ancestor[at(i)]), k
                if above < 0:
                    parent[at(i)] = k
                    break
                i = above


@kernel
def _postorder(parent: Array, sizes: Array, place: Array) -> None:
    """Parents follow their children already. `sizes` starts as ones, and ends as scratch."""
    for v in range(len(parent)):
        if parent[v] >= 0:
            sizes[parent[v]] += sizes[v]
    free = len(parent)
    for v in range(len(parent) - 1, -1, -1):  # from here on, sizes[v] is the end of the room for v's children
        if parent[v] >= 0:
            place[v] = sizes[parent[v]] - 1
            sizes[parent[v]] -= sizes[v]
        else:
            place[v] = free - 1
            free -= sizes[v]
        sizes[v] = place[v]


@kernel
def _count_borders(
    neighbours: Pattern, order: Array, place: Array, parent: Array, weight: Array, work: Array, border: Array
) -> None:
    """The weight below the diagonal in each column of the factor (Gilbert, Ng and Peyton, 1994).

    Row i of the factor is a subtree. Its weight is added where the row has an entry, and taken off where two
    such paths meet and at i itself; then a column's count is the sum over its descendants.
    """
    leader, latest = work[0], work[1]
    for k in range(len(order)):
        leader[k], latest[k] = k, -1
    for k in range(len(order)):
        for p in positions(neighbours, order[k]):
            i = at(place[at(neighbours.indices[p])])
            if i > k:
                border[k] += weight[i]
                border[at(_find(leader, wide(latest[i])) if latest[i] >= 0 else wide(i))] -= weight[i]
                latest[i] = k
        if parent[k] >= 0:
            leader[k] = parent[k]
            border[parent[k]] += border[k]


@kernel
def _amalgamate(parent: Array, pivots: Array, border: Array, leader: Array) -> None:
    """Merge a node into its parent where that adds no zeros; then where one front is cheaper than two.

    In the end `leader` gives the topmost vertex of each one's node.
    """
    for relaxed in False, True:
        for v in range(len(parent)):
            if leader[v] == v and parent[v] >= 0:
                top = _find(leader, wide(parent[v]))
                merge = border[v] == pivots[top] + border[top]
                if relaxed:
                    apart = front_cost(pivots[v], border[v]) + front_cost(pivots[top], border[top])
                    # A small parent could as well start a front that its own ancestors join.
                    unsure = front_cost(wide(0), border[v])
                    unsure *= max(0.0, 1 - _SOON * pivots[top] / pivots[v])
                    merge = front_cost(pivots[v] + pivots[top], border[top]) <= apart - unsure
                if merge:
                    pivots[top] += pivots[v]
                    leader[v] = top
    for v in range(len(parent)):
        leader[v] = _find(leader, v)


def build_tree(graph: Graph, order: Array) -> Tree:
    count, order = len(order), order.astype(np.int32)
    parent, place = unset(count), scratch(count)
    _elimination_tree(graph.neighbours, order, numbering(order, count), parent, unset(count))
    _postorder(parent, np.ones(count, np.int32), place)
    moved = numbering(place, count)
    order, parent = order[moved], np.where(parent < 0, parent, place[parent])[moved]
    place, pivots, border = numbering(order, count), graph.weight[order], np.zeros(count, np.int64)
    _count_borders(graph.neighbours, order, place, parent, pivots, np.empty((2, count), np.int32), border)
    updates = float((pivots * (border + pivots / 2) ** 2).sum())
    leader = np.arange(count, dtype=np.int32)
    _amalgamate(parent, pivots, border, leader)
    tops = np.flatnonzero(leader == np.arange(count))
    node, step_of_column = numbering(tops, count)[leader], place[graph.vertex]
    by_column = node[step_of_column]
    columns = np.argsort(by_column * np.int64(count) + step_of_column, kind="stable").astype(np.int32)
    return Tree(
        np.where(parent[tops] < 0, -1, node[parent[tops]]),
        pivots[tops],
        border[tops],
        by_column,
        columns,
        updates,
    )
