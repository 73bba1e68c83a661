"""Choose how a system is solved, from what the rank has left; and check the solution.

A block that spans the matrix gives the solution (`block`). Where there is none, or it spans only roughly, the
whole matrix is inverted instead (`inverse`). Without a gap, that inverse is damped at the tolerance.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix, as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product, magnitudes, norm, random_vector
from sparsebasis._factor.block import in_batches, null_vector
from sparsebasis._factor.scale import largest_by_column, scale
from sparsebasis._factor.thresholds import EPSILON, LOOSE, NEAR
from sparsebasis._null.thresholds import REFINED
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.driver import factor_matrix
from sparsebasis._rank.estimates import null_residual
from sparsebasis._rank.systems import Systems
from sparsebasis._rank.thresholds import GAP, NARROW
from sparsebasis._solve.block import BlockSolver
from sparsebasis._solve.inverse import Inverse, Request, Spectrum, iterated, pseudo_inverse
from sparsebasis._solve.kept import Kept
from sparsebasis._solve.one_pass import OnePass
from sparsebasis._solve.orthonormal import misses, null_basis, orthonormalized, unpivoted
from sparsebasis._solve.projection import is_narrow
from sparsebasis._solve.side import Side, sizes_of
from sparsebasis._solve.thresholds import BELOW_KEPT, NOISY, SETTLED, TILTED, UNAVOIDABLE


class Solution(NamedTuple):
    """By right-hand side."""

    x: Array
    residual: Array  # ||b - M x||
    gradient: Array  # ||M^H (b - M x) - damp^2 x|| over ||M|| (||b|| + ||M|| ||x||)
    error: Array  # the next correction, beside what it would correct


def _has_gap(found: Rank) -> bool:
    """Also where no count was to be had, and the block is all that is known."""
    count = found.certificate
    return not count.counted or (count.kept >= GAP * count.dropped and count.rank == found.rank)


def _spectrum(found: Rank, control: Control) -> Spectrum | None:
    """In the caller's units; None if there is no gap in those."""
    scaled, kept, dropped = found.scaled, found.certificate.kept, found.certificate.dropped
    if isinstance(found, Decomposition) and dropped > UNAVOIDABLE * scaled.norm:  # the bound may be loose
        dropped = min(dropped, null_residual(scaled.A, found.block, NARROW, EPSILON * scaled.norm, control))
    if given := scaled.given:
        kept /= scaled.gain_over(given)
        dropped = max(dropped * given.gain_over(scaled), EPSILON * given.norm)
    return Spectrum(found.rank, kept, dropped) if _has_gap(found) and kept >= GAP * dropped else None


def _is_rough(found: Decomposition, known: Spectrum) -> bool:
    """Whether the block's spaces are tilted from the singular vectors', or the block is too weak to solve."""
    scaled, size = found.scaled, found.scaled.unscaled.norm
    is_noisy = known.dropped > max(UNAVOIDABLE * size, min(TILTED * known.kept, NOISY * size))
    # Long null vectors can make a bound on round-off look like noise. One of them tells the two apart.
    if is_noisy and known.dropped < LOOSE * size:
        vector = null_vector(scaled.A, found.block, random_vector(scaled.A.shape[1], 21))
        is_noisy = norm(scaled.A @ vector) > UNAVOIDABLE * scaled.norm * norm(vector)
    is_weak = found.certificate.counted and found.smallest.value <= scaled.tolerance and not scaled.given
    return bool(is_noisy or is_weak)


def _damped_part(
    side: Side, shortest: bool, request: Request, control: Control
) -> tuple[Inverse, Array, Array]:
    """For no gap: the inverse, damped at the tolerance, of some columns in some units; and those."""
    columns = np.arange(side.length) if shortest else side.taken
    T, rtol = sp.csc_array(side.M)[:, columns], side.found.scaled.rtol
    units = np.ones(len(columns)) if side.col_scale is None else side.col_scale[columns]
    units = units / (units * largest_by_column(T)).max()
    part = scale(as_matrix(T @ sp.diags_array(units)), rtol)
    light = 1.0 if side.row_scale is None else side.row_scale.min() / side.row_scale.max()
    damp = max(rtol * light / (1 if shortest else NEAR), UNAVOIDABLE) * part.norm
    known, request = Spectrum(min(part.A.shape), 0.0, 0.0), request._replace(adjoint=False, damp=damp)
    return pseudo_inverse(Systems(part), known, request, control), columns, units[:, None]


