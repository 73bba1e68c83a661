"""The public face of the factorization."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis import __version__
from sparsebasis._core.arguments import as_flag, as_workers, one_of
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.frames import aligned, in_order, labels_of
from sparsebasis._core.gate import Matrix, MatrixLike, as_matrix
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import pattern
from sparsebasis._factor.scale import check_rtol
from sparsebasis._rank.given import Given, as_given
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts, warn_of_flaws
from sparsebasis._solve.gap import gap_of
from sparsebasis._solve.requests import SolveMethod, as_sides, is_shortest, solved
from sparsebasis._solve.solver import Solver, new_solver
from sparsebasis._solve.spaces import NullMethod, SparseMethod, as_wish, null_vectors

_Result = TypeVar("_Result")


@functools.cache
def _build() -> str:
    """A digest of the package's source. Only the same code understands pickled factors."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return __version__ + hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class Factorization:
    """A factored matrix; see `factorize`. It never changes, and may be used from several threads.

    A pickle holds the matrix and the factors. Another release of sparsebasis factors it anew when it loads.

    Attributes
    ----------
    shape : (int, int)
    rank : int
    rows, columns : ndarray
        Ascending. ``A[rows][:, columns]`` is nonsingular; its columns need not be the sparsest.
        They are the `columns` of `factorize`, if it was given any.
    clear : bool
        Whether the singular values have a clear gap at the tolerance. If not, `factorize` has warned.
    gap : (float, float)
        A lower bound on the last singular value that is kept, and an upper bound on the first that is
        dropped; with `equilibrate`, those of the scaled matrix. They come from power iteration, at first use.
    """

    __module__ = "sparsebasis"

    def __init__(
        self,
        matrix: Matrix,
        equilibrate: bool,
        solver: Solver,
        labels: list[Array | None],
        given: Given | None = None,
    ) -> None:
        self._given = given
        self._matrix, self._equilibrate, self._solver, self._labels = matrix, equilibrate, solver, labels
        self._gap: tuple[float, float] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self._matrix.shape

    @property
    def rank(self) -> int:
        return int(self._solver.factored.block.rank)

    @property
    def rows(self) -> Array:
        return np.sort(self._solver.factored.block.rows)

    @property
    def columns(self) -> Array:
        return np.sort(self._solver.factored.block.columns)

    @property
    def clear(self) -> bool:
        return self._solver.found.clear

    @property
    def gap(self) -> tuple[float, float]:
        solver = self._solver
        self._gap = self._gap or self._run(
            lambda control: gap_of(solver.factored, solver.workers, control), False
        )
        return self._gap

    def __repr__(self) -> str:
        return f"Factorization(shape={self.shape}, rank={self.rank}, clear={self.clear})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "matrix": self._matrix.to_scipy(self._matrix.values.dtype),
            "epsilon": self._matrix.epsilon,
            "rtol": self._solver.found.scaled.rtol,
            "equilibrate": self._equilibrate,
            "workers": self._solver.workers,
            "labels": self._labels,
            "columns": self._given and self._given.indices,
            "build": _build(),
            "factors": pickle.dumps(self._solver, pickle.HIGHEST_PROTOCOL),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        matrix, solver = as_matrix(state["matrix"])._replace(epsilon=state["epsilon"]), None
        if state["build"] == _build():
            with contextlib.suppress(ImportError, AttributeError):  # another NumPy or SciPy
                solver = pickle.loads(state["factors"])
        given = as_given(state.get("columns"), matrix.shape[1])  # the second release stored none
        solver = solver or _solver(
            matrix, given, state["rtol"], state["equilibrate"], state["workers"], False
        )
        vars(self).update(vars(Factorization(matrix, state["equilibrate"], solver, state["labels"], given)))

    def _run(self, job: Callable[[Control], _Result], progress: bool, count: int = 1) -> _Result:
        size = (self._solver.factored.block.size + self._matrix.size) * count
        return run(job, brief=size < BRIEF_IF_SEARCHING, progress=progress)

    def solve(
        self,
        b: ArrayLike,
        *,
        method: SolveMethod = "minimum-norm",
        adjoint: bool = False,
        progress: bool = False,
    ) -> Array:
        """A least-squares solution of ``A @ x = b``.

        Parameters
        ----------
        b, method, progress
            As in `lstsq`. ``"basic"`` gives zeros outside `columns`; for the adjoint, outside `rows`.
        adjoint : bool
            Solve with the conjugate transpose.

        Returns
        -------
        ndarray
        """
        shortest, adjoint = is_shortest(method), as_flag(adjoint, "adjoint")
        sides = as_sides(in_order(b, self._labels[adjoint]), self.shape, adjoint)
        x, _, flaw = self._run(
            lambda control: solved(self._solver, sides, adjoint, shortest, control), progress, sides[:1].size
        )
        warn_of_flaws(self._solver.found, self._equilibrate, flaw)
        return x

    def _null_space(self, left: bool, method: NullMethod, progress: bool) -> Any:
        matrix, wish = self._matrix.T if left else self._matrix, None
        if one_of(method, get_args(NullMethod), "method") != "orthonormal":
            wish = as_wish(matrix, method, None if left else self._given, None, self._solver.workers)
        job = functools.partial(null_vectors, self._solver, left, wish)
        Z, flaws = run(job, brief=is_brief(matrix), progress=progress)
        warn_of_flaws(self._solver.found, self._equilibrate, *flaws, stacklevel=4)
        return Z

    @overload
    def null_space(self, *, method: Literal["orthonormal"], progress: bool = ...) -> Array: ...
    @overload
    def null_space(self, *, method: SparseMethod = ..., progress: bool = ...) -> sp.csc_array: ...
    def null_space(self, *, method: NullMethod = "sparse", progress: bool = False) -> Any:
        """As the function `null_space`. It starts from `columns`, and keeps them if they were given."""
        return self._null_space(False, method, progress)

    @overload
    def left_null_space(self, *, method: Literal["orthonormal"], progress: bool = ...) -> Array: ...
    @overload
    def left_null_space(self, *, method: SparseMethod = ..., progress: bool = ...) -> sp.csc_array: ...
    def left_null_space(self, *, method: NullMethod = "sparse", progress: bool = False) -> Any:
        """As the function `left_null_space`, starting from `rows`."""
        return self._null_space(True, method, progress)


