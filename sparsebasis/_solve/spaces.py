"""The public null spaces: sparse ones from a column basis, and orthonormal ones from the solver or a QR."""

from typing import TYPE_CHECKING, Any, Literal, cast, get_args, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._bases.priorities import column_weights
from sparsebasis._core.arguments import as_flag, as_workers, one_of
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import aligned
from sparsebasis._factor.scale import check_rtol
from sparsebasis._null.spaces import checked_vectors, inaccuracy
from sparsebasis._null.wish import Wish
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.driver import Need, find_rank
from sparsebasis._rank.given import Given, as_given
from sparsebasis._rank.small import as_small
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from sparsebasis._solve.solver import Solver

SparseMethod = Literal["sparse", "fundamental", "stable"]
OperatorMethod = Literal["fundamental", "stable", "orthonormal"]
NullMethod = Literal["sparse", "fundamental", "stable", "orthonormal"]


def as_wish(matrix: Matrix, method: str, given: Given | None, weights: Any, workers: int) -> Wish | None:
    """None for an orthonormal basis."""
    name = f"{given.kind}s" if given else "weights"
    if given and weights is not None:
        raise ValueError(f"give {name} or weights, not both: the weights only serve to choose the {name}")
    if method == "orthonormal":
        if given or weights is not None:
            raise ValueError(
                f"{name} are for a basis with free variables, which method='orthonormal' has not"
            )
        return None
    return Wish(method, column_weights(matrix, weights), given, workers)


def null_vectors(solver: "Solver", left: bool, wish: Wish | None, control: Control) -> tuple[Any, list[str]]:
    """From factors that are at hand; and what is wrong with the vectors."""
    if not wish:
        with one_blas_thread(), np.errstate(all="ignore"):
            basis, residual = solver.orthonormal(left, control)
        return basis, [inaccuracy(solver.factored, residual)]
    _, Z, flaws = checked_vectors(solver.sides[left].upright(), wish, control)
    return Z.conj(copy=False) if left else Z, flaws


def _null_space(
    A: Any,
    left: bool,
    method: str,
    lines: Any,
    weights: Any,
    rtol: Any,
    equilibrate: bool,
    workers: int,
    progress: bool,
) -> Any:
    """Of A, or of its transpose. `lines` are the basic ones."""
    one_of(method, get_args(NullMethod), "method")
    rtol, equilibrate, workers = check_rtol(rtol), as_flag(equilibrate, "equilibrate"), as_workers(workers)
    if method == "orthonormal" and lines is None and weights is None and not (equilibrate or progress):
        from sparsebasis._solve.small import small_null_basis

        if (small := as_small(A, rtol)) and (done := small_null_basis(small.T if left else small)):
            warn_of_doubts(done[0], False)
            return done[1]
    matrix, axis = checked(A).T if left else checked(A), 1 - left
    given = as_given(lines, matrix.shape[1], A, axis)
    wish = as_wish(matrix, method, given, aligned(weights, A, axis), workers)

    def job(control: Control) -> tuple[Decomposition, Any, list[str]]:
        if wish:
            return checked_vectors(wish.factor(matrix, rtol, equilibrate, control), wish, control)
        from sparsebasis._solve.orthonormal import check_room, with_fixed_signs
        from sparsebasis._solve.solver import new_solver

        n = matrix.shape[1]
        check_room(n, n - min(*matrix.shape, len(matrix.values)), matrix.values.dtype)
        solver = new_solver(matrix, rtol, equilibrate, workers, control)
        basis, flaws = null_vectors(solver, False, None, control)
        return solver.factored, with_fixed_signs(basis), flaws

    found, Z, flaws = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, *flaws)
    if wish:
        wish.warn_of_weights(found)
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
    columns: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> sp.csc_array: ...
