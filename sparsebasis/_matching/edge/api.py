"""The public edge-weighted functions."""

from collections.abc import Hashable
from typing import Any, Literal, get_args

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_flag, as_real, as_workers, one_of
from sparsebasis._core.control import BRIEF_IF_LINEAR, BRIEF_IF_QUADRATIC, Control, run
from sparsebasis._core.faults import by_names, naming_faults
from sparsebasis._core.gate import input_size, is_network
from sparsebasis._core.graph import as_graph
from sparsebasis._core.jit import Array, unset
from sparsebasis._core.names import with_names
from sparsebasis._core.networks import (
    GraphLike,
    NodeWeights,
    adjacency,
    node_weights,
    weighted_adjacency,
)
from sparsebasis._core.pattern import line_count, owners
from sparsebasis._core.team import Team
from sparsebasis._core.weights import as_weights
from sparsebasis._matching.costs.gate import given_in
from sparsebasis._matching.costs.general import best_largest, min_cost_matching
from sparsebasis._matching.costs.table import Table
from sparsebasis._matching.edge.exact import exact
from sparsebasis._matching.edge.gate import as_weighted
from sparsebasis._matching.edge.graph import Weighted
from sparsebasis._matching.edge.greedy import greedy, locally_dominant
from sparsebasis._matching.edge.paths import global_paths, path_growing
from sparsebasis._matching.edge.scaling import scaling
from sparsebasis._matching.edge.suitor import suitor
from sparsebasis._matching.edge.two_augment import improve_at_random
from sparsebasis._matching.result import Matching, cardinality_of

_PLAIN = {
    "exact": exact,
    "greedy": greedy,
    "locally-dominant": locally_dominant,
    "path-growing": path_growing,
    "global-paths": global_paths,
}
MethodName = Literal[
    "exact", "greedy", "locally-dominant", "path-growing", "global-paths", "suitor", "rama", "roma", "scaling"
]
METHODS = get_args(MethodName)
_LEAST_SCALING_EPSILON = 1e-6  # the time grows as 1 / epsilon


def _as_epsilon(epsilon: Any, method: str) -> float:
    if epsilon is None:
        return 0.1 if method == "scaling" else 0.01
    if not 0 < as_real(epsilon, "epsilon") < 1:
        raise ValueError(f"epsilon must lie between 0 and 1, not {epsilon}")
    if method == "scaling" and float(epsilon) < _LEAST_SCALING_EPSILON:
        raise ValueError(
            f"epsilon must be at least {_LEAST_SCALING_EPSILON} for 'scaling'; use method='exact'"
        )
    return float(epsilon)


def _guarantee(method: str, epsilon: float) -> float:
    randomised = max(2 / 3 - epsilon, 0.0)
    return {"exact": 1.0, "scaling": 1 - epsilon, "rama": randomised, "roma": randomised}.get(method, 0.5)


