"""An assignment, as either of its sides sees it. "Rows" and "columns" are roles.

A line's load lies between a least and a most. It is *optional* if the least is 0, and *required* if the two
are equal. The certificate: the reduced cost, cost - row_dual - col_dual, is not positive for a pair and not
negative for another entry; a line with a negative dual has its most, and one with a positive dual its least.
Without capacities, pairs have a reduced cost of zero.

The solver keeps all of that true, except that a line may have too few partners. It is then *wanting*.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array, at, frozen, step, unset
from sparsebasis._core.pattern import Pattern, line_count, pattern
from sparsebasis._matching.costs.slots import (
    Limits,
    Slots,
    filled,
    join,
    least_of,
    load_of,
    mark,
    most_of,
    new_slots,
    part,
)


class Costs(NamedTuple):
    lines: Pattern  # sorted
    values: Array  # int64 or float64, for kernels
    width: int  # the length of a line

    def transposed(self) -> "Costs":
        lines, shape = self.lines, (line_count(self.lines), self.width)
        places = sp.csr_array((np.arange(len(self.values)), lines.indices, lines.indptr), shape).tocsc()
        return Costs(pattern(places.indptr, places.indices), self._taken(places.data), shape[0])

    def only(self, kept: Array) -> "Costs":
        """The entries of which `kept` is true."""
        places = np.flatnonzero(kept)
        lines = pattern(np.searchsorted(places, self.lines.indptr), self.lines.indices[places])
        return Costs(lines, self._taken(places), self.width)

    def _taken(self, places: Array) -> Array:
        return frozen(self.values[places], self.values.dtype)

    def with_values(self, values: Array) -> "Costs":
        return self._replace(values=frozen(values, values.dtype))

    def in_floats(self) -> "Costs":
        return self._replace(values=frozen(self.values, np.float64))


class Sides(NamedTuple):
    row_mate: Array
    col_mate: Array
    row_dual: Array
    col_dual: Array
    row_optional: Array
    col_optional: Array
    row_slots: Slots | None
    col_slots: Slots | None

    def swapped(self) -> "Sides":
        return Sides(*(self[k ^ 1] for k in range(len(self))))  # type: ignore[arg-type]

    def wanting_rows(self) -> Array:
        """Each as often as it may take another partner."""
        if (slots := self.row_slots) is None:
            wants = (self.row_mate < 0) & (~self.row_optional | (self.row_dual < 0))
            return np.flatnonzero(wants).astype(np.int32)
        wanted = np.where(self.row_dual < 0, np.diff(slots.start), slots.least) - slots.load
        return np.repeat(np.arange(len(wanted), dtype=np.int32), wanted.clip(min=0))

    def rows_at_most_zero(self) -> Array:
        """A mask of the rows whose duals must not be positive."""
        slots = self.row_slots
        return self.row_optional if slots is None else self.row_optional | (slots.load > slots.least)

    def pairs(self) -> tuple[Array, Array]:
        if (slots := self.row_slots) is None:
            rows = (self.row_mate >= 0).nonzero()[0]
            return rows, self.row_mate[rows]
        rows = np.repeat(np.arange(len(slots.load)), slots.load)
        gaps = slots.start[:-1] + slots.load - np.cumsum(slots.load)
        return rows, self.row_mate[np.arange(len(rows)) + gaps[rows]]


def plain_sides(row_optional: Array, col_optional: Array, dtype: Any) -> Sides:
    m, n = len(row_optional), len(col_optional)
    duals = np.empty(m, dtype), np.zeros(n, dtype)
    return Sides(unset(m), unset(n), *duals, row_optional, col_optional, None, None)


def loaded_sides(rows: Limits, columns: Limits, dtype: Any) -> Sides:
    slots = new_slots(rows), new_slots(columns)
    return plain_sides(rows.least == 0, columns.least == 0, dtype)._replace(
        row_mate=np.empty(slots[0].start[-1], np.int32),
        col_mate=np.empty(slots[1].start[-1], np.int32),
        row_slots=slots[0],
        col_slots=slots[1],
    )


@step
def row_loads(sides: Sides, i: Any) -> tuple[int, int, int]:
    """The load, the least and the most."""
    slots = sides.row_slots
    return load_of(slots, sides.row_mate, i), least_of(slots, sides.row_optional, i), most_of(slots, i)


@step
def wanted_by_row(sides: Sides, i: Any) -> int:
    load, least, most = row_loads(sides, i)
    return (most if sides.row_dual[at(i)] < 0 else least) - load


@step
def has_room(sides: Sides, j: Any) -> bool:
    return load_of(sides.col_slots, sides.col_mate, j) < most_of(sides.col_slots, j)


@step
def fall_to_accept(sides: Sides, j: Any) -> Any:
    """How far the dual of a column with room must fall, before it takes another row."""
    dual, slots = sides.col_dual[at(j)], sides.col_slots
    is_short = load_of(slots, sides.col_mate, j) < least_of(slots, sides.col_optional, j)
    return dual if dual > 0 and not is_short else 0


@step
def accepts(sides: Sides, j: Any) -> bool:
    return has_room(sides, j) and fall_to_accept(sides, j) == 0


@step
def pair(sides: Sides, i: Any, j: Any) -> None:
    join(sides.row_slots, sides.row_mate, i, j)
    join(sides.col_slots, sides.col_mate, j, i)


@step
def unpair(sides: Sides, i: Any, j: Any) -> None:
    part(sides.row_slots, sides.row_mate, i, j)
    part(sides.col_slots, sides.col_mate, j, i)


@step
def mark_partners(sides: Sides, i: Any, flag: bool) -> None:
    for s in filled(sides.row_slots, sides.row_mate, i):
        mark(sides.col_slots, sides.row_mate[s], flag)
