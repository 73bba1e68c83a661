"""The default exact method: one maximum matching, then one bipartite problem.

Every maximum matching covers A and C, and leaves out at most one vertex of each component of D, any that
we like (Gallai and Edmonds). So all that weight decides is which components go without a partner in A,
each at the cost of its lightest vertex.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control, count_scanned
from sparsebasis._core.gate import Matrix
from sparsebasis._core.graph import mirrored
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, unset, wide
from sparsebasis._core.pattern import Pattern, degree, pattern, positions, transpose
from sparsebasis._core.team import Team
from sparsebasis._matching.bipartite.heaviest import new_task, prefer_heavy_columns
from sparsebasis._matching.bipartite.push_relabel import Bipartite
from sparsebasis._matching.general.cardinality import Components, components_of, decompose_for_weights
from sparsebasis._matching.general.forest import ODD, Forest, rematch
from sparsebasis._matching.general.leaves import count_ends, peel, unpeel
from sparsebasis._matching.general.start import graph_and_start, match_quickly, may_be_perfect

# To peel costs about a fifth of what it costs to match, so it must promise to remove that share.
_WORTH_PEELING = 0.2
_LEAST_TO_PEEL = 1000  # vertices; with fewer, the calls cost more than they save


class _Reduction(NamedTuple):
    barrier: Array  # A: the rows
    components: Components  # the columns
    lightest: Array  # by column
    is_blossom: Array  # by column
    row_mate: Array
    col_mate: Array


@kernel
def _contract(
    graph: Pattern, mate: Array, keys: Array, reduced: _Reduction, rows: tuple[Array, Array], signals: Array
) -> None:
    (indptr, indices), component, lightest = rows, reduced.components.number, reduced.lightest
    for v in reduced.components.others:
        column = at(component[at(v)])
        reduced.is_blossom[column] = True
        if keys[at(v)] < keys[at(lightest[column])]:
            lightest[column] = v
    size = scanned = indptr[0] = 0
    for row in range(len(reduced.barrier)):
        a, last = reduced.barrier[row], -1
        reduced.row_mate[row] = component[at(mate[at(a)])]
        reduced.col_mate[at(reduced.row_mate[row])] = row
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
    mate, (component, bases, _) = forest.mate, reduced.components
    for base in bases:
        mate[at(base)] = -1
    for row in range(len(reduced.barrier)):
        a, column = wide(reduced.barrier[row]), at(reduced.row_mate[row])
        door = wide(bases[column])
        if reduced.is_blossom[column]:
            for p in positions(graph, a):
                if component[at(graph.indices[p])] == column:
                    door = wide(graph.indices[p])
                    break
            rematch(forest, door, a)
        mate[at(a)], mate[at(door)] = door, a
    for column in range(len(bases)):
        if reduced.is_blossom[column] & (reduced.col_mate[column] < 0):
            rematch(forest, wide(reduced.lightest[column]), -1)


def _choose_components(graph: Pattern, keys: Array, forest: Forest, team: Team, signals: Array) -> None:
    components, barrier = components_of(forest), np.flatnonzero(forest.label == ODD)
    m, n = len(barrier), len(components.bases)
    reduced = _Reduction(
        barrier, components, components.bases.copy(), np.zeros(n, bool), scratch(m), unset(n)
    )
    indptr, indices = np.empty(m + 1, np.int64), scratch(len(graph.indices))  # pages left unused cost nothing
    _contract(graph, forest.mate, keys, reduced, (indptr, indices), signals)
    if m:
        rows, costs = pattern(indptr, indices[: indptr[-1]]), frozen(keys.take(reduced.lightest), np.int64)
        bipartite = Bipartite(transpose(rows, n), rows, reduced.col_mate, reduced.row_mate)
        prefer_heavy_columns([new_task(bipartite, costs, np.arange(m, dtype=np.int32), signals)], team)
    _expand(graph, forest, reduced)


def improve(graph: Pattern, keys: Array, mate: Array, team: Team, control: Control) -> None:
    """Turn any matching into a maximum vertex-weighted one, in place."""
    forest = decompose_for_weights(graph, mate, keys, control.signals)
    if forest is not None:
        control.begin("choosing by weight")
        _choose_components(graph, keys, forest, team, control.signals)


def _worth_peeling(leaves: int, n: int) -> bool:
    return n >= _LEAST_TO_PEEL and leaves >= _WORTH_PEELING * n


def match(graph: Pattern, keys: Array, mate: Array, team: Team, control: Control, again: bool = True) -> None:
    """Fill `mate`, which is empty. Peeling makes new leaves, so it is done again while it removes much."""
    if again and _worth_peeling(count_ends(graph)[1], len(mate)):
        peeling, core = peel(graph, keys, control.signals)
        core_mate = unset(len(core.keys))
        again = len(core_mate) <= (1 - _WORTH_PEELING) * len(mate)
        match(core.graph, core.keys, core_mate, team, control, again)
        unpeel(peeling, core.names, core_mate, mate)
    elif match_quickly(graph, mate, control.signals):
        improve(graph, keys, mate, team, control)


def match_square(square: Matrix, keys: Array, mate: Array, team: Team, control: Control) -> None:
    """`match`, for a matrix that need not be symmetric; so an empty line may be a leaf's."""
    control.begin("matching")
    if len(mate) >= _LEAST_TO_PEEL and (
        not may_be_perfect(square.lines) or _worth_peeling(sum(count_ends(square.lines)), len(mate))
    ):
        match(mirrored(square, team), keys, mate, team, control)
        return
    graph, left = graph_and_start(square, mate, team, control.signals)
    if left:
        improve(graph, keys, mate, team, control)
