"""A unit lower triangular factor, stored front by front, and solves with it.

A front's pivot columns are cut into panels. Each panel is a rectangle by columns, from its first pivot's row down;
what stands on or above the diagonal is never read. Right-hand sides are stored by label, side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.dense import PLAIN, TRANSPOSED, subtract_image, subtract_product
from sparsebasis._core.jit import Array, Record, at, integers, kernel, record, scratch, step, wide
from sparsebasis._elimination.frontal.front import PROBES, Side, copy

PANEL = 16

_TALLY = integers("count labels values")  # in use
_FRONT = integers("pivots length start first")  # `start` in the labels, `first` in the values


class Panels(NamedTuple):
    """Some fronts, in the order of their elimination."""

    tally: Record
    fronts: Array
    labels: Array
    values: Array


def new_panels(fronts: int, labels: int, values: int, dtype: Any) -> Panels:
    return Panels(record(_TALLY), np.zeros(fronts, _FRONT), scratch(labels), np.empty(values, dtype))


class Triangle(NamedTuple):
    """Finished panels, cut to what is in use."""

    fronts: Array
    labels: Array
    values: Array


def finished(panels: Panels) -> Triangle:
    tally = panels.tally
    return Triangle(
        panels.fronts[: tally.count], panels.labels[: tally.labels], panels.values[: tally.values]
    )


@step
def panel_start(length: Any, top: Any) -> Any:
    """Where the panel that begins with pivot `top` starts."""
    return top * length - top * (top - PANEL) // 2


@step
def stored_size(length: Any, pivots: Any) -> Any:
    top = pivots - pivots % PANEL
    return panel_start(length, top) + (pivots - top) * (length - top)


@step
def has_room(panels: Panels, side: Side, pivots: int) -> bool:
    tally, length = panels.tally, side.count.length - PROBES
    return bool(
        tally.count < len(panels.fronts)
        and tally.labels + length <= len(panels.labels)
        and tally.values + stored_size(length, pivots) <= len(panels.values)
    )


@step
def add_front(panels: Panels, side: Side, pivots: int) -> None:
    tally, length = panels.tally, side.count.length - PROBES if pivots else 0
    front = panels.fronts[tally.count]
    front.pivots, front.length, front.start, front.first = pivots, length, tally.labels, tally.values
    copy(side.labels, wide(0), panels.labels, tally.labels, length)
    tally.count, tally.labels = tally.count + 1, tally.labels + length
    tally.values += stored_size(length, pivots)


@step
def _gather(labels: Array, sides: Array, local: Array, width: int) -> None:
    for i in range(len(labels) if width == 1 else 0):
        local[i] = sides[at(labels[i])]
    for i in range(len(labels) if width > 1 else 0):
        copy(sides, labels[i] * width, local, i * width, width)


@step
def _scatter(labels: Array, local: Array, sides: Array, width: int) -> None:
    for i in range(len(labels) if width == 1 else 0):
        sides[at(labels[i])] = local[i]
    for i in range(len(labels) if width > 1 else 0):
        copy(local, i * width, sides, labels[i] * width, width)


@step
def _subtract_multiple(local: Array, target: int, source: int, factor: Any, width: int) -> None:
    if width == 1:
        local[at(target)] -= factor * local[at(source)]
    else:
        there, here = local[target * width : (target + 1) * width], local[source * width :]
        for k in range(len(there)):
            there[k] -= factor * here[k]


@kernel
def forward(triangle: Triangle, sides: Array, width: int, local: Array) -> None:
    """sides = L^-1 sides."""
    values = triangle.values
    for front in triangle.fronts:
        labels = triangle.labels[front.start : front.start + front.length]
        _gather(labels, sides, local, width)
        for top in range(0, front.pivots, PANEL):
            count, height = min(PANEL, front.pivots - top), front.length - top
            first = front.first + panel_start(front.length, top)
            for t in range(count):
                for i in range(t + 1, count):
                    _subtract_multiple(
                        local, top + i, top + t, values[np.uint64(first + t * height + i)], width
                    )
            below, known, rest = (
                (values, first + count, height),
                (local, top * width, width),
                (local, (top + count) * width, width),
            )
            if width == 1:
                subtract_image(height - count, count, below, wide(PLAIN), known, rest)
            else:
                subtract_product(
                    (width, height - count, count), known, wide(PLAIN), below, wide(TRANSPOSED), rest
                )
        _scatter(labels, local, sides, width)


@step
def _any_marked(labels: Array, marked: Array) -> bool:
    for label in labels:
        if marked[at(label)]:
            return True
    return False


@kernel
def backward(triangle: Triangle, sides: Array, width: int, marked: Array, local: Array) -> int:
    """sides = L^-T sides. They are zero except where `marked`, which is kept so. Return the entries read."""
    values, read = triangle.values, 0
    for k in range(len(triangle.fronts) - 1, -1, -1):
        front = triangle.fronts[k]
        labels = triangle.labels[front.start : front.start + front.length]
        if not _any_marked(labels, marked):
            continue
        _gather(labels, sides, local, width)
        for top in range((front.pivots - 1) // PANEL * PANEL, -1, -PANEL):
            count, height = min(PANEL, front.pivots - top), front.length - top
            first = front.first + panel_start(front.length, top)
            below, sought, rest = (
                (values, first + count, height),
                (local, top * width, width),
                (local, (top + count) * width, width),
            )
            if width == 1:
                subtract_image(height - count, count, below, wide(TRANSPOSED), rest, sought)
            else:
                subtract_product(
                    (width, count, height - count), rest, wide(PLAIN), below, wide(PLAIN), sought
                )
            for i in range(count - 1, 0, -1):
                for t in range(i):
                    _subtract_multiple(
                        local, top + t, top + i, values[np.uint64(first + t * height + i)], width
                    )
        _scatter(labels[: front.pivots], local, sides, width)
        for label in labels[: front.pivots]:
            marked[at(label)] = True
        read += stored_size(front.length, front.pivots)
    return read
