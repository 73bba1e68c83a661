"""Count the singular values above a level t, where too many lie near it to be measured one by one.

By Sylvester's law, they are as many as the positive pivots of either of

    A^H A - t^2 I                 [[0, A], [A^H, 0]] - t I.

The first loses half the digits of each column. It serves a tolerance that is loose beside most columns: that
of single precision, or one that a few huge columns have raised. The second loses none, but fills in unless
the matrix is near to square.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.budget import OverBudget
from sparsebasis._elimination.eliminate import by_fronts
from sparsebasis._elimination.evidence import Spectrum
from sparsebasis._elimination.order import frontal_order, is_tall
from sparsebasis._elimination.scale import Scaled, of_unit_size
from sparsebasis._elimination.thresholds import COUNTING, EPSILON, GAP, GRAM_NOISE, NEAR

_BYTES_PER_ENTRY = 60  # of the symmetric matrix, while it is shifted and scaled


class _Count(NamedTuple):
    """Pivots that are lost in round-off may have either sign."""

    least: int
    most: int


def _real(A: Any) -> Any:
    """A complex matrix as a real one with each singular value twice."""
    return sp.block_array([[A.real, -A.imag], [A.imag, A.real]], format="csc") if A.dtype.kind == "c" else A


def _positive_pivots(M: Any, noise: float, budget: int, workers: int, control: Control) -> _Count:
    """For a matrix with entries up to 1."""
    M = sp.csc_array((M + M.T) / 2)
    M.sort_indices()
    order = frontal_order(of_unit_size(M, noise, 0.0), control)
    if not order.analysis.symmetric or order.analysis.work > budget:
        raise OverBudget
    block = by_fronts(order, COUNTING, budget, workers, control).block()
    inverse = cast(Any, block).inverse  # of the pivots, which are of order one and two
    diagonal, pairs = inverse.diagonal(), sp.triu(inverse, 1, "coo")
    mixed = diagonal[pairs.row] * diagonal[pairs.col] < pairs.data**2
    diagonal[pairs.row[mixed]], diagonal[pairs.col[mixed]] = 1, -1
    positive = int(np.count_nonzero(diagonal > 0))
    return _Count(positive, positive + M.shape[0] - block.rank)


def _by_gram(scaled: Scaled, budget: int, workers: int, control: Control) -> Callable[[float], _Count] | None:
    """Of the side that needs fewer products."""
    A = scaled.A
    by_row, by_column = (
        np.square(each, dtype=float).sum() for each in (np.bincount(A.indices), np.diff(A.indptr))
    )
    A, products = (A, by_row) if by_row <= by_column else (A.T, by_column)
    squares = abs(A).power(2).sum(axis=0)
    if products > budget or GRAM_NOISE * np.median(squares[squares > 0]) > (scaled.tolerance / NEAR) ** 2:
        return None
    reserve(_BYTES_PER_ENTRY * min(products, A.shape[1] ** 2) * (A.dtype.itemsize // 8) ** 2, "a Gram matrix")
    A = _real(A)
    gram = A.T @ A

    def count(level: float) -> _Count:
        weights = sp.diags_array(np.maximum(gram.diagonal(), level**2) ** -0.5)
        shifted = weights @ (gram - level**2 * sp.eye_array(gram.shape[0])) @ weights
        return _positive_pivots(shifted, GRAM_NOISE, budget, workers, control)

    return count


def _by_augmenting(
    scaled: Scaled, budget: int, workers: int, control: Control
) -> Callable[[float], _Count] | None:
    """Each row is turned by 45 degrees with its matched column, which brings their entry to the diagonal."""
    from sparsebasis._elimination.frontal.layout import lay_out

    scaled = scaled.transposed() if scaled.A.shape[0] < scaled.A.shape[1] else scaled
    (m, n), noise = scaled.A.shape, EPSILON
    if is_tall(scaled.A) or scaled.tolerance < NEAR * NEAR * noise * scaled.norm:
        return None
    reserve(_BYTES_PER_ENTRY * 4 * scaled.A.nnz * (scaled.A.dtype.itemsize // 8) ** 2, "an augmented matrix")
    rows = np.r_[lay_out(scaled, control).mate, np.full(m - n, -1)]
    rows[rows < 0] = complement(rows[rows >= 0], m)
    A = _real(sp.hstack([scaled.A[rows], sp.csc_array((m, m - n))], format="csc") / scaled.largest)
    even, odd = (A + A.T) / 2, (A - A.T) / 2
    turned = sp.block_array([[even, odd], [-odd, -even]], format="csc")

    def count(level: float) -> _Count:
        shifted = turned - level / scaled.largest * sp.eye_array(turned.shape[0])
        return _positive_pivots(shifted, noise, budget, workers, control)

    return count


def _spectrum(above: Callable[[float], _Count], tolerance: float, twice: int) -> Spectrum | None:
    """None if round-off leaves it open whether the rank is within NEAR of the tolerance."""

    def count(level: float) -> _Count:
        least, most = above(level)
        return _Count(least // twice, -(-most // twice))

    lower = tolerance / NEAR
    high, low = count(GAP * lower), count(lower)
    if high.least == low.most:
        return Spectrum(high.least, high.least, high.least, GAP * lower, lower, False)
    rank, at_most = count(tolerance)
    if not high.most <= rank <= low.least:
        return None
    gap = at_most == high.least and at_most == count(GAP * tolerance).least
    dropped = tolerance if rank == at_most else NEAR * tolerance
    return Spectrum(rank, high.most, low.least, GAP * tolerance if gap else tolerance, dropped, False)


def by_inertia(scaled: Scaled, budget: int, workers: int, control: Control) -> Spectrum | None:
    """None if neither form serves, or a count would cost more than the budget or the memory."""
    for form in _by_gram, _by_augmenting:
        with contextlib.suppress(OverBudget, MemoryError):
            above = form(scaled, budget, workers, control)
            if above and (found := _spectrum(above, scaled.tolerance, 1 + (scaled.A.dtype.kind == "c"))):
                return found
    return None
