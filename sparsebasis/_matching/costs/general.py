"""Matching at the least cost in a general graph."""

from collections.abc import Hashable

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_flag
from sparsebasis._core.control import BRIEF_IF_QUADRATIC, Control, run
from sparsebasis._core.faults import at_entry, by_names, naming_faults
from sparsebasis._core.gate import input_size
from sparsebasis._core.graph import are_unlike
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.names import with_names
from sparsebasis._core.networks import GraphLike, weighted_adjacency
from sparsebasis._core.pattern import pattern, places_of
from sparsebasis._matching.costs.gate import Given, as_costs
from sparsebasis._matching.costs.infeasible import not_perfect
from sparsebasis._matching.costs.numbers import to_minimize
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.table import Table, full_table
from sparsebasis._matching.edge.graph import matched_places
from sparsebasis._matching.edge.largest import cheapest_largest
from sparsebasis._matching.edge.pricing import Matcher
from sparsebasis._matching.general import cardinality
from sparsebasis._matching.general.forest import EVEN, ODD
from sparsebasis._matching.result import Matching, cardinality_of

_TILE = 128  # rows and columns; a tile and its mirror image fit in the cache


def _check_alike(given: Given, here: Array, there: Array, rows: Array, columns: Array) -> None:
    """The costs `here` are in these rows and columns, and those `there` in the mirror places."""
    if (differs := are_unlike(here, there, given.epsilon)).any():
        k = differs.argmax()
        one, other = (given.unit.times(each[k]) for each in (here, there))
        raise at_entry(
            f"C[{{0}}, {{1}}] is {one} but C[{{1}}, {{0}}] is {other}; an edge has one cost, so make "
            "C symmetric or pass one triangle, sparse. In a dense array, 0 is a cost and infinity means no "
            "edge",
            *(rows[k], columns[k])[:: 1 if given.by_rows else -1],
        )


def _mirrored_list(given: Given) -> Table:
    lines, values, n = given.table[:3]
    places = sp.csr_array((np.arange(1, len(values) + 1), lines.indices, lines.indptr), shape=(n, n))
    mirror = places.T.tocsr()
    twice = places.minimum(mirror).tocoo()
    _check_alike(given, values[places_of(lines, *twice.coords)], values[twice.data - 1], *twice.coords)
    whole = places.maximum(mirror)
    return Table(*Costs(pattern(whole.indptr, whole.indices), values, n).with_values(values[whole.data - 1]))


def _mirrored_array(given: Given, maximize: bool, control: Control) -> Table:
    """It is copied only if an edge is forbidden one way and allowed the other."""
    n, is_one_sided = given.table.width, False
    C = given.table.values.reshape(n, n)
    for top in range(0, n, _TILE):
        control.check()
        for left in range(0, top + 1, _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            if (differs := C[rows, columns] != C[columns, rows].T).any():
                i, j = np.nonzero(np.tril(differs, top - left - 1))
                i, j = i + top, j + left
                both = np.isfinite(C[i, j]) & np.isfinite(C[j, i])
                is_one_sided, i, j = is_one_sided or not both.all(), i[both], j[both]
                _check_alike(given, C[i, j], C[j, i], i, j)
    if not is_one_sided:
        return given.table
    reserve(C.nbytes, "the costs with their mirror images")
    return full_table((np.maximum if maximize else np.minimum)(C, C.T, order="C"))


def _symmetric(given: Given, maximize: bool, control: Control) -> Given:
    if given.shape[0] != given.shape[1]:
        raise ValueError(
            f"C must be square to be a graph, but has shape {given.shape}; "
            "to match rows to columns, use assignment"
        )
    table = _mirrored_array(given, maximize, control) if given.table.full else _mirrored_list(given)
    return given._replace(table=table)


def best_largest(
    given: Given, maximize: bool, perfect: bool, nodes: Array | None, control: Control
) -> Matching:
    """For a symmetric graph."""
    table, _, low, high = to_minimize(given.table, given.ends, maximize, True)
    mate = (matcher := Matcher(table, control)).largest(low)
    if perfect and mate.min(initial=0) < 0:
        labels = cardinality.decompose(matcher.whole().lines, mate, control.signals).label
        raise not_perfect(
            np.flatnonzero(labels == EVEN), np.flatnonzero(labels == ODD), int((mate < 0).sum()), nodes
        )
    size = cardinality_of(mate)
    if low < high:
        mate = cheapest_largest(matcher, low, high, size)
    return Matching(mate, size, given.total(matched_places(table, mate)), 1.0, control.scanned, nodes)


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
    Edmonds' primal-dual method, in integers. A dense graph is solved on a few edges a vertex, and the rest
    are checked against the duals. Integers of any width, fractions and decimals are exact. Each float is
    rounded to about 2^-48 of the total, or finer; neither a shared offset nor a huge cost that goes unused
    makes that coarser.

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
        given = _symmetric(as_costs(matrix, maximize, loops=False), maximize, control)
        return best_largest(given, maximize, perfect, nodes, control)

    with naming_faults(by_names((nodes, nodes))):
        found = run(job, brief=input_size(matrix) < BRIEF_IF_QUADRATIC, progress=progress)
    return with_names(found, C, nodes, nodes)
