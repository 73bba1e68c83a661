"""The tasks of a row basis over blocks. Each takes a block, or the results for a run of blocks.

All share one tolerance for each row. Signal and noise both grow with the root of the number of rows, so a
piece with a share s of the rows is judged at the whole matrix's tolerance times the root of s.
"""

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
from sparsebasis._core.frames import aligned, are_same_labels, labels_of
from sparsebasis._core.gate import Matrix, as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.scale import default_rtol, scale, times_power_of_two
from sparsebasis._factor.thresholds import NEAR, ROUND_OFF
from sparsebasis._matching.bipartite.api import match_matrix
from sparsebasis._matching.options import as_method
from sparsebasis._rank.estimates import smallest_singular_value
from sparsebasis._rank.thresholds import ALL_BUT, MARGIN
from sparsebasis._solve.side import TINY, sizes_of
from sparsebasis._solve.solver import Solver, new_solver
from sparsebasis._solve.thresholds import KEPT_LIMIT, KEPT_WEIGHTED_LIMIT, SETTLED

_SWEEPS, _PROBES = 4, 2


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
    height: int
    epsilon: float
    sketch: Array  # a combination of the rows, of unit length, that comes near to the norm


def survey(number: int, block: Any) -> Survey:
    matrix = as_matrix(block, f"blocks[{number}]")
    scaled, sketch = scale(matrix, None), np.zeros(matrix.shape[1])
    left = random_vector(matrix.shape[0], 0)
    for _ in range(_SWEEPS if scaled.A.nnz else 0):
        sketch = adjoint_product(scaled.A, left / (norm(left) or 1))
        left = scaled.A @ sketch
    heading = Heading(number, matrix.shape[1], labels_of(block)[1])
    return Survey(heading, matrix.shape[0], matrix.epsilon, times_power_of_two(sketch, -scaled.shift))


def joined_surveys(*parts: Survey) -> Survey:
    heading, sketch = _shared([part.heading for part in parts]), parts[0].sketch
    if len(sketch):
        with one_blas_thread():
            _, values, directions = np.linalg.svd([part.sketch for part in parts], full_matrices=False)
        sketch = values[0] * directions[0]
    return Survey(heading, sum(part.height for part in parts), max(part.epsilon for part in parts), sketch)


class Tolerance(NamedTuple):
    rtol: float
    norm: float  # of the whole matrix, from below
    height: int
    limit: float  # on the coefficients of other rows

    def for_piece(self, matrix: Matrix) -> float:
        """Its own rtol, which is 1 or more if it is negligible."""
        scaled = scale(matrix.T, self.rtol)
        if not scaled.norm:
            return self.rtol
        share = self.norm * math.sqrt(matrix.shape[0] / self.height) / math.ldexp(scaled.norm, -scaled.shift)
        return self.rtol * max(share, 1)


def tolerance_of(whole: Survey, rtol: float | None, is_weighted: bool) -> Tolerance:
    rtol = default_rtol((whole.height, len(whole.sketch)), whole.epsilon) if rtol is None else rtol
    limit = KEPT_WEIGHTED_LIMIT if is_weighted else KEPT_LIMIT
    return Tolerance(rtol, float(np.hypot.reduce(abs(whole.sketch), initial=0)), whole.height, limit)


class Piece(NamedTuple):
    """The heaviest basis of a run of blocks."""

    heading: Heading
    height: int
    rows: Array  # within the run
    matrix: Any
    weights: Array
    optimal: bool


def _chosen(matrix: Matrix, weights: Priorities, tolerance: Tolerance | None) -> tuple[Array, bool]:
    """The kept rows stand for all, so they give up weight if they would be far worse conditioned.

    Tiny rows are among those: they can span a piece, but would be lost beside the rows of another.
    """
    method, control = as_method("exact", 2, 1), Control()
    if not tolerance:
        return np.flatnonzero(match_matrix(matrix, weights.keys, None, method, control)[0] >= 0), True
    if (rtol := tolerance.for_piece(matrix)) >= 1:
        return np.zeros(0, int), True
    found = factor_basis(matrix.T, weights, method, rtol, False, control)
    is_weak = (
        smallest_singular_value(found.scaled.A, found.block, least := found.scaled.tolerance).value <= least
    )
    other = found if is_weak else with_limit(found, weights, tolerance.limit, False, 1, control)
    if is_weak or other is not found:
        found = with_limit(other, weights, STABLE_BOUND, False, 1, control)
    return np.sort(found.block.columns), found.optimal and found.clear


