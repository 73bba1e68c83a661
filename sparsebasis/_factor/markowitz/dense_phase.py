"""The dense finish: once the active submatrix has filled in, the same elimination goes on with BLAS.

LAPACK's LU cannot pass over a dependent column, so the recursion is ours: eliminate the left half of the
columns, update the right half by trsm and gemm, eliminate that. Rows are swapped; columns stay in place.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, span, step, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import numbering
from sparsebasis._factor.arithmetic import divided, divisor, probed, reduced, size
from sparsebasis._factor.factors import Factors, with_room
from sparsebasis._factor.markowitz.active import (
    LOADED,
    PIVOTED,
    SPANNED,
    Active,
    active_span,
    null_norm,
)
from sparsebasis._factor.markowitz.pivot import spanned_state
from sparsebasis._factor.scale import Columns
from sparsebasis._factor.thresholds import PIVOT_THRESHOLD

_PANEL = 16  # columns that are eliminated without BLAS; more if they are short
_PANEL_CELLS = 16_384
_COPIES = 3  # of the block, while an update holds its operands and its result


class Dense(NamedTuple):
    cells: Array  # cells[c] is a column; its first items are of U, one for each dense step
    rows: Array
    columns: Array
    row_probe: Array
    trust: Array
    step_probe: Array  # by dense step
    swaps: Array  # by dense step: the row that it was swapped with
    pivots: Array  # by dense step: its place in `cells`


@kernel
def _spread(active: Active, columns: Array, row_place: Array, cells: Array) -> None:
    for c in range(len(columns)):
        for p in active_span(active.columns[columns[c]]):
            cells[c, row_place[active.indices[p]]] = active.values[p]


@step
def _choose_row(active: Active, A: Columns, dense: Dense, c: int, k: int) -> tuple[int, complex]:
    """The pivot row of column c at step k, or -1, and the column's probe."""
    tally, j, line = active.tally, dense.columns[c], dense.cells[c]
    largest = trusted = 0.0
    for i in span(k, len(line)):
        largest = max(largest, size(line[i]))
        trusted = max(trusted, size(line[i]) * dense.trust[i])
    if largest <= tally.negligible:
        active.state[j] = spanned_state(A, j, largest)
        return -1, 0j
    probe = active.columns[j].probe
    for i in span(0, k):
        probe -= dense.step_probe[i] * probed(line[i])
    best, largest = -1, 0.0
    if trusted > tally.pivot_tol * null_norm(probe):
        for i in span(k, len(line)):
            if size(line[i]) > largest and size(line[i]) * dense.trust[i] >= PIVOT_THRESHOLD * trusted:
                best, largest = wide(i), size(line[i])
    return best, probe


@step
def _swap(line: Array, a: int, b: int) -> None:
    line[at(a)], line[at(b)] = line[at(b)], line[at(a)]


@kernel
def _eliminate_panel(active: Active, A: Columns, dense: Dense, first: int, last: int, done: int) -> int:
    """Eliminate the columns first to last - 1, after `done` steps. Return the steps done then."""
    cells, k, cancellation = dense.cells, done, active.tally.cancellation
    for c in range(first, last):
        best, probe = _choose_row(active, A, dense, c, k)
        if best < 0:
            continue
        for other in range(first, last):
            _swap(cells[other], k, best)
        _swap(dense.rows, k, best)
        _swap(dense.row_probe, k, best)
        _swap(dense.trust, k, best)
        line, pivot, row_probe = cells[c], cells[c, k], dense.row_probe[k]
        dense.swaps[k], dense.pivots[k], dense.step_probe[k] = best, c, probe / pivot
        active.state[dense.columns[c]] = PIVOTED
        by = line[k] = divisor(pivot, cancellation)
        for i in span(k + 1, len(line)):
            line[i] = divided(line[i], by, cancellation)
            dense.row_probe[i] -= probed(line[i]) * row_probe
            dense.trust[i] = min(dense.trust[i], 1 / null_norm(dense.row_probe[i]))
        for other in range(first, last):
            target, factor = cells[other], cells[other, k]
            if active.state[dense.columns[other]] >= LOADED and factor != 0:
                for i in span(k + 1, len(line)):
                    target[i] = reduced(target[i] - line[i] * factor, cancellation)
        k += 1
    for other in range(len(cells) if k > done else 0):
        if not first <= other < last:
            for t in range(done, k):
                _swap(cells[other], t, dense.swaps[t])
    return k


