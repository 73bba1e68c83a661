"""Matching at the least cost in a general graph."""

from collections.abc import Hashable

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_flag
from sparsebasis._core.control import BRIEF_IF_QUADRATIC, Control, run
from sparsebasis._core.gate import input_size
from sparsebasis._core.jit import Array, unset
from sparsebasis._core.networks import GraphLike, weighted_adjacency
from sparsebasis._core.pattern import line_count, owners, pattern, places_of
from sparsebasis._core.weights import exact_sum
from sparsebasis._matching.costs.gate import Given, as_costs
from sparsebasis._matching.costs.infeasible import at_entry, not_perfect
from sparsebasis._matching.costs.numbers import to_minimize
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.edge.graph import chosen
from sparsebasis._matching.edge.largest import cheapest_largest
from sparsebasis._matching.general import cardinality
from sparsebasis._matching.general.forest import EVEN, ODD
from sparsebasis._matching.general.start import match_quickly
from sparsebasis._matching.result import Matching, cardinality_of

_ALIKE = 2 / 3  # of their digits; distances from matrix products differ from their mirror images in the rest


def _both_ways(given: Given) -> Costs:
    """Each entry with its mirror image."""
    lines, values, n = given.costs
    if line_count(lines) != n:
        raise ValueError(
            f"C must be square to be a graph, but has shape {given.shape}; "
            "to match rows to columns, use assignment"
        )
    places = sp.csr_array((np.arange(1, len(values) + 1), lines.indices, lines.indptr), shape=(n, n))
    mirror = places.T.tocsr()
    twice = places.minimum(mirror).tocoo()
    here, first = values[places_of(lines, twice.row, twice.col)], values[twice.data - 1]
    differs = here != first
    if values.dtype == np.float64:
        differs &= abs(here / 2 - first / 2) > given.epsilon**_ALIKE * abs(here / 2)
    if differs.any():
        k = differs.argmax()
        i, j = (twice.row[k], twice.col[k])[:: 1 if given.by_rows else -1]
        raise at_entry(
            f"C[{{0}}, {{1}}] is {here[k]} but C[{{1}}, {{0}}] is {first[k]}; an edge has one cost, so make "
            "C symmetric or pass one triangle, sparse. In a dense array, 0 is a cost and infinity means no "
            "edge",
            i,
            j,
        )
    whole = places.maximum(mirror)
    return Costs(pattern(whole.indptr, whole.indices), values[whole.data - 1], n)


def best_largest(
    graph: Costs, maximize: bool, perfect: bool, nodes: Array | None, control: Control
) -> Matching:
    """For a symmetric graph."""
    graph = graph.only(owners(graph.lines) != graph.lines.indices)
    left = match_quickly(graph.lines, mate := unset(graph.width), control.signals)
    cardinality.extend_to_maximum(graph.lines, mate, left, control)
    if perfect and mate.min(initial=0) < 0:
        labels = cardinality.decompose(graph.lines, mate, control.signals).label
        raise not_perfect(
            np.flatnonzero(labels == EVEN), np.flatnonzero(labels == ODD), int((mate < 0).sum()), nodes
        )
    mate = cheapest_largest(graph.lines, to_minimize(graph.values, maximize, True)[0], mate, control)
    total = exact_sum(chosen(graph.lines, graph.values, mate))
    return Matching(mate, cardinality_of(mate), total, 1.0, control.scanned, nodes)


def min_cost_matching(
    C: GraphLike,
    *,
    maximize: bool = False,
    perfect: bool = False,
    weight: Hashable = "weight",
    progress: bool = False,
) -> Matching:
    """Match as many vertices of a graph as possible, at the least total cost.

    Parameters
    ----------
    C : square sparse array or matrix, 2-D array_like, or NetworkX graph
        Costs of any sign, read as in `assignment`: a stored zero is an edge, as is every finite entry of a
        dense array. The edge {i, j} costs ``C[i, j]`` or ``C[j, i]``; if both are given they must be equal,
        but for round-off. The diagonal is ignored.
    maximize : bool
        Seek the greatest total, among the largest matchings.
    perfect : bool
        Raise ``ValueError`` unless every vertex can be matched. The message names the vertices at fault.
    weight : str or None
        For a NetworkX graph, the edge attribute to use; an edge without it costs 1, as all do with None.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Matching
        Its `weight` is the total cost.

    Notes
    -----
    Edmonds' primal-dual method, in integers. Integer costs are exact. Each float is rounded to about 2^-49 of
    the total, or finer; neither a shared offset nor a huge cost that goes unused makes that coarser.

    Examples
    --------
    >>> import scipy.sparse as sp, sparsebasis as sb
    >>> path = sp.coo_array(([5, 0, 5], ([0, 1, 2], [1, 2, 3])), shape=(4, 4))
    >>> found = sb.min_cost_matching(path)
    >>> found.pairs.tolist(), found.weight
    ([[0, 1], [2, 3]], 10)
    """
    maximize, perfect = as_flag(maximize, "maximize"), as_flag(perfect, "perfect")
    matrix, nodes = weighted_adjacency(C, weight, cheapest=not maximize)

    def job(control: Control) -> Matching:
        return best_largest(
            _both_ways(as_costs(matrix, maximize, loops=False)), maximize, perfect, nodes, control
        )

    return run(job, brief=input_size(matrix) < BRIEF_IF_QUADRATIC, progress=progress)
