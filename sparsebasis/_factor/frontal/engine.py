"""One multifrontal elimination in progress.

The first pivot tolerance is that of the walk up the tree. A column below it is delayed, or dropped if nothing
is left of it. What reaches a root undecided is a small dense matrix, which each lower pivot tolerance
eliminates further.
"""

from queue import Empty, SimpleQueue

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, Record
from sparsebasis._core.memory import reserve
from sparsebasis._core.team import Team
from sparsebasis._factor.budget import Budget
from sparsebasis._factor.elimination import Round
from sparsebasis._factor.frontal.analysis import Analysis
from sparsebasis._factor.frontal.assembly import LabelledMatrix
from sparsebasis._factor.frontal.factors import FrontalBlock, frontal_block
from sparsebasis._factor.frontal.front import PROBES, WINDOW, new_pivots
from sparsebasis._factor.frontal.panels import stored_size
from sparsebasis._factor.frontal.schedule import Task, blas_workers, costliest_first, plan_tasks
from sparsebasis._factor.frontal.stack import Stack, cut, joined
from sparsebasis._factor.frontal.worker import FactorPiece, Worker
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import FrontStrategy


def _stack_room(analysis: Analysis) -> int:
    """The most values that wait at once, without delays."""
    parent, border = analysis.tree.parent, analysis.tree.border + PROBES
    sizes = border * (border + 1) // 2 if analysis.symmetric else border * border
    return int(np.cumsum(sizes - np.bincount(parent + 1, sizes, len(parent) + 1)[1:]).max())


def _check_memory(analysis: Analysis, itemsize: int, workers: int) -> None:
    """Several workers hold about twice the fronts and contributions of one: theirs are smaller."""
    lengths = analysis.tree.pivots + analysis.tree.border
    factors = int(stored_size(lengths, analysis.tree.pivots).sum()) * (1 if analysis.symmetric else 2)
    passing = (int(lengths.max()) ** 2 + _stack_room(analysis)) * min(workers, 2)
    reserve((factors + passing) * itemsize, f"the factors, of {factors:,} entries,", blas_threads=workers)


def _remainders(roots: Stack) -> list[Stack]:
    """What the roots have left undecided. Small ones go together: a matrix may have thousands of blocks."""
    delayed = roots.delayed[: roots.tally.depth]
    group, undecided = np.cumsum(delayed.max(axis=1)) // WINDOW, np.flatnonzero(delayed.all(axis=1))
    parts = np.split(undecided, np.flatnonzero(np.diff(group[undecided])) + 1)
    return [cut(roots, part[0], part[-1] + 1) for part in parts if len(part)]


def _for_the_rook(scaled: Scaled, analysis: Analysis) -> Analysis:
    """No tiny line is scaled up. Heavy ones are scaled down, lest a long one delay every pivot."""
    sizes, axes = abs(scaled.A), []
    for across, axis in zip((1, 0), analysis.source, strict=True):
        sums = sizes.sum(axis=across)[axis.number].clip(min=scaled.largest)
        axes.append(axis._replace(weight=np.r_[1 / sums, np.zeros(PROBES)]))
    pivot_scale = analysis.pivot_scale if analysis.symmetric else scaled.largest  # a matching's may be tiny
    return analysis._replace(source=LabelledMatrix(*axes), pivot_scale=pivot_scale)


