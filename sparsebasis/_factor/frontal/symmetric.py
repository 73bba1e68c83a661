"""L D L^T of a symmetric front, with pivots of order one and two (Duff and Reid, 1983).

A column is brought up to date only when it is tried, in a copy, so a refusal leaves nothing to undo. A pivot
must be stable beside the rest of its column, and significant: above the pivot tolerance after division by its
null norm.

A Hermitian front gives L D L^H. Its pivot columns wait in `pending` as conjugates, so updates are the same.
"""

from typing import Any

from sparsebasis._core.dense import PLAIN, TRANSPOSED, subtract_image, subtract_product
from sparsebasis._core.jit import Array, at, kernel, outline, span, step, wide
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.frontal.front import (
    PROBES,
    Front,
    copy,
    is_negligible,
    largest_weighted,
    null_norm,
    swap,
    swap_lines,
)
from sparsebasis._factor.frontal.window import take_window, update_tiles

_TILE = 256  # columns


@step
def _mirror(front: Front, entry: Any) -> Any:
    """The entry across the diagonal."""
    return entry.conjugate() if front.state.hermitian else entry


@step
def _conjugate(front: Front, values: Array) -> None:
    for i in range(len(values) if front.state.hermitian else 0):
        values[i] = values[i].conjugate()


@step
def _trial(front: Front, j: int, slot: int) -> int:
    """Bring column j up to date in a free column of `pending`, and return where that starts."""
    state, n = front.state, front.rows.count.length
    k, applied, pending = state.done, state.applied, front.pending
    trial = (k - state.start + slot) * n
    for i in range(k, j):
        pending[trial + i] = _mirror(front, front.cells[i * n + j])
    copy(front.cells, j * n + j, pending, trial + j, n - j)
    row = pending, (applied - state.start) * n + j, n
    subtract_image(
        n - k, k - applied, (front.cells, applied * n + k, n), wide(PLAIN), row, (pending, trial + k, 1)
    )
    if state.hermitian:
        pending[trial + j] = pending[trial + j].real
    return trial


@step
def _largest_elsewhere(front: Front, trial: int, j: int, other: int) -> float:
    """The largest weighted entry of a trial column outside two rows."""
    k, n, weight = front.state.done, front.rows.count.length, front.rows.weight
    saved = weight[j], weight[other]
    weight[j] = weight[other] = 0
    largest = largest_weighted(front.pending[trial + k : trial + n], weight[k:n])
    weight[j], weight[other] = saved
    return largest


@step
def _bring_forward(front: Front, j: int, k: int) -> None:
    """Exchange line j with line k, which is no later. Column k is about to be overwritten."""
    n, cells = front.rows.count.length, front.cells
    if j != k:
        swap(cells, k, j, n, k)
        cells[j * n + j] = cells[k * n + k]
        for i in range(k + 1, j):
            cells[i * n + j] = _mirror(front, cells[k * n + i])
        copy(cells, k * n + j + 1, cells, j * n + j + 1, n - j - 1)
        swap(front.pending, k, j, n, front.state.done - front.state.start + 2)
        swap_lines(front.rows, k, j)


@step
def _take_single(front: Front, j: int, trial: int) -> None:
    k, n = front.state.done, front.rows.count.length
    _bring_forward(front, j, k)
    inverse, label = 1 / front.pending[trial + k], at(front.rows.labels[k])
    column, lower = front.pending[trial + k : trial + n], front.cells[k * n + k : (k + 1) * n]
    for i in range(len(column)):
        lower[i] = column[i] * inverse
    _conjugate(front, column)
    front.pivots.row[label], front.pivots.inverse[label] = label, inverse
    front.state.done += 1


