"""Measure what null vectors leave, and rid them of round-off.

A solve cannot tell cancellation from a small value. So where a vector's terms show a gap, those below it are
dropped on trial. They stay out only if each row of the product still cancels, beside its own terms.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._core.pattern import line_count, positions
from sparsebasis._core.vectors import lengths
from sparsebasis._factor.arithmetic import size, square
from sparsebasis._factor.block import in_batches
from sparsebasis._factor.fundamental.thresholds import (
    NOISE_CEILING,
    NOISE_GAP,
    NULL_NOISE,
    NULL_ROUND_OFF,
    RAISED_ROUND_OFF,
    SINGLE_NOISE,
)
from sparsebasis._factor.fundamental.vectors import Store, clean
from sparsebasis._factor.scale import Columns, Scaled, columns_of, largest_by_column
from sparsebasis._factor.thresholds import HEADROOM

_TRIALS = 2
_LONG = 4  # a vector with one entry in so many is multiplied densely, with others
_FEW = 8  # with under one small entry in so many, a vector is not worth a correction on its support


class NoiseCheck(NamedTuple):
    A: Columns
    col_size: Array
    weight: Array  # by column: what an entry is multiplied by, before it is called small
    product: Array  # by row; zero between vectors
    terms: Array  # by row: the sizes that were summed
    rows: Array  # those in use
    residual: float  # what an accurate vector of length 1 may leave
    ceiling: float  # a larger share of the largest entry is never noise
    cancellation: float  # what a row may leave of its terms
    round_off: float  # what any row may leave of the largest entry, with its weight


def new_check(scaled: Scaled) -> NoiseCheck:
    """It weighs each entry by its column."""
    A, m, sizes, rounding = (
        scaled.A,
        scaled.A.shape[0],
        largest_by_column(scaled.A),
        HEADROOM * scaled.epsilon,
    )
    space = np.zeros(m, A.dtype), np.zeros(m), scratch(m + 1)
    residual = scaled.residual * scaled.norm / HEADROOM
    limits = max(NOISE_CEILING, SINGLE_NOISE * scaled.epsilon), max(NULL_NOISE, rounding)
    round_off = max(rounding, RAISED_ROUND_OFF if scaled.given else 0.0)
    return NoiseCheck(columns_of(A), sizes, sizes, *space, residual, *limits, round_off)


@step
def _stays(check: NoiseCheck, j: Any, value: Any, cut: float) -> bool:
    """A vector's own column holds 1, and always does."""
    return bool(value != 0 and (size(value) * check.weight[at(j)] >= cut or value == 1))


@step
def measure_product(check: NoiseCheck, indices: Array, values: Array, cut: float) -> tuple[float, bool]:
    """Without the entries below the cut: ||A z|| / ||z||, and whether each row cancels."""
    A, count, length, residual, cancels, largest, slack = check.A, 0, 0.0, 0.0, True, 0.0, 0.0
    for k in range(len(values)):
        largest = max(largest, size(values[k]))
        slack = max(slack, size(values[k]) * check.weight[at(indices[k])] * check.round_off)
    unit = 1 / largest  # keeps the squares finite
    for k in range(len(values)):
        if _stays(check, indices[k], values[k], cut):
            length += square(values[k] * unit)
            for p in positions(A.lines, indices[k]):
                row, term = at(A.lines.indices[p]), A.values[p] * values[k]
                check.rows[at(count)] = row
                count += (check.terms[row] == 0) & (term != 0)
                check.product[row] += term
                check.terms[row] += size(term)
    for i in check.rows[:count]:
        left = check.product[at(i)]
        residual += square(left * unit)
        cancels &= size(left) <= check.cancellation * check.terms[at(i)] + slack
        check.product[at(i)] = check.terms[at(i)] = 0
    return np.sqrt(residual / length), cancels


