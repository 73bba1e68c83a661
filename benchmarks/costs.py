"""Assignment, heavy diagonals and capacities beside their peers."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist

import sparsebasis as sb
from benchmarks import peers
from benchmarks.harness import best_time, files_in, geometric_mean, load, ratio, table, within

_PATIENCE = 10  # seconds for SciPy's sparse matching, which does not always end


def _random_costs(rng, rows, columns):
    C = sp.csr_array((np.ones(len(rows), int), (rows, columns)))
    C.data = rng.integers(1, 10**6, C.nnz)
    return C


def _with_lengths(pattern, here, there):
    rows, columns = pattern.nonzero()
    lengths = np.rint(1e6 * np.linalg.norm(here[rows] - there[columns], axis=1)).astype(int) + 1
    return sp.csr_array((lengths, (rows, columns)), shape=pattern.shape)


def _sparse(rng, n=100_000):
    rows, before = np.tile(np.arange(n), 9), rng.random((n, 2))
    after = before + rng.normal(0, 0.002, (n, 2))
    near = _random_costs(rng, rows, np.r_[np.arange(n), KDTree(after).query(before, 8)[1].T.ravel()])
    random = _random_costs(rng, rows, np.r_[rng.permutation(n), rng.integers(0, n, 8 * n)])
    few = sp.csr_array((random.data % 10, random.indices, random.indptr))
    for name, C in {
        "random": random,
        "ten distinct costs": few,
        "tracking": _with_lengths(near, before, after),
    }.items():
        yield f"Sparse, {n:,} rows: {name}", lambda C=C: sb.assignment(C), "OR-Tools", peers.assignment(C)


def _dense(rng, n=1500):
    distances = cdist(*rng.random((2, n, 2)))
    for name, C in {
        "random": rng.random((n, n)),
        "distances": distances,
        "distances, all but the shortest huge": np.where(distances < 0.025, distances, 1e9),
        "products i j": np.outer(*[np.arange(n)] * 2),
    }.items():
        theirs = best_time(lambda C=C: linear_sum_assignment(C))[0]
        yield f"Dense, {n:,} rows: {name}", lambda C=C: sb.assignment(C), "SciPy", theirs


def _pairing(rng):
    scores = cdist(rng.normal(0.5, 1, (1000, 1)), rng.normal(0, 1, (6000, 1)))
    for name, C, copies in (
        (
            "Dense, 2,000 x 8,000: distances",
            cdist(rng.normal(0.3, 1, (2000, 8)), rng.normal(0, 1, (8000, 8))),
            1,
        ),
        ("Dense, 1,000 x 6,000: one score, three columns each", scores, 3),
    ):
        repeated = np.repeat(C, copies, 0)
        theirs = best_time(lambda R=repeated: linear_sum_assignment(R))[0]
        yield name, lambda C=C, k=copies: sb.assignment(C, row_capacity=k), "SciPy", theirs
    C = 1 + np.rint(1e6 * cdist(rng.random((50_000, 2)), rng.random((10, 2)) + 0.2) ** 2).astype(int)
    for most in 5000, 5500, 4500:
        theirs = peers.flow(sp.csr_array(C), np.ones(50_000, int), np.full(10, most))
        yield (
            f"50,000 points, 10 clusters of up to {most:,}",
            lambda k=most: sb.assignment(C, col_capacity=k),
            "OR-Tools",
            theirs,
        )
    points = rng.random((5000, 2))
    making, D = best_time(lambda: cdist(points, points))
    yield "`min_cost_matching`, dense, 5,000 points", lambda: sb.min_cost_matching(D), "`cdist`", making


def _hard_graphs(rng, n=60_000):
    cubic = rng.permutation(np.repeat(np.arange(n), 3)).reshape(2, -1)
    job = np.repeat(np.arange(2 * n // 3), 3)
    window = np.minimum(job // 2 + np.tile([0, 1, 2], 2 * n // 3), n // 3 - 1), job + n // 3
    for name, ends, weights in (
        ("cubic", cubic, rng.integers(1, 1000, n)),
        ("a sliding window", window, np.arange(1, n + 1)),
    ):
        W = sb.summed_edge_weights(sp.coo_array((np.ones(len(ends[0])), tuple(ends)), shape=(n, n)), weights)
        yield (
            f"Summed edge weights, {n:,} vertices: {name}",
            lambda W=W: sb.edge_weighted_matching(W),
            "LEMON",
            peers.lemon(W),
        )


def _others(rng, m=20_000, n=5_000):
    C = _random_costs(rng, np.tile(np.arange(m), 30), (n * rng.random(30 * m) ** 2).astype(int))
    most, weights = (
        (np.full(m, 3), rng.integers(5, 19, n)),
        (rng.integers(1, 1001, m), rng.integers(1, 1001, n)),
    )
    options = {"size": "maximum", "row_capacity": most[0], "col_capacity": most[1]}
    yield f"Capacities, {m:,} x {n:,}", lambda: sb.assignment(C, **options), "OR-Tools", peers.flow(C, *most)
    W = C.tocoo(copy=True)
    W.data = -weights[0][W.row] - weights[1][W.col]
    yield (
        "The same, `bipartite_b_matching`",
        lambda: sb.bipartite_b_matching(C, *most, *weights),
        "OR-Tools",
        peers.flow(W, *most),
    )
    points = rng.random((50_000, 2))
    triangles = Delaunay(points).simplices
    sides = _random_costs(rng, triangles.ravel(), triangles[:, [1, 2, 0]].ravel())
    G = _with_lengths(sides + sides.T, points, points)
    shifted = sp.csr_array((10**11 - G.data, G.indices, G.indptr))
    yield (
        "`min_cost_matching`, Delaunay, 50,000 points",
        lambda: sb.min_cost_matching(G),
        "LEMON",
        peers.lemon(shifted),
    )


def costs(options):
    rng, rows = np.random.default_rng(0), []
    for kind in _sparse, _dense, _pairing, _others, _hard_graphs:
        for name, call, peer, theirs in kind(rng):
            ours = best_time(call)[0]
            rows.append([name, 1e3 * ours, peer, ratio(theirs, ours)])
    return table(["Problem", "ms", "Peer", "Speed over the peer's"], rows)


def _scipy_diagonal(A):
    """Seconds with the logarithms, and without."""

    def logarithms():
        C = abs(A).astype(float)
        C.data = 1 + np.log(C.data.max()) - np.log(C.data)
        return C

    C = logarithms()
    whole = best_time(lambda: min_weight_full_bipartite_matching(logarithms()), runs=30)[0]
    return whole, best_time(lambda: min_weight_full_bipartite_matching(C), runs=30)[0]


def _speeds(A):
    ours = best_time(lambda: sb.heavy_diagonal(A), runs=30)[0]
    return ours, *(ratio(theirs, ours) for theirs in within(_PATIENCE, _scipy_diagonal, A) or (None, None))


def diagonals(options):
    rng, rows = np.random.default_rng(0), []
    given = [load(path) for _, path in files_in(options.matrices)] if options.matrices else []
    square = [A for A in given if A.shape[0] == A.shape[1] == sb.structural_rank(A)]
    if speeds := [_speeds(A) for A in square]:
        ours, whole, alone = zip(*speeds, strict=True)
        ended = [speed for speed in whole if speed]
        means = 1e3 * geometric_mean(ours), geometric_mean(whole), geometric_mean(alone)
        rows.append(
            [
                f"{len(square)} real ones, geometric mean; SciPy did not end on {whole.count(None)}",
                *means,
            ]
        )
        rows.append(["The worst of them", "", min(ended), min(filter(None, alone))])
    K = sb.gallery.free_solid(20, 20, 20)
    units = [sp.diags_array(10 ** rng.uniform(-3, 3, K.shape[0])) for _ in range(2)]
    for name, A in {
        f"A solid of {K.shape[0]:,} unknowns": K,
        "The same, shuffled and in mixed units": (units[0] @ K @ units[1])[rng.permutation(K.shape[0])],
        "The same, with random entries": sp.csr_array((rng.standard_normal(K.nnz), K.indices, K.indptr)),
    }.items():
        ours, *speeds = _speeds(A)
        rows.append([name, 1e3 * ours, *speeds])
    return table(["Matrix", "ms", "Speed over SciPy's, with its logarithms", "Without them"], rows)
