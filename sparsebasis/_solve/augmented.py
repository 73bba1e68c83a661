"""Least squares, and the shortest solution, by refinement on the augmented system (Bjorck, 1967):

    s + T y = top,        T^H s - damp^2 y = bottom.

With no bottom, y fits the top best. With no top, s is the shortest vector with that product. Each step solves
the system roughly, by factors at a damping d that is well below the last singular value kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product
from sparsebasis._rank.damping import Damped
from sparsebasis._solve.side import sizes_of
from sparsebasis._solve.thresholds import LEAST_GAIN, MOST_FILTERS, MOST_REFINEMENTS, SETTLED

Step = Callable[[Array, Array], tuple[Array, Array]]  # from the top and the bottom to y and s


@dataclass(frozen=True)
class DampedStep:
    """A step by M = (T^H T + d^2 I)^-1: by the seminormal equations, or by Q where those are too rough.

    M magnifies whatever lies in the null space. But d^2 M is nearly the projection on that space, so each
    filter I - d^2 M leaves only the share `leak` of it, and hardly touches the rest. No null basis is needed.
    """

    T: Any
    factors: Damped
    by_q: Step | None
    damping: float
    leak: float  # 0 if there is no null space

    def _filtered(self, vectors: Array) -> Array:
        left = np.full(vectors.shape[1], np.inf)  # at most, in the null space
        for _ in range(MOST_FILTERS if self.leak and vectors.any() else 0):
            null = self.damping**2 * self.factors.solve(vectors)
            vectors, left = vectors - null, self.leak * np.minimum(left, sizes_of(null))
            if (left <= SETTLED * sizes_of(vectors)).all():
                break
        return vectors

    def __call__(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        bottom = self._filtered(bottom)
        if self.by_q:
            y, s = self.by_q(top, bottom)
            return self._filtered(y), s
        y = self._filtered(self.factors.solve(adjoint_product(self.T, top) - bottom))
        return y, top - self.T @ y


@dataclass(frozen=True)
class Singular:
    """A step by the kept part of a dense SVD."""

    U: Array
    values: Array
    Vh: Array
    damp: float

    def __call__(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        values = self.values[:, None]
        parts = (values * adjoint_product(self.U, top) - self.Vh @ bottom) / (values**2 + self.damp**2)
        return adjoint_product(self.Vh, parts), top - self.U @ (values * parts)


@dataclass(frozen=True)
class Augmented:
    T: Any
    step: Step
    damp: float

    def solve(self, vectors: Array, adjoint: bool, sizes: Array, control: Control) -> tuple[Array, Array]:
        """The pseudo-inverse of T, or of its adjoint, times the vectors; and the error beside each result.

        A result below `sizes` is only a correction, and counts as that large.
        """
        T, other = self.T, np.zeros((self.T.shape[0 if adjoint else 1], vectors.shape[1]), vectors.dtype)
        top, bottom = (other, vectors) if adjoint else (vectors, other)
        y, s = self.step(top, bottom)
        changes = sizes_of(s if adjoint else y) / np.maximum(sizes, sizes_of(s if adjoint else y))
        coming = changes
        for count in range(MOST_REFINEMENTS):
            if (coming <= SETTLED).all():
                break
            control.check()
            more_y, more_s = self.step(top - s - T @ y, bottom - adjoint_product(T, s) + self.damp**2 * y)
            y, s, last = y + more_y, s + more_s, changes
            changes = sizes_of(more_s if adjoint else more_y) / np.maximum(
                sizes, sizes_of(s if adjoint else y)
            )
            coming = changes * np.minimum(changes / last, 1)
            if count > 1 and not ((coming > SETTLED) & (changes < last / LEAST_GAIN)).any():
                break
        return s if adjoint else y, coming
