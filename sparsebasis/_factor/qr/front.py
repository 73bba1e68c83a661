"""One front of a QR: stack its rows, reduce them by Householder reflections, and store what is left.

Only R is kept, as the diagonal D and the unit lower triangle (D^-1 R)^T, in the panels that the LU's solves
read. What a front passes on is an upper trapezoid, stored by columns.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.dense import apply_reflections, factor_panel
from sparsebasis._core.jit import Array, Record, at, kernel, span, step, summing, wide
from sparsebasis._core.pattern import positions
from sparsebasis._factor.arithmetic import square
from sparsebasis._factor.frontal.front import copy
from sparsebasis._factor.frontal.panels import PANEL, panel_start
from sparsebasis._factor.qr.analysis import FrontTree, count_rows, front_labels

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


class Room(NamedTuple):
    """One worker's scratch."""

    cells: Array  # the front, by columns
    place: Array  # by label
    stair: Array  # by column of the front: the rows that start at it or before
    target: Array  # by row of a child: its row in the front
    block: Array  # the triangle T of a block of reflections, I - V T V^H
    products: Array  # V^H times a tile


@step
def _next_row(room: Room, label: int) -> int:
    k = at(room.place[at(label)])
    room.stair[k] += 1
    return wide(room.stair[k] - 1)


@step
def _add_child(fronts: FrontTree, number: int, results: Results, room: Room, height: int) -> None:
    child, start = fronts.table[number], results.address[number]
    labels = front_labels(fronts, child)[child.pivots :]
    for i in range(child.passed):
        room.target[i] = _next_row(room, wide(labels[i]))
    for k in range(len(labels)):
        column = room.cells[room.place[at(labels[k])] * height :]
        values = results.stack[start : start + min(k + 1, child.passed)]
        for i in range(len(values)):
            column[at(room.target[i])] = values[i]
        start += len(values)


@kernel
def assemble(fronts: FrontTree, number: int, damping: float, results: Results, room: Room) -> None:
    front, cells, lines = fronts.table[number], room.cells, fronts.A.lines
    height = front.height
    count_rows(fronts, front, room.place, room.stair)
    for k in range(front.width):  # down to where a block that starts at this column can reach
        reach = min(k + BLOCK, front.width)
        column = cells[k * height : k * height + min(max(room.stair[reach], reach), height)]
        for i in range(len(column)):
            column[i] = 0
    other = front.child
    while other >= 0:
        _add_child(fronts, other, results, room, height)
        other = fronts.table[other].sibling
    for r in span(front.top, front.bottom):
        i = _next_row(room, wide(fronts.leading[r]))
        for p in positions(lines, fronts.rows[r]):
            cells[np.uint64(room.place[at(lines.indices[p])] * height + i)] = fronts.A.values[p]
    for k in range(front.pivots):
        cells[k * height + _next_row(room, front.first + k)] = damping


@summing
def _reflect_one(v: Array, scale: float, column: Array) -> None:
    product = v[0] * 0
    for i in range(len(v)):
        product += v[i].conjugate() * column[i]
    product *= scale
    for i in range(len(v)):
        column[i] -= product * v[i]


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
def _reflect(cells: Array, height: int, k: int, bottom: int, width: int) -> None:
    """Clear column k from below its diagonal to row `bottom`, and reflect the later columns alike."""
    v, below = cells[k * height + k : k * height + bottom], 0.0
    for i in span(1, len(v)):
        below += square(v[i])
    if below < _UNDERFLOW:
        return
    head, length = abs(v[0]), math.sqrt(below + square(v[0]))
    pivot = -length * (v[0] / head if head * head > _UNDERFLOW else 1.0)
    v[0] -= pivot
    scale = 1 / (length * (length + head))
    rest = width - (width - k - 1) % 4
    for c in range(k + 1, rest, 4):
        _reflect_four(v, scale, cells[c * height + k :], height)
    for c in range(rest, width):
        _reflect_one(v, scale, cells[c * height + k :])
    v[0] = pivot


@step
def _extent(front: Record, room: Room, first: int) -> tuple[int, int]:
    """The reflections in the block that starts at this column, and the rows that they reach."""
    last = min(first + BLOCK, front.pivots + front.passed)
    return last - first, max(room.stair[last - 1], last) - first


@kernel
def start_block(fronts: FrontTree, number: int, first: int, room: Room) -> int:
    """Find a block's reflections. Return the first column that they have yet to reach."""
    front = fronts.table[number]
    (count, rows), height = _extent(front, room, first), front.height
    if rows * (front.width - first) < _LEAST_BLOCKED:
        for k in range(first, first + count):
            _reflect(room.cells, height, k, max(room.stair[k], k + 1), front.width)
        return int(front.width)
    factor_panel(rows, count, (room.cells, first * height + first, height), room.block)
    return first + count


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
            for left in range(start_block(fronts, number, column, room), front.width, TILE):
                update_tile(fronts, number, column, (left, min(left + TILE, front.width)), room)
                check_stop(signals)
        store(fronts, number, results, room)
        tick(signals, front.pivots)
