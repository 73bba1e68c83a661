"""Bounds on the singular values on both sides of the rank, taken further than the verdict needed them."""

import math

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.thresholds import EPSILON
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import PATIENT_SWEEPS, null_residual, schur_norm, smallest_singular_value
from sparsebasis._rank.thresholds import ALL_BUT, NARROW, SURELY
from sparsebasis._solve.side import sizes_of
from sparsebasis._solve.solver import Solver


def _last_kept(found: Decomposition, workers: int, control: Control) -> float:
    """By power iteration on the pseudo-inverse, from above."""
    solver, A = Solver(found.as_scaled(), workers), found.scaled.A
    vector = random_vector(A.shape[0], 15)[:, None].astype(A.dtype)
    vector = solver.inverse_iteration(vector, False, PATIENT_SWEEPS, control)
    return float(np.nan_to_num(1 / sizes_of(vector)[0]))


def gap_of(found: Decomposition, workers: int, control: Control) -> tuple[float, float]:
    """The block's own bounds, unless they were too loose for the verdict."""
    scaled, block, count = found.scaled, found.block, found.certificate
    A, noise = scaled.A, EPSILON * scaled.norm
    kept = smallest_singular_value(A, block, patient=True).value / ALL_BUT
    dropped = min(
        null_residual(A, block, NARROW, 0, control), ALL_BUT * schur_norm(A, block, 0, PATIENT_SWEEPS)
    )
    if count.counted and count.rank == block.rank:
        if kept < count.kept / SURELY:
            kept = max(kept, min(count.kept, _last_kept(found, workers, control)) / SURELY)
        dropped = min(dropped, count.dropped * SURELY)
    kept, dropped = max(kept - noise, 0), (dropped + noise) * (block.rank < min(A.shape))
    with np.errstate(over="ignore"):
        kept, dropped = np.ldexp([kept if block.rank else math.inf, dropped], -scaled.shift).tolist()
    return kept, dropped
