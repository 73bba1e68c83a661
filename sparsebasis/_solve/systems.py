"""Rough solutions of the augmented system of independent columns T (Bjorck, 1967):

    [ a I   T ] [ s / a ]   [ top        ]
    [ T^H   0 ] [   y   ] = [ bottom / a ]        so that s + T y = top, and T^H s = bottom.

A row that is not much larger than a is eliminated beforehand. With unit columns and a = 1 that leaves the
normal equations, and a border of the rows that are too long for them.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.thresholds import FREE_WORK
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.vectors import adjoint_product, random_vector
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import UNLIMITED, Budget, OverBudget
from sparsebasis._factor.eliminate import by_fronts, by_markowitz
from sparsebasis._factor.markowitz.engine import any_order
from sparsebasis._factor.order import ScalarOrder, frontal_order
from sparsebasis._factor.scale import largest_by_column, of_unit_size
from sparsebasis._factor.thresholds import (
    DEFINITE,
    EPSILON,
    FRONTS_LEAST_ENTRIES,
    HEADROOM,
    NONSINGULAR,
    QUICK,
)
from sparsebasis._rank.thresholds import PROOF_WORK
from sparsebasis._solve.thresholds import GRADIENT_GAIN, LIGHT_ROW, SHIFT, SOLVES_PER_FACTORIZATION

_BYTES_PER_ENTRY = 60  # of the system, while it is assembled
_SHORT = 40  # entries; a row with no more is never worth a place in the border
_PRODUCTS_PER_ENTRY = 40  # the longest rows go to the border until the others need no more
_MOST_STEPS = 20_000  # where factors would not fit; round-off stalls conjugate gradients that need more
_PATIENCE = 4  # times the steps that a trial may take, for any other right-hand side


class SystemFactors(NamedTuple):
    T: Any  # by rows
    border: Array  # the rows that keep their unknown
    weight: float  # a
    block: Block

    def solve(self, top: Array, bottom: Array, control: Control) -> tuple[Array, Array]:
        """y and s."""
        inner, count = top.copy(), len(self.border)
        inner[self.border] = 0
        sides = np.r_[top[self.border], (bottom - adjoint_product(self.T, inner)) / self.weight]
        solved = self.block.solve(sides)
        rest = top - self.T @ solved[count:]
        rest[self.border] = self.weight * solved[:count]
        return solved[count:], rest


class Gradients(NamedTuple):
    """Conjugate gradients. Where factors fill in, as for crossed designs, few steps are needed."""

    T: Any
    K: Any  # as for factors
    border: Array
    steps: int

    def iterate(self, side: Array, steps: int, control: Control) -> tuple[Array, bool]:
        """For the normal equations; and whether they have converged."""
        from scipy.sparse.linalg import LinearOperator, cg

        def product(y: Array) -> Array:
            control.check()
            whole = np.r_[long @ y, -y]
            return np.asarray((self.K @ whole)[len(self.border) :])

        long = self.T[self.border]
        gram = LinearOperator((len(side),) * 2, product, dtype=self.T.dtype)
        y, failure = cg(gram, side, rtol=GRADIENT_GAIN, maxiter=steps)
        return y, not failure

    def solve(self, top: Array, bottom: Array, control: Control) -> tuple[Array, Array]:
        sides = adjoint_product(self.T, top) - bottom
        y = np.column_stack([self.iterate(side, _PATIENCE * self.steps, control)[0] for side in sides.T])
        return y, top - self.T @ y


def _long_rows(T: Any) -> Array:
    counts = np.diff(T.indptr).astype(float)
    order = np.argsort(counts, kind="stable")
    costly = np.cumsum(counts[order] ** 2) > _PRODUCTS_PER_ENTRY * T.nnz
    dense = counts[order] > max(_SHORT, math.sqrt(T.nnz))  # its square alone outweighs T
    return np.sort(order[(costly | dense) & (T.shape[1] ** 2 > T.nnz)])


def _assembled(T: Any, border: Array, weight: float, shift: float) -> Any:
    counts, inner = np.diff(T.indptr).astype(float), np.ones(T.shape[0], bool)
    inner[border] = False
    entries = min(np.square(counts[inner]).sum(), T.shape[1] ** 2) + 2 * counts[border].sum() + len(border)
    reserve(_BYTES_PER_ENTRY * entries * (T.dtype.itemsize // 8), "the least-squares system")
    short, long = T[inner] if len(border) else T, T[border]
    K = (short.T.conj(copy=False) @ short + shift * sp.eye_array(T.shape[1])) / -weight
    if len(border):
        K = sp.block_array([[weight * sp.eye_array(len(border)), long], [long.T.conj(), K]])
    K = sp.csc_array(K)
    K.eliminate_zeros()
    K.sort_indices()
    return K


def _affordable_steps(work: int, entries: int) -> int:
    """In the time of a costly factorization."""
    return work // entries if work > PROOF_WORK else 0


def normal_system(T: Any, workers: int, control: Control) -> SystemFactors | Gradients:
    """For unit columns. It is shifted, so it has factors however near to dependent they are."""
    K = _assembled(T, border := _long_rows(T), 1.0, SHIFT)
    scaled = of_unit_size(K, EPSILON / HEADROOM, 0.0)
    if K.nnz < FRONTS_LEAST_ENTRIES:
        with contextlib.suppress(OverBudget):
            scalar = ScalarOrder(scaled, False, [any_order(np.arange(K.shape[1]))])
            return SystemFactors(
                T, border, 1.0, by_markowitz(scalar, QUICK, Budget(FREE_WORK), control).block()
            )
    order = frontal_order(scaled, control)
    steps = _affordable_steps(order.analysis.work, K.nnz)

    def gradients(steps: int) -> Gradients | None:
        if not steps:
            return None
        control.begin("iterating")
        trial, side = Gradients(T, K, border, steps), adjoint_product(T, random_vector(T.shape[0], 12))
        return trial if trial.iterate(side, steps, control)[1] else None

    if cheaper := gradients(steps // SOLVES_PER_FACTORIZATION):
        return cheaper
    try:
        elimination = by_fronts(
            order, NONSINGULAR if len(border) else DEFINITE, Budget(UNLIMITED), workers, control
        )
    except MemoryError as error:
        if patient := gradients(min(steps, _MOST_STEPS)):
            return patient
        raise MemoryError(
            f"for the least-squares system, {error}; scipy.sparse.linalg.lsmr needs none"
        ) from None
    return SystemFactors(T, border, 1.0, elimination.block())


def stiff_system(T: Any, weight: float, budget: int, workers: int, control: Control) -> SystemFactors:
    """For rows of very different sizes, with entries up to 1. Those above the `weight` are heavy.

    Heavy rows stay out of the normal equations, whose round-off would swallow the light ones.
    """
    border = np.union1d(np.flatnonzero(largest_by_column(T.T) > weight), _long_rows(T))
    order = frontal_order(of_unit_size(_assembled(T, border, weight, 0.0), 0.0, 0.0), control)
    elimination = by_fronts(order, NONSINGULAR, Budget(budget), workers, control)
    elimination.take(EPSILON * weight / LIGHT_ROW**3)
    return SystemFactors(T, border, weight, elimination.block())
