import numpy as np
import pytest
from oracles import graph, improvable, matched_vertices, random_graph

import sparsebasis as sb
from sparsebasis._core.team import Team


def increasing_ring(size):
    """Figures 5.1 and 5.2: each unmatched vertex needs its own matched edge and the next one."""
    u, v, x = np.arange(3 * size).reshape(3, size)
    return (
        graph(3 * size, np.r_[np.c_[u, v], np.c_[v, x], np.c_[x, np.roll(v, -1)]]),
        np.r_[u * 0 + 2 * size, u * 0 + 3 * size, size - u],
        np.r_[u * 0 - 1, x, v],
    )


def augmenting_ring(size):
    """Figures 5.3 and 5.4: each unmatched vertex ends two augmenting paths."""
    u, v, x = np.arange(3 * size).reshape(3, size)
    return (
        graph(3 * size, np.r_[np.c_[u, v], np.c_[v, x], np.c_[x, np.roll(u, -1)]]),
        np.ones(3 * size, int),
        np.r_[u * 0 - 1, x, v],
    )


@pytest.mark.parametrize("ring", [increasing_ring, augmenting_ring])
@pytest.mark.parametrize("size", [3, 4, 7, 5000])
def test_cyclic_waits(ring, size):
    G, w, start = ring(size)
    assert improvable(G, w, start, 2)
    for workers in [2, 3, 16] * 4:
        found = sb.vertex_weighted_matching(G, w, method="iterative", initial=start, workers=workers)
        matched_vertices(G, found)
        assert sb.verify_matching(G, w, found, k=2)


@pytest.mark.parametrize("k", [1, 2])
def test_many_threads_fight_over_a_few_hubs(k):
    n, hubs = 60_000, 6
    G = graph(n, [(hub, leaf) for hub in range(hubs) for leaf in range(hubs, n)])
    for workers in 2, 8, 32:
        found = sb.vertex_weighted_matching(G, np.arange(n) % 937, method="iterative", k=k, workers=workers)
        assert list(matched_vertices(G, found)[hubs:] % 937) == [936] * hubs


@pytest.mark.parametrize("k", [1, 2, 3])
def test_guarantee_at_any_number_of_workers(k):
    rng = np.random.default_rng(k)
    for workers in [2, 5, -1] * 10:
        G = random_graph(rng, 300)
        w = rng.integers(0, 9, G.shape[0])
        found = sb.vertex_weighted_matching(G, w, method="iterative", k=k, workers=workers)
        matched_vertices(G, found)
        assert not improvable(G, w, found.mate, k)
    G = sb.gallery.rmat(14, 8)
    w = rng.random(G.shape[0])
    for workers in [2, 16] * 3:
        found = sb.vertex_weighted_matching(G, w, method="iterative", k=k, workers=workers, initial="empty")
        assert sb.verify_matching(G, w, found, k=k)


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_notes_that_outlive_a_sweep_hide_no_path(workers):
    """Long lists, and a dozen sweeps that each flip a few paths."""
    G = sb.gallery.kkt_graph(24)
    for seed in range(4):
        w = np.random.default_rng(seed).integers(0, 1000, G.shape[0])
        found = sb.vertex_weighted_matching(G, w, method="iterative", workers=workers)
        assert sb.verify_matching(G, w, found, k=2)


def test_a_team_maps_in_order_and_passes_errors_on():
    with Team(3) as team:
        assert team.map(lambda _, item: item**2, range(50)) == [item**2 for item in range(50)]
        with pytest.raises(ZeroDivisionError):
            team.map(lambda _, item: 1 / item, range(-20, 20))


@pytest.mark.parametrize(("k", "workers"), [(1, 1), (2, 1), (2, 3), (3, 1)])
def test_weights_that_fall_along_a_chain_start_no_endless_cascades(k, workers):
    spine, blades = np.arange(8001), np.arange(1, 8001, 2)
    caterpillar = graph(
        12001, np.r_[np.c_[spine[:-1], spine[1:]], np.c_[spine[1::2], 8001 + np.arange(4000)]]
    )
    windmill = graph(8001, np.r_[np.c_[blades, blades + 1], np.c_[spine[1:] * 0, spine[1:]]])
    for G in caterpillar, windmill:
        for w in np.arange(G.shape[0]), np.arange(G.shape[0])[::-1]:
            found = sb.vertex_weighted_matching(G, w, method="iterative", k=k, workers=workers)
            assert sb.verify_matching(G, w, found, k=k)
            assert found.edges_scanned < 110 * workers * (G.nnz + len(w))
