"""The ways in which the default exact method shrinks a large problem, on problems that an oracle solves."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import best_weight, graph, matched_vertices, optimum, random_graph

import sparsebasis as sb
from sparsebasis._core.weights import heaviest_first
from sparsebasis._matching.bipartite import bisection, heaviest
from sparsebasis._matching.general import exact


def spy(monkeypatch, module, name):
    """The list that gathers the results of a function's calls."""
    results, function = [], getattr(module, name)

    def record(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(module, name, record)
    return results


@pytest.fixture
def by_flows(monkeypatch):
    """No searches; and every flow is shared among the workers first."""
    monkeypatch.setattr(heaviest, "fill_greedily", lambda _graph, _flow, part: part)
    monkeypatch.setattr(bisection, "_LEAST_BLOCK", 2)
    monkeypatch.setattr(bisection, "_LOCAL", 0)


def with_trees(rng):
    """A small graph on which trees grow, in any order of vertices."""
    core = random_graph(rng, 14).tocoo()
    size = max(core.shape[0], 1)
    new = np.arange(size, size + rng.integers(1, 25))
    edges = np.r_[np.c_[core.row, core.col], np.c_[new, rng.integers(0, new)]]
    return graph(new[-1] + 1, rng.permutation(new[-1] + 1)[edges])


@pytest.mark.parametrize("top", [1, 2, 5, 1000])
def test_peeling_keeps_the_weight_and_the_size(monkeypatch, top):
    monkeypatch.setattr(exact, "_LEAST_TO_PEEL", 1)
    monkeypatch.setattr(exact, "_WORTH_PEELING", 0.01)
    rng, peelings = np.random.default_rng(top), spy(monkeypatch, exact, "peel")
    for _ in range(150):
        G = with_trees(rng)
        w = rng.integers(0, top, G.shape[0])
        best, loops = optimum(G, w), sp.diags_array(1.0 * (rng.random(len(w)) < 0.3))
        for given, weights in (G, w), (G + loops, w), (G, w * 1e300), (G, w + (2**63 - 1 - top)):
            covered = matched_vertices(G, sb.vertex_weighted_matching(given, weights))
            assert (w[covered].sum(), len(covered) // 2) == best
    assert len(peelings) > 600


@pytest.mark.parametrize("workers", [1, 2, 5])
@pytest.mark.usefixtures("by_flows")
def test_flows_alone_find_the_best_matching(monkeypatch, workers):
    rng, splits = np.random.default_rng(workers), spy(monkeypatch, heaviest, "split")
    for _ in range(120):
        (m, n), top = rng.integers(1, 150, 2), rng.choice([2, 5, 1000])
        pattern = rng.random((m, n)) < rng.uniform(0.5, 4) / min(m, n)
        r, c = rng.integers(0, top, m), rng.integers(0, top, n)
        found = sb.bipartite_matching(pattern, r, c, workers=workers)
        assert pattern[tuple(found.pairs.T)].all()
        assert found.weight == best_weight(pattern, r, c)
        assert found.cardinality == best_weight(pattern, r * 0, c * 0 + 1)
        G = random_graph(rng)
        w = rng.integers(0, top, G.shape[0])
        found = sb.vertex_weighted_matching(G, w, workers=workers)
        assert (w[matched_vertices(G, found)].sum(), found.cardinality) == optimum(G, w)
    assert len(splits) > 200


@pytest.mark.usefixtures("by_flows")
def test_flows_are_few_where_each_balanced_threshold_settles_little(monkeypatch):
    """Each row's columns outweigh all those of the next, and they are many."""
    rows, each, levels = 512, 600, []
    solve = heaviest._solve
    monkeypatch.setattr(
        heaviest, "_solve", lambda task, *rest: levels.append(task.level) or solve(task, *rest)
    )
    A = sp.kron(sp.eye_array(rows), np.ones((1, each)), "csr")
    found = sb.bipartite_matching(A, None, np.arange(rows * each))
    assert list(found.row_mate) == list(each * np.arange(1, rows + 1) - 1)
    assert 4 < max(levels) <= 4 * np.log2(rows * each)


@pytest.mark.parametrize("trend", [0, 1], ids=["random", "sloping"])
def test_searches_give_way_to_flows_in_a_mesh(monkeypatch, trend):
    G, splits = sb.gallery.kkt_graph(28), spy(monkeypatch, heaviest, "split")
    w = np.random.default_rng(0).integers(0, 1000, G.shape[0]) + trend * np.arange(G.shape[0]) // 20
    for workers in 1, 2, 7:
        found = sb.vertex_weighted_matching(G, w, workers=workers)
        matched_vertices(G, found)
        assert sb.verify_matching(G, w, found)
        assert found.edges_scanned < 60 * G.nnz
    assert splits


def test_one_vertex_is_left_out():
    rng = np.random.default_rng(0)
    for seed in range(60):
        G = nx.to_scipy_sparse_array(nx.connected_watts_strogatz_graph(21, 2 + seed % 3, 0.3, seed=seed))
        w = rng.integers(0, 30, 21)
        found = sb.vertex_weighted_matching(G, w)
        assert (w[matched_vertices(G, found)].sum(), found.cardinality) == optimum(G, w)


@pytest.mark.parametrize("top", [1, 4095, 4097, 2**40, 2**63 - 1])
def test_the_order_by_weight_is_stable(top):
    rng = np.random.default_rng(0)
    keys = np.r_[0, top - 1, rng.integers(0, top, 300), rng.integers(max(top - 9, 0), top, 300)]
    for among in None, rng.permutation(len(keys))[:400], np.arange(0):
        items = range(len(keys)) if among is None else among
        assert list(heaviest_first(keys, among)) == sorted(items, key=lambda item: -keys[item])


def test_the_last_tree_stops_at_a_lightest_vertex():
    """A large odd mesh beside some stars."""
    side, rng = 61, np.random.default_rng(0)
    mesh = sp.kron(*[sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(side, side))] * 2)
    G = sp.block_diag([mesh] + [graph(4, [(0, 1), (0, 2), (0, 3)])] * 5, "csr")
    w = rng.integers(1, 20, G.shape[0])
    found = sb.vertex_weighted_matching(G, w)
    stars = w[side**2 :].reshape(5, 4)
    assert found.weight == w[: side**2].sum() - 1 + stars[:, 0].sum() + stars[:, 1:].max(axis=1).sum()
    assert found.edges_scanned < G.nnz


def test_a_vertex_that_was_set_aside_is_still_found():
    """From poor starts, in graphs so dense that trees reach their quota and wait for one another."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        sizes = rng.integers(1, 18, rng.integers(2, 7))
        cliques = sp.block_diag([sp.coo_array(np.triu(np.ones((size, size)), 1)) for size in sizes], "coo")
        n = cliques.shape[0]
        edges = np.r_[np.c_[cliques.row, cliques.col][cliques.data > 0], rng.integers(0, n, (len(sizes), 2))]
        G, w = graph(n, edges[edges[:, 0] != edges[:, 1]]), rng.integers(0, 3, n)
        for initial in "empty", "cardinality":
            found = sb.vertex_weighted_matching(G, w, initial=initial)
            matched_vertices(G, found)
            assert sb.verify_matching(G, w, found)


def test_a_directed_pattern_is_its_graph():
    """Its quick start may be perfect before it is mirrored, or look finished where it is not."""
    rng, perfect = np.random.default_rng(0), set()
    for _ in range(300):
        n = 2 * rng.integers(1, 9)
        A, w = sp.csr_array(rng.random((n, n)) < rng.uniform(0.1, 0.5)), rng.integers(0, 9, n)
        G = sp.csr_array(sp.triu(A + A.T, 1) + sp.tril(A + A.T, -1))
        best, found = optimum(G, w), sb.vertex_weighted_matching(A, w)
        assert (w[matched_vertices(G, found)].sum(), found.cardinality) == best
        assert len(matched_vertices(G, sb.maximum_matching(A))) == 2 * best[1]
        perfect.add(2 * best[1] == n)
    assert perfect == {True, False}