@kernel
def _append(active: Active, factors: Factors, step_probe: Array, dense: Dense, first: int, last: int) -> None:
    """Copy dense steps first to last - 1 into the factors."""
    lower, upper, offset = factors.lower, factors.upper, active.tally.rank - first
    for k in range(first, last):
        t, line, j = offset + k, dense.cells[dense.pivots[k]], dense.columns[dense.pivots[k]]
        column, end = active.columns[j], upper.indptr[t]
        for p in span(column.start, column.start + column.upper):
            upper.indices[end], upper.values[end] = active.indices[p], active.values[p]
            end += 1
        for i in span(0, k):
            upper.indices[end], upper.values[end] = offset + wide(i), line[i]
            end += line[i] != 0
        upper.indptr[t + 1], end = end, lower.indptr[t]
        for i in span(k + 1, len(line)):
            lower.indices[end], lower.values[end] = dense.rows[i], line[i]
            end += line[i] != 0
        lower.indptr[t + 1] = end
        factors.diagonal[t], factors.pivot_row[t], factors.pivot_column[t] = line[k], dense.rows[k], j
        factors.row_step[dense.rows[k]], step_probe[t] = t, dense.step_probe[k]
    active.tally.rank += last - first


def _as_slice(places: Array) -> Any:
    """Ascending places as a slice where they have no gaps, which spares a copy."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] == len(places) - 1 else places


class DenseBlock:
    """Every column of the pool, held dense. The pool keeps their earlier entries of U."""

    def __init__(self, active: Active, A: Columns, columns: Array, control: Control) -> None:
        """`columns` come first, in their order."""
        self._active, self._A, self._control = active, A, control
        others = active.state >= LOADED
        others[columns] = False
        columns = np.concatenate([columns, np.flatnonzero(others)]).astype(np.int32)
        rows = np.flatnonzero(active.rows["count"]).astype(np.int32)
        reserve(_COPIES * len(columns) * len(rows) * active.values.itemsize, "a dense block")
        cells, steps = np.zeros((len(columns), len(rows)), active.values.dtype), len(rows)
        _spread(active, columns, numbering(rows, len(active.rows)), cells)
        probes = active.rows["probe"][rows], active.trust[rows], np.empty(steps, complex)
        self._dense = Dense(cells, rows, columns, *probes, np.empty(steps, int), np.empty(steps, int))
        self._done = 0

    def _substituted(self, lines: Array, lower: Array) -> Array:
        """Both hold a column to a line; those of L have a unit diagonal, which is not read."""
        return np.asarray(get_blas_funcs("trsm", (lines,))(1.0, lower.T, lines.T, lower=1, diag=1).T)

    def _subtract(self, places: Any, first: int, upper: Array, lower: Array) -> None:
        self._dense.cells[places, first:] -= upper @ lower

    def _update(self, places: Array, first: int) -> None:
        """Apply the steps from `first` on to the columns at these places, if they are still in play."""
        dense, last = self._dense, self._done
        places = places[self._active.state[dense.columns[places]] >= LOADED]
        if first == last or not len(places):
            return
        self._control.check()
        lower, target = dense.cells[_as_slice(dense.pivots[first:last]), first:], _as_slice(places)
        upper = self._substituted(dense.cells[target, first:last], lower[:, : last - first])
        dense.cells[target, first:last] = upper
        self._subtract(target, last, upper, lower[:, last - first :])

    def _halve(self, first: int, last: int) -> None:
        if self._done == len(self._dense.rows):
            self._active.state[self._dense.columns[first:last]] = SPANNED
        elif last - first <= max(_PANEL, min(_PANEL_CELLS // len(self._dense.rows), 8 * _PANEL)):
            self._done = _eliminate_panel(self._active, self._A, self._dense, first, last, self._done)
        else:
            middle, before = (first + last) // 2, self._done
            self._halve(first, middle)
            self._update(np.arange(middle, last), before)
            before = self._done
            self._halve(middle, last)
            self._update(np.arange(first, middle), before)

    def _bring_forward(self, columns: Array) -> int:
        """Put these columns side by side in this order, behind the pivots; return the place of the first."""
        dense = self._dense
        places = numbering(dense.columns, len(self._active.state))[columns]
        if (np.diff(places) == 1).all():
            return int(places[0])
        first = len(dense.columns) - len(places)
        outside = np.ones(len(dense.columns), bool)
        outside[places] = False
        vacated, displaced = np.flatnonzero(~outside[:first]), first + np.flatnonzero(outside[first:])
        for array in dense.cells, dense.columns:
            array[first:], array[vacated] = array[places], array[displaced]
        return first

    def eliminate(self, columns: Array, factors: Factors, step_probe: Array) -> Factors:
        """Try these columns in order, and return the factors with the new steps."""
        dense, before = self._dense, self._done
        first = self._bring_forward(columns)
        self._halve(first, first + len(columns))
        self._update(np.r_[:first, first + len(columns) : len(dense.columns)], before)
        steps = np.arange(before, self._done)
        earlier = self._active.columns["upper"][dense.columns[dense.pivots[steps]]].sum()
        rooms = int((len(dense.rows) - steps).sum()), int(steps.sum() + earlier + 1)
        factors = with_room(factors, self._active.tally.rank, *rooms)
        _append(self._active, factors, step_probe, dense, before, self._done)
        return factors

    def release(self) -> None:
        """Hand the rows' probes back to the sparse phase."""
        self._active.rows["probe"][self._dense.rows] = self._dense.row_probe
        self._active.trust[self._dense.rows] = self._dense.trust
