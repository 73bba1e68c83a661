"""Rid stored null vectors of their noise: drop it (`noise`), or correct the entries that stay (`support`)."""

from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._factor.budget import FREE_WORK
from sparsebasis._factor.fundamental.noise import NoiseCheck, drop_noise
from sparsebasis._factor.fundamental.support import on_their_support
from sparsebasis._factor.thresholds import MIXED_UNITS


def without_noise(check: NoiseCheck, Z: Any, work: int, control: Control) -> tuple[Any, Array]:
    """The vectors, for which Z's arrays are used up, and those of their residuals that came to light.

    Entries may be small beside the other terms of the product or, if columns differ, beside each other.
    Corrections may cost about as much as an elimination that took this work.
    """
    sizes, checks = check.col_size[check.col_size > 0], [check]
    if len(sizes) and sizes.max() > MIXED_UNITS * sizes.min():
        checks.append(check._replace(weight=np.full(Z.shape[0], sizes.max())))
    for each in checks:
        residuals, cuts = drop_noise(each, Z, control)
        if cuts.any():
            Z = on_their_support(each, Z, cuts, residuals, FREE_WORK + work, control)
    return Z, residuals