class Fronts:
    def __init__(
        self,
        scaled: Scaled,
        analysis: Analysis,
        strategy: FrontStrategy,
        budget: Budget,
        workers: int,
        control: Control,
    ) -> None:
        workers = blas_workers(workers)
        analysis = _for_the_rook(scaled, analysis) if strategy.rook else analysis
        self._scaled, self._analysis, self._workers, self._control = scaled, analysis, workers, control
        _check_memory(analysis, scaled.A.dtype.itemsize, workers)
        self._pivots = new_pivots(scaled.A.shape[1], scaled.A.dtype)
        self._pieces: list[FactorPiece] = []
        self._undecided: list[Stack] | None = None
        self.rounds: list[Round] = []
        self._taken: list[tuple[Array, int]] = []  # by round: a mask of the pivots so far, and their pieces
        self._budget, self._states = budget, list[Record]()
        self._strategy = strategy
        self._least = max(strategy.least * analysis.pivot_scale, strategy.lowest * scaled.least_pivot_tol)
        self.first_pivot_tol = max(strategy.wished / scaled.A.shape[1] * analysis.pivot_scale, self._least)
        control.begin("eliminating", scaled.A.shape[1])

    @property
    def finished(self) -> bool:
        return self._undecided == []

    @property
    def rank(self) -> int:
        return self.rounds[-1].rank

    @property
    def work(self) -> int:
        return max(self._analysis.work, sum(int(state.work) for state in self._states))

    def block(self, rank: int | None = None) -> FrontalBlock:
        """An earlier block is that of a whole round."""
        pivots, pieces = self._pivots, self._pieces
        if rank is not None and rank < self.rank:
            nearest = np.argmin([abs(each.rank - rank) for each in self.rounds])
            taken, count = self._taken[nearest]
            row, partner = (np.where(taken, places, -1) for places in (pivots.row, pivots.partner))
            pivots, pieces = pivots._replace(row=row, partner=partner), pieces[:count]
        return frontal_block(self._analysis, pivots, pieces)

    def take(self, pivot_tol: float) -> None:
        """Take every pivot that is more significant than the pivot tolerance."""
        analysis = self._analysis
        if self._undecided is not None:  # each remainder holds the children of a node that owns nothing
            none = np.zeros(2, np.int64)
            rows, columns = (axis._replace(first=none + len(axis.label)) for axis in analysis.source)
            analysis = analysis._replace(source=analysis.source._replace(rows=rows, columns=columns))
        worker = self._new_worker(analysis, pivot_tol)
        with one_blas_thread(), Team(self._workers) as team:
            if self._undecided is None:
                self._walk_tree(worker, pivot_tol, team)
            for remainder in self._undecided or ():
                worker.stack = joined(worker.stack, remainder)
                worker.share(0, remainder.tally.depth, team)
        self._pieces += worker.take_pieces()
        self._taken.append((self._pivots.row >= 0, len(self._pieces)))
        self.rounds.append(Round(pivot_tol, int(np.count_nonzero(self._taken[-1][0]))))
        self._undecided = _remainders(worker.stack)

    def _new_worker(self, analysis: Analysis, pivot_tol: float) -> Worker:
        room = _stack_room(analysis) * 9 // 8 if self._undecided is None else 0
        worker = Worker(analysis, self._pivots, room, self._budget, self._control.signals)
        self._states.append(state := worker.front.state)
        state.wished, state.least, state.delays = (
            pivot_tol,
            min(pivot_tol, self._least),
            self._strategy.delays,
        )
        state.threshold, state.rook = self._strategy.threshold, self._strategy.rook
        state.negligible = self._scaled.tolerance * self._strategy.negligible
        return worker

    def _walk_subtrees(self, tasks: list[Task], pivot_tol: float, team: Team) -> dict[Task, Stack]:
        waiting: SimpleQueue[Task] = SimpleQueue()
        for task in costliest_first(tasks, self._analysis.cost):
            waiting.put(task)
        results: dict[Task, Stack] = {}
        pieces: dict[Task, list[FactorPiece]] = {}

        def serve(_: int) -> None:
            worker = self._new_worker(self._analysis, pivot_tol)
            while True:
                try:
                    task = waiting.get_nowait()
                except Empty:
                    return
                worker.walk(task.first, task.last)
                results[task], pieces[task] = (
                    cut(worker.stack, 0, worker.stack.tally.depth),
                    worker.take_pieces(),
                )
                worker.stack.tally.depth = 0

        if tasks:
            team.each(serve)
        self._pieces += [piece for task in tasks for piece in pieces[task]]
        return results

    def _walk_tree(self, worker: Worker, pivot_tol: float, team: Team) -> None:
        tasks = plan_tasks(self._analysis.tree.parent, self._analysis.cost, team.size)
        below = self._walk_subtrees([task for task in tasks if task.independent], pivot_tol, team)
        for task in tasks:
            if task.independent:
                worker.stack = joined(worker.stack, below.pop(task))
            elif task.shared:
                worker.share(task.first, self._analysis.children[task.first], team)
            else:
                worker.walk(task.first, task.last)
