"""The sparse null basis: the best vectors of several triangular bases, and of local searches.

Vectors that stay long are replaced by local ones. Where even the fundamental basis would dwarf the matrix,
those are tried first.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._bases.fundamental.noise import new_check, without_noise
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._factor.block import Block
from sparsebasis._factor.thresholds import QUICK
from sparsebasis._null.build import triangular_basis
from sparsebasis._null.pooling import pooled
from sparsebasis._null.rebase import largest_entry, other_block
from sparsebasis._null.rounds import MANY, dwarfing_length, shortened
from sparsebasis._null.thresholds import LARGEST_NULL_ENTRY
from sparsebasis._rank.decomposition import Decomposition

_LONG = 24  # nonzeros in the vector of a typical entry: shorter ones are not worth a local search


class _Floats(NamedTuple):
    """The steps of `shortened`."""

    found: Decomposition
    control: Control

    def block_by(self, keys: Array) -> Block | None:
        block = other_block(self.found, keys, QUICK.pivot_tol, self.control)
        return block if block and largest_entry(self.found.scaled.A, block) <= LARGEST_NULL_ENTRY else None

    def triangular_on(self, block: Block) -> tuple[Any, int]:
        """Without noise: while the basis is triangular, losing it costs no independence."""
        found, control = self
        Z, fundamental = triangular_basis(found.scaled, block, control)
        return without_noise(new_check(found.scaled), Z, found.work, control)[0], fundamental

    def pooled(self, Z: Any, other: Any, free: Array) -> Any:
        return pooled(Z, other, free, self.control)


def _local(found: Decomposition, known: Any, counts: Array, control: Control) -> Any:
    from sparsebasis._null.local import local_basis

    Z = local_basis(found, known, counts, control)
    return known if Z is None else Z


def sparse_basis(found: Decomposition, control: Control) -> Any:
    scaled, block = found.scaled, found.block
    nullity, length = scaled.A.shape[1] - block.rank, dwarfing_length(scaled, block, control)
    if length and (Z := _local(found, None, np.full(nullity, length), control)) is not None:
        return Z
    may_rebase = found.certificate.clear and bool(block.scalar)
    Z = shortened(scaled, block, _Floats(found, control), may_rebase, length, control)
    counts = np.diff(Z.indptr).astype(float)
    return (
        _local(found, Z, counts, control) if nullity > MANY and np.square(counts).sum() > _LONG * Z.nnz else Z
    )
