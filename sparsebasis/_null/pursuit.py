"""Find a short null vector through a column, whatever the basis, by orthogonal least squares.

The residual starts as the column. Each step takes the column that shrinks it most (Chen, Billings and Luo,
1989), and extends a small dense QR of those taken. Columns that were taken in vain end with a coefficient of
zero. All columns have length 1.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, at, integers, record, scratch, step, unset, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._factor.arithmetic import square
from sparsebasis._factor.fundamental.vectors import Vector, put
from sparsebasis._factor.scale import Columns, columns_of
from sparsebasis._null.thresholds import LEAST_NEW

MOST_STEPS = 96
_MOST_ROWS = 768
_TALLY = integers("rows candidates steps work")


class Pursuit(NamedTuple):
    A: Columns
    by_row: Columns
    tally: Record
    slot: Array  # by row: its place in the dense vectors, or -1
    rows: Array
    Q: Array  # Q[t] is a vector
    R: Array  # R[t] is a column
    residual: Array
    taken: Array
    solution: Array
    candidates: Array
    # By column. `new` is the squared length outside Q: NaN if the column is no candidate, 0 if it is banned.
    new: Array
    pull: Array  # its product with the residual
    product: Array  # with the last vector; zero between steps


def new_pursuit(A: Any) -> Pursuit:
    (m, n), dtype = A.shape, A.dtype
    return Pursuit(
        columns_of(A),
        columns_of(A.tocsr()),
        record(_TALLY),
        unset(m),
        scratch(_MOST_ROWS),
        np.empty((MOST_STEPS, _MOST_ROWS), dtype),
        np.empty((MOST_STEPS, MOST_STEPS), dtype),
        np.empty(_MOST_ROWS, dtype),
        scratch(MOST_STEPS),
        np.empty(MOST_STEPS, dtype),
        scratch(n),
        np.full(n, np.nan),
        np.zeros(n, dtype),
        np.zeros(n, dtype),
    )


@step
def _list(search: Pursuit, j: Any) -> None:
    if np.isnan(search.new[at(j)]):
        search.candidates[search.tally.candidates], search.new[at(j)], search.pull[at(j)] = j, 1.0, 0
        search.tally.candidates += 1


@step
def ban(search: Pursuit, j: Any) -> None:
    """Keep a column out of the next search."""
    _list(search, j)
    search.new[at(j)] = 0


@step
def _inner(left: Array, right: Array, count: int) -> Any:
    """Four sums, which the processor works on at once."""
    a = b = c = d = left[0] * 0
    for i in range(0, count - 3, 4):
        a += left[at(i)].conjugate() * right[at(i)]
        b += left[at(i + 1)].conjugate() * right[at(i + 1)]
        c += left[at(i + 2)].conjugate() * right[at(i + 2)]
        d += left[at(i + 3)].conjugate() * right[at(i + 3)]
    for i in range(count - count % 4, count):
        a += left[at(i)].conjugate() * right[at(i)]
    return (a + b) + (c + d)


@step
def _remove_part(vector: Array, unit: Array, count: int) -> Any:
    part = _inner(unit, vector, count)
    for i in range(count if part != 0 else 0):
        vector[i] -= part * unit[i]
    return part


@step
def _load(search: Pursuit, j: int, vector: Array) -> None:
    """Write column j densely, with places for its new rows, whose columns become candidates."""
    A, tally = search.A, search.tally
    for i in range(tally.rows):
        vector[i] = 0
    for p in positions(A.lines, j):
        row = at(A.lines.indices[p])
        if search.slot[row] < 0:
            search.slot[row], search.rows[tally.rows], search.residual[tally.rows] = tally.rows, row, 0
            for t in range(tally.steps):
                search.Q[t, tally.rows] = 0
            tally.rows += 1
            for q in positions(search.by_row.lines, row):
                _list(search, search.by_row.lines.indices[q])
        vector[search.slot[row]] = A.values[p]


@step
def _take(search: Pursuit, j: int) -> Any:
    """Extend the QR by column j, and return what the residual loses along it."""
    tally, k = search.tally, search.tally.steps
    unit, column = search.Q[k], search.R[k]
    _load(search, j, unit)
    for sweep in range(2 if search.new[j] < 0.01 else 1):  # twice where most of the column cancels
        for t in range(k):
            column[t] = _remove_part(unit, search.Q[t], tally.rows) + (column[t] if sweep else 0)
    column[k] = length = np.sqrt(_inner(unit, unit, tally.rows).real)
    for i in range(tally.rows):
        unit[i] /= length
    search.taken[k], search.new[j] = j, 0
    search.solution[k] = _remove_part(search.residual, unit, tally.rows)
    tally.steps += 1
    tally.work += k * tally.rows // 2
    return search.solution[k]


@step
def _next_column(search: Pursuit, vector: Array, loss: Any, is_unit: bool) -> int:
    """The best one, or -1, now that the residual has lost this multiple of the vector."""
    tally, by_row, best, most = search.tally, search.by_row, -1, 0.0
    for i in range(tally.rows):
        if vector[i] != 0:
            tally.work += degree(by_row.lines, search.rows[i])
            for q in positions(by_row.lines, search.rows[i]):
                search.product[at(by_row.lines.indices[q])] += by_row.values[q].conjugate() * vector[i]
    for j in search.candidates[: tally.candidates]:
        product, search.product[at(j)] = search.product[at(j)], 0
        search.pull[at(j)] -= loss * product
        search.new[at(j)] -= square(product) * is_unit
        if search.new[at(j)] > LEAST_NEW and square(search.pull[at(j)]) > most * search.new[at(j)]:
            best, most = wide(j), square(search.pull[at(j)]) / search.new[at(j)]
    tally.work += 2 * tally.candidates
    return best


@step
def _write(search: Pursuit, j: int, vector: Vector) -> int:
    count, solution = put(vector, 0, j, 1.0), search.solution
    for t in range(search.tally.steps - 1, -1, -1):
        value = solution[t] / search.R[t, t]
        count = put(vector, count, search.taken[t], -value)
        for earlier in range(t):
            solution[earlier] -= search.R[t, earlier] * value
    return count


@step
def pursue(search: Pursuit, j: int, noise: float, budget: int, vector: Vector) -> int:
    """Write a null vector through column j into a clear one, j first. Return its count, or 0 for none."""
    tally, residual, chosen, count, limit = search.tally, search.residual, j, 0, search.tally.work + budget
    ban(search, j)
    while chosen >= 0 and tally.rows + degree(search.A.lines, chosen) <= _MOST_ROWS:
        if chosen == j:
            _load(search, j, residual)
            last, loss = residual, residual[0] * 0 - 1
        else:
            last, loss = search.Q[tally.steps], _take(search, chosen)
        if not tally.rows or _inner(residual, residual, tally.rows).real <= noise**2:
            count = _write(search, j, vector)
        if count or tally.steps == MOST_STEPS or tally.work > limit:
            break
        chosen = _next_column(search, last, loss, chosen != j)
    for row in search.rows[: tally.rows]:
        search.slot[at(row)] = -1
    for other in search.candidates[: tally.candidates]:
        search.new[at(other)] = np.nan
    tally.rows = tally.candidates = tally.steps = 0
    return count
