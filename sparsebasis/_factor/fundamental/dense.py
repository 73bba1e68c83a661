"""Fundamental null vectors from factors that solve densely: pruned, checked and refined in batches."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._factor.block import BATCH, Block, NullBatch
from sparsebasis._factor.budget import UNLIMITED, OverBudget
from sparsebasis._factor.fundamental.noise import NoiseCheck, denoise_dense, new_check
from sparsebasis._factor.fundamental.vectors import check_fits
from sparsebasis._factor.scale import Scaled

_COPIES = 4  # of a batch, while it is checked or refined
_BATCH_SPEED = 16  # entries that a batch reads for one of its vectors, in the time of a sparse update
WORK_PER_ENTRY = 30  # of a null vector: to find it, to store it, and to use it once


def _pruned(check: NoiseCheck, reached: Array, vectors: Array, control: Control) -> tuple[Any, Array]:
    """The vectors as sparse rows, and a mask of those that have not been found accurate."""
    rows, residuals = np.ascontiguousarray(vectors.T), np.empty(vectors.shape[1])
    denoise_dense(check, reached, rows, residuals, control.signals)
    passed = residuals <= check.residual
    stored = np.flatnonzero(rows != 0)
    starts = np.searchsorted(stored, len(reached) * np.arange(len(rows) + 1)).astype(np.int32)
    shape = len(rows), len(check.A.lines.indptr) - 1
    return sp.csr_array((rows.ravel()[stored], reached[stored % len(reached)], starts), shape), ~passed


def _finished(
    A: Any, block: Block, batch: NullBatch, check: NoiseCheck, control: Control
) -> tuple[Any, int, bool]:
    """The batch as sparse rows; the work; and whether it had to be refined."""
    rows, unchecked = _pruned(check, batch.reached, batch.vectors, control)
    work, count = batch.work + batch.vectors.size, len(batch.free)
    if not unchecked.any():
        return rows, work, False
    reserve(_COPIES * count * max(A.shape) * A.dtype.itemsize, "the null vectors")
    whole = rows.T.toarray(order="C")
    images, work = A @ whole, work + count * (A.nnz // _BATCH_SPEED + sum(A.shape))
    if (np.linalg.norm(images, axis=0) <= check.residual * np.linalg.norm(whole, axis=0)).all():
        return rows, work, False
    whole -= block.solve(images)
    whole -= block.solve(A @ whole)  # a vector that was only begun needs both rounds
    rows = _pruned(check, np.arange(len(whole), dtype=np.int32), whole, control)[0]
    return rows, work + count * (2 * block.size // _BATCH_SPEED + len(whole)), True


def dense_vectors(scaled: Scaled, block: Any, free: Array, control: Control, budget: int = UNLIMITED) -> Any:
    """A vector for each of these ascending columns outside the block. The block must have `null_batches`."""
    A, (m, n) = scaled.A, scaled.A.shape
    share = len(free) / max(n - block.rank, 1)
    surplus = share * (np.count_nonzero(np.diff(A.indptr)) - m)  # so many reach far, and must be refined
    if surplus * (2 * block.size // _BATCH_SPEED + WORK_PER_ENTRY * block.rank) > budget:
        raise OverBudget
    reserve(_COPIES * min(len(free), BATCH) * n * A.dtype.itemsize, "the null vectors")
    control.begin("null vectors", len(free))
    parts, order, check = [sp.csr_array((0, n), dtype=A.dtype)], [free[:0]], new_check(scaled)
    entries = spent = refined = refined_entries = 0
    for batch in block.null_batches(free, control):
        rows, work, was_refined = _finished(A, block, batch, check, control)
        parts.append(rows)
        order.append(batch.free)
        entries, spent = entries + rows.nnz, spent + work + WORK_PER_ENTRY * rows.nnz
        if was_refined:
            refined, refined_entries = refined + len(batch.free), refined_entries + rows.nnz
        if spent > budget:
            raise OverBudget
        check_fits(max(entries, surplus * refined_entries / max(refined, 1) / 2), A.dtype)
        control.advance(len(batch.free))
    return sp.vstack(parts, format="csr")[np.argsort(np.concatenate(order))].T
