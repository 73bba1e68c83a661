"""The last check of null vectors, against the matrix as the caller passed it.

What fails is refined: by solves with the block and, if the matrix is noisy, by least squares on all its rows.
Both change only entries in the block's columns, so the vectors stay independent.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product
from sparsebasis._factor.block import BATCH, in_batches
from sparsebasis._factor.fundamental.build import fundamental_basis
from sparsebasis._factor.fundamental.denoise import without_noise
from sparsebasis._factor.fundamental.noise import NoiseCheck, new_check, residuals_of
from sparsebasis._factor.fundamental.vectors import check_fits
from sparsebasis._factor.scale import largest_by_column
from sparsebasis._factor.thresholds import EPSILON
from sparsebasis._null.thresholds import REFINED
from sparsebasis._rank.decomposition import Decomposition

if TYPE_CHECKING:
    from sparsebasis._factor.qr.damped import DampedFactors

_COPIES = 6  # of a batch, while it is refined


def _unscale(found: Decomposition, Z: Any, own: Array | None) -> None:
    """The entry in each vector's own column stays 1; or else its largest becomes 1."""
    scale = found.scaled.col_scale
    if scale is not None:
        Z.data *= scale[Z.indices]
        units = largest_by_column(Z) if own is None else scale[own]
        Z.data /= np.repeat(units, np.diff(Z.indptr))


class _Judge(NamedTuple):
    """Of vectors in the caller's coordinates."""

    check: NoiseCheck
    norm: float
    longest: float
    control: Control

    def misses(self, Z: Any, residuals: Array) -> Array:
        misses = residuals / self.norm
        if self.longest < math.inf:
            lengths = np.hypot.reduceat(abs(Z.data), Z.indptr[:-1])
            terms = np.maximum.reduceat(abs(Z.data) * self.check.col_size[Z.indices], Z.indptr[:-1])
            rounding = EPSILON * terms / self.norm  # what the caller's own product may lose
            misses = np.maximum(misses * lengths, rounding) / lengths.clip(max=self.longest)
        return np.nan_to_num(misses, nan=math.inf, posinf=math.inf)


class _Refiner:
    def __init__(self, found: Decomposition, control: Control) -> None:
        self._found, self._control = found, control

    @cached_property
    def _normal(self) -> "DampedFactors | None":
        """Of the block's columns, with all their rows."""
        from sparsebasis._factor.qr.damped import DampedQR

        scaled = self._found.scaled
        C = scaled.A[:, self._found.block.columns].tocsr()
        try:
            return DampedQR(C[np.diff(C.indptr) > 0], self._control).factor(
                EPSILON * scaled.norm, 1, self._control
            )
        except MemoryError:
            return None

    def refinements(self, vectors: Array) -> Iterator[Array]:
        A, block = self._found.scaled.A, self._found.block
        for _ in range(2):
            self._control.check()
            vectors = vectors - block.solve(A @ vectors)
        yield vectors
        for _ in range(2 if block.rank and self._normal else 0):
            assert self._normal
            vectors = vectors.copy()
            vectors[block.columns] -= self._normal.solve(adjoint_product(A, A @ vectors)[block.columns])
            yield vectors


def _refined(found: Decomposition, judge: _Judge, Z: Any, misses: Array, enough: float) -> Any:
    """Z with better vectors for those that miss by more than is enough. `misses` follows."""
    scaled, failing = found.scaled, np.flatnonzero(misses > enough)
    scale = 1 if scaled.col_scale is None else scaled.col_scale[:, None]
    refiner = _Refiner(found, judge.control)
    free = complement(found.block.columns, Z.shape[0])
    reserve(_COPIES * min(len(failing), BATCH) * max(scaled.A.shape) * Z.dtype.itemsize, "the null vectors")
    parts, place, count, entries = [Z], np.arange(Z.shape[1]), Z.shape[1], Z.nnz
    for batch in in_batches(failing):
        for vectors in refiner.refinements(Z[:, batch].toarray() / scale):
            W = sp.csc_array(vectors * scale)
            clean, residuals = without_noise(judge.check, W.copy(), found.work, judge.control)
            if clean[free].nnz == W[free].nnz:  # the entries that make the vectors independent
                W, residuals = clean, residuals_of(judge.check, clean, judge.control, residuals)
            else:
                residuals = residuals_of(judge.check, W, judge.control)
            new = judge.misses(W, residuals)
            better = np.flatnonzero((new < misses[batch]) & (misses[batch] > enough))
            place[batch[better]], misses[batch[better]] = count + better, new[better]
            parts.append(W)
            count, entries = count + len(batch), entries + W.nnz
            check_fits(entries, Z.dtype)
            if misses[batch].max() <= enough:
                break
    return sp.hstack(parts, format="csc")[:, place]


def finished(
    found: Decomposition, Z: Any, own: Array | None, control: Control, longest: float = math.inf
) -> tuple[sp.csc_array, float]:
    """The caller's vectors, from those of the scaled matrix; and the worst ||A z|| / (||A|| ||z||).

    Vectors with 1 in their `own` free columns lose their noise here. Others must have lost it before they
    were found independent.
    No vector counts as longer than `longest`. An unclear rank is warned of anyway, and nothing is refined.
    """
    scaled, given = found.scaled, found.scaled.unscaled
    if not (Z.shape[1] and given.norm):
        return Z, 0.0
    control.begin("checking")
    judge, enough = _Judge(new_check(given), given.norm, longest, control), given.residual / REFINED
    with np.errstate(all="ignore"):
        if own is not None:
            Z, residuals = without_noise(
                new_check(scaled) if scaled.given else judge.check, Z, found.work, control
            )
        _unscale(found, Z, own)
        residuals = residuals_of(
            judge.check, Z, control, residuals if own is not None and not scaled.given else None
        )
        misses = judge.misses(Z, residuals)
        if found.clear and misses.max() > enough:
            with one_blas_thread():
                Z = _refined(found, judge, Z, misses, enough)
    Z.sort_indices()
    return Z, float(misses.max())


def fundamental_vectors(
    found: Decomposition, control: Control, columns: Array | None = None, longest: float = math.inf
) -> tuple[sp.csc_array, float]:
    """As `finished`: those of these ascending free columns, or of all."""
    columns = complement(found.block.columns, found.scaled.A.shape[1]) if columns is None else columns
    return finished(
        found, fundamental_basis(found.scaled, found.block, control, columns), columns, control, longest
    )
