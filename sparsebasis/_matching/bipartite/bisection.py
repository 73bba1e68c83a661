"""Split a matching problem in two by weight, after Spencer and Mayr (section 2.2.3).

At a threshold, one maximum flow moves unmatched heavy columns into the places of light ones. The rows still
reachable from an unmatched heavy column then belong to heavy columns for good, and the other rows never
will to an unmatched one. So the two sides can be solved apart.
"""

from collections.abc import Callable

import numpy as np

from sparsebasis._core.control import count_scanned
from sparsebasis._core.jit import Array, at, kernel
from sparsebasis._core.pattern import degree, fetch_ahead, positions
from sparsebasis._core.team import Team
from sparsebasis._matching.bipartite.greedy import Part
from sparsebasis._matching.bipartite.push_relabel import FAR, Bipartite, Flow, route

_LEAST_BLOCK = 2**13  # rows; a flow in fewer is over before a thread wakes
_LOCAL = 0.75  # the share of columns that must lie within one block, or the blocks' flows achieve little


@kernel
def _displace(graph: Bipartite, flow: Flow, rows: Array, sources: Array, sinks: Array) -> None:
    """Move as many sources as possible onto `rows`, at the expense of the columns that hold the sinks."""
    for row in rows:
        flow.label[at(row)] = 1
    for row in sinks:
        flow.label[at(row)] = 0
    for k in range(len(sources)):
        flow.active[k] = sources[k]
    route(graph, flow, rows, len(sources))
    for row in rows:
        flow.label[at(row)] = FAR


@kernel
def _reach(graph: Bipartite, flow: Flow, rows: Array, sources: Array, reached: Array) -> None:
    columns, label, queue = graph.columns, flow.label, flow.active
    for row in rows:
        label[at(row)] = 0
    for k in range(len(sources)):
        queue[k] = sources[k]
    head, tail, scanned = 0, len(sources), 0
    while head < tail < len(sources) + len(rows):
        fetch_ahead(columns, queue, head, tail)
        scanned += degree(columns, queue[head])
        for p in positions(columns, queue[head]):
            row = at(columns.indices[p])
            if label[row] == 0:
                label[row], queue[at(tail)] = FAR, graph.row_mate[row]
                tail += 1
        head += 1
    for k in range(len(rows)):
        reached[k], label[at(rows[k])] = label[at(rows[k])] == FAR, FAR
    count_scanned(flow.signals, scanned)


def reach(graph: Bipartite, flow: Flow, rows: Array, sources: Array) -> Array:
    """For each of the rows, whether an alternating path among them leads to it from an unmatched source."""
    reached = np.empty(len(rows), bool)
    _reach(graph, flow, rows, sources, reached)
    return reached


def _ends(graph: Bipartite, part: Part, heavy: int) -> tuple[Array, Array]:
    """The unmatched columns among the first `heavy`, ascending, and the rows that the later ones hold."""
    mates = graph.col_mate[part.columns]
    return np.sort(part.columns[:heavy][mates[:heavy] < 0]), mates[heavy:][mates[heavy:] >= 0]


def _displace_in_blocks(
    graph: Bipartite, flows: Callable[[int], Flow], part: Part, heavy: int, team: Team
) -> None:
    """Most of a mesh's flow stays within a run of its rows. Each worker takes one run."""
    blocks, (indptr, indices) = min(team.size, len(part.rows) // _LEAST_BLOCK), graph.columns
    if blocks < 2:
        return
    runs = np.array_split(part.rows, blocks)
    borders, sample = [run[0] for run in runs[1:]], graph.row_mate[part.rows[::64]]

    def block_of(rows: Array) -> Array:
        return np.searchsorted(borders, rows, "right")

    if np.mean(block_of(indices[indptr[sample]]) == block_of(indices[indptr[sample + 1] - 1])) < _LOCAL:
        return
    sources, sinks = _ends(graph, part, heavy)
    source_blocks, sink_blocks = block_of(indices[indptr[sources]]), block_of(sinks)

    def work(k: int) -> None:
        if k < blocks:
            _displace(graph, flows(k), runs[k], sources[source_blocks == k], sinks[sink_blocks == k])

    team.each(work)


def split(graph: Bipartite, flows: Callable[[int], Flow], part: Part, heavy: int, team: Team) -> list[Part]:
    """The heavy and the light side, if the first `heavy` columns are heavy. `flows` is by worker."""
    _displace_in_blocks(graph, flows, part, heavy, team)
    _displace(graph, flows(0), part.rows, *_ends(graph, part, heavy))
    stuck, marks = _ends(graph, part, heavy)[0], flows(0).unseen
    reached = reach(graph, flows(0), part.rows, stuck)
    marks[stuck] = marks[graph.row_mate[part.rows[reached]]] = 1
    inside = marks[part.columns] > 0
    marks[part.columns] = 0
    return [Part(part.rows[reached], part.columns[inside]), Part(part.rows[~reached], part.columns[~inside])]
