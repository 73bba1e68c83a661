"""NetworkX's matching functions, with its arguments, results and refusals.

The graph is read afresh at each call, so no result comes from a stale copy. Input that our functions refuse,
such as a weight that is no finite number, goes to NetworkX's own code, which answers or raises as it would.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

import sparsebasis as sb
from sparsebasis._networkx import COMPILED, PASSED_ON

_FEW_NODES = 100  # NetworkX matches fewer in less time than our kernels take to load


class _Unusual(Exception):
    """The input is left to NetworkX's own code."""


def convert_from_nx(G: Any, *_: Any, **__: Any) -> Any:
    return G


def convert_to_nx(result: Any, **_: Any) -> Any:
    return result


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Asked only where the backend is chosen by priority, and not by name."""
    if name not in COMPILED:
        return "it would run NetworkX's own code"
    return len(args[0] if args else kwargs["G"]) >= _FEW_NODES or "the graph is small"


def _own(name: str) -> Callable[..., Any]:
    def function(G: Any, *args: Any, **kwargs: Any) -> Any:
        _forget(G)
        return (getattr(nx, name, None) or getattr(nx.bipartite, name)).orig_func(G, *args, **kwargs)

    return function


def _forget(G: Any) -> None:
    """NetworkX keeps what `convert_from_nx` gave it, and would warn at the next call that it may be stale."""
    (getattr(G, "__networkx_cache__", None) or {}).get("backends", {}).pop("sparsebasis", None)


def _or_else_own(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def either(G: Any, *args: Any, **kwargs: Any) -> Any:
        _forget(G)
        if not (G.is_directed() or G.is_multigraph()):
            with contextlib.suppress(_Unusual):
                return function(G, *args, **kwargs)
        return _own(function.__name__)(G, *args, **kwargs)

    return either


def _edges(G: Any, weight: Any, cheapest: bool | None = None) -> Any:
    """The kernels' modules load only here, at the first call."""
    from sparsebasis._core.edges import valued_edges

    try:
        return valued_edges(G, weight, cheapest)
    except ValueError:
        raise _Unusual from None


def _as_set(edges: Any, found: Any) -> set[tuple[Any, Any]]:
    return set(zip(*edges.nodes[found.pairs.T].tolist(), strict=True))


@_or_else_own
def max_weight_matching(G: Any, maxcardinality: bool = False, weight: Any = "weight") -> Any:
    edges = _edges(G, weight)
    if maxcardinality or not edges.values.any():  # where all weigh 0, NetworkX matches as many as it can
        return _as_set(edges, sb.min_cost_matching(edges.square(both_ways=False), maximize=True))
    return _as_set(edges, sb.edge_weighted_matching(edges.square(both_ways=True)))


@_or_else_own
def min_weight_matching(G: Any, weight: Any = "weight") -> Any:
    edges = _edges(G, weight)
    return _as_set(edges, sb.min_cost_matching(edges.square(both_ways=False)))


def _two_sided(edges: Any, top_nodes: Any) -> tuple[Any, Any, Any]:
    """Without `top_nodes`, the sides are the nodes at even and at odd distances from the first."""
    from scipy.sparse.csgraph import shortest_path

    if top_nodes is not None:
        if iter(top_nodes) is top_nodes:
            raise _Unusual  # it can be read only once
        top = set(top_nodes)
        is_column = np.array([node not in top for node in edges.nodes], bool)
        if np.count_nonzero(~is_column) < len(top):
            raise _Unusual
    else:
        links = edges._replace(values=np.ones(len(edges.tails))).square(both_ways=False).tocsr()
        distances = shortest_path(links, "D", directed=False, indices=0) if len(edges.nodes) else [np.inf]
        if not np.isfinite(distances).all():
            raise _Unusual  # the sides of a disconnected graph are ambiguous
        is_column = np.asarray(distances) % 2 == 1
    if (is_column[edges.tails] == is_column[edges.heads]).any():
        raise _Unusual
    return tuple(edges.two_sided(is_column))


def _as_mates(pairs: Any, rows: Any, columns: Any) -> dict[Any, Any]:
    ends = rows[pairs[:, 0]].tolist(), columns[pairs[:, 1]].tolist()
    return dict(zip(ends[0] + ends[1], ends[1] + ends[0], strict=True))


def _largest(G: Any, top_nodes: Any) -> dict[Any, Any]:
    A, rows, columns = _two_sided(_edges(G, None), top_nodes)
    return _as_mates(sb.bipartite_matching(A).pairs, rows, columns)


@_or_else_own
def hopcroft_karp_matching(G: Any, top_nodes: Any = None) -> Any:
    return _largest(G, top_nodes)


@_or_else_own
def eppstein_matching(G: Any, top_nodes: Any = None) -> Any:
    return _largest(G, top_nodes)


@_or_else_own
def minimum_weight_full_matching(G: Any, top_nodes: Any = None, weight: Any = "weight") -> Any:
    C, rows, columns = _two_sided(_edges(G, weight, cheapest=True), top_nodes)
    if not (len(rows) and len(columns)):
        raise _Unusual
    if (found := sb.assignment(C, size="maximum")).cardinality < min(len(rows), len(columns)):
        raise ValueError("cost matrix is infeasible")
    return _as_mates(found.pairs, rows, columns)


maximal_matching, is_matching, is_maximal_matching, is_perfect_matching = map(_own, PASSED_ON)
