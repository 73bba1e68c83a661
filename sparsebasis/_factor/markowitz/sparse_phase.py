"""Right-looking elimination of a batch of columns, stage by stage.

Within a stage the order is free and is spent on fill. A column is accepted only if it is independent of
those before it, so with stages of falling weight the pivot columns are the greedy basis. Each step checks
for room before it changes anything, so the kernel can return for more and be called again.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.jit import Array, at, kernel, span, step, wide
from sparsebasis._factor.arithmetic import cancelled, divided, divisor, probed, reduced
from sparsebasis._factor.factors import Factors, entries
from sparsebasis._factor.markowitz.active import (
    LOADED,
    OPEN,
    PIVOTED,
    WAITING,
    Active,
    active_span,
    close,
    enter_bucket,
    leave_bucket,
    link,
    note_single,
    null_norm,
    random_probe,
    unlink,
)
from sparsebasis._factor.markowitz.pivot import choose_pivot
from sparsebasis._factor.scale import Columns
from sparsebasis._factor.sparse_solve import Spike, solve_lower

FINISHED, NEEDS_ROOM, TOO_DENSE, OVER_BUDGET = range(4)

LEAST_DENSITY = 0.04
_LEAST_DENSE_WORK = 400_000


class Batch(NamedTuple):
    columns: Array
    stages: Array  # not falling


class Update(NamedTuple):
    multiplier: Array  # by row: the pivot column of L, and zero elsewhere
    seen: Array  # by row: the stamp of the last column found to hold it
    step_probe: Array  # by step: the pivot column's probe over the pivot


@step
def _load(active: Active, factors: Factors, A: Columns, spike: Spike, step_probe: Array, j: int) -> None:
    """Bring column j up to date with the pivots so far, and put it in the pool."""
    tally, column = active.tally, active.columns[j]
    count, work = solve_lower(factors, A, j, spike, tally.cancellation)
    probe, end = random_probe(j), tally.pool_end
    column.start = end
    for i in spike.rows[:count]:
        t = factors.row_step[at(i)]
        if t >= 0 and spike.value[at(i)] != 0:
            active.indices[end], active.values[end] = t, spike.value[at(i)]
            probe -= step_probe[t] * probed(spike.value[at(i)])
            end += 1
    column.upper = end - column.start
    for i in spike.rows[:count]:
        if factors.row_step[at(i)] < 0 and spike.value[at(i)] != 0:
            active.indices[end], active.values[end] = i, spike.value[at(i)]
            link(active, i, j)
            end += 1
        spike.value[at(i)] = spike.listed[at(i)] = 0
    column.length, column.probe = end - column.start, probe
    column.room = column.length + 1
    active.state[j] = LOADED
    tally.pool_end = end + 1
    tally.entries += column.length - column.upper
    tally.live_columns += 1
    tally.work += work


@kernel
def load_columns(
    active: Active,
    factors: Factors,
    A: Columns,
    spike: Spike,
    step_probe: Array,
    columns: Array,
    signals: Array,
) -> int:
    """Load those of the columns that wait. Return how many were dealt with before room or budget ran out."""
    tally = active.tally
    for k in range(len(columns)):
        j = wide(columns[k])
        if active.state[j] == WAITING:
            tally.needed = len(active.rows) + 1
            if (
                min(len(active.indices) - tally.pool_end, tally.spare_links) < tally.needed
                or tally.work > tally.budget
            ):
                return k
            _load(active, factors, A, spike, step_probe, j)
            check_stop(signals)
    return len(columns)


@step
def _open_stage(active: Active, batch: Batch) -> None:
    tally = active.tally
    end = tally.cursor
    while end < len(batch.columns) and batch.stages[end] == batch.stages[tally.cursor]:
        end += 1
    for k in range(end - 1, tally.cursor - 1, -1):  # backward, so that buckets list them forward
        j = wide(batch.columns[k])
        active.state[j], active.columns[j].tried = OPEN, 0
        enter_bucket(active, j)
        for p in active_span(active.columns[j]):
            note_single(active, active.indices[p])
    tally.open_columns += end - tally.cursor
    tally.cursor = end


@step
def _has_room(active: Active, factors: Factors, j: int, i: int) -> bool:
    tally, column = active.tally, active.columns[j]
    count, t = column.length - column.upper, tally.rank
    pool, node = 0, active.rows[i].head
    while node >= 0 and count > 1:
        if active.state[at(active.link_column[node])] >= LOADED:
            other = active.columns[at(active.link_column[node])]
            if other.length + count - 1 > other.room:
                pool += 2 * (other.length + count)
        node = active.link_next[node]
    links = count * active.rows[i].count
    tally.needed = max(pool, links, column.length)
    return bool(
        tally.pool_end + pool <= len(active.indices)
        and links <= tally.spare_links
        and factors.lower.indptr[t] + count <= len(factors.lower.indices)
        and factors.upper.indptr[t] + column.upper <= len(factors.upper.indices)
    )


@step
def _record_pivot(active: Active, factors: Factors, update: Update, j: int, position: int) -> None:
    """Move the pivot column into the factors."""
    column, t = active.columns[j], active.tally.rank
    lower, upper = factors.lower, factors.upper
    pivot_row, pivot = active.indices[position], active.values[position]
    cancellation = active.tally.cancellation
    by = divisor(pivot, cancellation)
    end = upper.indptr[t]
    for p in span(column.start, column.start + column.upper):
        upper.indices[end], upper.values[end] = active.indices[p], active.values[p]
        end += 1
    upper.indptr[t + 1] = end
    end = lower.indptr[t]
    for p in active_span(column):
        i = active.indices[p]
        if i != pivot_row:
            lower.indices[end] = i
            lower.values[end] = update.multiplier[i] = divided(active.values[p], by, cancellation)
            active.rows[i].probe -= probed(lower.values[end]) * active.rows[pivot_row].probe
            active.trust[i] = min(active.trust[i], 1 / null_norm(active.rows[i].probe))
            end += 1
    lower.indptr[t + 1] = end
    factors.diagonal[t], factors.pivot_row[t], factors.pivot_column[t] = by, pivot_row, j
    factors.row_step[pivot_row] = t
    update.step_probe[t] = column.probe / pivot
    close(active, j, PIVOTED)


@step
def _take_pivot_row(active: Active, column: Any, i: int, t: int) -> bool:
    """Turn the column's entry in row i, if it has one, into its last entry of U."""
    first = column.start + column.upper
    for p in active_span(column):
        if active.indices[p] == i:
            value = active.values[p]
            active.indices[p], active.values[p] = active.indices[first], active.values[first]
            active.indices[first], active.values[first] = t, value
            column.upper += 1
            return True
    return False


