import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import chain, check_basis, greedy_columns, small_integers, sparse_normal, warns_of_rank

import sparsebasis as sb
from sparsebasis._bases import choice

pytestmark = pytest.mark.usefixtures("sparse_bases")


@pytest.mark.parametrize("seed", range(4))
def test_heaviest_basis_agrees_with_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)
    for _ in range(80):
        A = small_integers(rng)
        for weights in None, rng.integers(-3, 4, A.shape[1]), rng.standard_normal(A.shape[1]):
            found = sb.column_basis(A, weights)
            check_basis(A, found)
            weights = len(A) + 1 - (A != 0).sum(0) if weights is None else weights
            assert sorted(weights[found.columns]) == sorted(weights[greedy_columns(A, weights)])
            assert found.optimal
            assert found.weight == pytest.approx(weights[found.columns].sum())
            assert found.nnz == np.count_nonzero(A[:, found.columns])
            assert (np.diff(found.columns) > 0).all()


def test_row_basis_is_the_transposed_column_basis():
    rng = np.random.default_rng(0)
    for _ in range(30):
        A = small_integers(rng)
        found = sb.row_basis(A)
        check_basis(A, found)
        assert list(found.rows) == list(sb.column_basis(A.T).columns)
        assert found.nnz == np.count_nonzero(A[found.rows])


def families(rng):
    m, n = rng.integers(2, 160, 2)
    k = rng.integers(1, min(m, n) + 1)
    left, right = sparse_normal(rng, m, k, 2), sparse_normal(rng, k, n, 2)
    yield left @ right
    yield (left + 1j * sparse_normal(rng, m, k, 1)) @ right
    yield 10 ** rng.uniform(-2, 2, (m, 1)) * (left @ right) * 10 ** rng.uniform(-2, 2, n)
    full = rng.standard_normal((m, k)) @ rng.standard_normal((k, n))
    yield from (full, full * (1 + 2j), full.astype(np.float32))
    yield np.c_[sp.block_diag([chain(m), chain(n, 1.5)]).toarray(), sparse_normal(rng, m + n, 2, 1)]
    yield np.eye(m) - np.triu(np.ones((m, m)), 1)
    yield (0.96 ** np.arange(m))[:, None] * (np.eye(m) - 0.28 * np.triu(np.ones((m, m)), 1))
    U, V = (np.linalg.qr(rng.standard_normal((size, k)))[0] for size in (m, n))
    yield U * np.logspace(0, -rng.uniform(3, 20), k) @ V.T


@pytest.mark.parametrize("seed", range(12))
def test_rank_agrees_with_the_svd_or_warns(seed):
    for A in families(np.random.default_rng(seed)):
        values = np.r_[np.linalg.svd(A.astype(complex), compute_uv=False), 0]
        tolerance = values[0] * max(A.shape) * np.finfo(A.dtype).eps
        rank = np.count_nonzero(values > tolerance)
        clear = values[rank - 1] > max(1e-9 * values[0], 100 * tolerance) and values[rank] < tolerance / 4
        found, warned = warns_of_rank(lambda A=A: sb.column_basis(A))
        assert not (clear and warned)
        if not warned:
            assert found.rank == rank
            check_basis(A, found)
        assert warns_of_rank(lambda A=A: sb.matrix_rank(A)) in [(rank, False)] or not clear


def test_singular_sparsest_choice_is_replaced():
    A = sp.hstack([chain(100), np.ones((100, 1))]).toarray()
    found = sb.column_basis(A)
    assert (found.rank, found.optimal) == (100, False)
    assert np.linalg.cond(A[:, found.columns]) < 1e12


def test_many_hidden_dependencies():
    assert sb.matrix_rank(sp.block_diag([chain(100)] * 50)) == 99 * 50


def test_basis_that_is_small_beside_the_matrix_is_still_the_sparsest():
    A = np.c_[np.diag([1, 1, 3e-6]), 1e9 * (np.ones((3, 3)) + np.eye(3))]
    assert list(sb.column_basis(A).columns) == [0, 1, 2]


@pytest.mark.parametrize("call", [sb.column_basis, sb.row_basis, sb.matrix_rank])
def test_no_gap_warns_at_the_callers_line(call):
    with pytest.warns(sb.RankWarning, match="equilibrate=True.*rtol") as caught:
        call(sp.diags_array(np.logspace(0, -20, 60)))
    assert caught[0].filename == __file__