def piece(number: int, block: Any, weights: Any, tolerance: Tolerance | None) -> Piece:
    """Without a tolerance, by the pattern alone."""
    matrix = as_matrix(block, f"blocks[{number}]")
    checked = column_weights(matrix.T, aligned(weights, block, 0), f"weights[{number}]")
    rows, optimal = _chosen(matrix, checked, tolerance)
    kept = sp.csr_array(matrix.to_scipy(matrix.values.dtype)[rows])
    heading = Heading(number, matrix.shape[1], labels_of(block)[1])
    return Piece(heading, matrix.shape[0], rows.astype(np.int64), kept, checked.values[rows], optimal)


def joined_pieces(tolerance: Tolerance | None, *parts: Piece) -> Piece:
    heading = _shared([part.heading for part in parts])
    starts = np.cumsum([0, *(part.height for part in parts)])
    rows = np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)])
    alike = len({part.weights.dtype for part in parts}) == 1  # or large integers would be rounded
    weights = np.concatenate([part.weights if alike else part.weights.astype(object) for part in parts])
    found = piece(heading.block, sp.vstack([part.matrix for part in parts], format="csr"), weights, tolerance)
    optimal = found.optimal and all(part.optimal for part in parts)
    return found._replace(heading=heading, height=int(starts[-1]), rows=rows[found.rows], optimal=optimal)


def images(block: Any, probes: Array) -> tuple[Array, Array]:
    """The squared lengths of A z, and A^H A z over the norm. The probes are divided by the norm."""
    matrix = as_matrix(block)
    A = matrix.to_scipy(np.result_type(matrix.values.dtype, float))
    return np.square(abs(image := A @ probes)).sum(axis=0), adjoint_product(A, image)


def joined_images(*parts: tuple[Array, Array]) -> tuple[Any, Any]:
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


class Check(NamedTuple):
    """Of the chosen rows against all: on their weakest direction, and then on random null vectors."""

    solver: Solver
    tolerance: Tolerance
    probes: Array


def _null_parts(solver: Solver, vectors: Array, control: Control) -> Array:
    with one_blas_thread(), np.errstate(all="ignore"):
        for _ in range(2):  # the first round leaves the round-off of the whole vector
            vectors = vectors - solver.solve(solver.found.scaled.A @ vectors, False, True, control).x
    return vectors * (solver.found.rank < len(vectors))


def new_check(rows: Any, tolerance: Tolerance, control: Control) -> Check:
    solver, n = new_solver(as_matrix(rows), 0.0, False, 1, control), rows.shape[1]
    vectors = random_vector(n * (_PROBES + 1), 16).reshape(n, -1).astype(solver.found.scaled.A.dtype)
    weakest = solver.inverse_iteration(vectors[:, :1], True, 2 * _SWEEPS, control)
    probes = np.c_[weakest, _null_parts(solver, vectors[:, 1:], control)]
    return Check(solver, tolerance, probes / sizes_of(probes) / max(tolerance.norm, TINY))


def flaw_of(check: Check, squares: Array, products: Array, control: Control) -> str:
    """From `images`, which allow one step of power iteration on the null space."""
    (rtol, size, *_), rank, lengths = check.tolerance, check.solver.found.rank, np.sqrt(squares)
    stepped = sizes_of(_null_parts(check.solver, products[:, 1:] / max(size, TINY), control))
    miss = np.max([lengths[1:], stepped / np.maximum(lengths[1:], ROUND_OFF)])
    if not miss <= (allowed := max(NEAR * rtol, ROUND_OFF)):
        return (
            f"the {rank} rows that were chosen do not span the others: on their null vectors, |Az| reaches "
            f"{miss:.1e} of |A| |z|, above {allowed:.1e}."
        )
    if miss > max(rtol / ALL_BUT, SETTLED):  # many small rows can add up to what none of them shows
        return (
            f"the rank, taken as {rank}, is unclear: the first singular value dropped may be {miss:.0e} of "
            f"the largest, at rtol={rtol:.1e}."
        )
    if rank and lengths[0] <= MARGIN * rtol:
        return (
            f"the rank, taken as {rank}, is unclear: the last singular value kept is at most "
            f"{lengths[0]:.0e} of the largest, at rtol={rtol:.1e}."
        )
    return ""
