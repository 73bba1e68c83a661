"""NetworkX graphs as input. NetworkX is never imported: whoever holds one of its graphs has done that."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._core.frames import aligned, by_label, is_series
from sparsebasis._core.jit import Array
from sparsebasis._core.rationals import NUMBER_TYPES, Listed, is_nan, with_python_numbers

_NUMBERS = (float, *NUMBER_TYPES)  # the commonest first


class NetworkxGraph(Protocol):
    """A NetworkX graph, for type checkers."""

    def __iter__(self) -> Iterator[Any]: ...

    def number_of_edges(self) -> int: ...


GraphLike: TypeAlias = sp.sparray | sp.spmatrix | ArrayLike | NetworkxGraph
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


def _best_edges(
    G: Any, ends: list[tuple[int, int]], attribute: Any, cheapest: bool, forbids: bool
) -> dict[tuple[int, int], Any]:
    """The value of each pair of `ends`: 1 without the attribute, and of several the least or the greatest."""
    if attribute is None:
        return dict.fromkeys(ends, 1)
    if attribute != "weight" and ends and not any(attribute in d for *_, d in G.edges(data=True)):
        raise ValueError(f"no edge has the attribute {attribute!r}; check the argument weight")
    best: dict[tuple[int, int], Any] = {}
    better, never = (min, np.inf) if cheapest else (max, -np.inf)
    for pair, (u, v, value) in zip(ends, G.edges(data=attribute, default=1), strict=True):
        if type(value) is not int:
            is_number = isinstance(value, _NUMBERS) and not is_nan(value)
            if is_number and forbids and value == never:
                continue
            if not is_number or value in (np.inf, -np.inf):
                raise ValueError(
                    f"the {attribute!r} of edge ({u!r}, {v!r}) is {value!r}; it must be a finite number"
                )
        best[pair] = better(value, best.get(pair, value))
    return best


def _with_values(best: dict[tuple[int, int], Any], shape: tuple[int, int]) -> Any:
    """A sparse array; or a `Listed`, if NumPy has no type for the values."""
    given = list(best.values())
    values = with_python_numbers(given, np.array(given or np.zeros(0, int)))
    if values.dtype == object:
        return Listed(_from_pairs(list(best), np.arange(len(given)), shape), values)
    return _from_pairs(list(best), values, shape)


def weighted_adjacency(G: Any, attribute: Any, cheapest: bool | None = None) -> tuple[Any, Array | None]:
    """As `adjacency`, with weights; or with costs, if `cheapest` says which way they count."""
    if not is_network(G):
        if attribute is None:
            warnings.warn(
                "weight=None holds only for a NetworkX graph, so the matrix's values are used; "
                "to count every edge as 1, use maximum_matching",
                stacklevel=3,
            )
        return G, None
    ends = [(min(pair), max(pair)) for pair in _ends(G)]
    best = _best_edges(G, ends, attribute, bool(cheapest), cheapest is not None)
    return _with_values(best, (len(G), len(G))), _labels(G)


def biadjacency(
    G: Any, attribute: Any = None, cheapest: bool | None = None
) -> tuple[Any, Array | None, Array | None]:
    """A matrix, and the nodes of its rows and columns: those whose attribute "bipartite" is 0 and 1.

    It holds ones, or the costs in an attribute; `cheapest` says which way they count.
    """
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
            other = "vertex_weighted_matching" if cheapest is None else "min_cost_matching"
            raise ValueError(f"edge ({u!r}, {v!r}) stays on one side; use {other}")
        ends.append((place[v], place[u]) if sides[u] else (place[u], place[v]))
    best = _best_edges(G, ends, attribute, bool(cheapest), True)
    return _with_values(best, (len(rows), len(columns))), _labels(rows), _labels(columns)


def node_weights(G: Any, nodes: Array | None, weights: Any, name: str = "weights", axis: int = 0) -> Any:
    """Weights in the order of `nodes`, from an attribute's name, a mapping or a Series. A sequence passes."""
    if is_series(weights):
        weights = aligned(weights, G, axis) if nodes is None else by_label(weights, nodes, name)
    if nodes is None and isinstance(weights, str | Mapping):
        raise ValueError(
            f"{name} must be in the order of the matrix, or a Series with a DataFrame's labels; "
            "names and mappings need a NetworkX graph"
        )
    if nodes is None or not isinstance(weights, str | Mapping):
        return weights
    known = weights if isinstance(weights, Mapping) else dict(G.nodes(data=weights))
    for node in nodes:
        if known.get(node) is None:
            source = f"attribute {weights!r}" if isinstance(weights, str) else f"entry in {name}"
            raise ValueError(f"node {node!r} has no {source}; every node needs one")
    return [known[node] for node in nodes]


def labelled(indices: Array, nodes: Array | None) -> Array:
    return indices if nodes is None else nodes[indices]
