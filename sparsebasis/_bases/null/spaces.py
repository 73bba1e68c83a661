"""The public null-space functions."""

from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.choice import column_weights, default_weights, factor_basis
from sparsebasis._bases.null.build import fundamental_basis
from sparsebasis._bases.null.faint import faint_columns, sparse_basis_apart
from sparsebasis._bases.null.finish import finished
from sparsebasis._bases.null.rebase import for_null_vectors
from sparsebasis._bases.verdict import checked, is_brief, warn_of_doubts
from sparsebasis._core.arguments import as_workers, one_of
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike
from sparsebasis._core.jit import Array
from sparsebasis._core.weights import Weights
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.scale import check_rtol
from sparsebasis._matching.options import as_method

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from sparsebasis._bases.solve.solver import Solver

SparseMethod = Literal["sparse", "fundamental"]
NullMethod = Literal["sparse", "fundamental", "orthonormal"]


def _preference(matrix: Matrix, equilibrate: bool) -> tuple[Weights, Array]:
    """Also a mask of the faint columns, which matter only if they are raised."""
    faint = faint_columns(matrix) if equilibrate else np.zeros(0, bool)
    weights = default_weights(matrix) - faint * (matrix.shape[0] + 1) if faint.any() else None
    return column_weights(matrix, weights), faint


def _factor(
    matrix: Matrix, rtol: Any, equilibrate: bool, workers: Any, control: Control
) -> tuple[Factorization, Array]:
    (weights, faint), exact = _preference(matrix, equilibrate), as_method("exact", 2, workers)
    found = factor_basis(matrix, weights, exact, check_rtol(rtol), equilibrate, control)
    return for_null_vectors(found, weights.keys, control), faint


def _inaccuracy(found: Factorization, residual: float) -> str:
    allowed = found.scaled.residual
    if residual <= allowed:
        return ""
    return f"the null vectors are inaccurate: |Az| reaches {residual:.1e} of |A| |z|, above {allowed:.1e}."


def _sparse_vectors(found: Factorization, faint: Array, method: str, control: Control) -> tuple[Any, str]:
    if fundamental := method == "fundamental":
        Z = fundamental_basis(found.scaled, found.block, control)
    else:
        Z = sparse_basis_apart(found, faint, control)
    Z, residual = finished(found, Z, fundamental, control)
    return Z, _inaccuracy(found, residual)


def null_vectors(
    matrix: Matrix, solver: "Solver", left: bool, method: Any, equilibrate: bool, control: Control
) -> tuple[Any, str]:
    """From factors that are at hand; and what is wrong with the vectors."""
    if one_of(method, get_args(NullMethod), "method") == "orthonormal":
        with one_blas_thread(), np.errstate(all="ignore"):
            basis, residual = solver.orthonormal(left, control)
        return basis, _inaccuracy(solver.found, residual)
    weights, faint = _preference(matrix.T if left else matrix, equilibrate)
    found = for_null_vectors(solver.sides[left].upright(), weights.keys, control)
    Z, flaw = _sparse_vectors(found, faint, method, control)
    return Z.conj(copy=False) if left else Z, flaw


def _null_space(
    matrix: Matrix, method: Any, rtol: Any, equilibrate: bool, workers: Any, progress: bool
) -> Any:
    def job(control: Control) -> tuple[Factorization, tuple[Any, str]]:
        if one_of(method, get_args(NullMethod), "method") != "orthonormal":
            found, faint = _factor(matrix, rtol, equilibrate, workers, control)
            return found, _sparse_vectors(found, faint, method, control)
        from sparsebasis._bases.solve.orthonormal import check_room
        from sparsebasis._bases.solve.solver import new_solver

        n = matrix.shape[1]
        check_room(n, n - min(*matrix.shape, len(matrix.values)), matrix.values.dtype)
        solver = new_solver(matrix, check_rtol(rtol), equilibrate, as_workers(workers), control)
        return solver.found, null_vectors(matrix, solver, False, method, equilibrate, control)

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
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> "LinearOperator":
    """The fundamental null basis as an operator, for when the explicit one would be too large.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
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
    from sparsebasis._bases.null.operator import NullOperator, probed_residual

    matrix = checked(A)

    def job(control: Control) -> tuple[NullOperator, Factorization, float]:
        found = _factor(matrix, rtol, equilibrate, workers, control)[0]
        operator = NullOperator(found.scaled, found.block)
        return operator, found, probed_residual(operator, found.scaled.unscaled)

    operator, found, residual = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, _inaccuracy(found, residual))
    return operator
