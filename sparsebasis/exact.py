"""Rank, bases, null spaces and solutions for integer matrices: over the rationals, or modulo a prime."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._bases.basis import Basis, assemble, of_rows, pair_up
from sparsebasis._bases.choice import Preference, propose
from sparsebasis._bases.priorities import Priorities, column_weights
from sparsebasis._core.control import BRIEF_IF_QUADRATIC, Control, run
from sparsebasis._core.faults import by_names, naming_faults
from sparsebasis._core.gate import Matrix, MatrixLike, input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import aligned, both_labels
from sparsebasis._core.names import with_names
from sparsebasis._exact.fields import as_modulus
from sparsebasis._exact.gate import as_integer_sides, as_integers, modulo
from sparsebasis._exact.proof import exact_basis, exact_rank
from sparsebasis._exact.solutions import exact_solution
from sparsebasis._exact.vectors import exact_null_basis
from sparsebasis._factor.scale import columns_of
from sparsebasis._matching.options import as_method

__all__ = ["column_basis", "left_null_space", "matrix_rank", "null_space", "row_basis", "solve"]

_Result = TypeVar("_Result")


def _run(
    job: Callable[[Matrix, int | None, Control], _Result],
    A: Any,
    modulus: Any,
    progress: bool,
    transpose: bool = False,
) -> _Result:
    prime = as_modulus(modulus, A)

    def checked(control: Control) -> _Result:
        matrix = as_integers(A, transpose)
        return job(modulo(matrix, prime) if prime else matrix, prime, control)

    return run(checked, brief=input_size(A) < BRIEF_IF_QUADRATIC, progress=progress)


def _preferred(matrix: Matrix, weights: Priorities, control: Control) -> Preference:
    return propose(matrix, weights, as_method("exact", 2, 1), control)


def _basis(weights: Any, matrix: Matrix, modulus: int | None, control: Control) -> Basis:
    checked = column_weights(matrix, weights)
    _, scaled, block, spanning = exact_basis(matrix, _preferred(matrix, checked, control), modulus, control)
    rows, columns = pair_up(columns_of(scaled.A).lines, scaled.A.shape[0], block.rows, block.columns, control)
    rows = rows if spanning is None else spanning[rows]
    return assemble(matrix, checked, rows, columns, True, True, None, True)


def _null_space(matrix: Matrix, modulus: int | None, control: Control) -> Any:
    return exact_null_basis(
        matrix, _preferred(matrix, column_weights(matrix, None), control), modulus, control
    )


def matrix_rank(A: MatrixLike, *, modulus: int | None = None, progress: bool = False) -> int:
    """The rank of an integer matrix.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
        Integers of any size, or floats with whole values. It is not changed.
    modulus : int, optional
        A prime below 2^31. By default, arithmetic is over the rationals.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    int

    Raises
    ------
    ValueError, TypeError
        For a fraction, a complex matrix, or a modulus that is not prime.
    MemoryError
        If the factors would not fit in the free memory.

    Notes
    -----
    Sparse LU modulo a prime, with a dense finish. The result is never too high. That it is not too low is
    proven by the pattern or by whole null vectors; or else the chance of it is below 1e-12.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> A = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    >>> sb.exact.matrix_rank(A), sb.exact.matrix_rank(A, modulus=2)
    (3, 2)
    """
    return int(_run(exact_rank, A, modulus, progress))


def column_basis(
    A: MatrixLike, weights: ArrayLike | None = None, *, modulus: int | None = None, progress: bool = False
) -> Basis:
    """The sparsest, or heaviest, independent columns that span an integer matrix.

    Parameters
    ----------
    A, modulus, progress
        As in `matrix_rank`. An entry that the modulus divides is no nonzero.
    weights : array_like, optional
        One finite real for each column; heavier columns are preferred. By default, sparser ones are.

    Returns
    -------
    Basis
        Always `verified` and `optimal`, as surely as the rank is right. Its `condition` is None.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.exact.column_basis([[1, 2, 1], [10**20, 2 * 10**20, 10**20 + 1]], [3, 2, 1]).columns
    array([0, 2])
    """
    job = functools.partial(_basis, aligned(weights, A, 1))
    return with_names(_run(job, A, modulus, progress), A)


def row_basis(
    A: MatrixLike, weights: ArrayLike | None = None, *, modulus: int | None = None, progress: bool = False
) -> Basis:
    """The sparsest, or heaviest, independent rows that span an integer matrix.

    Parameters
    ----------
    A, weights, modulus, progress
        As in `column_basis`, with one weight for each row.

    Returns
    -------
    Basis
        Its `rows` are ascending, and `nnz` and `weight` are theirs.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.exact.row_basis([[1, 1, 0], [0, 1, 1], [1, 0, 1]], [1, 2, 3], modulus=2).rows
    array([1, 2])
    """
    job = functools.partial(_basis, aligned(weights, A, 0))
    return with_names(of_rows(_run(job, A, modulus, progress, transpose=True)), A)


def solve(A: MatrixLike, b: ArrayLike, *, modulus: int | None = None, progress: bool = False) -> Array:
    """A solution of ``A @ x = b``, for an integer matrix of any shape and rank.

    Parameters
    ----------
    A, modulus, progress
        As in `matrix_rank`.
    b : array_like
        Integers, of shape ``(m,)``; or ``(m, k)`` for k right-hand sides, which share one elimination.

    Returns
    -------
    ndarray
        Of shape ``(n,)`` or ``(n, k)``. With a modulus it holds int64 from 0 to ``modulus - 1``; without one,
        `fractions.Fraction` objects of any size. Each solution has no more nonzeros than the rank. Add
        vectors of `null_space` for the others.

    Raises
    ------
    ValueError
        If there is no solution. The message names rows whose `b` contradicts the others.

    Notes
    -----
    One elimination. Fractions then take a solve for every 15 bits of their numerators [1]_, and at most twice
    as many. Every solution is multiplied out exactly. That there is none is as sure as the rank.

    References
    ----------
    .. [1] J. D. Dixon, Exact solution of linear equations using p-adic expansions, 1982.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> A = [[2, 1], [1, 3]]
    >>> sb.exact.solve(A, [1, 0], modulus=7).tolist(), sb.exact.solve(A, [1, 0]).tolist()
    ([2, 4], [Fraction(3, 5), Fraction(-1, 5)])
    """

    def job(matrix: Matrix, modulus: int | None, control: Control) -> Array:
        sides, is_single = as_integer_sides(aligned(b, A, 0), matrix.shape[0])
        x = exact_solution(matrix, sides, modulus, control)
        return x[:, 0] if is_single else x

    with naming_faults(by_names(both_labels(A))):
        return _run(job, A, modulus, progress)


def null_space(A: MatrixLike, *, modulus: int | None = None, progress: bool = False) -> sp.csc_array:
    """A sparse basis of integer vectors x with ``A @ x = 0``.

    Parameters
    ----------
    A, modulus, progress
        As in `matrix_rank`.

    Returns
    -------
    csc_array
        Of int64, and of shape ``(n, n - rank)``. The entries of a vector have no common factor; with a
        modulus, they run from 0 to ``modulus - 1``.

    Raises
    ------
    OverflowError
        If the vectors that are found do not fit in 64 bits. Denser ones might.

    Notes
    -----
    Every vector is multiplied out exactly, which proves the rank too. Other integer solutions may be
    fractional combinations of these: they are a basis of the space, and not always of its lattice.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> abs(sb.exact.null_space([[2, 0, -2], [0, 2, -1]])).toarray().ravel().tolist()  # 2 H2 + O2 = 2 H2O
    [2, 1, 2]
    """
    return _run(_null_space, A, modulus, progress)


def left_null_space(A: MatrixLike, *, modulus: int | None = None, progress: bool = False) -> sp.csc_array:
    """A sparse basis of integer vectors y with ``y @ A = 0``: `null_space` of the transpose.

    Parameters
    ----------
    A, modulus, progress
        As in `matrix_rank`.

    Returns
    -------
    csc_array
        Of int64, and of shape ``(m, m - rank)``.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.exact.left_null_space([[-2], [3]]).toarray().ravel().tolist()
    [3, 2]
    """
    return _run(_null_space, A, modulus, progress, transpose=True)
