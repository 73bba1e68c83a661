"""Bipartite push-relabel: move unmatched columns onto rows that are free or held by a light column.

A row is a *sink* if it is unmatched, or if its column's key is at most the threshold. A row's label never
exceeds the number of columns that must move to get from it to a sink. Rows outside the part being solved
hold FAR, so a push needs no other test. "Rows" and "columns" are roles: callers swap them at will.
The method is that of Kaya, Langguth, Manne and Ucar (2013); it takes O(nm) time at worst.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import count_scanned, tick
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.pattern import Pattern, degree, fetch_ahead, line_count, positions

FAR = 2**31 - 1
_PUSH_COST = 3  # an entry costs a push this many times what it costs a relabelling; the two get equal time


class Bipartite(NamedTuple):
    columns: Pattern  # the rows of each column
    rows: Pattern  # the columns of each row
    col_mate: Array
    row_mate: Array

    def swapped(self) -> "Bipartite":
        return Bipartite(self.rows, self.columns, self.row_mate, self.col_mate)


class Flow(NamedTuple):
    label: Array  # by row
    unseen: Array  # by column: not yet reached by the running relabelling
    active: Array  # ring of unmatched columns that still push
    frontier: Array  # rows, in the order of a breadth-first search
    signals: Array


def new_flow(graph: Bipartite, signals: Array) -> Flow:
    m, n = len(graph.row_mate), len(graph.col_mate)
    return Flow(np.full(m, FAR, np.int32), np.zeros(n, np.uint8), scratch(n + 1), scratch(m + 1), signals)


@kernel
def match_greedily(columns: Pattern, col_mate: Array, row_mate: Array, signals: Array) -> int:
    """Give each unmatched column in turn its first free row. Return how many with entries got none."""
    failed = scanned = 0
    for column in range(len(col_mate)):
        if col_mate[column] < 0 and degree(columns, column):
            failed += 1
            for p in positions(columns, column):
                row = at(columns.indices[p])
                scanned += 1
                if row_mate[row] < 0:
                    row_mate[row], col_mate[column] = column, row
                    failed -= 1
                    break
    count_scanned(signals, scanned)
    return failed


@step
def _relabel(graph: Bipartite, flow: Flow, part: Array) -> int:
    """Make every label exact, by a search backward from the sinks. Return the entries read."""
    label, unseen, frontier = flow.label, flow.unseen, flow.frontier
    head = tail = pending = work = 0
    for row in part:
        if label[row] == 0:
            frontier[tail] = row
            tail += 1
        elif label[row] != FAR:
            label[row] = FAR
            unseen[graph.row_mate[row]] = 1
            pending += 1
    total = tail + pending
    while head < tail < total:
        row = frontier[head]
        fetch_ahead(graph.rows, frontier, head, tail)
        head += 1
        distance = label[row] + 1
        work += degree(graph.rows, row)
        for p in positions(graph.rows, row):
            column = at(graph.rows.indices[p])
            if unseen[column]:
                unseen[column] = 0
                frontier[tail] = graph.col_mate[column]
                label[at(frontier[tail])] = distance
                tail += 1
    if tail < total:
        for row in part:
            if graph.row_mate[row] >= 0:
                unseen[graph.row_mate[row]] = 0
    count_scanned(flow.signals, work)
    return work + 2 * len(part)


@step
def _two_lowest(columns: Pattern, label: Array, column: int) -> tuple[int, int, int]:
    """The column's row of lowest label, that label, and the next lowest."""
    best = second = FAR << 32
    for p in positions(columns, column):
        row = at(columns.indices[p])
        packed = wide(label[row]) << 32 | wide(row)
        second = min(second, max(best, packed))
        best = min(best, packed)
    return best & 0xFFFFFFFF, best >> 32, second >> 32


@step
def route(graph: Bipartite, flow: Flow, part: Array, count: int) -> int:
    """Push the first `count` active columns until each has reached a sink or cannot. Return how many did.

    On entry the rows of `part` hold 0 if they are sinks and 1 if not.
    """
    label, active = flow.label, flow.active
    sinks = budget = 0
    for row in part:
        sinks += label[row] == 0
        budget += degree(graph.rows, row) + 2
    budget //= 2
    head, tail, ring, routed, scanned = 0, count, count + 1, 0, 0
    while head != tail and routed < sinks:
        if budget < 0:
            tick(flow.signals, 1)
            budget = _relabel(graph, flow, part) // _PUSH_COST
        column = active[head]
        fetch_ahead(graph.columns, active, head, tail if tail > head else ring)
        head = head + 1 if head + 1 < ring else 0
        row, lowest, second = _two_lowest(graph.columns, label, column)
        budget -= degree(graph.columns, column) + 4
        scanned += degree(graph.columns, column)
        if lowest == FAR:
            continue
        evicted = graph.row_mate[row]
        graph.row_mate[row], graph.col_mate[column] = column, row
        label[row] = second + 1 if second < len(part) else FAR
        if evicted >= 0:
            graph.col_mate[evicted] = -1
        if lowest == 0:
            routed += 1
        else:
            active[tail] = evicted
            tail = tail + 1 if tail + 1 < ring else 0
    count_scanned(flow.signals, scanned)
    return routed


@kernel
def maximize(graph: Bipartite, flow: Flow, part: Array) -> None:
    """Extend the matching to a maximum one. Matched rows stay matched. `part` is scratch for the rows."""
    count = size = 0
    for column in range(line_count(graph.columns)):
        if graph.col_mate[column] < 0 and degree(graph.columns, column):
            flow.active[count] = column
            count += 1
    for row in range(line_count(graph.rows)):
        if degree(graph.rows, row):
            flow.label[row] = graph.row_mate[row] >= 0
            part[size] = row
            size += 1
    route(graph, flow, part[:size], count)
