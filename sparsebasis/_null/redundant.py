"""Redundant equality constraints, and whether their right-hand sides agree."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._bases.bounds import as_bound, for_sparse_solves, with_bound, with_limit
from sparsebasis._bases.choice import factor_basis
from sparsebasis._bases.priorities import column_weights, warn_of_weights
from sparsebasis._core.arguments import as_flag
from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike, as_array, precision
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import aligned
from sparsebasis._core.names import places, with_names
from sparsebasis._core.pattern import complement
from sparsebasis._core.results import Result
from sparsebasis._core.sides import dense_side, finite_doubles
from sparsebasis._factor.scale import check_rtol
from sparsebasis._factor.thresholds import HEADROOM
from sparsebasis._matching.options import as_method
from sparsebasis._null.consistency import RightHandSide, Verdict, judge
from sparsebasis._null.finish import fundamental_vectors
from sparsebasis._null.thresholds import (
    AGREEMENT,
    LARGEST_COEFFICIENT,
    LARGEST_WEIGHTED_COEFFICIENT,
    LONGEST_COMBINATION,
    MET,
)
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.verdict import checked, is_brief, warn_of_doubts

_SMALL_ROW = "the row follows from others beside the largest singular value, but not at its own scale"
_SLIGHT_MISS = "the miss is near the precision of the data; b_atol and b_rtol say how far b may be off"


@dataclass(frozen=True, repr=False, eq=False)
class RedundantRows(Result):
    """Which equations of ``A @ x = b`` follow from the others.

    Attributes
    ----------
    keep, drop : ndarray
        Ascending rows. Those kept are independent and span the rest.
    combinations : csr_array or None
        ``A[drop] = combinations @ A[keep]``; None if they were not asked for.
    consistent : bool or None
        Whether the system has a solution; None without `b`.
    conflicts : ndarray
        The dropped rows whose `b` disagrees with that of the rows they follow from.
    residuals : ndarray or None
        By how much each dropped row's `b` misses: ``b[drop] - combinations @ b[keep]``. None without `b`.
    clear : bool
        Whether the singular values have a clear gap at the tolerance. If not, the call has warned.
    """

    keep: Array
    drop: Array
    combinations: sp.csr_array | None
    consistent: bool | None
    conflicts: Array
    residuals: Array | None = field(default=None, compare=False)  # pickles of the first release have none
    clear: bool | None = field(default=None, compare=False)  # nor do those of the second

    _namings = places(0, "keep drop conflicts")

    def __repr__(self) -> str:
        return f"RedundantRows(keep={len(self.keep)}, drop={len(self.drop)}, consistent={self.consistent})"


def _values(b: Any, m: int) -> Array:
    b = dense_side(b)
    if b.shape not in ((m,), (m, 1)):
        raise ValueError(f"b must have shape ({m},), one value for each row, but has shape {b.shape}")
    return b.ravel()


def _tolerance(values: Any, name: str, m: int) -> Array:
    values = as_array(values, name)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, or one for each row, not of {values.dtype}")
    if values.shape not in ((), (m,), (m, 1)):
        raise ValueError(f"{name} must be one number or have shape ({m},), but has shape {values.shape}")
    if (wrong := ~np.isfinite(values) | (values < 0)).any():
        raise ValueError(f"{name} must be finite and not negative, but holds {values[wrong][0]}")
    return values.astype(float).ravel()


def _right_hand_side(
    matrix: Matrix, b: Any, b_atol: Any, b_rtol: Any, rtol: float | None
) -> RightHandSide | None:
    m = matrix.shape[0]
    absolute = _tolerance(b_atol, "b_atol", m)
    relative = None if b_rtol is None else _tolerance(b_rtol, "b_rtol", m)
    if b is None:
        return None
    b = _values(b, m)
    if b.dtype.kind in "fc":  # underflow
        absolute = absolute + HEADROOM * float(np.finfo(b.dtype).smallest_subnormal)
    rounding, b = precision(b.dtype), finite_doubles(b)
    default = max(AGREEMENT, 2 * rounding, 2 * matrix.epsilon, rtol or 0)
    with np.errstate(over="ignore"):
        return RightHandSide(b, absolute + (default if relative is None else relative) * abs(b), rounding)


def _combinations(found: Decomposition, control: Control) -> tuple[sp.csc_array, str]:
    """The left null vectors that hold them, and their flaw."""
    Y, residual = fundamental_vectors(found, control, longest=LONGEST_COMBINATION)
    if residual <= found.scaled.residual:
        return Y, ""
    excess = residual / found.scaled.residual
    return (
        Y,
        f"the combinations are inaccurate: they miss the dropped rows by {excess:.2g} times what is allowed.",
    )


def _at_fault(finer: Decomposition, conflicts: Array, suspects: Array, control: Control) -> Array:
    """The rows that conflict in a finer basis; and for each that is no suspect, those in its combination."""
    rows = finer.free[conflicts]
    return np.r_[rows, fundamental_vectors(finer, control, np.setdiff1d(rows, suspects))[0].indices]


def _at_own_scale(
    verdict: Verdict, drop: Array, finer: Decomposition, rhs: RightHandSide, control: Control
) -> Verdict:
    """A row that is dropped for being small conflicts only if it does so in the equilibrated matrix.

    Or if the x that is found there does not meet the other rows: a row of round-off asks for a huge one.
    """
    other, suspects = judge(finer, rhs, control), drop[verdict.excused]
    is_sure = other.conflicts & ~other.small & ~other.slight
    sure, unsure = (
        np.isin(drop, _at_fault(finer, each, suspects, control)) & verdict.excused
        for each in (is_sure, other.conflicts & ~is_sure)
    )
    explained = other.conflicts & bool(sure.any() or (verdict.conflicts & ~verdict.small).any())
    left = max(other.round_off, abs(other.residuals[~explained]).max(initial=0))
    is_met = left <= np.maximum(abs(verdict.residuals) / MET, rhs.errors.max())
    unsure = verdict.small & ~sure & (unsure | ~is_met)
    return verdict._replace(conflicts=verdict.conflicts & ~verdict.small | sure | unsure, small=unsure)


def _maybe_false(conflicts: Array, reason: str) -> str:
    if not len(conflicts):
        return ""
    more = f", and {len(conflicts) - 1} more," * (len(conflicts) > 1)
    return f"the conflict in row {conflicts[0]} (counted from 0){more} may be false: {reason}."


def redundant_rows(
    A: MatrixLike,
    b: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    bound: float | None = None,
    b_atol: ArrayLike = 0.0,
    b_rtol: ArrayLike | None = None,
    combinations: bool = True,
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
        The right-hand side: one number for each row.
    weights : array_like, optional
        One for each row; heavier rows are kept. By default, the sparsest are.
    bound : float, optional
        1 or more. No entry of `combinations` is then larger. That costs some weight; 10 suits a solver.
    b_atol, b_rtol : float or array_like
        Entry i of `b` may be off by ``b_atol + b_rtol * abs(b[i])``; ``b_atol=0.5`` suits totals that were
        rounded to whole numbers. Each is one number, or one for each row. They leave the rank alone. The
        default `b_rtol` is 1e-10, or `rtol` or the input's precision where those are larger.
    combinations : bool
        False leaves them out, which can save most of the time and memory. The verdict is the same.

    Returns
    -------
    RedundantRows

    Warns
    -----
    RankWarning
        If the singular values have no clear gap at `rtol`; if the combinations are inaccurate, or `bound`
        could not be met; or if a conflict may be false.
    ScalingWarning, WeightWarning
        As in `column_basis`.

    Notes
    -----
    The kept rows are those of `row_basis`, unless the others would need huge coefficients on them. A dropped
    row conflicts if its `b` misses by more than the errors that are allowed in its combination, and by
    more than round-off in ``A @ x`` explains. A row that is dropped only because it is small is judged at its
    own scale.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> found = sb.redundant_rows([[1, 0], [0, 1], [1, 1]], [1, 2, 4])
    >>> found.drop.tolist(), found.combinations.toarray().tolist(), found.consistent
    ([2], [[1.0, 1.0]], False)
    """
    matrix, rtol, exact, bound = checked(A), check_rtol(rtol), as_method("exact", 2, workers), as_bound(bound)
    equilibrate, combinations = as_flag(equilibrate, "equilibrate"), as_flag(combinations, "combinations")
    preference = column_weights(matrix.T, aligned(weights, A, 0))
    rhs = _right_hand_side(matrix, aligned(b, A, 0), b_atol, b_rtol, rtol)

    def basis(equilibrate: bool, bound: float | None, control: Control) -> tuple[Decomposition, str]:
        found = factor_basis(matrix.T, preference, exact, rtol, equilibrate, control)
        if bound:
            return with_bound(found, preference, bound, exact.workers, control)
        limit = LARGEST_COEFFICIENT if weights is None else LARGEST_WEIGHTED_COEFFICIENT
        return with_limit(
            for_sparse_solves(found, control), preference, limit, True, exact.workers, control
        ), ""

    def job(control: Control) -> tuple[RedundantRows, Decomposition, list[str]]:
        found, excess = basis(equilibrate, bound, control)
        keep = np.sort(found.block.columns).astype(np.intp)
        drop = complement(keep, matrix.shape[0])
        Y, flaw = _combinations(found, control) if combinations else (None, "")
        C = None if Y is None else -Y[keep].T
        if rhs is None:
            return RedundantRows(keep, drop, C, None, drop[:0], None, found.clear), found, [excess, flaw]
        verdict = judge(found, rhs, control)
        if verdict.excused.any() and not equilibrate and (finer := basis(True, None, control)[0]).clear:
            verdict = _at_own_scale(verdict, drop, finer, rhs, control)
            found = replace(found, equilibrated_rank=finer.rank * found.clear)
        residuals, conflicts, small, slight, *_ = verdict
        result = RedundantRows(keep, drop, C, not conflicts.any(), drop[conflicts], residuals, found.clear)
        doubts = _maybe_false(drop[small], _SMALL_ROW), _maybe_false(drop[slight], _SLIGHT_MISS)
        return result, found, [excess, flaw, *doubts]

    result, found, flaws = run(job, brief=is_brief(matrix), progress=progress)
    warn_of_doubts(found, equilibrate, *flaws)
    if not bound:
        warn_of_weights(found, preference)
    return with_names(result, A)
