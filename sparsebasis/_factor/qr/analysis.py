"""The fronts of a QR, from the pattern alone. One analysis serves every damping.

Columns are known by *labels*, which rise along the tree's postorder. A front stacks the rows of A whose first
column is one of its pivots, a row of d I for each pivot, and the trapezoids that its children pass on. Sorted
by their first columns, they form a *staircase*, below which nothing is ever touched.

A node with far more rows than columns would not fit in the cache, or in memory. Its rows are first reduced,
some at a time, in fronts that have no pivots.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.bit_queue import BitQueue, new_bit_queue, pop_least, push_bit
from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import (
    Array,
    Record,
    at,
    integers,
    kernel,
    outline,
    record,
    scratch,
    span,
    step,
    wide,
)
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import numbering, pattern, positions, transpose
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.frontal.analysis import ordered_tree
from sparsebasis._factor.frontal.tree import Tree, front_cost
from sparsebasis._factor.qr.graph import column_graph
from sparsebasis._factor.scale import Columns, columns_of

_LEAST_BATCH = 256  # rows: with fewer, BLAS runs below its speed
_OVER_CHOLESKY = 6  # about the arithmetic of a QR over that of a Cholesky factorization of A^H A
_PER_CELL = 40  # multiply-adds in the time that it takes to clear a cell of a front, fill it and pass it on
_BYTES_PER_ENTRY, _BYTES_PER_LINE = 24, 160

# A front owns the labels from `first`, and the sorted rows from `top` to `bottom`. Its own labels stand in
# `FrontTree.labels` from `start`. `child` is its last child, and `sibling` the one before it, or -1.
# `reflected` counts the entries of its Householder vectors.
_FRONT = integers("first pivots top bottom start width height passed reflected parent child sibling")
NO_FRONTS = np.zeros(0, _FRONT)
_TALLY = integers("fronts labels")


class FrontTree(NamedTuple):
    """In postorder."""

    A: Columns  # by rows, with labels for indices
    rows: Array  # sorted by their first labels
    leading: Array  # the first label of each of those
    table: Array
    labels: Array
    damped: bool  # if not, there are no rows of d I, and the columns must be independent


class QRAnalysis(NamedTuple):
    fronts: FrontTree
    columns: Array  # by label
    cost: Array  # by front, in multiply-adds
    rough: bool  # see `ordered_tree`

    @property
    def work(self) -> int:
        return int(self.cost.sum() / FRONT_SPEED)


class _Builder(NamedTuple):
    tally: Record
    fronts: FrontTree
    queue: BitQueue
    place: Array
    stair: Array
    cost: Array


@outline
def front_labels(fronts: FrontTree, front: Record) -> Array:
    return fronts.labels[front.start : front.start + front.width]


@step
def count_rows(fronts: FrontTree, front: Record, place: Array, stair: Array) -> None:
    """Set the place of each of the front's labels; and stair[k], the rows that start before column k."""
    labels = front_labels(fronts, front)
    stair[0] = 0
    for k in range(len(labels)):
        place[at(labels[k])], stair[k + 1] = k, fronts.damped and k < front.pivots
    for r in span(front.top, front.bottom):
        stair[at(place[at(fronts.leading[r])] + 1)] += 1
    number = front.child
    while number >= 0:
        child = fronts.table[number]
        for label in front_labels(fronts, child)[child.pivots : child.pivots + child.passed]:
            stair[at(place[at(label)] + 1)] += 1
        number = child.sibling
    for k in range(len(labels)):
        stair[k + 1] += stair[k]


@step
def _list_labels(builder: _Builder, number: int) -> None:
    fronts, queue, tally = builder.fronts, builder.queue, builder.tally
    front = fronts.table[number]
    for label in range(front.first, front.first + front.pivots):
        push_bit(queue, label)
    for r in span(front.top, front.bottom):
        for p in positions(fronts.A.lines, fronts.rows[r]):
            push_bit(queue, wide(fronts.A.lines.indices[p]))
    other = front.child
    while other >= 0:
        child = fronts.table[other]
        for label in front_labels(fronts, child)[child.pivots :]:
            push_bit(queue, wide(label))
        child.parent, other = number, child.sibling
    front.start = tally.labels
    while True:
        least = pop_least(queue)
        if least < 0:
            break
        fronts.labels[tally.labels] = least
        tally.labels += 1
    front.width = tally.labels - front.start


