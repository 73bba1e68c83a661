"""Maximum and maximum vertex-weighted matching of a matrix's rows to its columns."""

import numpy as np

from sparsebasis._core.jit import Array, scratch, unset
from sparsebasis._core.pattern import Pattern, degrees, line_count, transpose
from sparsebasis._core.team import Team
from sparsebasis._matching.bipartite.bisection import reach
from sparsebasis._matching.bipartite.heaviest import new_task, prefer_heavy_columns
from sparsebasis._matching.bipartite.push_relabel import Bipartite, match_greedily, maximize, new_flow
from sparsebasis._matching.bipartite.sweep import has_long_paths, sweep


def _complete(graph: Bipartite, failed: int, signals: Array) -> None:
    """Push from the side that has fewer unmatched lines: fewer of them search in vain."""
    if np.count_nonzero((graph.row_mate < 0) & (degrees(graph.rows) > 0)) < failed:
        graph = graph.swapped()
    maximize(graph, new_flow(graph, signals), scratch(len(graph.row_mate)))


def extend_to_maximum(columns: Pattern, col_mate: Array, row_mate: Array, signals: Array) -> None:
    """Make the matching maximum, in place."""
    failed = match_greedily(columns, col_mate, row_mate, signals)
    if failed and row_mate.min() < 0:
        _complete(Bipartite(columns, transpose(columns, len(row_mate)), col_mate, row_mate), failed, signals)


def heaviest_matching(
    columns: Pattern, m: int, col_keys: Array | None, row_keys: Array | None, team: Team, signals: Array
) -> tuple[Array, Array]:
    """col_mate and row_mate of a maximum matching that is heaviest on each side that has keys.

    Unmatched columns and unmatched rows reach disjoint parts of the graph (Dulmage and Mendelsohn), so
    the two one-sided problems of Algorithm 5 are solved in the same arrays, and need no merge.
    """
    n = line_count(columns)
    col_mate, row_mate = unset(n), unset(m)
    failed = match_greedily(columns, col_mate, row_mate, signals)
    has_free_row = bool(failed or row_keys is not None) and row_mate.min(initial=0) < 0
    if not (has_free_row or (failed and col_keys is not None)):
        return col_mate, row_mate
    graph = Bipartite(columns, transpose(columns, m), col_mate, row_mate)
    if has_long_paths(graph, failed):
        failed = sweep(graph, signals)
    if failed:
        _complete(graph, failed, signals)
    tasks = []
    for side, keys in (graph, col_keys), (graph.swapped(), row_keys):
        if keys is not None and len(losers := np.flatnonzero(side.col_mate < 0).astype(np.int32)):
            rows = np.arange(len(side.row_mate), dtype=np.int32)
            contested = rows[reach(side, new_flow(side, signals), rows, losers)]
            tasks.append(new_task(side, keys, contested, signals))
    prefer_heavy_columns(tasks, team)
    return col_mate, row_mate
