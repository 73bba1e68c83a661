"""The sparse null basis: the best vectors of several triangular bases, and of local searches.

A triangular basis is only as sparse as its column basis allows. The columns that its vectors use most make a
better one; and where the vectors are long, so do those that come first as the matrix grows from one place.
Vectors that stay long are replaced by local ones. Where even the fundamental basis would dwarf the matrix,
those are tried first.
"""

from typing import Any

import numpy as np

from sparsebasis._bases.null.build import sampled_length, triangular_basis
from sparsebasis._bases.null.noise import new_check, without_noise
from sparsebasis._bases.null.pooling import pooled
from sparsebasis._bases.null.rebase import largest_entry, other_block
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.block import Block
from sparsebasis._elimination.factorization import Factorization
from sparsebasis._elimination.factors import SparseBlock
from sparsebasis._elimination.thresholds import LARGEST_NULL_ENTRY, QUICK

_ROUNDS = 4
_WORTHWHILE = 0.95  # a round that leaves more of the nonzeros than this is the last
_SHORT, _LITTLE_GAIN = 6, 0.5
_GROWN = 16  # nonzeros in the mean vector: with fewer, the order of growth gains a few percent at most
_LONG = 24  # nonzeros in the vector of a typical entry: shorter ones are not worth a local search
_MANY = 24  # fewer vectors than this are not worth one either
_DWARFS = 64  # times the matrix's nonzeros


def _block_by(found: Factorization, keys: Array, control: Control) -> Block | None:
    block = other_block(found, keys, QUICK.floor, control)
    return block if block and largest_entry(found.scaled.A, block) <= LARGEST_NULL_ENTRY else None


def _grown_block(found: Factorization, control: Control) -> Block | None:
    from sparsebasis._bases.null.growth import growth_order

    order = growth_order(found.scaled.A, control.signals)
    return _block_by(found, len(order) - np.argsort(order), control)


def _triangular_on(found: Factorization, block: Block, control: Control) -> tuple[Any, int]:
    """Without noise: while the basis is triangular, losing it costs no independence."""
    Z, fundamental = triangular_basis(found.scaled, block, control)
    return without_noise(new_check(found.scaled), Z, found.work, control)[0], fundamental


def _improved(found: Factorization, Z: Any, block: Block | None, control: Control) -> Any:
    """The best of Z and of the triangular basis on this block."""
    if not block:
        return Z
    Z, other = sorted((Z, _triangular_on(found, block, control)[0]), key=lambda basis: basis.nnz)
    return pooled(Z, other, complement(block.columns, Z.shape[0]), control)


def _triangular(found: Factorization, length: float, control: Control) -> Any:
    """`length` is that of a fundamental vector, if they dwarf the matrix; or else 0."""
    scaled, block = found.scaled, found.block
    may_rebase = found.evidence.clear and isinstance(block, SparseBlock)
    if length and may_rebase and (grown := _grown_block(found, control)):
        block = grown if sampled_length(scaled, grown, control) < length else block
    Z, fundamental = _triangular_on(found, block, control)
    # Where the vectors are short and the first search gained little, the column basis hardly matters.
    if not may_rebase or Z.shape[1] <= 1 or _LITTLE_GAIN * fundamental < Z.nnz <= _SHORT * Z.shape[1]:
        return Z
    if not length and Z.nnz > _GROWN * Z.shape[1]:
        Z = _improved(found, Z, _grown_block(found, control), control)
    for _ in range(_ROUNDS):
        uses, before = np.bincount(Z.indices, minlength=Z.shape[0]), Z.nnz
        Z = _improved(found, Z, _block_by(found, uses, control), control)
        if Z.nnz > _WORTHWHILE * before:
            break
    return Z


def _local(found: Factorization, known: Any, counts: Array, control: Control) -> Any:
    from sparsebasis._bases.null.local import local_basis

    Z = local_basis(found, known, counts, control)
    return known if Z is None else Z


def sparse_basis(found: Factorization, control: Control) -> Any:
    scaled, block = found.scaled, found.block
    nullity, most, length = scaled.A.shape[1] - block.rank, _DWARFS * scaled.A.nnz, 0.0
    if nullity > _MANY and nullity * block.rank > most:
        length = sampled_length(scaled, block, control)
        length = length if nullity * length > most else 0.0
    if length and (Z := _local(found, None, np.full(nullity, length), control)) is not None:
        return Z
    Z = _triangular(found, length, control)
    counts = np.diff(Z.indptr).astype(float)
    return (
        _local(found, Z, counts, control)
        if nullity > _MANY and np.square(counts).sum() > _LONG * Z.nnz
        else Z
    )
