"""From a factored basis to a null basis, in memory that follows the size of the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.null.cancel import new_partners
from sparsebasis._bases.null.dense import dense_vectors
from sparsebasis._bases.null.fundamental import (
    Solver,
    extend_fundamental,
    measure,
    new_solver,
    solver_of_vectors,
)
from sparsebasis._bases.null.nearby import new_nearby
from sparsebasis._bases.null.triangular import Builder, admit_basis, extend_triangular, new_account
from sparsebasis._bases.null.vectors import Store, check_fits, new_vector
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, enlarged, scratch
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.block import BATCH, Block
from sparsebasis._elimination.factors import SparseBlock
from sparsebasis._elimination.scale import Scaled

_SAMPLE = 256
_BUILDER_BYTES = 220  # for each column
_SURELY_SMALL, _MOST_MEASURED = 2**24, 5e8  # entries


def _collect(extend: Callable[[Store, int], int], count: int, solver: Solver) -> Any:
    n, rank, dtype = len(solver.col_size), len(solver.by_step), solver.by_step.dtype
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


def _measured(solver: Solver, columns: Array, control: Control) -> tuple[Array, Array]:
    counts, sums = np.empty((2, len(columns)), np.int64)
    control.begin("measuring null vectors", len(columns))
    measure(
        solver, columns, new_vector(len(solver.col_size), solver.by_step.dtype), counts, sums, control.signals
    )
    return counts, sums


def _estimated_entries(solver: Solver, columns: Array, control: Control) -> float:
    """The size of the fundamental basis, from a sample; 0 where it is sure to be small."""
    if len(columns) <= _SAMPLE or len(columns) * len(solver.by_step) < _SURELY_SMALL:
        return 0
    counts, _ = _measured(solver, np.random.default_rng(0).choice(columns, _SAMPLE), control)
    return float(counts.mean()) * len(columns)


def sparse_vectors(scaled: Scaled, block: SparseBlock, columns: Array, control: Control) -> Any:
    """The fundamental vectors of these columns, by sparse solves. Indices are not sorted."""
    solver, vector = new_solver(scaled, block), new_vector(scaled.A.shape[1], block.dtype)
    check_fits(_estimated_entries(solver, columns, control) / 2, block.dtype)
    control.begin("null vectors", len(columns))

    def extend(store: Store, done: int) -> int:
        return extend_fundamental(solver, columns, vector, store, done, control.signals)

    return _collect(extend, len(columns), solver)


def fundamental_basis(scaled: Scaled, block: Block, control: Control, columns: Array | None = None) -> Any:
    """One vector for each column outside the block, or for these, ascending. Indices are not sorted."""
    columns = complement(block.columns, scaled.A.shape[1]) if columns is None else columns
    if isinstance(block, SparseBlock):
        return sparse_vectors(scaled, block, columns, control)
    return dense_vectors(scaled, block, columns, control)


def sampled_length(scaled: Scaled, block: Block, control: Control) -> float:
    """The mean nonzeros of a fundamental vector."""
    free = complement(block.columns, scaled.A.shape[1])
    sample = np.unique(np.random.default_rng(0).choice(free, BATCH))
    return float(fundamental_basis(scaled, block, control, sample).nnz / len(sample))


def triangular_basis(scaled: Scaled, block: Block, control: Control) -> tuple[Any, int]:
    """The basis, with indices not sorted, and a bound on the nonzeros of the fundamental one."""
    A, n, columns = scaled.A, scaled.A.shape[1], complement(block.columns, scaled.A.shape[1])
    if isinstance(block, SparseBlock):
        solver = new_solver(scaled, block)
    else:
        solver = solver_of_vectors(scaled, block.columns, fundamental_basis(scaled, block, control))
    if _estimated_entries(solver, columns, control) > _MOST_MEASURED:
        counts = sums = np.full(len(columns), block.rank + 1)
    else:
        counts, sums = _measured(solver, columns, control)
    # Short vectors first, as long ones are often made of them; and those on the same columns side by side.
    order = np.lexsort((sums, counts))
    columns, counts = columns[order], counts[order]
    reserve(n * _BUILDER_BYTES, "the search for short null vectors")
    partners = new_partners(n, len(columns), A.dtype, solver.cancellation)
    workspaces = new_nearby(A, solver.cancellation), partners, new_vector(n, A.dtype)
    builder = Builder(solver, *workspaces, np.zeros(n, complex), new_account(A.nnz, len(columns)))
    admit_basis(builder, block.columns[np.argsort(np.diff(A.indptr)[block.columns], kind="stable")])
    control.begin("null vectors", len(columns))

    def extend(store: Store, done: int) -> int:
        return extend_triangular(builder, columns, counts, store, done, control.signals)

    return _collect(extend, len(columns), solver), int(counts.sum())