def edge_weighted_matching(
    W: GraphLike,
    *,
    method: MethodName = "exact",
    epsilon: float | None = None,
    initial: Literal["empty", "global-paths"] = "empty",
    rng: int | np.random.Generator | None = 0,
    workers: int = 1,
    weight: Hashable = "weight",
    max_cardinality: bool = False,
    progress: bool = False,
) -> Matching:
    """Match a graph so that the matched edges weigh the most.

    Parameters
    ----------
    W : square sparse array or matrix, 2-D array_like, or NetworkX graph
        The edge {i, j} weighs ``W[i, j]`` or ``W[j, i]``; if both are nonzero they must be equal, but for
        round-off. The diagonal is ignored, if finite, and a zero in a matrix is no edge.
    method : str
        ``"exact"``. Half the best weight: ``"suitor"``, ``"greedy"`` and ``"locally-dominant"`` (all three
        give one matching), ``"path-growing"``, ``"global-paths"``. ``2/3 - epsilon`` in expectation:
        ``"rama"``, ``"roma"``. ``1 - epsilon``: ``"scaling"``.
    epsilon : float, optional
        Default: 0.1 for ``"scaling"``, otherwise 0.01.
    initial : {"empty", "global-paths"}
        Where ``"rama"`` and ``"roma"`` start.
    rng : int, numpy.random.Generator or None
        Their source of randomness; None is a fresh one.
    workers : int
        Threads for ``"suitor"``; -1 is every core. The result does not depend on it.
    weight : str or None
        For a NetworkX graph, the edge attribute to use; an edge without it weighs 1, as all do with None.
    max_cardinality : bool
        Give the heaviest of the largest matchings, even if it needs edges of negative weight; see
        `min_cost_matching`. Only for ``"exact"``.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Matching
        Without `max_cardinality`, it need not have the most edges possible, and has none of negative weight.

    Notes
    -----
    These are Algorithms 3, 4 and 6 to 12 of [1]_. ``"exact"`` computes in integers: it is exact for integers
    of any width, fractions and decimals, and rounds floats to 2^-59 of the largest.

    References
    ----------
    .. [1] A. Al-Herz, Approximation Algorithms for Maximum Vertex-Weighted Matching, Purdue, 2019.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> path = np.diag([2, 3, 2], k=1)
    >>> sb.edge_weighted_matching(path).weight, sb.edge_weighted_matching(path, method="suitor").weight
    (4, 3)
    >>> sb.edge_weighted_matching(np.diag([2, 9, 2], k=1), max_cardinality=True).weight
    4
    """
    one_of(method, METHODS, "method")
    threads = as_workers(workers)
    slack, randomised = _as_epsilon(epsilon, method), method in ("rama", "roma")
    one_of(initial, ("empty", "global-paths") if randomised else ("empty",), f"initial, for {method!r},")
    try:
        source = np.random.default_rng(rng) if randomised else None
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a seed that is not negative, a Generator or None, not {rng!r}"
        ) from None
    if as_flag(max_cardinality, "max_cardinality") and method != "exact":
        raise ValueError(f"max_cardinality needs method='exact', not {method!r}")
    if is_network(W) and (max_cardinality or (weight is None and method == "exact")):
        return min_cost_matching(W, maximize=True, weight=weight, progress=progress)
    matrix, nodes = weighted_adjacency(W, weight)

    def match(graph: Weighted, control: Control) -> Array:
        if source:
            mate = unset(line_count(graph.lines)) if initial == "empty" else global_paths(graph, control)
            improve_at_random(graph, mate, slack, method == "roma", source, control)
            return mate
        if method == "scaling":
            return scaling(graph, slack, control)
        return _PLAIN[method](graph, control)

    def job(control: Control) -> Matching:
        with Team(threads if method == "suitor" else 1) as team:
            graph, unit = as_weighted(matrix, team)
            if max_cardinality:
                given = given_in(Table(*graph, line_count(graph.lines)), unit, loops=False)
                return best_largest(given, True, False, nodes, control)
            control.begin("matching", line_count(graph.lines))
            if method == "suitor":
                mate, total = suitor(graph, team, control)
            else:
                total = graph.total(mate := match(graph, control))
        return Matching(
            mate, cardinality_of(mate), unit.times(total), _guarantee(method, slack), control.scanned, nodes
        )

    limit = {"exact": BRIEF_IF_QUADRATIC, "scaling": 0}.get(method, BRIEF_IF_LINEAR)
    with naming_faults(by_names((nodes, nodes))):
        found = run(job, brief=input_size(matrix) < limit, progress=progress)
    return with_names(found, W, nodes, nodes)


def summed_edge_weights(G: GraphLike, weights: NodeWeights) -> sp.csr_array:
    """Turn vertex weights into edge weights: each edge weighs as much as its two ends.

    Parameters
    ----------
    G, weights
        As in `vertex_weighted_matching`.

    Returns
    -------
    csr_array
        Symmetric, for `edge_weighted_matching`. Any matching weighs the same under both kinds of weight.
        An edge whose ends both weigh 0 is left out.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.summed_edge_weights([[0, 1], [0, 0]], [2, 3]).toarray().tolist()
    [[0, 5], [5, 0]]
    """
    matrix, nodes = adjacency(G)
    lines = as_graph(matrix, Team())
    n = line_count(lines)
    checked = as_weights(node_weights(G, nodes, weights), n)
    if checked.values.dtype == object or checked.values.max(initial=0) >= (
        2.0**1023 if checked.values.dtype == float else 2**62
    ):
        raise ValueError(
            "the sum of two weights does not fit in 64 bits; scale them down or convert them to float"
        )
    tails = owners(lines)
    sums = (checked.values[tails] + checked.values[lines.indices]) * (tails != lines.indices)
    indptr = lines.indptr.astype(np.int32 if len(sums) < 2**31 else np.int64)
    W = sp.csr_array((sums, lines.indices.copy(), indptr), shape=(n, n))
    W.eliminate_zeros()
    return W
