"""An assignment without capacities, as either of its sides sees it. "Rows" and "columns" are roles.

A line is *required* if it must be matched, and otherwise *optional*. The certificate: no reduced cost,
cost - row_dual - col_dual, is negative, and those of the pairs are zero; the dual of an optional line is not
positive, and is zero if the line is unmatched. A line that breaks the last rule, or is required and
unmatched, is *wanting*.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import Pattern, line_count, pattern


class Costs(NamedTuple):
    lines: Pattern
    values: Array  # int64 or float64; Python's integers where those would overflow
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

    def swapped(self) -> "Sides":
        return Sides(
            self.col_mate, self.row_mate, self.col_dual, self.row_dual, self.col_optional, self.row_optional
        )

    def wanting_rows(self) -> Array:
        return np.flatnonzero((self.row_mate < 0) & (~self.row_optional | (self.row_dual < 0))).astype(
            np.int32
        )
