"""The last check of null vectors, against the matrix as the caller passed it.

What fails is refined: by solves with the block and, if the matrix is noisy, by least squares on all its rows.
Both change only entries in the block's columns, so the vectors stay independent.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.null.noise import new_check, residuals_of
from sparsebasis._bases.null.vectors import check_fits
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.block import BATCH, in_batches
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.projection import NullSide, left_side, right_side
from sparsebasis._elimination.scale import largest_by_column
from sparsebasis._elimination.thresholds import REFINED, SAMPLE_ERROR


def _unscale(found: Factorization, Z: Any, fundamental: bool) -> None:
    """Each vector's own entry stays 1; or else its largest becomes 1."""
    scale = found.scaled.col_scale
    if scale is not None:
        Z.data *= scale[Z.indices]
        units = scale[complement(found.block.columns, len(scale))] if fundamental else largest_by_column(Z)
        Z.data /= np.repeat(units, np.diff(Z.indptr))


def _refinements(left: NullSide, right: NullSide, vectors: Array) -> Iterator[Array]:
    vectors = right.corrected(right.corrected(vectors))
    yield vectors
    images = right.M @ vectors
    yield vectors - right.solve(images - left.project(images, SAMPLE_ERROR)[0])


def finished(
    found: Factorization, Z: Any, fundamental: bool, control: Control, longest: float = math.inf
) -> tuple[sp.csc_array, float]:
    """The caller's vectors, from those of the scaled matrix; and the worst ||A z|| / (||A|| ||z||).

    No vector counts as longer than `longest`. An unclear rank is warned of anyway, and nothing is refined.
    """
    scaled, given = found.scaled, found.scaled.unscaled
    if not (Z.shape[1] and given.norm):
        return Z, 0.0
    control.begin("checking")
    check, enough = new_check(given), given.residual / REFINED

    def misses_of(vectors: Any, denoise: bool) -> Array:
        misses = residuals_of(check, vectors, denoise, control) / given.norm
        if longest < math.inf:
            misses *= (np.hypot.reduceat(abs(vectors.data), vectors.indptr[:-1]) / longest).clip(min=1)
        return np.nan_to_num(misses, nan=math.inf, posinf=math.inf)

    with np.errstate(all="ignore"):
        if scaled.given:
            residuals_of(new_check(scaled), Z, True, control)
            _unscale(found, Z, fundamental)
        misses = misses_of(Z, not scaled.given)
        failing = np.flatnonzero((misses > enough) & found.evidence.clear)
        if len(failing):
            scale = 1 if scaled.col_scale is None else scaled.col_scale[:, None]
            left, right = (side(scaled.A, found.block, control) for side in (left_side, right_side))
            right.make_room(min(len(failing), BATCH))
            parts, place, count, entries = [Z], np.arange(Z.shape[1]), Z.shape[1], Z.nnz
            with one_blas_thread():
                for batch in in_batches(failing):
                    for vectors in _refinements(left, right, Z[:, batch].toarray() / scale):
                        parts.append(sp.csc_array(vectors * scale))
                        new = misses_of(parts[-1], True)
                        better = np.flatnonzero((new < misses[batch]) & (misses[batch] > enough))
                        place[batch[better]], misses[batch[better]] = count + better, new[better]
                        count, entries = count + len(batch), entries + parts[-1].nnz
                        check_fits(entries, Z.dtype)
                        if misses[batch].max() <= enough:
                            break
            Z = sp.hstack(parts, format="csc")[:, place]
    Z.sort_indices()
    return Z, float(misses.max())