@step
def _move_to_end(active: Active, column: Any, room: int) -> None:
    end = active.tally.pool_end
    for k in range(column.length):
        active.indices[end + k] = active.indices[column.start + k]
        active.values[end + k] = active.values[column.start + k]
    column.start, column.room = end, room
    active.tally.pool_end += room


@step
def _subtract(active: Active, factors: Factors, update: Update, j: int, factor: Any) -> None:
    """Column j -= factor * the newest column of L."""
    tally, column, lower = active.tally, active.columns[j], factors.lower
    indices, values, cancellation = active.indices, active.values, tally.cancellation
    tally.stamp += 1
    stamp, p, end = tally.stamp, column.start + column.upper, column.start + column.length
    while p < end:
        i, old = at(indices[np.uint64(p)]), values[np.uint64(p)]
        update.seen[i] = stamp
        new = values[np.uint64(p)] = cancelled(old, update.multiplier[i] * factor, cancellation)
        if new != 0:
            p += 1
        else:
            end -= 1
            indices[p], values[p] = indices[end], values[end]
            unlink(active, i, j)
    column.length = end - column.start
    for q in entries(lower, tally.rank):
        i = at(lower.indices[q])
        if update.seen[i] != stamp:
            if column.length == column.room:
                _move_to_end(active, column, 2 * column.length + lower.indptr[tally.rank + 1] - wide(q))
            end = column.start + column.length
            indices[end], values[end] = i, reduced(-lower.values[q] * factor, cancellation)
            column.length += 1
            link(active, i, j)


@step
def _eliminate_row(active: Active, factors: Factors, update: Update, i: int) -> None:
    """Update every column that has an entry in the pivot row."""
    tally, t = active.tally, active.tally.rank
    multipliers = factors.lower.indptr[t + 1] - factors.lower.indptr[t]
    node = active.rows[i].head
    while node >= 0:
        j, following = wide(active.link_column[node]), active.link_next[node]
        active.link_next[node], tally.free_link = tally.free_link, node
        tally.spare_links += 1
        node, column = following, active.columns[j]
        if active.state[j] < LOADED:
            continue
        before = column.length - column.upper
        if _take_pivot_row(active, column, i, t):
            factor = active.values[column.start + column.upper - 1]
            column.probe -= update.step_probe[t] * probed(factor)
            column.tried = 0
            if multipliers:
                _subtract(active, factors, update, j, factor)
            after = column.length - column.upper
            tally.entries += after - before
            tally.work += before + multipliers
            if active.state[j] == OPEN and after != before:
                leave_bucket(active, j)
                enter_bucket(active, j)
    tally.live_rows -= active.rows[i].count > 0
    active.rows[i].count, active.rows[i].head = 0, -1
    for p in entries(factors.lower, t):
        update.multiplier[at(factors.lower.indices[p])] = 0


@step
def _dense_is_faster(active: Active, cost: int) -> bool:
    tally = active.tally
    cells = float(tally.live_rows) * tally.live_columns
    return bool(
        cost * tally.dense_speed > cells
        and tally.entries > tally.least_density * cells
        and cells * min(tally.live_rows, tally.live_columns) > _LEAST_DENSE_WORK
    )


@kernel
def eliminate(
    active: Active, factors: Factors, A: Columns, update: Update, batch: Batch, signals: Array
) -> int:
    """Carry on with a batch of loaded columns. Return why it stopped."""
    tally = active.tally
    while tally.rank < len(active.rows):
        j, position, cost = choose_pivot(active, A)
        if j < 0:
            if tally.cursor == len(batch.columns):
                break
            _open_stage(active, batch)
            continue
        if _dense_is_faster(active, cost):
            return TOO_DENSE
        if tally.work > tally.budget:
            return OVER_BUDGET
        i = wide(active.indices[position])
        if not _has_room(active, factors, j, i):
            return NEEDS_ROOM
        _record_pivot(active, factors, update, j, position)
        _eliminate_row(active, factors, update, i)
        tally.rank += 1
        tick(signals, 1)
    return FINISHED
