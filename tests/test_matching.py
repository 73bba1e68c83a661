import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import graph, improvable, matched_vertices, optimum, random_graph

import sparsebasis as sb

EXACT = "exact", "direct-augmenting", "direct-increasing", "iterative-exact"
ALL = (
    [(method, 2) for method in EXACT] + [("direct", 1), ("direct", 2)] + [("iterative", k) for k in (1, 2, 3)]
)


def cases(seed, count, most=40):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        G = random_graph(rng, most)
        yield G, rng.integers(0, rng.choice([2, 4, 1000]), G.shape[0]), rng


def random_matching(G, rng):
    mate = np.full(G.shape[0], -1)
    for u, v in rng.permutation(np.transpose(G.nonzero()))[: G.nnz // 2]:
        if mate[u] < 0 and mate[v] < 0:
            mate[[u, v]] = v, u
    return mate


@pytest.mark.parametrize("seed", range(3))
def test_every_method_keeps_its_promise(seed):
    for G, w, _ in cases(seed, 120):
        best, size = optimum(G, w)
        assert len(matched_vertices(G, sb.maximum_matching(G))) == 2 * size
        for method, k in [*ALL, ("iterative", 5), ("iterative", 10**12)]:
            found = sb.vertex_weighted_matching(G, w, method=method, k=k)
            assert w[matched_vertices(G, found)].sum() == found.weight >= found.guarantee * best - 1e-9
            if method in EXACT or k > 40:
                assert (found.weight, found.cardinality) == (best, size)
            elif method == "iterative":
                assert not improvable(G, w, found.mate, k)


def test_starting_points():
    for G, w, rng in cases(3, 80):
        best, given = optimum(G, w), random_matching(G, rng)
        kept = given.copy()
        for initial in "empty", given, sb.maximum_matching(G):
            for method in "exact", "direct-increasing", "iterative-exact":
                found = sb.vertex_weighted_matching(G, w, method=method, initial=initial)
                assert (found.weight, found.cardinality) == best
            for k in 1, 2, 3:
                found = sb.vertex_weighted_matching(G, w, method="iterative", k=k, initial=initial)
                assert not improvable(G, w, found.mate, k)
        extended = sb.maximum_matching(G, initial=given)
        assert extended.cardinality == best[1]
        assert (extended.mate[given >= 0] >= 0).all()
        assert np.array_equal(given, kept)


def test_long_lists_hide_no_path():
    for seed in range(6):
        G = sb.gallery.rmat(8, 4, rng=seed)
        w = np.random.default_rng(seed).integers(0, 50, 256)
        for k in 2, 3:
            assert not improvable(G, w, sb.vertex_weighted_matching(G, w, method="iterative", k=k).mate, k)


def test_gallai_edmonds_against_its_definition():
    for G, _, _ in cases(4, 40, 18):
        H, found = nx.from_scipy_sparse_array(G), sb.gallai_edmonds(G)
        size = len(nx.max_weight_matching(H))
        D = {v for v in H if len(nx.max_weight_matching(H.subgraph(set(H) - {v}))) == size}
        A = nx.node_boundary(H, D)
        assert (set(found.D), set(found.A), set(found.C)) == (D, A, set(H) - D - A)
        assert sorted(map(sorted, found.components)) == sorted(
            map(sorted, nx.connected_components(H.subgraph(D)))
        )


def test_verifier_agrees_with_enumeration():
    verdicts = set()
    for G, w, rng in cases(5, 200, 22):
        best = optimum(G, w)
        near = [sb.vertex_weighted_matching(G, w, method="iterative", k=k).mate for k in (1, 2)]
        for mate in random_matching(G, rng), sb.maximum_matching(G).mate, *near:
            optimal = (w[mate >= 0].sum(), (mate >= 0).sum() // 2) == best
            assert sb.verify_matching(G, w, mate) == optimal
            assert sb.verify_matching(G, None, mate) == ((mate >= 0).sum() == 2 * best[1])
            verdicts.add(optimal)
            for k in 1, 2, 3, 4:
                assert sb.verify_matching(G, w, mate, k=k) != improvable(G, w, mate, k)
    assert verdicts == {True, False}


def test_verifier_does_not_trust_the_solver(monkeypatch):
    from sparsebasis._matching.general import verify

    for G, w, rng in cases(6, 200, 10):
        mate = random_matching(G, rng)
        lie = type("Forest", (), {"label": rng.integers(0, 3, len(w))})
        monkeypatch.setattr(verify, "decompose", lambda *_, lie=lie: lie)
        assert not (sb.verify_matching(G, w, mate) and improvable(G, w, mate, len(w)))


@pytest.mark.parametrize(
    "mate", [[1, 0, 3, 1], [2, 3, 0, 1], [0, 1, 3, 2], [1, 0, 9, 2], [1, 0, -2, -2], [2**32 + 1, 0, 3, 2]]
)
def test_invalid_matchings(mate):
    G = graph(4, [(0, 1), (1, 2), (2, 3)]) + sp.eye_array(4)
    assert not sb.verify_matching(G, [1] * 4, mate)
    with pytest.raises(ValueError, match="initial"):
        sb.maximum_matching(G, initial=mate)


@pytest.mark.parametrize(
    "weights",
    [
        np.array([2**53, 0, 2**53 + 1]),
        np.array([2**63 - 2, 2**63 - 1, 2**63 - 1]),
        np.array([2**64 - 2, 0, 2**64 - 1], np.uint64),
        [10**40, 1, 10**40 + 1],
        [2**63, 1, 2**63 + 1],
        [2.0**53, 0.5, 2**53 + 1],
        [-0.0, 0.0, 5e-324],
        [1e308, 0, 1.1e308],
    ],
)
@pytest.mark.parametrize(("method", "k"), ALL)
def test_weights_are_compared_exactly(weights, method, k):
    found = sb.vertex_weighted_matching(np.eye(3, k=1), weights, method=method, k=k)
    assert found.pairs.tolist() == [[1, 2]]
    if not isinstance(weights[1], float | int) or weights[1] == 1:
        assert found.weight == int(weights[1]) + int(weights[2])


@pytest.mark.parametrize(("method", "k"), ALL)
def test_storage_does_not_matter(method, k):
    for G, w, _ in cases(7, 10):
        expected = sb.vertex_weighted_matching(G, w, method=method, k=k)
        for form in sp.triu(G).tocsr(), sp.tril(G).tocsc(), G.toarray():
            assert sb.vertex_weighted_matching(form, w, method=method, k=k) == expected
        loops = sb.vertex_weighted_matching(G + sp.eye_array(len(w)), w, method=method, k=k)
        matched_vertices(G, loops)
        assert loops.weight >= loops.guarantee * optimum(G, w)[0] - 1e-9
    for n in 0, 3:
        assert sb.vertex_weighted_matching(np.zeros((n, n)), np.ones(n), method=method, k=k).cardinality == 0


def test_one_missing_mirror_entry_is_noticed():
    from sparsebasis._core.graph import as_graph
    from sparsebasis._core.team import Team

    G = sb.gallery.rmat(10, 8)
    for place in np.random.default_rng(0).integers(0, G.nnz, 20):
        H = G.copy()
        H.data[place] = False
        H.eliminate_zeros()
        with Team(3) as team:
            assert np.array_equal(as_graph(H, team).indices, G.indices)
    assert np.shares_memory(as_graph(G, Team()).indices, G.indices)


@pytest.mark.parametrize(
    ("G", "weights", "options", "message"),
    [
        (np.ones((2, 3)), [1, 1], {}, "square"),
        (np.ones((2, 2)), [1, -1], {}, r"weights\[1\] is -1"),
        (np.ones((2, 2)), [np.nan, 1], {}, "finite"),
        (np.ones((2, 2)), [1, 1], {"initial": "warm"}, "initial"),
        (np.ones((2, 2)), [1, 1], {"initial": [1]}, "initial"),
        (np.ones((2, 2)), [1, 1], {"initial": [1, 0], "method": "direct"}, "initial"),
    ],
)
def test_refusals(G, weights, options, message):
    with pytest.raises(ValueError, match=message):
        sb.vertex_weighted_matching(G, weights, **options)


@pytest.mark.whole_program
@pytest.mark.parametrize("method", ["exact", "iterative-exact"])
def test_path_of_ten_million_vertices(method):
    n = 10_000_001
    G, w = (
        sp.diags_array([np.ones(n - 1, bool)] * 2, offsets=[-1, 1], dtype=bool, format="csr"),
        np.full(n, 2),
    )
    w[0] = 1
    found = sb.vertex_weighted_matching(G, w, method=method)
    assert found.weight == 2 * (n - 1)
    assert sb.verify_matching(G, w, found)


@pytest.mark.parametrize("method", ["exact", "direct-increasing", "iterative-exact"])
def test_deeply_nested_blossoms(method):
    n = 200_001
    odd = np.arange(1, n, 2)  # each pair is an ear on the blossom before it
    G = graph(n, np.r_[np.c_[odd, odd + 1], np.c_[odd, odd - 1], np.c_[odd + 1, np.maximum(odd - 2, 0)]])
    mate, w = np.r_[-1, np.c_[odd + 1, odd].ravel()], np.full(n, 2)
    w[-1] = 1
    found = sb.vertex_weighted_matching(G, w, method=method, initial=mate)
    assert list(matched_vertices(G, found)) == list(range(n - 1))
