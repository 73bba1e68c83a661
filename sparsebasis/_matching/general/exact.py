"""The default exact method: one maximum matching, then one bipartite problem.

Every maximum matching covers A and C, and leaves out at most one vertex of each component of D, any that
we like (Gallai and Edmonds). So all that weight decides is which components go without a partner in A,
each at the cost of its lightest vertex.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, unset, wide
from sparsebasis._core.pattern import Pattern, degree, degrees, pattern, positions, transpose
from sparsebasis._core.team import Team
from sparsebasis._matching.bipartite.heaviest import new_task, prefer_heavy_columns
from sparsebasis._matching.bipartite.push_relabel import Bipartite
from sparsebasis._matching.general.cardinality import maximize, number_components
from sparsebasis._matching.general.forest import ODD, Forest, rematch


class _Reduction(NamedTuple):
    barrier: Array  # A: the rows
    component: Array  # by vertex: its column, or -1
    bases: Array  # by column
    lightest: Array  # by column
    row_mate: Array
    col_mate: Array


@kernel
def _contract(
    graph: Pattern,
    mate: Array,
    keys: Array,
    reduced: _Reduction,
    indptr: Array,
    indices: Array,
    signals: Array,
) -> None:
    component, lightest = reduced.component, reduced.lightest
    for v in range(len(component)):
        if component[v] >= 0 and keys[v] < keys[at(lightest[at(component[v])])]:
            lightest[component[v]] = v
    size = scanned = 0
    for row in range(len(reduced.barrier)):
        a, last = reduced.barrier[row], -1
        reduced.row_mate[row] = component[mate[a]]
        reduced.col_mate[component[mate[a]]] = row
        scanned += degree(graph, a)
        for p in positions(graph, a):
            column = component[at(graph.indices[p])]
            indices[np.uint64(size)] = column
            size += (column >= 0) & (column != last)
            last = column
        indptr[row + 1] = size
    count_scanned(signals, scanned)


@kernel
def _expand(graph: Pattern, forest: Forest, reduced: _Reduction) -> None:
    """Rematch each component around the vertex that leaves it, or that is left out."""
    mate = forest.mate
    for column in range(len(reduced.bases)):
        base, row = reduced.bases[column], reduced.col_mate[column]
        partner, door = wide(reduced.barrier[row] if row >= 0 else -1), wide(reduced.lightest[column])
        if row >= 0:
            if mate[base] == partner:
                continue
            for p in positions(graph, partner):
                if reduced.component[at(graph.indices[p])] == column:
                    door = wide(graph.indices[p])
                    break
        mate[base] = -1
        rematch(forest, door, partner)
        if row >= 0:
            mate[partner] = door


def heaviest(graph: Pattern, keys: Array, mate: Array, team: Team, control: Control) -> None:
    """Turn any matching into a maximum vertex-weighted one, in place."""
    forest = maximize(graph, mate, control.signals, complete=True)
    component, bases = scratch(len(mate)), scratch(len(mate))
    count = number_components(forest, component, bases)
    if not count:
        return
    control.begin("choosing by weight")
    barrier = np.flatnonzero(forest.label == ODD)
    reduced = _Reduction(
        barrier, component, bases[:count], bases[:count].copy(), scratch(len(barrier)), unset(count)
    )
    indptr, indices = np.zeros(len(barrier) + 1, np.int64), scratch(int(degrees(graph)[barrier].sum()))
    _contract(graph, mate, keys, reduced, indptr, indices, control.signals)
    rows = pattern(indptr, indices[: indptr[-1]])
    bipartite = Bipartite(transpose(rows, count), rows, reduced.col_mate, reduced.row_mate)
    all_rows, costs = np.arange(len(barrier), dtype=np.int32), frozen(keys[reduced.lightest], np.int64)
    prefer_heavy_columns([new_task(bipartite, costs, all_rows, control.signals)], team)
    _expand(graph, forest, reduced)
