"""Check a vertex-weighted matching without trusting the code that found it.

Optimality has a certificate: a set A of vertices. The solver proposes A, and plain flooding checks it. From
each unmatched vertex, heaviest first, flood its component of G - A, and go on through the mates of the
A-vertices beside it. Every component met must be odd, with one vertex not matched inside it, and no vertex
lighter than the root. Then for each weight t, the floods from roots of at least t hold more odd components
than A-vertices by the number of those roots. So any matching leaves out as many vertices of at least t.
"""

import numpy as np
from numpy.typing import ArrayLike

from sparsebasis._core.control import BRIEF_IF_LINEAR, Control, check_stop, run
from sparsebasis._core.gate import input_size, is_network
from sparsebasis._core.graph import as_graph
from sparsebasis._core.jit import Array, at, kernel, scratch
from sparsebasis._core.networks import GraphLike, NodeWeights, adjacency, node_weights
from sparsebasis._core.pattern import Pattern, line_count, positions
from sparsebasis._core.team import Team
from sparsebasis._core.weights import as_capacities, as_weights, heaviest_first
from sparsebasis._matching.bipartite.capacities import BMatching
from sparsebasis._matching.general.capacities import usable_edges, used_edges
from sparsebasis._matching.general.cardinality import decompose
from sparsebasis._matching.general.forest import ODD
from sparsebasis._matching.general.gadgets import Gadgets
from sparsebasis._matching.general.short_paths import has_short_path
from sparsebasis._matching.options import as_k
from sparsebasis._matching.result import Matching, cardinality_of, read_mates


@kernel
def _certifies(
    graph: Pattern,
    keys: Array,
    mate: Array,
    barrier: Array,
    roots: Array,
    seen: Array,
    lists: Array,
    signals: Array,
) -> bool:
    doors, members = lists[0], lists[1]
    for root in roots:
        doors[0], waiting = root, 1
        while waiting:
            check_stop(signals)
            waiting -= 1
            door = doors[waiting]  # the one vertex of its component that is not matched inside it
            if door < 0 or seen[door] or barrier[door]:
                return False
            members[0], seen[door], size = door, True, 1
            while size:
                size -= 1
                u = members[size]
                if keys[u] < keys[root] or (u != door and (mate[u] < 0 or barrier[mate[u]])):
                    return False
                for p in positions(graph, u):
                    v = at(graph.indices[p])
                    if not seen[v]:
                        seen[v] = True
                        if not barrier[v]:
                            members[size] = v
                            size += 1
                        elif v != mate[door]:
                            doors[waiting] = mate[v]
                            waiting += 1
    return True


def _is_optimal(graph: Pattern, keys: Array, mate: Array, control: Control) -> bool:
    barrier = decompose(graph, mate.copy(), control.signals).label == ODD
    roots, n = np.flatnonzero(mate < 0), len(mate)
    roots, lists = heaviest_first(keys, roots), scratch(2 * n).reshape(2, n)
    return _certifies(graph, keys, mate, barrier, roots, np.zeros(n, bool), lists, control.signals)


def verify_matching(
    G: GraphLike,
    weights: NodeWeights,
    matching: Matching | BMatching | ArrayLike,
    *,
    k: int | None = None,
    capacity: NodeWeights | None = None,
    progress: bool = False,
) -> bool:
    """Check that a matching is valid, and that no other is better.

    Parameters
    ----------
    G, progress
        As in `vertex_weighted_matching`.
    weights : array_like or None
        Vertex weights; None checks the number of edges alone.
    matching : Matching or array of mates
        From any source. A `Matching` must also report the right `cardinality`.
    k : int, optional
        Check only that there is no augmenting or increasing path with at most `k` unmatched edges,
        which proves ``k / (k + 1)`` of the best weight.
    capacity : int or array_like, optional
        Check a `b_matching` with these capacities, on Tutte's graph. `matching` is then a `BMatching`, or
        pairs as in its `pairs`: for a NetworkX graph, of labels. It does not go with `k`.

    Returns
    -------
    bool
        Without `k`, True means the most weight and the most edges.

    Notes
    -----
    Optimality is checked against a Tutte-Berge certificate, in near-linear time. So is ``k <= 2``. For a
    larger `k`, paths are enumerated with pruning, which is exponential in `k` at worst.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> path = np.eye(3, k=1)
    >>> sb.verify_matching(path, [1, 1, 5], [-1, 2, 1]), sb.verify_matching(path, [1, 1, 5], [1, 0, -1])
    (True, False)
    """
    (matrix, nodes), depth = adjacency(G), None if k is None else as_k(k)
    if capacity is None and isinstance(matching, BMatching):
        raise TypeError("a BMatching is checked against its capacities; pass capacity")
    if depth is not None and capacity is not None:
        raise ValueError("k does not go with capacity: a b-matching is checked for optimality")

    def job(control: Control) -> bool:
        control.begin("verifying")
        graph = as_graph(matrix, Team())
        n = line_count(graph)
        keys = as_weights(np.zeros(n, int) if weights is None else node_weights(G, nodes, weights), n).keys
        if capacity is not None:
            most = as_capacities(node_weights(G, nodes, capacity, "capacity"), n, "capacity")
            ends = usable_edges(graph, most)
            if (used := used_edges(ends, most, matching, nodes if is_network(G) else None)) is None:
                return False
            gadgets = Gadgets(ends, most)
            return _is_optimal(gadgets.graph(), gadgets.keys(keys), gadgets.mates(used), control)
        mate, fault = read_mates(graph, matching, "matching")
        if fault or (isinstance(matching, Matching) and matching.cardinality != cardinality_of(mate)):
            return False
        if depth is None or depth >= n // 2:  # no path is longer
            return _is_optimal(graph, keys, mate, control)
        if depth > 2 and _is_optimal(graph, keys, mate, control):
            return True
        return not has_short_path(graph, keys, mate, depth, control)

    return run(job, brief=(depth or 0) <= 2 and input_size(matrix) < BRIEF_IF_LINEAR, progress=progress)
