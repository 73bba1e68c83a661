"""Edge-weighted graphs, and the views of their weights that the methods need."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import Pattern, owners, pattern
from sparsebasis._core.rationals import exact_sum
from sparsebasis._core.weights import heaviest_first
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.table import Table


class Weighted(NamedTuple):
    """A symmetric graph. Kernels pass over loops, and edges whose weight is not positive."""

    lines: Pattern
    weights: Array  # by entry

    def keyed(self) -> "Weighted":
        """With integers that have the sign of the weights, and the order of the positive ones."""
        if self.weights.dtype == object:
            ranks = {weight: k + 1 for k, weight in enumerate(sorted(set(self.weights)))}
            return Weighted(self.lines, frozen([ranks[w] * (w > 0) for w in self.weights], np.int64))
        return Weighted(self.lines, self.weights.view(np.int64))

    def in_floats(self) -> "Weighted":
        """With weights that can be added without overflow."""
        if self.weights.dtype == object:
            weights = self.useful()
            shares = (weights / max(weights.max(initial=0), 1)).astype(float)
            return Weighted(self.lines, frozen(np.maximum(shares, (weights > 0) * 2.0**-1000), np.float64))
        huge = self.weights.max(initial=0) > 1e280
        return Weighted(self.lines, frozen(self.weights * 2.0**-100 if huge else self.weights, np.float64))

    def tails(self) -> Array:
        return owners(self.lines)

    def useful(self) -> Array:
        """The weights, with 0 for loops and in place of negative ones."""
        return np.where((self.weights > 0) & (self.tails() != self.lines.indices), self.weights, 0)

    def sorted_edges(self) -> tuple[Array, Array, Array]:
        """Lower ends, upper ends and positions of the edges, heaviest first; ties go to the lower ends."""
        tails, heads = self.tails(), self.lines.indices
        places = np.flatnonzero((tails < heads) & (self.weights > 0))
        places = places[heaviest_first(self.keyed().weights[places])]
        return tails[places], heads[places], places

    def total(self, mate: Array) -> int | float:
        return exact_sum(self.weights[matched_places(Table(*self, len(mate)), mate)])


def matched_places(table: Table, mate: Array) -> Array:
    """In the lower triangle."""
    lower = np.flatnonzero(mate > np.arange(len(mate)))
    return table.places(mate[lower], lower)


def both_ways(tails: Array, heads: Array, values: Array, n: int) -> Costs:
    """The graph of these edges, which are distinct."""
    numbers = np.tile(np.arange(len(tails)), 2)
    whole = sp.csr_array((numbers, (np.r_[heads, tails], np.r_[tails, heads])), shape=(n, n))
    return Costs(pattern(whole.indptr, whole.indices), frozen(values[whole.data], values.dtype), n)
