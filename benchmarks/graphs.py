"""Matchings beside their peers, and at the size of nlpkkt200."""

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from benchmarks import peers
from benchmarks.harness import best_time, files_in, geometric_mean, load, peak_memory, ratio, table


def graphs(options, scale):
    sources = files_in(options.graphs) if options.graphs else []
    sources += [
        (f"rmat-{kind}", lambda kind=kind: sb.gallery.rmat(scale, 16, kind))
        for kind in ("g500", "ssca", "er")
    ]
    for name, source in sources:
        G = load(source)
        yield name, sb.summed_edge_weights(G, np.ones(G.shape[0], int)).astype(bool)


def _speeds(G, rng):
    w, upper = rng.integers(1, 1001, G.shape[0]), sp.triu(G, 1, format="csr").astype(int)
    upper.data = rng.integers(1, 1001, upper.nnz)
    summed, W = sb.summed_edge_weights(G, w), upper + upper.T

    def vertex(**options):
        return best_time(lambda: sb.vertex_weighted_matching(G, w, **options))[0]

    exact, suitor = vertex(), peers.suitor(summed)
    return [
        1e3 * exact,
        ratio(peers.lemon(summed), exact),
        ratio(peers.lemon(summed, weighted=False), best_time(lambda: sb.maximum_matching(G))[0]),
        *(ratio(suitor, vertex(method="iterative", k=k)) for k in (1, 2)),
        ratio(peers.lemon(W), best_time(lambda: sb.edge_weighted_matching(W))[0]),
        ratio(peers.suitor(W), best_time(lambda: sb.edge_weighted_matching(W, method="suitor"))[0]),
    ]


def matching(options):
    rows = [
        [name, G.nnz // 2, *_speeds(G, np.random.default_rng(0))]
        for name, G in graphs(options, options.scale)
    ]
    rows.append(["**geometric mean**", "", "", *map(geometric_mean, list(zip(*rows, strict=True))[3:])])
    header = [
        "graph",
        "edges",
        "exact vertex-weighted, ms",
        "speed over LEMON",
        "`maximum_matching` over LEMON",
    ]
    return table(
        [
            *header,
            "iterative 1/2 over NetworKit",
            "2/3 over NetworKit",
            "exact edge-weighted over LEMON",
            "Suitor over NetworKit",
        ],
        rows,
    )


def large(options):
    side, rows = options.side, []
    vertices = 2 * side**3 + side**3 - max(side - 2, 0) ** 3
    for method, workers in ("exact", 1), ("exact", 2), ("iterative", 1), ("iterative", 2):
        call = f"sb.vertex_weighted_matching(G, w, method={method!r}, workers={workers})"
        problem = "G = sb.gallery.kkt_graph({}); w = np.random.default_rng(0).integers(1, 1001, G.shape[0])"
        seconds, peak = peak_memory(f"{problem.format(5)}; {call}; {problem.format(side)}", call)
        rows.append([method + " 2/3" * (method != "exact"), workers, seconds, peak / 1e6, peak / vertices])
    edges = (3 * side - 2) ** 3 + vertices - 2 * side**3
    caption = f"`gallery.kkt_graph({side})`: {vertices:,} vertices, {edges:,} edges.\n\n"
    return caption + table(
        ["method", "workers", "seconds", "peak MB above the input", "bytes a vertex"], rows
    )
