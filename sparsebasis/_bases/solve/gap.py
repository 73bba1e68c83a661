"""Bounds on the singular values on both sides of the rank, taken further than the verdict needed them."""

import math

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._elimination.evidence import (
    PATIENT_SWEEPS,
    narrow_residual,
    schur_norm,
    smallest_singular_value,
)
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.thresholds import ALL_BUT, EPSILON, SURELY


def gap_of(found: Factorization, control: Control) -> tuple[float, float]:
    scaled, block, spectrum = found.scaled, found.block, found.evidence.spectrum
    A, noise = scaled.A, EPSILON * scaled.norm
    kept = smallest_singular_value(A, block, patient=True).value / ALL_BUT
    dropped = min(narrow_residual(A, block, 0, control), ALL_BUT * schur_norm(A, block, 0, PATIENT_SWEEPS))
    if spectrum and spectrum.rank == block.rank:
        slack = ALL_BUT if spectrum.sharp else SURELY
        kept, dropped = max(kept, spectrum.kept / slack), min(dropped, spectrum.dropped * slack)
    kept, dropped = max(kept - noise, 0), (dropped + noise) * (block.rank < min(A.shape))
    with np.errstate(over="ignore"):
        return float(np.ldexp(kept, -scaled.shift)) if block.rank else math.inf, float(
            np.ldexp(dropped, -scaled.shift)
        )
