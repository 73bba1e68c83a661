"""Turn a maximum bipartite matching into the one whose columns are heaviest, by bisection on weight.

This is the result of Algorithm 5, by the method of Spencer and Mayr (section 2.2.3). At a threshold, one
maximum flow moves unmatched heavy columns into the places of light ones. The rows still reachable from
an unmatched heavy column then belong to heavy columns for good, and the other rows never will to an
unmatched one. So the two sides are solved apart, each with half the weights: O(log n) flows cover a row.

A part is a run of `rows` together with a run of `losers`, the unmatched columns that compete for them.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, at, kernel, scramble, scratch, step, unset, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._core.weights import HEAVIEST_KEY
from sparsebasis._matching.bipartite.push_relabel import FAR, Bipartite, Flow, new_flow, route

_SAMPLE = 15
_DEPTH = 64  # the smaller side is solved first, so the stack stays below log2 of the size


class _Parts(NamedTuple):
    rows: Array
    losers: Array
    holders: Array  # scratch: the light columns that held a row before a flow
    stack: Array  # first row, last row, first loser, last loser
    sample: Array


@step
def _key_range(graph: Bipartite, keys: Array, rows: Array, losers: Array) -> tuple[int, int]:
    """The lightest matched key and the heaviest unmatched one."""
    low, high = HEAVIEST_KEY, -1
    for row in rows:
        low = min(low, keys[at(graph.row_mate[at(row)])])
    for column in losers:
        high = max(high, keys[at(column)])
    return low, high


@step
def _threshold(graph: Bipartite, keys: Array, rows: Array, losers: Array, sample: Array) -> int:
    """About the median of the keys that may still change sides; -1 if there are none."""
    low, high = _key_range(graph, keys, rows, losers)
    if high <= low:
        return -1
    size, total = 1, len(rows) + len(losers)
    sample[0] = low
    for draw in range(total):
        k = wide(scramble(draw + total) >> np.uint64(32)) * total >> 32
        key = keys[graph.row_mate[rows[k]] if k < len(rows) else losers[k - len(rows)]]
        if low <= key < high:
            place = size
            while sample[place - 1] > key:
                sample[place] = sample[place - 1]
                place -= 1
            sample[place] = key
            size += 1
            if size == len(sample):
                break
    return sample[size // 2]


@step
def _displace(
    graph: Bipartite, flow: Flow, keys: Array, rows: Array, losers: Array, holders: Array, threshold: int
) -> int:
    """Run the flow, rewrite `losers` with the heavy ones first, and return how many those are."""
    holding = count = 0
    for row in rows:
        column = graph.row_mate[at(row)]
        heavy = keys[at(column)] > threshold
        flow.label[at(row)] = heavy
        holders[holding] = column
        holding += not heavy
    for column in losers:
        if keys[column] > threshold:
            flow.active[count] = column
            count += 1
        else:
            holders[holding] = column
            holding += 1
    for k in range(count):
        holders[holding + k] = flow.active[k]
    listed = holding + count
    for row in rows:
        if flow.label[at(row)]:
            holders[listed] = graph.row_mate[at(row)]
            listed += 1
    stuck = count - route(graph, flow, rows, count)
    heavy_end, light_end = 0, stuck
    for column in holders[:listed]:
        if graph.col_mate[at(column)] < 0:
            if keys[column] > threshold:
                losers[heavy_end] = column
                heavy_end += 1
            else:
                losers[light_end] = column
                light_end += 1
    return stuck


@step
def _cut(graph: Bipartite, flow: Flow, rows: Array, sources: Array) -> int:
    """Move the rows that `sources` reach to the front, keeping their order, and return their number."""
    label, frontier = flow.label, flow.frontier
    for row in rows:
        label[at(row)] = 0
    head, tail = -len(sources), 0
    while head < tail < len(rows):
        column = sources[head] if head < 0 else graph.row_mate[frontier[head]]
        head += 1
        for p in positions(graph.columns, column):
            row = at(graph.columns.indices[p])
            if label[row] == 0:
                label[row] = FAR
                frontier[tail] = row
                tail += 1
    reached = others = 0
    for row in rows:
        rows[reached] = frontier[others] = row
        inside = label[at(row)] == FAR
        reached += inside
        others += not inside
        label[at(row)] = FAR
    for k in range(others):
        rows[reached + k] = frontier[k]
    return reached


@step
def _set_part(stack: Array, depth: int, first: int, last: int, first_loser: int, last_loser: int) -> None:
    stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = first, last, first_loser, last_loser


@kernel
def _bisect(graph: Bipartite, flow: Flow, keys: Array, parts: _Parts) -> None:
    stack, depth = parts.stack, 1
    _set_part(stack, 0, 0, len(parts.rows), 0, len(parts.losers))
    whole = True  # the first cut only finds the rows that any loser reaches
    while depth:
        depth -= 1
        first, last, first_loser, last_loser = (
            stack[depth, 0],
            stack[depth, 1],
            stack[depth, 2],
            stack[depth, 3],
        )
        rows, losers = parts.rows[first:last], parts.losers[first_loser:last_loser]
        tick(flow.signals, 1)
        stuck = len(losers)
        if not whole:
            threshold = _threshold(graph, keys, rows, losers, parts.sample) if stuck else -1
            if threshold < 0:
                continue
            stuck = _displace(graph, flow, keys, rows, losers, parts.holders, threshold)
        whole = False
        reached = _cut(graph, flow, rows, losers[:stuck])
        heavy_is_smaller = 2 * (reached + stuck) < len(rows) + len(losers)
        _set_part(stack, depth + heavy_is_smaller, first, first + reached, first_loser, first_loser + stuck)
        _set_part(stack, depth + 1 - heavy_is_smaller, first + reached, last, first_loser + stuck, last_loser)
        depth += 2


@kernel
def _list_losers(graph: Bipartite, keys: Array, leaf: Array, losers: Array) -> int:
    """The unmatched columns that could be needed. None needs a row that has another leaf as heavy."""
    columns, count = graph.columns, 0
    for column in range(len(graph.col_mate)):
        if degree(columns, column) == 1:
            row = at(columns.indices[columns.indptr[column]])
            leaf[row] = column if leaf[row] < 0 or keys[column] > keys[at(leaf[row])] else leaf[row]
    for column in range(len(graph.col_mate)):
        if graph.col_mate[column] < 0:
            for p in positions(columns, column):
                rival = leaf[at(columns.indices[p])]
                if rival < 0 or rival == column or keys[column] > keys[at(rival)]:
                    losers[count] = column
                    count += 1
                    break
    return count


def prefer_heavy_columns(graph: Bipartite, keys: Array, signals: Array) -> None:
    """Exchange columns of a maximum matching until none can be replaced by a heavier. Rows stay matched."""
    m, n = len(graph.row_mate), len(graph.col_mate)
    losers = scratch(n + 1)
    if count := _list_losers(graph, keys, unset(m), losers):
        stack, sample = np.empty((_DEPTH, 4), np.int64), np.empty(_SAMPLE, np.int64)
        parts = _Parts(np.arange(m, dtype=np.int32), losers[:count], scratch(n + 1), stack, sample)
        _bisect(graph, new_flow(graph, signals), keys, parts)