@step
def _add_front(builder: _Builder, first: int, pivots: int, top: int, bottom: int, child: int) -> int:
    number, stair = builder.tally.fronts, builder.stair
    builder.tally.fronts += 1
    front = builder.fronts.table[number]
    front.first, front.pivots, front.top, front.bottom = first, pivots, top, bottom
    front.parent, front.child, front.sibling = -1, child, -1
    _list_labels(builder, number)
    count_rows(builder.fronts, front, builder.place, stair)
    front.height = stair[front.width]
    front.passed = min(front.height, front.width) - pivots
    cost, front.reflected = front_cost(pivots, wide(0)), 0
    for k in range(pivots + front.passed):
        front.reflected += max(stair[k + 1] - k, 1)
        cost += 2.0 * max(stair[k + 1] - k, 0) * (front.width - k) + _PER_CELL * stair[k + 1]
    builder.cost[number] = cost
    return int(number)


@kernel
def _build(
    builder: _Builder,
    parent: Array,
    first: Array,
    starts: Array,
    batch: Array,
    waiting: Array,
    signals: Array,
) -> None:
    """By node, `waiting` holds the last child that no front has taken yet, and the rows of all such."""
    table, child, height = builder.fronts.table, waiting[0], waiting[1]
    for node in range(len(parent)):
        top, bottom, pivots = starts[first[node]], starts[first[node + 1]], first[node + 1] - first[node]
        while True:
            is_last = height[node] + bottom - top <= batch[node] or top == bottom
            end = bottom if is_last else min(top + max(batch[node] - height[node], 0), bottom)
            number = _add_front(builder, first[node], pivots * is_last, top, end, child[node])
            if is_last:
                break
            top, child[node], height[node] = end, number, table[number].passed
        above = parent[node]
        if above >= 0:
            table[number].sibling, child[above] = child[above], number
            height[above] += table[number].passed
            if height[above] > batch[above] and above > node + 1:
                child[above] = _add_front(builder, first[above], wide(0), top, top, number)
                height[above] = table[child[above]].passed
        check_stop(signals)


def _fronts(A: Any, tree: Tree, damped: bool, control: Control) -> tuple[FrontTree, Array]:
    (m, n), widths = A.shape, tree.pivots + tree.border
    lines = pattern(A.indptr, numbering(tree.columns, n)[A.indices])
    leading = np.minimum.reduceat(lines.indices, lines.indptr[:-1]) if m else lines.indices
    starts, rows = transpose(pattern(np.arange(m + 1), leading), n)
    # A front without pivots takes in `gain` rows more than it passes on, which bounds their number.
    gain, first = np.maximum(2 * widths, _LEAST_BATCH), np.r_[0, np.cumsum(tree.pivots)]
    arriving = np.diff(starts[first]) + np.bincount(tree.parent + 1, tree.border, len(widths) + 1)[1:]
    counts = (arriving // gain).astype(np.int64) + 1
    count, labels = int(counts.sum()), int(counts @ widths)
    reserve(4 * labels + _FRONT.itemsize * count, "the pattern of the triangular factor")
    labelled = Columns(lines, columns_of(A).values)
    fronts = FrontTree(labelled, rows, leading[rows], np.empty(count, _FRONT), scratch(labels), damped)
    builder = _Builder(
        record(_TALLY), fronts, new_bit_queue(n), scratch(n), np.empty(n + 1, np.int64), np.empty(count)
    )
    waiting = np.array([np.full(len(widths), -1), np.zeros(len(widths), np.int64)])
    _build(builder, tree.parent.astype(np.int64), first, starts, widths + gain, waiting, control.signals)
    count = builder.tally.fronts
    return fronts._replace(table=fronts.table[:count]), builder.cost[:count]


def analyse_qr(A: Any, rough: bool, control: Control, damped: bool = True) -> QRAnalysis:
    """For a CSR array with no empty row."""
    control.begin("ordering", A.shape[1])
    reserve(_BYTES_PER_ENTRY * A.nnz + _BYTES_PER_LINE * sum(A.shape), "the order of the columns")
    graph = column_graph(pattern(A.indptr, A.indices), A.shape[1], control.signals)
    tree, rough = ordered_tree(graph, _OVER_CHOLESKY, rough, control)
    fronts, cost = _fronts(A, tree, damped, control)
    return QRAnalysis(fronts, tree.columns, cost, rough)
