"""The determinant and the inertia of a factored matrix.

L D L^H has the inertia of D (Sylvester). Other factors do not show it. Then the eigenvalues above a shift t
inside the gap are counted, as the positive pivots of A - t I.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.jit import Array, kernel
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import Pattern
from sparsebasis._factor.block import Factored
from sparsebasis._factor.budget import UNLIMITED
from sparsebasis._factor.scale import Scaled, of_unit_size, scale
from sparsebasis._factor.thresholds import NONSINGULAR, ROUND_OFF
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.dense import is_for_lapack
from sparsebasis._rank.thresholds import SURELY

if TYPE_CHECKING:
    from sparsebasis._factor.frontal.refactor import FrontalRefactoring


class Inertia(NamedTuple):
    """How many eigenvalues of a Hermitian matrix are positive, negative and zero."""

    positive: int
    negative: int
    zero: int


class LogDeterminant(NamedTuple):
    """The determinant is ``sign * exp(logabsdet)``, as from `numpy.linalg.slogdet`."""

    sign: float | complex
    logabsdet: float


Inertia.__module__ = LogDeterminant.__module__ = "sparsebasis"  # as for every result


@kernel
def _is_odd(permutation: Array) -> bool:
    """It is sorted by swaps."""
    odd = False
    for i in range(len(permutation)):
        while permutation[i] != i:
            j = permutation[i]
            permutation[i], permutation[j], odd = permutation[j], j, not odd
    return odd


def log_determinant(found: Decomposition) -> LogDeterminant:
    scaled, block, (m, n) = found.scaled, cast(Factored, found.block), found.scaled.A.shape
    number = scaled.A.dtype.type
    if m != n:
        raise np.linalg.LinAlgError(f"only a square matrix has a determinant, but A has shape {(m, n)}")
    if block.rank < n:
        return LogDeterminant(number(0), np.float64(-math.inf))
    pivots, permutation = block.pivots, np.empty(n, np.int64)
    permutation[block.rows] = block.columns
    sign = np.prod(pivots / abs(pivots)) * (-1 if _is_odd(permutation) else 1)
    bits = sum(np.log2(each).sum() for each in (scaled.row_scale, scaled.col_scale) if each is not None)
    size = np.log(abs(pivots)).sum() - math.log(2) * (bits + n * scaled.shift)
    return LogDeterminant(number(sign / abs(sign)), size)


def _hermitian_part(scaled: Scaled) -> Scaled:
    """With the same scales on both sides, which keep the inertia. The rest must be noise."""
    given, (m, n) = scaled.unscaled, scaled.A.shape
    if m != n:
        raise ValueError(f"only a Hermitian matrix has an inertia, but A has shape {(m, n)}")
    if scaled.row_scale is not None and scaled.col_scale is not None:
        D = sp.diags_array(np.sqrt(scaled.row_scale) * np.sqrt(scaled.col_scale) * 2.0 ** (-given.shift / 2))
        given = scale(as_matrix(D @ given.A @ D), scaled.rtol)
    skew = given.A - given.A.T.conj()
    if skew.nnz and abs(skew.data).max() > max(given.rtol, ROUND_OFF) * given.norm:
        i, j = (each[abs(skew.data).argmax()] for each in skew.tocoo().coords)
        raise ValueError(
            f"only a Hermitian matrix has an inertia, but A[{i}, {j}] is not the conjugate of A[{j}, {i}]"
        )
    return replace(given, A=given.A - skew / 2) if skew.nnz else given


def symmetric_fronts(stored: Pattern, control: Control) -> "FrontalRefactoring":
    """For the shifted Hermitian matrices on a pattern."""
    from sparsebasis._factor.frontal.refactor import FrontalRefactoring

    n = len(stored.indptr) - 1
    P = sp.csc_array((np.ones(len(stored.indices)), stored.indices, stored.indptr), (n, n))
    sample = as_matrix(P + P.T + sp.eye_array(n)).by_columns().to_scipy(float)
    return FrontalRefactoring(of_unit_size(sample, 0.0, 0.0), UNLIMITED, control, rough=False)


def _by_eigenvalues(A: Any, rank: int) -> tuple[int, int]:
    with logged("dense eigenvalues", A.shape), one_blas_thread():
        values = np.linalg.eigvalsh(A.toarray())
    positive = int(np.count_nonzero(values[np.argsort(-abs(values))[:rank]] > 0))
    return positive, rank - positive


def _by_shifts(
    found: Decomposition, part: Scaled, fronts: "FrontalRefactoring", workers: int, control: Control
) -> tuple[int, int]:
    """Where some eigenvalues are zero, both sides are counted. The second shift is for a gap that errs."""
    n, least = part.A.shape[0], SURELY * part.least_pivot_tol

    def above(A: Any, shift: float) -> int:
        with logged("shifted LDL^H", A.shape):
            shifted = replace(part, A=as_matrix(A - shift * sp.eye_array(n)).by_columns().to_scipy(A.dtype))
            block = fronts.block(shifted, NONSINGULAR._replace(lowest=0, negligible=0), workers, control)
        return int(np.count_nonzero(block.pivots.real > 0))

    if found.rank == n and found.clear:
        return (positive := above(part.A, least)), n - positive
    middle = math.sqrt(least * max(least, found.certificate.kept * part.norm / found.scaled.norm))
    for shift in [middle, least] if found.clear else [part.least_pivot_tol]:
        if sum(counts := (above(part.A, shift), above(-part.A, shift))) == found.rank:
            break
    return counts


def inertia_of(
    found: Decomposition, fronts: Callable[[Control], "FrontalRefactoring"], workers: int, control: Control
) -> tuple[Inertia, str]:
    """And its flaw."""
    part, block, n = _hermitian_part(found.scaled), cast(Factored, found.block), found.scaled.A.shape[0]
    if not found.rank or (block.is_hermitian and found.clear):
        positive = int(np.count_nonzero(block.pivots.real > 0))
        negative = found.rank - positive
    elif is_for_lapack(part.A, part.rtol):
        positive, negative = _by_eigenvalues(part.A, found.rank)
    else:
        positive, negative = _by_shifts(found, part, fronts(control), workers, control)
    flaw = (
        f"the inertia is in doubt: {positive + negative} eigenvalues are not zero, at a rank of {found.rank}."
    )
    return Inertia(positive, negative, n - positive - negative), flaw * (
        found.clear and positive + negative != found.rank
    )
