"""A block on the same rows as another, and on other columns: by new factors, or through the old ones."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement, numbering
from sparsebasis._factor.block import BATCH, Block, Factored, NullBatch, in_batches
from sparsebasis._factor.budget import UNLIMITED, Budget, OverBudget
from sparsebasis._factor.eliminate import Eliminator, by_markowitz
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.build import fundamental_basis, sparse_vectors
from sparsebasis._factor.fundamental.thresholds import NULL_RESIDUAL
from sparsebasis._factor.markowitz.engine import any_order
from sparsebasis._factor.order import ScalarOrder, is_tall
from sparsebasis._factor.scale import Scaled, largest_by_column, of_unit_size
from sparsebasis._factor.thresholds import PROOF_WORK, QUICK

# Null vectors carry the errors of a solve, so in their elimination a difference this small is zero.
DUAL_CANCELLATION = 1e-11


@dataclass(frozen=True)
class Exchanged:
    """It is solved through the factors of the block that it came from. Pickled operators hold its fields.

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


def _alone(scaled: Scaled, rows: Array, columns: Array) -> Scaled:
    """With all other lines empty, and no tolerance: the rank is settled."""
    A = scaled.on_columns(columns).A
    if len(rows) < A.shape[0]:
        A.data[numbering(rows, A.shape[0])[A.indices] < 0] = 0
        A.eliminate_zeros()
    return replace(scaled, A=A, rtol=0.0, negligible=0.0)


def scalar_block(
    scaled: Scaled, rows: Array, columns: Array, control: Control, budget: int = UNLIMITED
) -> SparseBlock:
    """Its rank falls short if these lines are singular."""
    order = ScalarOrder(_alone(scaled, rows, columns), False, [any_order(columns)])
    return by_markowitz(order, QUICK, Budget(budget), control).block()


def with_sparse_solves(scaled: Scaled, block: Block, control: Control) -> Block:
    """A very wide matrix has too many null vectors to solve for densely: its block gets scalar factors."""
    if not block.scalar and is_tall(scaled.A.T):
        with contextlib.suppress(OverBudget):
            other = scalar_block(scaled, block.rows, block.columns, control, PROOF_WORK)
            return other if other.rank == block.rank else block
    return block


def eliminator_on(scaled: Scaled, rows: Array, columns: Array, workers: int, control: Control) -> Eliminator:
    """For a block on these lines, by any engine."""
    return Eliminator(_alone(scaled, rows, columns), [any_order(columns)], workers, control)


def refactored(
    scaled: Scaled, block: Block, columns: Array, workers: int, control: Control
) -> Factored | None:
    """None if the columns are singular. Scalar factors stay so, for their sparse solves."""
    other: Factored
    if block.scalar:
        other = scalar_block(scaled, block.rows, columns, control)
    else:
        other = (
            eliminator_on(scaled, block.rows, columns, workers, control).run(QUICK, lambda: UNLIMITED).block()
        )
    return other if other.rank == block.rank else None


def updated(scaled: Scaled, block: Block, columns: Array, workers: int, control: Control) -> Block | None:
    """As `refactored`. But a mesh keeps its factors, if its null vectors are few or are at hand."""
    left_out = complement(columns, scaled.A.shape[1])
    if isinstance(block, Exchanged):
        base, dual = block.base, block.dual
    elif not block.scalar and len(left_out) <= BATCH:
        base, dual = block, as_dual(fundamental_basis(scaled, block, control))
    else:
        return refactored(scaled, block, columns, workers, control)
    dropped = scalar_block(dual, np.arange(len(left_out)), left_out, control)
    return Exchanged(base, dual, dropped, columns) if dropped.rank == len(left_out) else None
