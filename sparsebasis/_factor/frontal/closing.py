"""The way out of a front: its pivots' lines go to the factors, and what is left goes on the stack."""

from typing import Any

from sparsebasis._core.dense import pivot_rows
from sparsebasis._core.jit import at, kernel, step, wide
from sparsebasis._factor.frontal.assembly import is_mine
from sparsebasis._factor.frontal.front import PROBES, Front, FrontSide, copy, is_negligible, null_norm
from sparsebasis._factor.frontal.panels import PANEL, Panels, add_front, has_room, panel_start
from sparsebasis._factor.frontal.stack import COLUMNS, ROWS, Stack


@step
def passed_on(front: Front, side: FrontSide) -> Any:
    """The lines of this side that go to the parent."""
    return side.count.delayed + side.count.length - side.count.summed


@step
def stack_needs(front: Front, stack: Stack) -> tuple[int, int]:
    """The labels and the values that the stack holds once this front has replaced its children."""
    top, m, n = (
        stack.tally.depth - front.state.children,
        passed_on(front, front.rows),
        passed_on(front, front.columns),
    )
    values = m * (m + 1) // 2 if front.state.symmetric else m * n
    return stack.starts[top, ROWS] + m + (0 if front.state.symmetric else n), stack.firsts[top] + values


@step
def _list_delayed(side: FrontSide, done: int) -> None:
    side.count.delayed = 0
    for k in range(done, side.count.summed):
        if side.weight[k]:
            side.place[side.count.delayed] = k
            side.count.delayed += 1


@step
def _origin(side: FrontSide, k: int) -> int:
    """The place in the front of the k-th line that is passed on."""
    return wide(side.place[at(k)]) if k < side.count.delayed else side.count.summed + k - side.count.delayed


@step
def _drop_surplus_rows(front: Front, stack: Stack) -> None:
    """Of more delayed rows than there are columns, keep as many as span the others, by partial pivoting.

    Otherwise the extra rows of a tall matrix would all travel to the root. The top of the stack is scratch.
    """
    rows, m, top = front.rows, front.rows.count.length, stack.tally.depth - front.state.children
    count, width = rows.count.delayed, passed_on(front, front.columns) - PROBES
    block, swaps = stack.values[stack.firsts[top] :], stack.labels[stack.starts[top, ROWS] :]
    for k in range(count):
        i = wide(rows.place[k])
        trust = rows.weight[i] / null_norm(front.cells, (front.columns.count.length - PROBES) * m + i, m)
        for c in range(width):
            block[c * count + k] = front.cells[_origin(front.columns, c) * m + i] * trust
    pivot_rows(count, width, (block, 0, count), swaps)
    for k in range(width):
        rows.place[k], rows.place[swaps[k] - 1] = rows.place[swaps[k] - 1], rows.place[k]
    rows.count.delayed = width


@step
def _is_crowded(front: Front) -> bool:
    """Whether so many columns are delayed that most must depend on the others. A root keeps them all."""
    border = front.rows.count.length - PROBES - front.rows.count.summed
    return bool(border > 0 and front.columns.count.delayed > front.state.crowd + 2 * border)


@kernel
def close_front(front: Front, stack: Stack, lower: Panels, upper: Panels) -> bool:
    """Lay out what `store` will copy, and return True; or False if there is no room, or a crowd."""
    state, rows, columns = front.state, front.rows, front.columns
    for i in range(state.done, 0 if state.symmetric else rows.count.summed):
        if is_negligible(front, front.cells, i, rows.count.length, columns):
            rows.weight[i] = 0
    _list_delayed(rows, state.done)
    _list_delayed(columns, state.done)
    labels, values = stack_needs(front, stack)
    state.crowded = _is_crowded(front)
    if state.crowded or labels > len(stack.labels) or values > len(stack.values):
        return False
    if not (has_room(lower, rows, state.done) and has_room(upper, columns, state.done)):
        return False
    if 2 * rows.count.delayed > 3 * (passed_on(front, columns) - PROBES):  # fewer are not worth the pivoting
        _drop_surplus_rows(front, stack)
    top, ends = stack.tally.depth - state.children, stack_needs(front, stack)
    stack.starts[top + 1, ROWS], stack.firsts[top + 1], stack.tally.depth = ends[0], ends[1], top + 1
    stack.starts[top, COLUMNS] = ends[0] - passed_on(front, columns)
    for which in range(2):
        side = rows if which == ROWS else columns
        stack.lengths[top, which], stack.delayed[top, which] = passed_on(front, side), side.count.delayed
        if which == ROWS or not state.symmetric:
            add_front(lower if which == ROWS else upper, side, state.done)
            for k in range(passed_on(front, side)):
                stack.labels[stack.starts[top, which] + k] = side.labels[_origin(side, k)]
    return True


@step
def _store_lower(front: Front, lower: Panels, worker: int, workers: int) -> None:
    m, first = front.rows.count.length, lower.fronts[lower.tally.count - 1].first
    for t in range(front.state.done):
        if is_mine(t, worker, workers):
            top = t - t % PANEL
            height = m - PROBES - top
            start = first + panel_start(m - PROBES, top) + (t - top) * height
            copy(front.cells, t * m + top, lower.values, start, height)


@step
def _store_upper(front: Front, upper: Panels, worker: int, workers: int) -> None:
    """As the columns of (D^-1 U)^T."""
    m, n, done = front.rows.count.length, front.columns.count.length - PROBES, front.state.done
    for top in range(0, done, PANEL):
        if is_mine(top // PANEL * 16, worker, workers):
            panel = upper.values[upper.fronts[upper.tally.count - 1].first + panel_start(n, top) :]
            for corner in range(top, n, PANEL):  # squares, which stay in the cache while they are transposed
                for t in range(top, min(top + PANEL, done)):
                    inverse = front.pivots.inverse[at(front.columns.labels[t])]
                    line = panel[(t - top) * (n - top) + corner - top :]
                    row = front.cells[corner * m + t :: m]
                    for c in range(min(PANEL, n - corner)):
                        line[c] = row[c] * inverse


@step
def _store_rest(front: Front, stack: Stack, worker: int, workers: int) -> None:
    rows, m, start = front.rows, front.rows.count.length, stack.firsts[stack.tally.depth - 1]
    height = passed_on(front, rows)
    for k in range(passed_on(front, front.columns)):
        skipped = k if front.state.symmetric else 0
        if is_mine(k, worker, workers):
            column, border = _origin(front.columns, k) * m, max(skipped, rows.count.delayed)
            for i in range(skipped, border):
                stack.values[start + i - skipped] = front.cells[column + rows.place[i]]
            copy(
                front.cells,
                column + _origin(rows, border),
                stack.values,
                start + border - skipped,
                height - border,
            )
        start += height - skipped


@kernel
def store(front: Front, stack: Stack, lower: Panels, upper: Panels, worker: int, workers: int) -> None:
    """Copy out this worker's share of a closed front."""
    _store_lower(front, lower, worker, workers)
    if not front.state.symmetric:
        _store_upper(front, upper, worker, workers)
    _store_rest(front, stack, worker, workers)
