"""L U of a front, which need not be square, with threshold pivoting among its summed rows.

A column is brought up to date only when it is tried, in a copy, so a refusal leaves nothing to undo. The
probe columns are kept up to date throughout, since every choice of a row reads them.
"""

from typing import Any

from sparsebasis._core.dense import PLAIN, solve_unit_lower, subtract_image, subtract_product
from sparsebasis._core.jit import Array, at, kernel, outline, step, summing, wide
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


@summing
def _dot(vector: Array, others: Array) -> Any:
    total = others[0] * 0
    for t in range(len(vector)):
        total += vector[t] * others[t]
    return total


@step
def _trial(front: Front, j: int) -> None:
    """Bring column j up to date in `pending`."""
    m, cells, trial = front.rows.count.length, front.cells, front.pending
    k, applied = front.state.done, front.state.applied
    copy(cells, j * m + applied, trial, applied, m - applied)
    for t in range(applied, k):
        value, lower, rest = trial[t], cells[t * m + t + 1 : t * m + k], trial[t + 1 : k]
        for i in range(len(rest)):
            rest[i] -= lower[i] * value
    lower_part = cells, applied * m + k, m
    subtract_image(m - k, k - applied, lower_part, wide(PLAIN), (trial, applied, 1), (trial, k, 1))


@step
def _choose_row(front: Front, j: int) -> int:
    """The stable and significant summed row that is largest beside its null norm, or -1.

    The row in the column's own place is taken wherever it will do: that spares a swap across the front.
    """
    state, trial, weight = front.state, front.pending, front.rows.weight
    m, probes = front.rows.count.length, front.columns.count.length - PROBES
    least = state.threshold * largest_weighted(trial[state.done : m], weight[state.done : m])
    pivot_tol = state.pivot_tol * null_norm(trial, m - PROBES, wide(1))
    best, best_score = -1, 0.0
    for turn in range(state.done - 1 + state.rook, front.rows.count.summed):
        i = turn if turn >= state.done else min(j, front.rows.count.summed - 1)
        weighted = size(trial[i]) * weight[i]
        if weighted >= least and weighted > best_score:
            row_norm = null_norm(front.cells, probes * m + i, m)
            if size(trial[i]) > pivot_tol * row_norm and weighted > best_score * (
                1.0 if state.rook else row_norm
            ):
                best, best_score = i, weighted / (1.0 if state.rook else row_norm)
                if turn < state.done:
                    break
    return best


@step
def _leads_its_row(front: Front, i: int, j: int) -> bool:
    """The rook's test. Where singular values fade, a pivot that fails it makes others look dependent."""
    state, m, cells = front.state, front.rows.count.length, front.cells
    k, weight = state.done, front.columns.weight
    most = size(front.pending[i]) * weight[j] / state.threshold
    mix = front.pending[m : m + k - state.start]  # of the pivot rows, before their elimination
    for t in range(k - 1, state.start - 1, -1):
        mix[t - state.start] = cells[t * m + i] - _dot(mix[t + 1 - state.start :], cells[t * m + t + 1 :])
    for c in range(k, front.columns.count.length - PROBES):
        first = state.applied if c < state.end else state.start
        entry = cells[c * m + i] - _dot(mix[first - state.start :], cells[c * m + first :])
        if size(entry) * weight[c] > most:
            return False
    return True


@step
def _take(front: Front, i: int, j: int) -> None:
    m, n, cells, trial = front.rows.count.length, front.columns.count.length, front.cells, front.pending
    k, applied = front.state.done, front.state.applied
    if j != k:
        swap(cells, k * m, j * m, wide(1), m)
        swap_lines(front.columns, k, j)
    if i != k:
        swap(cells, k, i, m, n)
        trial[k], trial[i] = trial[i], trial[k]
        swap_lines(front.rows, k, i)
    copy(trial, applied, cells, k * m + applied, k + 1 - applied)
    inverse, column, lower = 1 / trial[k], trial[k + 1 : m], cells[k * m + k + 1 : (k + 1) * m]
    for r in range(len(column)):
        lower[r] = column[r] * inverse
    for c in range(n - PROBES, n):
        value, probe = cells[c * m + k], cells[c * m + k + 1 : (c + 1) * m - PROBES]
        for r in range(len(probe)):
            probe[r] -= lower[r] * value
    label = at(front.columns.labels[k])
    front.pivots.row[label], front.pivots.inverse[label] = front.rows.labels[k], inverse
    front.state.done += 1


@outline
def _try_column(front: Front, j: int) -> None:
    _trial(front, j)
    i = _choose_row(front, j) if front.state.done < front.rows.count.summed else -1
    if i >= 0 and (not front.state.rook or _leads_its_row(front, i, j)):
        _take(front, i, j)
    elif is_negligible(front, front.pending, wide(0), wide(1), front.rows):
        front.columns.weight[j] = 0


@step
def _apply(front: Front, earliest: int, first: int, last: int) -> None:
    """Apply the pivots from `earliest` on to these columns."""
    m, k, cells = front.rows.count.length, front.state.done, front.cells
    upper, lower = (cells, first * m + earliest, m), (cells, earliest * m + k, m)
    solve_unit_lower(k - earliest, last - first, (cells, earliest * m + earliest, m), upper)
    shape = m - k, last - first, k - earliest
    subtract_product(shape, lower, wide(PLAIN), upper, wide(PLAIN), (cells, first * m + k, m))


@kernel
def eliminate_window(front: Front, signals: Array) -> bool:
    return take_window(front, _try_column, _apply, signals)


@kernel
def update_rest(front: Front, signals: Array) -> None:
    """An even number of equal tiles, or one."""
    columns = front.columns.count.length - front.state.end
    width = columns // max(columns // (2 * _TILE) * 2, 1) + 1
    update_tiles(front, _apply, width, signals)
