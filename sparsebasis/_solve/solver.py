"""Least-squares solutions from a block B of the matrix's rank.

The block spans the matrix, so the pseudo-inverse is B^-1 between two projections: off the left null space,
and off the right. A narrow null space has a dense basis, and a wide one an augmented system. Each is made
when it is first needed, and kept.
"""

import contextlib
import functools
import threading
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product
from sparsebasis._factor.block import BATCH, in_batches
from sparsebasis._null.thresholds import REFINED
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import factor_matrix
from sparsebasis._solve.augmented import Augmented, augmented
from sparsebasis._solve.orthonormal import Skewed, misses, null_basis, orthonormalized
from sparsebasis._solve.side import Side, sizes_of
from sparsebasis._solve.thresholds import (
    BASIS_WORK,
    LEAST_GAIN,
    MOST_REFINEMENTS,
    NOISY,
    SETTLED,
    SKEWED,
    TILTED,
    UNAVOIDABLE,
)

Errors = Array | float


class Solution(NamedTuple):
    """By right-hand side."""

    x: Array
    residual: Array  # ||b - M x||
    gradient: Array  # ||M^H (b - M x)|| over ||M|| (||b|| + ||M|| ||x||)
    error: Array  # the last correction, beside what it corrected


class Solver:
    """Safe to share between threads. Vectors are columns of the factors' type, in `Side`'s units."""

    def __init__(self, found: Decomposition, workers: int) -> None:
        self.found, self.workers = found, workers
        self.sides = Side(found, False), Side(found, True)
        self._kept: dict[bool, Array | Augmented] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.found, self.workers), {"_kept": dict(self._kept)}

    @functools.cached_property
    def _is_noisy(self) -> bool:
        """Whether the block's spaces are tilted from the singular vectors', and a step can mend that."""
        scaled, certificate = self.found.scaled, self.found.certificate
        if not (
            certificate.clear and self.found.block.rank and certificate.dropped > UNAVOIDABLE * scaled.norm
        ):
            return False
        tilt = certificate.dropped / certificate.kept
        if not scaled.given:
            return bool(tilt > TILTED or certificate.dropped > NOISY * scaled.norm)
        # Scales that spread further might close the gap in the matrix as it was given.
        return bool(TILTED < tilt < 1 / scaled.gain_over(scaled.given) / scaled.given.gain_over(scaled))

    def _prepared(self, side: Side, control: Control) -> Array | Augmented:
        if side.nullity <= BATCH or side.length * side.nullity**2 <= BASIS_WORK:
            with contextlib.suppress(Skewed):
                return null_basis(side, control, SKEWED)
        return augmented(side, self.workers, control)

    def _null_space(self, side: Side, control: Control) -> Array | Augmented:
        while not self._lock.acquire(timeout=0.1):
            control.check()
        try:
            if side.adjoint not in self._kept:
                self._kept[side.adjoint] = self._prepared(side, control)
            return self._kept[side.adjoint]
        finally:
            self._lock.release()

    def _fitted(self, side: Side, b: Array, sizes: Array, control: Control) -> tuple[Array, Array, Errors]:
        """The basic least-squares solution, its residual, and that one's error over `sizes`."""
        space = self._null_space(self.sides[not side.adjoint], control)
        if not isinstance(space, Augmented):
            rest = space @ adjoint_product(space, b)
            return side.solve(b - rest), rest, 0.0
        x = np.zeros((side.length, b.shape[1]), b.dtype)
        x[side.taken], rest, errors = space.fit(b, sizes, control)
        return x, rest, errors

    def _shortest(
        self, side: Side, b: Array, x: Array | None, sizes: Array, control: Control
    ) -> tuple[Array, Errors]:
        """With the product of x, or else with b; and the error, over `sizes` or its own length."""
        space = self._null_space(side, control)
        if isinstance(space, Augmented):
            return space.shortest((b if x is None else side.M @ x)[side.spanning], sizes, control)
        x = side.solve(b) if x is None else x
        for _ in range(2):  # the first round leaves the round-off of the longer vector
            x = x - space @ adjoint_product(space, x)
        return x, 0.0

    def _refined(
        self, side: Side, b: Array, fit: bool, shortest: bool, control: Control
    ) -> tuple[Array, Array]:
        """The solution and its error. Unless `fit`, b is taken to be consistent."""
        x, left = np.zeros((side.length, b.shape[1]), b.dtype), b
        size, changes, errors = sizes_of(b), np.full(b.shape[1], np.inf), np.zeros(b.shape[1])
        units: list[Any] = [1] if side.col_scale is None else [1, side.col_scale[:, None]]  # both must settle
        least = size / self.found.scaled.unscaled.norm  # an x below this is what cancelling has left of b
        for count in range(MOST_REFINEMENTS):
            control.check()
            step = None
            if fit:
                step, rest, error = self._fitted(side, left, size, control)
                b, errors = b - rest, np.maximum(errors, error)
            if shortest and side.nullity:
                step, error = self._shortest(side, left, step, np.maximum(sizes_of(x), least), control)
                errors = np.maximum(errors, error)
            step = side.solve(left) if step is None else step
            x += step
            shares = [
                sizes_of(step / each) / np.maximum(sizes_of(x / each), least / np.max(each)) for each in units
            ]
            last, changes = changes, np.max(shares, axis=0)
            coming = changes * np.minimum(changes / last, 1)  # the next would be smaller by as much again
            if count and not ((coming > SETTLED) & (changes < last / LEAST_GAIN)).any():
                break
            left = b - side.M @ x
        return x, np.maximum(errors, coming)

    def _denoised(self, side: Side, b: Array, x: Array, control: Control) -> Array:
        """The block's lines span a noisy matrix only roughly. A step with all the lines squares the error."""
        other = self.sides[not side.adjoint]

        def solved(side: Side, b: Array) -> Array:
            return self._refined(side, b, bool(self.sides[not side.adjoint].nullity), True, control)[0]

        x = x + solved(side, solved(other, other.M @ (b - side.M @ x)))
        spanned = other.M @ solved(other, x)
        # That product's round-off grows with the condition. So x moves only along the null space.
        return np.asarray(spanned + solved(side, side.M @ (x - spanned)))

    def _is_consistent(self, side: Side, b: Array) -> Array:
        """Whether the block's solution leaves only round-off. If so, the left null space is not needed."""
        x = side.solve(b)
        x += side.solve(b - side.M @ x)
        left, scales = b - side.M @ x, [1] if side.row_scale is None else [1, side.row_scale[:, None]]
        return np.all([sizes_of(each * left) <= SETTLED * sizes_of(each * b) for each in scales], axis=0)

    def solve(self, b: Array, adjoint: bool, shortest: bool, control: Control) -> Solution:
        side, count, norm = self.sides[adjoint], b.shape[1], self.found.scaled.unscaled.norm or 1.0
        x, errors = np.zeros((side.length, count), b.dtype), np.zeros(count)
        residuals, gradients = np.zeros((2, count))
        for batch in in_batches(np.arange(count)):
            control.begin("solving")
            given = b[:, batch]
            if self.found.block.rank:
                fit = (
                    ~self._is_consistent(side, given)
                    if self.sides[not adjoint].nullity
                    else np.zeros(len(batch), bool)
                )
                for kind in np.unique(fit):
                    chosen = batch[fit == kind]
                    x[:, chosen], errors[chosen] = self._refined(side, b[:, chosen], kind, shortest, control)
            if shortest and self._is_noisy:
                x[:, batch] = self._denoised(side, given, x[:, batch], control)
            left = given - side.M @ x[:, batch]
            residuals[batch] = sizes_of(left) * left.any(axis=0)
            gradients[batch] = (
                sizes_of(adjoint_product(side.M, left))
                / norm
                / (sizes_of(given) + norm * sizes_of(x[:, batch]))
            )
            gradients[batch] *= given.any(axis=0)
        return Solution(x, residuals, gradients, errors * x.any(axis=0))

    def inverse_iteration(self, vector: Array, adjoint: bool, sweeps: int, control: Control) -> Array:
        """Solve with the two sides in turn. The length tends to 1 over the last singular value kept."""
        with one_blas_thread(), np.errstate(all="ignore"):
            for _ in range(sweeps):
                vector, adjoint = self.solve(vector / sizes_of(vector), adjoint, True, control).x, not adjoint
        return vector

    def orthonormal(self, adjoint: bool, control: Control) -> tuple[Array, float]:
        """The null basis, and the worst ||M z|| / ||M||. If A is noisy, it is refined against all rows."""
        side, kept = self.sides[adjoint], self._kept.get(adjoint)
        basis = kept.copy() if isinstance(kept, np.ndarray) else null_basis(side, control)
        miss = misses(side, basis).max(initial=0)
        if self.found.certificate.clear and miss > self.found.scaled.unscaled.residual / REFINED:
            better = orthonormalized(side, basis - self.solve(side.M @ basis, adjoint, False, control).x)
            if (new := misses(side, better).max()) < miss:
                return better, float(new)
        return basis, float(miss)


def new_solver(
    matrix: Matrix, rtol: float | None, equilibrate: bool, workers: int, control: Control
) -> Solver:
    return Solver(factor_matrix(matrix, rtol, equilibrate, (), workers, control), workers)
