"""The graph that is ordered: a vertex for each pivot column, with the rows that go with it.

Vertices are adjacent if a row of one has an entry in a column of the other. Columns with the same neighbours,
such as the unknowns at one node of a mesh, share a vertex.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel, scramble, scratch, unset, wide
from sparsebasis._core.pattern import Pattern, line_count, pattern, positions, transpose


class Graph(NamedTuple):
    neighbours: Pattern  # symmetric, without loops
    weight: Array  # by vertex: its columns
    vertex: Array  # by column


@kernel
def _find_twins(columns: Pattern, home: Array, digest: Array, vertex: Array) -> int:
    """Number the vertices and return their count.

    Twins are adjacent, so a column looks for its own among its neighbours. A chance match costs only fill.
    """
    for j in range(len(vertex)):
        total = scramble(j + 1)
        for p in positions(columns, j):
            other = wide(home[at(columns.indices[p])])
            total += scramble(other + 1) if other != j else np.uint64(0)
        digest[j] = total
    count = 0
    for j in range(len(vertex)):
        if vertex[j] < 0:
            vertex[j] = count
            for p in positions(columns, j):
                other = at(home[at(columns.indices[p])])
                if digest[other] == digest[j] and vertex[other] < 0:
                    vertex[other] = count
            count += 1
    return count


@kernel
def _contract(
    columns: Pattern,
    members: Array,
    vertex: Array,
    row_vertex: Array,
    seen: Array,
    indptr: Array,
    indices: Array,
) -> None:
    """The arcs from each vertex to those that hold its rows. `members` are the columns, vertex by vertex."""
    end = 0
    for j in members:
        v = vertex[at(j)]
        seen[at(v)] = v
        for p in positions(columns, j):
            other = at(row_vertex[at(columns.indices[p])])
            indices[np.uint64(end)] = other
            end += seen[other] != v
            seen[other] = v
        indptr[at(v + 1)] = end


@kernel
def _unite(one: Pattern, other: Pattern, seen: Array, indptr: Array, indices: Array) -> None:
    end = 0
    for v in range(line_count(one)):
        for arcs in one, other:
            for p in positions(arcs, v):
                u = at(arcs.indices[p])
                indices[np.uint64(end)] = u
                end += seen[u] != v
                seen[u] = v
        indptr[v + 1] = end


def build_graph(columns: Pattern, home: Array, symmetric: bool = False) -> Graph:
    """`home` gives, for each row, the column that it goes with; the pattern may then be `symmetric`."""
    n = line_count(columns)
    vertex = unset(n)
    count = _find_twins(columns, home, np.empty(n, np.uint64), vertex)
    members = np.argsort(vertex, kind="stable")
    indptr, indices = np.zeros(count + 1, np.int64), scratch(len(columns.indices) + 1)
    _contract(columns, members, vertex, vertex[home], unset(count), indptr, indices)
    arcs = pattern(indptr, indices[: indptr[-1]])
    if not symmetric:
        indptr, indices = np.zeros(count + 1, np.int64), scratch(2 * len(arcs.indices) + 1)
        _unite(arcs, transpose(arcs, count), unset(count), indptr, indices)
    return Graph(pattern(indptr, indices[: indptr[-1]]), np.bincount(vertex), vertex)
