"""A front: the dense matrix in which one node of the tree is eliminated.

Rows and columns are known by *labels*, which rise along the tree's postorder. A front lists first the lines
that its children delayed, then the node's own. These are *summed*: nothing more will be added to them, so
they may be pivots. Then comes the border, by rising label, and last the probes.

The probes are random rows and columns that border the whole matrix and are never pivots. What elimination
makes of them estimates each line's *null norm*: the length of the null vector that it would give if it were
dependent.

A symmetric front keeps its lower triangle alone, and its two sides are one. So does a Hermitian one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, wide
from sparsebasis._factor.arithmetic import size, square

PROBES = 2
WINDOW = 192  # the most pivots that are gathered before they reach the rest of the front

_COUNT = integers("length summed delayed")
_STATE = np.dtype(
    integers(
        "symmetric hermitian node children done applied start end eliminated cost work budget delays crowd "
        "crowded rook"
    ).descr
    + [(name, np.float64) for name in ("pivot_tol", "wished", "least", "threshold", "negligible")],
    align=True,
)


class FrontSide(NamedTuple):
    count: Record  # `delayed` counts the summed lines that go on to the parent
    labels: Array  # by place
    weight: Array  # by place: what an entry counts for in a test of stability; 0 once the line is dropped
    place: Array  # by label, while the front is assembled; afterwards, the places of the delayed lines


class Pivots(NamedTuple):
    """D^-1, by the label of a column. A pivot of order two joins a column to its partner."""

    row: Array  # -1 for a column that is no pivot
    inverse: Array
    partner: Array  # -1 for none
    cross: Array


class Front(NamedTuple):
    """Of the `done` pivots, those before `start` have reached every column, and those before `applied` have
    reached the window, which is the columns before `end`."""

    state: Record
    rows: FrontSide
    columns: FrontSide
    cells: Array  # by columns
    pending: Array  # the window's pivot columns before their division; the last is the one on trial
    next_tile: Array
    pivots: Pivots


def new_pivots(n: int, dtype: Any) -> Pivots:
    return Pivots(np.full(n, -1, np.int32), np.zeros(n, dtype), np.full(n, -1, np.int32), np.zeros(n, dtype))


def new_front(shape: tuple[int, int], symmetric: bool, pivots: Pivots) -> Front:
    def side(lines: int) -> FrontSide:
        return FrontSide(
            record(_COUNT), scratch(lines + PROBES), np.empty(lines + PROBES), scratch(lines + PROBES)
        )

    state, rows, none = record(_STATE), side(shape[0]), np.empty(0, pivots.inverse.dtype)
    state.symmetric = symmetric
    return Front(
        state, rows, rows if symmetric else side(shape[1]), none, none, np.zeros(1, np.int64), pivots
    )


@step
def null_norm(values: Array, first: int, stride: int) -> float:
    """That of the line whose probes stand at these places."""
    total = 0.0
    for k in range(PROBES):
        total += square(values[first + k * stride])
    return math.sqrt(max(1.0, total / PROBES))


@step
def largest_weighted(values: Array, weight: Array) -> float:
    """The bits of sizes are compared as integers, which compiles to vector instructions."""
    largest: Any = 0
    for i in range(len(values)):
        largest = max(largest, np.float64(size(values[i]) * weight[i]).view(np.int64))
    return wide(largest).view(np.float64)


@step
def is_negligible(front: Front, values: Array, first: int, stride: int, across: FrontSide) -> bool:
    """Whether what is left of a line is as small, beside its null norm, as that of a dependent one."""
    total, last = 0.0, across.count.length - PROBES
    most = (front.state.negligible * null_norm(values, first + last * stride, stride)) ** 2
    for k in range(front.state.done, last):
        total += square(values[np.uint64(first + k * stride)]) if across.weight[at(k)] else 0.0
        if not total <= most:
            return False
    return True


@step
def swap(values: Array, a: int, b: int, stride: int, count: int) -> None:
    for k in range(count):
        p, q = np.uint64(a + k * stride), np.uint64(b + k * stride)
        values[p], values[q] = values[q], values[p]


@step
def swap_lines(side: FrontSide, a: int, b: int) -> None:
    side.labels[a], side.labels[b] = side.labels[b], side.labels[a]
    side.weight[a], side.weight[b] = side.weight[b], side.weight[a]


@step
def copy(source: Array, first: int, target: Array, start: int, count: int) -> None:
    here, there = source[first : first + count], target[start : start + count]
    for k in range(len(here)):
        there[k] = here[k]
