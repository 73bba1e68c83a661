"""The fourth stage: evidence for a rank r, from a factored r x r block B of A.

    sigma_r(A) >= sigma_min(B)        and        sigma_r+1(A) <= ||S||,

where S is the Schur complement of B. Both sides are estimated by power iteration. S is applied through A
itself, so entries that the elimination dropped or misjudged show up in it. Both bounds are loose when the
other rows and columns need large coefficients on B's; `spectrum` removes that factor, at a price.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Block, left_null_vector, null_vector
from sparsebasis._elimination.projection import NARROW, left_side, right_side
from sparsebasis._elimination.scale import Scaled, adjoint_product, norm, random_vector
from sparsebasis._elimination.thresholds import (
    ALL_BUT,
    BAD_LUCK,
    CONVERGED,
    GAP,
    MARGIN,
    PROBE_SAFETY,
    ROUGH_CONDITION,
    SURELY,
    WORST_CONDITION,
)

_SMALLEST_SWEEPS, _SCHUR_SWEEPS, PATIENT_SWEEPS = 5, 3, 20


class Smallest(NamedTuple):
    """A block's smallest singular value, and unit vectors near its singular vectors."""

    value: float
    left: Array
    right: Array


def _is_gap(kept: float, dropped: float, tolerance: float) -> bool:
    return bool(kept > MARGIN * tolerance and kept >= GAP * dropped)


class Spectrum(NamedTuple):
    """What is known of A's own singular values near the tolerance."""

    rank: int
    least: int  # this and any rank up to `most` is that of some tolerance within NEAR times ours
    most: int
    kept: float
    dropped: float
    sharp: bool  # whether those two are the singular values, and not only bounds
    rough: bool = False  # whether a better block might yet show a gap

    def has_gap(self, tolerance: float) -> bool:
        return _is_gap(self.kept, self.dropped, tolerance)

    def allows(self, rank: int) -> bool:
        return self.least <= rank <= self.most


class Evidence(NamedTuple):
    smallest: Smallest
    kept: float  # a lower estimate of A's smallest kept singular value
    dropped: float  # an upper estimate of its largest dropped one
    clear: bool
    spectrum: Spectrum | None = None  # if the block's bounds were not enough

    def is_settled(self, rank: int, tolerance: float) -> bool:
        """Whether the rank is clear; or the doubt lies in the matrix, and this rank is as good as any."""
        spectrum = self.spectrum
        return self.clear or bool(
            spectrum and not spectrum.has_gap(tolerance) and spectrum.allows(rank) and self.smallest.value
        )

    def transposed(self) -> "Evidence":
        value, left, right = self.smallest
        return self._replace(smallest=Smallest(value, right.conj(), left.conj()))


def smallest_singular_value(
    A: Any, block: Block, enough: float = math.inf, patient: bool = False
) -> Smallest:
    """The search ends after one sweep if that shows the value to be above `enough`.

    It does unless the random start is all but orthogonal to the singular vector (Dixon, 1983).
    """
    left, right, largest = np.zeros(A.shape[0]), np.zeros(A.shape[1]), 0.0
    if block.rank == 0:
        return Smallest(math.inf, left, right)
    left[block.rows] = 1
    left *= random_vector(len(left), 1)
    with np.errstate(all="ignore"):
        for sweep in range(PATIENT_SWEEPS if patient else _SMALLEST_SWEEPS):
            right = block.solve(left / norm(left))
            first = norm(right)
            right /= first
            left = block.solve_adjoint(right)
            largest, previous = norm(left), largest
            if not 0 < largest < math.inf:
                return Smallest(0.0, left, right)
            if sweep and not patient and largest < CONVERGED * previous:
                break
            if not sweep and math.sqrt(BAD_LUCK / block.rank**0.5 / first / largest) > enough:
                break
        # The factors are those of a nearby matrix. B is as far from singular only if B itself is solved.
        miss = norm((adjoint_product(A, left) - right)[block.columns])
    return Smallest((1 - miss) / largest if miss < 1 else 0.0, left / largest, right)


