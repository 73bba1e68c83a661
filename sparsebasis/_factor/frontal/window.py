"""The walk over a front's summed columns, a window at a time, for both kinds of front.

Pivots reach the window's other columns in blocks, and the rest of the front once for each window. Columns
that are refused stay at the head of the window, and are tried again after later pivots.

A few delays cost little, and leave the root a choice. Many would make it dense, as where every part of a mesh
is near a resonance. So a window starts at the pivot tolerance that is wished for, and lowers it while it
refuses too many.
"""

from typing import Any

from sparsebasis._core.control import check_stop
from sparsebasis._core.intrinsics import fetch_add
from sparsebasis._core.jit import Array, outline
from sparsebasis._factor.frontal.front import PROBES, WINDOW, Front
from sparsebasis._factor.thresholds import PIVOT_TOL_STEP

_BLOCK = 24
_FRESH = WINDOW * 7 // 8  # columns that a window takes in: the rest of it is for those refused before


@outline
def _sweep(front: Front, try_column: Any, apply: Any, signals: Array) -> int:
    """Try each column of the window once. Return how many are left in play."""
    state, weight, left = front.state, front.columns.weight, 0
    for j in range(state.done, state.end):
        if j >= state.done and weight[j] and state.done - state.start < WINDOW:
            try_column(front, j)
        if state.done - state.applied >= _BLOCK or j == state.end - 1:
            apply(front, state.applied, state.done, state.end)
            state.applied = state.done
            check_stop(signals)
    for j in range(state.done, state.end):
        left += weight[j] != 0
    state.work += left * front.rows.count.length  # the trials that came to nothing
    return left


@outline
def take_window(front: Front, try_column: Any, apply: Any, signals: Array) -> bool:
    """Take what pivots the next window has, or return False if the front is finished."""
    state, summed = front.state, front.columns.count.summed
    if state.done == summed or (state.end == summed and state.done - state.start < WINDOW):
        return False
    state.start = state.applied = state.done
    state.end = summed if summed - state.end <= WINDOW else state.end + _FRESH
    state.pivot_tol, front.next_tile[0] = state.wished, 0
    while True:
        before = state.done
        left = _sweep(front, try_column, apply, signals)
        if left == 0 or state.done - state.start >= WINDOW:
            return True
        if left > state.delays and state.pivot_tol > state.least:
            state.pivot_tol = max(state.pivot_tol / PIVOT_TOL_STEP, state.least)
        elif state.done == before:
            return True


@outline
def update_tiles(front: Front, apply: Any, width: int, signals: Array) -> None:
    """Apply the window's pivots to the columns beyond it, probes apart. Several workers may do so at once."""
    end = front.columns.count.length - PROBES
    while True:
        first = front.state.end + fetch_add(front.next_tile, 0, width)
        if first >= end:
            return
        apply(front, front.state.start, first, min(first + width, end))
        check_stop(signals)
