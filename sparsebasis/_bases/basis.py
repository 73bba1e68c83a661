"""Column and row bases, and the rank."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsebasis._bases.bounds import as_bound, with_bound
from sparsebasis._bases.choice import factor_basis
from sparsebasis._bases.priorities import Priorities, column_weights, default_weights, warn_of_weights
from sparsebasis._bases.small import small_block
from sparsebasis._core.arguments import as_flag, as_workers
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike
from sparsebasis._core.jit import Array, unset
from sparsebasis._core.labels import aligned
from sparsebasis._core.names import places, with_names
from sparsebasis._core.pattern import Pattern, complement, numbering, restrict
from sparsebasis._core.rationals import exact_sum
from sparsebasis._core.results import Result
from sparsebasis._factor.scale import check_rtol, columns_of
from sparsebasis._matching.bipartite.api import match_matrix
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.options import Method, MethodName, as_method
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import find_rank
from sparsebasis._rank.small import as_small
from sparsebasis._rank.verdict import checked, checked_for_rank, is_brief, warn_of_doubts


@dataclass(frozen=True, repr=False, eq=False)
class Basis(Result):
    """Independent columns, or rows, that span a matrix.

    Attributes
    ----------
    rows, columns : ndarray
        Paired indices: ``A[rows][:, columns]`` is square, has no zero on its diagonal, and is
        nonsingular if `verified`. The chosen side is ascending.
    row_perm, col_perm : ndarray
        Full permutations that lead with `rows` and `columns`.
    rank : int
        The number of chosen columns or rows.
    nnz : int
        Their nonzeros, counted over the whole matrix.
    weight : int or float
        The sum of their weights.
    verified : bool
        Whether the values were looked at, and not the pattern alone.
    optimal : bool
        True only if it is proven, to working precision, that no basis is heavier.
    condition : float or None
        An estimate of the block's condition number in the 1-norm, after any equilibration.
        None if not `verified`, and in exact arithmetic.
    clear : bool or None
        Whether the singular values have a clear gap at the tolerance. If not, the call has warned. None if
        not `verified`.
    """

    rows: Array
    columns: Array
    row_perm: Array
    col_perm: Array
    rank: int
    nnz: int
    weight: int | float
    verified: bool
    optimal: bool
    condition: float | None
    clear: bool | None = field(default=None, compare=False)  # pickles of earlier releases have none

    _shown = ("rank", "nnz", "verified", "optimal")
    _namings = places(0, "rows row_perm") | places(1, "columns col_perm")


def pair_up(A: Pattern, m: int, rows: Array, columns: Array, control: Control) -> tuple[Array, Array]:
    """Order a nonsingular block so that its columns ascend and its diagonal is full: pivots may be fill."""
    rows, columns = (np.sort(lines) for lines in (rows, columns))
    block = restrict(A, columns, numbering(rows, m))
    col_mate = unset(len(columns))
    extend_to_maximum(block, col_mate, unset(len(rows)), control.signals)
    return rows[col_mate[col_mate >= 0]], columns[col_mate >= 0]


def assemble(
    matrix: Matrix,
    weights: Priorities,
    rows: Array,
    columns: Array,
    verified: bool,
    optimal: bool,
    condition: float | None,
    clear: bool | None,
) -> Basis:
    rows, columns = rows.astype(np.intp), columns.astype(np.intp)
    return Basis(
        rows=rows,
        columns=columns,
        row_perm=np.concatenate([rows, complement(rows, matrix.shape[0])]),
        col_perm=np.concatenate([columns, complement(columns, matrix.shape[1])]),
        rank=len(columns),
        nnz=int(matrix.column_counts()[columns].sum()),
        weight=exact_sum(weights.values[columns]),
        verified=verified,
        optimal=bool(optimal),
        condition=condition,
        clear=clear,
    )


def of_rows(found: Basis) -> Basis:
    """From a column basis of the transpose."""
    return replace(
        found, rows=found.columns, columns=found.rows, row_perm=found.col_perm, col_perm=found.row_perm
    )


def _basis(
    matrix: Matrix,
    weights: Any,
    bound: Any,
    verify: bool,
    method: Method,
    rtol: Any,
    equilibrate: bool,
    progress: bool,
) -> Basis:
    rtol, preference, bound = check_rtol(rtol), column_weights(matrix, weights), as_bound(bound)
    equilibrate, brief = (
        as_flag(equilibrate, "equilibrate"),
        is_brief(matrix) and method.is_brief(matrix.size),
    )

    def from_pattern(control: Control) -> Basis:
        col_mate = match_matrix(matrix, None, preference.keys, method, control)[1]
        columns = np.flatnonzero(col_mate >= 0)
        return assemble(matrix, preference, col_mate[columns], columns, False, method.exact, None, None)

    def from_values(control: Control) -> tuple[Basis, Decomposition | None, str]:
        by_columns, flaw = matrix.by_columns(), ""
        is_plain = method.exact and not (bound or equilibrate)
        if is_plain and (block := small_block(by_columns, preference.keys, rtol)):
            rows, columns = pair_up(by_columns.lines, matrix.shape[0], block.rows, block.columns, control)
            return (
                assemble(by_columns, preference, rows, columns, True, True, block.condition, True),
                None,
                "",
            )
        found = factor_basis(by_columns, preference, method, rtol, equilibrate, control)
        if bound:
            found, flaw = with_bound(found, preference, bound, method.workers, control)
        lines = columns_of(found.scaled.A).lines
        rows, columns = pair_up(lines, matrix.shape[0], found.block.rows, found.block.columns, control)
        facts = found.optimal and found.clear, found.block_condition(), found.clear
        return assemble(by_columns, preference, rows, columns, True, *facts), found, flaw

    if not as_flag(verify, "verify"):
        if bound:
            raise ValueError("a bound is on the values, which verify=False does not look at")
        return run(from_pattern, brief=brief, progress=progress)
    basis, found, flaw = run(from_values, brief=brief, progress=progress)
    if found:
        warn_of_doubts(found, equilibrate, flaw)
    if found and method.exact and not bound:
        warn_of_weights(found, preference)
    return basis


def column_basis(
    A: MatrixLike,
    weights: ArrayLike | None = None,
    *,
    bound: float | None = None,
    verify: bool = True,
    method: MethodName = "exact",
    k: int = 2,
    workers: int = 1,
    rtol: float | None = None,
    equilibrate: bool = False,
    progress: bool = False,
) -> Basis:
    """Choose the sparsest, or heaviest, independent columns that span a matrix.

    Parameters
    ----------
    A : sparse array or matrix, DataFrame, or 2-D array_like
        Real or complex, of any shape and rank. It is not changed. The result's `named` has a frame's labels.
    weights : array_like, optional
        One finite real for each column; heavier columns are preferred. Default: `basis_weights`.
    bound : float, optional
        1 or more. Every other column is then a combination of the chosen ones with coefficients no larger,
        in your own units. That costs some weight. 10 gives a basis that is fit for a solver.
    verify : bool
        False looks at the pattern alone, and may return dependent columns.
    method, k
        The matching that proposes the columns; see `bipartite_matching`. After an approximate one
        the result is still a true basis, but need not be the heaviest.
    workers : int
        Threads for that matching, and for the factorization of a matrix that fills in; -1 is every core.
    rtol : float, optional
        Singular values up to `rtol` times the largest count as zero. Default: ``max(A.shape)`` times
        the machine epsilon of A's type, or of a frame's coarsest column; but at most 1e-3 (1e-2 for
        ``float16``).
    equilibrate : bool
        Scale rows and columns first, for models with mixed units. A line of pure round-off then counts too.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Basis

    Raises
    ------
    MemoryError
        If the factors would not fit in the free memory.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`, or `bound` could not be met.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.
    WeightWarning
        If the basis is not proven to be the heaviest under your `weights`, although neither `bound` nor an
        approximate `method` allows that.

    Notes
    -----
    A maximum vertex-weighted matching [1]_ proposes columns, and a sparse rank-revealing LU verifies and
    repairs them. A clear rank usually costs one to three such factorizations. Otherwise the singular values
    are counted as in `matrix_rank`, and further LUs with stricter pivoting find a block of that rank. Where
    the heaviest basis is numerically singular or too dear to find, a sound one has `optimal` False. For a
    `bound`, columns are then exchanged while a coefficient is too large [2]_, and the lightest leave first.

    References
    ----------
    .. [1] A. Al-Herz, Approximation Algorithms for Maximum Vertex-Weighted Matching, Purdue, 2019.
    .. [2] L. Schork and J. Gondzio, Rank revealing Gaussian elimination by the maximum volume concept, 2020.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> basis = sb.column_basis([[1, 2, 1], [1, 2, 2], [0, 0, 3]])
    >>> basis
    Basis(rank=2, nnz=5, verified=True, optimal=True)
    >>> sb.column_basis([[1, 1, 0, 1], [0, 0, 1, 1]], weights=[4, 3, 2, 1]).columns
    array([0, 2])
    >>> A = [[1e-6, 0, 1], [0, 1, 1]]
    >>> sb.column_basis(A).columns, sb.column_basis(A, bound=10).columns
    (array([0, 1]), array([1, 2]))
    """
    matrix, weights, chosen = checked(A), aligned(weights, A, 1), as_method(method, k, workers)
    return with_names(_basis(matrix, weights, bound, verify, chosen, rtol, equilibrate, progress), A)


def row_basis(
    A: MatrixLike,
    weights: ArrayLike | None = None,
    *,
    bound: float | None = None,
    verify: bool = True,
    method: MethodName = "exact",
    k: int = 2,
    workers: int = 1,
    rtol: float | None = None,
    equilibrate: bool = False,
    progress: bool = False,
) -> Basis:
    """Choose the sparsest, or heaviest, independent rows that span a matrix.

    Parameters
    ----------
    A, weights, bound, verify, method, k, workers, rtol, equilibrate, progress
        As in `column_basis`, with one weight for each row.

    Returns
    -------
    Basis
        Its `rows` are ascending, and `nnz` and `weight` are theirs.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.row_basis([[1, 1], [1, 0], [0, 1]]).rows
    array([1, 2])
    """
    matrix, weights, chosen = checked(A).T, aligned(weights, A, 0), as_method(method, k, workers)
    return with_names(of_rows(_basis(matrix, weights, bound, verify, chosen, rtol, equilibrate, progress)), A)


def basis_weights(A: MatrixLike) -> Array:
    """The default weights of `column_basis`, under which the heaviest basis is the sparsest.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like

    Returns
    -------
    ndarray
        For each column, the number of rows plus one, less its number of nonzeros.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.basis_weights([[1, 1, 0], [0, 1, 0]])
    array([2, 1, 3])
    """
    return default_weights(checked(A))


def matrix_rank(
    A: MatrixLike,
    *,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> int:
    """The number of singular values above `rtol` times the largest.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
        As in `column_basis`.

    Returns
    -------
    int

    Raises
    ------
    MemoryError
        If the factors would not fit in the free memory.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.

    Notes
    -----
    One sparse LU picks a block: a multifrontal one if the matrix fills in, as a mesh does. Estimates of the
    block's smallest singular value and of the norm of its Schur complement then bound the singular values on
    both sides of the tolerance. If they leave a doubt, the singular values are counted, as a rule from sparse
    QR factorizations of ``[A; d I]`` for one to four dampings d. Small or dense input goes to LAPACK.

    Examples
    --------
    >>> import scipy.sparse as sp, sparsebasis as sb
    >>> sb.matrix_rank(sp.diags_array([1.0, -2.0], offsets=[0, 1], shape=(100, 100)))
    99
    """
    rtol, workers, equilibrate = check_rtol(rtol), as_workers(workers), as_flag(equilibrate, "equilibrate")
    small = None if equilibrate or progress else as_small(A, rtol)
    if not (found := small and small.rank()):
        matrix = checked_for_rank(A, rtol, equilibrate)
        job = functools.partial(find_rank, matrix, rtol, equilibrate, workers)
        found = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate)
    return found.rank
