"""From a factored basis to a triangular null basis."""

from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import BATCH, Block
from sparsebasis._factor.fundamental.build import collect, estimated_entries, fundamental_basis, measured
from sparsebasis._factor.fundamental.solves import (
    new_substitution,
    substitution_by_vectors,
)
from sparsebasis._factor.fundamental.vectors import Store, new_vector
from sparsebasis._factor.scale import Scaled
from sparsebasis._null.cancel import new_partners
from sparsebasis._null.nearby import new_nearby
from sparsebasis._null.thresholds import NULL_GROWTH, SEARCH_ALLOWANCE, SEARCH_WORK_PER_ENTRY
from sparsebasis._null.triangular import Builder, admit_basis, extend_triangular, new_account

_BUILDER_BYTES = 220  # for each column
_MOST_MEASURED = 5e8  # entries


def sampled_length(scaled: Scaled, block: Block, control: Control) -> float:
    """The mean nonzeros of a fundamental vector."""
    free = complement(block.columns, scaled.A.shape[1])
    sample = np.unique(np.random.default_rng(0).choice(free, BATCH))
    return float(fundamental_basis(scaled, block, control, sample).nnz / len(sample))


def triangular_basis(scaled: Scaled, block: Block, control: Control) -> tuple[Any, int]:
    """The basis, with indices not sorted, and a bound on the nonzeros of the fundamental one."""
    A, n, columns = scaled.A, scaled.A.shape[1], complement(block.columns, scaled.A.shape[1])
    if block.scalar:
        substitution = new_substitution(scaled, block.scalar)
    else:
        substitution = substitution_by_vectors(
            scaled, block.columns, fundamental_basis(scaled, block, control)
        )
    if estimated_entries(substitution, columns, control) > _MOST_MEASURED:
        counts = sums = np.full(len(columns), block.rank + 1)
    else:
        counts, sums = measured(substitution, columns, control)
    # Short vectors first, as long ones are often made of them; and those on the same columns side by side.
    order = np.lexsort((sums, counts))
    columns, counts = columns[order], counts[order]
    reserve(n * _BUILDER_BYTES, "the search for short null vectors")
    partners = new_partners(n, len(columns), A.dtype, substitution.cancellation)
    workspaces = new_nearby(A, substitution.cancellation), partners, new_vector(n, A.dtype)
    account = new_account(SEARCH_ALLOWANCE + SEARCH_WORK_PER_ENTRY * A.nnz, len(columns))
    builder = Builder(substitution, *workspaces, np.zeros(n, complex), scaled.units, NULL_GROWTH, account)
    basic = block.columns.astype(np.int32)
    admit_basis(builder, basic[np.argsort(np.diff(A.indptr)[basic], kind="stable")])
    control.begin("null vectors", len(columns))

    def extend(store: Store, done: int) -> int:
        return extend_triangular(builder, columns, counts, store, done, control.signals)

    with logged("triangular null basis", A.shape) as facts:
        Z = collect(extend, len(columns), substitution)
        facts.update(fundamental=int(counts.sum()), entries=Z.nnz, work=float(account.spent))
    return Z, int(counts.sum())
