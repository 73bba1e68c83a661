"""One front of a QR: stack its rows, reduce them by Householder reflections, and store what is left.

R is kept as the diagonal D and the unit lower triangle (D^-1 R)^T, in the panels that the LU's solves read.
What a front passes on is an upper trapezoid, stored by columns.

Rows of very different sizes are *stiff*. A heavy one would leave its round-off in the light ones, unless it
is the pivot row. So then each column's largest entry is raised to the diagonal (Powell and Reid, 1969).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.dense import apply_reflections, factor_panel
from sparsebasis._core.jit import Array, Record, at, kernel, outline, span, step, summing, wide
from sparsebasis._core.pattern import positions
from sparsebasis._factor.arithmetic import square
from sparsebasis._factor.frontal.front import copy
from sparsebasis._factor.frontal.panels import PANEL, panel_start
from sparsebasis._factor.qr.analysis import FrontTree, count_rows, front_labels
from sparsebasis._factor.qr.reflections import Reflections, keep_reflection, reflect_one

BLOCK = 32  # reflections that reach the rest of a front together
TILE = 512  # columns that they reach in one call
_LEAST_BLOCKED = 20_000  # cells under a block: on fewer, plain loops are done before BLAS has started
_UNDERFLOW = 1e-280  # a smaller sum of squares has lost digits; its terms are far below any damping


class Results(NamedTuple):
    diagonal: Array  # by label
    values: Array  # the panels; empty if only the diagonal is wanted
    first: Array  # by front: where its panels start
    stack: Array
    address: Array  # by front: where its trapezoid starts in the stack
    Q: Reflections  # empty unless it is wanted
    stiff: bool


class Room(NamedTuple):
    """One worker's scratch."""

    cells: Array  # the front, by columns
    place: Array  # by label
    stair: Array  # by column of the front: the rows that start at it or before
    target: Array  # by row of a child: its row in the front
    block: Array  # the triangle T of a block of reflections, I - V T V^H
    products: Array  # V^H times a tile


@outline
def _slots(Q: Reflections, number: int) -> Array:
    return Q.slots[Q.fronts[number].slot if len(Q.slots) else 0 :]


@step
def _next_row(room: Room, label: int, slots: Array, slot: int) -> int:
    k = at(room.place[at(label)])
    if len(slots):
        slots[room.stair[k]] = slot
    room.stair[k] += 1
    return wide(room.stair[k] - 1)


@step
def _add_child(fronts: FrontTree, number: int, results: Results, room: Room, slots: Array) -> None:
    child, start, theirs = fronts.table[number], results.address[number], _slots(results.Q, number)
    labels, height = front_labels(fronts, child)[child.pivots :], fronts.table[child.parent].height
    for i in range(child.passed):
        room.target[i] = _next_row(
            room, wide(labels[i]), slots, theirs[child.pivots + i] if len(slots) else 0
        )
    for k in range(len(labels)):
        column = room.cells[room.place[at(labels[k])] * height :]
        values = results.stack[start : start + min(k + 1, child.passed)]
        for i in range(len(values)):
            column[at(room.target[i])] = values[i]
        start += len(values)


@kernel
def assemble(fronts: FrontTree, number: int, damping: float, results: Results, room: Room) -> None:
    front, cells, lines = fronts.table[number], room.cells, fronts.A.lines
    height, slots = front.height, _slots(results.Q, number)
    count_rows(fronts, front, room.place, room.stair)
    for k in range(front.width):  # down to where a block that starts at this column can reach
        reach = min(k + BLOCK, front.width)
        column = cells[k * height : k * height + min(max(room.stair[reach], reach), height)]
        for i in range(len(column)):
            column[i] = 0
    other = front.child
    while other >= 0:
        _add_child(fronts, other, results, room, slots)
        other = fronts.table[other].sibling
    for r in span(front.top, front.bottom):
        i = _next_row(room, wide(fronts.leading[r]), slots, wide(fronts.rows[r]))
        for p in positions(lines, fronts.rows[r]):
            cells[np.uint64(room.place[at(lines.indices[p])] * height + i)] = fronts.A.values[p]
    for k in range(front.pivots if fronts.damped else 0):
        label = front.first + k
        cells[k * height + _next_row(room, label, slots, len(fronts.rows) + label)] = damping


@summing
def _reflect_four(v: Array, scale: float, cells: Array, height: int) -> None:
    """The columns are short, so starting a loop costs as much as running it."""
    a, b, c, d = cells, cells[height:], cells[2 * height :], cells[3 * height :]
    p = q = r = s = v[0] * 0
    for i in range(len(v)):
        x = v[i].conjugate()
        p, q, r, s = p + x * a[i], q + x * b[i], r + x * c[i], s + x * d[i]
    p, q, r, s = p * scale, q * scale, r * scale, s * scale
    for i in range(len(v)):
        x = v[i]
        a[i], b[i], c[i], d[i] = a[i] - p * x, b[i] - q * x, c[i] - r * x, d[i] - s * x


