"""The graph of A^H A, whose Cholesky factor has the pattern of R. No value of A^H A is computed."""

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.jit import Array, at, enlarged, kernel, scramble, scratch, unset, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, line_count, pattern, positions, restrict, transpose
from sparsebasis._factor.frontal.graph import Graph, build_graph

_BYTES_PER_ARC = 24  # here, and while the graph is ordered


@kernel
def _mark_repeats(rows: Pattern, table: Array, repeated: Array) -> None:
    """Rows with the digest of an earlier row. Two patterns share a digest once in 2^64."""
    for i in range(line_count(rows)):
        digest = np.uint64(0)
        for p in positions(rows, i):
            digest += scramble(wide(rows.indices[p]) + 1)
        slot = digest & np.uint64(len(table) - 1)
        repeated[i], table[slot] = table[slot] == digest, digest


@kernel
def _list_neighbours(
    rows: Pattern, columns: Pattern, first: int, seen: Array, indptr: Array, indices: Array, signals: Array
) -> int:
    """From column `first` on, while there is room. Return how many columns are done."""
    n = len(seen)
    for j in range(first, n):
        end = indptr[j]
        if end + n >= len(indices):
            return j
        for p in positions(columns, j):
            for q in positions(rows, columns.indices[p]):
                other = at(rows.indices[q])
                if seen[other] != j:
                    seen[other], indices[np.uint64(end)] = j, other
                    end += 1
            if end - indptr[j] == n:
                break
        indptr[j + 1] = end
        check_stop(signals)
    return n


def column_graph(rows: Pattern, n: int, signals: Array) -> Graph:
    """Columns are adjacent if they share a row. Of rows with one pattern, as a fit has many, one is read."""
    repeated, in_place = np.empty(line_count(rows), bool), np.arange(n, dtype=np.int32)
    _mark_repeats(rows, np.zeros(2 << len(repeated).bit_length(), np.uint64), repeated)
    rows = restrict(rows, np.flatnonzero(~repeated), in_place)
    columns, seen = transpose(rows, n), unset(n)
    indptr, indices, done = np.zeros(n + 1, np.int64), scratch(0), 0
    while done < n:
        room = 2 * (len(indices) + len(rows.indices) + n)
        reserve(_BYTES_PER_ARC * min(room, n * n), "the order of the columns")
        indices = enlarged(indices, room, indptr[done])
        done = _list_neighbours(rows, columns, done, seen, indptr, indices, signals)
    return build_graph(pattern(indptr, indices[: indptr[-1]]), in_place, symmetric=True)
