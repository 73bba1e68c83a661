"""Fundamental null vectors from factors that solve densely: many at a time, and then rid of round-off.

A dense solve cannot tell cancellation from a small value. So a vector's small entries are dropped on trial, and
stay out only if each row of the product still cancels, beside its own terms.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.null.vectors import check_fits, clean
from sparsebasis._core.control import Control, tick
from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement, degree, positions
from sparsebasis._elimination.block import BATCH, Block
from sparsebasis._elimination.budget import UNLIMITED, OverBudget
from sparsebasis._elimination.scale import Columns, Scaled, columns_of, size
from sparsebasis._elimination.thresholds import EPSILON, HEADROOM, NULL_NOISE, NULL_ROUND_OFF, ROUND_OFF

_COPIES = 5  # of a batch, while it is refined
_REFINEMENT_SPEED = 16  # entries that a batch of solves reads for one vector, in the time of a sparse update
_WORK_PER_ENTRY = 30  # to store it, and to eliminate it in the dual
_INACCURATE, _ACCURATE, _CLEAN = range(3)


class _Check(NamedTuple):
    A: Columns
    product: Array  # by row; zero between vectors
    terms: Array  # by row: the sizes that were summed
    rows: Array  # those in use
    residual: float  # what an accurate vector of length 1 may leave
    round_off: float  # what any row may leave of a vector whose largest entry is 1


@step
def _judge(check: _Check, reached: Array, vector: Array, least: float, largest: float) -> tuple[int, int]:
    """The verdict on a vector without its entries below `least`, and the entries of A that were read."""
    A, count, length, read = check.A, 0, 0.0, 0
    for k in range(len(reached)):
        value = vector[k]
        if size(value) >= least:
            length, read = length + size(value) ** 2, read + degree(A.lines, reached[k])
            for p in positions(A.lines, reached[k]):
                row, term = at(A.lines.indices[p]), A.values[p] * value
                if check.terms[row] == 0 and term != 0:
                    check.rows[at(count)] = row
                    count += 1
                check.product[row] += term
                check.terms[row] += size(term)
    residual, cancels = 0.0, True
    for i in check.rows[:count]:
        residual += size(check.product[i]) ** 2
        cancels &= size(check.product[i]) <= NULL_NOISE * check.terms[i] + check.round_off * largest
        check.product[i] = check.terms[i] = 0
    accurate = residual <= check.residual**2 * length
    return _INACCURATE if not accurate else _CLEAN if cancels else _ACCURATE, read


@kernel
def _prune(check: _Check, reached: Array, vectors: Array, verdicts: Array, signals: Array) -> int:
    """Zero the noise in each vector, a row of `vectors`, and give the verdicts. Return the work."""
    work = vectors.size
    for k in range(len(vectors)):
        vector, largest = vectors[k], 0.0
        for value in vector:
            largest = max(largest, size(value))
        for on_trial in True, False:  # the vector's own column holds 1, and always stays
            least = min((NULL_NOISE if on_trial else NULL_ROUND_OFF) * largest, 1.0)
            verdicts[k], read = _judge(check, reached, vector, least, largest)
            work += read
            if verdicts[k] == _CLEAN:
                break
        for i in range(len(vector)):
            vector[i] = clean(vector[i]) if size(vector[i]) >= least else 0
        tick(signals, 1)
    return int(work)


def _refined(A: Any, block: Block, reached: Array, vectors: Array) -> Array:
    """The vectors at full length, corrected. One that was only begun needs both rounds."""
    reserve(_COPIES * len(vectors) * max(A.shape) * A.dtype.itemsize, "the null vectors")
    whole = np.zeros((A.shape[1], len(vectors)), A.dtype)
    whole[reached] = vectors.T
    for _ in range(2):
        whole -= block.solve(A @ whole)
    return np.ascontiguousarray(whole.T)


def dense_vectors(scaled: Scaled, block: Any, control: Control, budget: int = UNLIMITED) -> tuple[Any, bool]:
    """A vector for each column outside the block, in their order; and whether all they omit is round-off.

    The block is any that has `null_batches`.
    """
    A, (m, n) = scaled.A, scaled.A.shape
    free, refinement = complement(block.columns, n), (block.size + A.nnz) // _REFINEMENT_SPEED
    surplus = np.count_nonzero(np.diff(A.indptr)) - m  # so many vectors reach far, and must be refined
    if surplus * (refinement + _WORK_PER_ENTRY * block.rank) > budget:
        raise OverBudget
    reserve(_COPIES * min(len(free), BATCH) * n * A.dtype.itemsize, "the null vectors")
    space = np.zeros(m, A.dtype), np.zeros(m), scratch(m + 1)
    residual = max(ROUND_OFF * scaled.norm, scaled.tolerance / HEADROOM)
    check = _Check(columns_of(A), *space, residual, HEADROOM * EPSILON * scaled.largest)
    control.begin("null vectors", len(free))
    parts, order = [sp.csr_array((0, n), dtype=A.dtype)], [free[:0]]
    all_clean, entries, work, refined, refined_entries = True, 0, 0, 0, 0
    for columns, reached, vectors, spent in block.null_batches(free, control):
        vectors, verdicts = np.ascontiguousarray(vectors.T), np.empty(len(columns), np.int8)
        work += spent + _prune(check, reached, vectors, verdicts, control.signals)
        if (verdicts == _INACCURATE).any():
            reached, vectors = np.arange(n, dtype=np.int32), _refined(A, block, reached, vectors)
            work += refinement * len(columns) + _prune(check, reached, vectors, verdicts, control.signals)
            refined, refined_entries = refined + len(columns), refined_entries + np.count_nonzero(vectors)
        stored = np.flatnonzero(vectors != 0)
        starts = np.searchsorted(stored, len(reached) * np.arange(len(columns) + 1)).astype(np.int32)
        parts.append(
            sp.csr_array((vectors.ravel()[stored], reached[stored % len(reached)], starts), (len(columns), n))
        )
        order.append(columns)
        all_clean, entries = all_clean and bool((verdicts == _CLEAN).all()), entries + len(stored)
        if work + _WORK_PER_ENTRY * entries > budget:
            raise OverBudget
        check_fits(max(entries, surplus * refined_entries / max(refined, 1) / 2), A.dtype)
    return sp.vstack(parts, format="csr")[np.argsort(np.concatenate(order))].T, all_clean
