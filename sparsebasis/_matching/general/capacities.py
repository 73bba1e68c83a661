"""Vertex-weighted matching in a general graph, in which a vertex may have several partners."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.gate import as_array, input_size
from sparsebasis._core.graph import as_graph
from sparsebasis._core.jit import Array, at, kernel, unset
from sparsebasis._core.names import with_names
from sparsebasis._core.networks import GraphLike, NodeWeights, adjacency, node_weights
from sparsebasis._core.pattern import Pattern, line_count, positions
from sparsebasis._core.rationals import exact_sum
from sparsebasis._core.team import Team
from sparsebasis._core.weights import as_capacities, as_weights
from sparsebasis._matching.bipartite.capacities import BMatching
from sparsebasis._matching.general.exact import improve, match
from sparsebasis._matching.general.gadgets import Gadgets
from sparsebasis._matching.general.halves import rounded_halves


@kernel
def _list_usable(graph: Pattern, capacity: Array, ends: Array) -> int:
    count = 0
    for u in range(len(capacity)):
        for p in positions(graph, u):
            v = at(graph.indices[p])
            ends[count, 0], ends[count, 1] = u, v
            count += (u < v) & (capacity[u] > 0) & (capacity[v] > 0)
    return count


def usable_edges(graph: Pattern, capacity: Array) -> Array:
    """One to a line, in order."""
    ends = np.empty((len(graph.indices) // 2 + 1, 2), np.int32)
    return ends[: _list_usable(graph, capacity, ends)]


def used_edges(ends: Array, capacity: Array, matching: Any, nodes: Array | None) -> Array | None:
    """A mask of the edges of a `BMatching` or of its `pairs`; None if those are no b-matching."""
    is_result, n = isinstance(matching, BMatching), len(capacity)
    if is_result:
        pairs = np.column_stack([matching.rows, matching.columns])
    elif nodes is not None and isinstance(matching, Iterable):
        place = {node: k for k, node in enumerate(nodes)}
        pairs = as_array(
            [[place.get(u, -1) for u in pair] if isinstance(pair, Iterable) else -1 for pair in matching],
            "matching",
        )
    else:
        pairs = as_array(matching, "matching")
    if pairs.size and (pairs.dtype.kind not in "iu" or pairs.shape[1:] != (2,)):
        raise TypeError(
            "with capacity, matching must be a BMatching or an array like its pairs, with a pair to a line"
        )
    if ((pairs < 0) | (pairs >= n)).any() or (is_result and matching.cardinality != len(pairs)):
        return None
    pairs = np.sort(pairs.reshape(-1, 2).astype(np.int64))
    used = np.isin(ends @ [n, 1], pairs @ [n, 1])
    return (
        used
        if used.sum() == len(pairs) and (np.bincount(pairs.ravel(), minlength=n) <= capacity).all()
        else None
    )


def _heaviest(ends: Array, capacity: Array, keys: Array, control: Control) -> Array:
    """Paths through a butterfly network are long and dear, so few must be left to find."""
    gadgets = Gadgets(ends, capacity)
    start = rounded_halves(ends, capacity, keys, control) if gadgets.has_networks else None
    control.begin("matching")
    mate, finish = (unset(gadgets.size), match) if start is None else (gadgets.mates(start), improve)
    finish(gadgets.graph(), gadgets.keys(keys), mate, Team(), control)
    return gadgets.used(mate)


def b_matching(
    G: GraphLike, capacity: NodeWeights, weights: NodeWeights | None = None, *, progress: bool = False
) -> BMatching:
    """Choose edges of a graph within the capacity of each vertex, for the most weight of their ends.

    Parameters
    ----------
    G, progress
        As in `vertex_weighted_matching`.
    capacity : int or array_like
        The most edges at every vertex, or at each; ``np.inf`` sets no limit. An edge is used at most once.
        For a NetworkX graph, also the name of a node attribute, or a mapping from nodes.
    weights : array_like, optional
        As in `vertex_weighted_matching`; a vertex earns its weight for each of its edges. Default: all 1.

    Returns
    -------
    BMatching
        It also has the most edges possible. Its `rows` are the lower ends, and its `columns` the higher.

    Notes
    -----
    One exact `vertex_weighted_matching` of Tutte's graph, in a form with O(m log b) edges for capacities up
    to b. `verify_matching` checks the result, given the same `capacity`.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> found = sb.b_matching(np.ones((3, 3)), [2, 2, 1], [1, 5, 3])
    >>> found.pairs.tolist(), found.weight
    ([[0, 1], [1, 2]], 14)
    """
    matrix, nodes = adjacency(G)

    def job(control: Control) -> BMatching:
        n = line_count(graph := as_graph(matrix, Team()))
        most = as_capacities(node_weights(G, nodes, capacity, "capacity"), n, "capacity")
        checked = as_weights(np.ones(n, int) if weights is None else node_weights(G, nodes, weights), n)
        ends = usable_edges(graph, most)
        pairs = ends.compress(_heaviest(ends, most, checked.keys, control), axis=0)
        weight = exact_sum(checked.values[pairs.ravel()])
        return BMatching(pairs[:, 0].copy(), pairs[:, 1].copy(), len(pairs), weight, nodes, nodes)

    found = run(job, brief=input_size(matrix) < BRIEF_IF_SEARCHING, progress=progress)
    return with_names(found, G, nodes, nodes)
