"""Solves with a triangular factor in panels. Right-hand sides are stored by label, side by side."""

from typing import Any

import numpy as np

from sparsebasis._core.dense import PLAIN, TRANSPOSED, subtract_image, subtract_product
from sparsebasis._core.intrinsics import prefetch
from sparsebasis._core.jit import Array, at, kernel, span, step, wide
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.frontal.panels import PANEL, PanelTriangle, panel_start, stored_size

_LINE = 8  # values in a cache line, or in two
_AHEAD = 4096  # values: the processor itself sees only longer columns coming


@step
def _fetch(values: Array, first: int, count: int) -> None:
    for p in range(first, first + (count if count <= _AHEAD else 0), _LINE):
        prefetch(values, p)


@step
def _gather(labels: Array, sides: Array, local: Array, width: int) -> None:
    for i in range(len(labels) if width == 1 else 0):
        local[i] = sides[at(labels[i])]
    for i in range(len(labels) if width > 1 else 0):
        here, there = np.uint64(labels[i] * width), np.uint64(i * width)
        for k in span(0, width):
            local[there + k] = sides[here + k]


@step
def _scatter(labels: Array, local: Array, sides: Array, width: int) -> None:
    for i in range(len(labels) if width == 1 else 0):
        sides[at(labels[i])] = local[i]
    for i in range(len(labels) if width > 1 else 0):
        here, there = np.uint64(i * width), np.uint64(labels[i] * width)
        for k in span(0, width):
            sides[there + k] = local[here + k]


@step
def _solve_corner(local: Array, top: int, count: int, corner: Any, transposed: bool, width: int) -> None:
    """Substitute through a panel's triangle. No step waits for the one before, so they overlap."""
    values, first, height = corner
    for turn in range(count):
        source = count - 1 - turn if transposed else turn
        start, stride = (first + source, height) if transposed else (first + source * height, 1)
        low, high = (0, source) if transposed else (source + 1, count)
        if width == 1:
            value = local[np.uint64(top + source)]
            for i in range(low, high):
                local[np.uint64(top + i)] -= values[np.uint64(start + i * stride)] * value
        else:
            known = local[(top + source) * width : (top + source + 1) * width]
            for i in range(low, high):
                factor, target = values[np.uint64(start + i * stride)], local[(top + i) * width :]
                for k in range(len(known)):
                    target[k] -= factor * known[k]


@kernel
def forward(triangle: PanelTriangle, sides: Array, width: int, local: Array) -> None:
    """sides = L^-1 sides."""
    values = triangle.values
    for front in triangle.fronts:
        labels = triangle.labels[front.start : front.start + front.length]
        _gather(labels, sides, local, width)
        for top in range(0, front.pivots, PANEL):
            count, height = min(PANEL, front.pivots - top), front.length - top
            first = front.first + panel_start(front.length, top)
            _fetch(values, first + count * height, count * height)
            _solve_corner(local, top, count, (values, first, height), False, width)
            below = values, first + count, height
            known, rest = (local, top * width, width), (local, (top + count) * width, width)
            if width == 1:
                subtract_image(height - count, count, below, wide(PLAIN), known, rest)
            else:
                shape = width, height - count, count
                subtract_product(shape, known, wide(PLAIN), below, wide(TRANSPOSED), rest)
        _scatter(labels, local, sides, width)


@step
def _any_marked(labels: Array, marked: Array) -> bool:
    for label in labels:
        if marked[at(label)]:
            return True
    return False


@step
def _mark(labels: Array, local: Array, width: int, marked: Array, noise: float) -> None:
    """Mark the lines that hold more than noise, and clear the others."""
    for i in range(len(labels)):
        row, large = local[i * width : (i + 1) * width], 0
        for k in range(len(row)):
            large += not size(row[k]) <= noise
        marked[at(labels[i])] = large
        for k in range(0 if large else len(row)):
            row[k] = 0


@kernel
def backward(
    triangle: PanelTriangle, sides: Array, width: int, local: Array, marked: Array, noise: float
) -> int:
    """sides = L^-T sides. Return the entries read.

    If `marked` is not empty, the sides are zero where it is not set, and fronts that they miss are skipped.
    """
    values, read = triangle.values, 0
    for k in range(len(triangle.fronts) - 1, -1, -1):
        front = triangle.fronts[k]
        labels = triangle.labels[front.start : front.start + front.length]
        if len(marked) and not _any_marked(labels, marked):
            continue
        _gather(labels, sides, local, width)
        for top in range((front.pivots - 1) // PANEL * PANEL, -1, -PANEL):
            count, height = min(PANEL, front.pivots - top), front.length - top
            first = front.first + panel_start(front.length, top)
            _fetch(values, first - count * height, count * height)
            below = values, first + count, height
            sought, rest = (local, top * width, width), (local, (top + count) * width, width)
            if width == 1:
                subtract_image(height - count, count, below, wide(TRANSPOSED), rest, sought)
            else:
                shape = width, count, height - count
                subtract_product(shape, rest, wide(PLAIN), below, wide(PLAIN), sought)
            _solve_corner(local, top, count, (values, first, height), True, width)
        if len(marked):
            _mark(labels[: front.pivots], local, width, marked, noise)
        _scatter(labels[: front.pivots], local, sides, width)
        read += stored_size(front.length, front.pivots)
    return read