class Solver:
    """Safe to share between threads. Vectors are columns of the factors' type, in `Side`'s units.

    Only the shortest solution can do without a block, or have a `damp`.
    """

    def __init__(self, found: Rank, workers: int, damp: float = 0.0) -> None:
        self.found, self.workers, self.damp, self._kept = found, workers, damp, Kept()
        self._block = BlockSolver(found) if isinstance(found, Decomposition) else None

    @property
    def sides(self) -> tuple[Side, Side]:
        assert self._block
        return self._block.sides

    @property
    def factored(self) -> Decomposition:
        return self.sides[0].found

    def _whole(self, request: Request, control: Control) -> Inverse | None:
        """The inverse of the whole matrix, if the shortest solution is to come from that."""
        found, given, damp, block = self.found, self.found.scaled.unscaled, self.damp, self._block
        known, is_plain = _spectrum(found, control), given is found.scaled
        systems = found.systems if found.systems and is_plain else Systems(given)
        if block and not damp:
            if not known and (_has_gap(found) or not is_plain):
                return None
            if known and not _is_rough(self.factored, known):
                if not is_plain or any(map(is_narrow, block.sides)):
                    return None
                # The block's lines are a sample on both sides, so LSMR converges far sooner on the whole.
                return iterated(systems, known, request, lambda: block.work(control), control)
        if not known and is_plain:
            damp = max(damp, max(given.rtol, UNAVOIDABLE) * given.norm)
        if not known or damp > known.kept / BELOW_KEPT:  # the damping alone holds the small values back
            known = Spectrum(min(given.A.shape), 0.0, 0.0, stiff=not (known or is_plain))
        try:
            return pseudo_inverse(systems, known, request._replace(damp=damp), control)
        except MemoryError:
            if damp or not block:
                raise
            return None  # the block's solution is rougher, and is checked like any other

    def _batch(self, b: Array, shortest: bool, request: Request, control: Control) -> tuple[Array, Array]:
        """The solutions and their errors."""
        given, adjoint, has_gap = self.found.scaled.unscaled, request.adjoint, _has_gap(self.found)
        x = np.zeros((given.A.shape[not adjoint], b.shape[1]), b.dtype)
        if not self.found.rank:
            return x, np.zeros(b.shape[1])
        least = sizes_of(b) / math.hypot(given.norm, self.damp)
        whole = functools.partial(self._whole, request, control)
        if shortest and (inverse := self._kept.once(adjoint and not has_gap, whole, control)):
            return inverse.solve(b, adjoint, least, control)
        if has_gap and self._block:
            return self._block.solve(b, shortest, request, control)
        damped = functools.partial(_damped_part, self.sides[adjoint], shortest, request, control)
        inverse, columns, units = self._kept.once((adjoint, shortest), damped, control)
        y, errors = inverse.solve(b, False, least, control)
        x[columns] = units * y
        return x, errors

    def solve(self, b: Array, adjoint: bool, shortest: bool, control: Control) -> Solution:
        given, count = self.found.scaled.unscaled, b.shape[1]
        request = Request(adjoint, count, self.workers)
        M = self.sides[True].M if adjoint else given.A
        size = math.hypot(given.norm, self.damp) or 1.0
        x, (errors, residuals, gradients) = np.zeros((M.shape[1], count), b.dtype), np.zeros((3, count))
        for batch in in_batches(np.arange(count)):
            control.begin("solving")
            sides = b[:, batch]
            found, errors[batch] = self._batch(sides, shortest, request, control)
            left = sides - M @ found
            if not self.found.clear:  # in extreme units, rounding x may undo all of the fit
                rounding = EPSILON * sizes_of(magnitudes(M) @ abs(found))
                useless = np.hypot(sizes_of(left), rounding) > (1 + SETTLED) * sizes_of(sides)
                found[:, useless], left[:, useless] = 0, sides[:, useless]
            x[:, batch], residuals[batch] = found, sizes_of(left) * left.any(axis=0)
            gradient = sizes_of(adjoint_product(M, left) - self.damp**2 * found) * sides.any(axis=0)
            gradients[batch] = gradient / size / (sizes_of(sides) + size * sizes_of(found))
        return Solution(x, residuals, gradients, errors * x.any(axis=0))

    def one_pass(self, adjoint: bool, shortest: bool, control: Control) -> OnePass | None:
        """None unless the block gives the solution, with narrow null spaces at most."""
        found, request = self.factored, Request(adjoint, 1, self.workers)
        known = _spectrum(found, control) if found.rank else None
        is_rough = _is_rough(found, known) if known else found.rank < min(found.scaled.A.shape)
        if is_rough or not (self._block and found.rank and found.clear):
            return None
        with one_blas_thread(), np.errstate(all="ignore"):
            return self._block.one_pass(shortest, request, control)

    def inverse_iteration(self, vector: Array, adjoint: bool, sweeps: int, control: Control) -> Array:
        """Solve with the two sides in turn. The length tends to 1 over the last singular value kept."""
        with one_blas_thread(), np.errstate(all="ignore"):
            for _ in range(sweeps):
                vector, adjoint = self.solve(vector / sizes_of(vector), adjoint, True, control).x, not adjoint
        return vector

    def orthonormal(self, adjoint: bool, control: Control) -> tuple[Array, float]:
        """The null basis, and the worst ||M z|| / ||M||. If A is noisy, it is refined against all rows."""
        side, kept = self.sides[adjoint], self._block.dense_basis(adjoint) if self._block else None
        basis = null_basis(side, control) if kept is None else kept.copy()
        miss = misses(side, basis).max(initial=0)
        if self.found.clear and miss > self.found.scaled.unscaled.residual / REFINED:
            better = orthonormalized(side, basis - self.solve(side.M @ basis, adjoint, False, control).x)
            if (new := misses(side, better).max()) < miss:
                basis, miss = better, new
        return unpivoted(side, basis), float(miss)


def new_solver(
    matrix: Matrix, rtol: float | None, equilibrate: bool, workers: int, control: Control
) -> Solver:
    return Solver(factor_matrix(matrix, rtol, equilibrate, (), workers, control), workers)
