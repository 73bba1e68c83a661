"""Vertex-weighted and cardinality matching in general graphs."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsebasis._core.arguments import one_of
from sparsebasis._core.control import BRIEF_IF_LINEAR, Control, run
from sparsebasis._core.gate import as_matrix, input_size, is_network
from sparsebasis._core.graph import as_graph, check_square
from sparsebasis._core.jit import Array, unset
from sparsebasis._core.names import labelled, places, vectors, with_names
from sparsebasis._core.networks import GraphLike, NodeWeights, adjacency, node_weights
from sparsebasis._core.pattern import Pattern, line_count
from sparsebasis._core.results import Result
from sparsebasis._core.team import Team
from sparsebasis._core.weights import as_weights
from sparsebasis._matching.general.cardinality import components_of, decompose, extend_to_maximum
from sparsebasis._matching.general.exact import match_square
from sparsebasis._matching.general.forest import EVEN, ODD, UNSEEN
from sparsebasis._matching.general.methods import match_graph, team_for
from sparsebasis._matching.general.start import graph_and_start, match_quickly
from sparsebasis._matching.options import MethodName, as_method
from sparsebasis._matching.result import Matching, cardinality_of, read_mates

Start: TypeAlias = Literal["cardinality", "empty"] | Matching | ArrayLike | None


def _wants_quick_start(initial: Any) -> bool:
    return initial is None or (
        isinstance(initial, str) and one_of(initial, ("cardinality", "empty"), "initial") == "cardinality"
    )


def _first_mates(graph: Pattern, initial: Any) -> Array:
    if isinstance(initial, str | None):
        return unset(line_count(graph))
    mate, fault = read_mates(graph, initial, "initial")
    if fault:
        raise ValueError(f"{fault}; pass a matching of this graph")
    return mate


def vertex_weighted_matching(
    G: GraphLike,
    weights: NodeWeights,
    *,
    method: MethodName = "exact",
    k: int = 2,
    initial: Start = "cardinality",
    workers: int = 1,
    progress: bool = False,
) -> Matching:
    """Match a graph so that the matched vertices weigh the most.

    Parameters
    ----------
    G : square sparse array or matrix, 2-D array_like, or NetworkX graph
        {i, j} is an edge if (i, j) or (j, i) is a nonzero entry. The diagonal is ignored. A DataFrame's rows
        and columns are aligned by their labels.
    weights : array_like
        One for each vertex, finite and not negative; compared exactly, whatever their size. For a
        NetworkX graph or a DataFrame, also a mapping from labels; for a graph, the name of a node attribute.
    method : str
        ``"exact"`` is the fastest exact method. ``"direct-augmenting"``, ``"direct-increasing"`` and
        ``"iterative-exact"`` are Algorithms 14 to 16 of [1]_. ``"direct"`` (17, 18) and ``"iterative"``
        (19 to 23) reach ``k / (k + 1)`` of the best weight.
    k : int
        The most unmatched edges in a path that an approximation must try; 1 or 2 for ``"direct"``.
    initial : "cardinality", "empty", Matching or array of mates
        Where to start; mates are as in `Matching.mate`. ``"direct"`` and ``"direct-augmenting"`` take no
        matching.
    workers : int
        Threads, for ``"exact"`` and for the paths of ``k <= 2`` in ``"iterative"``; -1 is every core. The
        guarantee holds at any number, but the matching may depend on it, and for ``"iterative"`` on the run.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Matching
        With an exact method, it also has the most edges possible.

    Notes
    -----
    ``"exact"`` removes leaves by rule and finds a maximum matching. Its Gallai-Edmonds decomposition leaves
    a bipartite problem, which is solved as in `bipartite_matching`. Workers share the flows of that step,
    so they help only where many vertices compete for partners.

    References
    ----------
    .. [1] A. Al-Herz, Approximation Algorithms for Maximum Vertex-Weighted Matching, Purdue, 2019.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> triangle = [[0, 1, 1], [1, 0, 1], [1, 1, 0]]
    >>> found = sb.vertex_weighted_matching(triangle, [1, 5, 3])
    >>> found.pairs.tolist(), found.weight
    ([[1, 2]], 8)
    """
    chosen = as_method(method, k, workers)
    if chosen.name in ("direct", "direct-augmenting") and not isinstance(initial, str | None):
        raise ValueError(
            f"method={method!r} builds its matching from nothing; drop initial, or use 'iterative'"
        )
    matrix, nodes = adjacency(G)
    start = _wants_quick_start(initial)

    def job(control: Control) -> Matching:
        with team_for(chosen) as team:
            if start and chosen.name == "exact":
                square = check_square(as_matrix(matrix, "G"))
                checked = as_weights(node_weights(G, nodes, weights), square.width)
                match_square(square, checked.keys, mate := unset(square.width), team, control)
            else:
                graph = as_graph(matrix, team)
                checked = as_weights(node_weights(G, nodes, weights), line_count(graph))
                mate = _first_mates(graph, initial)
                match_graph(graph, checked.keys, mate, start, chosen, team, control)
        return Matching(
            mate, cardinality_of(mate), checked.total(mate), chosen.guarantee, control.scanned, nodes
        )

    found = run(job, brief=chosen.is_brief(input_size(matrix)), progress=progress)
    return with_names(found, G, nodes, nodes)


def maximum_matching(G: GraphLike, *, initial: Start = "cardinality", progress: bool = False) -> Matching:
    """Match as many vertices of a graph as possible.

    Parameters
    ----------
    G, initial, progress
        As in `vertex_weighted_matching`. Vertices that `initial` matches stay matched.

    Returns
    -------
    Matching
        Its `weight` counts each matched vertex as 1.

    Notes
    -----
    Edmonds' blossom algorithm, with all trees grown at once: O(nm log n) at worst, near-linear in practice.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> path = np.eye(4, k=1)
    >>> sb.maximum_matching(path).pairs.tolist()
    [[0, 1], [2, 3]]
    """
    matrix, nodes = adjacency(G)

    def job(control: Control) -> Matching:
        if _wants_quick_start(initial):
            square = check_square(as_matrix(matrix, "G"))
            graph, left = graph_and_start(square, mate := unset(square.width), Team(), control.signals)
        else:
            graph = as_graph(matrix, Team())
            mate, left = _first_mates(graph, initial), line_count(graph)
        extend_to_maximum(graph, mate, left, control)
        cardinality = cardinality_of(mate)
        return Matching(mate, cardinality, 2 * cardinality, 1.0, control.scanned, nodes)

    found = run(job, brief=input_size(matrix) < BRIEF_IF_LINEAR, progress=progress)
    return with_names(found, G, nodes, nodes)


@dataclass(frozen=True, repr=False, eq=False)
class GallaiEdmonds(Result):
    """The structure that all maximum matchings of a graph share.

    Attributes
    ----------
    D : ndarray
        The vertices that some maximum matching leaves out. For a NetworkX graph, the sets hold its labels.
    A : ndarray
        Their other neighbours. Every maximum matching matches these into distinct components of D.
    C : ndarray
        The rest, which every maximum matching matches among themselves.
    component : ndarray
        For each vertex, by position, the number of its connected component of D; -1 outside D.
    components : list of ndarray
        The vertices of each.
    matching : Matching
        One maximum matching.
    """

    D: Array
    A: Array
    C: Array
    component: Array
    matching: Matching

    _namings = places(0, "D A C") | vectors(0, "component")

    def __repr__(self) -> str:
        return f"GallaiEdmonds(|D|={len(self.D)}, |A|={len(self.A)}, |C|={len(self.C)})"

    @property
    def components(self) -> list[Array]:
        """The vertices of each component of D."""
        numbers = self.component[self.component >= 0]
        return np.split(self.D[np.argsort(numbers, kind="stable")], np.cumsum(np.bincount(numbers)))[:-1]


def gallai_edmonds(G: GraphLike, *, progress: bool = False) -> GallaiEdmonds:
    """Find which vertices of a graph a maximum matching can leave out, and why.

    Parameters
    ----------
    G, progress
        As in `vertex_weighted_matching`.

    Returns
    -------
    GallaiEdmonds

    Notes
    -----
    It costs one `maximum_matching`, which leaves ``len(components) - len(A)`` vertices out.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> found = sb.gallai_edmonds(np.eye(3, k=1))
    >>> found.D.tolist(), found.A.tolist(), found.C.tolist()
    ([0, 2], [1], [])
    """
    matrix, nodes = adjacency(G)

    def job(control: Control) -> GallaiEdmonds:
        graph = as_graph(matrix, Team())
        mate = unset(line_count(graph))
        control.begin("matching", match_quickly(graph, mate, control.signals))
        forest = decompose(graph, mate, control.signals)
        component = components_of(forest).number.copy()
        shown = nodes if is_network(G) else None
        D, A, C = (labelled(np.flatnonzero(forest.label == label), shown) for label in (EVEN, ODD, UNSEEN))
        size = cardinality_of(mate)
        matching = Matching(mate, size, 2 * size, 1.0, control.scanned, nodes)
        return GallaiEdmonds(D, A, C, component, with_names(matching, G, nodes, nodes))

    found = run(job, brief=input_size(matrix) < BRIEF_IF_LINEAR, progress=progress)
    return with_names(found, G, nodes, nodes)
