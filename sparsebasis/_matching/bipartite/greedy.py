"""Algorithm 5: give rows to the columns, heaviest first, each by a shortest augmenting path.

A search that fails has met only rows whose columns can go nowhere else. Those rows are *closed*: they are
settled, and no search enters them again, so all failures together read each entry once. Searches that
succeed are short in most matrices. Where they grow long, the method gives up, and keeps the closed rows.
"""

from typing import NamedTuple

from sparsebasis._core.control import count_scanned, tick
from sparsebasis._core.intrinsics import choose, prefetch
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, fetch_line, line_count, positions
from sparsebasis._matching.bipartite.push_relabel import FAR, Bipartite, Flow

_FREE = -1
_PATIENCE = 4  # passes over a part's entries: about what the flows that would replace the searches take
_CHECKS = 256  # how often, in that time, the cost of the rest is estimated
_LEAST_WORK = 2**17  # entries; to read fewer is quicker than to set up one flow


class Part(NamedTuple):
    """Rows, and the columns that hold them or compete for them. A column's other rows are not for it."""

    rows: Array  # ascending
    columns: Array  # heaviest first


class _Search(NamedTuple):
    mark: Array  # by row: _FREE; FAR if closed or outside the part; else the last search that met it
    holder: Array  # by row: its column in the new matching
    queue: Array  # rows
    before: Array  # by place in the queue: the place of the row whose column leads here, or -1


@step
def _augment(columns: Pattern, search: _Search, root: int, stamp: int) -> tuple[bool, int]:
    """Whether the column could be matched, and the entries read."""
    mark, holder, queue, before = search
    column, head, tail, scanned = root, -1, 0, 0
    while True:
        scanned += degree(columns, column)
        for p in positions(columns, column):
            row = at(columns.indices[p])
            seen = mark[row]
            if seen == _FREE:
                mark[row] = 0
                while head >= 0:
                    holder[row] = holder[at(queue[at(head)])]
                    row, head = at(queue[at(head)]), wide(before[at(head)])
                holder[row] = root
                return True, scanned
            queue[at(tail)], before[at(tail)], mark[row] = row, head, max(seen, stamp)
            tail += seen < stamp
        head += 1
        if head == tail:
            for row in queue[:tail]:
                mark[at(row)] = FAR
            return False, scanned
        column = wide(holder[at(queue[at(head)])])
        if head + 8 < tail:
            prefetch(holder, queue[at(head + 8)])
            prefetch(columns.indptr, holder[at(queue[at(head + 6)])])
            fetch_line(columns, holder[at(queue[at(head + 3)])])


@step
def _offer(columns: Pattern, part: Part, search: _Search, signals: Array) -> bool:
    """Offer the rows to each column in turn. Return whether all were taken before patience ran out."""
    order, free = part.columns, len(part.rows)
    allowed = _LEAST_WORK + _PATIENCE * len(columns.indices) * (len(order) / line_count(columns))
    scanned = spent = recent = gained = 0  # the last three count the searches that succeed
    for place in range(len(order)):
        fetch_ahead(columns, order, place, len(order))
        found, work = _augment(columns, search, wide(order[place]), place + 1)
        free, gained, scanned = free - found, gained + found, scanned + work
        recent += (work - degree(columns, order[place])) * found
        if not free:
            break
        if recent * _CHECKS > allowed:
            tick(signals, gained)
            spent += recent
            if spent > _LEAST_WORK and spent + recent * (free / gained) > allowed:
                break
            recent = gained = 0
    count_scanned(signals, scanned)
    return not free


@kernel
def _fill(graph: Bipartite, part: Part, search: _Search, signals: Array) -> tuple[int, int]:
    """Rematch the settled rows. The open rows and their columns move to the front: how many of each."""
    mark, col_mate, row_mate = search.mark, graph.col_mate, graph.row_mate
    for row in part.rows:
        mark[at(row)] = _FREE
    finished, rows, columns = _offer(graph.columns, part, search, signals), 0, 0
    for row in part.rows:
        if finished or mark[at(row)] == FAR:
            old, new = at(row_mate[at(row)]), at(search.holder[at(row)])
            col_mate[old] = choose(col_mate[old] == row, -1, col_mate[old])
            row_mate[at(row)], col_mate[new], mark[at(row)] = new, row, FAR
        else:
            part.rows[at(rows)] = row
            rows += 1
    for column in part.columns[: len(part.columns) if rows else 0]:
        part.columns[at(columns)] = column
        columns += col_mate[at(column)] < 0 or mark[at(col_mate[at(column)])] != FAR
    for row in part.rows[:rows]:
        mark[at(row)] = FAR
    return rows, columns


def fill_greedily(graph: Bipartite, flow: Flow, part: Part) -> Part:
    """Rematch a part, whose arrays are overwritten. Return the open rest, which keeps its old matching."""
    size = len(part.rows) + 1
    search = _Search(flow.label, flow.frontier, scratch(size), scratch(size))
    rows, columns = _fill(graph, part, search, flow.signals)
    return Part(part.rows[:rows], part.columns[:columns])
