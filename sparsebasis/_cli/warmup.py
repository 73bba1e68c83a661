"""Compile every kernel, by calling every function on each type of input that has its own machine code."""

import sys

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._core.cache import cache_folder
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._factor.qr.damped import DampedQR
from sparsebasis._factor.scale import scale
from sparsebasis._io.plain import is_plain
from sparsebasis._matching.edge.api import METHODS as EDGE_METHODS
from sparsebasis._matching.options import METHODS
from sparsebasis._null.growth import growth_order
from sparsebasis._null.searches import Searcher


def _linear_algebra(rng: np.random.Generator) -> None:
    filled = rng.standard_normal((100, 90)) @ rng.standard_normal((90, 110))
    network = sb.gallery.grid_incidence(6)
    for unit in 1.0, 1.0j:
        for A in unit * filled, unit * network, unit * sp.vstack([network.T, network.T]):
            sb.column_basis(A, rng.random(A.shape[1]))
            sb.null_space(A)
            sb.redundant_rows(A)
            sb.lstsq(A, np.ones((A.shape[0], 2)))
    sb.dulmage_mendelsohn(network)


def _awkward_answers(rng: np.random.Generator) -> None:
    """Counted singular values, and null vectors with small entries. The engines are called directly."""
    filled = sp.random_array((1500, 700), density=0.02, format="csr", rng=rng)
    for unit in 1.0, 1.0j:
        for workers in 1, 2:
            DampedQR(unit * filled, Control()).factor(1.0, workers, Control()).solve(np.ones((700, 2)))
        sb.qr(unit * filled[:50]).Q @ np.ones(50)
        A = unit * sp.diags_array([1.0, -10.0], offsets=[0, 1], shape=(12, 13))
        sb.column_basis(A, -np.arange(13), bound=2)
        scaled = scale(as_matrix(A), None)
        searcher = Searcher(scaled, Control())
        searcher.note(sb.null_space(A))
        searcher.search(rng.permutation(13), True)
        growth_order(scaled.A, Control().signals)


def _meshes_and_designs(rng: np.random.Generator) -> None:
    K = sb.gallery.free_solid(7, 7, 7)
    shuffled = sp.diags_array(1 + rng.random(K.shape[0])) @ K[rng.permutation(K.shape[0])]
    levels = rng.integers(0, 160, (7000, 5)) + 160 * np.arange(5)
    design = sp.csr_array((np.ones(levels.size), levels.ravel(), np.arange(0, levels.size + 1, 5)))
    for unit in 1.0, 1.0j:
        for A in K, shuffled, design:
            sb.null_space(unit * A, workers=2)
            sb.lstsq(unit * A, np.ones((A.shape[0], 2)))


def _exact_arithmetic(rng: np.random.Generator) -> None:
    filled = rng.integers(-9, 9, (130, 120)) @ rng.integers(-9, 9, (120, 700))
    sb.exact.null_space(filled, modulus=2**31 - 1)
    sb.exact.null_space(sb.gallery.grid_incidence(20))


def _matchings(rng: np.random.Generator) -> None:
    G = sb.gallery.rmat(7, 2)
    for weights in rng.integers(1, 99, G.shape[0]), rng.random(G.shape[0]):
        for method in METHODS:
            for k in (1, 2, 3) if method == "iterative" else (1, 2):
                sb.bipartite_matching(G, weights, weights, method=method, k=k)
                found = sb.vertex_weighted_matching(G, weights, method=method, k=k)
        for depth in None, 2:
            sb.verify_matching(G, weights, found, k=depth)
        for method in EDGE_METHODS:
            sb.edge_weighted_matching(sb.summed_edge_weights(G, weights), method=method)


def _large_matchings(rng: np.random.Generator) -> None:
    """Leaves to peel, and a mesh on which searches give way to flows."""
    pairs = sp.kron(sp.eye_array(600), [[0, 1], [1, 0]])
    for G in pairs, sb.gallery.kkt_graph(24):
        sb.vertex_weighted_matching(G, rng.random(G.shape[0]))


def _costs(rng: np.random.Generator) -> None:
    """The dense case is large and orderly enough for an auction."""
    steps = np.arange(400)
    for C in np.outer(steps, steps), np.outer(steps, steps) / 3:
        sb.assignment(C)
        sb.assignment(C[:9], row_capacity=2)
        sb.min_cost_matching(C[:9, :9])
    sb.heavy_diagonal(sp.block_diag([sp.diags_array([1.0, 9.0], offsets=[0, 1], shape=(9, 9)), [[1], [1]]]))
    sb.bipartite_b_matching(np.ones((3, 3)), 2, 1, rng.random(3), rng.random(3))


def warm_up() -> str:
    folder = cache_folder()
    if folder is None:
        raise ValueError("there is no writable folder for compiled kernels; set NUMBA_CACHE_DIR to one")
    parts = {
        "linear algebra": _linear_algebra,
        "awkward matrices": _awkward_answers,
        "meshes and designs": _meshes_and_designs,
        "exact arithmetic": _exact_arithmetic,
        "matching": _matchings,
        "matching large graphs": _large_matchings,
        "costs and capacities": _costs,
        "reading": lambda _: is_plain(b"1 1\n", 2, "pattern"),
    }
    for name, part in parts.items():
        print(f"sparsebasis: compiling the kernels for {name}", file=sys.stderr, flush=True)
        part(np.random.default_rng(0))
    return f"Every kernel is compiled, in {folder}"
