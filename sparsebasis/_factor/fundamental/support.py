"""Rid a null vector of noise that it cannot simply lose, since its true entries share the error.

The small entries are dropped, and the others are corrected by least squares on their own columns (CGLS). The
result is kept only if each row cancels, which it does not if the small entries were true.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, kernel, step
from sparsebasis._core.pattern import degrees, positions
from sparsebasis._factor.arithmetic import square
from sparsebasis._factor.block import in_batches
from sparsebasis._factor.budget import SAVING_WORK
from sparsebasis._factor.fundamental.noise import NoiseCheck, as_store, measure_product
from sparsebasis._factor.fundamental.vectors import Store, clean

_LEAST_STEPS, _MOST_STEPS = 8, 1000
_PATIENCE = 50  # a correction ends if so many steps have not halved the residual


class _Space(NamedTuple):
    residual: Array  # by row, like the next; zero between vectors
    image: Array
    rows: Array
    listed: Array
    direction: Array  # by entry, like the next
    gradient: Array


@step
def _add_product(check: NoiseCheck, indices: Array, values: Array, target: Array) -> None:
    for k in range(len(indices)):
        for p in positions(check.A.lines, indices[k]):
            target[at(check.A.lines.indices[p])] += check.A.values[p] * values[k]


@step
def _gradient(check: NoiseCheck, indices: Array, values: Array, space: _Space) -> float:
    """Scaled by the columns' sizes. Entries of 1 are held, as the vector's own is among them."""
    total = 0.0
    for k in range(len(indices)):
        pull, size = values[k] * 0, check.col_size[at(indices[k])]
        for p in positions(check.A.lines, indices[k]):
            pull += check.A.values[p].conjugate() * space.residual[at(check.A.lines.indices[p])]
        pull *= 0 if values[k] == 1 or size == 0 else 1 / size
        space.gradient[k], total = pull / (size if size else 1), total + square(pull)
    return total


@step
def _correct(
    check: NoiseCheck, indices: Array, values: Array, space: _Space, most: int, signals: Array
) -> None:
    count, length = 0, 0.0
    for k in range(len(indices)):
        space.direction[k], length = 0, length + square(values[k])
        for p in positions(check.A.lines, indices[k]):
            space.rows[count] = row = at(check.A.lines.indices[p])
            count, space.listed[row] = count + (not space.listed[row]), True
    _add_product(check, indices, values, space.residual)
    rows, last, best, since = space.rows[:count], np.inf, np.inf, 0
    for steps in range(1, most + 1):
        pull, reach, left = _gradient(check, indices, values, space), 0.0, 0.0
        for k in range(len(indices)):
            space.direction[k] = space.gradient[k] + pull / last * space.direction[k]
        _add_product(check, indices, space.direction, space.image)
        for i in rows:
            reach += square(space.image[at(i)])
        stride, last = pull / reach if reach else 0.0, pull
        for k in range(len(indices)):
            values[k] -= stride * space.direction[k]
        for i in rows:
            space.residual[at(i)] -= stride * space.image[at(i)]
            left, space.image[at(i)] = left + square(space.residual[at(i)]), 0
        best, since = (left, 0) if 4 * left < best else (best, since + 1)
        if not stride or since == _PATIENCE:
            break
        if (
            steps & (steps - 1) == 0
            and left <= check.residual**2 * length
            and measure_product(check, indices, values, 0.0)[1]
        ):
            break
        check_stop(signals)
    for i in rows:
        space.residual[at(i)] = space.listed[at(i)] = 0


@kernel
def _correct_all(
    check: NoiseCheck, Z: Store, space: _Space, most: int, residuals: Array, signals: Array
) -> None:
    for k in range(len(residuals)):
        indices, values = Z.indices[Z.indptr[k] : Z.indptr[k + 1]], Z.values[Z.indptr[k] : Z.indptr[k + 1]]
        _correct(check, indices, values, space, most, signals)
        for i in range(len(values)):
            values[i] = clean(values[i])
        residual, cancels = measure_product(check, indices, values, 0.0)
        residuals[k] = residual if cancels and residual <= check.residual else np.inf


def _without_small(check: NoiseCheck, Z: Any, cuts: Array) -> Any:
    large = abs(Z.data) * check.weight[Z.indices] >= np.repeat(cuts, np.diff(Z.indptr))
    W = sp.csc_array((Z.data * (large | (Z.data == 1)), Z.indices.copy(), Z.indptr.copy()), Z.shape)
    W.eliminate_zeros()
    return W


def on_their_support(
    check: NoiseCheck, Z: Any, cuts: Array, residuals: Array, budget: int, control: Control
) -> Any:
    """Z, with the vectors that have a cut tried without the entries below it. `residuals` follows.

    The budget grows with what may be saved. Where a whole batch fails, the small entries are true, and no
    more are tried.
    """
    (n, count), m, dtype, suspects = Z.shape, len(check.product), Z.dtype, np.flatnonzero(cuts)
    kept = _without_small(check, Z[:, suspects], cuts[suspects])
    budget += SAVING_WORK * (int(np.diff(Z.indptr)[suspects].sum()) - kept.nnz)
    steps = min(budget // (2 * int(degrees(check.A.lines)[kept.indices].sum()) + 1), _MOST_STEPS)
    by_row = np.zeros(m, dtype), np.zeros(m, dtype), np.empty(m + 1, np.int32), np.zeros(m, bool)
    space, parts, place = _Space(*by_row, np.empty(n, dtype), np.empty(n, dtype)), [Z], np.arange(count)
    for batch in in_batches(np.arange(len(suspects) if steps >= _LEAST_STEPS else 0)):
        W, new = kept[:, batch], np.empty(len(batch))
        _correct_all(check, as_store(W), space, steps, new, control.signals)
        passed = np.flatnonzero(new < np.inf)
        if not len(passed):
            break
        place[suspects[batch[passed]]], residuals[suspects[batch[passed]]] = count + passed, new[passed]
        parts.append(W)
        count += len(batch)
    return sp.hstack(parts, format="csc")[:, place] if len(parts) > 1 else Z
