"""A fill-reducing order, by approximate minimum mean fill.

The quotient graph and the bounds on degrees are those of Amestoy, Davis and Duff (1996); the score is that of
Rothberg and Eisenstat (1998). An eliminated vertex becomes an *element*, which stands for the clique of its
members. A vertex that is left, a *variable*, lists its elements and then the variables that it touches
outside them; that list never grows. Variables that come to have the same list are merged, and ordered
together.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import tick
from sparsebasis._core.jit import (
    Array,
    Record,
    at,
    integers,
    kernel,
    record,
    scratch,
    span,
    step,
    unset,
    wide,
)
from sparsebasis._core.pattern import degrees, numbering, restrict
from sparsebasis._factor.frontal.graph import Graph

_HUB_FACTOR = 10  # times the root of the count: a vertex with more neighbours would be scanned at every step
_LEVELS_PER_DEGREE = 4  # scores are sorted by their roots, to this resolution

_VERTEX = np.dtype(
    [("start", np.int64), ("outside", np.int64)]
    + [(name, np.int32) for name in "length elements degree level previous next follower last".split()],
    align=True,
)
_TALLY = integers("left lowest ordered pivots pool_start pool_end stamp")


class Quotient(NamedTuple):
    """For an element, `degree` is the weight of its members, and `outside` is the stamp plus the weight of
    those outside the newest element, or 0 once it is absorbed. For a variable, `outside` is scratch."""

    tally: Record
    vertices: Array
    weight: Array  # of a variable; negated while it is in the newest element; 0 for all that are gone
    lists: Array  # the variables' lists, then the pool of the elements' members
    levels: Array  # the first variable at each level of the score
    digests: Array  # the first member of the newest element with each digest of its list
    pivots: Array
    order: Array


@step
def _members(vertex: Record) -> Any:
    return span(vertex.start, vertex.start + vertex.length)


@step
def _enter(graph: Quotient, v: int, clique: int) -> None:
    """File v by the fill that each of its columns would cause; `clique` neighbours are joined already."""
    vertex = graph.vertices[at(v)]
    degree = float(vertex.degree)
    fill = max(degree * degree - float(clique) * clique, 0.0) / graph.weight[at(v)]
    level = min(wide(_LEVELS_PER_DEGREE * math.sqrt(fill)), len(graph.levels) - 1)
    vertex.level, vertex.previous, vertex.next = level, -1, graph.levels[at(level)]
    if vertex.next >= 0:
        graph.vertices[at(vertex.next)].previous = v
    graph.levels[at(level)] = v
    graph.tally.lowest = min(graph.tally.lowest, level)


@step
def _leave(graph: Quotient, v: int) -> None:
    vertex = graph.vertices[at(v)]
    if vertex.previous >= 0:
        graph.vertices[at(vertex.previous)].next = vertex.next
    else:
        graph.levels[at(vertex.level)] = vertex.next
    if vertex.next >= 0:
        graph.vertices[at(vertex.next)].previous = vertex.previous


@step
def _follow(graph: Quotient, leader: int, v: int) -> None:
    """Order v, with its followers, behind the leader's."""
    first = graph.vertices[at(leader)]
    graph.vertices[at(first.last)].follower = v
    first.last = graph.vertices[at(v)].last
    graph.weight[at(v)] = 0


@step
def _squeeze_pool(graph: Quotient) -> None:
    end = graph.tally.pool_start
    for e in graph.pivots[: graph.tally.pivots]:
        element, start = graph.vertices[at(e)], end
        if element.outside:
            for p in _members(element):
                graph.lists[end] = graph.lists[p]
                end += graph.weight[at(graph.lists[p])] > 0
            element.start, element.length = start, end - start
    graph.tally.pool_end = end


@step
def _form_element(graph: Quotient, pivot: int) -> None:
    """Gather the variables that the pivot reaches, and absorb its elements."""
    vertex, lists, weight = graph.vertices[at(pivot)], graph.lists, graph.weight
    end, total = graph.tally.pool_end, 0
    for k in range(vertex.elements + 1):
        first, last = vertex.start + vertex.elements, vertex.start + vertex.length
        if k < vertex.elements:
            element = graph.vertices[at(lists[vertex.start + k])]
            first, last = element.start, element.start + (element.length if element.outside else 0)
            element.outside = 0
        for p in span(first, last):
            v = at(lists[p])
            if weight[v] > 0:
                total += weight[v]
                weight[v], lists[np.uint64(end)] = -weight[v], v
                end += 1
                _leave(graph, wide(v))
    vertex.start, vertex.length, vertex.degree = graph.tally.pool_end, end - graph.tally.pool_end, total
    vertex.outside = 1


@step
def _measure_elements(graph: Quotient, pivot: int) -> None:
    """Set `outside` for every element that meets the new one."""
    stamp = graph.tally.stamp
    for p in _members(graph.vertices[at(pivot)]):
        v = at(graph.lists[p])
        vertex, weight = graph.vertices[v], graph.weight[v]
        for q in span(vertex.start, vertex.start + vertex.elements):
            element = graph.vertices[at(graph.lists[q])]
            if element.outside:
                element.outside = (
                    element.outside if element.outside >= stamp else stamp + element.degree
                ) + weight


