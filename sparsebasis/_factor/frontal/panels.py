"""A unit lower triangular factor, stored front by front.

A front's pivot columns are cut into panels. Each panel is a rectangle by columns, from its first pivot's row
down; what stands on or above the diagonal is never read.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, integers, record, scratch, step, wide
from sparsebasis._factor.frontal.front import PROBES, FrontSide, copy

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


class PanelTriangle(NamedTuple):
    """Finished panels, cut to what is in use."""

    fronts: Array
    labels: Array
    values: Array


def finished(panels: Panels) -> PanelTriangle:
    tally = panels.tally
    return PanelTriangle(
        panels.fronts[: tally.count], panels.labels[: tally.labels], panels.values[: tally.values]
    )


def fixed_triangle(
    pivots: Array, length: Array, start: Array, first: Array, labels: Array, values: Array
) -> PanelTriangle:
    """Panels whose places were known beforehand."""
    fronts = np.empty(len(pivots), _FRONT)
    fronts["pivots"], fronts["length"], fronts["start"], fronts["first"] = pivots, length, start, first
    return PanelTriangle(fronts, labels, values)


@step
def panel_start(length: Any, top: Any) -> Any:
    """Where the panel that begins with pivot `top` starts."""
    return top * length - top * (top - PANEL) // 2


@step
def stored_size(length: Any, pivots: Any) -> Any:
    top = pivots - pivots % PANEL
    return panel_start(length, top) + (pivots - top) * (length - top)


@step
def has_room(panels: Panels, side: FrontSide, pivots: int) -> bool:
    tally, length = panels.tally, side.count.length - PROBES
    return bool(
        tally.count < len(panels.fronts)
        and tally.labels + length <= len(panels.labels)
        and tally.values + stored_size(length, pivots) <= len(panels.values)
    )


@step
def add_front(panels: Panels, side: FrontSide, pivots: int) -> None:
    tally, length = panels.tally, side.count.length - PROBES if pivots else 0
    front = panels.fronts[tally.count]
    front.pivots, front.length, front.start, front.first = pivots, length, tally.labels, tally.values
    copy(side.labels, wide(0), panels.labels, tally.labels, length)
    tally.count, tally.labels = tally.count + 1, tally.labels + length
    tally.values += stored_size(length, pivots)
