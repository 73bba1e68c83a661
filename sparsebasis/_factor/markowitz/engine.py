"""One rank-revealing LU in progress: it feeds batches of columns to the sparse and the dense phase.

A wide matrix has far more columns than can be pivots. So only a few times as many as there are rows left
are loaded at once, and between batches one random vector that annihilates the pivot columns finds all
the columns that they already span.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel
from sparsebasis._core.pattern import degrees, positions
from sparsebasis._core.vectors import random_vector
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.budget import DENSE_SPEED, FRONT_SPEED, UNLIMITED, Budget, OverBudget
from sparsebasis._factor.elimination import Round
from sparsebasis._factor.factors import SparseBlock, new_factors, with_room
from sparsebasis._factor.markowitz import sparse_phase
from sparsebasis._factor.markowitz.active import (
    LOADED,
    OPEN,
    SPANNED,
    WAITING,
    Active,
    new_active,
    unload_all,
    with_pool_room,
)
from sparsebasis._factor.markowitz.pivot import spanned_state
from sparsebasis._factor.scale import Columns, Scaled, columns_of
from sparsebasis._factor.sparse_solve import new_spike
from sparsebasis._factor.thresholds import CANCELLATION, HEADROOM

if TYPE_CHECKING:
    from sparsebasis._factor.markowitz.dense_phase import DenseBlock

BATCH_PER_ROW = 3
_LEAST_BATCH = 256
_LEAST_LONG = 64
_CHECKS = 16  # of the budget, before it is spent

Tier = tuple[Array, Array]  # columns, and their stages, which do not fall


def any_order(columns: Array) -> Tier:
    return columns, np.zeros(len(columns), np.int8)


def by_weight(columns: Array, keys: Array) -> Tier:
    """Columns that come heaviest first, with a stage for each weight."""
    return columns, np.cumsum(np.diff(keys[columns], prepend=keys[columns[:1]]) != 0, dtype=np.int32)


def among(tiers: Sequence[Tier], wanted: Callable[[Array], Array]) -> list[Tier]:
    masks = [wanted(columns) for columns, _ in tiers]
    return [(columns[mask], stages[mask]) for (columns, stages), mask in zip(tiers, masks, strict=True)]


@kernel
def _screen(active: Active, A: Columns, columns: Array, annihilator: Array) -> None:
    tally = active.tally
    for j in columns:
        if active.state[j] == WAITING:
            product, terms = annihilator[0] * 0, 0.0
            for p in positions(A.lines, j):
                term = annihilator[at(A.lines.indices[p])] * A.values[p]
                product += term
                terms += size(term)
            if size(product) <= tally.negligible / HEADROOM:
                residual = size(product) if size(product) > CANCELLATION / 2 * terms else 0.0
                active.state[j] = spanned_state(A, j, residual)


def _batch_mask(stages: Array, count: int) -> Array:
    """The first `count` or so. A stage that must be cut is sampled, since neighbours are often dependent."""
    taken = np.ones(len(stages), bool)
    if count < len(stages):
        first, last = np.searchsorted(stages, stages[count]), np.searchsorted(stages, stages[count], "right")
        taken[first:] = False
        taken[np.random.default_rng(count).integers(first, last, count - first + 1)] = True
    return taken


class Markowitz:
    _finish_speed = 4 * FRONT_SPEED

    def __init__(self, scaled: Scaled, tiers: Sequence[Tier], budget: Budget, control: Control) -> None:
        self.tiers, self._overdraft = tiers, budget.overdraft
        self.rounds: list[Round] = []
        A, self._control = scaled.A, control
        m, room = A.shape[0], min(A.nnz, 16 * A.shape[0]) * 3 // 4 + 2 * A.shape[0] + 16
        self._matrix, self._A = A, columns_of(A)
        self._counts = degrees(self._A.lines).astype(np.int32)
        self._long = max(_LEAST_LONG, 10 * A.nnz // max(np.count_nonzero(self._counts), 1))
        self._active = new_active(A.shape, room, A.dtype)
        self._active.state[self._counts == 0] = SPANNED
        self._factors = new_factors(A.shape, room // 6, A.dtype)
        self._spike = new_spike(m, A.dtype)
        self._update = sparse_phase.Update(np.zeros(m, A.dtype), np.zeros(m, np.int64), np.empty(m, complex))
        self._dense: DenseBlock | None = None
        self._tally = tally = self._active.tally
        tally.negligible, tally.cancellation = scaled.negligible, scaled.cancellation
        tally.dense_speed, tally.least_density = DENSE_SPEED, sparse_phase.LEAST_DENSITY
        self._limit, self._last_check, tally.budget = budget.work, (0, 0), budget.work // _CHECKS
        control.begin("eliminating", min(A.shape))

    @property
    def rank(self) -> int:
        return int(self._tally.rank)

    @property
    def rows_left(self) -> int:
        return len(self._active.rows) - self.rank

    @property
    def work(self) -> int:
        return int(self._tally.work)

    def spanned(self) -> Array:
        """A mask of the columns of which the pivots before them left nothing but round-off."""
        return self._active.state == SPANNED

    @property
    def finished(self) -> bool:
        return not self.rows_left or not any(self._undecided(columns).any() for columns, _ in self.tiers)

    def block(self, rank: int | None = None) -> SparseBlock:
        return SparseBlock(self._factors, int(self._tally.rank), len(self._counts)).leading(rank)

    def _undecided(self, columns: Array) -> Array:
        """A mask of the columns that are neither pivots nor known to be spanned."""
        state = self._active.state[columns]
        return (state == WAITING) | (state >= LOADED)

    def take(self, pivot_tol: float, enough: int = UNLIMITED) -> None:
        """Try the tiers in turn, each by rising stage. A column below the pivot tolerance is left.

        No batch is begun once the rank is `enough`.
        """
        if self._tally.pivot_tol:
            self.tiers = among(self.tiers, self._undecided)
        self._tally.pivot_tol = pivot_tol
        for columns, stages in self.tiers:
            self._take_tier(columns, stages, enough)
        self.rounds.append(Round(pivot_tol, self.rank))

    def _take_tier(self, columns: Array, stages: Array, enough: int) -> None:
        columns, stages = self._long_ones_last(columns, stages)
        least = _LEAST_BATCH
        while len(columns) and self.rows_left and self.rank < enough:
            if self.rank and (self._active.state[columns] == WAITING).any():
                self._screen(columns)
            live = self._undecided(columns)
            columns, stages = columns[live], stages[live]
            count = len(columns) if self._are_dense(columns) else max(least, BATCH_PER_ROW * self.rows_left)
            taken = _batch_mask(stages, count)
            self._run_batch(columns[taken], stages[taken])
            columns, stages, least = columns[~taken], stages[~taken], 2 * least

    def _are_dense(self, columns: Array) -> bool:
        """Then every pivot updates them anyway, and batches would save nothing."""
        return bool(self._dense and (self._active.state[columns] >= LOADED).all())

    def _screen(self, columns: Array) -> None:
        probe = self.block().annihilator(random_vector(len(self._active.rows), self.rank))
        _screen(self._active, self._A, columns, probe)

    def _long_ones_last(self, columns: Array, stages: Array) -> tuple[Array, Array]:
        """Within each stage, give the long columns later stages of their own."""
        columns, stages = columns.astype(np.int32, copy=False), stages.astype(np.int32, copy=False)
        counts = self._counts[columns]
        if counts.max(initial=0) <= self._long:
            return columns, stages
        finer = 16 * stages.astype(np.int64) + np.searchsorted(self._long * 8.0 ** np.arange(11), counts)
        order = np.argsort(finer, kind="stable")
        return columns[order], np.cumsum(np.diff(finer[order], prepend=0) != 0, dtype=np.int32)

    def _run_batch(self, columns: Array, stages: Array) -> None:
        if not len(columns):
            return
        if self._are_dense(columns):
            self._run_dense(columns)
            return
        if self._dense:
            self._dense.release()
            self._dense = None
            unload_all(self._active)
        # Every pivot would have to scan a long column, so it is loaded only when its stage opens.
        late = (self._counts[columns] > self._long) & (self._active.state[columns] == WAITING)
        self._load(columns[~late])
        starts = np.unique(np.searchsorted(stages, stages[late])).tolist() if late.any() else []
        for first, last in zip([0, *starts], [*starts, len(columns)], strict=True):
            if not self.rows_left:
                return
            self._load(columns[first:last])
            if self._run_sparse(sparse_phase.Batch(columns[first:last], stages[first:last])):
                self._go_dense(columns, stages, first + self._tally.cursor)
                return

    def _forecast(self) -> int:
        """The work until the end. Pivots grow dearer as a rule, until a dense finish is cheaper.

        The first stint has loaded the columns, and so tells nothing of the rate.
        """
        tally, (work, rank) = self._tally, self._last_check
        rows, columns = int(tally.live_rows), int(tally.live_columns)
        rate = (self.work - work) / max(self.rank - rank, _LEAST_BATCH) if work else 0
        return self.work + int(min(rate, rows * columns / (2 * self._finish_speed)) * min(rows, columns))

    def _check_budget(self, total: int) -> None:
        if total > self._limit:
            self._limit = max(self._limit, self._overdraft())
        if total > self._limit:
            raise OverBudget
        self._last_check = self.work, self.rank
        self._tally.budget = min(self._limit, self.work + self._limit // _CHECKS)

    def _make_room(self) -> None:
        needed = int(self._tally.needed)
        self._active = with_pool_room(self._active, needed)
        needed = min(needed, len(self._active.rows))
        self._factors = with_room(self._factors, self.rank, needed, needed)

    def _load(self, columns: Array) -> None:
        while True:
            state = self._active, self._factors, self._A, self._spike, self._update.step_probe
            columns = columns[sparse_phase.load_columns(*state, columns, self._control.signals) :]
            if not len(columns):
                return
            if self.work > self._tally.budget:
                self._check_budget(self.work)
            self._make_room()

    def _run_sparse(self, batch: sparse_phase.Batch) -> bool:
        """Return whether the dense phase should take over."""
        self._tally.cursor = 0
        while True:
            state = self._active, self._factors, self._A, self._update
            outcome = sparse_phase.eliminate(*state, batch, self._control.signals)
            if outcome == sparse_phase.OVER_BUDGET:
                self._check_budget(self._forecast())
            elif outcome == sparse_phase.NEEDS_ROOM:
                self._make_room()
            elif outcome == sparse_phase.FINISHED or self._accepts_dense():
                return outcome == sparse_phase.TOO_DENSE

    def _accepts_dense(self) -> bool:
        """An engine that declines must make the sparse phase's test for that stricter."""
        return True

    def _dense_block(self, columns: Array) -> "DenseBlock":
        from sparsebasis._factor.markowitz.dense_phase import DenseBlock

        return DenseBlock(self._active, self._A, columns, self._control)

    def _go_dense(self, columns: Array, stages: Array, opened: int) -> None:
        self._load(columns[opened:])
        tally = self._tally
        rows, width = int(tally.live_rows), int(tally.live_columns)
        tally.work += rows * width * min(rows, width) // (2 * self._finish_speed)
        self._check_budget(self.work)
        pending = self._active.state[columns] == OPEN
        pending[opened:] = True
        columns = columns[pending]
        pool = self._active.columns[columns]
        columns = columns[np.lexsort((pool["length"] - pool["upper"], stages[pending]))]
        self._dense = self._dense_block(columns)
        self._run_dense(columns)

    def _run_dense(self, columns: Array) -> None:
        assert self._dense
        with one_blas_thread():
            self._factors = self._dense.eliminate(columns, self._factors, self._update.step_probe)
