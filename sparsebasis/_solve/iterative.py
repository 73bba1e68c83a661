"""Least squares by LSMR (Fong and Saunders, 2011), which from zero tends to the shortest solution.

It is for matrices that are well conditioned but fill in: effects crossed at random, simplicial complexes.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import adjoint_product, norm, random_vector

_PATIENCE = 4  # times the steps of the trial, for any other right-hand side
_SOLVED, _OUT_OF_STEPS = 1, 7  # SciPy's codes


@dataclass(frozen=True)
class Lsmr:
    T: Any
    damp: float
    accuracy: float  # the backward error at which it stops
    steps: int
    condition: float = 1.0  # about T's

    def _run(self, b: Array, adjoint: bool, btol: float, control: Control) -> tuple[Any, ...]:
        from scipy.sparse.linalg import LinearOperator, lsmr

        def forward(x: Array) -> Array:
            control.check()
            return np.asarray(self.T @ x)

        operator = LinearOperator(self.T.shape, forward, lambda y: adjoint_product(self.T, y), dtype=b.dtype)
        return tuple(
            lsmr(operator.H if adjoint else operator, b, self.damp, self.accuracy, btol, 0, self.steps)
        )

    def tried(self, control: Control) -> "Lsmr | None":
        """On a random right-hand side, which has a part along every singular vector."""
        control.begin("iterating")
        with logged("LSMR trial", self.T.shape) as facts:
            probe = random_vector(self.T.shape[0], 12).astype(self.T.dtype)
            _, outcome, steps, _, _, size, _, length = self._run(probe, False, self.accuracy, control)
            facts.update(steps=steps, converged=outcome != _OUT_OF_STEPS)
        if outcome == _OUT_OF_STEPS:
            return None
        return replace(self, steps=_PATIENCE * self.steps, condition=size * length)

    def solve(self, vectors: Array, adjoint: bool, sizes: Array, control: Control) -> tuple[Array, Array]:
        """As `Augmented.solve`."""
        x = np.zeros((self.T.shape[0 if adjoint else 1], vectors.shape[1]), vectors.dtype)
        errors = np.zeros(vectors.shape[1])
        for j in np.flatnonzero(vectors.any(axis=0)):
            b = np.ascontiguousarray(vectors[:, j])
            enough = self.accuracy * max(sizes[j], norm(b))
            x[:, j], outcome, _, left, *_ = self._run(b, adjoint, enough / norm(b), control)
            if outcome == _SOLVED and left > enough and not self.damp:  # it has judged by the length of x
                b = b - (adjoint_product(self.T, x[:, j]) if adjoint else self.T @ x[:, j])
                x[:, j] += self._run(b, adjoint, enough / (norm(b) or 1), control)[0]
            errors[j] = math.inf if outcome == _OUT_OF_STEPS else self.accuracy * self.condition
        return x, errors