def _solver(
    matrix: Matrix, given: Given | None, rtol: float | None, equilibrate: bool, workers: int, progress: bool
) -> Solver:
    job = functools.partial(new_solver, matrix, rtol, equilibrate, workers, given=given)
    return run(job, brief=is_brief(matrix), progress=progress)


def factorize(
    A: MatrixLike,
    *,
    columns: ArrayLike | None = None,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Factorization:
    """Factor a matrix of any shape and rank once, for its rank, both null spaces and any number of solves.

    Parameters
    ----------
    A, rtol, equilibrate, workers, progress
        As in `column_basis`. The result keeps a copy of A.
    columns : array_like, optional
        The basic columns, as indices or a mask: those of basic solutions, and of fundamental null vectors.

    Returns
    -------
    Factorization

    Raises
    ------
    ValueError
        If `columns` are dependent, or do not span A. It names some at fault.

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> factors = sb.factorize([[1, 1, 0], [2, 2, 0]])
    >>> factors.rank, factors.null_space().shape, factors.solve([2, 4]).round(9).tolist()
    (1, (3, 2), [1.0, 1.0, 0.0])
    """
    equilibrate = as_flag(equilibrate, "equilibrate")
    matrix, rtol, workers = checked(A).by_columns(), check_rtol(rtol), as_workers(workers)
    matrix = matrix._replace(
        lines=pattern(*map(np.copy, matrix.lines)), values=frozen(matrix.values.copy(), None)
    )
    given = as_given(aligned(columns, A, 1), matrix.shape[1])
    solver = _solver(matrix, given, rtol, equilibrate, workers, progress)
    warn_of_doubts(solver.found, equilibrate)
    return Factorization(matrix, equilibrate, solver, labels_of(A), given)