@summing
def _reflect(cells: Array, height: int, k: int, bottom: int, width: int) -> tuple[Any, float]:
    """Clear column k from below its diagonal to row `bottom`, and reflect the later columns alike.

    Return the vector's first entry, and the scale.
    """
    v, below = cells[k * height + k : k * height + bottom], 0.0
    for i in span(1, len(v)):
        below += square(v[i])
    if below < _UNDERFLOW:
        return v[0], 0.0
    head, length = abs(v[0]), math.sqrt(below + square(v[0]))
    pivot = -length * (v[0] / head if head * head > _UNDERFLOW else 1.0)
    v[0] -= pivot
    scale = 1 / (length * (length + head))
    rest = width - (width - k - 1) % 4
    for c in range(k + 1, rest, 4):
        _reflect_four(v, scale, cells[c * height + k :], height)
    for c in range(rest, width):
        reflect_one(v, scale, cells[c * height + k :])
    first, v[0] = v[0], pivot
    return first, scale


@step
def _raise_largest(cells: Array, height: int, k: int, bottom: int, width: int) -> int:
    """Exchange row k for the one with the largest entry in column k, and return that one's number."""
    column, row = cells[k * height :], k
    for i in range(k + 1, bottom):
        if square(column[i]) > square(column[row]):
            row = i
    for c in range(k, width if row > k else k):
        cells[c * height + k], cells[c * height + row] = cells[c * height + row], cells[c * height + k]
    return row


@step
def _extent(front: Record, room: Room, first: int) -> tuple[int, int]:
    """The reflections in the block that starts at this column, and the rows that they reach."""
    last = min(first + BLOCK, front.pivots + front.passed)
    return last - first, max(room.stair[last - 1], last) - first


@kernel
def start_block(fronts: FrontTree, number: int, first: int, results: Results, room: Room) -> int:
    """Find a block's reflections. Return the first column that they have yet to reach."""
    front, cells = fronts.table[number], room.cells
    (count, rows), height = _extent(front, room, first), front.height
    is_blocked = rows * (front.width - first) >= _LEAST_BLOCKED and not results.stiff
    if is_blocked:
        factor_panel(rows, count, (cells, first * height + first, height), room.block)
    for k in range(first, first + count):
        bottom = max(room.stair[k], k + 1)
        swap = _raise_largest(cells, height, k, bottom, front.width) if results.stiff else k
        if is_blocked:
            head, scale = cells[k * height + k] * 0 + 1, room.block[(k - first) * (count + 1)].conjugate()
        else:
            head, scale = _reflect(cells, height, k, bottom, front.width)
        if len(results.Q.slots):
            keep_reflection(
                results.Q, number, k, cells[k * height + k : k * height + bottom], head, scale, swap
            )
    return first + count if is_blocked else int(front.width)


@kernel
def update_tile(fronts: FrontTree, number: int, first: int, tile: tuple[int, int], room: Room) -> None:
    """Apply the block to the columns in this range."""
    front = fronts.table[number]
    (count, rows), height = _extent(front, room, first), front.height
    V, C = (room.cells, first * height + first, height), (room.cells, tile[0] * height + first, height)
    apply_reflections((rows, tile[1] - tile[0], count), V, room.block, C, room.products)


@step
def _store_panels(front: Record, cells: Array, values: Array) -> None:
    """Squares of the front stay in the cache while they are transposed."""
    height, width = front.height, front.width
    for top in range(0, front.pivots, PANEL):
        panel = values[panel_start(width, top) :]
        for corner in range(top, width, PANEL):
            for t in range(top, min(top + PANEL, front.pivots)):
                inverse, line = 1 / cells[t * height + t], panel[(t - top) * (width - top) :]
                for c in range(max(corner, t), min(corner + PANEL, width)):
                    line[np.uint64(c - top)] = cells[np.uint64(c * height + t)] * inverse


@kernel
def store(fronts: FrontTree, number: int, results: Results, room: Room) -> None:
    front, start = fronts.table[number], results.address[number]
    for k in range(front.pivots):
        results.diagonal[front.first + k] = room.cells[k * front.height + k]
    if len(results.values):
        _store_panels(front, room.cells, results.values[results.first[number] :])
    for k in range(front.width - front.pivots):
        count = min(k + 1, front.passed)
        copy(room.cells, (front.pivots + k) * front.height + front.pivots, results.stack, start, count)
        start += count


@kernel
def walk(
    fronts: FrontTree, first: int, last: int, damping: float, results: Results, room: Room, signals: Array
) -> None:
    """Reduce these fronts, whose earlier children are on the stack."""
    for number in range(first, last):
        front = fronts.table[number]
        assemble(fronts, number, damping, results, room)
        for column in range(0, front.pivots + front.passed, BLOCK):
            for left in range(start_block(fronts, number, column, results, room), front.width, TILE):
                update_tile(fronts, number, column, (left, min(left + TILE, front.width)), room)
                check_stop(signals)
        store(fronts, number, results, room)
        tick(signals, front.pivots)
