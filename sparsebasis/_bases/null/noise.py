"""Rid densely solved null vectors of round-off.

A dense solve cannot tell cancellation from a small value. So a vector's small entries are dropped on trial,
and stay out only if each row of the product still cancels, beside its own terms.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._bases.null.vectors import clean
from sparsebasis._core.control import check_stop
from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._core.pattern import line_count, positions
from sparsebasis._elimination.scale import Columns, Scaled, columns_of, size
from sparsebasis._elimination.thresholds import (
    EPSILON,
    HEADROOM,
    NOISE_GAP,
    NULL_NOISE,
    NULL_ROUND_OFF,
    ROUND_OFF,
)


class Check(NamedTuple):
    A: Columns
    product: Array  # by row; zero between vectors
    terms: Array  # by row: the sizes that were summed
    rows: Array  # those in use
    residual: float  # what an accurate vector of length 1 may leave
    round_off: float  # what any row may leave of a vector whose largest entry is 1


def new_check(scaled: Scaled) -> Check:
    m, residual = scaled.A.shape[0], max(ROUND_OFF * scaled.norm, scaled.tolerance / HEADROOM)
    space = np.zeros(m, scaled.A.dtype), np.zeros(m), scratch(m)
    return Check(columns_of(scaled.A), *space, residual, HEADROOM * EPSILON * scaled.largest)


@step
def _holds_without(check: Check, reached: Array, vector: Array, noise: float, largest: float) -> bool:
    """Whether the vector is accurate without its entries below `noise`, and cancels in every row."""
    A, count, length = check.A, 0, 0.0
    for k in range(len(reached)):
        value = vector[k]
        if size(value) >= noise:
            length += size(value) ** 2
            for p in positions(A.lines, reached[k]):
                row, term = at(A.lines.indices[p]), A.values[p] * value
                if check.terms[row] == 0 and term != 0:
                    check.rows[at(count)] = row
                    count += 1
                check.product[row] += term
                check.terms[row] += size(term)
    residual, cancels = 0.0, True
    for i in check.rows[:count]:
        residual += size(check.product[i]) ** 2
        cancels &= size(check.product[i]) <= NULL_NOISE * check.terms[i] + check.round_off * largest
        check.product[i] = check.terms[i] = 0
    return cancels and residual <= check.residual**2 * length


@kernel
def prune_noise(check: Check, reached: Array, vectors: Array, passed: Array, signals: Array) -> None:
    """Try each row of `vectors`. One that does not pass loses only what is below its last digit.

    A vector is not tried if it shows no gap above the noise. Nor is a long one without noise: a product with
    all of those at once is the cheaper check.
    """
    for k in range(len(vectors)):
        vector, largest, below, near, above = vectors[k], 0.0, 0, 0, 0
        for value in vector:
            largest = max(largest, size(value))
        noise = min(NULL_NOISE * largest, 1.0)  # the vector's own column holds 1, and stays
        least = min(NULL_ROUND_OFF * largest, 1.0)
        for value in vector:
            below += least <= size(value) < noise
            near += noise <= size(value) < NOISE_GAP * noise
            above += noise <= size(value)
        worth_a_trial = not near and (below > 0 or 2 * above < line_count(check.A.lines))
        passed[k] = worth_a_trial and _holds_without(check, reached, vector, noise, largest)
        for i in range(len(vector)):
            vector[i] = clean(vector[i]) if size(vector[i]) >= (noise if passed[k] else least) else 0
        check_stop(signals)
