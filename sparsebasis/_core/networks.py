"""NetworkX graphs as input. NetworkX is never imported: whoever holds one of its graphs has done that."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._core.frames import aligned, by_label, is_series
from sparsebasis._core.jit import Array


class Network(Protocol):
    """A NetworkX graph, for type checkers."""

    def __iter__(self) -> Iterator[Any]: ...

    def number_of_edges(self) -> int: ...


GraphLike: TypeAlias = sp.sparray | sp.spmatrix | ArrayLike | Network
NodeWeights: TypeAlias = ArrayLike | str | Mapping[Any, float]


def is_network(G: Any) -> bool:
    return isinstance(G, getattr(sys.modules.get("networkx"), "Graph", ()))


def _labels(nodes: Any) -> Array:
    return np.fromiter(nodes, object)


def _from_pairs(pairs: Any, values: Any, shape: tuple[int, int]) -> Any:
    return sp.coo_array((values, tuple(np.array(pairs, np.int32).reshape(-1, 2).T)), shape=shape)


def _ends(G: Any) -> list[tuple[int, int]]:
    place = {node: k for k, node in enumerate(G)}
    return [(place[u], place[v]) for u, v in G.edges()]


def adjacency(G: Any) -> tuple[Any, Array | None]:
    """A matrix with G's edges, and its nodes in order. Anything but a NetworkX graph passes, with None."""
    if not is_network(G):
        return G, None
    ends = _ends(G)
    return _from_pairs(ends, np.ones(len(ends), bool), (len(G), len(G))), _labels(G)


def weighted_adjacency(G: Any, attribute: Any) -> tuple[Any, Array | None]:
    """As `adjacency`, with values: 1 without the attribute, and the heaviest edge between two nodes."""
    if not is_network(G):
        return G, None
    if (
        attribute != "weight"
        and G.number_of_edges()
        and not any(attribute in d for *_, d in G.edges(data=True))
    ):
        raise ValueError(f"no edge has the attribute {attribute!r}; check the argument weight")
    heaviest: dict[tuple[int, int], Any] = {}
    for ends, (u, v, value) in zip(_ends(G), G.edges(data=attribute, default=1), strict=True):
        if not isinstance(value, int | float | np.integer | np.floating) or not -np.inf < value < np.inf:
            raise ValueError(
                f"the {attribute!r} of edge ({u!r}, {v!r}) is {value!r}; it must be a finite number"
            )
        ends = min(ends), max(ends)
        heaviest[ends] = max(value, heaviest.get(ends, value))
    values = np.array(list(heaviest.values()))
    if values.dtype == object:
        raise ValueError(f"an edge's {attribute!r} does not fit in 64 bits; convert the weights to float")
    return _from_pairs(list(heaviest), values, (len(G), len(G))), _labels(G)


def biadjacency(G: Any) -> tuple[Any, Array | None, Array | None]:
    """A matrix, and the nodes of its rows and columns: those whose attribute "bipartite" is 0 and 1."""
    if not is_network(G):
        return G, None, None
    sides = dict(G.nodes(data="bipartite"))
    for node, side in sides.items():
        if side not in (0, 1):
            raise ValueError(f"node {node!r} needs the attribute 'bipartite': 0 for a row or 1 for a column")
    rows, columns = ([node for node in G if sides[node] == side] for side in (0, 1))
    place = {node: k for nodes in (rows, columns) for k, node in enumerate(nodes)}
    ends = []
    for u, v in G.edges():
        if sides[u] == sides[v]:
            raise ValueError(f"edge ({u!r}, {v!r}) stays on one side; use vertex_weighted_matching")
        ends.append((place[v], place[u]) if sides[u] else (place[u], place[v]))
    return (
        _from_pairs(ends, np.ones(len(ends), bool), (len(rows), len(columns))),
        _labels(rows),
        _labels(columns),
    )


def node_weights(G: Any, nodes: Array | None, weights: Any, name: str = "weights", axis: int = 0) -> Any:
    """Weights in the order of `nodes`, from an attribute's name, a mapping or a Series. A sequence passes."""
    if is_series(weights):
        weights = aligned(weights, G, axis) if nodes is None else by_label(weights, nodes, name)
    if nodes is None and isinstance(weights, str | Mapping):
        raise ValueError(
            f"{name} must be in the order of the matrix; names and mappings need a NetworkX graph"
        )
    if nodes is None or not isinstance(weights, str | Mapping):
        return weights
    known = weights if isinstance(weights, Mapping) else dict(G.nodes(data=weights))
    for node in nodes:
        if known.get(node) is None:
            source = f"attribute {weights!r}" if isinstance(weights, str) else f"entry in {name}"
            raise ValueError(f"node {node!r} has no {source}; give every node a weight")
    return [known[node] for node in nodes]


def labelled(indices: Array, nodes: Array | None) -> Array:
    return indices if nodes is None else nodes[indices]