def block_norm(A: Any, block: Block) -> float:
    """||B|| in the 1-norm."""
    inside = np.zeros(A.shape[0])
    inside[block.rows] = 1
    return float(
        (type(A)((abs(A.data), A.indices, A.indptr), A.shape).T @ inside)[block.columns].max(initial=0)
    )


def condition_number(A: Any, block: Block, smallest: Smallest) -> float:
    """||B|| ||B^-1|| in the 1-norm.

    B^-1's longest column is where the singular vector is largest. Where the result could decide a choice, a
    step of Hager's method looks for a longer one.
    """
    if not 0 < smallest.value < math.inf:
        return 1.0 if smallest.value else math.inf
    left, size = smallest.left, block_norm(A, block)
    inverse_size = float(abs(left).max() / abs(smallest.right).max() / smallest.value)
    with np.errstate(all="ignore"):
        for _ in range(2):
            unit = np.zeros(len(left))
            unit[abs(left).argmax()] = 1
            right = block.solve(unit)
            inverse_size = max(inverse_size, float(abs(right).sum()))
            if size * inverse_size < WORST_CONDITION / ROUGH_CONDITION:
                break
            left = block.solve_adjoint(np.sign(right))
    return max(1.0, size * inverse_size)


def schur_norm(A: Any, block: Block, enough: float, sweeps: int = _SCHUR_SWEEPS) -> float:
    """||S||. The search ends early if one power step shows that it is far below `enough`."""
    if block.rank == min(A.shape):
        return 0.0
    free, estimate = random_vector(A.shape[1], 2), 0.0
    with np.errstate(all="ignore"):
        for sweep in range(sweeps):
            left = A @ null_vector(A, block, free)
            left[block.rows] = 0
            length = norm(left)
            if length == 0 or (sweep and length < enough / PROBE_SAFETY):
                return length
            free = adjoint_product(A, left_null_vector(A, block, left / length))
            free[block.columns] = 0
            if not (length < math.inf and norm(free) < math.inf):
                return math.inf
            estimate = max(estimate, norm(free), length if sweep else 0.0)
            free /= norm(free) or 1
    return estimate


def narrow_residual(A: Any, block: Block, enough: float, control: Control) -> float:
    """A strict bound on sigma_r+1(A): the norm of A on a narrow null space. Infinity if none is narrow."""
    if block.rank == min(A.shape):
        return 0.0
    bound = math.inf
    if min(A.shape) - block.rank <= NARROW:
        side = (left_side if A.shape[0] < A.shape[1] else right_side)(A, block, control)
        with one_blas_thread(), np.errstate(all="ignore"):
            for basis in side.bases():
                bound = min(bound, norm((side.M @ basis).ravel()))
                if bound <= enough:
                    break
    return bound


def weigh(scaled: Scaled, block: Block, control: Control) -> Evidence:
    """Each bound is tried only if the cheaper ones leave the rank in doubt."""
    A, tolerance, below = scaled.A, scaled.tolerance, scaled.tolerance / SURELY
    control.begin("verifying")
    dropped = narrow_residual(A, block, below, control)
    smallest = smallest_singular_value(A, block, max(MARGIN * tolerance, GAP * min(dropped, tolerance)))
    kept, enough = smallest.value, min(below, smallest.value / GAP)
    if enough < dropped <= below:
        dropped = narrow_residual(A, block, enough, control)
    if dropped > enough:
        dropped = min(dropped, schur_norm(A, block, tolerance))
    if below < dropped <= tolerance / ALL_BUT:
        dropped, below = schur_norm(A, block, tolerance, PATIENT_SWEEPS), tolerance / ALL_BUT
    return Evidence(smallest, kept, dropped, dropped <= below and _is_gap(kept, dropped, tolerance))
