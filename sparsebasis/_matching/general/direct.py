"""The direct approximations, which treat each vertex once, heaviest first: Algorithms 17, 18 and 13."""

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.jit import Array, at, kernel, step, unset, wide
from sparsebasis._core.pattern import Pattern, degree, line_count, numbering, positions, restrict, transpose
from sparsebasis._core.weights import heaviest_first


@kernel
def _half(graph: Pattern, keys: Array, order: Array, mate: Array, signals: Array) -> None:
    """Algorithm 17."""
    scanned = 0
    for u in order:
        if mate[u] < 0:
            tick(signals, 1)
            scanned += degree(graph, u)
            best, best_key = -1, -1
            for p in positions(graph, u):
                v = at(graph.indices[p])
                if mate[v] < 0 and keys[v] > best_key and v != u:
                    best, best_key = wide(v), keys[v]
            if best >= 0:
                mate[u], mate[best] = best, u
    count_scanned(signals, scanned)


@step
def first_free(lines: Pattern, cursor: Array, mate: Array, x: int, other_than: int) -> int:
    """The first unmatched neighbour of x, or -1. Matched vertices stay so, and the cursor never goes back."""
    end = lines.indptr[x + 1]
    while cursor[x] < end and mate[at(lines.indices[cursor[x]])] >= 0:
        cursor[x] += 1
    for p in range(cursor[x], end):
        if mate[lines.indices[p]] < 0 and lines.indices[p] != other_than:
            return wide(lines.indices[p])
    return -1


@kernel
def _two_thirds(ranked: Pattern, cursor: Array, mate: Array, signals: Array) -> None:
    """Algorithm 18, on a graph whose vertices are numbered, and whose lists are sorted, heaviest first."""
    scanned = 0
    for u in range(len(mate)):
        if mate[u] >= 0:
            continue
        tick(signals, 1)
        scanned += degree(ranked, u)
        best, through = first_free(ranked, cursor, mate, u, u), -1
        for p in positions(ranked, u):
            v = wide(ranked.indices[p])
            if mate[v] >= 0:
                free = first_free(ranked, cursor, mate, wide(mate[v]), u)
                if free >= 0 and (best < 0 or free < best):
                    best, through = free, v
        if through >= 0:
            mate[best], mate[mate[through]] = mate[through], best
            best = through
        if best >= 0:
            mate[u], mate[best] = best, u
    count_scanned(signals, scanned)


def direct(graph: Pattern, keys: Array, mate: Array, k: int, control: Control) -> None:
    order, n = heaviest_first(keys), len(mate)
    if k == 1:
        _half(graph, keys, order, mate, control.signals)
        return
    ranked, ranked_mate = transpose(restrict(graph, order, numbering(order, n)), n), unset(n)
    cursor = ranked.indptr[:-1].copy()
    _two_thirds(ranked, cursor, ranked_mate, control.signals)
    _count_cursor_steps(ranked, cursor, control)
    mate[order] = np.where(ranked_mate >= 0, order[ranked_mate], -1)


def _count_cursor_steps(lines: Pattern, cursor: Array, control: Control) -> None:
    control.add_scanned(int((cursor - lines.indptr[:-1]).sum()))


@kernel
def _one_side(
    lines: Pattern, order: Array, cursor: Array, mate: Array, other_mate: Array, k: int, signals: Array
) -> None:
    """From each line in turn, a shortest augmenting path with at most k unmatched edges."""
    scanned = 0
    for line in order:
        tick(signals, 1)
        u = wide(line)
        v = first_free(lines, cursor, other_mate, u, -1)
        if v < 0 and k > 1:
            for p in positions(lines, u):
                scanned += 1
                x = wide(other_mate[lines.indices[p]])
                free = first_free(lines, cursor, other_mate, x, -1)
                if free >= 0:
                    v, mate[x], other_mate[free] = wide(lines.indices[p]), free, x
                    break
        if v >= 0:
            mate[u], other_mate[v] = v, u
    count_scanned(signals, scanned)


@kernel
def _merge(col_mate: Array, row_mate: Array, wanted: Array) -> None:
    """Mendelsohn and Dulmage: keep the columns matched, and match every row that `wanted` does."""
    for start in range(len(row_mate)):
        row = start
        while row >= 0 and row_mate[row] < 0 and wanted[row] >= 0:
            column = wanted[row]
            displaced = wide(col_mate[column])
            col_mate[column], row_mate[row] = row, column
            if displaced >= 0:
                row_mate[displaced] = -1
            row = displaced


def direct_bipartite(
    columns: Pattern, rows: Pattern, col_keys: Array, row_keys: Array, k: int, control: Control
) -> tuple[Array, Array]:
    """Algorithm 13. Return col_mate and row_mate."""

    def one_side(lines: Pattern, keys: Array, width: int) -> tuple[Array, Array]:
        mates, cursor = (unset(line_count(lines)), unset(width)), lines.indptr[:-1].copy()
        _one_side(lines, heaviest_first(keys), cursor, *mates, k, control.signals)
        _count_cursor_steps(lines, cursor, control)
        return mates

    col_mate, row_mate = one_side(columns, col_keys, len(row_keys))
    _merge(col_mate, row_mate, one_side(rows, row_keys, len(col_keys))[0])
    return col_mate, row_mate
