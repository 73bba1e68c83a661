"""Graphs whose vertices have labels, as input: NetworkX's graphs, and DataFrames.

NetworkX is never imported: whoever holds one of its graphs has done that.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._core.edges import Edges, matrix_of, pattern_edges, valued_edges
from sparsebasis._core.frames import is_pandas_frame, is_series
from sparsebasis._core.gate import as_operand, as_real_operand, is_network
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import both_labels, by_label, in_order, labels_of, looked_up, vertices_of
from sparsebasis._core.warning import warn


class NetworkxGraph(Protocol):
    """A NetworkX graph, for type checkers."""

    def __iter__(self) -> Iterator[Any]: ...

    def number_of_edges(self) -> int: ...


GraphLike: TypeAlias = sp.sparray | sp.spmatrix | ArrayLike | NetworkxGraph
NodeWeights: TypeAlias = ArrayLike | str | Mapping[Any, float]


def _from_frame(G: Any, name: str) -> tuple[Any, Array | None]:
    """With a row and a column for each vertex. G is a pattern; W has weights; C has costs, where 0 counts."""
    if not is_pandas_frame(G):
        return G, labels_of(G, 1)
    nodes, places = vertices_of(G, name)
    if places is None or nodes is None:
        return G, nodes
    if G.shape == (len(nodes),) * 2:
        return G.iloc[:, np.argsort(places)], nodes
    A = as_operand(G, name) if name == "G" else as_real_operand(G, name, keep_sparse=name == "W")
    rows, columns = (np.ones(A.shape, bool) if name == "C" else A).nonzero()
    values = np.asarray(A[rows, columns]) if len(rows) else np.zeros(0, A.dtype)
    if (missing := (values != values) & (rows != places[columns])).any():
        row, column = G.index.tolist()[rows[missing][0]], G.columns.tolist()[columns[missing][0]]
        raise ValueError(
            f"{name}.loc[{row!r}, {column!r}] is missing; if that means no edge, "
            f"pass {name}.fillna({'np.inf' if name == 'C' else 0})"
        )
    return matrix_of(rows, places[columns], values, (len(nodes),) * 2), nodes


def _valued(G: Any, attribute: Any, cheapest: bool | None) -> Edges:
    edges = valued_edges(G, attribute, cheapest)
    if attribute not in (None, "weight") and len(edges.values):
        if not any(attribute in each for *_, each in G.edges(data=True)):
            raise ValueError(f"no edge has the attribute {attribute!r}; check the argument weight")
    return edges


def adjacency(G: Any) -> tuple[Any, Array | None]:
    """A matrix with G's edges, and the labels of its vertices, if it has any."""
    if not is_network(G):
        return _from_frame(G, "G")
    edges = pattern_edges(G)
    return edges.square(both_ways=False), edges.nodes


def weighted_adjacency(G: Any, attribute: Any, cheapest: bool | None = None) -> tuple[Any, Array | None]:
    """As `adjacency`, with weights; or with costs, if `cheapest` says which way they count."""
    if is_network(G):
        edges = _valued(G, attribute, cheapest)
        return edges.square(both_ways=cheapest is None), edges.nodes
    if attribute is None:
        warn(
            "weight=None holds only for a NetworkX graph, so the matrix's values are used; "
            "to count every edge as 1, use maximum_matching"
        )
    return _from_frame(G, "W" if cheapest is None else "C")


def biadjacency(
    G: Any, attribute: Any = None, cheapest: bool | None = None
) -> tuple[Any, Array | None, Array | None]:
    """A matrix, and the labels of its rows and columns: the nodes whose attribute "bipartite" is 0 and 1.

    It holds ones, or the costs in an attribute; `cheapest` says which way they count.
    """
    if not is_network(G):
        rows, columns = both_labels(G)
        return G, rows, columns
    sides = dict(G.nodes(data="bipartite"))
    for node, side in sides.items():
        if side not in (0, 1):
            raise ValueError(f"node {node!r} needs the attribute 'bipartite': 0 for a row or 1 for a column")
    is_column = np.fromiter(sides.values(), bool, len(sides))
    if cheapest is None:
        return pattern_edges(G).two_sided(is_column)
    return _valued(G, attribute, cheapest).two_sided(is_column, "min_cost_matching")


def node_weights(G: Any, nodes: Array | None, weights: Any, name: str = "weights", axis: int = 0) -> Any:
    """Weights in the order of `nodes`, from an attribute's name, a mapping or a Series. A sequence passes."""
    if is_series(weights) and nodes is not None:
        if is_network(G):
            weights = by_label(weights, nodes, name)
        else:  # the labels may be the columns', beside an index that only counts
            weights = in_order(weights, nodes if weights.index.isin(nodes).any() else labels_of(G, axis))
    if not isinstance(weights, str | Mapping):
        return weights
    if nodes is None or not (is_network(G) or isinstance(weights, Mapping)):
        raise ValueError(
            f"{name} must be in the order of the matrix; an attribute's name needs a NetworkX graph, and "
            "a mapping needs one or a DataFrame"
        )
    known = weights if isinstance(weights, Mapping) else dict(G.nodes(data=weights))
    source = f"attribute {weights!r}" if isinstance(weights, str) else f"entry in {name}"
    return looked_up(known, nodes, lambda node: f"node {node!r} has no {source}; every node needs one")
