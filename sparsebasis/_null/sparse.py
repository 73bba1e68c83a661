"""The sparse null basis: the best vectors of several triangular bases, and of local searches.

Vectors that stay long are replaced by local ones. Where even the fundamental basis would dwarf the matrix,
those are tried first.
"""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._bases.greedy import greedy_block
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import FREE_WORK, OverBudget
from sparsebasis._factor.fundamental.denoise import without_noise
from sparsebasis._factor.fundamental.noise import new_check
from sparsebasis._factor.volume import coefficient_norms
from sparsebasis._null.build import triangular_basis
from sparsebasis._null.pooling import pooled
from sparsebasis._null.rounds import MANY, dwarfing_length, shortened
from sparsebasis._null.span import Vectors, entry_limit
from sparsebasis._null.thresholds import OTHER_BLOCK_RESIDUAL, REBASE_FACTORIZATIONS, REBASE_PIVOT_TOLS
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.estimates import schur_norm

_BRIEF = 100_000  # work: a few milliseconds
_LONG = 24  # nonzeros in the vector of a typical entry: shorter ones are not worth a local search


class _Floats(NamedTuple):
    """The steps of `shortened`."""

    found: Decomposition
    control: Control

    def block_by(self, keys: Array) -> Block | None:
        (found, control), scaled = self, self.found.scaled
        allowed = max(scaled.tolerance, OTHER_BLOCK_RESIDUAL * scaled.norm)
        budget = FREE_WORK + REBASE_FACTORIZATIONS * found.work
        with contextlib.suppress(OverBudget), logged("other block", scaled.A.shape):
            for share in REBASE_PIVOT_TOLS:
                pivot_tol = max(share * scaled.largest, scaled.least_pivot_tol)
                block = greedy_block(scaled, keys, pivot_tol, found.rank, budget, control)[0]
                is_sound = block.rank == found.rank and schur_norm(scaled.A, block, allowed) <= allowed
                if is_sound and coefficient_norms(scaled, block).max() <= entry_limit(scaled):
                    return block
        return None

    def triangular_on(self, block: Block) -> tuple[Any, int]:
        """Without noise: while the basis is triangular, losing it costs no independence."""
        found, control = self
        Z, fundamental = triangular_basis(found.scaled, block, control)
        return without_noise(new_check(found.scaled), Z, found.work, control)[0], fundamental

    def pooled(self, basis: Vectors, other: Any, free: Array) -> Vectors:
        return pooled(basis, other, free, self.found.scaled.units, self.control)


def _from_local_vectors(found: Decomposition, length: float, control: Control) -> Vectors | None:
    from sparsebasis._null.local import local_basis

    with logged("local null vectors", found.scaled.A.shape):
        return local_basis(found, length, control)


def _has_long_vectors(Z: Any, length: float) -> bool:
    """Whether a typical entry lies in a vector that is longer than this."""
    return bool(np.square(np.diff(Z.indptr), dtype=float).sum() > length * Z.nnz)


def sparse_basis(found: Decomposition, control: Control) -> Vectors:
    scaled, block, steps = found.scaled, found.block, _Floats(found, control)
    length = dwarfing_length(scaled, block, control)
    local = _from_local_vectors(found, length, control) if length else None
    if local and not (block.scalar and _has_long_vectors(local.Z, length / 2)):
        return local
    # A few vectors are as short on one block as on another, and may cost far less than an elimination.
    may_rebase = found.clear and bool(block.scalar) and (len(found.free) > MANY or found.work < _BRIEF)
    basis = shortened(scaled, block, steps, may_rebase, length, control)
    if local:
        return min(local, steps.pooled(basis, local.Z, basis.free), key=lambda each: each.Z.nnz)
    if len(basis.free) > MANY and _has_long_vectors(basis.Z, _LONG):
        from sparsebasis._null.local import with_local_vectors

        with logged("local null vectors", scaled.A.shape):
            return with_local_vectors(found, basis, control)
    return basis
