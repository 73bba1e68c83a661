import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import graph, matched_vertices, random_graph

import sparsebasis as sb
from sparsebasis._core.control import Control
from sparsebasis._core.team import Team
from sparsebasis._matching.edge import blossoms, primal_dual
from sparsebasis._matching.edge.api import METHODS
from sparsebasis._matching.edge.gate import as_weighted


def weighted(rng, most=40, draw=None):
    n = int(rng.integers(2, most))
    ends = np.sort(rng.integers(0, n, (int(n * rng.uniform(0.5, 5)), 2)))
    edges = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
    low, high = [(1, 3), (-5, 20), (1, 1000), (90, 100)][rng.integers(4)]
    return graph(n, edges, draw(len(edges)) if draw else rng.integers(low, high, len(edges)))


def optimum(W):
    upper, H = sp.triu(W, 1).tocoo(), nx.Graph()
    H.add_weighted_edges_from(zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True))
    return sum(H.edges[edge]["weight"] for edge in nx.max_weight_matching(H))


def check(W, found):
    matched_vertices(W, found)
    weights = [W[u, v].item() for u, v in found.pairs]
    assert min(weights, default=1) > 0
    assert found.weight == (sum(weights) if W.dtype != float else pytest.approx(sum(weights)))


@pytest.mark.parametrize("seed", range(3))
def test_every_method_keeps_its_guarantee(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        W = weighted(rng)
        best, loops = optimum(W), sp.diags_array(rng.integers(0, 5000, W.shape[0]), dtype=int)
        for method in METHODS:
            for epsilon in (0.5, 0.1, 0.003) if method == "scaling" else (1e-6,):
                found = sb.edge_weighted_matching(W + loops * (seed == 0), method=method, epsilon=epsilon)
                check(W, found)
                assert best >= found.weight >= found.guarantee * best


def test_exact_is_certified_by_its_duals(trees):
    rng, nested = np.random.default_rng(3), 0
    for _ in range(150):
        W = weighted(rng, 150)
        state, n = primal_dual.solve(as_weighted(W, Team())[0], Control()), W.shape[0]
        y, z, around = [blossoms.dual(state, v, 0) for v in range(n)], state.nest.z, []
        for v in range(n):
            around.append(set())
            node = state.nest.parent[v]
            while node >= 0:
                around[v].add(node)
                node = state.nest.parent[node]
        sizes = {b: sum(b in own for own in around) for b in set().union(*around)}
        nested += max(map(len, around)) > 1
        assert min(y) >= 0
        assert all(z[b] >= 0 for b in sizes)
        for (u, v), weight in W.todok().items():
            assert y[u] + y[v] + sum(z[b] for b in around[u] & around[v]) >= 2 * weight
        found = sb.edge_weighted_matching(W)
        check(W, found)
        assert 2 * found.weight == sum(y) + sum(z[b] * (size // 2) for b, size in sizes.items())
    assert nested > 20


@pytest.mark.parametrize("scale", [1e-310, 1, 1e306])
def test_floats_of_any_size(scale):
    rng = np.random.default_rng(4)
    for _ in range(20):
        W = weighted(rng, 25, lambda count: rng.choice([0.1, 0.2, 0.3, 0.1 + 0.2, 1e-3, 1 / 3], count))
        for method in METHODS:
            found = sb.edge_weighted_matching(W * scale, method=method, epsilon=1e-3)
            assert found.weight / scale >= (found.guarantee - 1e-9) * optimum(W)


@pytest.mark.parametrize("base", [2**53, 2**59 - 9, 2**63 - 9])
def test_huge_integers_are_exact(base, trees):
    rng = np.random.default_rng(5)
    for _ in range(25):
        W = weighted(rng, 20, lambda count: base + rng.integers(0, 8, count))
        assert sb.edge_weighted_matching(W).weight == optimum(W)


def test_the_greedy_family_gives_one_matching():
    rng = np.random.default_rng(6)
    G = sb.gallery.rmat(13, 8)
    for W in *(weighted(rng) for _ in range(30)), sb.summed_edge_weights(G, rng.integers(1, 4, 2**13)):
        expected = sb.edge_weighted_matching(W, method="greedy").mate
        for method, workers in ("locally-dominant", 1), ("suitor", 1), ("suitor", 2), ("suitor", 16):
            for scale in 1, 2**40, 0.5:  # small integers take their own path
                found = sb.edge_weighted_matching(W * scale, method=method, workers=workers)
                assert np.array_equal(found.mate, expected)
                assert found.weight == scale * W[*found.pairs.T].sum()


def test_theorems_3_3_1_and_4_2_1():
    rng = np.random.default_rng(7)
    for _ in range(100):
        G = random_graph(rng, 80)
        w = rng.integers(1, rng.choice([4, 1000]), G.shape[0])
        W = sb.summed_edge_weights(G, w)
        assert sb.edge_weighted_matching(W).weight == sb.vertex_weighted_matching(G, w).weight
        direct = sb.vertex_weighted_matching(G, w, method="direct", k=1)
        assert np.array_equal(sb.edge_weighted_matching(W, method="locally-dominant").mate, direct.mate)


def test_global_paths_is_exact_on_paths_and_even_cycles():
    rng = np.random.default_rng(8)
    for n in range(4, 40, 2):
        ring = np.c_[np.arange(n), (np.arange(n) + 1) % n]
        for edges in ring, ring[1:], ring[2:]:
            W = graph(n, edges, rng.integers(1, 100, len(edges)))
            assert sb.edge_weighted_matching(W, method="global-paths").weight == optimum(W)


@pytest.mark.parametrize("method", ["rama", "roma"])
def test_randomised_methods_repeat_and_improve_on_their_start(method):
    W = sb.summed_edge_weights(sb.gallery.rmat(8), np.random.default_rng(9).random(256))
    first = sb.edge_weighted_matching(W, method=method)
    assert (
        first
        == sb.edge_weighted_matching(W, method=method)
        != sb.edge_weighted_matching(W, method=method, rng=1)
    )
    start = sb.edge_weighted_matching(W, method="global-paths")
    assert sb.edge_weighted_matching(W, method=method, initial="global-paths").weight > start.weight


@pytest.mark.parametrize("method", METHODS)
def test_triangles_and_empty_graphs(method):
    W = weighted(np.random.default_rng(10))
    mixed = sp.triu(W) + sp.tril(W, -5)
    for form in sp.triu(W), sp.tril(W).tocsc(), mixed, W.toarray():
        assert sb.edge_weighted_matching(form, method=method) == sb.edge_weighted_matching(W, method=method)
    for empty in np.zeros((0, 0)), np.zeros((3, 3)), -np.ones((3, 3)), np.eye(1):
        assert sb.edge_weighted_matching(empty, method=method).cardinality == 0


def test_deeply_nested_blossoms():
    n = 100_001
    odd = np.arange(1, n, 2)
    edges = np.r_[np.c_[odd, odd + 1], np.c_[odd, odd - 1], np.c_[odd + 1, np.maximum(odd - 2, 0)]]
    W = graph(n, edges, np.tile(10**6 - odd, 3))
    assert sb.edge_weighted_matching(W).weight == (10**6 - odd).sum()


@pytest.mark.parametrize(
    ("W", "options", "message"),
    [
        ([[0, 1], [2, 0]], {}, r"W\[0, 1\] is 1 but W\[1, 0\] is 2"),
        ([[0, 1.0], [-1.0, 0]], {}, "one weight"),
        (np.ones((2, 3)), {}, "block_array"),
        ([[0, 1j], [1j, 0]], {}, "real"),
        (np.eye(2), {"method": "scaling", "epsilon": 0}, "epsilon"),
        (np.eye(2), {"method": "roma", "rng": "x"}, "rng"),
        (np.eye(2), {"initial": "global-paths"}, "initial"),
    ],
)
def test_refusals(W, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.edge_weighted_matching(W, **options)


@pytest.mark.parametrize("family", ["cubic", "window", "shuffled window"])
def test_summed_weights_take_few_passes(family):
    rng, n = np.random.default_rng(0), 12_000
    if family == "cubic":
        ends, weights = rng.permutation(np.repeat(np.arange(n), 3)).reshape(-1, 2), rng.integers(1, 1000, n)
    else:
        job = np.repeat(np.arange(2 * n // 3), 3)
        slot = np.minimum(job // 2 + np.tile([0, 1, 2], 2 * n // 3), n // 3 - 1)
        names = rng.permutation(n) if "shuffled" in family else np.arange(n)
        ends, weights = names[np.column_stack([slot, job + n // 3])], 1 + np.argsort(names)
    G = sp.coo_array((np.ones(len(ends)), ends.T), shape=(n, n))
    found = sb.edge_weighted_matching(W := sb.summed_edge_weights(G, weights))
    assert found.weight == sb.vertex_weighted_matching(G, weights).weight
    assert found.edges_scanned < 25 * W.nnz
