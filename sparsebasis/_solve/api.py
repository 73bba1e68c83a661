"""The public face of the factorization."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast, get_args, overload

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis import __version__
from sparsebasis._core.arguments import as_flag, as_workers, one_of
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.gate import Matrix, MatrixLike, as_matrix
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.labels import both_labels, in_order
from sparsebasis._core.names import Named, places
from sparsebasis._core.pattern import pattern
from sparsebasis._factor.scale import check_rtol
from sparsebasis._rank.again import Plan
from sparsebasis._rank.given import as_given
from sparsebasis._rank.stated import as_rank
from sparsebasis._rank.verdict import checked, is_brief, warn_of_flaws
from sparsebasis._solve.determinant import Inertia, LogDeterminant, inertia_of, log_determinant
from sparsebasis._solve.gap import gap_of
from sparsebasis._solve.kept import Kept
from sparsebasis._solve.one_pass import OnePass
from sparsebasis._solve.orthonormal import nearest_basis
from sparsebasis._solve.requests import SolveMethod, as_sides, is_shortest, solved
from sparsebasis._solve.series import Series, Settings, stored_pattern
from sparsebasis._solve.solver import Solver
from sparsebasis._solve.spaces import NullMethod, SparseMethod, as_wish, null_vectors

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_Result = TypeVar("_Result")
_BRIEF_WORK = 50_000_000  # where the work is known: a few tenths of a second


@functools.cache
def _build() -> str:
    """A digest of the package's source. Only the same code understands pickled factors."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return __version__ + hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class Factorization(Named):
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
    inertia : Inertia
        For a Hermitian matrix, how many eigenvalues are ``positive``, ``negative`` and ``zero``. For any
        other it raises ValueError. Unless the factors are symmetric, it takes one that is, at first use.
    pinv : scipy.sparse.linalg.LinearOperator
        The pseudo-inverse, with its adjoint: ``solve(b, refine=False)``. It serves as a preconditioner.
    """

    __module__ = "sparsebasis"
    _namings = places(0, "rows") | places(1, "columns")

    def __init__(
        self,
        matrix: Matrix,
        series: Series,
        solver: Solver,
        plan: Plan | None = None,
        guides: dict[bool, Array] | None = None,
    ) -> None:
        """It was refactored on `plan`. `guides` are the latest orthonormal null bases, by side."""
        self._guides, self._names = dict(guides or {}), series.labels
        self._matrix, self._series, self._solver = matrix, series, solver
        self._settings, self._kept = series.settings, Kept({"plan": plan} if plan else {})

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
        job = functools.partial(gap_of, self._solver.factored, self._solver.workers)
        return self._once("gap", job)

    @property
    def inertia(self) -> Inertia:
        fronts, solver = self._series.symmetric_fronts, self._solver
        inertia, flaw = self._once(
            "inertia", functools.partial(inertia_of, solver.factored, fronts, solver.workers)
        )
        warn_of_flaws(solver.found, self._settings.equilibrate, flaw)
        return inertia

    @property
    def pinv(self) -> "LinearOperator":
        from scipy.sparse.linalg import LinearOperator

        plain, adjoint = (functools.partial(self.solve, adjoint=each, refine=False) for each in (False, True))
        return LinearOperator(self.shape[::-1], plain, adjoint, plain, self._matrix.values.dtype, adjoint)

    def __repr__(self) -> str:
        return f"Factorization(shape={self.shape}, rank={self.rank}, clear={self.clear})"

    def __getstate__(self) -> dict[str, Any]:
        settings, stored = self._settings, self._series.stored
        return {
            "matrix": self._matrix.to_scipy(self._matrix.values.dtype),
            "epsilon": self._matrix.epsilon,
            "rtol": self._solver.found.scaled.rtol,
            "rtol was given": settings.rtol is not None,
            "rank": settings.rank,
            "equilibrate": settings.equilibrate,
            "workers": settings.workers,
            "labels": self._series.labels,
            "columns": settings.given and settings.given.indices,
            "pattern": None if len(stored.indices) == len(self._matrix.values) else tuple(stored),
            "guides": self._guides,
            "build": _build(),
            "factors": pickle.dumps(self._solver, pickle.HIGHEST_PROTOCOL),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """What the second release did not store has a default."""
        matrix, solver = as_matrix(state["matrix"])._replace(epsilon=state["epsilon"]), None
        if state["build"] == _build():
            with contextlib.suppress(ImportError, AttributeError):  # another NumPy or SciPy
                solver = pickle.loads(state["factors"])
        given, rank = as_given(state.get("columns"), matrix.shape[1]), state.get("rank")
        settings = Settings(given, rank, state["rtol"], state["equilibrate"], state["workers"])
        solver = solver or _solver(matrix, settings, False)
        settings = settings if state.get("rtol was given", True) else settings._replace(rtol=None)
        series = Series(settings, pattern(*state.get("pattern") or matrix.lines), state["labels"])
        vars(self).update(vars(Factorization(matrix, series, solver, None, state.get("guides"))))

    def _run(self, job: Callable[[Control], _Result], progress: bool, count: int = 1) -> _Result:
        size = (self._solver.factored.block.size + self._matrix.size) * count
        return run(job, brief=size < BRIEF_IF_SEARCHING, progress=progress)

    def _once(
        self, key: Any, job: Callable[[Control], _Result], progress: bool = False, count: int = 1
    ) -> _Result:
        """`count` is about how many solves the job takes."""
        if key not in self._kept.parts:
            self._run(lambda control: self._kept.once(key, lambda: job(control), control), progress, count)
        return cast(_Result, self._kept.parts[key])

    def _one_pass(self, adjoint: bool, shortest: bool) -> OnePass | None:
        if made := self._kept.parts.get((adjoint, shortest)):
            return cast(OnePass, made)
        job = functools.partial(self._solver.one_pass, adjoint, shortest)
        return self._once((adjoint, shortest), job, count=max(self.shape) - self.rank)

    def refactor(self, A: MatrixLike, *, progress: bool = False) -> "Factorization":
        """Factor new values on the same pattern, or within it. This factorization stays as it is.

        The order, the pivots, `rows` and `columns` are kept while they stay sound, so a fundamental null
        basis follows the values. An orthonormal one is turned to lie nearest to the last that was asked for.
        The rank is checked each time. Where it has changed, the matrix is factored afresh, with the arguments
        that `factorize` had.

        Parameters
        ----------
        A : sparse array or matrix, or 2-D array_like
            Its nonzeros must lie where the matrix given to `factorize` had entries. Stored zeros count.
        progress : bool
            Show progress on standard error.

        Returns
        -------
        Factorization

        Raises
        ------
        ValueError
            If A has another shape, an entry outside the pattern, or one that is not finite; or if it does
            not suit the `columns` or the `rank` that `factorize` was given.
        """
        series, old, matrix = self._series, self._solver.factored, _owned(A)
        series.check(matrix, both_labels(A), self.shape)
        plan = self._once("plan", functools.partial(series.plan, old), progress)
        job = functools.partial(plan.factor, matrix)
        found, kept = run(job, brief=plan.is_brief(_BRIEF_WORK), progress=progress)
        solver = Solver(found, self._settings.workers) if found else _solver(matrix, self._settings, progress)
        self._settings.warn_of_doubts(solver.found)
        return Factorization(matrix, series, solver, kept, self._guides)

    def solve(
        self,
        b: ArrayLike,
        *,
        method: SolveMethod = "minimum-norm",
        adjoint: bool = False,
        refine: bool = True,
        progress: bool = False,
    ) -> Array:
        """A least-squares solution of ``A @ x = b``.

        Parameters
        ----------
        b, method, progress
            As in `lstsq`. ``"basic"`` gives zeros outside `columns`; for the adjoint, outside `rows`.
        adjoint : bool
            Solve with the conjugate transpose.
        refine : bool
            False makes one pass through the factors (two, if their entries have grown), and does not check x.
            It changes nothing where that cannot give the solution: with a wide null space to project off,
            with noise, or with an unclear rank.

        Returns
        -------
        ndarray
        """
        shortest, adjoint, solver = is_shortest(method), as_flag(adjoint, "adjoint"), self._solver
        sides = as_sides(in_order(b, self._series.labels[adjoint]), self._matrix.shape, adjoint)
        count = sides.shape[1] if sides.ndim == 2 else 1
        if not as_flag(refine, "refine") and (one_pass := self._one_pass(adjoint, shortest)):
            if count * one_pass.work < _BRIEF_WORK and not progress:
                return one_pass(sides)
            return run(functools.partial(one_pass.in_batches, sides), brief=False, progress=progress)
        x, _, flaw = self._run(functools.partial(solved, solver, sides, adjoint, shortest), progress, count)
        warn_of_flaws(solver.found, self._settings.equilibrate, flaw)
        return x

    def slogdet(self) -> LogDeterminant:
        """The sign and the natural logarithm of the determinant, as `numpy.linalg.slogdet` gives them.

        They are 0 and ``-inf`` if the rank is not full. A matrix that is not square raises ``LinAlgError``.
        """
        return log_determinant(self._solver.factored)

    def _null_space(self, left: bool, method: NullMethod, progress: bool) -> Any:
        matrix, wish = self._matrix.T if left else self._matrix, None
        if one_of(method, get_args(NullMethod), "method") != "orthonormal":
            wish = as_wish(matrix, method, None if left else self._settings.given, None, self._solver.workers)

        def job(control: Control) -> tuple[Any, list[str]]:
            Z, flaws = null_vectors(self._solver, left, wish, control)
            if not wish:
                guide = functools.partial(nearest_basis, Z, self._guides.get(left))
                self._guides[left] = self._kept.once(("orthonormal", left), guide, control)
            return Z if wish else self._guides[left].copy(), flaws

        Z, flaws = run(job, brief=is_brief(matrix), progress=progress)
        warn_of_flaws(self._solver.found, self._settings.equilibrate, *flaws)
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


def _owned(A: Any) -> Matrix:
    """By columns, and on arrays that the caller cannot change."""
    matrix = checked(A).by_columns()
    return matrix._replace(
        lines=pattern(*map(np.copy, matrix.lines)), values=frozen(matrix.values.copy(), None)
    )


def _solver(matrix: Matrix, settings: Settings, progress: bool) -> Solver:
    found = run(functools.partial(settings.factor, matrix), brief=is_brief(matrix), progress=progress)
    return Solver(found, settings.workers)


def factorize(
    A: MatrixLike,
    *,
    columns: ArrayLike | None = None,
    rank: int | None = None,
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
        The basic columns, as in `null_space`: those of basic solutions, and of fundamental null vectors.
    rank : int, optional
        In place of `rtol`, if you know it. A tolerance in that gap is found, as a rule by two eliminations.

    Returns
    -------
    Factorization

    Raises
    ------
    ValueError
        If `columns` are dependent, or do not span A. It names some at fault. Or if no tolerance gives
        the `rank`.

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
    matrix, rtol, equilibrate = _owned(A), check_rtol(rtol), as_flag(equilibrate, "equilibrate")
    given = as_given(columns, matrix.shape[1], A, 1)
    settings = Settings(
        given, as_rank(rank, matrix.shape, rtol, given), rtol, equilibrate, as_workers(workers)
    )
    solver = _solver(matrix, settings, progress)
    settings.warn_of_doubts(solver.found)
    return Factorization(matrix, Series(settings, stored_pattern(A, matrix), both_labels(A)), solver)
