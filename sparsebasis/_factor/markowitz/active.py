"""The active submatrix: what is left of the loaded columns after the pivots so far.

A column's run in the pool holds its entries of U (indexed by step), then its active entries (indexed by
row), then spare room. Each row has a linked list of the columns that have had an entry in it; the list
may be stale, but the row's count is exact.

Each row and column also carries a *probe*: a random number that is eliminated along with it. Its size
estimates the length of the null vector that the line would give if it were dependent. An entry divided
by its two probes' sizes, its *significance*, estimates the smallest singular value that the block would have
with that entry as the next pivot. That sees dependence that no pivot's size shows.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import (
    Array,
    Record,
    at,
    enlarged,
    kernel,
    record,
    scramble,
    scratch,
    span,
    step,
    unset,
    wide,
)
from sparsebasis._core.memory import reserve
from sparsebasis._factor.arithmetic import size

# A column's state. What is left of a SPANNED column is round-off; of a NEARLY_SPANNED one, it is below the
# tolerance but may be real. Columns from LOADED on are in the pool, and OPEN ones compete to be the pivot.
WAITING, PIVOTED, SPANNED, NEARLY_SPANNED, LOADED, OPEN = range(6)

_LINK_BYTES = 12
_COLUMN = np.dtype(
    [("start", np.int64)]
    + [(name, np.int32) for name in ("upper", "length", "room", "previous", "next")]
    + [("tried", np.int32), ("probe", np.complex64)],
    align=True,
)
_ROW = np.dtype(
    [("count", np.int32), ("columns_xor", np.int32), ("head", np.int64), ("probe", np.complex128)], align=True
)
_TALLY = np.dtype(
    [
        (name, np.int64)
        for name in (
            "rank pool_end link_end free_link spare_links entries live_rows live_columns open_columns lowest "
            "singles first_single stamp work budget cursor needed"
        ).split()
    ]
    + [
        (name, np.float64)
        for name in ("pivot_tol", "negligible", "cancellation", "dense_speed", "least_density")
    ],
    align=True,
)


class Active(NamedTuple):
    tally: Record
    state: Array  # by column
    columns: Array  # records
    rows: Array  # records
    trust: Array  # by row: 1 / the largest size that its probe has had, at most 1
    indices: Array  # the pool
    values: Array
    link_column: Array  # the rows' lists
    link_next: Array
    bucket: Array  # the first open column of each count
    singles: Array  # a ring of the rows that had one entry, oldest first: chains of pivots stay short


@step
def random_probe(seed: int) -> complex:
    bits = wide(scramble(seed + 0x9E3779B97F4A7C1))
    return complex(np.int32(bits) * 2.0**-31, (bits >> 32) * 2.0**-31)


@kernel
def _reset_rows(rows: Array) -> None:
    for i in range(len(rows)):
        rows[i].head, rows[i].probe = -1, random_probe(-1 - i)


def new_active(shape: tuple[int, int], room: int, dtype: Any) -> Active:
    m, n = shape
    needed = (
        room * (3 * (4 + dtype.itemsize) // 2 + _LINK_BYTES) + n * _COLUMN.itemsize + 3 * m * _ROW.itemsize
    )
    reserve(needed, "the elimination")
    tally, rows = record(_TALLY), np.zeros(m, _ROW)
    tally.free_link, tally.spare_links = -1, room
    _reset_rows(rows)
    pool = scratch(3 * room // 2), np.empty(3 * room // 2, dtype), scratch(room), np.empty(room, np.int64)
    return Active(
        tally, np.zeros(n, np.uint8), np.empty(n, _COLUMN), rows, np.ones(m), *pool, unset(m + 1), scratch(m)
    )


@step
def active_span(column: Record) -> Any:
    return span(column.start + column.upper, column.start + column.length)


@step
def null_norm(probe: complex) -> float:
    return max(1.0, size(probe))


@step
def link(active: Active, i: Any, j: int) -> None:
    """Note a new entry in row i, column j."""
    tally, row = active.tally, active.rows[at(i)]
    node = tally.free_link
    if node >= 0:
        tally.free_link = active.link_next[node]
    else:
        node = tally.link_end
        tally.link_end += 1
    tally.spare_links -= 1
    active.link_column[node], active.link_next[node] = j, row.head
    row.head = node
    tally.live_rows += row.count == 0
    row.count += 1
    row.columns_xor ^= j


@step
def note_single(active: Active, i: Any) -> None:
    if active.rows[at(i)].count == 1 and active.tally.singles < len(active.singles):
        place = active.tally.first_single + active.tally.singles
        active.singles[place - len(active.singles) * (place >= len(active.singles))] = i
        active.tally.singles += 1


@step
def unlink(active: Active, i: Any, j: int) -> None:
    """Note that the entry in row i, column j is gone."""
    row = active.rows[at(i)]
    row.count -= 1
    row.columns_xor ^= j
    active.tally.live_rows -= row.count == 0
    note_single(active, i)


@step
def enter_bucket(active: Active, j: int) -> None:
    column = active.columns[j]
    count = column.length - column.upper
    column.previous, column.next = -1 - count, active.bucket[count]  # a bucket's first names its bucket
    if column.next >= 0:
        active.columns[column.next].previous = j
    active.bucket[count] = j
    active.tally.lowest = min(active.tally.lowest, count)


@step
def leave_bucket(active: Active, j: int) -> None:
    column = active.columns[j]
    if column.previous >= 0:
        active.columns[column.previous].next = column.next
    else:
        active.bucket[-1 - column.previous] = column.next
    if column.next >= 0:
        active.columns[column.next].previous = column.previous


@step
def close(active: Active, j: int, state: int) -> None:
    """Take an open column out of the running: until a lower pivot tolerance if LOADED, otherwise for good."""
    leave_bucket(active, j)
    active.state[j] = state
    active.tally.open_columns -= 1
    if state != LOADED:
        column = active.columns[j]
        active.tally.live_columns -= 1
        active.tally.entries -= column.length - column.upper
        for p in active_span(column):
            unlink(active, active.indices[p], j)


@kernel
def _repack(active: Active, live: Array, indices: Array, values: Array) -> None:
    end = 0
    for j in live:
        column = active.columns[j]
        for k in range(column.length):
            indices[end + k], values[end + k] = (
                active.indices[column.start + k],
                active.values[column.start + k],
            )
        column.start = end
        end += column.room
    active.tally.pool_end = end


def with_pool_room(active: Active, room: int) -> Active:
    """Room for that many more entries and links, squeezing out the runs that were left behind."""
    tally = active.tally
    if tally.pool_end + room > len(active.indices):
        live = np.flatnonzero(active.state >= LOADED)
        length = int(1.6 * active.columns["room"][live].sum()) + 2 * room + len(active.state) // 4
        reserve(length * (4 + active.values.itemsize), "the matrix that is left, as it fills in,")
        indices, values = scratch(length), np.empty(length, active.values.dtype)
        _repack(active, live, indices, values)
        active = active._replace(indices=indices, values=values)
    if tally.spare_links < room:
        more = max(room, len(active.link_next) // 2)
        length = len(active.link_next) + more
        reserve(length * _LINK_BYTES, "the matrix that is left, as it fills in,")
        tally.spare_links += more
        active = active._replace(
            link_column=enlarged(active.link_column, length, tally.link_end),
            link_next=enlarged(active.link_next, length, tally.link_end),
        )
    return active


def unload_all(active: Active) -> None:
    """Empty the pool. The columns in it must be loaded again before they are looked at."""
    active.state[active.state >= LOADED] = WAITING
    active.rows["count"], active.rows["columns_xor"], active.rows["head"] = 0, 0, -1
    active.bucket[:] = -1
    tally = active.tally
    tally.pool_end = tally.link_end = tally.entries = tally.singles = 0
    tally.live_rows = tally.live_columns = tally.open_columns = 0
    tally.free_link, tally.spare_links = -1, len(active.link_next)
