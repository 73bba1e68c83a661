"""Two ways to the greedy 1/2-approximation: by sorting (Algorithm 6) and by local dominance (Algorithm 7).

Ties go to the lower-numbered ends, here and in Suitor, so all three give the same matching.
"""

import numpy as np

from sparsebasis._core.control import Control, count_scanned, tick
from sparsebasis._core.jit import Array, kernel, scratch, unset, wide
from sparsebasis._core.pattern import Pattern, line_count, pattern
from sparsebasis._matching.edge.graph import Weighted
from sparsebasis._matching.general.direct import first_free


@kernel
def _take_in_order(tails: Array, heads: Array, mate: Array) -> None:
    for k in range(len(tails)):
        if mate[tails[k]] < 0 and mate[heads[k]] < 0:
            mate[tails[k]], mate[heads[k]] = heads[k], tails[k]


def greedy(graph: Weighted, control: Control) -> Array:
    mate, (tails, heads, _) = unset(line_count(graph.lines)), graph.sorted_edges()
    _take_in_order(tails, heads, mate)
    control.add_scanned(len(tails))
    return mate


@kernel
def _list_in_order(tails: Array, heads: Array, cursor: Array, indices: Array) -> None:
    for k in range(len(tails)):
        for u, v in (tails[k], heads[k]), (heads[k], tails[k]):
            indices[cursor[u]] = v
            cursor[u] += 1


@kernel
def _climb(ranked: Pattern, cursor: Array, mate: Array, path: Array, signals: Array) -> None:
    """Follow heaviest edges until two vertices choose each other; match them, and step back."""
    scanned = 0
    for start in range(len(mate)):
        tick(signals, 1)
        path[0], depth = start, 0
        while depth >= 0:
            u = wide(path[depth])
            v = first_free(ranked, cursor, mate, u, u) if mate[u] < 0 else -1
            scanned += v >= 0
            if v < 0:
                depth -= 1
            elif depth and v == path[depth - 1]:
                mate[u], mate[v] = v, u
            else:
                depth += 1
                path[depth] = v
    count_scanned(signals, scanned)


def locally_dominant(graph: Weighted, control: Control) -> Array:
    """Lists are sorted first, so that a hub whose choices keep being taken is not read again and again."""
    n, (tails, heads, _) = line_count(graph.lines), graph.sorted_edges()
    indptr = np.r_[0, np.cumsum(np.bincount(tails, minlength=n) + np.bincount(heads, minlength=n))]
    indices, mate, cursor = scratch(indptr[-1]), unset(n), indptr[:-1].copy()
    _list_in_order(tails, heads, cursor.copy(), indices)
    _climb(pattern(indptr, indices), cursor, mate, scratch(n + 1), control.signals)
    control.add_scanned(int((cursor - indptr[:-1]).sum()))
    return mate
