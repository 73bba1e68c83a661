"""Bounds on the singular values on both sides of the rank, taken further than the verdict needed them."""

import math
from dataclasses import replace

import numpy as np

from sparsebasis._bases.solve.side import sizes_of
from sparsebasis._bases.solve.solver import Solver
from sparsebasis._core.control import Control
from sparsebasis._elimination.evidence import (
    PATIENT_SWEEPS,
    narrow_residual,
    schur_norm,
    smallest_singular_value,
)
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.scale import random_vector
from sparsebasis._elimination.thresholds import ALL_BUT, EPSILON, SURELY


def _last_kept(found: Factorization, workers: int, control: Control) -> float:
    """By power iteration on the pseudo-inverse, from above."""
    plain = replace(found.scaled, row_scale=None, col_scale=None, given=None)
    solver = Solver(replace(found, scaled=plain), workers)
    vector = random_vector(plain.A.shape[0], 15)[:, None].astype(plain.A.dtype)
    vector = solver.inverse_iteration(vector, False, PATIENT_SWEEPS, control)
    return float(np.nan_to_num(1 / sizes_of(vector)[0]))


def gap_of(found: Factorization, workers: int, control: Control) -> tuple[float, float]:
    """The block's own bounds, unless they were too loose for the verdict."""
    scaled, block, spectrum = found.scaled, found.block, found.evidence.spectrum
    A, noise = scaled.A, EPSILON * scaled.norm
    kept = smallest_singular_value(A, block, patient=True).value / ALL_BUT
    dropped = min(narrow_residual(A, block, 0, control), ALL_BUT * schur_norm(A, block, 0, PATIENT_SWEEPS))
    if spectrum and spectrum.rank == block.rank:
        if kept < spectrum.kept / SURELY:
            kept = max(kept, min(spectrum.kept, _last_kept(found, workers, control)) / SURELY)
        dropped = min(dropped, spectrum.dropped * (ALL_BUT if spectrum.sharp else SURELY))
    kept, dropped = max(kept - noise, 0), (dropped + noise) * (block.rank < min(A.shape))
    with np.errstate(over="ignore"):
        kept, dropped = np.ldexp([kept if block.rank else math.inf, dropped], -scaled.shift).tolist()
    return kept, dropped
