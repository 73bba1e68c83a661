"""What every function that decides a rank has in common: how it takes its input, and how it warns."""

import warnings
from typing import Any

import numpy as np

from sparsebasis._core.control import BRIEF_IF_LINEAR, BRIEF_IF_QUADRATIC, run
from sparsebasis._core.gate import Matrix, as_matrix, input_size
from sparsebasis._core.memory import reserve
from sparsebasis._core.results import RankWarning
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.scale import Scaled, largest_by_column
from sparsebasis._elimination.thresholds import EPSILON, MIXED_UNITS

_BYTES_PER_LINE = 32  # for weights, counts and mates, however few the entries


def checked(A: Any) -> Matrix:
    """The gate, interruptible where the input is so large that converting it takes a while."""
    matrix = run(lambda _: as_matrix(A), brief=input_size(A) < 5 * BRIEF_IF_LINEAR, progress=False)
    reserve(_BYTES_PER_LINE * sum(matrix.shape), f"work on a matrix of shape {matrix.shape}")
    return matrix


def is_brief(matrix: Matrix) -> bool:
    return matrix.size < BRIEF_IF_QUADRATIC


def _doubt(found: Factorization) -> str:
    """Which of four things keeps the rank from being clear."""
    evidence, scaled, rank = found.evidence, found.scaled, found.block.rank
    spectrum, at = evidence.spectrum, f"rtol={scaled.rtol:.1e}"
    kept, dropped = (f"{value / scaled.norm:.0e}" for value in (evidence.kept, evidence.dropped))
    sharp = spectrum and spectrum.sharp
    sizes = f"the last kept is {'about' if sharp else 'at least'} {kept}, and " * (rank > 0)
    sizes += f"the first dropped {'about' if sharp else 'at most'} {dropped}"
    sizes = f"(beside the largest, {sizes})"
    if not spectrum:
        return (
            f"the rank, taken as {rank}, could not be confirmed: the singular values near {at} could not be "
            f"measured, and it may be far from an SVD's {sizes}."
        )
    if not evidence.is_settled(rank, scaled.tolerance):
        return (
            f"the rank is about {spectrum.rank} at {at}, but no well-conditioned block of that order was "
            f"found; it is taken as {rank}."
        )
    if sharp or spectrum.least < spectrum.rank:
        return (
            f"the rank, taken as {rank}, is unclear: the singular values have no clear gap at {at} {sizes}."
        )
    return (
        f"the rank, taken as {rank}, is unclear: no gap in the singular values was found at {at}, though "
        f"there may be a narrow one {sizes}."
    )


def _has_mixed_units(A: Any) -> bool:
    sizes = (largest_by_column(each) for each in (A, A.T.tocsc()))
    return any(each.max() > MIXED_UNITS * each[each > 0].min() for each in sizes)


def _is_whole(scaled: Scaled) -> bool:
    """Any float is, if it is large enough."""
    values = scaled.A.data
    return bool(
        values.dtype.kind == "f"
        and not scaled.shift
        and scaled.largest <= 2**64
        and (values == np.floor(values)).all()
    )


def _advice(scaled: Scaled, equilibrate: bool, unclear: bool) -> list[str]:
    advice = []
    if not equilibrate and _has_mixed_units(scaled.A):
        advice.append(
            "Rows or columns differ widely in size: if they have mixed units, pass equilibrate=True."
        )
    if unclear and scaled.epsilon > EPSILON and scaled.rtol == max(scaled.A.shape) * scaled.epsilon:
        name = "float32" if scaled.epsilon == np.finfo(np.float32).eps else "float16"
        advice.append(
            f"The tolerance is that of {name} data: if the values are exact, convert them to doubles."
        )
    if unclear:
        advice.append("An rtol that suits the data's accuracy may lie in a gap.")
    if _is_whole(scaled.unscaled):
        advice.append("The entries are whole numbers, for which sparsebasis.exact needs no tolerance.")
    return advice


def _warn(doubts: list[str], advice: list[str], stacklevel: int) -> None:
    first, *others = doubts + advice
    message = " ".join([first, *(text[0].upper() + text[1:] for text in others)])
    warnings.warn(message, RankWarning, stacklevel=stacklevel + 1)


def warn_of_doubts(found: Factorization, equilibrate: bool, *flaws: str, stacklevel: int = 3) -> None:
    """One warning, for the rank and for whatever the last check found in a result. A flaw may be empty."""
    unclear = not found.evidence.clear
    if doubts := ([_doubt(found)] if unclear else []) + [flaw for flaw in flaws if flaw]:
        _warn(doubts, _advice(found.scaled, equilibrate, unclear), stacklevel)


def warn_of_flaws(found: Factorization, equilibrate: bool, flaw: str, stacklevel: int = 3) -> None:
    """Where the rank has had its warning."""
    if flaw:
        _warn([flaw], _advice(found.scaled, equilibrate, False), stacklevel)
