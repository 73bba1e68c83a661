"""The gate for edge-weighted graphs, and the views of their weights that the methods need."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.gate import Matrix
from sparsebasis._core.graph import as_surveyed, check_square
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.pattern import Pattern, owners, pattern, places_of
from sparsebasis._core.team import Team
from sparsebasis._core.weights import exact_sum, heaviest_first


class Weighted(NamedTuple):
    """A symmetric graph. Kernels pass over loops, and edges whose weight is not positive."""

    lines: Pattern
    weights: Array  # by entry

    def keyed(self) -> "Weighted":
        """With integers that have the sign of the weights, and the order of the positive ones."""
        return Weighted(self.lines, self.weights.view(np.int64))

    def in_floats(self) -> "Weighted":
        """With weights that can be added without overflow."""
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
        return exact_sum(chosen(self.lines, self.weights, mate))


def chosen(lines: Pattern, values: Array, mate: Array) -> Array:
    """The values of the matched edges."""
    lower = np.flatnonzero(mate > np.arange(len(mate)))
    return np.asarray(values[places_of(lines, lower, mate[lower])])


def _mirrored(matrix: Matrix, dtype: Any) -> Any:
    """Each entry with its mirror image."""
    half = sp.csr_array(matrix.to_scipy(dtype))
    mirror = sp.csr_array(half.T)
    given = half.multiply(mirror.astype(bool))  # the entries whose image is stored too
    rows, columns = (given != given.T).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise ValueError(
            f"W[{i}, {j}] is {half[i, j]} but W[{j}, {i}] is {half[j, i]}; an edge has one weight, "
            "so make W symmetric or pass one triangle"
        )
    whole = sp.csr_array(half - given + mirror)
    whole.sum_duplicates()
    return whole


def as_weighted(W: Any, team: Team) -> Weighted:
    matrix, symmetric = as_surveyed(W, "W", team, weighted=True)
    check_square(matrix, "W", "pass scipy.sparse.block_array([[None, W], [W.T, None]])")
    kind = matrix.values.dtype.kind
    if kind == "c":
        raise TypeError("W is complex, but edge weights must be real; pass abs(W)")
    if kind == "u" and matrix.values.max(initial=0) >= 2**63:
        raise ValueError("W has a weight of 2^63 or more; convert it to float")
    dtype = np.float64 if kind == "f" else np.int64
    if symmetric:
        return Weighted(matrix.lines, frozen(matrix.values, dtype))
    whole = _mirrored(matrix, dtype)
    return Weighted(pattern(whole.indptr, whole.indices), frozen(whole.data, dtype))
