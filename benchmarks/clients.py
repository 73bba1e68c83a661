"""Beside what users have at hand: NetworkX's own matchings, and Python's integers as sets of bits."""

import functools

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from benchmarks.harness import best_time, ratio, table, within

_PATIENCE = 30  # seconds for one of NetworkX's calls


def _weighted(n, bipartite):
    import networkx as nx

    G = (
        nx.bipartite.gnmk_random_graph(n // 2, n // 2, 10 * n, 0)
        if bipartite
        else nx.gnm_random_graph(n, 10 * n, 0)
    )
    weights = np.random.default_rng(0).integers(1, 1000, 10 * n).tolist()
    nx.set_edge_attributes(G, dict(zip(G.edges, weights, strict=True)), "weight")
    return G


def _seconds(name, n, backend):
    import networkx as nx

    function = getattr(nx, name, None) or functools.partial(
        getattr(nx.bipartite, name), top_nodes=range(n // 2)
    )
    G = _weighted(n, not hasattr(nx, name))
    return best_time(lambda: function(G, backend=backend), runs=3)[0]


def backend(options):
    rows = []
    for name in (
        "max_weight_matching",
        "min_weight_matching",
        "hopcroft_karp_matching",
        "minimum_weight_full_matching",
    ):
        for n in 400, 10_000:
            ours, theirs = _seconds(name, n, "sparsebasis"), within(_PATIENCE, _seconds, name, n, "networkx")
            rows.append([f"`{name}`", n, 1e3 * ours, ratio(theirs, ours)])
    return table(["function", "nodes", "ms", "speed over NetworkX's"], rows)


def _rank_by_bit_sets(A):
    pivots = {}
    for columns in np.split(A.indices, A.indptr[1:-1]):
        row = sum(1 << column for column in columns.tolist())
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return len(pivots)


def binary(options):
    rows, rng = [], np.random.default_rng(0)
    for n, count in (500, 40), (4000, 40), (16_000, 40), (16_000, 6):
        A = sp.random_array((n, n + 100), density=count / n, rng=rng, format="csr").astype(bool).astype(int)
        (ours, rank), (theirs, expected) = (
            best_time(functools.partial(call, A), runs=3)
            for call in (functools.partial(sb.exact.matrix_rank, modulus=2), _rank_by_bit_sets)
        )
        assert rank == expected
        null = best_time(functools.partial(sb.exact.null_space, A, modulus=2), runs=3)[0]
        rows.append([f"{n:,} x {n + 100:,}", count, 1e3 * ours, theirs / ours, 1e3 * null])
    return table(
        ["shape", "ones in a column", "`matrix_rank`, ms", "speed over bit sets", "`null_space`, ms"], rows
    )
