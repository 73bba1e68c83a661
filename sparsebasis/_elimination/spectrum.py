"""The singular values near the tolerance, measured where a block's bounds leave the rank in doubt.

Take a block whose own singular values are all above the tolerance, and orthonormal bases U and V of its left
and right null spaces. Then A's small singular values are those of U^H A V: their inverses differ by at most
||B^-1||. This judges the doubtful columns against all rows. A small matrix needs no block, and gets an SVD.
"""

import math
from typing import Any

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._elimination.block import BATCH, Block
from sparsebasis._elimination.evidence import Spectrum, schur_norm, smallest_singular_value
from sparsebasis._elimination.floors import Elimination
from sparsebasis._elimination.projection import NullSide, left_side, orthonormal, right_side
from sparsebasis._elimination.scale import Scaled, norm, random_vector
from sparsebasis._elimination.thresholds import (
    DENSE_WORK,
    DENSE_WORK_PER_ENTRY,
    GAP,
    LAST_DENSE_WORK,
    LEAST_PROJECTED,
    MARGIN,
    NEAR,
    PROJECTION_ERROR,
    SAMPLE_ERROR,
    SURELY,
)

_CHUNK = 2**20  # cells that are made dense at a time
_SAMPLE, _SAMPLE_GROWTH = 8, 4  # vectors that are drawn beyond those expected; and if they are too few


def _from_values(values: Array, tolerance: float, above: int = 0, bound: float = math.inf) -> Spectrum:
    """`above` more singular values are known only to exceed `bound`."""
    kept, dropped = (
        values[values > tolerance].min(initial=math.inf),
        values[values <= tolerance].max(initial=0),
    )
    least, rank, most = (
        above + int(np.count_nonzero(values > factor * tolerance))
        for factor in (NEAR / SURELY, 1, SURELY / NEAR)
    )
    return Spectrum(rank, least, most, min(kept, bound), dropped, kept <= bound)


def by_svd(scaled: Scaled, control: Control) -> Spectrum | None:
    """None unless one side is short. The long side is first reduced by QR, a chunk at a time."""
    A = scaled.A
    rows, columns = np.bincount(A.indices, minlength=A.shape[0]) > 0, np.diff(A.indptr) > 0
    n, m = sorted((int(rows.sum()), int(columns.sum())))
    if m * n * n > DENSE_WORK + DENSE_WORK_PER_ENTRY * A.nnz:
        return None
    A, step = A[:, columns].tocsr()[rows], max(_CHUNK // max(n, 1), 2 * n)
    A = A if A.shape[0] == m else A.T.tocsr()
    reserve(4 * (min(step, m) + n) * n * A.dtype.itemsize, "the evidence for the rank")
    control.begin("measuring singular values", m)
    with one_blas_thread():
        reduced = A[:step].toarray()
        for first in range(step, m, step):
            reduced = np.linalg.qr(np.r_[reduced, A[first : first + step].toarray()], "r")
            control.advance(step)
        return _from_values(np.linalg.svd(reduced, compute_uv=False), scaled.tolerance)


def _projected_smallest(left: NullSide, right: NullSide) -> float:
    """The last singular value of the matrix that the block spans, from below.

    That matrix is [I; Y] B [I X], so its pseudo-inverse is B^-1 between projections off the null spaces.
    """
    vector = random_vector(left.length, 4).astype(left.M.dtype)[:, None]
    vector -= left.project(vector, PROJECTION_ERROR)[0]
    for side in right, left, right, left:
        vector = side.solve(vector / norm(vector.ravel()))
        vector -= side.project(vector, PROJECTION_ERROR)[0]
        if not 0 < norm(vector.ravel()) < math.inf:
            return 0.0
    return 1 / norm(vector.ravel())


def _facing(side: NullSide, images: Array) -> Array | None:
    """An orthonormal basis of the projection of these images on the side."""
    images[side.taken] = 0
    projected, converged = side.project(orthonormal(images), SAMPLE_ERROR)
    return orthonormal(side.corrected(orthonormal(projected))) if converged else None


def _sampled_values(long: NullSide, short: NullSide, width: int) -> Array | None:
    """The largest singular values between the two sides, by subspace iteration."""
    long.make_room(width)
    start = random_vector(short.length * width, 3).reshape(-1, width).astype(short.M.dtype)
    start[short.taken] = 0
    V: Array | None = orthonormal(short.corrected(orthonormal(short.corrected(start))))
    for _ in range(2):
        U = _facing(long, short.M @ V)
        if U is not None and width < short.dimension:
            V = _facing(short, long.M @ U)
        if U is None or V is None:
            return None
        _, values, turn = np.linalg.svd(U.conj().T @ (short.M @ V))
        V = V @ turn.conj().T
    return values


def _values_between(left: NullSide, right: NullSide, expected: int, tolerance: float) -> Array | None:
    """All those above the tolerance, and the next; None if they are too many."""
    long, short = (left, right) if left.dimension > right.dimension else (right, left)
    if short.dimension == 0:
        return np.zeros(0)
    width, whole = min(expected + _SAMPLE, short.dimension), long.dense_work <= LAST_DENSE_WORK
    most = _SAMPLE * _SAMPLE_GROWTH if whole else max(math.isqrt(DENSE_WORK // long.length), BATCH)
    while width <= most and not long.is_direct:
        values = _sampled_values(long, short, width)
        if values is None:
            break
        if width == short.dimension or values[-_SAMPLE // 2] <= tolerance:
            return values
        width = min(_SAMPLE_GROWTH * width, short.dimension)
    if whole or long.is_direct:
        return np.linalg.svd(long.basis.conj().T @ (short.M @ short.basis), compute_uv=False)
    return None


def _bound_above(A: Any, block: Block, scaled: Scaled, sides: tuple[NullSide, NullSide]) -> float:
    """A lower bound on as many singular values as the block's order.

    The block's own will do. If it spans nearly all, projections give a better one, at an error in the others
    of the residual squared over that bound.
    """
    tolerance = scaled.tolerance
    bound = smallest_singular_value(A, block, GAP * tolerance).value
    if LEAST_PROJECTED * scaled.norm < bound <= GAP * tolerance:
        if (residual := schur_norm(A, block, tolerance)) <= NEAR * tolerance:
            projected = _projected_smallest(*sides)
            bound = max(bound, projected) if MARGIN * residual**2 < tolerance * projected else bound
    return bound


def by_blocks(scaled: Scaled, elimination: Elimination, wide: bool, control: Control) -> Spectrum | None:
    """From the last round of the elimination whose block is well enough above the tolerance.

    Null spaces that are too wide for a quick orthonormal basis are taken on only if `wide`.
    """
    A, tolerance, found, wanted = scaled.A, scaled.tolerance, None, MARGIN * scaled.tolerance
    at_tolerance = max(rank for floor, rank in elimination.rounds if floor >= scaled.last_floor)
    control.begin("measuring singular values")
    for rank in sorted({rank for _, rank in elimination.rounds if rank}, reverse=True):
        block = elimination.block(rank)
        sides = left_side(A, block, control), right_side(A, block, control)
        if not (wide or all(side.is_direct for side in sides)):
            return None
        with one_blas_thread(), np.errstate(all="ignore"):
            if (bound := _bound_above(A, block, scaled, sides)) <= wanted:
                continue
            values = _values_between(*sides, max(at_tolerance - rank, 0), tolerance)
        if values is None:
            break
        found = _from_values(values, tolerance, rank, bound)
        if found.sharp or found.has_gap(tolerance):
            break
        wanted, found = GAP * found.dropped, found._replace(rough=True)
    return found if wide or not (found and found.rough) else None
