"""The edges of a NetworkX graph, as arrays.

This is most of the time of a matching on such a graph. So no loop over the edges runs in Python, but the one
that reads their attribute; and none makes a tuple, for which the garbage collector would search the graph.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import numbering
from sparsebasis._core.rationals import NUMBER_TYPES, Listed, is_nan, with_python_numbers

_flattened = itertools.chain.from_iterable
_values_of = operator.methodcaller("values")
_SPREAD = 8  # integer nodes are looked up in a table, if that has at most so many places for each


def matrix_of(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    """A sparse array; or a `Listed`, if NumPy has no type for the values."""
    if values.dtype == object:
        return Listed(matrix_of(rows, columns, np.arange(len(values)), shape), values)
    return sp.coo_array((values.astype("f") if values.dtype.char == "e" else values, (rows, columns)), shape)


class Edges(NamedTuple):
    nodes: Array
    tails: Array  # by place among the nodes
    heads: Array
    values: Array

    def only(self, kept: Array) -> "Edges":
        return Edges(self.nodes, self.tails[kept], self.heads[kept], self.values[kept])

    def ends(self, edge: Any) -> str:
        return f"({self.nodes[self.tails[edge]]!r}, {self.nodes[self.heads[edge]]!r})"

    def square(self, both_ways: bool) -> Any:
        """Without loops. A gate takes one triangle too, but must then mirror it."""
        _, tails, heads, values = self.only(self.tails != self.heads)
        if both_ways:
            tails, heads, values = map(np.concatenate, ((heads, tails), (tails, heads), (values, values)))
        return matrix_of(tails, heads, values, (len(self.nodes),) * 2)

    def two_sided(
        self, is_column: Array, remedy: str = "vertex_weighted_matching"
    ) -> tuple[Any, Array, Array]:
        """A matrix, and the nodes of its rows and of its columns."""
        is_turned = is_column[self.tails]
        if (inside := is_turned == is_column[self.heads]).any():
            raise ValueError(f"edge {self.ends(inside.argmax())} stays on one side; use {remedy}")
        place = np.where(is_column, np.cumsum(is_column), np.cumsum(~is_column)).astype(np.int32) - 1
        tails, heads = place[self.tails], place[self.heads]
        ends = np.where(is_turned, heads, tails), np.where(is_turned, tails, heads)
        rows, columns = self.nodes[~is_column], self.nodes[is_column]
        return matrix_of(*ends, self.values, (len(rows), len(columns))), rows, columns


def _places_among(nodes: list[Any]) -> Callable[[Iterable[Any], int], Array]:
    """A function that numbers so many nodes."""
    if set(map(type, nodes)) == {int} and 0 <= min(nodes) and max(nodes) < _SPREAD * len(nodes):
        table = numbering(np.array(nodes), max(nodes) + 1)
        return lambda some, count: table[np.fromiter(some, np.intp, count)]
    place = dict(zip(nodes, range(len(nodes)), strict=True))
    return lambda some, count: np.fromiter(map(place.__getitem__, some), np.int32, count)


def _listed(G: Any, with_attributes: bool) -> tuple[Edges, Iterable[Any]]:
    """Each edge once, with its lower end first; and their attributes, for which parallel ones are kept."""
    nodes, lists = list(G), list(map(operator.itemgetter(1), G.adjacency()))
    numbered, degrees = _places_among(nodes), np.fromiter(map(len, lists), np.intp, len(lists))
    tails = np.repeat(numbered(map(operator.itemgetter(0), G.adjacency()), len(lists)), degrees)
    heads = numbered(_flattened(lists), len(tails))
    once = (tails <= heads) | G.is_directed()
    ends = np.array([np.minimum(tails, heads)[once], np.maximum(tails, heads)[once]])
    attributes: Iterable[Any] = itertools.compress(_flattened(map(_values_of, lists)), once.tobytes())
    if with_attributes and G.is_multigraph():
        bundles = list(attributes)
        counts = np.fromiter(map(len, bundles), np.intp, len(bundles))
        ends, attributes = np.repeat(ends, counts, axis=1), _flattened(map(_values_of, bundles))
    return Edges(
        np.fromiter(nodes, object, len(nodes)), ends[0], ends[1], np.ones(ends.shape[1], bool)
    ), attributes


def _checked(edges: Edges, given: list[Any], attribute: Any, forbidding: float | None) -> Edges:
    """With these values; and without the edges whose value forbids them."""
    if all(issubclass(kind, NUMBER_TYPES) for kind in set(map(type, given))):
        values = with_python_numbers(given, np.array(given or np.zeros(0, int)))
        if values.dtype.kind in "biu":
            return edges._replace(values=values)
        undefined = np.fromiter(map(is_nan, given), bool) if values.dtype == object else np.isnan(values)
        defined = np.where(undefined, 0, values)
        allowed = (defined != forbidding) if forbidding else np.ones(len(values), bool)
        bad = undefined | (((defined == math.inf) | (defined == -math.inf)) & allowed)
        if not bad.any():
            return edges._replace(values=values).only(allowed)
    else:
        bad = np.array([not isinstance(value, NUMBER_TYPES) for value in given])
    edge = int(bad.argmax())
    raise ValueError(
        f"the {attribute!r} of edge {edges.ends(edge)} is {given[edge]!r}; it must be a finite number"
    )


def _best_of_each_pair(edges: Edges, cheapest: bool) -> Edges:
    order = np.argsort(edges.values, kind="stable")[:: 1 if cheapest else -1]
    pairs = edges.tails[order] * np.int64(len(edges.nodes)) + edges.heads[order]
    return edges.only(order[np.unique(pairs, return_index=True)[1]])


def pattern_edges(G: Any) -> Edges:
    """All are True. Some may be repeated."""
    return _listed(G, False)[0]


def valued_edges(G: Any, attribute: Any, cheapest: bool | None) -> Edges:
    """With weights; or with costs, if `cheapest` says which way they count, and then an infinity may forbid.

    An edge without the attribute has the value 1. Of several between two nodes, the best is kept.
    """
    edges, attributes = _listed(G, attribute is not None)
    if attribute is None:
        edges = edges._replace(values=edges.values.astype(np.int64))
    else:
        forbidding = None if cheapest is None else math.inf if cheapest else -math.inf
        edges = _checked(edges, [each.get(attribute, 1) for each in attributes], attribute, forbidding)
    return _best_of_each_pair(edges, bool(cheapest)) if G.is_directed() or G.is_multigraph() else edges
