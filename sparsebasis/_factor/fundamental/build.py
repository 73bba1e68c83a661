"""From a factored basis to its fundamental null basis, in memory that follows the size of the result."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, enlarged, scratch
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import UNLIMITED, OverBudget
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.dense import WORK_PER_ENTRY, dense_vectors
from sparsebasis._factor.fundamental.solves import (
    Substitution,
    extend_fundamental,
    measure,
    new_substitution,
)
from sparsebasis._factor.fundamental.vectors import Store, check_fits, new_vector
from sparsebasis._factor.scale import Scaled

_SAMPLE = 256
_SURELY_SMALL = 2**24  # entries


def collect(extend: Callable[[Store, int], int], count: int, substitution: Substitution) -> Any:
    n, rank, dtype = len(substitution.col_size), len(substitution.by_step), substitution.by_step.dtype
    store, done = Store(np.zeros(count + 1, np.int64), scratch(0), np.empty(0, dtype)), 0
    while done < count:
        used = int(store.indptr[done])
        check_fits(used, dtype)
        length = 2 * used + rank + 1 + 8 * (count - done)
        try:
            store = Store(
                store.indptr, enlarged(store.indices, length, used), enlarged(store.values, length, used)
            )
        except MemoryError:
            raise MemoryError(
                "the null basis does not fit in memory; null_space_operator never forms it"
            ) from None
        done = extend(store, done)
    used = store.indptr[-1]
    indptr = store.indptr.astype(np.int32 if used < 2**31 else np.int64)
    return sp.csc_array((store.values[:used].copy(), store.indices[:used].copy(), indptr), shape=(n, count))


def measured(substitution: Substitution, columns: Array, control: Control) -> tuple[Array, Array]:
    counts, sums = np.empty((2, len(columns)), np.int64)
    control.begin("measuring null vectors", len(columns))
    measure(
        substitution,
        columns,
        new_vector(len(substitution.col_size), substitution.by_step.dtype),
        counts,
        sums,
        control.signals,
    )
    return counts, sums


def estimated_entries(substitution: Substitution, columns: Array, control: Control) -> float:
    """The size of the fundamental basis, from a sample; 0 where it is sure to be small."""
    if len(columns) <= _SAMPLE or len(columns) * len(substitution.by_step) < _SURELY_SMALL:
        return 0
    counts, _ = measured(substitution, np.random.default_rng(0).choice(columns, _SAMPLE), control)
    return float(counts.mean()) * len(columns)


def sparse_vectors(
    scaled: Scaled, block: SparseBlock, columns: Array, control: Control, budget: int = UNLIMITED
) -> Any:
    """The fundamental vectors of these columns, by sparse solves. Indices are not sorted."""
    substitution, vector = new_substitution(scaled, block), new_vector(scaled.A.shape[1], block.dtype)
    entries = estimated_entries(substitution, columns := columns.astype(np.int64), control)
    if WORK_PER_ENTRY * entries > budget:
        raise OverBudget
    check_fits(entries / 2, block.dtype)
    control.begin("null vectors", len(columns))

    def extend(store: Store, done: int) -> int:
        return extend_fundamental(substitution, columns, vector, store, done, control.signals)

    return collect(extend, len(columns), substitution)


def fundamental_basis(
    scaled: Scaled, block: Block, control: Control, columns: Array | None = None, budget: int = UNLIMITED
) -> Any:
    """One vector for each column outside the block, or for these, ascending. Indices are not sorted."""
    columns = complement(block.columns, scaled.A.shape[1]) if columns is None else columns
    if block.scalar:
        return sparse_vectors(scaled, block.scalar, columns, control, budget)
    if scaled.A.dtype == np.int64:  # packed modulo 2, without noise to remove
        return cast(Any, block).null_vectors(scaled.A, columns, control)
    return dense_vectors(scaled, block, columns, control, budget)