@step
def _prune(graph: Quotient, pivot: int, v: int) -> None:
    """Rewrite a member's list, and bound its degree outside the new element. At 0 it follows the pivot."""
    vertex, lists, stamp = graph.vertices[at(v)], graph.lists, graph.tally.stamp
    end, degree, digest = vertex.start, 0, 0
    for p in span(vertex.start, vertex.start + vertex.elements):
        e = at(lists[p])
        outside = graph.vertices[e].outside - stamp
        if outside > 0:
            lists[np.uint64(end)] = e
            end, degree, digest = end + 1, degree + outside, digest + wide(e)
        else:
            graph.vertices[e].outside = 0
    elements = end - vertex.start
    for p in span(vertex.start + vertex.elements, vertex.start + vertex.length):
        u = at(lists[p])
        if graph.weight[u] > 0:
            lists[np.uint64(end)] = u
            end, degree, digest = end + 1, degree + graph.weight[u], digest + wide(u)
    if end == vertex.start:
        graph.vertices[at(pivot)].degree += graph.weight[at(v)]
        graph.tally.left += graph.weight[at(v)]
        _follow(graph, pivot, v)
        return
    # The pivot, or an element that it absorbed, has left the list: so there is room for one more.
    lists[end] = lists[vertex.start + elements]
    lists[vertex.start + elements] = lists[vertex.start]
    lists[vertex.start] = pivot
    vertex.elements, vertex.length = elements + 1, end + 1 - vertex.start
    vertex.degree, vertex.level = min(vertex.degree, degree), digest & (len(graph.digests) - 1)
    vertex.next, graph.digests[at(vertex.level)] = graph.digests[at(vertex.level)], v


@step
def _merge_alike(graph: Quotient, first: int) -> None:
    """Merge the variables of one digest that have the same list."""
    vertices, lists, v = graph.vertices, graph.lists, first
    while v >= 0 and vertices[v].next >= 0:
        vertex, u = vertices[v], wide(vertices[v].next)
        if graph.weight[v]:
            graph.tally.stamp += 1
            for p in _members(vertex):
                vertices[at(lists[p])].outside = graph.tally.stamp
            while u >= 0:
                other = vertices[u]
                alike = graph.weight[u] != 0 and other.length == vertex.length
                for p in _members(other):
                    if not alike:
                        break
                    alike = vertices[at(lists[p])].outside == graph.tally.stamp
                if alike:
                    graph.weight[v] += graph.weight[u]
                    _follow(graph, v, u)
                u = wide(other.next)
        v = wide(vertex.next)


@step
def _eliminate(graph: Quotient, pivot: int, total: int) -> None:
    tally, element, lists = graph.tally, graph.vertices[pivot], graph.lists
    tally.left -= graph.weight[pivot]
    graph.weight[pivot] = 0
    _form_element(graph, pivot)
    tally.stamp += 1
    _measure_elements(graph, pivot)
    for p in _members(element):
        _prune(graph, pivot, wide(lists[p]))
    tally.stamp += total
    for p in _members(element):
        if graph.weight[at(lists[p])]:
            digest = at(graph.vertices[at(lists[p])].level)
            first, graph.digests[digest] = wide(graph.digests[digest]), -1
            _merge_alike(graph, first)
    end = element.start
    for p in _members(element):
        v = at(lists[p])
        weight = -wide(graph.weight[v])
        if weight:
            vertex, clique = graph.vertices[v], element.degree - weight
            graph.weight[v], vertex.degree = weight, min(vertex.degree + clique, tally.left - weight)
            _enter(graph, wide(v), clique)
            lists[end] = v
            end += 1
    element.length, tally.pool_end = end - element.start, end


@kernel
def _order(graph: Quotient, signals: Array) -> None:
    tally, total = graph.tally, graph.tally.left
    for v in range(len(graph.order)):
        vertex = graph.vertices[v]
        vertex.follower, vertex.last = -1, v
        for p in _members(vertex):
            vertex.degree += graph.weight[at(graph.lists[p])]
        _enter(graph, v, 0)
    while tally.left:
        while graph.levels[tally.lowest] < 0:
            tally.lowest += 1
        v, before = wide(graph.levels[tally.lowest]), tally.left
        _leave(graph, v)
        if tally.pool_end + len(graph.order) >= len(graph.lists):
            _squeeze_pool(graph)
        _eliminate(graph, v, total)
        graph.pivots[tally.pivots] = v
        tally.pivots += 1
        while v >= 0:
            graph.order[tally.ordered], v = v, wide(graph.vertices[v].follower)
            tally.ordered += 1
        tick(signals, before - tally.left)


def minimum_fill_order(graph: Graph, signals: Array) -> Array:
    """The vertices, in the order of their elimination. Hubs come last."""
    neighbours, counts = graph.neighbours, degrees(graph.neighbours)
    hub = counts > _HUB_FACTOR * math.sqrt(len(counts))
    others = np.flatnonzero(~hub)
    if hub.any():
        neighbours = restrict(neighbours, others, numbering(others, len(hub)))
    count, arcs, weight = len(others), len(neighbours.indices), graph.weight[others].astype(np.int32)
    tally, vertices = record(_TALLY), np.zeros(count, _VERTEX)
    tally.left, tally.pool_start, tally.pool_end, tally.stamp = weight.sum(), arcs, arcs, 1
    vertices["start"], vertices["length"] = neighbours.indptr[:-1], degrees(neighbours)
    lists = scratch(
        2 * arcs + 2 * count + 1
    )  # the live elements never hold more members than there were arcs
    lists[:arcs] = neighbours.indices
    heads = unset(_LEVELS_PER_DEGREE * tally.left + 1), unset(1 << (count // 8).bit_length())
    quotient = Quotient(tally, vertices, weight, lists, *heads, scratch(count), scratch(count))
    _order(quotient, signals)
    return np.concatenate([others[quotient.order], np.flatnonzero(hub)])
