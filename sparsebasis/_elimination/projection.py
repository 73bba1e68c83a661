"""A block's two null spaces, and orthogonal projections on them.

On the right lie the x with A[rows] @ x = 0, and on the left the y with y^H A[:, columns] = 0. Each is spanned
by Z = [-B^-1 N; I]. Callers run under `one_blas_thread`.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.block import BATCH, Block
from sparsebasis._elimination.scale import adjoint_product, random_vector
from sparsebasis._elimination.thresholds import (
    DAMPING,
    DENSE_WORK,
    NEW_DIRECTION,
    PROJECTION_STEPS,
    RESIDUAL_STEPS,
    SKEWED,
    TRUSTED_STALL,
)

NARROW = 8  # null vectors that are cheaper to form than to sample
_REFINEMENTS = 3
_QUICK_STEPS = 3  # a block that is not skewed needs no more, and no least squares
_WEAK = 8  # combinations of equations; a regression seldom has more variables that are nearly collinear
_LEAST_STEPS = 16  # before their gains tell anything
_COPIES = 6  # of a set of vectors, while it is corrected and orthogonalized


def orthonormal(vectors: Array) -> Array:
    return np.linalg.qr(vectors)[0]


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real)


@dataclass(frozen=True)
class NullSide:
    M: Any  # A, or its adjoint
    solve: Callable[[Array], Array]
    solve_adjoint: Callable[[Array], Array]
    taken: Array  # the block's columns of M
    equations: Array  # and its rows
    control: Control

    @property
    def length(self) -> int:
        return int(self.M.shape[1])

    @property
    def dimension(self) -> int:
        return self.length - len(self.taken)

    @property
    def dense_work(self) -> int:
        """For a whole orthonormal basis."""
        return self.length * self.dimension**2

    @property
    def is_direct(self) -> bool:
        return self.dimension <= BATCH or self.dense_work <= DENSE_WORK

    def make_room(self, count: int) -> None:
        reserve(_COPIES * count * max(self.M.shape) * self.M.dtype.itemsize, "the evidence for the rank")

    def corrected(self, vectors: Array) -> Array:
        """The null vectors that agree with these outside the block."""
        self.control.check()
        return vectors - self.solve(self.M @ vectors)

    def bases(self) -> Iterator[Array]:
        """Ever more accurate orthonormal bases."""
        self.make_room(self.dimension)
        basis = np.zeros((self.length, self.dimension), self.M.dtype)
        basis[complement(self.taken, self.length), np.arange(self.dimension)] = 1
        for _ in range(_REFINEMENTS):
            basis = orthonormal(self.corrected(basis))
            yield basis

    @functools.cached_property
    def basis(self) -> Array:
        *_, basis = self.bases() if self.dimension else [np.zeros((self.length, 0))]
        return basis

    @functools.cached_property
    def _complement(self) -> Any:
        """An operator whose unit columns span what is orthogonal to this side.

        They are the block's equations; and those combinations of them that nearly cancel, which a solve with
        the block brings out, and no iteration would find.
        """
        from scipy.sparse.linalg import LinearOperator

        self.make_room(_WEAK)
        count, T = min(_WEAK, len(self.taken)), self.M[self.equations].T.conj(copy=False)
        start = random_vector(self.length * count, 14).reshape(self.length, count).astype(T.dtype)
        weak = np.asfortranarray(orthonormal(adjoint_product(self.M, self.solve_adjoint(start))))
        scale = abs(T).power(2).sum(axis=0).clip(min=np.finfo(float).tiny) ** -0.5

        def product(y: Array) -> Array:
            self.control.check()
            return np.asarray(weak @ y[:count] + T @ (scale * y[count:]))

        def adjoint(x: Array) -> Array:
            return np.concatenate([adjoint_product(weak, x), scale * adjoint_product(T, x)])

        return LinearOperator((self.length, count + len(scale)), product, adjoint, dtype=T.dtype)

    def _residuals(self, vectors: Array, error: float) -> Array | None:
        """The projections, as residuals of least squares; or None if the equations are ill-conditioned."""
        from scipy.sparse.linalg import lsmr

        T, rests, least = self._complement, [], error / SKEWED**2  # Z and its adjoint each magnify it
        for vector in vectors.T:
            y, _, steps, *_ = lsmr(T, vector, damp=DAMPING, atol=least, btol=0, maxiter=RESIDUAL_STEPS)
            if steps == RESIDUAL_STEPS:
                return None
            rests.append(vector - T @ y)
        return np.column_stack(rests)

    def project(self, vectors: Array, error: float) -> tuple[Array, bool]:
        """The projection of each column, and whether all are within this relative error.

        Without a basis, block conjugate gradients minimize ||v - Z c||. As Z has no singular value below 1,
        the gradient bounds the error. As a rule it is no more than the later half of the steps has gained.

        A skewed block needs hundreds of steps, even where the matrix is well conditioned, as a regression is.
        So if the equations are the fewer, one step aims at the residual of least squares on them.
        """
        if self.is_direct:
            return self.basis @ (self.basis.conj().T @ vectors), True
        self.make_room(vectors.shape[1])
        rest, last = vectors.copy(), vectors[:, :0]
        gains: list[Array] = []
        for count in range(PROJECTION_STEPS):
            gradient = rest - adjoint_product(self.M, self.solve_adjoint(rest))
            gradient[self.taken] = 0
            errors = lengths(gradient)
            if count >= _LEAST_STEPS:
                errors = np.linalg.norm(gains[count // 2 :], axis=0).clip(errors / TRUSTED_STALL, errors)
            pending = errors > error * lengths(vectors - rest)
            if not pending.any():
                return vectors - rest, True
            aims = None
            if count == _QUICK_STEPS and self.dimension > len(self.taken):
                aims = self._residuals(rest[:, pending], error)
            steps = orthonormal(gradient[:, pending] if aims is None else aims)
            steps = self.corrected(self.corrected(steps))
            if not np.isfinite(steps).all():
                break
            steps /= lengths(steps).clip(min=1)
            steps, sizes, _ = np.linalg.svd(steps - last @ (last.conj().T @ steps), full_matrices=False)
            last = steps[:, sizes > NEW_DIRECTION]
            parts = last.conj().T @ rest
            rest -= last @ parts
            gains.append(lengths(parts))
        return vectors - rest, False


def right_side(A: Any, block: Block, control: Control) -> NullSide:
    return NullSide(A, block.solve, block.solve_adjoint, block.columns, block.rows, control)


def left_side(A: Any, block: Block, control: Control) -> NullSide:
    return NullSide(
        A.T.conj(copy=False), block.solve_adjoint, block.solve, block.rows, block.columns, control
    )
