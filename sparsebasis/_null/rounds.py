"""The best vectors of several triangular bases, in either arithmetic.

A triangular basis is only as sparse as its column basis allows. The columns that its vectors use most make a
better one; and where the vectors are long, so do those that come first as the matrix grows from one place.
"""

import contextlib
from typing import Any, Protocol

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block
from sparsebasis._factor.scale import Scaled
from sparsebasis._null.build import sampled_length
from sparsebasis._null.span import Vectors

MANY = 24  # fewer vectors than this are not worth a sample, or a local search
_ROUNDS = 4
# A round costs what the first search did, and saves a third of what the last round did, or a tenth of what
# the first search did. So there is none after one that leaves more of the nonzeros than this.
_WORTHWHILE, _FIRST_GAIN = 0.9, 0.6
# Where the vectors are this short, and the search left this much, the column basis hardly matters.
_SHORT, _LITTLE_GAIN = 6, 0.5
_GROWN = 16  # nonzeros in the mean vector: with fewer, the order of growth gains a few percent at most
_DWARFS = 64  # times the matrix's nonzeros


class Steps(Protocol):
    def block_by(self, keys: Array) -> Block | None:
        """The heaviest block, if it is affordable and sound."""

    def triangular_on(self, block: Block) -> tuple[Any, int]:
        """As `triangular_basis`."""

    def pooled(self, basis: Vectors, other: Any, free: Array) -> Vectors:
        """The sparsest basis among this one and other vectors. Their rows `free` determine them."""


def dwarfing_length(scaled: Scaled, block: Block, control: Control) -> float:
    """That of a fundamental vector, if together they dwarf the matrix; or else 0."""
    nullity, most = scaled.A.shape[1] - block.rank, _DWARFS * scaled.A.nnz
    length = sampled_length(scaled, block, control) if nullity > MANY and nullity * block.rank > most else 0.0
    return length if nullity * length > most else 0.0


def _grown_block(scaled: Scaled, steps: Steps, control: Control) -> Block | None:
    from sparsebasis._null.growth import growth_order

    order = growth_order(scaled.A, control.signals)
    return steps.block_by(len(order) - np.argsort(order))


def _improved(steps: Steps, basis: Vectors, block: Block | None) -> Vectors:
    """The best of this basis and of the triangular one on this block."""
    with contextlib.suppress(MemoryError):  # it will do
        if block:
            new = Vectors(steps.triangular_on(block)[0], complement(block.columns, basis.Z.shape[0]))
            basis, other = sorted((basis, new), key=lambda each: each.Z.nnz)
            return steps.pooled(basis, other.Z, new.free)
    return basis


def shortened(
    scaled: Scaled, block: Block, steps: Steps, may_rebase: bool, length: float, control: Control
) -> Vectors:
    """`length` is from `dwarfing_length`."""
    if length and may_rebase and (grown := _grown_block(scaled, steps, control)):
        block = grown if sampled_length(scaled, grown, control) < length else block
    Z, fundamental = steps.triangular_on(block)
    basis, (n, count) = Vectors(Z, complement(block.columns, Z.shape[0])), Z.shape
    if not may_rebase or count <= 1 or _LITTLE_GAIN * fundamental < Z.nnz <= _SHORT * count:
        return basis
    if not length and Z.nnz > _GROWN * count:
        basis = _improved(steps, basis, _grown_block(scaled, steps, control))
    for _ in range(_ROUNDS if length or basis.Z.nnz <= _FIRST_GAIN * fundamental else 0):
        uses, before = np.bincount(basis.Z.indices, minlength=n), basis.Z.nnz
        basis = _improved(steps, basis, steps.block_by(uses))
        if basis.Z.nnz > _WORTHWHILE * before:
            break
    return basis
