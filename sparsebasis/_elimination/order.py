"""The second stage: choose how a matrix is eliminated, once, from its pattern.

    a mesh, or anything like one    fronts, in a fill-reducing order of the shorter side
    tall                            Markowitz on the transpose, whose lines are the short ones
    anything else                   Markowitz, which finds its order as it goes

The fronts' modules are imported only for a matrix that may need them, so no other waits for their kernels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.markowitz.engine import BATCH_PER_ROW, Tier, any_order
from sparsebasis._elimination.markowitz.triangle import triangular_columns
from sparsebasis._elimination.scale import Scaled, columns_of
from sparsebasis._elimination.thresholds import (
    FRONTS_LEAST_ENTRIES,
    FRONTS_LEAST_LINE_LENGTH,
    FRONTS_LEAST_LINES,
    LEAST_PATTERN_SYMMETRY,
    MOST_ASPECT,
)

if TYPE_CHECKING:
    from sparsebasis._elimination.frontal.analysis import Analysis
    from sparsebasis._elimination.frontal.layout import Layout


def is_tall(A: Any) -> bool:
    return bool(A.shape[0] > MOST_ASPECT * A.shape[1])


def _are_long(counts: Array, crossing: Array) -> bool:
    """Whether there are many of these lines, and most are long, apart from the dense lines that cross them."""
    least = FRONTS_LEAST_LINE_LENGTH + np.count_nonzero(crossing > len(counts) // 2)
    return bool(len(counts) >= FRONTS_LEAST_LINES and 2 * np.count_nonzero(counts >= least) >= len(counts))


def _may_fill_in(A: Any) -> bool:
    """Whether the lines that singletons do not settle form a large core, near to square, of long lines."""
    by_column = np.diff(A.indptr)
    columns = by_column > 1
    if A.nnz < FRONTS_LEAST_ENTRIES or np.count_nonzero(columns) > MOST_ASPECT * A.shape[0]:
        return False
    if not _are_long(by_column[columns], by_column[:0]):
        return False
    by_row = np.bincount(A.indices, minlength=A.shape[0])
    rows = by_row > 1
    rows[A.indices[A.indptr[:-1][by_column == 1]]] = False
    if (by_row == 1).any():
        columns[np.searchsorted(A.indptr, np.flatnonzero((by_row == 1)[A.indices]), "right") - 1] = False
    short, long = sorted((np.count_nonzero(rows), np.count_nonzero(columns)))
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


def _laid_out(scaled: Scaled, control: Control) -> tuple[Scaled, "Layout"]:
    from sparsebasis._elimination.frontal.layout import lay_out

    upright = scaled.transposed() if scaled.A.shape[0] < scaled.A.shape[1] else scaled
    return upright, lay_out(upright, control)


def _analysed(scaled: Scaled, upright: Scaled, layout: "Layout", control: Control) -> FrontalOrder:
    from sparsebasis._elimination.frontal.analysis import analyse

    return FrontalOrder(upright, upright is not scaled, analyse(upright, layout, control))


def frontal_order(scaled: Scaled, control: Control) -> FrontalOrder:
    return _analysed(scaled, *_laid_out(scaled, control), control)


def _free_tiers(A: Any, control: Control) -> list[Tier]:
    """All columns, in whatever order fills least. Singletons are sure to be loaded first.

    Of far more columns than rows only a batch is loaded, and a random one fills in. Then a triangle comes first.
    """
    if A.shape[1] > BATCH_PER_ROW * A.shape[0] and A.shape[0] >= FRONTS_LEAST_LINES:
        triangle = triangular_columns(columns_of(A), A.shape[0], control.signals)
        return [any_order(triangle), any_order(complement(triangle, A.shape[1]))]
    single = np.diff(A.indptr) <= 1
    return [(np.argsort(~single, kind="stable"), np.arange(len(single)) >= np.count_nonzero(single))]


def choose_order(scaled: Scaled, tiers: Sequence[Tier], control: Control) -> FrontalOrder | ScalarOrder:
    """`tiers` are the columns that the caller prefers, if any. Only Markowitz on the matrix itself follows them."""
    if _may_fill_in(scaled.A):
        upright, layout = _laid_out(scaled, control)
        if layout.pattern_symmetry(upright.A) >= LEAST_PATTERN_SYMMETRY:
            return _analysed(scaled, upright, layout, control)
    if tall := is_tall(scaled.A):
        scaled, tiers = scaled.transposed(), ()
    return ScalarOrder(scaled, tall, tiers or _free_tiers(scaled.A, control))
