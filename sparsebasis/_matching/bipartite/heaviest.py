"""Turn a maximum bipartite matching into the one whose columns are heaviest.

Algorithm 5 settles what short searches can settle. What it leaves is split by weight, and each side is
solved in the same way. The threshold leaves as many heavy columns as rows, so where nearly any columns can
be matched, as in a mesh, one flow ends the work. If such guesses keep failing, a threshold halves the columns
in doubt, so O(log n) flows cover a row.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel
from sparsebasis._core.pattern import positions
from sparsebasis._core.team import Team
from sparsebasis._core.weights import heaviest_first
from sparsebasis._matching.bipartite.bisection import split
from sparsebasis._matching.bipartite.greedy import Part, fill_greedily
from sparsebasis._matching.bipartite.push_relabel import FAR, Bipartite, Flow, new_flow

_HALVING_EVERY = 4  # levels


class Subproblem(NamedTuple):
    graph: Bipartite
    keys: Array
    flows: Callable[[int], Flow]  # each worker's scratch
    sure: Array  # by column: known to be in the answer; in a part, these come first
    part: Part
    level: int
    too_many: int  # rows; a part of this size is too like the one on which the searches gave up


def new_task(graph: Bipartite, keys: Array, rows: Array, signals: Array) -> Subproblem:
    """`rows` ascend, and include every row that an alternating path reaches from an unmatched column."""
    # The matched columns come first, so that none is exchanged for an equal.
    columns = np.concatenate([graph.row_mate.take(rows), (graph.col_mate < 0).nonzero()[0]], dtype=np.int32)
    part = Part(rows, heaviest_first(keys, columns))
    flows = cache(lambda _: new_flow(graph, signals))
    return Subproblem(graph, keys, flows, np.zeros(len(keys), bool), part, 1, len(rows) + 1)


@kernel
def _trim(graph: Bipartite, keys: Array, part: Part, label: Array) -> int:
    """Drop the unmatched columns that have no row here, or outweigh no matched one. How many stay."""
    lightest, kept = -1, 0
    for row in part.rows:
        label[at(row)] = 0
    for column in part.columns:
        lightest = keys[at(column)] if graph.col_mate[at(column)] >= 0 else lightest
    for column in part.columns:
        wanted = graph.col_mate[at(column)] >= 0
        if not wanted and keys[at(column)] > lightest:
            for p in positions(graph.columns, column):
                wanted |= label[at(graph.columns.indices[p])] == 0
        part.columns[at(kept)] = column
        kept += wanted
    for row in part.rows:
        label[at(row)] = FAR
    return kept


def _solve(task: Subproblem, worker: int, team: Team) -> list[Subproblem]:
    """One level of a task, by the team whose first member is `worker`. Return the tasks that remain."""
    graph, keys, flows, sure, part, level, too_many = task
    if len(part.rows) < too_many:
        part = fill_greedily(graph, flows(worker), part)
        too_many = len(part.rows) // 2
    if not len(part.rows):
        return []
    part = Part(part.rows, part.columns[: _trim(graph, keys, part, flows(worker).label)])
    if len(part.columns) == len(part.rows):
        return []
    heavy = len(part.rows)
    if level % _HALVING_EVERY == 0:
        heavy = (int(np.count_nonzero(sure[part.columns])) + len(part.columns)) // 2
    sides = split(graph, lambda member: flows(worker + member), part, heavy, team)
    before = sure[sides[0].columns]
    sure[part.columns[:heavy]] = True  # those on the light side
    sure[sides[0].columns] = before
    return [
        Subproblem(graph, keys, flows, sure, side, level + 1, too_many)
        for side in sides
        if 0 < len(side.rows) < len(side.columns)
    ]


def prefer_heavy_columns(tasks: list[Subproblem], team: Team) -> None:
    """Exchange columns until none can be replaced by a heavier. Rows stay matched. Tasks share no line."""
    while tasks:
        tasks = sorted(tasks, key=lambda task: -len(task.part.rows))
        if len(tasks[0].part.rows) > 2 * sum(len(task.part.rows) for task in tasks[1:]) or len(tasks) == 1:
            tasks = tasks[1:] + _solve(tasks[0], 0, team)  # the others could not keep a worker busy
        else:
            sides = team.map(lambda worker, task: _solve(task, worker, Team()), tasks)
            tasks = [task for pair in sides for task in pair]
