"""Redundant equality constraints, and whether their right-hand sides agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._bases.choice import column_weights, factor_basis
from sparsebasis._bases.null.rebase import for_null_vectors
from sparsebasis._bases.null.spaces import unscaled_fundamental
from sparsebasis._bases.verdict import checked, is_brief, warn_if_unclear
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike, as_array, precision
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.results import Result
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.scale import check_rtol
from sparsebasis._elimination.thresholds import (
    AGREEMENT,
    LARGEST_COEFFICIENT,
    LARGEST_WEIGHTED_COEFFICIENT,
    ROUND_OFF,
)
from sparsebasis._matching.options import as_method


@dataclass(frozen=True, repr=False, eq=False)
class RedundantRows(Result):
    """Which equations of ``A @ x = b`` follow from the others.

    Attributes
    ----------
    keep, drop : ndarray
        Ascending rows. Those kept are independent and span the rest.
    combinations : csr_array
        ``A[drop] = combinations @ A[keep]``.
    consistent : bool or None
        Whether the system has a solution; None without `b`.
    conflicts : ndarray
        The dropped rows whose `b` disagrees with that of the rows they follow from.
    """

    keep: Array
    drop: Array
    combinations: sp.csr_array
    consistent: bool | None
    conflicts: Array

    def __repr__(self) -> str:
        return f"RedundantRows(keep={len(self.keep)}, drop={len(self.drop)}, consistent={self.consistent})"


def _right_hand_side(b: Any, m: int) -> Array:
    b = as_array(b.toarray() if sp.issparse(b) else b, "b")
    if b.dtype.kind not in "biufc":
        raise TypeError(f"b must hold numbers, not {b.dtype}")
    if b.shape not in ((m,), (m, 1)):
        raise ValueError(f"b must have shape ({m},), one value for each row, but has shape {b.shape}")
    if not np.isfinite(b).all():
        place = np.isfinite(b).argmin()
        raise ValueError(f"b[{place}] is {b.ravel()[place]}; every value must be finite")
    return b.ravel()


def _noise_scale(matrix: Matrix, b: Array) -> Array:
    """About |A| |x|. A value of b that came from a product, however small, may carry that much round-off."""
    A = abs(matrix.to_scipy(complex if matrix.values.dtype.kind == "c" else float)).tocoo()
    x = np.zeros(A.shape[1])
    np.maximum.at(x, A.col, abs(b)[A.row] / A.sum(axis=1)[A.row])
    return A @ x


def _disagreeing(matrix: Matrix, b: Array, Y: Any, rtol: float | None) -> Array:
    """Which left null vectors, the columns of Y, are not orthogonal to b."""
    epsilon = max(matrix.epsilon, precision(b.dtype))
    b = b.astype(complex if b.dtype.kind == "c" else float)
    b /= abs(b).max(initial=0) or 1
    allowed = max(AGREEMENT, 2 * epsilon, rtol or 0) * abs(b) + ROUND_OFF * _noise_scale(matrix, b)
    return abs(Y.T @ b) > abs(Y).T @ allowed


def redundant_rows(
    A: MatrixLike,
    b: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> RedundantRows:
    """Find the equality constraints that follow from the others, and those that contradict them.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
        As in `column_basis`.
    b : array_like, optional
        The right-hand side.
    weights : array_like, optional
        One for each row; heavier rows are kept. By default, the sparsest are.

    Returns
    -------
    RedundantRows

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`.

    Notes
    -----
    The kept rows are those of `row_basis`, unless the others would need huge coefficients on them. A dropped
    row conflicts if its `b` misses by more than 1e-10 of the terms that make it up, or by more than `rtol`
    or the input's precision where those are larger.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> found = sb.redundant_rows([[1, 0], [0, 1], [1, 1]], [1, 2, 4])
    >>> found.drop.tolist(), found.combinations.toarray().tolist(), found.consistent
    ([2], [[1.0, 1.0]], False)
    """
    matrix, rtol, exact = checked(A), check_rtol(rtol), as_method("exact", 2, workers)
    preference = column_weights(matrix.T, weights)
    rhs = None if b is None else _right_hand_side(b, matrix.shape[0])

    def job(control: Control) -> tuple[RedundantRows, Factorization]:
        found = factor_basis(matrix.T, preference, exact, rtol, equilibrate, control)
        limit = LARGEST_COEFFICIENT if weights is None else LARGEST_WEIGHTED_COEFFICIENT
        found = for_null_vectors(found, preference.keys, control, limit)
        keep, drop = (
            np.sort(found.block.columns).astype(np.intp),
            complement(found.block.columns, matrix.shape[0]),
        )
        Y = unscaled_fundamental(found, control)
        Y.sort_indices()
        conflicts = drop[:0] if rhs is None else drop[_disagreeing(matrix, rhs, Y, rtol)]
        consistent = None if rhs is None else not len(conflicts)
        return RedundantRows(keep, drop, -Y[keep].T, consistent, conflicts), found

    result, found = run(job, brief=is_brief(matrix), progress=progress)
    warn_if_unclear(found)
    return result
