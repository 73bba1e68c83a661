"""The public least-squares solver."""

from dataclasses import dataclass, field
from typing import Any, cast

from numpy.typing import ArrayLike

from sparsebasis._core.arguments import as_flag, as_workers
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.gate import MatrixLike
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import aligned
from sparsebasis._core.names import vectors, with_names
from sparsebasis._core.results import Result
from sparsebasis._factor.scale import check_rtol
from sparsebasis._factor.thresholds import NEAR
from sparsebasis._rank.driver import Need, find_rank
from sparsebasis._rank.given import as_given, factor_given
from sparsebasis._rank.small import Small, as_small
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts, warn_of_flaws
from sparsebasis._solve.requests import (
    SolveMethod,
    as_damp,
    as_sides,
    is_shortest,
    scaled_damp,
    solved,
    weighted,
)
from sparsebasis._solve.small import small_solution
from sparsebasis._solve.solver import Solver


@dataclass(frozen=True, repr=False, eq=False)
class LeastSquares(Result):
    """A solution of ``A @ x = b``, or the nearest to one.

    Attributes
    ----------
    x : ndarray
        Of shape ``(n,)``, or ``(n, k)`` for k right-hand sides.
    residual : float or ndarray
        The length of ``b - A @ x``, not squared; one for each right-hand side. With weights, the root of
        the weighted sum of squares. It has no term for `damp`.
    rank : int
        Of A, with its rows weighted.
    clear : bool
        Whether its singular values have a clear gap at the tolerance.
    """

    x: Array
    residual: float | Array
    rank: int
    clear: bool | None = field(default=None, compare=False)  # pickles of earlier releases have none

    _shown = ("rank", "residual")
    _namings = vectors(1, "x")


def lstsq(
    A: MatrixLike,
    b: ArrayLike,
    *,
    method: SolveMethod = "minimum-norm",
    columns: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    damp: float = 0.0,
    rtol: float | None = None,
    equilibrate: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> LeastSquares:
    """Minimize the length of ``b - A @ x``, for a matrix of any shape and rank.

    Parameters
    ----------
    A, rtol, workers, progress
        As in `column_basis`.
    b : array_like
        Of shape ``(m,)``, or ``(m, k)`` for k right-hand sides; real or complex.
    method : {"minimum-norm", "basic"}
        The shortest such x, ``pinv(A) @ b``; or one with no more nonzeros than the rank, which costs less.
    columns : array_like, optional
        For ``"basic"``: the columns that x may use, as in `null_space`. They must be a basis of A's.
    weights : array_like, optional
        Of shape ``(m,)``. They multiply the squared residuals, as inverse variances do; 0 leaves a row out.
    damp : float
        Add ``damp**2`` times the squared length of x to what is minimized, as in `scipy.sparse.linalg.lsmr`.
    equilibrate : bool
        Scale to decide the rank, as in `column_basis`. Both lengths are still those in your units.

    Returns
    -------
    LeastSquares

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`, unless `damp` is ten times the tolerance or more;
        if ``A^H (b - A x)`` stays above ``max(10 * rtol, 1e-13) |A| (|b| + |A| |x|)``; or if refinement
        leaves x with under six digits.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.

    Notes
    -----
    The rank is found first. Narrow null spaces are then projected off an LU's solution. Wide ones take a
    damped QR, or LSMR if that ends sooner. Without a gap, the solution is damped at the tolerance, and fits
    as well as a truncated SVD's.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> found = sb.lstsq([[1, 1], [1, 1]], [1, 3])
    >>> found.x.round(9).tolist(), round(found.residual**2, 9), found.rank
    ([1.0, 1.0], 2.0, 1)
    """
    rtol, workers, shortest = check_rtol(rtol), as_workers(workers), is_shortest(method)
    small, equilibrate = as_small(A, rtol), as_flag(equilibrate, "equilibrate")
    matrix = None if small else checked(A)
    shape = matrix.shape if matrix else cast(Small, small).A.shape
    sides = as_sides(aligned(b, A, 0), shape)
    damp, given, unit = as_damp(damp, shortest), as_given(columns, shape[1], A, 1), 1.0
    if given and shortest:
        raise ValueError("the shortest solution uses every column, so columns needs method='basic'")
    is_plain = shortest and weights is None and not (damp or equilibrate or progress)
    if small and is_plain and sides.size < BRIEF_IF_SEARCHING and (solution := small_solution(small, sides)):
        warn_of_doubts(solution[0], False)
        return with_names(LeastSquares(*solution[1:], solution[0].rank, True), A)
    matrix = matrix or cast(Small, small).matrix()
    if weights is not None:
        matrix, sides, unit = weighted(matrix, sides, aligned(weights, A, 0))

    def job(control: Control) -> tuple[Solver, tuple[Array, Any, str]]:
        need = Need.RANK if damp or (shortest and not equilibrate) else Need.BLOCK
        found = (
            factor_given(matrix, given, rtol, equilibrate, workers, control)
            if given
            else find_rank(matrix, rtol, equilibrate, workers, control, need)
        )
        solver = Solver(found, workers, scaled_damp(damp / unit, found.scaled.unscaled))
        return solver, solved(solver, sides, False, shortest, control)

    solver, (x, residual, flaw) = run(
        job, brief=is_brief(matrix) and sides.size < BRIEF_IF_SEARCHING, progress=progress
    )
    is_beyond_doubt = solver.damp and solver.damp >= NEAR * solver.found.scaled.unscaled.tolerance
    (warn_of_flaws if is_beyond_doubt else warn_of_doubts)(solver.found, equilibrate, flaw)
    return with_names(LeastSquares(x, unit * residual, int(solver.found.rank), solver.found.clear), A)
