"""The public null-space functions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.null.build import fundamental_basis
from sparsebasis._bases.null.rebase import sparse_basis, steady_block
from sparsebasis._bases.proposal import EXACT, column_weights, factor_basis
from sparsebasis._bases.verdict import checked, is_brief, warn_if_unclear
from sparsebasis._core.arguments import one_of
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import Problem, check_rtol
from sparsebasis._elimination.rank import Revealed

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _factor(
    matrix: Matrix, rtol: Any, equilibrate: bool, control: Control
) -> tuple[Problem, Block, Revealed]:
    weights = column_weights(matrix, None)
    problem, choice = factor_basis(matrix, weights, EXACT, check_rtol(rtol), equilibrate, control)
    return (
        problem,
        steady_block(problem, choice.block, weights.keys, choice.revealed, control),
        choice.revealed,
    )


def unscaled_fundamental(problem: Problem, block: Block, control: Control) -> sp.csc_array:
    """The fundamental basis of the caller's matrix."""
    Z = fundamental_basis(problem, block, control)
    if problem.col_scale is not None:
        own = problem.col_scale[complement(block.columns, Z.shape[0])]
        Z.data *= problem.col_scale[Z.indices] / np.repeat(own, np.diff(Z.indptr))
    return Z


def _unscaled_sparse(problem: Problem, block: Block, revealed: Revealed, control: Control) -> sp.csc_array:
    Z = sparse_basis(problem, block, revealed, control)
    if problem.col_scale is not None and Z.nnz:
        Z.data *= problem.col_scale[Z.indices]
        Z.data /= np.repeat(np.maximum.reduceat(abs(Z.data), Z.indptr[:-1]), np.diff(Z.indptr))
    return Z


def _null_space(matrix: Matrix, method: Any, rtol: Any, equilibrate: bool, progress: bool) -> sp.csc_array:
    method = one_of(method, ("sparse", "fundamental"), "method")

    def job(control: Control) -> tuple[sp.csc_array, Revealed]:
        problem, block, revealed = _factor(matrix, rtol, equilibrate, control)
        if method == "sparse":
            Z = _unscaled_sparse(problem, block, revealed, control)
        else:
            Z = unscaled_fundamental(problem, block, control)
        Z.sort_indices()
        return Z, revealed

    Z, revealed = run(job, brief=is_brief(matrix), progress=progress)
    warn_if_unclear(revealed, stacklevel=4)
    return Z


def null_space(
    A: Any,
    *,
    method: str = "sparse",
    rtol: float | None = None,
    equilibrate: bool = False,
    progress: bool = False,
) -> sp.csc_array:
    """A sparse basis of the vectors x with ``A @ x = 0``.

    Parameters
    ----------
    A, rtol, equilibrate, progress
        As in `column_basis`.
    method : {"sparse", "fundamental"}
        ``"fundamental"`` is ``[-B^-1 N; I]`` for a column basis B: vector k has 1 in the k-th column
        outside B, and 0 in the others. ``"sparse"`` works longer for fewer nonzeros.

    Returns
    -------
    csc_array
        Of shape ``(n, n - rank)``. The columns are independent, but not orthogonal.

    Raises
    ------
    MemoryError
        If the result would not fit; see `null_space_operator`.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`.

    Notes
    -----
    ``"sparse"`` builds triangular bases [1]_ from small dependent sets, and keeps the best vectors of a
    few of them. The sparsest basis is NP-hard to find, and this need not be it.

    References
    ----------
    .. [1] T. F. Coleman and A. Pothen, The null space problem II. Algorithms, 1987.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.null_space([[1, -1, 0], [0, 2, -1]]).toarray().ravel().tolist()
    [1.0, 1.0, 2.0]
    """
    return _null_space(checked(A), method, rtol, equilibrate, progress)


def left_null_space(
    A: Any,
    *,
    method: str = "sparse",
    rtol: float | None = None,
    equilibrate: bool = False,
    progress: bool = False,
) -> sp.csc_array:
    """A sparse basis of the vectors y with ``y.conj() @ A = 0``: `null_space` of the conjugate transpose.

    Parameters
    ----------
    A, method, rtol, equilibrate, progress
        As in `null_space`.

    Returns
    -------
    csc_array
        Of shape ``(m, m - rank)``.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.left_null_space([[-1], [1]]).toarray().ravel().tolist()
    [1.0, 1.0]
    """
    return _null_space(checked(A).T, method, rtol, equilibrate, progress).conj(copy=False)


def null_space_operator(
    A: Any, *, rtol: float | None = None, equilibrate: bool = False, progress: bool = False
) -> "LinearOperator":
    """The fundamental null basis as an operator, for when the explicit one would be too large.

    Parameters
    ----------
    A, rtol, equilibrate, progress
        As in `column_basis`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape ``(n, n - rank)``, with its adjoint. It holds a copy of A and the LU factors of a basis;
        a product costs two solves with them.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> A = sb.gallery.transport(3, 4)
    >>> Z = sb.null_space_operator(A)
    >>> Z.shape, float(abs(A @ (Z @ np.ones(6))).max())
    ((12, 6), 0.0)
    """
    from sparsebasis._bases.null.operator import NullOperator

    matrix = checked(A)
    problem, block, revealed = run(
        lambda control: _factor(matrix, rtol, equilibrate, control), brief=is_brief(matrix), progress=progress
    )
    warn_if_unclear(revealed)
    return NullOperator(problem, block)
