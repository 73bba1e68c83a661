"""Cut the tree into tasks for several workers: whole subtrees below, and shared fronts on top."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparsebasis._core.arguments import usable_cores
from sparsebasis._core.jit import Array, kernel

_MOST_WORKERS = 48  # OpenBLAS, as it is often built, has buffers for little more
_TASKS_PER_WORKER = 3  # at least so many, so that the last to finish is not long alone
_LEAST_SHARED = 2e7  # multiply-adds: about a millisecond, ten times what it takes to wake a thread


class Task(NamedTuple):
    first: int
    last: int
    independent: bool  # whole subtrees, which need nothing from the stack
    shared: bool  # one large front


@kernel
def _sum_subtrees(parent: Array, totals: Array) -> None:
    for node in range(len(parent)):
        if parent[node] >= 0:
            totals[parent[node]] += totals[node]


def plan_tasks(parent: Array, cost: Array, workers: int) -> list[Task]:
    """Ranges of nodes that cover the tree, in postorder."""
    most = max(cost.sum() / (_TASKS_PER_WORKER * workers), _LEAST_SHARED)
    if workers == 1 or cost.sum() <= most:
        return [Task(0, len(parent), False, False)]
    totals = cost.copy()
    _sum_subtrees(parent, totals)
    top = totals > most
    shared = top & (cost > _LEAST_SHARED)
    # Neighbouring subtrees are joined while the cost so far stays within one multiple of `most`.
    roots = np.flatnonzero(~top & (top[parent] | (parent < 0)))
    batch = np.cumsum(cost)[roots] // most
    ends = np.r_[top[1:] != top[:-1], True] | shared | np.r_[shared[1:], True]
    ends[roots[:-1][batch[1:] != batch[:-1]]] = True
    bounds = [0, *(np.flatnonzero(ends) + 1).tolist()]
    return [Task(a, b, not top[a], bool(shared[a])) for a, b in pairwise(bounds)]


def costliest_first(tasks: list[Task], cost: Array) -> list[Task]:
    """The independent tasks, in the order in which workers should take them."""
    independent = (task for task in tasks if task.independent)
    return sorted(independent, key=lambda task: -cost[task.first : task.last].sum())


def blas_workers(workers: int) -> int:
    return min(workers, usable_cores(), _MOST_WORKERS)
