"""Matrices that fill in. Small ones are sent through the fronts by force, so that an SVD can check them."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import (
    check_basis,
    check_null_vectors,
    curl,
    differences,
    greedy_weight,
    small_integers,
    sparse_normal,
    warns_of_rank,
    weighted_square,
)
from steering import factor, through_fronts

import sparsebasis as sb
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.pattern import pattern
from sparsebasis._factor.frontal import analysis, dissection, schedule
from sparsebasis._factor.frontal.factors import FrontalBlock
from sparsebasis._factor.frontal.graph import build_graph
from sparsebasis._factor.frontal.minimum_fill import minimum_fill_order
from sparsebasis._factor.frontal.tree import build_tree
from sparsebasis._factor.scale import scale
from sparsebasis._rank.certificate import certify


@pytest.fixture
def forced(monkeypatch):
    through_fronts(monkeypatch)


def meshes(rng):
    """Matrices of a few hundred lines, with a clear rank."""
    solid, G = sb.gallery.free_solid(*rng.integers(2, 5, 3)), differences(*rng.integers(6, 12, 2))
    laplacian, maxwell = weighted_square(rng, G), weighted_square(rng, curl(*rng.integers(2, 5, 3)))
    saddle = sp.block_array([[sp.eye_array(G.shape[0]) / 1e3, G], [G.T, None]], format="csr")
    rates = abs(laplacian) * rng.uniform(0.5, 2, laplacian.shape)
    yield from (solid, maxwell, saddle, rates - sp.diags_array(rates.sum(1)))
    yield laplacian - 3.1 * sp.eye_array(laplacian.shape[0])
    yield sp.block_diag([solid, laplacian, sp.csr_array((3, 3)), maxwell])
    for A in solid, maxwell, saddle:
        n = A.shape[0]
        phases = sp.diags_array(np.exp(6j * rng.random(n)))
        yield from (phases @ A @ phases, phases @ A @ phases.conj())
        yield sp.diags_array(10 ** rng.uniform(-1, 1, n)) @ A
        yield A[rng.permutation(n)][:, rng.permutation(n)]
        tall = sp.vstack([A, 2 * A[rng.permutation(n)[: n * 3 // 4]], -A])
        yield from (tall, tall.T, A[: n * 3 // 4])


def svd_rank(A):
    return np.linalg.matrix_rank(A.toarray() if sp.issparse(A) else A)


@pytest.mark.parametrize("seed", range(3))
def test_meshes_against_the_svd(forced, seed):
    rng = np.random.default_rng(seed)
    for A in map(sp.csr_array, meshes(rng)):
        rank, found = svd_rank(A), sb.column_basis(A)
        assert sb.matrix_rank(A) == found.rank == rank
        check_basis(A, found)
        block = A[found.rows][:, found.columns].toarray()
        assert 0.02 < found.condition / np.linalg.cond(block, 1).real < 1.01
        for method in "sparse", "fundamental":
            check_null_vectors(A, sb.null_space(A, method=method), A.shape[1] - rank)
        check_null_vectors(A.conj().T, sb.left_null_space(A), A.shape[0] - rank)
        assert sb.redundant_rows(A, A @ rng.standard_normal(A.shape[1])).consistent


def test_null_vectors_give_the_heaviest_basis(forced):
    rng, proofs = np.random.default_rng(3), []
    for A in list(meshes(rng))[:13]:
        for weights in sb.basis_weights(A), rng.integers(0, 3, A.shape[1]):
            found = sb.column_basis(A, weights)
            assert found.weight == greedy_weight(A, weights)
            proofs.append(found.optimal)
    assert np.mean(proofs) > 0.8


def test_matrices_that_are_no_meshes(forced):
    rng = np.random.default_rng(4)
    for _ in range(150):
        n, k = rng.integers(2, 90, 2)
        half, low = sparse_normal(rng, n, n, 1.5), sparse_normal(rng, n, k, 2)
        weak = np.diag(1e-3 * rng.uniform(1, 2, n) * (rng.random(n) < 0.8))  # calls for pivots of order two
        for A in small_integers(rng, 25), half + half.T + weak, low * rng.choice([-1, 1], k) @ low.T:
            values = np.linalg.svd(A, compute_uv=False)
            if not ((values > 1e-15 * values[0]) & (values < 1e-8 * values[0])).any():
                rank, warned = warns_of_rank(lambda A=A: sb.matrix_rank(A))
                assert (rank, warned) == (svd_rank(A), False)


@pytest.mark.parametrize("kind", ["symmetric", "indefinite", "unsymmetric", "tall"])
def test_a_front_of_several_windows(forced, kind):
    rng = np.random.default_rng(5)
    X, Y = rng.standard_normal((2, 520, 430))
    signs = rng.choice([-1, 1], 430)
    A = {"symmetric": X @ X.T, "indefinite": X * signs @ X.T, "unsymmetric": X @ Y.T, "tall": X @ Y[:460].T}[
        kind
    ]
    found = factor(A)
    assert (found.block.rank, found.certificate.clear) == (430, True)
    B, rows, columns = A[np.ix_(found.block.rows, found.block.columns)], found.block.rows, found.block.columns
    b, c = rng.standard_normal((A.shape[0], 3)), rng.standard_normal(A.shape[1])
    np.testing.assert_allclose(B @ found.block.solve(b)[columns], b[rows], atol=1e-7)
    np.testing.assert_allclose(B.T @ found.block.solve_adjoint(c)[rows], c[columns], atol=1e-7)


def test_dependence_that_no_pivot_shows(forced):
    line = sp.diags_array([1.0, -2.0, -0.01], offsets=[0, 1, -1], shape=(80, 80))
    A = sp.kron(line, weighted_square(np.random.default_rng(6), differences(5)) + sp.eye_array(6))
    assert sb.matrix_rank(A) == svd_rank(A) == 79 * 6


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mass", [1e-3, 1e-5, 1e-7])
def test_small_stable_pivots_do_not_drown_the_null_vector(mass, sign):
    G = differences(70, 70)
    A = sp.block_array([[mass * sp.eye_array(G.shape[0]), G], [sign * G.T, None]])
    assert sb.matrix_rank(A) == A.shape[0] - 1


def test_inaccurate_factors_prove_nothing():
    K = sb.gallery.free_solid(8, 7, 6)
    nearby = factor(K + 1e-6 * sp.eye_array(K.shape[0])).block
    assert nearby.rank == K.shape[0]
    assert not certify(scale(as_matrix(K), None), nearby, 0, Control())[0].clear


def test_markowitz_repairs_what_fronts_cannot(forced):
    kahan = (0.96 ** np.arange(150))[:, None] * (np.eye(150) - 0.28 * np.triu(np.ones((150, 150)), 1))
    assert sb.matrix_rank(kahan) == svd_rank(kahan) == 149


def test_no_gap_warns_and_rtol_moves_the_cut(forced):
    K = sb.gallery.free_solid(6, 6)
    with pytest.warns(sb.RankWarning):
        sb.matrix_rank(sp.diags_array(np.logspace(0, -20, K.shape[0])) @ K)
    noisy = K.copy()
    noisy.data += 1e-9 * np.random.default_rng(7).standard_normal(K.nnz)
    assert (sb.matrix_rank(noisy), sb.matrix_rank(noisy, rtol=1e-6)) == (98, 95)


def test_operator_of_an_exchanged_block(forced):
    rng = np.random.default_rng(8)
    A = weighted_square(rng, curl(3, 3, 3)) @ sp.diags_array(np.exp(1j * rng.random(144)))
    Z = sb.null_space(A, method="fundamental").toarray()
    assert np.array_equal(Z[sb.column_basis(A).col_perm[81:]], np.eye(63))
    operator = pickle.loads(pickle.dumps(sb.null_space_operator(A)))
    x, y = rng.standard_normal(63), rng.standard_normal(144) + 1j
    np.testing.assert_allclose(operator @ x, Z @ x, atol=1e-10)
    np.testing.assert_allclose(operator.H @ y, Z.conj().T @ y, atol=1e-10)


def test_the_pattern_chooses_the_engine():
    rng, K = np.random.default_rng(9), sb.gallery.free_solid(8, 7, 6)
    n = K.shape[0]
    for A in K, K[rng.permutation(n)], sp.hstack([K, sp.eye_array(n, 200)]), K[: n - 100].T:
        assert isinstance(factor(A).block, FrontalBlock)
    band = sp.diags_array([1.0, -1, 5, 2, 1], offsets=range(-2, 3), shape=(9000, 9000)).tocsr()
    shuffle = rng.permutation(9000)
    for A in band, band[shuffle][:, shuffle], sp.tril(K), sb.gallery.grid_incidence(100), K[:400][:, :400]:
        assert not isinstance(factor(A).block, FrontalBlock)


def test_fronts_take_over_where_markowitz_fills_in():
    K = sb.gallery.free_solid(8, 7, 6)
    found = factor(sp.vstack([K, 2 * K, K @ K]))
    assert isinstance(found.block, FrontalBlock)
    assert (found.block.rank, found.certificate.clear) == (K.shape[0] - 6, True)


def test_a_long_bar_has_six_modes():
    K = sb.gallery.free_solid(300, 2, 2)
    assert sb.column_basis(K).rank == K.shape[0] - 6


def test_a_constant_pressure_holds_no_round_off():
    G = differences(70, 70)
    Z = sb.null_space(
        sp.block_array(
            [[weighted_square(np.random.default_rng(10), G.T) + sp.eye_array(9940), G], [G.T, None]]
        )
    )
    assert list(Z.indices) == list(range(9940, 9940 + 71**2))


def test_a_singular_sparsest_choice_gives_way():
    rng, J = np.random.default_rng(11), sb.gallery.control_jacobian(26) * 1.0
    J.data = -rng.uniform(0.5, 2, J.nnz)
    J.setdiag(60)
    found = sb.column_basis(J)
    assert (found.rank, found.optimal, found.condition < 1e14) == (26**3, False, True)
    assert np.isin(np.arange(26**3, J.shape[1]), found.columns).mean() > 0.99


@pytest.mark.parametrize("workers", [2, 5])
def test_workers_change_no_pivot(monkeypatch, workers):
    monkeypatch.setattr(schedule, "usable_cores", lambda: workers)
    monkeypatch.setattr(schedule, "_LEAST_SHARED", 1e4)
    rng, K = np.random.default_rng(12), sb.gallery.free_solid(9, 8, 7)
    for A in (
        K,
        sp.diags_array(1 + rng.random(K.shape[0])) @ K,
        sp.block_diag([sb.gallery.free_solid(8, 8)] * 30),
    ):
        b, alone, shared = rng.random(A.shape[0]), factor(A).block, factor(A, workers).block
        assert len(shared.lower.pieces) > len(alone.lower.pieces)
        assert (alone.inverse != shared.inverse).nnz == 0
        np.testing.assert_allclose(alone.solve(b), shared.solve(b), atol=1e-8)


@pytest.mark.parametrize(
    "call", [sb.matrix_rank, sb.null_space, sb.left_null_space, sb.null_space_operator, sb.redundant_rows]
)
def test_bad_workers(call):
    with pytest.raises(ValueError, match="workers"):
        call(np.eye(2), workers=0)
    with pytest.raises(TypeError, match="workers"):
        call(np.eye(2), workers=1.5)


def test_the_tree_holds_all_the_fill():
    rng = np.random.default_rng(13)
    for n in rng.integers(2, 200, 30):
        M = rng.random((n, n)) < rng.uniform(0.5, 4) / n
        M[0] |= n > 150  # a hub
        M = sp.csc_array(np.kron(M | M.T | np.eye(n, dtype=bool), np.ones((2, 2))))
        graph = build_graph(pattern(M.indptr, M.indices), np.arange(2 * n, dtype=np.int32))
        assert len(graph.weight) <= n
        tree = build_tree(graph, minimum_fill_order(graph, Control().signals))
        filled = M.toarray()[np.ix_(tree.columns, tree.columns)] != 0
        for k in range(2 * n):
            filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
        for node, end in enumerate(np.cumsum(tree.pivots)):
            border = end + np.flatnonzero(filled[end:, end - tree.pivots[node] : end].any(axis=1))
            assert len(border) == tree.border[node]
            assert tree.parent[node] == (tree.node[tree.columns[border[0]]] if len(border) else -1)


def test_minimum_fill_beats_a_band():
    A = sp.csc_array(weighted_square(np.random.default_rng(14), differences(99, 99)))
    graph = build_graph(pattern(A.indptr, A.indices), np.arange(10_000, dtype=np.int32))
    orders = minimum_fill_order(graph, Control().signals), np.arange(10_000)
    ours, band = (build_tree(graph, each).updates for each in orders)
    assert ours < band / 8


@pytest.mark.whole_program
def test_metis_orders_and_its_failure_is_harmless(monkeypatch):
    pytest.importorskip("pymetis")
    monkeypatch.setattr(analysis, "dissection_pays", lambda *_: True)
    K, sizes = sb.gallery.free_solid(14, 14, 14), []
    for program in dissection._PROGRAM, "raise SystemExit(1)":
        monkeypatch.setattr(dissection, "_PROGRAM", program)
        block = factor(K).block
        assert block.rank == K.shape[0] - 6
        sizes.append(block.size)
    assert sizes[0] < sizes[1]
