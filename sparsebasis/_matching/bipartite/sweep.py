"""A large matching by Karp and Sipser's rule (1981): a line with one partner left takes it.

That alone matches any shuffled triangle, where a greedy matching leaves paths as long as the matrix. When no
such line is left, those with two choose, in the order in which they came to that. So the matching spreads as
a front, and leaves no gaps along a shuffled band or mesh.
"""

from typing import Any

import numpy as np

from sparsebasis._core.control import count_scanned, tick
from sparsebasis._core.intrinsics import prefetch
from sparsebasis._core.jit import Array, at, kernel, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, degrees, line_count, positions
from sparsebasis._matching.bipartite.push_relabel import Bipartite

# All that is known of a line, so that one wait for memory fetches it. `others` is the exclusive or of the
# partners that are left, and so the last one's number.
_START, _LENGTH, _LEFT, _OTHERS = range(4)
_AHEAD = 4  # lines
_MANY = 0.01  # of the lines; if fewer are left out, their paths cost less than a sweep
_BALL, _SAMPLE = 8192, 3  # the lines that a search visits to judge the graph, and the number of searches
_THIN = 0.2  # a ball's rim is a half or more of it in a random graph, and a tenth in a mesh


@step
def _describe(lines: Pattern, facts: Array) -> None:
    for x in range(line_count(lines)):
        others = 0
        for p in positions(lines, x):
            others ^= lines.indices[p]
        facts[x, _START], facts[x, _OTHERS] = lines.indptr[x], others
        facts[x, _LENGTH] = facts[x, _LEFT] = lines.indptr[x + 1] - lines.indptr[x]


@step
def _partners(graph: Bipartite, facts: Array, x: int) -> tuple[Array, int]:
    """Their indices, and what makes those their numbers: the columns come first, and then the rows."""
    n, start = len(graph.col_mate), wide(facts[at(x), _START])
    indices = graph.columns.indices if x < n else graph.rows.indices
    return indices[start : start + facts[at(x), _LENGTH]], n if x < n else 0


@step
def _scarcest(graph: Bipartite, facts: Array, x: int) -> int:
    (indices, offset), best = _partners(graph, facts, x), 2**62
    if facts[at(x), _LEFT] == 1:
        return wide(facts[at(x), _OTHERS] + offset)
    for k in span(0, len(indices)):
        y = indices[k] + offset
        left = wide(facts[at(y), _LEFT])
        best = min(best, left << 32 | y if left > 0 else 2**62)
    return best & 0xFFFFFFFF


@step
def _fetch_partners(graph: Bipartite, facts: Array, x: Any) -> None:
    prefetch(graph.columns.indices if x < len(graph.col_mate) else graph.rows.indices, facts[at(x), _START])


@step
def _look_ahead(graph: Bipartite, facts: Array, queue: Array, head: int, tail: int) -> None:
    """Each line in the queue leads to three waits for memory, one after another."""
    if head + 3 * _AHEAD < tail:
        n = len(graph.col_mate)
        prefetch(facts, 4 * wide(queue[head + 3 * _AHEAD]))
        for stage in range(1, 3):
            x = queue[head + stage * _AHEAD]
            if facts[at(x), _LEFT] == 1:
                y = wide(facts[at(x), _OTHERS]) + (n if x < n else 0)
                if stage == 2:
                    prefetch(facts, 4 * y)
                else:
                    _fetch_partners(graph, facts, y)
            elif stage == 2:
                _fetch_partners(graph, facts, x)
            elif facts[at(x), _LEFT] > 0:
                indices, offset = _partners(graph, facts, wide(x))
                for y in indices[:8]:
                    prefetch(facts, 4 * (y + offset))


@kernel
def _sweep(graph: Bipartite, facts: Array, singles: Array, doubles: Array, signals: Array) -> None:
    n, head, tail, first, last, cursor, scanned = len(graph.col_mate), 0, 0, 0, 0, 0, 0
    _describe(graph.columns, facts[:n])
    _describe(graph.rows, facts[n:])
    for x in range(len(facts)):
        singles[tail], doubles[last] = x, x
        tail, last = tail + (facts[x, _LEFT] == 1), last + (facts[x, _LEFT] == 2)
    while cursor < n:
        if head < tail:
            _look_ahead(graph, facts, singles, head, tail)
            x, head = wide(singles[head]), head + 1
        elif first < last:
            _look_ahead(graph, facts, doubles, first, last)
            x, first = wide(doubles[first]), first + 1
        else:
            x, cursor = cursor, cursor + 1
            tick(signals, 1)
        if facts[at(x), _LEFT] > 0:
            y, is_single = _scarcest(graph, facts, x), facts[at(x), _LEFT] == 1
            column, row = min(x, y), max(x, y) - n
            graph.col_mate[at(column)], graph.row_mate[at(row)] = row, column
            facts[at(x), _LEFT] = facts[at(y), _LEFT] = 0
            for side in range(2 - is_single):
                gone = x if side else y
                indices, offset = _partners(graph, facts, gone)
                scanned += len(indices)
                for k in span(0, len(indices)):
                    z = at(indices[k] + offset)
                    facts[z, _LEFT] -= 1
                    facts[z, _OTHERS] ^= gone - (n - offset)
                    singles[tail], doubles[last] = z, z
                    tail, last = tail + (facts[z, _LEFT] == 1), last + (facts[z, _LEFT] == 2)
                    _fetch_partners(graph, facts, z)
    count_scanned(signals, scanned)


@kernel
def _is_thin(graph: Bipartite, column: int, queue: Array, seen: Array) -> bool:
    """Whether a search from this column fills the queue, and by then has most of its ball behind it."""
    n, head, tail, queue[0], seen[column] = len(graph.col_mate), 0, 1, column, True
    while head < tail:
        x, head = wide(queue[head]), head + 1
        lines, line, offset = (graph.columns, x, n) if x < n else (graph.rows, x - n, 0)
        for p in positions(lines, line):
            y = at(lines.indices[p] + offset)
            queue[tail], tail, seen[y] = y, tail + (not seen[y]), True
            if tail == len(queue):
                return tail - head < _THIN * tail
    return False


def has_long_paths(graph: Bipartite, failed: int) -> bool:
    """After a greedy matching that left so many columns out. Where balls grow fast, all paths are short."""
    m, n = len(graph.row_mate), len(graph.col_mate)
    if min(m, n) < _BALL or max(m + n, len(graph.rows.indices)) >= 2**31:
        return False
    if min(failed, int(np.count_nonzero(graph.row_mate < 0))) < _MANY * min(m, n):
        return False
    columns = np.flatnonzero((graph.col_mate < 0) & (degrees(graph.columns) > 0))[
        np.arange(1, 2 * _SAMPLE, 2) * failed // (2 * _SAMPLE)
    ]
    return 2 * sum(_is_thin(graph, each, scratch(_BALL), np.zeros(m + n, bool)) for each in columns) > _SAMPLE


def sweep(graph: Bipartite, signals: Array) -> int:
    """Match anew. Return how many columns with entries are left out."""
    size = len(graph.col_mate) + len(graph.row_mate)
    graph.col_mate[:] = graph.row_mate[:] = -1
    _sweep(graph, np.empty((size, 4), np.int32), scratch(size + 1), scratch(size + 1), signals)
    return int(np.count_nonzero((graph.col_mate < 0) & (degrees(graph.columns) > 0)))
