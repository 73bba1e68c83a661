"""Least loads, large capacities and dense costs: against a linear program, SciPy and the duals."""

import logging
import tracemalloc

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_duals
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp
from scipy.spatial.distance import cdist

import sparsebasis as sb
from sparsebasis._matching.edge import pricing


def best_by_program(C, size, limits):
    """The number of pairs and the cost, or None if the limits cannot be met."""
    totals = [most.sum() for _, most in limits]
    rules = [
        LinearConstraint(
            sp.coo_array((np.ones(C.nnz), (ends, np.arange(C.nnz))), shape=(len(most), C.nnz)),
            most if size == "full" and most.sum() == min(totals) else least,
            most,
        )
        for ends, (least, most) in zip(C.coords, limits, strict=True)
    ]
    found = milp(C.data - 10**5 * (size != "any"), constraints=rules, bounds=(0, 1))
    return (round(found.x.sum()), C.data @ found.x.round()) if found.success else None


@pytest.mark.parametrize("size", ["full", "maximum", "any"])
def test_least_loads(size, start):
    rng, solved = np.random.default_rng(0), 0
    for trial in range(150):
        shape = rng.integers(1, rng.choice([6, 30]), 2)
        places = np.nonzero(rng.random(shape) < rng.choice([0.3, 0.7, 1]))
        C = sp.coo_array((rng.integers(-30, rng.choice([-27, 99]), len(places[0])), places), shape=shape)
        C = C / 8 if trial % 2 else C
        tops = [rng.integers(0, rng.choice([2, 5]), k) for k in shape]
        limits = [(rng.binomial(most, rng.choice([0, 0.2, 0.6])), most) for most in tops]
        names = "row_minimum", "row_capacity", "col_minimum", "col_capacity"
        options = dict(zip(names, limits[0] + limits[1], strict=True), size=size)
        if not C.nnz:
            continue
        if (best := best_by_program(C, size, limits)) is None:
            with pytest.raises(ValueError, match=r"pairs? short"):
                sb.assignment(C, **options)
            continue
        check_duals(C, found := sb.assignment(C, **options), **options)
        assert found.cost == best[1]
        assert size == "any" or found.cardinality == best[0]
        solved += 1
    assert solved > 30


def test_unmet_loads_name_all_the_lines_at_fault():
    C = np.where([[1, 1, 1, 0], [0, 0, 1, 0], [0, 0, 1, 0]], 1, np.inf)
    message = "col_minimum cannot be met: columns 0, 1, 3 can be paired only with row 0, .* 2 pairs short"
    with pytest.raises(ValueError, match=message):
        sb.assignment(C, col_capacity=3, col_minimum=1)
    with pytest.raises(ValueError, match=r"row_minimum cannot be met: rows 0, 1, 3 .* only with column 0"):
        sb.assignment(C.T, row_capacity=3, row_minimum=1, size="any")
    G = nx.Graph([("paper", "ann"), ("paper", "bob")])
    nx.set_node_attributes(G, {"paper": 0, "ann": 1, "bob": 1}, "bipartite")
    assert sb.assignment(G, col_minimum={"ann": 0, "bob": 1}).pairs.tolist() == [["paper", "bob"]]
    with pytest.raises(ValueError, match="columns 'ann', 'bob' can be paired only with row 'paper'"):
        sb.assignment(G, col_minimum=1)


@pytest.mark.parametrize(("least", "most"), [(0, 500), (0, 600), (0, 400), (450, 700), (450, 3000)])
def test_a_few_lines_of_large_capacity(least, most):
    rng = np.random.default_rng(1)
    C = np.rint(1e6 * cdist(rng.random((3000, 2)), rng.random((6, 2)) + 0.2) ** 2).astype(int)
    options = {"col_minimum": least, "col_capacity": most}
    check_duals(C, found := sb.assignment(C, **options), **options)
    assert found.cardinality == min(3000, 6 * most)
    assert sb.assignment(C.T, row_minimum=least, row_capacity=most).cost == found.cost


def dense_costs(kind, rng, m, n):
    a, b = rng.normal(0.5, 1, (m, 3)), rng.normal(0, 1, (n, 3))
    return {
        "distances": lambda: cdist(a, b),
        "one score": lambda: cdist(a[:, :1], b[:, :1]),
        "products": lambda: np.outer(np.arange(m), np.arange(n)),
        "ties": lambda: rng.integers(0, 3, (m, n)),
        "offset": lambda: 2.0**40 + rng.integers(0, 2**12, (m, n)) / 2**12,
        "forbidden": lambda: np.where(rng.random((m, n)) < 0.5, np.inf, cdist(a, b)),
    }[kind]()


@pytest.mark.parametrize("kind", ["distances", "one score", "products", "ties", "offset", "forbidden"])
@pytest.mark.parametrize(("m", "n", "copies"), [(260, 260, 1), (150, 400, 1), (100, 500, 3)])
def test_dense_costs_are_priced(kind, m, n, copies, caplog):
    C = dense_costs(kind, np.random.default_rng(2), m, n)
    exact = C - 2.0**40 * (kind == "offset")
    repeated = np.repeat(exact, copies, 0)
    best = repeated[linear_sum_assignment(repeated)].sum()
    with caplog.at_level(logging.DEBUG, "sparsebasis"):
        found = sb.assignment(C, row_capacity=copies)
    assert "core of the costs" in caplog.text
    assert exact[found.rows, found.columns].sum() == pytest.approx(best, rel=1e-12)
    if kind not in ("offset", "forbidden"):
        check_duals(C, found, row_capacity=copies)
    for turned in -C.T, np.ascontiguousarray(-C.T):
        found = sb.assignment(turned, maximize=True, col_capacity=copies)
        assert exact[found.columns, found.rows].sum() == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("kind", ["plane", "line", "odd clusters", "ties", "caliper", "one triangle"])
def test_dense_graphs_are_priced(kind, monkeypatch, caplog):
    rng = np.random.default_rng(3)
    points = rng.random((301, 1 if kind == "line" else 2))
    points = points / 99 + rng.random((7, 2)).repeat(43, 0) if kind == "odd clusters" else points
    D = cdist(*[np.rint(3 * points) if kind == "ties" else points] * 2)
    D[D > 0.05] += np.inf if kind == "caliper" else 0
    D[np.triu_indices(301)] += np.inf if kind == "one triangle" else 0
    with caplog.at_level(logging.DEBUG, "sparsebasis"):
        found = sb.min_cost_matching(D)
    assert "core of the graph" in caplog.text
    monkeypatch.setattr(pricing, "WORTH_PRICING", np.inf)
    whole = sb.min_cost_matching(D)
    assert (found.cardinality, found.weight) == (whole.cardinality, pytest.approx(whole.weight, rel=1e-12))
    assert found.weight == pytest.approx(D[tuple(found.pairs.T[::-1])].sum())


@pytest.mark.parametrize("function", [sb.assignment, sb.min_cost_matching])
def test_dense_costs_are_not_copied(function):
    D = cdist(*[np.random.default_rng(4).random((2000, 2))] * 2)
    function(D[:300, :300], maximize=True), function(D)
    tracemalloc.start()
    try:
        function(D)
        assert tracemalloc.get_traced_memory()[1] < D.nbytes / 2
    finally:
        tracemalloc.stop()
