"""One QR of [A; d I]. Workers take whole subtrees, and share the large fronts above them."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, kernel, scratch
from sparsebasis._core.memory import reserve
from sparsebasis._core.team import Team
from sparsebasis._factor.frontal.panels import PANEL, PanelTriangle, fixed_triangle, panel_start, stored_size
from sparsebasis._factor.frontal.schedule import Task, blas_workers, costliest_first, plan_tasks
from sparsebasis._factor.frontal.sweeps import backward, forward
from sparsebasis._factor.qr.analysis import FrontTree, QRAnalysis
from sparsebasis._factor.qr.front import (
    BLOCK,
    TILE,
    Results,
    Room,
    assemble,
    start_block,
    store,
    update_tile,
    walk,
)
from sparsebasis._factor.qr.reflections import Orthogonal, Reflections, new_reflections, reflection_bytes


class Keep(IntEnum):
    """Each includes those before it."""

    DIAGONAL, R, Q = range(3)
    STIFF = 3  # with row pivoting


@kernel
def _list_rows(lower: PanelTriangle, diagonal: Array, indptr: Array, indices: Array, values: Array) -> None:
    row = 0
    for number in range(len(lower.fronts)):
        front = lower.fronts[number]
        for t in range(front.pivots):
            top, size = t - t % PANEL, abs(diagonal[row])
            line = lower.values[
                front.first + panel_start(front.length, top) + (t - top) * (front.length - top) :
            ]
            for c in range(t, front.length):
                place = np.uint64(indptr[row] + c - t)
                indices[place], values[place] = lower.labels[front.start + c], size * line[c - top]
            values[indptr[row]] = size
            row += 1


@dataclass(frozen=True)
class Triangular:
    """R = D L^T, whose columns are in the order of their labels. Vectors stand side by side, as columns."""

    diagonal: Array
    lower: PanelTriangle

    def _room(self, vectors: Array) -> Array:
        return np.empty(self.lower.fronts["length"].max() * vectors.shape[1], self.diagonal.dtype)

    def solve(self, vectors: Array) -> Array:
        """R^-1 vectors."""
        sides = np.divide(vectors, self.diagonal[:, None], order="C")
        backward(self.lower, sides.ravel(), sides.shape[1], self._room(sides), np.zeros(0, bool), 0.0)
        return np.asarray(sides)

    def solve_adjoint(self, vectors: Array) -> Array:
        """R^-H vectors."""
        sides = np.conjugate(vectors, dtype=self.diagonal.dtype, order="C")
        forward(self.lower, sides.ravel(), sides.shape[1], self._room(sides))
        sides /= self.diagonal[:, None]
        return np.asarray(sides.conj())

    def to_scipy(self) -> Any:
        """|D| L^T, which is R with a positive diagonal."""
        fronts, n = self.lower.fronts, len(self.diagonal)
        ends = np.cumsum(fronts["pivots"]) - fronts["pivots"] + fronts["length"]
        indptr = np.r_[0, np.cumsum(np.repeat(ends, fronts["pivots"]) - np.arange(n))]
        reserve(int(indptr[-1]) * (4 + self.diagonal.itemsize), f"R, with {indptr[-1]:,} entries,")
        indices, values = scratch(indptr[-1]), np.empty(indptr[-1], self.diagonal.dtype)
        _list_rows(self.lower, self.diagonal, indptr, indices, values)
        R = sp.csr_array((values, indices, indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr), (n, n))
        R.eliminate_zeros()
        return R


def _addresses(table: Array, tasks: list[Task]) -> tuple[Array, int]:
    """Where each front's trapezoid waits, and the room for all.

    Each independent task has a stack of its own, and the others share one. A trapezoid replaces those of its
    children that are on the same stack.
    """
    rows, parent = table["passed"], table["parent"]
    sizes = rows * (table["width"] - table["pivots"]) - rows * (rows - 1) // 2
    owner = np.zeros(len(table), int)
    for number, task in enumerate(tasks, 1):
        owner[task.first : task.last] = number * task.independent
    freed = np.bincount(parent + 1, sizes * (owner == owner[parent]), len(table) + 1)[1:].astype(np.int64)
    address, room = np.empty(len(table), np.int64), 0
    for own in (owner == number for number in range(len(tasks) + 1)):
        ends = room + np.cumsum(sizes[own] - freed[own])
        address[own], room = ends - sizes[own], int(ends.max(initial=room))
    return address, room


def _cells(table: Array) -> int:
    return int((table["height"] * table["width"]).max(initial=0))


def _new_room(table: Array, n: int, dtype: Any) -> Room:
    """For these fronts."""
    width = int(table["width"].max(initial=0))
    cells, block, products = (np.empty(size, dtype) for size in (_cells(table), BLOCK**2, BLOCK * TILE))
    return Room(cells, scratch(n), np.empty(width + 1, np.int64), scratch(width), block, products)


def _share(
    fronts: FrontTree, number: int, damping: float, results: Results, room: Room, team: Team, control: Control
) -> None:
    """Reduce one front as `walk` does, with the whole team at work on its tiles."""
    front = fronts.table[number]
    width = int(front["width"])
    rooms = [room._replace(products=room.products.copy()) for _ in range(team.size)]
    assemble(fronts, number, damping, results, room)
    for first in range(0, front["pivots"] + front["passed"], BLOCK):
        left = start_block(fronts, number, first, results, room)
        count = -(-(width - left) // (TILE * team.size)) * team.size
        edges = np.linspace(left, width, count + 1).astype(int).tolist()
        team.map(
            lambda worker, tile, first=first: update_tile(fronts, number, first, tile, rooms[worker]),  # type: ignore[misc]
            list(itertools.pairwise(edges)),
        )
        control.check()
    store(fronts, number, results, room)
    control.advance(front["pivots"])


def _orthogonal(Q: Reflections, fronts: FrontTree, n: int) -> Orthogonal:
    table = fronts.table
    places = np.repeat(Q.fronts["slot"] - table["first"], table["pivots"]) + np.arange(n)
    return Orthogonal(Q, Q.slots[places], len(fronts.rows) + n * fronts.damped)


def householder_qr(
    analysis: QRAnalysis, damping: float, keep: Keep, workers: int, control: Control
) -> tuple[Triangular, Orthogonal | None]:
    fronts, n, workers = analysis.fronts, len(analysis.columns), blas_workers(workers)
    table, dtype = fronts.table, fronts.A.values.dtype
    tasks = plan_tasks(table["parent"].astype(np.int32), analysis.cost, workers)
    address, waiting = _addresses(table, tasks)
    first = np.r_[0, np.cumsum(stored_size(table["width"], table["pivots"]))]
    entries = int(first[-1]) * (keep >= Keep.R)
    reflected = table if keep >= Keep.Q else table[:0]
    below = np.concatenate(
        [table[:0], *(table[task.first : task.last] for task in tasks if task.independent)]
    )
    size = (entries + waiting + max(_cells(table), workers * _cells(below))) * dtype.itemsize
    size += reflection_bytes(reflected, dtype)
    reserve(size, f"a QR factorization, with {first[-1]:,} entries in R,", blas_threads=workers)
    diagonal, values, stack = (np.empty(count, dtype) for count in (n, entries, waiting))
    Q = new_reflections(reflected, dtype)
    results = Results(diagonal, values, first, stack, address, Q, keep == Keep.STIFF)
    control.begin("QR factorization", n)

    def reduce(task: Task, room: Room) -> None:
        walk(fronts, task.first, task.last, damping, results, room, control.signals)

    with one_blas_thread(), Team(workers) as team:
        if len(below):
            rooms = [_new_room(below, n, dtype) for _ in range(workers)]
            team.map(lambda worker, task: reduce(task, rooms[worker]), costliest_first(tasks, analysis.cost))
            rooms.clear()
        room = _new_room(table, n, dtype)
        for task in tasks:
            if task.shared:
                _share(fronts, task.first, damping, results, room, team, control)
            elif not task.independent:
                reduce(task, room)
    owning = table["pivots"] > 0
    pivots, widths, starts = (table[name][owning] for name in ("pivots", "width", "start"))
    lower = fixed_triangle(pivots, widths, starts, first[:-1][owning], fronts.labels, results.values)
    return Triangular(diagonal, lower), _orthogonal(Q, fronts, n) if len(reflected) else None