@step
def _take_pair(front: Front, j: int, other: int, trial: int, inverse: tuple[Any, Any, Any]) -> None:
    k, n, pivots = front.state.done, front.rows.count.length, front.pivots
    for turn in range(2):
        _bring_forward(front, j if turn == 0 else j if other == k else other, k + turn)
    for turn in range(2):
        own, label = inverse[2 * turn], at(front.rows.labels[k + turn])
        cross = _mirror(front, inverse[1]) if turn else inverse[1]  # in this pivot's column of D^-1
        mine, theirs, lower = trial + turn * n, trial + (1 - turn) * n, (k + turn) * n
        for i in range(k + 2, n):
            front.cells[lower + i] = own * front.pending[mine + i] + cross * front.pending[theirs + i]
        pivots.row[label], pivots.inverse[label] = label, own
        pivots.partner[label], pivots.cross[label] = front.rows.labels[k + 1 - turn], _mirror(front, cross)
    _conjugate(front, front.pending[trial : trial + 2 * n])
    front.cells[k * n + k + 1] = 0
    front.state.done += 2


@step
def _try_pair(front: Front, j: int, trial: int) -> None:
    """Column j fails alone: try it with the line of the window in which it is largest."""
    state, n, weight, pending = front.state, front.rows.count.length, front.rows.weight, front.pending
    other, largest = -1, 0.0
    for i in span(state.done, state.end):
        if size(pending[trial + wide(i)]) * weight[i] > largest and wide(i) != j:
            other, largest = wide(i), size(pending[trial + wide(i)]) * weight[i]
    if other < 0 or size(pending[trial + other]) <= state.pivot_tol:
        return
    second = _trial(front, other, wide(1))
    a, b, c = pending[trial + j], pending[trial + other], pending[second + other]
    determinant = a * c - b * _mirror(front, b)
    g, h = null_norm(pending, trial + n - PROBES, wide(1)), null_norm(pending, second + n - PROBES, wide(1))
    if not size(determinant) > state.pivot_tol * max(size(c) * g * g, size(b) * g * h, size(a) * h * h):
        return
    x, y = _largest_elsewhere(front, trial, j, other), _largest_elsewhere(front, second, j, other)
    multiplier = max((size(c) * x + size(b) * y) / weight[j], (size(b) * x + size(a) * y) / weight[other])
    if size(determinant) >= state.threshold * multiplier:
        _take_pair(front, j, other, trial, (c / determinant, -b / determinant, a / determinant))


@outline
def _try_column(front: Front, j: int) -> None:
    state, n, weight = front.state, front.rows.count.length, front.rows.weight
    k, trial = state.done, _trial(front, j, wide(0))
    pivot = size(front.pending[trial + j])
    largest = largest_weighted(front.pending[trial + k : trial + n], weight[k:n])
    significance = pivot / null_norm(front.pending, trial + n - PROBES, wide(1)) ** 2
    stable = pivot * weight[j] >= state.threshold * largest
    if stable and significance > state.pivot_tol:
        _take_single(front, j, trial)
    elif is_negligible(front, front.pending, trial, wide(1), front.rows):
        weight[j] = 0
    elif not (stable and significance > state.least):  # otherwise it only waits for a lower pivot tolerance
        _try_pair(front, j, trial)


@step
def _apply(front: Front, earliest: int, first: int, last: int) -> None:
    """Apply the pivots from `earliest` on to these columns."""
    n = front.rows.count.length
    shape = n - first, last - first, front.state.done - earliest
    lower, upper = (
        (front.cells, earliest * n + first, n),
        (front.pending, (earliest - front.state.start) * n + first, n),
    )
    subtract_product(shape, lower, wide(PLAIN), upper, wide(TRANSPOSED), (front.cells, first * n + first, n))


@kernel
def eliminate_window(front: Front, signals: Array) -> bool:
    return take_window(front, _try_column, _apply, signals)


@kernel
def update_rest(front: Front, signals: Array) -> None:
    """A wide tile computes its corner above the diagonal in vain; a narrow one makes BLAS copy more."""
    width = min(max((front.rows.count.length - front.state.end) // 64 * 8, 32), _TILE)
    update_tiles(front, _apply, width, signals)