def null_space(
    A: MatrixLike,
    *,
    method: NullMethod = "sparse",
    columns: ArrayLike | None = None,
    weights: ArrayLike | None = None,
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
    method : {"sparse", "fundamental", "stable", "orthonormal"}
        ``"fundamental"`` is ``[-B^-1 N; I]`` for a column basis B: vector k has 1 in the k-th column
        outside B, and 0 in the others. ``"stable"`` is that on ``column_basis(A, bound=10)``, so no entry is
        above 10: the one for a solver. ``"sparse"`` works longer for fewer nonzeros, and may have a condition
        of up to 1e6. ``"orthonormal"`` is dense, as from `scipy.linalg.null_space`.
    columns : array_like, optional
        The basic columns B, as indices, a mask, or a DataFrame's labels; integers are always indices. They
        are never exchanged. A ``"sparse"`` vector k then has 1 in the k-th free column too, but may use other
        free ones.
    weights : array_like, optional
        In place of `columns`, one for each column: heavier ones are basic, as in `column_basis`.

    Returns
    -------
    csc_array or ndarray
        Of shape ``(n, n - rank)``. The columns of a sparse basis are independent, but not orthogonal.

    Raises
    ------
    ValueError
        If `columns` are dependent, or do not span A. It names some at fault.
    MemoryError
        If the result would not fit; see `null_space_operator`.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`; if a vector z is left with ``A @ z`` above
        ``max(10 * rtol, 1e-13)`` times the norms of A and z, or any z of their span with more than
        ``max(100 * rtol, 1e-9)`` times; or if a ``"stable"`` basis has an entry above 10.
    ScalingWarning, WeightWarning
        As in `column_basis`.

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
    >>> sb.null_space([[1, -1, 0], [0, 2, -1]], columns=[0, 1]).toarray().ravel().tolist()
    [0.5, 0.5, 1.0]
    """
    return _null_space(A, False, method, columns, weights, rtol, equilibrate, workers, progress)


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
    rows: ArrayLike | None = ...,
    weights: ArrayLike | None = ...,
    rtol: float | None = ...,
    equilibrate: bool = ...,
    workers: int = ...,
    progress: bool = ...,
) -> sp.csc_array: ...
def left_null_space(
    A: MatrixLike,
    *,
    method: NullMethod = "sparse",
    rows: ArrayLike | None = None,
    weights: ArrayLike | None = None,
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
    rows, weights : array_like, optional
        The basic rows, or a weight for each row: as `columns` and `weights` there.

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
    Z = _null_space(A, True, method, rows, weights, rtol, equilibrate, workers, progress)
    return Z.conj() if Z.dtype.kind == "c" else Z


def null_space_operator(
    A: MatrixLike,
    *,
    method: OperatorMethod = "fundamental",
    columns: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> "LinearOperator":
    """A null basis as an operator, for when the explicit one would be too large.

    Parameters
    ----------
    A, columns, weights, rtol, equilibrate, workers, progress
        As in `null_space`.
    method : {"fundamental", "stable", "orthonormal"}
        The first two hold a copy of A and the LU factors of a basis; a product costs two solves with them.
        ``"orthonormal"`` holds the reflections of a `qr` of the conjugate transpose, which a dense column of
        A makes dense.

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
    one_of(method, get_args(OperatorMethod), "method")
    matrix, workers = checked(A), as_workers(workers)
    given = as_given(columns, matrix.shape[1], A, 1)
    wish = as_wish(matrix, method, given, aligned(weights, A, 1), workers)
    rtol, equilibrate = check_rtol(rtol), as_flag(equilibrate, "equilibrate")

    def job(control: Control) -> tuple["LinearOperator", Rank, list[str]]:
        if wish:
            from sparsebasis._null.operator import NullOperator, probed_residual

            basic, excess = wish.basic(wish.factor(matrix, rtol, equilibrate, control), control)
            operator = NullOperator(basic.scaled, basic.block)
            return (
                operator,
                basic,
                [excess, inaccuracy(basic, probed_residual(operator, basic.scaled.unscaled))],
            )
        from sparsebasis._solve.orthogonal import orthogonal_factors

        adjoint = matrix.T._replace(values=matrix.values.conj())
        found = find_rank(adjoint, rtol, equilibrate, workers, control, Need.COLUMNS)
        factors, flaw = orthogonal_factors(found, workers, control)
        return factors.complement(), found, [flaw]

    operator, found, flaws = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, *flaws)
    if wish:
        wish.warn_of_weights(cast(Decomposition, found))
    return operator
