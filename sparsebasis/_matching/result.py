"""The result of matching a general graph, and the check of a matching that a caller brings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.gate import as_array
from sparsebasis._core.jit import Array, kernel, step
from sparsebasis._core.names import PAIRS
from sparsebasis._core.pattern import Pattern, positions
from sparsebasis._core.rationals import Number
from sparsebasis._core.results import Result

_PAIRS = "; for a pair of vertices at the positions u and v, set mate[u] = v and mate[v] = u"


@dataclass(frozen=True, repr=False, eq=False)
class Matching(Result):
    """Edges of a graph, no two at one vertex.

    Attributes
    ----------
    mate : ndarray
        The partner of each vertex, by position; -1 if unmatched.
    pairs : ndarray
        The matched edges, one to a line.
    cardinality : int
        The number of matched edges.
    weight : int, float, Fraction or Decimal
        The weight of the matched vertices, or of the matched edges; exact for integers, and for edges that
        weigh fractions or decimals.
    guarantee : float
        The share of the best weight that the method is proven to reach.
    edges_scanned : int
        How many edges the method read: a measure of work that does not depend on the machine.
    nodes : ndarray or None
        For a NetworkX graph or a DataFrame, the label at each position.
    """

    mate: Array
    cardinality: int
    weight: Number
    guarantee: float
    edges_scanned: int
    nodes: Array | None = None

    _shown = ("cardinality", "weight", "guarantee")
    _namings = PAIRS

    @property
    def pairs(self) -> Array:
        """The matched edges, one to a line, lower end first. For a NetworkX graph, they hold its labels."""
        lower = np.flatnonzero(self.mate > np.arange(len(self.mate)))
        return self._pairs(lower, self.mate[lower], self.nodes, self.nodes)


def cardinality_of(mate: Array) -> int:
    return int(np.count_nonzero(mate >= 0)) // 2


@step
def _adjacent(graph: Pattern, u: int, v: int) -> bool:
    found = False
    for p in positions(graph, u):
        found |= graph.indices[p] == v
    return found


@kernel
def _first_fault(graph: Pattern, mate: Array) -> int:
    for u in range(len(mate)):
        v = mate[u]
        if v != -1 and not (
            0 <= v < len(mate) and v != u and mate[v] == u and (v < u or _adjacent(graph, u, v))
        ):
            return u
    return -1


def read_mates(graph: Pattern, matching: Any, name: str) -> tuple[Array, str | None]:
    """A copy of the mates of a `Matching` or an array, and what is wrong with them, if anything."""
    given, n = (
        as_array(matching.mate if isinstance(matching, Matching) else matching, name),
        len(graph.indptr) - 1,
    )
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must be a Matching or an integer array of mates, not of {given.dtype}{_PAIRS}"
        )
    if given.shape != (n,):
        raise ValueError(
            f"{name} must give one mate, or -1, for each of {n} vertices, but has shape {given.shape}"
            + _PAIRS * (given.shape[1:] == (2,))
        )
    mate = given.astype(np.int32)
    mate[mate != given] = -2
    u = _first_fault(graph, mate)
    if u < 0:
        return mate, None
    if not 0 <= mate[u] < n:
        return mate, f"{name}[{u}] is {given[u]}, which is neither a vertex nor -1"
    if mate[mate[u]] != u:
        return mate, f"{name}[{u}] is {given[u]}, but {name}[{given[u]}] is {given[given[u]]}"
    return mate, f"{name} pairs {u} with {given[u]}, which is not an edge"
