"""b-matching in general graphs: against enumeration, an integer program, and Tutte's plain graph."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

import sparsebasis as sb
from sparsebasis._matching.general import capacities


def random_case(rng, n, density):
    edges = np.argwhere(np.triu(rng.random((n, n)) < density, 1))
    degrees = np.bincount(edges.ravel(), minlength=n)
    capacity = rng.integers(0, 4, n) if rng.random() < 0.4 else rng.integers(0, degrees + 2)
    G = sp.coo_array((np.ones(len(edges)), edges.T), shape=(n, n))
    return G, edges, capacity, rng.integers(0, rng.choice([3, 99]), n)


def loads(edges, n):
    return np.bincount(edges.ravel(), minlength=n)


def is_certified(edges, capacity, weights, pairs):
    """By the Tutte-Berge certificate, on a graph with every port joined to every copy of its vertex."""
    first, chosen, taken = (
        np.r_[0, np.cumsum(capacity)],
        set(map(tuple, pairs.tolist())),
        np.zeros_like(capacity),
    )
    links, mate = [], np.full(first[-1] + edges.size, -1)
    for k, ends in enumerate(edges.tolist()):
        ports = first[-1] + 2 * k + np.arange(2)
        links.append(ports)
        for port, other, v in zip(ports, ports[::-1], ends, strict=True):
            links += [(port, copy) for copy in range(first[v], first[v + 1])]
            mate[port] = first[v] + taken[v] if tuple(ends) in chosen else other
            mate[mate[port]], taken[v] = port, taken[v] + (tuple(ends) in chosen)
    T = sp.coo_array((np.ones(len(links)), np.reshape(links, (-1, 2)).T), shape=(len(mate),) * 2)
    return sb.verify_matching(T, np.r_[np.repeat(weights, capacity), [weights.max() + 1] * edges.size], mate)


def test_the_checks_agree_with_enumeration():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(40):
        G, edges, capacity, weights = random_case(rng, 5, 0.6)
        sets = [edges[list(mask)] for mask in itertools.product([False, True], repeat=len(edges))]
        fits = [(loads(each, 5) <= capacity).all() for each in sets]
        best = max((weights[each].sum(), len(each)) for each in itertools.compress(sets, fits))
        found = sb.b_matching(G, capacity, weights)
        assert (found.weight, found.cardinality) == best
        for each, is_valid in zip(sets, fits, strict=True):
            verdicts.add(is_best := bool(is_valid and (weights[each].sum(), len(each)) == best))
            assert sb.verify_matching(G, weights, each[::-1, ::-1], capacity=capacity) == is_best
            assert not (is_valid and len(edges)) or is_certified(edges, capacity, weights, each) == is_best
    assert verdicts == {True, False}


@pytest.mark.parametrize("is_rounded", [True, False])
def test_against_an_integer_program(is_rounded, monkeypatch):
    if not is_rounded:
        monkeypatch.setattr(capacities, "rounded_halves", lambda ends, *_: np.zeros(len(ends), bool))
    rng = np.random.default_rng(1)
    for n, density in [(30, 0.15), (30, 0.8)] * 12 + [(85, 0.95)]:
        G, edges, capacity, weights = random_case(rng, n, density)
        if n > 64:  # two levels of nodes
            capacity = rng.integers(60, 80, n)
        found = sb.b_matching(G, capacity, weights)
        ends = sp.coo_array(
            (np.ones(edges.size), (edges.ravel(), np.arange(edges.size) // 2)), (n, len(edges))
        )
        rules = {"constraints": LinearConstraint(ends, ub=capacity), "bounds": (0, 1), "integrality": 1}
        best = milp(-weights[edges].sum(1), **rules, options={"mip_rel_gap": 0})
        assert found.weight == weights[found.pairs].sum() == round(-best.fun)
        assert len({*map(tuple, found.pairs)} & {*map(tuple, edges)}) == found.cardinality
        assert (loads(found.pairs, n) <= capacity).all()
        assert sb.verify_matching(G, weights, found, capacity=capacity)
        assert n > 64 or is_certified(edges, capacity, weights, found.pairs)


def test_extremes():
    G, weights = sb.gallery.rmat(8), np.arange(256.0)
    assert sb.b_matching(G, 1, weights).weight == sb.vertex_weighted_matching(G, weights).weight
    assert (
        sb.b_matching(G, np.inf).cardinality
        == sb.b_matching(G, 10**30).cardinality
        == sp.triu(G + G.T, 1).nnz
    )
    assert sb.b_matching(G, 0).pairs.shape == sb.b_matching(np.zeros((0, 0)), 2).pairs.shape == (0, 2)
    assert sb.b_matching(np.ones((3, 3)), [1, 1, 1], [2**63 - 2, 0, 2**63 - 3]).pairs.tolist() == [[0, 2]]
    assert sb.b_matching(np.ones((3, 3)), [2, 2, 1], [1, 2**99, 0]).weight == 2**100 + 1
    assert pickle.loads(pickle.dumps(found := sb.b_matching(G, 3))) == found


def test_labels():
    G = nx.star_graph(["hub", "a", "b", "c"])
    nx.set_node_attributes(G, {"hub": 2, "a": 1, "b": 1, "c": 1}, "most")
    found = sb.b_matching(G, "most", weights := {"hub": 0, "a": 3, "b": 1, "c": 2})
    assert found.pairs.tolist() == [["hub", "a"], ["hub", "c"]]
    for given in found, found.pairs, {("c", "hub"), ("hub", "a")}:
        assert sb.verify_matching(G, weights, given, capacity="most")
    assert not sb.verify_matching(G, weights, [(0, 1), (0, 3)], capacity="most")
    with pytest.raises(TypeError, match="pass capacity"):
        sb.verify_matching(G, weights, found)


def test_refusals():
    G = np.ones((3, 3))
    for capacity, message in (-1, "capacity is -1"), ([1, 1.5, 1], r"capacity\[1\] is 1.5"), ([1], "shape"):
        with pytest.raises(ValueError, match=message):
            sb.b_matching(G, capacity)
    for pairs in [[0, 1], [1, 0], [0, 2]], [[0, 0], [1, 2]], [[0, 1], [1, 2], [2, 3]]:
        assert not sb.verify_matching(G, None, pairs, capacity=2)
    with pytest.raises(TypeError, match="a pair to a line"):
        sb.verify_matching(G, None, [1, 0, -1], capacity=1)
    with pytest.raises(ValueError, match="k does not go with capacity"):
        sb.verify_matching(G, None, [], capacity=1, k=1)
