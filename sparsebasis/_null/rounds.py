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

MANY = 24  # fewer vectors than this are not worth a sample, or a local search
_ROUNDS = 4
_WORTHWHILE = 0.95  # a round that leaves more of the nonzeros than this is the last
_SHORT, _LITTLE_GAIN = 6, 0.5
_GROWN = 16  # nonzeros in the mean vector: with fewer, the order of growth gains a few percent at most
_DWARFS = 64  # times the matrix's nonzeros


class Steps(Protocol):
    def block_by(self, keys: Array) -> Block | None:
        """The heaviest block, if it is affordable and sound."""

    def triangular_on(self, block: Block) -> tuple[Any, int]:
        """As `triangular_basis`."""

    def pooled(self, Z: Any, other: Any, free: Array) -> Any:
        """The sparsest basis among the basis Z and other vectors. Their rows `free` determine them."""


def dwarfing_length(scaled: Scaled, block: Block, control: Control) -> float:
    """That of a fundamental vector, if together they dwarf the matrix; or else 0."""
    nullity, most = scaled.A.shape[1] - block.rank, _DWARFS * scaled.A.nnz
    length = sampled_length(scaled, block, control) if nullity > MANY and nullity * block.rank > most else 0.0
    return length if nullity * length > most else 0.0


def _grown_block(scaled: Scaled, steps: Steps, control: Control) -> Block | None:
    from sparsebasis._null.growth import growth_order

    order = growth_order(scaled.A, control.signals)
    return steps.block_by(len(order) - np.argsort(order))


def _improved(steps: Steps, Z: Any, block: Block | None) -> Any:
    """The best of Z and of the triangular basis on this block."""
    with contextlib.suppress(MemoryError):  # Z will do
        if block:
            Z, other = sorted((Z, steps.triangular_on(block)[0]), key=lambda basis: basis.nnz)
            return steps.pooled(Z, other, complement(block.columns, Z.shape[0]))
    return Z


def shortened(
    scaled: Scaled, block: Block, steps: Steps, may_rebase: bool, length: float, control: Control
) -> Any:
    """`length` is from `dwarfing_length`."""
    if length and may_rebase and (grown := _grown_block(scaled, steps, control)):
        block = grown if sampled_length(scaled, grown, control) < length else block
    Z, fundamental = steps.triangular_on(block)
    # Where the vectors are short and the first search gained little, the column basis hardly matters.
    if not may_rebase or Z.shape[1] <= 1 or _LITTLE_GAIN * fundamental < Z.nnz <= _SHORT * Z.shape[1]:
        return Z
    if not length and Z.nnz > _GROWN * Z.shape[1]:
        Z = _improved(steps, Z, _grown_block(scaled, steps, control))
    for _ in range(_ROUNDS):
        uses, before = np.bincount(Z.indices, minlength=Z.shape[0]), Z.nnz
        Z = _improved(steps, Z, steps.block_by(uses))
        if Z.nnz > _WORTHWHILE * before:
            break
    return Z
