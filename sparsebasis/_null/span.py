"""How good a null basis Z is as a whole: its condition, and what a unit vector of its span leaves of A.

Each vector can be null while their span is not, since a combination that cancels magnifies their errors.
The rows outside a column basis form a square matrix W, and no combination Z c is shorter than W c. So an LU
of W bounds both figures. If a bound misses its goal, the figure itself is found from (Z^H Z)^-1. For a few
vectors, such as a solid's rigid motions, a dense QR of Z gives that. With many, A is far sparser to factor:
with P the projector on A's null space, cut to those rows and columns, (Z^H Z)^-1 = W^-1 P W^-H.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import DENSE_SPEED, UNLIMITED
from sparsebasis._factor.eliminate import Eliminator
from sparsebasis._factor.scale import Scaled, of_unit_size
from sparsebasis._factor.thresholds import CANCELLATION, EPSILON, LOOSE, NEAR, PROOF_WORK, QUICK, ROUND_OFF
from sparsebasis._null.thresholds import LARGEST_NULL_ENTRY, NULL_RANK_MARGIN
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.dense import DenseQR
from sparsebasis._rank.systems import Systems, unit_columns
from sparsebasis._rank.thresholds import CONVERGED, FAR_CHEAPER, SURELY

_SWEEPS = 8
_PROJECTOR_ERROR = 1e-10  # it is added, so that round-off can only raise a figure


class Vectors(NamedTuple):
    """A null basis."""

    Z: Any
    free: Array  # rows that determine it, and are cheap to factor


class Quality(NamedTuple):
    condition: float  # with vectors of length 1
    miss: float  # the largest ||A z|| / (||A|| ||z||) in the span

    def excess(self, goal: "Quality") -> float:
        """At most 1 if it meets the goal."""
        return max(self.condition / goal.condition if goal.condition < math.inf else 0, self.miss / goal.miss)


def entry_limit(scaled: Scaled) -> float:
    """For a fundamental basis."""
    return min(LARGEST_NULL_ENTRY, 1 / (NULL_RANK_MARGIN * EPSILON * max(scaled.A.shape[1], 1)))


def promised_miss(scaled: Scaled) -> float:
    return max(NEAR * scaled.residual, LOOSE)


def wanted_miss(found: Decomposition) -> float:
    """In noisy data it should also stay far below the last singular value: their ratio bounds the tilt."""
    scaled = found.scaled
    return max(min(max(found.certificate.kept / NEAR / scaled.norm, scaled.rtol), scaled.residual), LOOSE)


def factored_rows(W: Any, noise: float, control: Control) -> Block:
    """Of rows of vectors of length 1."""
    eliminator = Eliminator(of_unit_size(W.sorted_indices(), noise, CANCELLATION), (), 1, control)
    return eliminator.run(QUICK, lambda: UNLIMITED).block()


def _largest(step: Callable[[Array], tuple[Array, float]], vector: Array) -> tuple[float, Array]:
    """By power iteration. From a vector of length 1, a step gives the next one and a lower bound."""
    estimate = 0.0
    for sweep in range(_SWEEPS):
        (vector, size), last = step(vector / norm(vector)), estimate
        if not size < math.inf:
            return math.inf, vector
        estimate = max(estimate, size)
        if not norm(vector) or (sweep and estimate**2 < CONVERGED * last**2):
            break
    return estimate, vector


def _estimated(
    given: Scaled, U: Any, inverse: Callable[[Array], Array], goal: Quality
) -> tuple[Quality, float]:
    """From above, by (U^H U)^-1 or an `inverse` that is no smaller; and the condition from below."""
    A, start = given.A, random_vector(U.shape[1], 23).astype(U.dtype)
    A_H, U_H = A.T.conj(copy=False), U.T.conj(copy=False)

    def longest(c: Array) -> tuple[Array, float]:
        return (c := U_H @ (U @ c)), norm(c) ** 0.5

    def shortest(c: Array) -> tuple[Array, float]:
        return (c := inverse(c)), norm(c) ** 0.5

    def worst(pull: Array) -> tuple[Array, float]:
        c = inverse(pull)
        image = A @ (U @ c) / (given.norm * abs(np.vdot(c, pull)) ** 0.5)
        return U_H @ (A_H @ (image / given.norm)), norm(image)

    miss = min(SURELY * _largest(worst, start)[0], 1.0)
    if goal.condition == math.inf:
        return Quality(1.0, miss), 1.0
    (inverse_size, weakest), size = _largest(shortest, start), SURELY * _largest(longest, start)[0]
    return Quality(size * inverse_size, miss), size * norm(weakest) / (norm(U @ weakest) or math.inf)


class Inspector:
    """Of null bases in the caller's units. A goal with no limit on the condition spares its estimate."""

    def __init__(self, given: Scaled, goal: Quality, work: int, control: Control) -> None:
        """A projector may cost some times this work."""
        self._given, self._goal, self._work, self._control = given, goal, work, control

    @cached_property
    def _projector(self) -> Callable[[Array], Array] | None:
        """d^2 (A^H A + d^2 I)^-1 at the tolerance, which is about P or more. None if it would be dear."""
        given, control = self._given, self._control
        systems, damping = Systems(given), max(given.rtol, ROUND_OFF) * given.norm
        try:
            if systems.work(control) > PROOF_WORK + FAR_CHEAPER * self._work:
                return None
            factors = systems.use(lambda system: system.factor(damping, 1, control), control)
        except MemoryError:
            return None
        T, is_transposed, (_, columns) = systems.upright

        def project(vector: Array) -> Array:
            result, part = vector.copy(), vector[columns, None]
            for _ in range(2):  # the second time removes what round-off has left
                if is_transposed:
                    part = part - (T @ factors.solve(adjoint_product(T, part.conj()))).conj()
                else:
                    part = damping**2 * factors.solve(part)
            result[columns] = part[:, 0]
            return result

        return project

    def _inverse(self, U: Any, free: Array, W: Block) -> Callable[[Array], Array] | None:
        """(U^H U)^-1. None if it would be dear."""
        if U.shape[0] * U.shape[1] ** 2 <= DENSE_SPEED * self._work:
            return DenseQR(U.tocsr()).factor(0.0, 1, self._control).solve
        if not (project := self._projector):
            return None

        def inverse(c: Array) -> Array:
            vector = np.zeros(U.shape[0], U.dtype)
            by_free = vector[free] = W.solve_adjoint(c)
            return W.solve(project(vector)[free] + _PROJECTOR_ERROR * by_free)

        return inverse

    def quality(self, basis: Vectors) -> Quality:
        """From above."""
        (Z, free), goal = basis, self._goal
        U, found = unit_columns(Z)[0], Quality(math.inf, 1.0)
        with logged("span", U.shape) as facts, one_blas_thread(), np.errstate(all="ignore"):
            W = factored_rows(U[free], 0.0, self._control)
            if W.rank == len(free):
                found, least = _estimated(self._given, U, lambda c: W.solve(W.solve_adjoint(c)), goal)
                is_open = found.excess(goal) > 1 and not least > goal.condition
                if is_open and (inverse := self._inverse(U, free, W)):
                    found = _estimated(self._given, U, inverse, goal)[0]
            facts.update(found._asdict())
        return found