@step
def _survey(check: NoiseCheck, indices: Array, values: Array) -> tuple[float, int, int, int]:
    """The largest entry; a bit for each band below the ceiling that holds one; and how many lie above the
    ceiling, and below."""
    largest, bands, above, below = 0.0, 0, 0, 0
    for k in range(len(values)):
        largest = max(largest, size(values[k]) * check.weight[at(indices[k])])
    for k in range(len(values)):
        entry, edge, band = size(values[k]) * check.weight[at(indices[k])], check.ceiling * largest, 0
        above += entry >= edge
        if NULL_ROUND_OFF * largest <= entry < edge:
            while entry * NOISE_GAP < edge:
                edge, band = edge / NOISE_GAP, band + 1
            bands, below = bands | 1 << band, below + 1
    return largest, bands, above, below


@step
def _denoise(check: NoiseCheck, indices: Array, values: Array) -> tuple[float, float]:
    """Zero the noise. Return ||A z|| / ||z||, or NaN for a long vector that needed no trial; and a cut below
    which much may yet be noise, or 0."""
    largest, bands, above, below = _survey(check, indices, values)
    cut = suspect = check.ceiling * largest
    trials, crossed, long = 0, False, _LONG * above >= line_count(check.A.lines)
    while bands and trials < _TRIALS:
        cut /= NOISE_GAP
        if bands & 3 == 2 and not (long and crossed):  # for a long vector, only the top gap is worth a trial
            residual, cancels = measure_product(check, indices, values, cut)
            if cancels and residual <= check.residual:
                below = 0
                break
            trials += 1
        crossed |= bands & 1 == 1
        bands >>= 1
    else:
        cut, residual = NULL_ROUND_OFF * largest, np.nan
        if not long:
            residual = measure_product(check, indices, values, cut)[0]
    for k in range(len(values)):
        values[k] = clean(values[k]) if _stays(check, indices[k], values[k], cut) else 0
    return residual, suspect if _FEW * below > above else 0.0


@kernel
def denoise_dense(
    check: NoiseCheck, reached: Array, vectors: Array, residuals: Array, signals: Array
) -> None:
    """For each row of `vectors`. One product with all the long ones at once is cheaper than ours."""
    for k in range(len(vectors)):
        residuals[k] = _denoise(check, reached, vectors[k])[0]
        check_stop(signals)


@kernel
def _go_through(check: NoiseCheck, Z: Store, residuals: Array, cuts: Array, signals: Array) -> None:
    """With room for cuts it denoises. Otherwise it measures, where the residual is not known."""
    for k in range(len(residuals)):
        indices, values = Z.indices[Z.indptr[k] : Z.indptr[k + 1]], Z.values[Z.indptr[k] : Z.indptr[k + 1]]
        if len(cuts):
            residuals[k], cuts[k] = _denoise(check, indices, values)
        elif np.isnan(residuals[k]):
            residuals[k] = measure_product(check, indices, values, 0.0)[0]
        check_stop(signals)


def as_store(Z: Any) -> Store:
    """A CSC array's columns. The values are shared."""
    return Store(Z.indptr.astype(np.int64), Z.indices.astype(np.int32, copy=False), Z.data)


def residuals_of(check: NoiseCheck, Z: Any, control: Control, known: Array | None = None) -> Array:
    """||A z|| / ||z|| for each column, where it is not `known`, or is NaN there."""
    residuals = np.full(Z.shape[1], np.nan) if known is None else known
    for batch in in_batches(np.flatnonzero(np.isnan(residuals) & (_LONG * np.diff(Z.indptr) > Z.shape[0]))):
        control.check()
        vectors = Z[:, batch].toarray(order="C")
        vectors /= abs(vectors).max(axis=0)
        lines, shape = check.A.lines, (len(check.product), Z.shape[0])
        images = sp.csc_array((check.A.values, lines.indices, lines.indptr), shape) @ vectors
        residuals[batch] = lengths(images) / lengths(vectors)
    _go_through(check, as_store(Z), residuals, np.empty(0), control.signals)
    return residuals


def drop_noise(check: NoiseCheck, Z: Any, control: Control) -> tuple[Array, Array]:
    """In place. Return the residuals that came to light, and the cuts of `_denoise`."""
    residuals, cuts = np.empty((2, Z.shape[1]))
    _go_through(check, as_store(Z), residuals, cuts, control.signals)
    Z.eliminate_zeros()
    return residuals, cuts
