"""Choose how a matrix is eliminated, once, from its pattern.

    a mesh, or anything like one    fronts, in a fill-reducing order of the shorter side
    a design with fixed effects     a triangle grown from all its rows, and a border
    any other tall matrix           Markowitz on the transpose, whose lines are the short ones
    anything else                   Markowitz, which finds its order as it goes

An engine's modules are imported only for a matrix that may need them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.budget import DENSE_SPEED, FRONT_SPEED
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.markowitz.engine import BATCH_PER_ROW, Tier, any_order
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import (
    BORDER_PER_ENTRY,
    FRONTS_LEAST_ENTRIES,
    FRONTS_LEAST_LINE_LENGTH,
    FRONTS_LEAST_LINES,
    HEADROOM,
    LEAST_BORDER,
    LEAST_PATTERN_SYMMETRY,
    MOST_ASPECT,
    NARROW_BAND,
    SQUARE_LEAST_ENTRIES,
)

if TYPE_CHECKING:
    from sparsebasis._factor.frontal.analysis import Analysis
    from sparsebasis._factor.frontal.layout import Layout


def is_tall(A: Any) -> bool:
    return bool(A.shape[0] > MOST_ASPECT * A.shape[1])


def _are_long(counts: Array, crossing: Array) -> bool:
    """Whether these lines are many, and most are long even without the dense lines that cross them."""
    least = FRONTS_LEAST_LINE_LENGTH + np.count_nonzero(crossing > len(counts) // 2)
    return bool(len(counts) >= FRONTS_LEAST_LINES and 2 * np.count_nonzero(counts >= least) >= len(counts))


def _is_narrow_band(A: Any, columns: Array) -> bool:
    return bool(
        (A.indices[A.indptr[columns + 1] - 1] - A.indices[A.indptr[columns]]).max() <= 2 * NARROW_BAND
    )


def _may_fill_in(A: Any) -> bool:
    """Whether the lines that singletons do not settle form a large core, near to square, of long lines."""
    by_column = np.diff(A.indptr)
    columns = by_column > 1
    least = SQUARE_LEAST_ENTRIES if A.shape[0] == A.shape[1] else FRONTS_LEAST_ENTRIES
    if A.nnz < least or np.count_nonzero(columns) > MOST_ASPECT * A.shape[0]:
        return False
    if not _are_long(by_column[columns], by_column[:0]):
        return False
    if _is_narrow_band(A, np.flatnonzero(columns)):
        return False
    by_row = np.bincount(A.indices, minlength=A.shape[0])
    rows = by_row > 1
    rows[A.indices[A.indptr[:-1][by_column == 1]]] = False
    if (by_row == 1).any():
        columns[np.searchsorted(A.indptr, np.flatnonzero((by_row == 1)[A.indices]), "right") - 1] = False
    short, long = sorted((int(rows.sum()), int(columns.sum())))
    return (
        long <= MOST_ASPECT * short
        and _are_long(by_row[rows], by_column)
        and _are_long(by_column[columns], by_row)
    )


@dataclass(frozen=True)
class FrontalOrder:
    scaled: Scaled  # the matrix as it is eliminated
    transposed: bool
    analysis: "Analysis"


@dataclass(frozen=True)
class ScalarOrder:
    scaled: Scaled
    transposed: bool
    tiers: Sequence[Tier]


@dataclass(frozen=True)
class StructuredOrder:
    scaled: Scaled
    transposed: bool
    triangle: SparseBlock
    aside: Array  # the rows outside the triangle that it does not span

    @property
    def work(self) -> int:
        return len(self.aside) ** 3 // FRONT_SPEED + len(self.aside) * self.triangle.size // DENSE_SPEED


Order = FrontalOrder | ScalarOrder | StructuredOrder


def _laid_out(scaled: Scaled, control: Control) -> tuple[Scaled, "Layout"]:
    from sparsebasis._factor.frontal.layout import lay_out

    upright = scaled.transposed() if scaled.A.shape[0] < scaled.A.shape[1] else scaled
    return upright, lay_out(upright, control)


def _analysed(
    scaled: Scaled, upright: Scaled, layout: "Layout", rough: bool, control: Control
) -> FrontalOrder:
    from sparsebasis._factor.frontal.analysis import analyse

    with logged("LU analysis", upright.A.shape) as facts:
        analysis = analyse(upright, layout, rough, control)
        facts.update(symmetric=analysis.symmetric, work=float(analysis.work))
    return FrontalOrder(upright, upright is not scaled, analysis)


def frontal_order(scaled: Scaled, control: Control, rough: bool = False) -> FrontalOrder:
    return _analysed(scaled, *_laid_out(scaled, control), rough, control)


def _singletons_first(A: Any) -> Tier:
    single = np.diff(A.indptr) <= 1
    return np.argsort(~single, kind="stable"), np.arange(len(single)) >= np.count_nonzero(single)


def _first(columns: Array, n: int) -> list[Tier]:
    return [any_order(columns), any_order(complement(columns, n))]


def _is_design(A: Any) -> bool:
    """Whether a random batch of columns would fill in: far more than rows, no network, few singletons."""
    (m, n), counts = A.shape, np.diff(A.indptr)
    if n <= BATCH_PER_ROW * m or m < FRONTS_LEAST_LINES or A.nnz < FRONTS_LEAST_ENTRIES:
        return False
    return bool(2 * np.count_nonzero(counts > 2) > n and np.count_nonzero(counts == 1) < m / 2)


def _from_triangle(scaled: Scaled, transposed: bool, control: Control) -> ScalarOrder | StructuredOrder:
    """Markowitz stores the triangle's inverse times each border column, so it is for a narrow border."""
    from sparsebasis._factor.structured.triangle import grow_triangle

    A, (m, n) = scaled.A, scaled.A.shape
    control.begin("ordering")
    triangle = grow_triangle(A, control.signals)
    image = A @ random_vector(n, 9)
    aside = complement(triangle.rows, m)
    aside = aside[abs(image - A @ triangle.solve(image))[aside] > scaled.tolerance / HEADROOM]
    if len(aside) < LEAST_BORDER or len(aside) ** 2 > BORDER_PER_ENTRY * A.nnz:
        return ScalarOrder(scaled, transposed, _first(triangle.columns, n))
    return StructuredOrder(scaled, transposed, triangle, aside)


def tiers_by_pattern(A: Any, control: Control) -> list[Tier]:
    """For Markowitz in exact arithmetic, where it is the only engine."""
    if not _is_design(A):
        return [_singletons_first(A)]
    from sparsebasis._factor.structured.triangle import grow_triangle

    control.begin("ordering")
    columns = grow_triangle(type(A)((np.ones(A.nnz), A.indices, A.indptr), A.shape), control.signals).columns
    return _first(columns, A.shape[1])


def choose_order(scaled: Scaled, tiers: Sequence[Tier], control: Control) -> Order:
    """`tiers` are the columns that the caller prefers. Only Markowitz on the matrix itself follows them."""
    if _may_fill_in(scaled.A):
        upright, layout = _laid_out(scaled, control)
        if layout.pattern_symmetry(upright.A) >= LEAST_PATTERN_SYMMETRY:
            order = _analysed(scaled, upright, layout, False, control)
            if order.analysis.tree.updates > NARROW_BAND**2 * min(scaled.A.shape):
                return order
    if tall := is_tall(scaled.A):
        scaled, tiers = scaled.transposed(), ()
    if not tiers and _is_design(scaled.A):
        return _from_triangle(scaled, tall, control)
    return ScalarOrder(scaled, tall, tiers or [_singletons_first(scaled.A)])
