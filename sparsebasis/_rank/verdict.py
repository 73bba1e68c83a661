"""What every function that decides a rank has in common: how it takes its input, and how it warns."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import BRIEF_IF_LINEAR, BRIEF_IF_QUADRATIC, run
from sparsebasis._core.gate import (
    Matrix,
    as_matrix,
    as_operand,
    assembled,
    check_finite,
    input_size,
    precision,
    precision_of,
)
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.results import RankWarning, ScalingWarning
from sparsebasis._core.warning import warn
from sparsebasis._factor.scale import Scaled, default_rtol, stored_values
from sparsebasis._factor.thresholds import EPSILON
from sparsebasis._rank.decomposition import Rank
from sparsebasis._rank.dense import is_for_lapack
from sparsebasis._rank.thresholds import GAP
from sparsebasis._rank.units import has_mixed_units

_BYTES_PER_LINE = 32  # for weights, counts and mates, however few the entries
_Checked = TypeVar("_Checked")


def _interruptible(gate: Callable[[Any], _Checked], A: Any) -> _Checked:
    """Converting a large input takes a while."""
    return run(lambda _: gate(A), brief=input_size(A) < 5 * BRIEF_IF_LINEAR, progress=False)


def _with_room(matrix: Matrix) -> Matrix:
    reserve(_BYTES_PER_LINE * sum(matrix.shape), f"work on a matrix of shape {matrix.shape}")
    return matrix


def checked(A: Any, name: str = "A") -> Matrix:
    return _with_room(_interruptible(lambda A: as_matrix(A, name), A))


def checked_for_rank(A: Any, rtol: float | None, equilibrate: bool) -> Matrix | Array:
    """What goes straight to LAPACK passes no kernel. A dense array stays one, unless it is to be scaled."""

    def gate(given: Any) -> Matrix | Array:
        epsilon = precision_of(given, A := as_operand(given))
        if not is_for_lapack(A, rtol):
            return _with_room(as_matrix(A)._replace(epsilon=epsilon))
        if equilibrate or sp.issparse(A) or epsilon > precision(A.dtype):
            return _with_room(assembled(A, epsilon=epsilon))
        check_finite(A, "A")
        return np.asarray(A)

    return _interruptible(gate, A)


def is_brief(matrix: Matrix | Array) -> bool:
    return matrix.size < BRIEF_IF_QUADRATIC


def _doubt(found: Rank) -> str:
    """Which of three things keeps the rank from being clear."""
    certificate, scaled, rank = found.certificate, found.scaled, found.rank
    kept, dropped = (f"{value / scaled.norm:.0e}" for value in (certificate.kept, certificate.dropped))
    above, below = "≈≈" if certificate.counted else "≥≤"
    sizes = [f"σ_r/σ_1 {above} {kept}"] * (certificate.rank > 0)
    sizes += [f"σ_r+1/σ_1 {below} {dropped}"] * (certificate.dropped > 0)
    at = f"rtol={scaled.rtol:.1e} ({', '.join(sizes)})"
    if not certificate.counted and certificate.least < certificate.most:
        return (
            f"the rank, taken as {rank}, could not be confirmed at {at}: there is too little memory to "
            "count the singular values, and it may be far from an SVD's."
        )
    if certificate.lacks_block:
        return (
            f"the rank is about {certificate.rank} at {at}, but no well-conditioned block of that order was "
            f"found; it is taken as {rank}."
        )
    has_gap = certificate.kept >= GAP * certificate.dropped
    cause = "a singular value is too near to" if has_gap else "the singular values have no clear gap at"
    return f"the rank, taken as {rank}, is unclear: {cause} {at}."


def _is_whole(scaled: Scaled) -> bool:
    """Any float is, if it is large enough."""
    values = stored_values(scaled.A)
    return bool(
        values.dtype.kind == "f"
        and not scaled.shift
        and scaled.largest <= 2**64
        and (values == np.floor(values)).all()
    )


def _of_precision(scaled: Scaled) -> list[str]:
    if scaled.epsilon <= EPSILON or scaled.rtol != default_rtol(scaled.A.shape, scaled.epsilon):
        return []
    name = "float32" if scaled.epsilon == np.finfo(np.float32).eps else "float16"
    return [f"The tolerance is that of {name} data: if the values are exact, convert them to doubles."]


def _advice(scaled: Scaled, equilibrate: bool, unclear: bool) -> list[str]:
    advice = []
    if not equilibrate and has_mixed_units(scaled.A):
        advice.append(
            "Rows or columns differ widely in size: if they have mixed units, pass equilibrate=True."
        )
    if unclear:
        advice += *_of_precision(scaled), "An rtol that suits the data's accuracy may lie in a gap."
    if _is_whole(scaled.unscaled):
        advice.append("The entries are whole numbers, for which sparsebasis.exact needs no tolerance.")
    return advice


def _warn(doubts: list[str], advice: list[str]) -> None:
    first, *others = doubts + advice
    message = " ".join([first, *(text[0].upper() + text[1:] for text in others)])
    warn(message, RankWarning)


def warn_of_units(rank: int, equilibrated_rank: int, *advice: str) -> None:
    warn(
        f"the rank is {rank}, but {equilibrated_rank} with equilibrate=True: the difference was dropped only "
        "because some rows or columns are small beside others. Pass that if the units are mixed, and not if "
        "the small entries are round-off." + "".join(f" {each}" for each in advice),
        ScalingWarning,
    )


def warn_of_doubts(found: Rank, equilibrate: bool, *flaws: str) -> None:
    """One `RankWarning`, for the rank and for what the last check found in a result. A flaw may be empty."""
    unclear = not found.certificate.clear
    if found.equilibrated_rank > found.rank:
        warn_of_units(found.rank, found.equilibrated_rank, *_of_precision(found.scaled))
    if doubts := ([_doubt(found)] if unclear else []) + [flaw for flaw in flaws if flaw]:
        _warn(doubts, _advice(found.scaled, equilibrate, unclear))


def warn_of_flaws(found: Rank, equilibrate: bool, *flaws: str) -> None:
    """Where the rank has had its warning."""
    if any(flaws):
        _warn([flaw for flaw in flaws if flaw], _advice(found.scaled, equilibrate, False))
