"""Least squares with independent columns T, and its dual, the shortest s with a given T^H s.

The normal equations square the condition, so they only start the work. Refinement on the augmented system
finishes it, and the few directions that they cannot see, as in a regression on powers of the year, get a
dense QR. Rows of very different sizes make many such directions; then the augmented system is factored.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.vectors import adjoint_product, norm, orthonormal, random_vector
from sparsebasis._factor.block import BATCH
from sparsebasis._factor.budget import UNLIMITED, OverBudget
from sparsebasis._factor.scale import largest_by_column
from sparsebasis._rank.equilibration import by_logarithms
from sparsebasis._rank.thresholds import BAD_LUCK, PROOF_WORK
from sparsebasis._solve.side import Side, sizes_of
from sparsebasis._solve.systems import Gradients, SystemFactors, normal_system, stiff_system
from sparsebasis._solve.thresholds import (
    DENSE_WORK,
    LEAST_GAIN,
    LIGHT_ROW,
    MOST_REFINEMENTS,
    SETTLED,
    STIFF,
    WEAK_RATE,
    WEAK_SWEEPS,
)

_FIRST_WIDTH, _COPIES = 4, 4  # of the weak directions


class Weak(NamedTuple):
    directions: Array
    images: Array  # T times those: orthonormal


class Augmented(NamedTuple):
    system: SystemFactors | Gradients
    units: Array  # T's columns are the block's rows of M, times these
    weak: Weak | None = None

    def _solve(self, top: Array, bottom: Array, control: Control) -> tuple[Array, Array]:
        y, s = self.system.solve(top, bottom, control)
        if self.weak:
            parts = adjoint_product(self.weak.images, s) - adjoint_product(self.weak.directions, bottom)
            return y + self.weak.directions @ parts, s - self.weak.images @ parts
        return y, s

    def _refined(
        self, top: Array, bottom: Array, sizes: Array, control: Control
    ) -> tuple[Array, Array, Array]:
        """y and s; and the last change in each, beside `sizes` or itself."""
        T, (y, s) = self.system.T, self._solve(top, bottom, control)
        errors = np.maximum(sizes_of(top), sizes_of(s)) / (sizes := np.maximum(sizes, sizes_of(s)))
        more_y = np.zeros_like(y)
        for count in range(MOST_REFINEMENTS):
            if (last := errors.max()) <= SETTLED:
                break
            control.check()
            more_y, more_s = self._solve(top - s - T @ y, bottom - adjoint_product(T, s), control)
            y, s, errors = y + more_y, s + more_s, sizes_of(more_s) / sizes
            if count and not errors.max() < last / LEAST_GAIN:
                break
        return y, s, np.array([sizes_of(more_y) / np.maximum(sizes, sizes_of(y)), errors])

    def fit(self, vectors: Array, sizes: Array, control: Control) -> tuple[Array, Array, Array]:
        """The best coefficients on the block's rows; what is left; and their error."""
        y, s, errors = self._refined(vectors, np.zeros((len(self.units), vectors.shape[1])), sizes, control)
        return self.units[:, None] * y, s, errors.max(axis=0)

    def shortest(self, images: Array, sizes: Array, control: Control) -> tuple[Array, Array]:
        """The shortest vectors that have these products with the block's rows; and their errors."""
        top = np.zeros((self.system.T.shape[0], images.shape[1]), images.dtype)
        _, s, errors = self._refined(top, self.units[:, None] * images, sizes, control)
        return s, errors[1]


def _unmended(system: SystemFactors | Gradients, errors: Array, control: Control) -> Array:
    """What a step of refinement leaves of these errors in y."""
    control.check()
    return np.asarray(errors - system.solve(system.T @ errors, np.zeros_like(errors), control)[0])


def _is_sound(system: SystemFactors | Gradients, control: Control) -> bool:
    errors = random_vector(system.T.shape[1], 13)[:, None].astype(system.T.dtype)
    return norm((errors := _unmended(system, errors, control)).ravel()) < BAD_LUCK or (
        norm(_unmended(system, errors, control).ravel()) < BAD_LUCK
    )


def _weak_directions(system: SystemFactors | Gradients, control: Control) -> Weak | None:
    """By subspace iteration on the step of refinement. None if they are too many."""
    (m, n), dtype, width = system.T.shape, system.T.dtype, _FIRST_WIDTH
    control.begin("finding weak directions")
    while width <= max(BATCH, math.isqrt(DENSE_WORK // m)):
        reserve(_COPIES * width * (m + n) * dtype.itemsize, "the least-squares system")
        V = orthonormal(random_vector(n * min(width, n), 14).reshape(n, -1).astype(dtype))
        for _ in range(WEAK_SWEEPS):
            V, rates = np.linalg.qr(_unmended(system, V, control))
        if width >= n or abs(rates.diagonal()).min() < WEAK_RATE:
            images, R = np.linalg.qr(system.T @ V)
            if not (np.isfinite(R).all() and R.diagonal().all()):
                return None
            return Weak(scipy.linalg.solve_triangular(R, V.T, "T").T, images)
        width *= 2
    return None


def _weakest(side: Side, units: Array, rows: Array | float = 1.0) -> float:
    """About the smallest singular value of the block with T's columns, which is no more than T's own.

    T's rows are divided by `rows`.
    """
    vector, other = random_vector(side.length, 11)[:, None], Side(side.found, not side.adjoint)
    for _ in range(2):
        weights = np.zeros((other.length, 1), side.M.dtype)
        weights[side.spanning] = (
            other.solve(rows * vector / abs(vector).max())[side.spanning] / units[:, None]
        )
        weights[side.spanning] /= abs(weights).max() * units[:, None]
        vector = rows * side.solve(weights)
    return 1 / float(abs(vector).max())


def _in_units(T: Any, units: Array) -> Any:
    return sp.csc_array((T.data * np.repeat(units, np.diff(T.indptr)), T.indices, T.indptr), T.shape)


def augmented(side: Side, workers: int, control: Control) -> Augmented:
    """For the block's rows of M, as columns: what a fit leaves is then in the null space."""
    T = sp.csc_array(side.M.T.conj(copy=False))[:, side.spanning]
    units = 1 / largest_by_column(T)
    units /= np.sqrt(np.add.reduceat(abs(_in_units(T, units).data) ** 2, T.indptr[:-1]))
    system = normal_system(_in_units(T, units).tocsr(), workers, control)
    if _is_sound(system, control):
        return Augmented(system, units)
    scale = np.ldexp(1.0, by_logarithms(T)[1])
    scale /= (largest_by_column(T) * scale).max()
    T = _in_units(T, scale).tocsr()

    weakest, unweighted = _weakest(side, scale), _weakest(side, scale, largest_by_column(T.T)[:, None])
    weight = min(weakest * np.clip(LIGHT_ROW**2 * unweighted, 1, LIGHT_ROW), 1.0)

    def whole(budget: int) -> Augmented:
        return Augmented(stiff_system(T, weight, budget, workers, control), scale)

    if unweighted > STIFF * weakest:
        with contextlib.suppress(OverBudget):
            return whole(PROOF_WORK)
    weak = _weak_directions(system, control)
    return Augmented(system, units, weak) if weak else whole(UNLIMITED)
