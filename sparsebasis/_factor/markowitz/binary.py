"""Markowitz modulo 2, whose dense finish is packed into words: for parity checks, sieves and homology.

Once it has begun, the finish takes every row and column that is left, and its factors stay packed. The sparse
steps before it are applied to many vectors at once: each row then holds a word or a few, with a bit for each.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, pattern
from sparsebasis._factor.block import in_batches
from sparsebasis._factor.budget import BIT_SPEED, DENSE_SPEED
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.vectors import check_fits
from sparsebasis._factor.markowitz import bits
from sparsebasis._factor.markowitz.active import LOADED, PIVOTED, SPANNED, WAITING
from sparsebasis._factor.markowitz.engine import BATCH_PER_ROW
from sparsebasis._factor.markowitz.modular import Modular
from sparsebasis._factor.markowitz.sparse_phase import LEAST_DENSITY

_LEAST_BIT_DENSITY = 0.002  # below it, packed factors would take over five times the memory of the entries
_BATCH = 1024  # vectors: enough to pay for the tables, and few enough to stay in the cache
_BITS_PER_WORK = 512  # that a sparse step carries in the time of one update


def _scatter(lines: Pattern, order: Array, places: Array, source: Array, target: Array) -> None:
    bits.scatter_bits(lines, order.astype(np.intp), places.astype(np.intp), source, target)


def _identity(order: int) -> Array:
    return bits.packed(np.eye(order, dtype=bool))


def _product(A: Any, columns: Array, vectors: Array, target: Array) -> None:
    """target += A[:, columns] @ vectors."""
    part, every = A[:, columns], np.arange(len(columns))
    _scatter(pattern(part.indptr, part.indices), every, every, vectors, target)


class _Finish:
    """The packed LU of what the sparse steps have left, on these rows."""

    def __init__(self, A: Any, sparse: SparseBlock, rows: Array, most: int, control: Control) -> None:
        purpose = "the dense block, packed into words,"
        reserve((2 * most * len(rows) + _BATCH * (3 * A.shape[0] + len(rows))) / 8, purpose)
        self.A, self.sparse, self.rows, self.columns, self._control = (
            A,
            sparse,
            rows,
            np.zeros(0, np.int32),
            control,
        )
        self._lower, self._upper = (
            bits.Steps(np.empty(most, np.int64), bits.new_bits(most, len(rows))) for _ in "LU"
        )
        self._free, self._table = bits.packed(np.ones(len(rows), bool)), bits.new_table(len(rows))

    @property
    def lower(self) -> bits.Steps:
        return bits.Steps(*(each[: len(self.columns)] for each in self._lower))

    @property
    def upper(self) -> bits.Steps:
        return bits.Steps(*(each[len(each) - len(self.columns) :] for each in self._upper))

    def _forward(self, by_row: Array) -> Array:
        """Through the sparse steps of L, in place."""
        lower, rank = self.sparse.factors.lower, self.sparse.rank
        _scatter(pattern(lower.indptr, lower.indices), np.arange(rank), self.sparse.rows, by_row, by_row)
        return by_row

    def _side_by_side(self, A: Any, columns: Array) -> Array:
        by_row = bits.new_bits(A.shape[0], len(columns))
        _product(A, columns, _identity(len(columns)), by_row)
        return by_row

    def _reduced(self, by_row: Array, count: int) -> Array:
        """Each of so many vectors, packed, after all the steps of L."""
        vectors = bits.transposed_bits(self._forward(by_row)[self.rows], count)
        bits.take_steps(self.lower, self._table, vectors, self._control.signals)
        return vectors

    def eliminate(self, columns: Array) -> None:
        """Try these columns in order."""
        for batch in in_batches(columns, _BATCH):
            if not self._free.any():
                return
            done, pivots = len(self.columns), np.empty(len(batch), np.intp)
            lower = bits.Steps(*(each[done:] for each in self._lower))
            upper = bits.Steps(*(each[: len(each) - done] for each in self._upper))
            vectors, room = (
                self._reduced(self._side_by_side(self.A, batch), len(batch)),
                (self._free, self._table),
            )
            count = bits.eliminate_bits(lower, upper, *room, vectors, pivots, self._control.signals)
            self.columns = np.r_[self.columns, batch[pivots[:count]]]

    def annihilate(self, vector: Array) -> None:
        """Give our pivot rows the values with which the vector annihilates our pivot columns."""
        own = bits.packed(vector[self.rows] & 1) & self._free
        bits.annihilate_bits(self.lower, own)
        vector[self.rows] = bits.unpacked(own)[: len(self.rows)]

    def solved(self, A: Any, columns: Array) -> Array:
        """For each pivot, sparse or packed, its part in each of these columns."""
        by_row, upper, rank = self._side_by_side(A, columns), self.sparse.factors.upper, self.sparse.rank
        vectors = self._reduced(by_row.copy(), len(columns))
        bits.take_steps(self.upper, self._table, vectors, self._control.signals)
        parts = bits.transposed_bits(vectors, len(self.rows))[self.lower.rows]
        _product(self.A, self.columns, parts, by_row)
        by_step, steps = self._forward(by_row)[self.sparse.rows], np.arange(rank)
        _scatter(pattern(upper.indptr, upper.indices), steps[::-1], steps, by_step, by_step)
        return np.concatenate([by_step, parts])


@dataclass(frozen=True)
class PackedBlock:
    """As much of a `Block` as exact arithmetic asks for."""

    finish: _Finish
    scalar = None

    @property
    def rows(self) -> Array:
        return np.r_[self.finish.sparse.rows, self.finish.rows[self.finish.lower.rows]]

    @property
    def columns(self) -> Array:
        return np.r_[self.finish.sparse.columns, self.finish.columns]

    @property
    def rank(self) -> int:
        return self.finish.sparse.rank + len(self.finish.columns)

    def null_vectors(self, A: Any, free: Array, control: Control) -> Any:
        """The fundamental ones of these columns. A is the factored matrix, perhaps with more columns."""
        control.begin("null vectors", len(free))
        basic, counts, parts, entries = self.columns, [np.zeros(1, np.int64)], [np.zeros(0, np.int32)], 0
        for batch in in_batches(free, _BATCH):
            by_column = np.concatenate([self.finish.solved(A, batch), _identity(len(batch))])
            counts.append(bits.ones_in(vectors := bits.transposed_bits(by_column, len(batch))))
            check_fits(entries := entries + (count := int(counts[-1].sum())), A.dtype)
            parts.append(bits.listed_ones(vectors, np.r_[basic, batch], count))
            control.advance(len(batch))
        starts = np.cumsum(np.concatenate(counts), dtype=np.int32 if entries < 2**31 else np.int64)
        return sp.csc_array(
            (np.ones(entries, np.int64), np.concatenate(parts), starts), (A.shape[1], len(free))
        )


class Binary(Modular):
    """A small finish beside a large sparse part is not packed, so that sparse solves can pass through it."""

    _finish: _Finish | None = None

    @property
    def rank(self) -> int:
        return int(self._tally.rank) + (len(self._finish.columns) if self._finish else 0)

    def block(self, rank: int | None = None) -> Any:
        return PackedBlock(self._finish) if self._finish else super().block(rank)

    def _aim_at_bits(self, packs: bool) -> None:
        self._finish_speed = self._tally.dense_speed = BIT_SPEED if packs else DENSE_SPEED
        self._tally.least_density = _LEAST_BIT_DENSITY if packs else LEAST_DENSITY

    def _rows_left(self) -> Array:
        """Those in which a column that is left may have an entry."""
        if not (self._active.state == WAITING).any():
            return np.flatnonzero(self._active.rows["count"])
        used = np.bincount(self._A.lines.indices, minlength=len(self._active.rows)) > 0
        return np.flatnonzero(used & (self._factors.row_step < 0))

    def _packed_work(self, rows: int, sparse: SparseBlock) -> int:
        """Of the finish, and of the sparse steps for every column that is left or may get a null vector."""
        state = self._active.state
        width = min(int(np.count_nonzero((state == WAITING) | (state >= LOADED))), BATCH_PER_ROW * rows)
        passes = (len(state) - sparse.rank) * (sparse.size + len(self._active.rows)) // _BITS_PER_WORK
        return rows * width * min(rows, width) // (2 * BIT_SPEED) + passes

    def _packing_pays(self) -> bool:
        rows, width = int(self._tally.live_rows), int(self._tally.live_columns)
        packed = self._packed_work(len(self._rows_left()), super().block())
        return packed < rows * width * min(rows, width) // (2 * DENSE_SPEED)

    def _accepts_dense(self) -> bool:
        was_aimed, packs = self._finish_speed == BIT_SPEED, self._packing_pays()
        self._aim_at_bits(packs)
        return packs or not was_aimed

    def _go_dense(self, columns: Array, stages: Array, opened: int) -> None:
        if self._finish_speed != BIT_SPEED:
            super()._go_dense(columns, stages, opened)
            return
        rows, sparse = self._rows_left(), super().block()
        self._tally.work += self._packed_work(len(rows), sparse)
        self._check_budget(self.work)
        most = min(len(rows), len(self._counts) - sparse.rank)
        self._finish = _Finish(self._matrix, sparse, rows, most, self._control)
        self._run_batch(columns[self._undecided(columns)], stages)

    def _run_batch(self, columns: Array, stages: Array) -> None:
        if not self._finish:
            if not self._are_dense(columns):
                self._aim_at_bits(True)
            super()._run_batch(columns, stages)
            return
        with logged("packed finish", (len(self._finish.rows), len(columns))):
            self._finish.eliminate(columns)
        self._active.state[columns], self._active.state[self._finish.columns] = SPANNED, PIVOTED

    def _free_rows(self) -> Array:
        free = super()._free_rows()
        return np.setdiff1d(free, self.block().rows) if self._finish else free

    def _annihilate(self, vector: Array) -> None:
        if self._finish:
            self._finish.annihilate(vector)
        super()._annihilate(vector)