def test_a_singular_value_just_above_the_tolerance_is_never_dropped_in_silence():
    rng = np.random.default_rng(0)
    for _ in range(150):
        U, V = (np.linalg.qr(rng.standard_normal((size, 5)))[0] for size in (200, 14))
        A = U * [1, 1e-3, 1e-6, 1e-9, 1.5 * 200 * np.finfo(float).eps] @ V.T
        rank, warned = warns_of_rank(lambda A=A: sb.matrix_rank(A))
        assert warned or rank == 5


def test_rtol_moves_the_cut():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 6)) @ rng.standard_normal((6, 50)) + 1e-9 * rng.standard_normal((40, 50))
    assert (sb.matrix_rank(A), sb.matrix_rank(A, rtol=1e-6), sb.column_basis(A, rtol=1e-6).rank) == (40, 6, 6)


def test_single_precision_where_every_block_is_below_the_tolerance():
    assert sb.column_basis(sb.gallery.transport(150, 150).astype(np.float32)).rank == 299


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e300, 1e300j])
def test_scale_does_not_matter(scale):
    assert sb.matrix_rank(sb.gallery.transport(4, 5) * scale) == 8


def test_equilibration_undoes_mixed_units():
    rng = np.random.default_rng(0)
    A = (
        10 ** rng.uniform(-40, 40, (9, 1))
        * sb.gallery.transport(4, 5).toarray()
        * 10 ** rng.uniform(-40, 40, 20)
    )
    assert sb.matrix_rank(A, equilibrate=True) == sb.column_basis(A, equilibrate=True).rank == 8


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (7, 1), (2, 5)])
def test_zero_matrices(shape):
    for call in sb.column_basis, sb.row_basis:
        for verify in True, False:
            found = call(sp.csr_array(shape), verify=verify)
            assert (found.rank, found.nnz, found.optimal) == (0, 0, True)
            check_basis(np.zeros(shape), found)
    assert sb.matrix_rank(np.zeros(shape)) == 0


def over_budget(*_):
    raise choice.OverBudget


def test_exchanges_reach_the_same_weight(monkeypatch):
    monkeypatch.setattr(choice, "in_order_of_weight", over_budget)
    rng = np.random.default_rng(1)
    for _ in range(40):
        A = rng.integers(-1, 2, (10, 6)) @ rng.integers(-1, 2, (6, 14))
        weights = rng.permutation(14)
        assert list(sb.column_basis(A, weights).columns) == sorted(greedy_columns(A, weights))


def test_weights_hold_through_the_dense_phase_and_later_batches():
    rng = np.random.default_rng(2)
    left = rng.standard_normal((90, 80))
    A = np.c_[left[:, :70] @ rng.standard_normal((70, 500)), left @ rng.standard_normal((80, 200))]
    assert list(sb.column_basis(A, -np.arange(700)).columns) == [*range(70), *range(500, 510)]


def test_tall_design_matrix_keeps_the_preferred_columns():
    rng = np.random.default_rng(3)
    A = np.c_[np.ones(500), np.eye(3)[rng.integers(0, 3, 500)], np.eye(4)[rng.integers(0, 4, 500)]]
    found = sb.column_basis(A, -np.arange(8))
    check_basis(A, found)
    assert list(found.columns) == [0, 1, 2, 4, 5, 6]


def test_dense_rows_and_columns_cause_no_fill():
    n, rng = 20_000, np.random.default_rng(4)
    A = sp.block_array([[chain(n, 0.5), rng.random((n, 2))], [rng.random((2, n)), np.eye(2)]]).tocsc()
    sb.column_basis(chain(5))
    tracemalloc.start()
    rank, peak = sb.column_basis(A).rank, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rank == n + 2
    assert peak < 400 * A.nnz


def test_condition_estimate():
    A = np.random.default_rng(5).standard_normal((50, 50))
    assert 0.2 < sb.column_basis(A).condition / np.linalg.cond(A, 1) < 1.01


def test_pattern_alone_is_fooled_and_says_so():
    found = sb.column_basis(np.ones((2, 2)), verify=False)
    assert (found.rank, found.verified, found.condition) == (2, False, None)


def test_result_is_frozen_and_pickles():
    found = sb.column_basis(sb.gallery.transport(3, 3))
    assert pickle.loads(pickle.dumps(found)) == found != sb.column_basis(np.eye(2))
    assert b"_bases" not in pickle.dumps(found)
    with pytest.raises(AttributeError):
        found.rank = 1
