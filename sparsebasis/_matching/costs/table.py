"""Costs where the caller keeps them. A dense array is neither copied nor given a pattern."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, frozen, step
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, degrees, full_pattern, line_count, pattern, places_of
from sparsebasis._matching.costs.sides import Costs

_BYTES_PER_ENTRY = 40  # of a list of all entries, and the solver's heap and transpose


class Table(NamedTuple):
    """The cost to minimize is (value - shift) * sign. One that is not finite is no entry."""

    lines: Pattern  # if `full`, all share the indices of one line
    values: Array
    width: int
    full: bool = False
    shift: Any = 0
    sign: Any = 1

    @property
    def shape(self) -> tuple[int, int]:
        return line_count(self.lines), self.width

    def degrees(self) -> tuple[Array, Array]:
        """Of both sides. They count all that is stored."""
        if self.full:
            return np.full(self.shape[0], self.width), np.full(self.width, self.shape[0])
        return degrees(self.lines), np.bincount(self.lines.indices, minlength=self.width)

    def places(self, lines: Array, indices: Array) -> Array:
        return lines * np.int64(self.width) + indices if self.full else places_of(self.lines, lines, indices)

    def costs(self, places: Array | slice) -> Array:
        values = self.values[places]
        values = values - self.shift if self.shift else values
        return frozen(values if self.sign > 0 else -values, values.dtype)

    def part(self, places: Array) -> Costs:
        """The entries in these ascending places."""
        indices = places % self.width if self.full else self.lines.indices[places]
        lines = pattern(np.searchsorted(places, self.lines.indptr), indices)
        return Costs(lines, self.costs(places), self.width)

    def listed(self) -> Costs:
        if not self.full:
            return Costs(self.lines, self.costs(slice(None)), self.width)
        is_finite = np.isfinite(self.values) if self.values.dtype == np.float64 else None
        count = len(self.values) if is_finite is None else int(np.count_nonzero(is_finite))
        reserve(_BYTES_PER_ENTRY * count, "a list of all the costs")
        if is_finite is not None and count < len(self.values):
            return self.part(np.flatnonzero(is_finite))
        return Costs(full_pattern(*self.shape), self.costs(slice(None)), self.width)

    def for_kernels(self) -> "Table":
        kind = self.values.dtype.type
        return self._replace(shift=kind(self.shift), sign=kind(self.sign))


def full_table(values: Array) -> Table:
    """Of a contiguous array."""
    m, n = values.shape
    return Table(pattern(np.arange(m + 1) * n, np.arange(n)), frozen(values.ravel(), values.dtype), n, True)


@step
def line_of(table: Table, i: int) -> tuple[Array, Array]:
    """Its indices and its values."""
    start, stop = table.lines.indptr[i], table.lines.indptr[i + 1]
    first = 0 if table.full else start
    return table.lines.indices[first : first + stop - start], table.values[start:stop]
