"""What every function that decides a rank has in common: how it takes its input, and how it warns."""

import warnings
from typing import Any

from sparsebasis._core.control import BRIEF_IF_LINEAR, BRIEF_IF_QUADRATIC, run
from sparsebasis._core.gate import Matrix, as_matrix, input_size
from sparsebasis._core.memory import reserve
from sparsebasis._core.results import RankWarning
from sparsebasis._elimination.factorization import Factorization

_BYTES_PER_LINE = 32  # for weights, counts and mates, however few the entries


def checked(A: Any) -> Matrix:
    """The gate, interruptible where the input is so large that converting it takes a while."""
    matrix = run(lambda _: as_matrix(A), brief=input_size(A) < 5 * BRIEF_IF_LINEAR, progress=False)
    reserve(_BYTES_PER_LINE * sum(matrix.shape), f"work on a matrix of shape {matrix.shape}")
    return matrix


def is_brief(matrix: Matrix) -> bool:
    return matrix.size < 4 * BRIEF_IF_QUADRATIC


def warn_if_unclear(found: Factorization, stacklevel: int = 3) -> None:
    evidence, scaled, rank = found.evidence, found.scaled, found.block.rank
    if not evidence.clear:
        kept = f"the smallest kept is about {evidence.kept / scaled.norm:.0e} or more, " * (rank > 0)
        warnings.warn(
            f"the rank, taken as {rank}, is unclear: the singular values show no gap at "
            f"rtol={scaled.rtol:.1e} (relative to the largest, {kept}the largest dropped is about "
            f"{evidence.dropped / scaled.norm:.0e} or less). Pass equilibrate=True if rows or columns have "
            "mixed units, or an rtol that suits the data's accuracy.",
            RankWarning,
            stacklevel=stacklevel,
        )
