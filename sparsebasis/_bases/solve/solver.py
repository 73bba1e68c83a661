"""Least-squares solutions from a block B of the matrix's rank.

The block spans the matrix, so the pseudo-inverse is B^-1 between two projections: off the left null space,
and off the right. A narrow null space has a dense basis, and a wide one an augmented system. Each is made
when it is first needed, and kept.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._bases.solve.augmented import Augmented, augmented
from sparsebasis._bases.solve.orthonormal import misses, null_basis, orthonormalized
from sparsebasis._bases.solve.side import Side
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import BATCH, in_batches
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.projection import lengths
from sparsebasis._elimination.scale import adjoint_product
from sparsebasis._elimination.thresholds import BASIS_WORK, LEAST_GAIN, MOST_REFINEMENTS, REFINED, SETTLED

_TINY = 2.0**-1000


class Solution(NamedTuple):
    """By right-hand side."""

    x: Array
    residual: Array  # ||b - M x||
    gradient: Array  # ||M^H (b - M x)|| over ||M|| (||b|| + ||M|| ||x||)
    error: Array  # the last correction, beside what it corrected


def _sizes(vectors: Array) -> Array:
    """Lengths whose squares do not overflow, and that can be divided by."""
    largest = abs(vectors).max(axis=0, initial=_TINY)
    return np.asarray(np.maximum(largest * lengths(vectors / largest), _TINY))


class Solver:
    """Safe to share between threads. Vectors are columns of the factors' type, in `Side`'s units."""

    def __init__(self, found: Factorization, workers: int) -> None:
        self.found, self.workers = found, workers
        self.sides = Side(found, False), Side(found, True)
        self._kept: dict[bool, Array | Augmented] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.found, self.workers), {"_kept": dict(self._kept)}

    def _null_space(self, side: Side, control: Control) -> Array | Augmented:
        while not self._lock.acquire(timeout=0.1):
            control.check()
        try:
            if side.adjoint not in self._kept:
                narrow = side.nullity <= BATCH or side.length * side.nullity**2 <= BASIS_WORK
                self._kept[side.adjoint] = (
                    null_basis(side, control) if narrow else augmented(side, self.workers, control)
                )
            return self._kept[side.adjoint]
        finally:
            self._lock.release()

    def _shortened(self, side: Side, x: Array, sizes: Array, control: Control) -> tuple[Array, Array | float]:
        """x without its part in the null space; and the error over `sizes`."""
        if not side.nullity:
            return x, 0.0
        space = self._null_space(side, control)
        if isinstance(space, Augmented):
            _, null, errors = space.split(x, sizes, control)
            return x - null, errors
        return x - space @ (space.conj().T @ x), 0.0

    def _fitted(
        self, side: Side, b: Array, sizes: Array, control: Control
    ) -> tuple[Array, Array, Array | float]:
        """The basic least-squares solution, its residual, and that one's error over `sizes`."""
        space = self._null_space(self.sides[not side.adjoint], control)
        if not isinstance(space, Augmented):
            rest = space @ (space.conj().T @ b)
            return side.solve(b - rest), rest, 0.0
        x = np.zeros((side.length, b.shape[1]), b.dtype)
        x[side.taken], rest, errors = space.split(b, sizes, control)
        return x, rest, errors

    def _refined(
        self, side: Side, b: Array, fit: bool, shortest: bool, control: Control
    ) -> tuple[Array, Array]:
        """The solution and its error. Unless `fit`, b is taken to be consistent."""
        x, left = np.zeros((side.length, b.shape[1]), b.dtype), b
        size, changes, errors = _sizes(b), np.full(b.shape[1], np.inf), np.zeros(b.shape[1])
        for count in range(MOST_REFINEMENTS):
            control.check()
            if fit:
                step, rest, error = self._fitted(side, left, size, control)
                b, errors = b - rest, np.maximum(errors, error)
            else:
                step = side.solve(left)
            if shortest:
                long = _sizes(step)
                step, error = self._shortened(side, step, _sizes(x) if count else long, control)
                if not count and (long > REFINED * _sizes(step)).any():  # the round-off of the longer is left
                    step, error = self._shortened(side, step, _sizes(step), control)
                errors = np.maximum(errors, error)
            x += step
            last, changes = changes, _sizes(step) / _sizes(x)
            # The next change would be smaller by as much again.
            if (
                not (
                    (changes * np.minimum(changes / last, 1) > SETTLED) & (changes < last / LEAST_GAIN)
                ).any()
                and count
            ):
                break
            left = b - side.M @ x
        return x, np.maximum(errors, changes * np.minimum(changes / last, 1))

    def _is_consistent(self, side: Side, b: Array) -> Array:
        """Whether the block's solution leaves only round-off. If so, the left null space is not needed."""
        x = side.solve(b)
        x += side.solve(b - side.M @ x)
        scale = 1 if side.row_scale is None else side.row_scale[:, None]
        return np.asarray(_sizes(scale * (b - side.M @ x)) <= SETTLED * _sizes(scale * b))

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
            left = given - side.M @ x[:, batch]
            residuals[batch] = _sizes(left) * left.any(axis=0)
            gradients[batch] = (
                _sizes(adjoint_product(side.M, left)) / norm / (_sizes(given) + norm * _sizes(x[:, batch]))
            )
            gradients[batch] *= given.any(axis=0)
        return Solution(x, residuals, gradients, errors * x.any(axis=0))

    def orthonormal(self, adjoint: bool, control: Control) -> tuple[Array, float]:
        """The null basis, and the worst ||M z|| / ||M||. If A is noisy, it is refined against all rows."""
        side, kept = self.sides[adjoint], self._kept.get(adjoint)
        basis = kept.copy() if isinstance(kept, np.ndarray) else null_basis(side, control)
        miss = misses(side, basis).max(initial=0)
        if self.found.evidence.clear and miss > self.found.scaled.unscaled.residual / REFINED:
            better = orthonormalized(side, basis - self.solve(side.M @ basis, adjoint, False, control).x)
            if (new := misses(side, better).max()) < miss:
                return better, float(new)
        return basis, float(miss)
