"""What is known of the singular values on both sides of the tolerance: from a block, or from a count.

A factored r x r block B of A, with the Schur complement S, gives

    sigma_r(A) >= sigma_min(B)        and        sigma_r+1(A) <= ||S||.

Both bounds are loose when the other rows and columns need large coefficients on B's. An orthonormal null
basis removes that factor from the second, if the null space is narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import DENSE_SPEED
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.thresholds import NEAR
from sparsebasis._rank.estimates import (
    PATIENT_SWEEPS,
    Smallest,
    null_residual,
    schur_norm,
    smallest_singular_value,
)
from sparsebasis._rank.thresholds import ALL_BUT, GAP, MARGIN, NARROW, SURELY


class Certificate(NamedTuple):
    rank: int
    least: int  # this and any rank up to `most` is that of some tolerance within NEAR times ours
    most: int
    kept: float  # sigma_r
    dropped: float  # sigma_r+1
    clear: bool
    counted: bool  # if not, `kept` and `dropped` are a block's bounds, from below and from above
    lacks_block: bool = False  # whether a repair has found none that is sound, or none within the band

    def allows(self, rank: int) -> bool:
        return self.least <= rank <= self.most


def is_gap(kept: float, dropped: float, tolerance: float) -> bool:
    return bool(kept > MARGIN * tolerance and kept >= GAP * dropped)


def of_ritz_values(values: Array, weights: Array, rank: int, tolerance: float) -> Certificate:
    """From the singular values next to the tolerance, each of which stands for `weights` many."""
    above, near = values > tolerance, NEAR / SURELY
    fewer = int(weights[above & (values <= near * tolerance)].sum())
    more = int(weights[~above & (values > tolerance / near)].sum())
    kept, dropped = float(values[above].min(initial=math.inf)), float(values[~above].max(initial=0))
    return Certificate(rank, rank - fewer, rank + more, kept, dropped, is_gap(kept, dropped, tolerance), True)


def of_singular_values(values: Array, tolerance: float) -> Certificate:
    return of_ritz_values(values, np.ones(len(values)), int(np.count_nonzero(values > tolerance)), tolerance)


def _bounds(scaled: Scaled, block: Block, work: int, control: Control) -> tuple[Smallest, float, bool]:
    """Also whether the dropped values are surely below the tolerance. Each bound is tried only if the cheaper
    ones leave the rank in doubt."""
    A, tolerance, below = scaled.A, scaled.tolerance, scaled.tolerance / SURELY
    narrow = min(A.shape) - block.rank <= NARROW
    dropped = null_residual(A, block, NARROW, below, control) if narrow else math.inf
    smallest = smallest_singular_value(A, block, max(MARGIN * tolerance, GAP * min(dropped, tolerance)))
    if smallest.value <= MARGIN * tolerance:
        dropped = dropped if narrow else schur_norm(A, block, tolerance, 1)
        return smallest, dropped, narrow and dropped <= below
    enough = min(below, smallest.value / GAP)
    if dropped > enough:
        dropped = min(dropped, schur_norm(A, block, tolerance))
    if dropped > enough and not (narrow and dropped > below):
        widest = min(NARROW * work / (block.size + A.nnz), math.sqrt(DENSE_SPEED * work / sum(A.shape)))
        dropped = min(dropped, null_residual(A, block, max(widest, NARROW), enough, control))
    if below < dropped <= min(tolerance / ALL_BUT, smallest.value / GAP):
        dropped, below = schur_norm(A, block, tolerance, PATIENT_SWEEPS), tolerance / ALL_BUT
    return smallest, dropped, dropped <= below


def certify(scaled: Scaled, block: Block, work: int, control: Control) -> tuple[Certificate, Smallest]:
    """`work` is about what a bound may cost."""
    control.begin("verifying")
    with logged("certificate", scaled.A.shape) as facts:
        smallest, dropped, spans = _bounds(scaled, block, work, control)
        clear = spans and is_gap(smallest.value, dropped, scaled.tolerance)
        size = scaled.norm or 1.0
        facts.update(entries=block.size, kept=smallest.value / size, dropped=dropped / size, clear=clear)
    least = block.rank if smallest.value > SURELY * scaled.tolerance / NEAR else 0
    most = block.rank if spans else min(scaled.A.shape)
    return Certificate(block.rank, least, most, smallest.value, dropped, clear, False), smallest
