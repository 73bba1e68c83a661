"""Fundamental null vectors from factors in fronts: solved densely, many at a time, and then rid of round-off.

A dense solve cannot tell cancellation from a small value. So a vector's small entries are dropped on trial, and
stay out only if each row of the product still cancels, beside its own terms.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.null.vectors import check_fits, clean
from sparsebasis._core.control import Control, tick
from sparsebasis._core.jit import Array, at, kernel, scratch, step
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement, positions
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.budget import FRONT_SPEED, UNLIMITED, OverBudget
from sparsebasis._elimination.frontal.factors import FrontalBlock
from sparsebasis._elimination.scale import Columns, Scaled, columns_of, size
from sparsebasis._elimination.thresholds import EPSILON, HEADROOM, NULL_NOISE, NULL_ROUND_OFF, ROUND_OFF

_BATCH = 32
_COPIES = 5  # of a batch, while it is refined
_WORK_PER_ENTRY = 30  # to check it, to store it, and to eliminate it in the dual
_INACCURATE, _ACCURATE, _CLEAN = range(3)

Batch = tuple[Array, Array, Array, int]  # free columns; the columns reached; vectors on those; multiply-adds


class _Check(NamedTuple):
    A: Columns
    product: Array  # by row; zero between vectors
    terms: Array  # by row: the sizes that were summed
    rows: Array  # those in use
    residual: float  # what an accurate vector of length 1 may leave
    round_off: float  # what any row may leave of a vector whose largest entry is 1


@step
def _judge(check: _Check, reached: Array, vector: Array, least: float, largest: float) -> int:
    """The verdict on a vector without its entries below `least`."""
    A, count, length = check.A, 0, 0.0
    for k in range(len(reached)):
        if size(vector[k]) >= least:
            length += size(vector[k]) ** 2
            for p in positions(A.lines, reached[k]):
                row, term = at(A.lines.indices[p]), A.values[p] * vector[k]
                check.rows[at(count)] = row
                count += check.terms[row] == 0 and term != 0
                check.product[row] += term
                check.terms[row] += size(term)
    residual, cancels = 0.0, True
    for i in check.rows[:count]:
        residual += size(check.product[i]) ** 2
        cancels &= size(check.product[i]) <= NULL_NOISE * check.terms[i] + check.round_off * largest
        check.product[i] = check.terms[i] = 0
    return _INACCURATE if not residual <= check.residual**2 * length else _CLEAN if cancels else _ACCURATE


@kernel
def _prune(check: _Check, reached: Array, vectors: Array, verdicts: Array, signals: Array) -> None:
    """Zero the noise in each accurate vector, a row of `vectors`, and give the verdicts."""
    for k in range(len(vectors)):
        vector, largest = vectors[k], 0.0
        for value in vector:
            largest = max(largest, size(value))
        least = min(NULL_NOISE * largest, 1.0)  # the vector's own column holds 1
        verdicts[k] = _judge(check, reached, vector, least, largest)
        if verdicts[k] != _CLEAN:
            least = min(NULL_ROUND_OFF * largest, 1.0)
            verdicts[k] = min(_judge(check, reached, vector, least, largest), _ACCURATE)
        for i in range(len(vector)):
            vector[i] = clean(vector[i]) if size(vector[i]) >= least else 0
        tick(signals, 1)


def _substituted(block: FrontalBlock, free: Array, sides: Array) -> Iterator[Batch]:
    free = free[np.argsort(block.upper.label[free])]  # neighbours in the tree share their fronts
    for first in range(0, len(free), _BATCH):
        columns = free[first : first + _BATCH]
        yield columns, *block.back_substitute(columns, sides)


def _sliced(Z: Any, free: Array) -> Iterator[Batch]:
    for first in range(0, len(free), _BATCH):
        part = Z[:, first : first + _BATCH].tocsr()
        reached = np.flatnonzero(np.diff(part.indptr)).astype(np.int32)
        yield free[first : first + _BATCH], reached, part[reached].toarray(), 0


def dense_vectors(scaled: Scaled, block: Any, control: Control, budget: int = UNLIMITED) -> tuple[Any, bool]:
    """A vector for each column outside the block, in their order; and whether all that they omit is round-off.

    The block is a `FrontalBlock`, or an `Exchanged` one.
    """
    A, (m, n) = scaled.A, scaled.A.shape
    free, refinement = complement(block.columns, n), block.size // FRONT_SPEED + A.nnz // HEADROOM
    if (n - m) * (refinement + _WORK_PER_ENTRY * block.rank) > budget:  # surplus columns reach everywhere
        raise OverBudget
    reserve(_COPIES * min(len(free), _BATCH) * max(m, n) * A.dtype.itemsize, "the null vectors")
    residual = max(ROUND_OFF * scaled.norm, scaled.tolerance / HEADROOM)
    space = np.zeros(m, A.dtype), np.zeros(m), scratch(m + 1)
    check = _Check(columns_of(A), *space, residual, HEADROOM * EPSILON * scaled.largest)
    if isinstance(block, FrontalBlock):
        batches = _substituted(block, free, np.zeros(n * min(len(free), _BATCH), A.dtype))
    else:
        batches = _sliced(block.fundamental(control), free)
    control.begin("null vectors", len(free))
    parts, order, all_clean, entries, work = [sp.csr_array((0, n), dtype=A.dtype)], [free[:0]], True, 0, 0
    for columns, reached, vectors, multiply_adds in batches:
        vectors, verdicts = np.ascontiguousarray(vectors.T), np.empty(len(columns), np.int8)
        _prune(check, reached, vectors, verdicts, control.signals)
        if (verdicts == _INACCURATE).any():
            reached, vectors = np.arange(n, dtype=np.int32), _refined(A, block, reached, vectors)
            _prune(check, reached, vectors, verdicts, control.signals)
            work += refinement * len(columns)
        part = sp.csr_array(vectors)
        parts.append(sp.csr_array((part.data, reached[part.indices], part.indptr), (len(columns), n)))
        order.append(columns)
        all_clean, entries = all_clean and bool((verdicts == _CLEAN).all()), entries + part.nnz
        work += multiply_adds // FRONT_SPEED + vectors.size + n + _WORK_PER_ENTRY * part.nnz
        if work > budget:
            raise OverBudget
        check_fits(entries, A.dtype)
    return sp.vstack(parts, format="csr")[np.argsort(np.concatenate(order))].T, all_clean


def _refined(A: Any, block: Block, reached: Array, vectors: Array) -> Array:
    """The vectors at full length, corrected. A surplus column's was only begun, so this takes two rounds."""
    whole = np.zeros((A.shape[1], len(vectors)), A.dtype)
    whole[reached] = vectors.T
    for _ in range(2):
        whole -= block.solve(A @ whole)
    return np.ascontiguousarray(whole.T)
