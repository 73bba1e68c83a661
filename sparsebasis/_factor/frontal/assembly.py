"""The way into a front: list its lines, then sum the matrix's entries and the children's contributions."""

from typing import Any, NamedTuple

from sparsebasis._core.bit_queue import BitQueue, pop_least, push_bit
from sparsebasis._core.jit import Array, at, kernel, span, step, wide
from sparsebasis._core.pattern import positions
from sparsebasis._factor.budget import FRONT_SPEED
from sparsebasis._factor.frontal.front import PROBES, WINDOW, Front, FrontSide
from sparsebasis._factor.frontal.stack import COLUMNS, ROWS, Stack
from sparsebasis._factor.scale import Columns, random_entry


class Axis(NamedTuple):
    """The rows of the matrix, or its columns."""

    lines: Columns  # by their numbers in the matrix
    number: Array  # by label
    label: Array  # by number
    weight: Array  # by label; 0 for the probes
    first: Array  # by node: the first label that it owns. Labels that no node owns are left out.


class LabelledMatrix(NamedTuple):
    """Entry (i, j) is summed into the earlier of the nodes that own i and j."""

    rows: Axis
    columns: Axis


@step
def is_mine(line: int, worker: int, workers: int) -> bool:
    return workers == 1 or (line >> 4) % workers == worker


@step
def _list_lines(
    side: FrontSide, axis: Axis, across: Axis, front: Front, stack: Stack, which: int, queue: BitQueue
) -> None:
    node, depth, length = front.state.node, stack.tally.depth, 0
    later, owned = wide(axis.first[node + 1]), wide(axis.first[-1])
    for child in range(depth - front.state.children, depth):
        start, delayed = stack.starts[child, which], stack.delayed[child, which]
        for label in stack.labels[start : start + delayed]:
            side.labels[length] = label
            length += 1
        for label in stack.labels[start + delayed : start + stack.lengths[child, which]]:
            if label >= later:
                push_bit(queue, wide(label))
    for own in range(axis.first[node], later):
        side.labels[length] = own
        length += 1
    side.count.summed = length
    for line in across.number[across.first[node] : across.first[node + 1]]:
        for p in positions(across.lines.lines, line):
            other = wide(axis.label[at(across.lines.lines.indices[p])])
            if later <= other < owned:
                push_bit(queue, other)
    for probe in range(PROBES):
        push_bit(queue, len(axis.label) + probe)
    while True:
        least = pop_least(queue)
        if least < 0:
            break
        side.labels[length] = least
        length += 1
    side.count.length = length
    for k in range(length):
        side.place[at(side.labels[k])], side.weight[k] = k, axis.weight[at(side.labels[k])]


@step
def pending_size(front: Front) -> Any:
    columns = min(front.rows.count.summed, WINDOW) + 2 if front.state.symmetric else 1
    return front.rows.count.length * columns + WINDOW * front.state.rook


@kernel
def open_front(front: Front, source: LabelledMatrix, stack: Stack, queue: BitQueue) -> bool:
    """List the front's lines. With room and budget, turn its children's labels into places; return True."""
    state, depth = front.state, stack.tally.depth
    for which in range(1 if state.symmetric else 2):
        side = front.rows if which == ROWS else front.columns
        axis, across = (source.rows, source.columns) if which == ROWS else (source.columns, source.rows)
        _list_lines(side, axis, across, front, stack, which, queue)
    m, n = front.rows.count.length, front.columns.count.length
    k = min(front.rows.count.summed, front.columns.count.summed)
    state.cost = (m * n - k * (m + n) // 2 + k * k // 3) * k // (FRONT_SPEED << state.symmetric)
    if m * n > len(front.cells) or pending_size(front) > len(front.pending):
        return False
    if state.work + state.cost > state.budget:
        return False
    state.work += state.cost
    for child in range(depth - state.children, depth):
        for which in range(1 if state.symmetric else 2):
            place, start = (front.rows if which == ROWS else front.columns).place, stack.starts[child, which]
            for p in span(start, start + stack.lengths[child, which]):
                stack.labels[p] = place[at(stack.labels[p])]
    state.done = state.start = state.applied = state.end = 0
    return True


@step
def _add_columns(front: Front, source: LabelledMatrix, worker: int, workers: int) -> None:
    node, m, axis = front.state.node, front.rows.count.length, source.columns
    for label in range(axis.first[node], axis.first[node + 1]):
        c = wide(front.columns.place[label])
        if is_mine(c, worker, workers):
            column = front.cells[c * m : (c + 1) * m]
            least = wide(label if front.state.symmetric else source.rows.first[node])
            for p in positions(axis.lines.lines, axis.number[label]):
                row = source.rows.label[at(axis.lines.lines.indices[p])]
                if least <= row < source.rows.first[-1]:
                    column[at(front.rows.place[at(row)])] += axis.lines.values[p]
            for probe in range(PROBES):
                column[m - 1 - probe] += random_entry(label * PROBES + probe)


@step
def _add_rows(front: Front, source: LabelledMatrix, worker: int, workers: int) -> None:
    node, m, n, axis = front.state.node, front.rows.count.length, front.columns.count.length, source.rows
    for label in range(axis.first[node], axis.first[node + 1]):
        r = wide(front.rows.place[label])
        for p in positions(axis.lines.lines, axis.number[label]):
            column = source.columns.label[at(axis.lines.lines.indices[p])]
            if column >= source.columns.first[node + 1]:
                c = wide(front.columns.place[at(column)])
                if is_mine(c, worker, workers):
                    front.cells[c * m + r] += axis.lines.values[p]
        for probe in range(PROBES):
            if is_mine(n - 1 - probe, worker, workers):
                front.cells[(n - 1 - probe) * m + r] += random_entry(-1 - label * PROBES - probe)


@step
def _add_child(front: Front, stack: Stack, child: int, worker: int, workers: int) -> None:
    """A symmetric child's places rise, so its lower triangle falls in the front's."""
    m, start, rows = front.rows.count.length, stack.firsts[child], stack.lengths[child, ROWS]
    for k in range(stack.lengths[child, COLUMNS]):
        c, skipped = wide(stack.labels[stack.starts[child, COLUMNS] + k]), k if front.state.symmetric else 0
        if is_mine(c, worker, workers):
            column, values = front.cells[c * m : (c + 1) * m], stack.values[start : start + rows - skipped]
            places = stack.labels[stack.starts[child, ROWS] + skipped :]
            for i in range(len(values)):
                column[at(places[i])] += values[i]
        start += rows - skipped


@kernel
def assemble(front: Front, source: LabelledMatrix, stack: Stack, worker: int, workers: int) -> None:
    """Fill this worker's columns of an open front."""
    m, depth = front.rows.count.length, stack.tally.depth
    for c in range(front.columns.count.length):
        if is_mine(c, worker, workers):
            column = front.cells[c * m + (c if front.state.symmetric else 0) : (c + 1) * m]
            for i in range(len(column)):
                column[i] = 0
    _add_columns(front, source, worker, workers)
    if not front.state.symmetric:
        _add_rows(front, source, worker, workers)
    for child in range(depth - front.state.children, depth):
        _add_child(front, stack, child, worker, workers)
