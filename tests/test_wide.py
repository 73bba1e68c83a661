"""Integers of any width, fractions and decimals, against NetworkX and the duals."""

from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_duals

import sparsebasis as sb
from sparsebasis._matching.edge.api import METHODS


def packed(rng, count):
    """Criteria with many ties, so that each matters; or digits at random. Some are negative."""
    bits, places = rng.choice([7, 24, 60, 200]).item(), rng.integers(2, 12)
    digits = rng.integers(-1, rng.choice([2, 4, 2**7]), (count, places)).tolist()
    return [sum(digit << bits * place for place, digit in enumerate(each)) for each in digits]


def weighted_graph(rng, draw):
    n = int(rng.integers(2, 24))
    G = nx.gnm_random_graph(n, rng.integers(1, 4 * n), seed=int(rng.integers(999)))
    nx.set_edge_attributes(G, dict(zip(G.edges, draw(rng, G.size()), strict=True)), "weight")
    return G


def best(G, sign=1, largest=False):
    """NetworkX is exact only on integers."""
    scale = np.lcm.reduce([Fraction(w).denominator for *_, w in G.edges(data="weight")], dtype=object)
    H = nx.Graph((u, v, {"weight": int(sign * scale * Fraction(w))}) for u, v, w in G.edges(data="weight"))
    return sum(Fraction(G.edges[pair]["weight"]) for pair in nx.max_weight_matching(H, largest))


KINDS = {
    int: packed,
    Fraction: lambda rng, count: [Fraction(*pair) for pair in rng.integers([-9, 1], 99, (count, 2)).tolist()],
    Decimal: lambda rng, count: [Decimal(f"{each}e-40") for each in packed(rng, count)],
}


@pytest.mark.parametrize("kind", KINDS)
def test_graphs(kind, trees):
    rng = np.random.default_rng(0)
    for _ in range(50):
        G = weighted_graph(rng, KINDS[kind])
        W = nx.to_numpy_array(G, dtype=object, nonedge=0, multigraph_weight=max)
        C = np.where(nx.to_numpy_array(G, weight=None), W, np.inf)
        for found, expected in (
            (sb.edge_weighted_matching(G), best(G)),
            (sb.edge_weighted_matching(np.triu(W).tolist()), best(G)),
            (sb.edge_weighted_matching(G, max_cardinality=True), best(G, 1, True)),
            (sb.min_cost_matching(G), best(G, -1, True)),
            (sb.min_cost_matching(C), best(G, -1, True)),
        ):
            assert found.weight == expected == sum(Fraction(G.edges[pair]["weight"]) for pair in found.pairs)
            assert type(found.weight) is kind


@pytest.mark.parametrize("method", METHODS)
def test_approximations(method):
    rng = np.random.default_rng(1)
    for _ in range(15):
        G = weighted_graph(rng, packed)
        found = sb.edge_weighted_matching(G, method=method, epsilon=1e-3)
        assert found.weight == sum(G.edges[pair]["weight"] for pair in found.pairs)
        assert found.weight >= Fraction(found.guarantee - 1e-9) * best(G)


@pytest.mark.parametrize("size", ["full", "maximum", "any"])
def test_assignments(size, start):
    rng = np.random.default_rng(2)
    for trial in range(40):
        m, n = rng.integers(3, 14, 2)
        C = np.array(KINDS[Fraction if trial % 4 == 0 else int](rng, m * n), object).reshape(m, n)
        options = {"size": size, "maximize": trial % 2 == 0}
        if trial % 3:
            options |= {
                "row_capacity": 2,
                "col_capacity": rng.integers(1, 3, n),
                "row_minimum": np.arange(m) < 2,
            }
        check_duals(C, sb.assignment(C, **options), **options)


def test_a_crowd_with_wide_costs(start):
    rng = np.random.default_rng(3)
    for _ in range(40):
        C = np.array(packed(rng, 144), object).reshape(12, 12)
        C[rng.random(C.shape) < 0.8] = np.inf
        G = nx.Graph((i, ~j, {"weight": C[i, j]}) for i, j in np.argwhere(C != np.inf).tolist())
        nx.set_node_attributes(G, {node: int(node < 0) for node in G}, "bipartite")
        found = sb.assignment(C, size="maximum")
        assert found.cost == best(G, -1, True) == sb.assignment(G, size="maximum").cost
        assert (C >= found.row_duals.astype(object)[:, None] + found.col_duals.astype(object))[
            C != np.inf
        ].all()


def test_results_are_of_the_kind_given():
    found = sb.assignment([[Decimal("0.1"), Decimal("Infinity")], [Decimal("0.25"), 2]])
    assert (found.cost, type(found.cost), sum(found.row_duals) + sum(found.col_duals)) == (
        Decimal("2.1"),
        Decimal,
        Decimal("2.1"),
    )
    found = sb.assignment([[2**70 + 1, 2**70], [0.25, 0.5]])
    assert (found.columns.tolist(), type(found.cost)) == ([1, 0], float)
    W = sp.csr_array(np.diag(np.array([2**63 - 1, 2**64 - 1, 2**63 + 1], np.uint64), 1))
    assert sb.edge_weighted_matching(W).weight == 2**64
    assert (
        sb.edge_weighted_matching(nx.Graph([(0, 1, {"weight": 2**63 + 1}), (1, 2, {"weight": -1})])).weight
        == 2**63 + 1
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.assignment([[Decimal("NaN"), 1]]), r"C\[0, 0\] is NaN"),
        (lambda: sb.assignment([[2**99, Decimal("sNaN")]]), r"C\[0, 1\] is sNaN"),
        (lambda: sb.assignment([[2**99, None]]), r"C\[0, 1\] is None"),
        (lambda: sb.edge_weighted_matching([[0, Decimal("inf")], [0, 0]]), r"W\[0, 1\] is Infinity"),
        (lambda: sb.edge_weighted_matching([[0, Fraction(1, 3)], [2**70, 0]]), r"W\[0, 1\] is 1/3 but"),
        (lambda: sb.min_cost_matching([[0, Fraction(1, 3)], [1, 0]]), r"C\[0, 1\] is 1/3;"),
        (lambda: sb.min_cost_matching(nx.Graph([(0, 1, {"weight": Decimal("NaN")})])), "finite number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
