"""Count the singular values above a level, where too many lie near it to be measured one by one.

By Sylvester's law, they are as many as the positive pivots of A^H A - level^2 I. Squaring loses half the
digits of each column, so this serves a tolerance that is loose beside most columns: that of single precision,
or one that a few huge columns have raised.
"""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.memory import reserve
from sparsebasis._elimination.budget import OverBudget
from sparsebasis._elimination.eliminate import by_fronts
from sparsebasis._elimination.evidence import Spectrum
from sparsebasis._elimination.frontal.factors import FrontalBlock
from sparsebasis._elimination.order import frontal_order
from sparsebasis._elimination.scale import Scaled, of_unit_size
from sparsebasis._elimination.thresholds import FRONT_CARES, GAP, GRAM_NOISE, NEAR

_COPIES = 4  # of the Gram matrix, while it is shifted and scaled


def _gram(A: Any, budget: int) -> Any:
    """That of the side with fewer products, made real. A complex one has each eigenvalue twice."""
    by_row, by_column = (
        float(np.square(counts, dtype=float).sum()) for counts in (np.bincount(A.indices), np.diff(A.indptr))
    )
    A, products = (A, by_row) if by_row <= by_column else (A.T, by_column)
    if products > budget:
        raise OverBudget
    if A.dtype.kind == "c":
        A, products = sp.block_array([[A.real, -A.imag], [A.imag, A.real]], format="csc"), 4 * products
    reserve(_COPIES * 12 * min(products, float(A.shape[1]) ** 2), "the evidence for the rank")
    return A.T @ A


def _signs(inverse: Any) -> tuple[int, int]:
    """The positive and negative eigenvalues of a matrix with blocks of order one and two."""
    diagonal, pairs = inverse.diagonal(), sp.triu(inverse, 1, "coo")
    mixed = diagonal[pairs.row] * diagonal[pairs.col] < pairs.data**2
    diagonal[pairs.row[mixed]], diagonal[pairs.col[mixed]] = 1, -1
    return int(np.count_nonzero(diagonal > 0)), int(np.count_nonzero(diagonal < 0))


def _count(gram: Any, level: float, budget: int, workers: int, control: Control) -> tuple[int, int]:
    """The least and the most eigenvalues above level^2 that round-off allows."""
    n, weights = gram.shape[0], sp.diags_array(np.maximum(gram.diagonal(), level**2) ** -0.5)
    shifted = weights @ (gram - level**2 * sp.eye_array(n)) @ weights
    shifted = sp.csc_array((shifted + shifted.T) / 2)
    shifted.sort_indices()
    order = frontal_order(of_unit_size(shifted, GRAM_NOISE, 0.0), control)
    if not order.analysis.symmetric or order.analysis.work > budget:
        raise OverBudget
    block = cast(FrontalBlock, by_fronts(order, FRONT_CARES[0], budget, workers, control).block())
    positive, negative = _signs(block.inverse)
    return positive, n - negative


def by_inertia(scaled: Scaled, budget: int, workers: int, control: Control) -> Spectrum | None:
    """None if each count would cost more than the budget, or round-off blurs it."""
    tolerance, lower, twice = scaled.tolerance, scaled.tolerance / NEAR, 1 + (scaled.A.dtype.kind == "c")
    try:
        gram = _gram(scaled.A, budget)
        if GRAM_NOISE * np.median(gram.diagonal()) > tolerance**2:
            return None
        (surely, least), (most, at_most) = (
            _count(gram, level, budget, workers, control) for level in (GAP * lower, lower)
        )
        if surely == at_most:
            rank = surely // twice
            return Spectrum(rank, rank, rank, GAP * lower, lower, False)
        rank = _count(gram, tolerance, budget, workers, control)[0]
    except OverBudget:
        return None
    if not least <= rank <= most:
        return None
    return Spectrum(rank // twice, -(-least // twice), most // twice, tolerance, tolerance, False)
