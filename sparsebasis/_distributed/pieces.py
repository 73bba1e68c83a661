"""The tasks of a row basis over blocks. Each takes a block, or the results for a run of blocks.

All share one tolerance for each row. Signal and noise both grow with the root of the number of rows, so a
piece with a share s of the rows is judged at the whole matrix's tolerance times the root of s.
With `equilibrate`, each piece is scaled for itself: no scaling shows a rank that is not there.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.bounds import with_limit
from sparsebasis._bases.choice import factor_basis
from sparsebasis._bases.priorities import Priorities, column_weights
from sparsebasis._bases.thresholds import STABLE_BOUND
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.frames import is_pandas_frame
from sparsebasis._core.gate import Matrix, as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import aligned, are_same_labels, labels_of
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.scale import default_rtol, scale, times_power_of_two
from sparsebasis._factor.thresholds import MIXED_UNITS
from sparsebasis._matching.bipartite.api import match_matrix
from sparsebasis._matching.options import as_method
from sparsebasis._rank.estimates import smallest_singular_value
from sparsebasis._solve.thresholds import KEPT_LIMIT, KEPT_WEIGHTED_LIMIT

_SWEEPS = 4


class Heading(NamedTuple):
    """The columns, on which all blocks must agree."""

    block: int
    width: int
    labels: Array | None  # if it is a DataFrame


def _shared(headings: list[Heading]) -> Heading:
    first = next((each for each in headings if each.labels is not None), headings[0])
    for block, width, labels in headings:
        if width != first.width:
            raise ValueError(
                f"blocks[{block}] has {width:,} columns, but blocks[{first.block}] has {first.width:,}; "
                "give every block the whole matrix's width"
            )
        if labels is not None and not are_same_labels(labels, first.labels):
            raise ValueError(
                f"the columns of blocks[{block}] are labelled otherwise than those of blocks[{first.block}]; "
                "reindex all blocks to one list of columns, or pass .to_numpy() to go by position"
            )
    return first


class Survey(NamedTuple):
    heading: Heading
    heights: list[int]
    epsilon: float
    sketch: Array  # a combination of the rows, of unit length, that comes near to the norm

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.heights), self.heading.width

    @property
    def norm(self) -> float:
        return float(np.hypot.reduce(abs(self.sketch), initial=0))


def survey(number: int, block: Any) -> Survey:
    matrix = as_matrix(block, f"blocks[{number}]")
    scaled, sketch = scale(matrix, None), np.zeros(matrix.shape[1])
    left = random_vector(matrix.shape[0], 0)
    for _ in range(_SWEEPS if scaled.A.nnz else 0):
        sketch = adjoint_product(scaled.A, left / (norm(left) or 1))
        left = scaled.A @ sketch
    heading = Heading(number, matrix.shape[1], labels_of(block, 1))
    return Survey(heading, [matrix.shape[0]], matrix.epsilon, times_power_of_two(sketch, -scaled.shift))


def joined_surveys(*parts: Survey) -> Survey:
    heading, sketch = _shared([part.heading for part in parts]), parts[0].sketch
    if len(sketch):
        with one_blas_thread():
            _, values, directions = np.linalg.svd([part.sketch for part in parts], full_matrices=False)
        sketch = values[0] * directions[0]
    heights = [height for part in parts for height in part.heights]
    return Survey(heading, heights, max(part.epsilon for part in parts), sketch)


class Tolerance(NamedTuple):
    rtol: float
    norm: float  # of the whole matrix, from below
    height: int
    limit: float  # on the coefficients of other rows
    equilibrate: bool

    def for_piece(self, matrix: Matrix) -> float:
        """Its own rtol, which is 1 or more if it is negligible."""
        if self.equilibrate or not (scaled := scale(matrix.T, self.rtol)).norm:
            return self.rtol
        share = self.norm * math.sqrt(matrix.shape[0] / self.height) / math.ldexp(scaled.norm, -scaled.shift)
        return self.rtol * max(share, 1)


def tolerance_of(whole: Survey, rtol: float | None, is_weighted: bool, equilibrate: bool) -> Tolerance:
    rtol = default_rtol(whole.shape, whole.epsilon) if rtol is None else rtol
    limit = KEPT_WEIGHTED_LIMIT if is_weighted else KEPT_LIMIT
    return Tolerance(rtol, whole.norm, whole.shape[0], limit, equilibrate)


class Piece(NamedTuple):
    """The heaviest basis of a run of blocks."""

    heading: Heading
    height: int
    rows: Array  # within the run
    matrix: Any
    weights: Array
    labels: Array | None  # of the rows
    optimal: bool
    may_hide_rank: bool  # whether mixed units may have cost it a row


def _chosen(matrix: Matrix, weights: Priorities, tolerance: Tolerance | None) -> tuple[Array, bool, bool]:
    """The kept rows stand for all, so they give up weight if they would be far worse conditioned.

    Tiny rows are among those: they can span a piece, but would be lost beside the rows of another.
    """
    method, control = as_method("exact", 2, 1), Control()
    if not tolerance:
        return np.flatnonzero(match_matrix(matrix, weights.keys, None, method, control)[0] >= 0), True, False
    if (rtol := tolerance.for_piece(matrix)) >= 1:
        return np.zeros(0, int), True, True
    found = factor_basis(matrix.T, weights, method, rtol, tolerance.equilibrate, control)
    is_dwarfed = rtol > MIXED_UNITS * tolerance.rtol and found.rank < min(matrix.shape)
    may_hide_rank = is_dwarfed or found.equilibrated_rank > found.rank
    is_weak = (
        smallest_singular_value(found.scaled.A, found.block, least := found.scaled.tolerance).value <= least
    )
    other = found if is_weak else with_limit(found, weights, tolerance.limit, True, 1, control)
    if is_weak or other is not found:
        found = with_limit(other, weights, STABLE_BOUND, True, 1, control)
    return np.sort(found.block.columns), found.optimal and found.clear, may_hide_rank


def piece(number: int, block: Any, weights: Any, tolerance: Tolerance | None) -> Piece:
    """Without a tolerance, by the pattern alone."""
    matrix = as_matrix(block, f"blocks[{number}]")
    checked = column_weights(matrix.T, aligned(weights, block, 0), f"weights[{number}]")
    rows, *facts = _chosen(matrix, checked, tolerance)
    kept = sp.csr_array(matrix.to_scipy(matrix.values.dtype)[rows])
    heading = Heading(number, matrix.shape[1], labels_of(block, 1))
    labels = labels_of(block.iloc[rows, :0], 0) if is_pandas_frame(block) else None
    return Piece(heading, matrix.shape[0], rows.astype(np.int64), kept, checked.values[rows], labels, *facts)


def joined_labels(*parts: Array | None) -> Array | None:
    """Of rows, if all parts have them."""
    labels: list[Any] = [each for each in parts if each is None or len(each)] or list(parts)
    if any(each is None for each in labels):
        return None
    if len({each.dtype for each in labels}) == 1:
        return np.concatenate(labels)
    return np.fromiter(itertools.chain(*labels), object)


def joined_pieces(tolerance: Tolerance | None, *parts: Piece) -> Piece:
    heading = _shared([part.heading for part in parts])
    starts = np.cumsum([0, *(part.height for part in parts)])
    rows = np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)])
    alike = len({part.weights.dtype for part in parts}) == 1  # or large integers would be rounded
    weights = np.concatenate([part.weights if alike else part.weights.astype(object) for part in parts])
    found = piece(heading.block, sp.vstack([part.matrix for part in parts], format="csr"), weights, tolerance)
    labels = joined_labels(*(part.labels for part in parts))
    return found._replace(
        heading=heading,
        height=int(starts[-1]),
        rows=rows[found.rows],
        labels=None if labels is None else labels[found.rows],
        optimal=all(part.optimal for part in (found, *parts)),
        may_hide_rank=any(part.may_hide_rank for part in (found, *parts)),
    )
