"""Make a basis heaviest from its null vectors, where eliminating in order of weight would fill in.

The rows of a null basis Z represent the dual matroid. Its lightest basis is the set of columns to leave out,
and the greedy algorithm finds that on Z^T, which has only as many rows as there are vectors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._bases.fundamental.build import sparse_vectors
from sparsebasis._bases.fundamental.dense import dense_vectors
from sparsebasis._bases.greedy import greedy_block, is_heavier, with_block
from sparsebasis._bases.thresholds import DUAL_CANCELLATION, EXCHANGE_PIVOT_TOLS, NULL_RESIDUAL
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block, NullBatch, in_batches
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import factor_columns
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.scale import Scaled, largest_by_column, of_unit_size
from sparsebasis._rank.decomposition import Decomposition


@dataclass(frozen=True)
class Exchanged:
    """A block on the same rows as another, but on other columns, that is solved through the other's factors.

    To a solution on the old columns is added the null vector that clears the columns now left out.
    """

    base: Block
    dual: Scaled  # Z^T, for a whole null basis
    left_out: SparseBlock  # of the dual
    columns: Array
    scalar = None

    @property
    def rows(self) -> Array:
        return self.base.rows

    @property
    def rank(self) -> int:
        return self.base.rank

    @property
    def size(self) -> int:
        return self.base.size + self.dual.A.nnz + self.left_out.size

    def solve(self, by_row: Array) -> Array:
        x = self.base.solve(by_row)
        x -= self.dual.A.T @ self.left_out.solve_adjoint(x.conj()).conj()
        x[self.left_out.columns] = 0
        return x

    def solve_adjoint(self, by_column: Array) -> Array:
        c = by_column.copy()
        c[self.left_out.columns] = 0
        return self.base.solve_adjoint(c - self.left_out.solve(self.dual.A @ c.conj()).conj())

    def null_batches(self, free: Array, control: Control) -> Iterator[NullBatch]:
        """Z times the inverse of its rows that are left out. Its other rows are the dual's null vectors."""
        transposed = -sparse_vectors(self.dual, self.left_out, self.columns, control).tocsr()
        for columns in in_batches(free):
            part = transposed[columns].T.tocsr()
            used = np.flatnonzero(np.diff(part.indptr))
            reached = np.r_[self.columns[used], columns].astype(np.int32)
            yield NullBatch(columns, reached, np.r_[part[used].toarray(), np.eye(len(columns))], self.rank)


def as_dual(Z: Any) -> Scaled:
    Z = Z.copy()
    Z.data /= np.repeat(largest_by_column(Z), np.diff(Z.indptr))
    return of_unit_size(Z.T.tocsc(), NULL_RESIDUAL, DUAL_CANCELLATION)


def exchanged(
    block: Block, dual: Scaled, keys: Array, pivot_tol: float, budget: int, control: Control
) -> tuple[Exchanged, bool]:
    """The block without the lightest columns above the pivot tolerance; and whether none is lighter."""
    left_out, proven = greedy_block(dual, keys.max() - keys, pivot_tol, dual.A.shape[0], budget, control)
    return Exchanged(block, dual, left_out, complement(left_out.columns, len(keys))), proven


def _candidates(
    block: Block, dual: Scaled, keys: Array, budget: int, control: Control
) -> list[tuple[Exchanged, bool]]:
    """The exchanges that gain weight, heaviest first. Their pivot tolerances fall until one is proven."""
    tried: list[tuple[Exchanged, bool]] = []
    for pivot_tol in EXCHANGE_PIVOT_TOLS:
        other, proven = exchanged(block, dual, keys, pivot_tol, budget, control)
        if other.left_out.rank == dual.A.shape[0]:
            if not tried or is_heavier(keys, other, tried[0][0]):
                tried.insert(0, (other, proven))
            elif proven:
                tried[0] = tried[0][0], True
        if proven:
            break
    return tried


def _outsiders(found: Decomposition, keys: Array) -> Array:
    """The columns that could replace a lighter one."""
    others = complement(found.block.columns, len(keys))
    return others[keys[others] > keys[found.block.columns].min()]


def exchange_bound(found: Decomposition, keys: Array) -> int:
    """The most work that scalar factors need for the null vectors of an exchange."""
    return len(_outsiders(found, keys)) * found.block.size


def refactored_after_exchange(
    found: Decomposition, block: SparseBlock, keys: Array, budget: int, control: Control
) -> Decomposition | None:
    """For scalar factors, which are cheap, and on which null vectors are built: new columns get their own."""
    if exchange_bound(found, keys) > budget:
        raise OverBudget
    outsiders = _outsiders(found, keys)
    dual = as_dual(sparse_vectors(found.scaled, block, outsiders, control))
    for other, _ in _candidates(block, dual, keys, budget, control):
        columns = np.setdiff1d(np.r_[block.columns, outsiders], other.left_out.columns)
        if better := with_block(found, factor_columns(found.scaled, columns, budget, 1, control)):
            return better
    return None


def by_exchange(
    found: Decomposition, keys: Array, budget: int, control: Control
) -> tuple[Decomposition, bool]:
    """The heaviest sound exchange; and whether the null vectors show nothing heavier, sound or not."""
    free = complement(found.block.columns, len(keys))
    dual = as_dual(dense_vectors(found.scaled, found.block, free, control, budget))
    for refused, (block, proven) in enumerate(_candidates(found.block, dual, keys, budget, control)):
        if better := with_block(found, block, proven):
            return better, not refused
    return found, False
