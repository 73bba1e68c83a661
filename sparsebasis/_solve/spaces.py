"""The public null spaces: sparse ones from a column basis, and orthonormal ones from the solver or a QR."""

from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_flag, as_workers, one_of
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike
from sparsebasis._core.jit import Array
from sparsebasis._factor.scale import check_rtol
from sparsebasis._null.rebase import for_null_vectors
from sparsebasis._null.spaces import checked_vectors, factor_for_vectors, inaccuracy, preferred_columns
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.driver import Need, find_rank
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from sparsebasis._solve.solver import Solver

SparseMethod = Literal["sparse", "fundamental"]
OperatorMethod = Literal["fundamental", "orthonormal"]
NullMethod = Literal["sparse", "fundamental", "orthonormal"]


def null_vectors(
    matrix: Matrix, solver: "Solver", left: bool, method: Any, equilibrate: bool, control: Control
) -> tuple[Any, str]:
    """From factors that are at hand; and what is wrong with the vectors."""
    if one_of(method, get_args(NullMethod), "method") == "orthonormal":
        with one_blas_thread(), np.errstate(all="ignore"):
            basis, residual = solver.orthonormal(left, control)
        return basis, inaccuracy(solver.factored, residual)
    weights, faint = preferred_columns(matrix.T if left else matrix, equilibrate)
    found = for_null_vectors(solver.sides[left].upright(), weights.keys, control)
    Z, flaw = checked_vectors(found, faint, method, control)
    return Z.conj(copy=False) if left else Z, flaw


def _null_space(
    matrix: Matrix, method: Any, rtol: Any, equilibrate: bool, workers: Any, progress: bool
) -> Any:
    def job(control: Control) -> tuple[Decomposition, tuple[Any, str]]:
        if one_of(method, get_args(NullMethod), "method") != "orthonormal":
            found, faint = factor_for_vectors(matrix, rtol, equilibrate, workers, control)
            return found, checked_vectors(found, faint, method, control)
        from sparsebasis._solve.orthonormal import check_room
        from sparsebasis._solve.solver import new_solver

        n = matrix.shape[1]
        check_room(n, n - min(*matrix.shape, len(matrix.values)), matrix.values.dtype)
        solver = new_solver(matrix, check_rtol(rtol), equilibrate, as_workers(workers), control)
        return solver.factored, null_vectors(matrix, solver, False, method, equilibrate, control)

    found, (Z, flaw) = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, flaw, stacklevel=4)
    return Z


@overload
def null_space(
    A: MatrixLike,
    *,
    method: Literal["orthonormal"],
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> Array: ...
@overload
def null_space(
    A: MatrixLike,
    *,
    method: SparseMethod = ...,
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> sp.csc_array: ...
def null_space(
    A: MatrixLike,
    *,
    method: NullMethod = "sparse",
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Any:
    """A sparse basis of the vectors x with ``A @ x = 0``.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
        As in `column_basis`.
    method : {"sparse", "fundamental", "orthonormal"}
        ``"fundamental"`` is ``[-B^-1 N; I]`` for a column basis B: vector k has 1 in the k-th column
        outside B, and 0 in the others. ``"sparse"`` works longer for fewer nonzeros. ``"orthonormal"``
        is dense, as from `scipy.linalg.null_space`.

    Returns
    -------
    csc_array or ndarray
        Of shape ``(n, n - rank)``. The columns of a sparse basis are independent, but not orthogonal.

    Raises
    ------
    MemoryError
        If the result would not fit; see `null_space_operator`.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`, or a vector z is left with ``A @ z`` above
        ``max(10 * rtol, 1e-13)`` times the norms of A and z.

    Notes
    -----
    ``"sparse"`` builds triangular bases [1]_ from small dependent sets, and keeps the best vectors of a
    few of them. Long vectors give way to local ones, where a search finds any. The sparsest basis is NP-hard
    to find, and this need not be it.

    References
    ----------
    .. [1] T. F. Coleman and A. Pothen, The null space problem II. Algorithms, 1987.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.null_space([[1, -1, 0], [0, 2, -1]]).toarray().ravel().tolist()
    [1.0, 1.0, 2.0]
    """
    return _null_space(checked(A), method, rtol, equilibrate, workers, progress)


@overload
def left_null_space(
    A: MatrixLike,
    *,
    method: Literal["orthonormal"],
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> Array: ...
@overload
def left_null_space(
    A: MatrixLike,
    *,
    method: SparseMethod = ...,
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> sp.csc_array: ...
def left_null_space(
    A: MatrixLike,
    *,
    method: NullMethod = "sparse",
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Any:
    """A sparse basis of the vectors y with ``y.conj() @ A = 0``: `null_space` of the conjugate transpose.

    Parameters
    ----------
    A, method, rtol, equilibrate, workers, progress
        As in `null_space`.

    Returns
    -------
    csc_array or ndarray
        Of shape ``(m, m - rank)``.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.left_null_space([[-1], [1]]).toarray().ravel().tolist()
    [1.0, 1.0]
    """
    Z = _null_space(checked(A).T, method, rtol, equilibrate, workers, progress)
    return Z.conj() if Z.dtype.kind == "c" else Z


def null_space_operator(
    A: MatrixLike,
    *,
    method: OperatorMethod = "fundamental",
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> "LinearOperator":
    """A null basis as an operator, for when the explicit one would be too large.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
        As in `column_basis`.
    method : {"fundamental", "orthonormal"}
        ``"fundamental"`` holds a copy of A and the LU factors of a basis; a product costs two solves with
        them. ``"orthonormal"`` holds the reflections of a `qr` of the conjugate transpose, which a dense
        column of A makes dense.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape ``(n, n - rank)``, with its adjoint.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> A = sb.gallery.transport(3, 4)
    >>> Z = sb.null_space_operator(A)
    >>> Z.shape, float(abs(A @ (Z @ np.ones(6))).max())
    ((12, 6), 0.0)
    """
    matrix, equilibrate = checked(A), as_flag(equilibrate, "equilibrate")

    def fundamental(control: Control) -> tuple["LinearOperator", Rank, str]:
        from sparsebasis._null.operator import NullOperator, probed_residual

        found = factor_for_vectors(matrix, rtol, equilibrate, workers, control)[0]
        operator = NullOperator(found.scaled, found.block)
        return operator, found, inaccuracy(found, probed_residual(operator, found.scaled.unscaled))

    def orthonormal(control: Control) -> tuple["LinearOperator", Rank, str]:
        from sparsebasis._solve.orthogonal import orthogonal_factors

        adjoint, count = matrix.T._replace(values=matrix.values.conj()), as_workers(workers)
        found = find_rank(adjoint, check_rtol(rtol), equilibrate, count, control, Need.COLUMNS)
        factors, flaw = orthogonal_factors(found, count, control)
        return factors.complement(), found, flaw

    job = fundamental if one_of(method, get_args(OperatorMethod), "method") == "fundamental" else orthonormal
    operator, found, flaw = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, flaw)
    return operator
