"""Vertex-weighted bipartite matching in which a row or a column may have several partners."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.control import BRIEF_IF_QUADRATIC, Control, run
from sparsebasis._core.gate import as_matrix, input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.names import PAIRS, with_names
from sparsebasis._core.networks import GraphLike, NodeWeights, biadjacency, node_weights
from sparsebasis._core.pattern import owners
from sparsebasis._core.rationals import exact_sum
from sparsebasis._core.results import Result
from sparsebasis._core.weights import as_capacities, as_weights, heaviest_first
from sparsebasis._matching.bipartite.network import Network, new_network
from sparsebasis._matching.bipartite.routing import reached_from, route


@dataclass(frozen=True, repr=False, eq=False)
class BMatching(Result):
    """Entries of a matrix, with no more in a row or a column than its capacity; or edges of a graph.

    Attributes
    ----------
    rows, columns : ndarray
        The two ends of each pair, by ascending row.
    cardinality : int
        The number of pairs.
    weight : int or float
        Each row and column counts once for each of its pairs; exact for integers.
    row_nodes, col_nodes : ndarray or None
        For a NetworkX graph or a DataFrame, the label of each row and column.
    """

    rows: Array
    columns: Array
    cardinality: int
    weight: int | float
    row_nodes: Array | None = None
    col_nodes: Array | None = None

    _shown = ("cardinality", "weight")
    _namings = PAIRS

    @property
    def pairs(self) -> Array:
        """The (row, column) pairs, one to a line. For a NetworkX graph, they hold its labels."""
        return self._pairs(self.rows, self.columns, self.row_nodes, self.col_nodes)


def greedy_flow(
    rows: Array, columns: Array, capacities: list[Array], order: Array, control: Control
) -> tuple[Network, Array]:
    """A largest set of these pairs, which serves the rows in order; and the rows that have room left.

    The network's nodes are the rows and then the columns.
    """
    m, n = map(len, capacities)
    network, supply = new_network(rows, columns + np.int64(m), m + n), capacities[0].copy()
    control.begin("matching", len(order))
    route(network, order, supply, np.r_[np.zeros(m, np.int64), capacities[1]], control.signals)
    return network, np.flatnonzero(supply)


def heaviest_pairs(
    ends: list[Array], capacities: list[Array], keys: list[Array | None], control: Control
) -> Array:
    """A mask of the pairs. The rows' weights matter only in the part that rows with room reach."""
    if keys[0] is None and keys[1] is not None:
        return heaviest_pairs(ends[::-1], capacities[::-1], keys[::-1], control)
    m = len(capacities[0])
    order = np.arange(m) if keys[0] is None else heaviest_first(keys[0])
    network, short = greedy_flow(ends[0], ends[1], capacities, order, control)
    used = network.used()
    if keys[1] is not None:
        crowded = reached_from(network, short)
        rest = ~(crowded[ends[0]] | crowded[m:][ends[1]])
        kept = used & ~rest
        left = [
            most - np.bincount(end[kept], minlength=len(most))
            for most, end in zip(capacities, ends, strict=True)
        ]
        used[rest] = heaviest_pairs([end[rest] for end in ends], left, [None, keys[1]], control)
    return used


def bipartite_b_matching(
    A: GraphLike,
    row_capacity: NodeWeights,
    col_capacity: NodeWeights,
    row_weights: NodeWeights | None = None,
    col_weights: NodeWeights | None = None,
    *,
    progress: bool = False,
) -> BMatching:
    """Pair rows with columns through nonzero entries, within their capacities, for the most weight.

    Parameters
    ----------
    A, row_weights, col_weights
        As in `bipartite_matching`. A row or column counts once for each of its pairs.
    row_capacity, col_capacity : int or array_like
        The most pairs for every row or column, or for each; ``np.inf`` sets no limit. An entry is used at
        most once. For a NetworkX graph, also the name of a node attribute, or a mapping from nodes.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    BMatching
        It also has the most pairs possible.

    Notes
    -----
    Each side is served heaviest first, by one maximum flow: O(n nnz) at worst, near-linear in practice.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> found = sb.bipartite_b_matching([[1, 1], [1, 1], [1, 0]], 2, 2, row_weights=[1, 5, 3])
    >>> found.pairs.tolist(), found.weight
    ([[0, 1], [1, 0], [1, 1], [2, 0]], 14)
    """
    entries, *nodes = biadjacency(A)

    def job(control: Control) -> BMatching:
        matrix = as_matrix(entries)
        ends = [owners(matrix.lines), matrix.lines.indices][:: 1 if matrix.by_rows else -1]

        def checked(check: Any, values: Any, axis: int, what: str) -> Any:
            name = f"{('row', 'col')[axis]}_{what}"
            return check(node_weights(A, nodes[axis], values, name, axis), matrix.shape[axis], name)

        capacities = [
            checked(as_capacities, most, axis, "capacity")
            for axis, most in enumerate((row_capacity, col_capacity))
        ]
        weights = [
            None if given is None else checked(as_weights, given, axis, "weights")
            for axis, given in enumerate((row_weights, col_weights))
        ]
        used = np.flatnonzero(
            heaviest_pairs(ends, capacities, [side and side.keys for side in weights], control)
        )
        used = used if matrix.by_rows else used[np.argsort(ends[0][used], kind="stable")]
        pairs = [end[used] for end in ends]
        weight = sum(exact_sum(side.values[end]) for side, end in zip(weights, pairs, strict=True) if side)
        return BMatching(pairs[0], pairs[1], len(used), weight, *nodes)

    found = run(job, brief=input_size(entries) < BRIEF_IF_QUADRATIC, progress=progress)
    return with_names(found, A, *nodes)
