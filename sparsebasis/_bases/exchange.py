"""Make a basis heaviest from its null vectors, where eliminating in order of weight would fill in.

The rows of a null basis Z represent the dual matroid. Its lightest basis is the set of columns to leave out,
and the greedy algorithm finds that on Z^T, which has only as many rows as there are vectors.
"""

import numpy as np

from sparsebasis._bases.greedy import greedy_block, with_block
from sparsebasis._bases.priorities import Priorities
from sparsebasis._bases.thresholds import EXCHANGE_PIVOT_TOLS
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import factor_columns
from sparsebasis._factor.exchange import (  # pickles of earlier releases look for it here
    DUAL_CANCELLATION,
    Exchanged,
    as_dual,
)
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.build import fundamental_basis, sparse_vectors
from sparsebasis._factor.fundamental.denoise import without_noise
from sparsebasis._factor.fundamental.dense import dense_vectors
from sparsebasis._factor.fundamental.noise import new_check
from sparsebasis._factor.scale import Scaled, largest_by_column
from sparsebasis._rank.decomposition import Decomposition


def _exchanged(
    block: Block, dual: Scaled, keys: Array, pivot_tol: float, budget: int, control: Control
) -> tuple[Exchanged, bool]:
    """The block without the lightest columns above the pivot tolerance; and whether none is lighter."""
    left_out, proven = greedy_block(dual, keys.max() - keys, pivot_tol, dual.A.shape[0], budget, control)
    return Exchanged(block, dual, left_out, complement(left_out.columns, len(keys))), proven


def _candidates(
    block: Block, dual: Scaled, weights: Priorities, budget: int, control: Control
) -> list[tuple[Exchanged, bool]]:
    """The exchanges that gain weight, heaviest first. Their pivot tolerances fall until one is proven."""
    tried: list[tuple[Exchanged, bool]] = []
    for pivot_tol in EXCHANGE_PIVOT_TOLS:
        other, proven = _exchanged(block, dual, weights.keys, pivot_tol, budget, control)
        if other.left_out.rank == dual.A.shape[0]:
            if not tried or weights.prefer(other, tried[0][0]):
                tried.insert(0, (other, proven))
            elif proven:
                tried[0] = tried[0][0], True
        if proven:
            break
    return tried


def exchange_bound(found: Decomposition, weights: Priorities) -> int:
    """The most work that scalar factors need for the null vectors of an exchange."""
    return len(weights.outsiders(found.block)) * found.block.size


def refactored_after_exchange(
    found: Decomposition, block: SparseBlock, weights: Priorities, budget: int, control: Control
) -> Decomposition | None:
    """For scalar factors, which are cheap, and on which null vectors are built: new columns get their own."""
    if exchange_bound(found, weights) > budget:
        raise OverBudget
    outsiders = weights.outsiders(block)
    dual = as_dual(sparse_vectors(found.scaled, block, outsiders, control))
    for other, _ in _candidates(block, dual, weights, budget, control):
        columns = np.setdiff1d(np.r_[block.columns, outsiders], other.left_out.columns)
        if better := with_block(found, factor_columns(found.scaled, columns, budget, 1, control), weights):
            return better
    return None


def by_exchange(
    found: Decomposition, weights: Priorities, budget: int, control: Control
) -> tuple[Decomposition, bool]:
    """The heaviest sound exchange; and whether the null vectors show nothing heavier, sound or not."""
    dual = as_dual(dense_vectors(found.scaled, found.block, found.free, control, budget))
    for refused, (block, proven) in enumerate(_candidates(found.block, dual, weights, budget, control)):
        if better := with_block(found, block, weights, proven):
            return better, not refused
    return found, False


def is_heaviest(found: Decomposition, weights: Priorities, budget: int, control: Control) -> bool:
    """Whether no column that is left out needs a lighter one, beyond the precision of the data.

    This proof serves where long columns, or noise, leave more than an elimination accepts as round-off.
    """
    scaled, keys, outsiders = found.scaled, weights.keys, weights.outsiders(found.block)
    Z = fundamental_basis(scaled, found.block, control, outsiders, budget)
    Z = without_noise(new_check(scaled), Z, found.work, control)[0]
    sizes, own = largest_by_column(scaled.A), np.repeat(outsiders, np.diff(Z.indptr))
    is_needed = abs(Z.data) * sizes[Z.indices] > max(DUAL_CANCELLATION, scaled.residual) * sizes[own]
    return not (is_needed & (keys[Z.indices] < keys[own])).any()
