"""The pseudo-inverse of a matrix of any rank, with no null basis: by damped factors, or by LSMR if that is
predicted to end sooner."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._factor.thresholds import EPSILON, FRONTS_LEAST_ENTRIES, NEAR, PROOF_WORK, ROUND_OFF
from sparsebasis._rank.damping import System
from sparsebasis._rank.systems import Systems, Upright
from sparsebasis._rank.thresholds import FAR_CHEAPER, SURELY
from sparsebasis._solve.augmented import Augmented, DampedStep, Singular, Step
from sparsebasis._solve.iterative import Lsmr
from sparsebasis._solve.thresholds import BELOW_KEPT, NOISY, SEMINORMAL, SETTLED

_FIRST_STEPS = 16  # of LSMR, which take about as long as an analysis
_WORTH_A_TRIAL = 100  # steps: what has not converged in the first few seldom does in fewer
_LEAST_SOLVES = 6  # by LSMR, the trial included, that must take no longer than the factors
_MOST_STEPS = 20_000  # where factors would not fit; round-off stalls an iteration that needs more
_SVD_COPIES = 6


class Spectrum(NamedTuple):
    """What is known of the singular values."""

    rank: int
    kept: float  # sigma_r, or less
    dropped: float  # sigma_r+1, or more
    stiff: bool = False  # whether the sizes of the lines make the condition


class Request(NamedTuple):
    """What an inverse is first wanted for. Without a gap, it serves only that side of the matrix."""

    adjoint: bool
    solves: int
    workers: int
    damp: float = 0.0  # with it, the inverse is that of Tikhonov's problem


@dataclass(frozen=True)
class Inverse:
    shape: tuple[int, int]
    upright: Upright
    symmetric: bool  # then a fit will do for either side, and is the more accurate
    route: Augmented | Lsmr

    def solve(self, vectors: Array, adjoint: bool, sizes: Array, control: Control) -> tuple[Array, Array]:
        """As `Augmented.solve`, for the matrix as it was given."""
        (_, transposed, lines), length = self.upright, self.shape[0 if adjoint else 1]
        sides, x = vectors[lines[adjoint]], np.zeros((length, vectors.shape[1]), vectors.dtype)
        sides, is_dual = sides.conj() if transposed else sides, adjoint != transposed and not self.symmetric
        found, errors = self.route.solve(sides, is_dual, sizes, control)
        x[lines[not adjoint]] = found.conj() if transposed else found
        return x, errors


def _by_svd(T: Any, rank: int, damp: float) -> Step:
    with logged("dense SVD", T.shape):
        reserve(_SVD_COPIES * math.prod(T.shape) * T.dtype.itemsize, "a dense SVD")
        U, values, Vh = np.linalg.svd(T.toarray() if sp.issparse(T) else T, full_matrices=False)
    return Singular(U[:, :rank], values[:rank], Vh[:rank], damp)


def _factored(systems: Systems, known: Spectrum, request: Request, control: Control) -> Step:
    """The damping lies inside the gap, and well below its upper end, which may be only an estimate."""
    from sparsebasis._factor.qr.damped import DampedQR
    from sparsebasis._factor.qr.engine import Keep

    T, scaled, workers = systems.upright.T, systems.scaled, request.workers
    noise = EPSILON * scaled.norm
    dropped = max(known.dropped, noise) * (known.rank < T.shape[1])
    inside = min(known.kept / BELOW_KEPT, math.sqrt(known.kept * max(scaled.rtol, ROUND_OFF) * scaled.norm))
    damping = max(inside, math.sqrt(known.kept * dropped), request.damp)
    leak = max((dropped / damping) ** 2, noise / damping) if dropped else 0.0

    def step(system: System, keep: Keep = Keep.R) -> Step:
        """A border cancels in the seminormal equations, wherever the other rows leave a null vector."""
        if isinstance(system, DampedQR) and (keep > Keep.R or system.has_border):
            factors = system.factor(damping, workers, control, max(keep, Keep.Q))
            return DampedStep(T, factors, factors.solve_augmented, damping, leak)
        return DampedStep(T, system.factor(damping, workers, control), None, damping, leak)

    is_rough = max(known.kept, request.damp) < SEMINORMAL * scaled.norm
    if known.stiff or (is_rough and not systems.is_shifted(control)):
        qr = qr if isinstance(qr := systems.qr(control), DampedQR) else DampedQR(T, control)
        needs_q = not known.kept and request.adjoint != systems.upright.transposed
        if needs_q or qr.work <= PROOF_WORK + FAR_CHEAPER * systems.cheapest(control).work:
            return step(qr, Keep.STIFF if known.stiff else Keep.Q)
    return systems.use(step, control)


def _by_lsmr(
    systems: Systems, known: Spectrum, request: Request, steps: int, control: Control
) -> Inverse | None:
    """It must stop before it fits what was dropped, and not before it has seen all that is kept."""
    T, scaled = systems.upright.T, systems.scaled
    accuracy = max(SETTLED, SURELY * known.dropped / scaled.norm)
    least = max(math.sqrt(T.shape[0]) * accuracy, NEAR * scaled.rtol) * scaled.norm
    if max(known.kept, request.damp) <= least:
        return None
    lsmr = Lsmr(T, request.damp, accuracy, min(steps, _MOST_STEPS)).tried(control)
    return Inverse(scaled.A.shape, systems.upright, False, lsmr) if lsmr else None


def iterated(
    systems: Systems, known: Spectrum, request: Request, work: Callable[[], int], control: Control
) -> Inverse | None:
    """By LSMR, if that is quicker than factors of this work. It does not filter noise out, as they do."""
    entries = systems.upright.T.size + sum(systems.upright.T.shape)
    if entries < FRONTS_LEAST_ENTRIES:
        return None
    is_quiet = known.dropped <= NOISY * systems.scaled.norm
    if is_quiet and (inverse := _by_lsmr(systems, known, request, _FIRST_STEPS, control)):
        return inverse
    steps = work() // entries // max(request.solves, _LEAST_SOLVES)
    return _by_lsmr(systems, known, request, steps, control) if steps > _WORTH_A_TRIAL else None


def pseudo_inverse(systems: Systems, known: Spectrum, request: Request, control: Control) -> Inverse:
    T, shape, damp = systems.upright.T, systems.scaled.A.shape, request.damp
    if systems.suits_svd and not known.stiff:
        return Inverse(shape, systems.upright, False, Augmented(T, _by_svd(T, known.rank, damp), damp))
    if inverse := iterated(systems, known, request, lambda: systems.work(control), control):
        return inverse
    try:
        step = _factored(systems, known, request, control)
    except MemoryError as error:
        if inverse := _by_lsmr(systems, known, request, _MOST_STEPS, control):
            return inverse
        raise MemoryError(f"for least squares, {error}; scipy.sparse.linalg.lsmr needs none") from None
    return Inverse(shape, systems.upright, systems.is_shifted(control), Augmented(T, step, damp))
