"""One thread's walk over a range of the tree's nodes, with the room that it needs."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.bit_queue import BitQueue, new_bit_queue
from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, kernel, outline, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.team import Team
from sparsebasis._factor.budget import UNLIMITED, Budget, OverBudget
from sparsebasis._factor.frontal import symmetric, unsymmetric
from sparsebasis._factor.frontal.analysis import Analysis
from sparsebasis._factor.frontal.assembly import LabelledMatrix, assemble, open_front, pending_size
from sparsebasis._factor.frontal.closing import close_front, stack_needs, store
from sparsebasis._factor.frontal.crowd import thin_out
from sparsebasis._factor.frontal.front import PROBES, Front, Pivots, new_front
from sparsebasis._factor.frontal.panels import (
    Panels,
    PanelTriangle,
    finished,
    has_room,
    new_panels,
    stored_size,
)
from sparsebasis._factor.frontal.stack import Stack, new_stack, with_room

_SPARE = 1.1  # room for delayed pivots; what they do not use is never touched


class _Walk(NamedTuple):
    source: LabelledMatrix
    children: Array
    front: Front
    queue: BitQueue
    stack: Stack
    lower: Panels
    upper: Panels


class FactorPiece(NamedTuple):
    """The factors L and (D^-1 U)^T of some fronts. For a symmetric matrix they are one."""

    lower: PanelTriangle
    upper: PanelTriangle


@outline
def _walk(walk: _Walk, last: int, eliminate_window: Any, update_rest: Any, signals: Array) -> None:
    """Go on until node `last`, or until room runs out."""
    front, state = walk.front, walk.front.state
    while state.node < last:
        if not state.eliminated:
            state.children = walk.children[state.node]
            if not open_front(front, walk.source, walk.stack, walk.queue):
                return
            assemble(front, walk.source, walk.stack, wide(0), wide(1))
            while eliminate_window(front, signals):
                update_rest(front, signals)
            state.eliminated = 1
        if not close_front(front, walk.stack, walk.lower, walk.upper):
            return
        store(front, walk.stack, walk.lower, walk.upper, wide(0), wide(1))
        state.node, state.eliminated = state.node + 1, 0
        tick(signals, state.done)


@kernel
def _walk_symmetric(walk: _Walk, last: int, signals: Array) -> None:
    _walk(walk, last, symmetric.eliminate_window, symmetric.update_rest, signals)


@kernel
def _walk_unsymmetric(walk: _Walk, last: int, signals: Array) -> None:
    _walk(walk, last, unsymmetric.eliminate_window, unsymmetric.update_rest, signals)


class Worker:
    def __init__(
        self, analysis: Analysis, pivots: Pivots, stack_room: int, budget: Budget, signals: Array
    ) -> None:
        source, dtype = analysis.source, pivots.inverse.dtype
        shape = len(source.rows.label), len(source.columns.label)
        self._analysis, self._signals, self._dtype = analysis, signals, dtype
        self.front = new_front(shape, analysis.symmetric, pivots)
        self.front.state.hermitian = analysis.hermitian
        self.front.state.budget, self._overdraft = budget.work, budget.overdraft
        self.stack = new_stack(len(analysis.children), stack_room, dtype)
        self._queue = new_bit_queue(max(shape) + PROBES)
        self._lower = self._upper = new_panels(0, 0, 0, dtype)
        self._pieces: list[FactorPiece] = []

    def take_pieces(self) -> list[FactorPiece]:
        """The factors since the last call."""
        if self._lower.tally.count:
            lower = finished(self._lower)
            self._pieces.append(
                FactorPiece(lower, lower if self._analysis.symmetric else finished(self._upper))
            )
        self._lower = self._upper = new_panels(0, 0, 0, self._dtype)
        pieces, self._pieces = self._pieces, []
        return pieces

    def _reserve(self, values: int, purpose: str) -> None:
        """Room that is set aside for the factors still counts as free, until it is written."""
        unwritten = (len(self._lower.values) - self._lower.tally.values) * (
            1 if self._analysis.symmetric else 2
        )
        reserve((values + unwritten / _SPARE) * self._dtype.itemsize, f"{purpose}, with the factors to come,")

    def _make_room_to_open(self, last: int) -> None:
        front, state, tree = self.front, self.front.state, self._analysis.tree
        if state.work + state.cost > state.budget:
            state.budget = self._overdraft()
        if state.work + state.cost > state.budget:
            raise OverBudget
        cells = int(front.rows.count.length * front.columns.count.length)
        if cells > len(front.cells):
            coming = (tree.pivots + tree.border)[state.node : last].max(initial=0) + PROBES
            cells = int(_SPARE * max(cells, int(coming) ** 2))
            self.front = front = front._replace(cells=front.cells[:0].copy())
            self._reserve(cells, "a dense front")
            front = front._replace(cells=np.empty(cells, self._dtype))
        if pending_size(front) > len(front.pending):
            front = front._replace(pending=np.empty(2 * pending_size(front), self._dtype))
        self.front = front

    def _make_room_to_close(self, last: int) -> None:
        """Factors that outgrow their room are not moved: a new piece is begun."""
        front, tree, done = self.front, self._analysis.tree, self.front.state.done
        if front.state.crowded:  # if that gains little, the next time waits until the crowd has doubled
            front.state.crowd = max(front.state.crowd, 2 * thin_out(front))
            return
        labels, values = stack_needs(front, self.stack)
        if values > len(self.stack.values):
            self._reserve(values * 3 // 2, "the fronts that wait")
        self.stack = with_room(self.stack, labels, values)
        if has_room(self._lower, front.rows, done) and has_room(self._upper, front.columns, done):
            return
        used, self._pieces = len(self._lower.values), self.take_pieces()
        coming = slice(front.state.node + 1, last)
        length = max(front.rows.count.length, front.columns.count.length)
        pivots, lengths = tree.pivots[coming], tree.pivots[coming] + tree.border[coming]
        values = int(
            _SPARE * stored_size(lengths, pivots).sum() + stored_size(length, done) + (_SPARE - 1) * used
        )
        reserve(values * self._dtype.itemsize * (1 if front.state.symmetric else 2), "the factors")
        sizes = len(pivots) + 1, 2 * int(lengths.sum() + length), values, self._dtype
        self._lower = new_panels(*sizes)
        self._upper = self._lower if front.state.symmetric else new_panels(*sizes)

    def walk(self, first: int, last: int) -> None:
        """Eliminate these nodes, whose earlier children are on the stack."""
        analysis, state = self._analysis, self.front.state
        state.node, state.crowd = first, 2 * state.delays or UNLIMITED
        while state.node < last:
            parts = analysis.source, analysis.children, self.front, self._queue, self.stack
            kind = _walk_symmetric if analysis.symmetric else _walk_unsymmetric
            kind(_Walk(*parts, self._lower, self._upper), last, self._signals)
            if state.node < last:
                (self._make_room_to_close if state.eliminated else self._make_room_to_open)(last)

    def share(self, node: int, children: int, team: Team) -> None:
        """Eliminate one node as `walk` does, with the whole team at work on its front."""
        source, state, signals = self._analysis.source, self.front.state, self._signals
        kind = symmetric if state.symmetric else unsymmetric
        state.node, state.children, state.crowd = node, children, 2 * state.delays or UNLIMITED
        while not open_front(self.front, source, self.stack, self._queue):
            self._make_room_to_open(node + 1)
        front = self.front
        team.each(lambda worker: assemble(front, source, self.stack, worker, team.size))
        while kind.eliminate_window(front, signals):
            team.each(lambda _: kind.update_rest(front, signals))
        while not close_front(front, self.stack, self._lower, self._upper):
            self._make_room_to_close(node + 1)
        team.each(lambda worker: store(front, self.stack, self._lower, self._upper, worker, team.size))
        tick(signals, state.done)
