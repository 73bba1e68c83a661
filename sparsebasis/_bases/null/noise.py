"""Measure what null vectors leave, and rid them of round-off.

A solve cannot tell cancellation from a small value. So where a vector's terms show a gap, those below it are
dropped on trial. They stay out only if each row of the product still cancels, beside its own terms.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._bases.null.vectors import Store, clean
from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._core.pattern import line_count, positions
from sparsebasis._elimination.scale import Columns, Scaled, columns_of, largest_by_column, size, square
from sparsebasis._elimination.thresholds import (
    HEADROOM,
    NOISE_CEILING,
    NOISE_GAP,
    NULL_NOISE,
    NULL_ROUND_OFF,
    SINGLE_NOISE,
)

_TRIALS = 2


class Check(NamedTuple):
    A: Columns
    col_size: Array
    product: Array  # by row; zero between vectors
    terms: Array  # by row: the sizes that were summed
    rows: Array  # those in use
    residual: float  # what an accurate vector of length 1 may leave
    ceiling: float  # a larger share of the largest term is never noise
    cancellation: float  # what a row may leave of its terms
    round_off: float  # what any row may leave of the largest term


def new_check(scaled: Scaled) -> Check:
    A, m, rounding = scaled.A, scaled.A.shape[0], HEADROOM * scaled.epsilon
    space = np.zeros(m, A.dtype), np.zeros(m), scratch(m + 1)
    limits = max(NOISE_CEILING, SINGLE_NOISE * scaled.epsilon), max(NULL_NOISE, rounding), rounding
    return Check(
        columns_of(A), largest_by_column(A), *space, scaled.residual * scaled.norm / HEADROOM, *limits
    )


@step
def _term(check: Check, j: Any, value: Any) -> float:
    return size(value) * check.col_size[at(j)]


@step
def _stays(check: Check, j: Any, value: Any, cut: float) -> bool:
    """A vector's own column holds 1, and always does."""
    return bool(value != 0 and (_term(check, j, value) >= cut or value == 1))


@step
def _product(check: Check, indices: Array, values: Array, cut: float, slack: float) -> tuple[float, bool]:
    """Without terms below the cut: ||A z|| / ||z||, and whether each row cancels, but for the slack."""
    A, count, length, residual, cancels, largest = check.A, 0, 0.0, 0.0, True, 0.0
    for value in values:
        largest = max(largest, size(value))
    unit = 1 / largest  # keeps the squares finite
    for k in range(len(values)):
        if _stays(check, indices[k], values[k], cut):
            length += square(values[k] * unit)
            for p in positions(A.lines, indices[k]):
                row, term = at(A.lines.indices[p]), A.values[p] * values[k]
                check.rows[at(count)] = row
                count += check.terms[row] == 0 and term != 0
                check.product[row] += term
                check.terms[row] += size(term)
    for i in check.rows[:count]:
        left = check.product[at(i)]
        residual += square(left * unit)
        cancels &= size(left) <= check.cancellation * check.terms[at(i)] + slack
        check.product[at(i)] = check.terms[at(i)] = 0
    return np.sqrt(residual / length), cancels


@step
def _survey(check: Check, indices: Array, values: Array) -> tuple[float, int, int]:
    """The largest term; a bit for each band below the ceiling that holds a term; and the terms above it."""
    largest, bands, above = 0.0, 0, 0
    for k in range(len(values)):
        largest = max(largest, _term(check, indices[k], values[k]))
    for k in range(len(values)):
        term, edge, band = _term(check, indices[k], values[k]), check.ceiling * largest, 0
        above += term >= edge
        if NULL_ROUND_OFF * largest <= term < edge:
            while term * NOISE_GAP < edge:
                edge, band = edge / NOISE_GAP, band + 1
            bands |= 1 << band
    return largest, bands, above


@step
def _denoise(check: Check, indices: Array, values: Array) -> float:
    """Zero the noise, and return ||A z|| / ||z||. For a long vector that is put off, which gives NaN."""
    largest, bands, above = _survey(check, indices, values)
    cut, trials, slack = check.ceiling * largest, 0, check.round_off * largest
    while bands and trials < _TRIALS:
        cut /= NOISE_GAP
        if bands & 3 == 2:
            residual, cancels = _product(check, indices, values, cut, slack)
            if cancels and residual <= check.residual:
                break
            trials += 1
        bands >>= 1
    else:
        cut, residual = NULL_ROUND_OFF * largest, np.nan
        if 2 * above < line_count(check.A.lines):
            residual = _product(check, indices, values, cut, slack)[0]
    for k in range(len(values)):
        values[k] = clean(values[k]) if _stays(check, indices[k], values[k], cut) else 0
    return residual


@kernel
def denoise_dense(check: Check, reached: Array, vectors: Array, residuals: Array, signals: Array) -> None:
    """For each row of `vectors`. One product with all the long ones at once is cheaper than ours."""
    for k in range(len(vectors)):
        residuals[k] = _denoise(check, reached, vectors[k])
        check_stop(signals)


@kernel
def _go_through(check: Check, Z: Store, denoise: bool, residuals: Array, signals: Array) -> None:
    for k in range(len(residuals)):
        indices, values = Z.indices[Z.indptr[k] : Z.indptr[k + 1]], Z.values[Z.indptr[k] : Z.indptr[k + 1]]
        residuals[k] = _denoise(check, indices, values) if denoise else np.nan
        if np.isnan(residuals[k]):
            residuals[k] = _product(check, indices, values, 0.0, 0.0)[0]
        check_stop(signals)


def residuals_of(check: Check, Z: Any, denoise: bool, control: Control) -> Array:
    """||A z|| / ||z|| for each column of a CSC array, which may first lose its noise in place."""
    residuals, store = (
        np.empty(Z.shape[1]),
        Store(Z.indptr.astype(np.int64), Z.indices.astype(np.int32), Z.data),
    )
    _go_through(check, store, denoise, residuals, control.signals)
    Z.eliminate_zeros()
    return residuals
