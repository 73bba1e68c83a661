"""Ordinary but awkward matrices, each with an answer from theory or from a dense SVD."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from oracles import (
    check_null_vectors,
    curl,
    differences,
    pairs_in_blocks,
    truss,
    warns_of_rank,
    weighted_square,
)
from steering import without_lapack, without_svd

import sparsebasis as sb
from sparsebasis._core.control import Control
from sparsebasis._null import consistency, finish, sparse
from sparsebasis._null.growth import growth_order
from sparsebasis._rank import count


def one_hot(labels):
    return sp.csc_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def svd_ranks(A, factors, rtol=None):
    values = scipy.linalg.svdvals(A.toarray().astype(np.result_type(A.dtype, float)))
    tolerance = values[0] * (rtol or max(A.shape) * np.finfo(A.dtype).eps)
    return [np.count_nonzero(values > factor * tolerance) for factor in factors]


def message_of(call):
    with pytest.warns(sb.RankWarning) as caught:
        call()
    assert len(caught) == 1
    return str(caught[0].message)


# Equilibration ---------------------------------------------------------------------------------------------


def test_a_stray_entry_steers_no_scale():
    Y = sb.left_null_space([[-1, 1, 1e-40], [0, -1, 1], [1, 0, -1]], equilibrate=True)
    assert Y.toarray().ravel().tolist() == [1, 1, 1]


def test_flows_with_stray_entries_are_consistent():
    rng, A = np.random.default_rng(0), sb.gallery.grid_incidence(10)
    A = A + 1e-16 * sp.random_array(A.shape, density=0.006, rng=rng)
    found = sb.redundant_rows(A, A @ rng.standard_normal(180), equilibrate=True)
    assert (len(found.drop), found.consistent) == (1, True)


def test_a_kernel_laplacian_has_one_null_vector():
    points = np.linspace(0, 1, 300)
    weights = np.exp(-(((points[:, None] - points) / 0.02) ** 2))
    Z = sb.null_space(np.diag(weights.sum(1)) - weights, equilibrate=True).toarray()
    np.testing.assert_allclose(Z, np.ones((300, 1)), rtol=1e-10)


def test_scaling_loses_no_rank_that_was_clear():
    A = np.full((60, 60), 1e-9)
    A[:2, :2] = [[1, 1], [1, 1 + 1e-12]]
    assert (sb.matrix_rank(A), sb.matrix_rank(A, equilibrate=True)) == (3, 3)


def test_a_row_of_round_off_looks_like_one_in_small_units():
    A = [[1, 1, 0], [0, 1, 1], [1e-17, 0, 3e-17]]
    assert (sb.matrix_rank(A), sb.matrix_rank(A, equilibrate=True)) == (2, 3)


# The rank ---------------------------------------------------------------------------------------------------


@pytest.mark.parametrize("levels", [20, 400])
@pytest.mark.parametrize("kind", ["times", "cubic"])
def test_dummies_beside_large_columns(kind, levels):
    n, years = 8000, np.random.default_rng(1).integers(1990, 2025, (8000, 1))
    large = 1.7e10 + 3e3 * np.arange(n)[:, None] if kind == "times" else years ** [1.0, 2, 3]
    X = sp.hstack([large, one_hot(np.arange(n) % levels)], format="csc")
    (rank,) = svd_ranks(X, [1])
    found = warns_of_rank(lambda: sb.column_basis(X))[0]
    assert found.rank == rank >= levels
    assert sb.matrix_rank(X, equilibrate=True) == X.shape[1]


def fading_matrices():
    """With a loose tolerance, or that of 5,000 lines: at a tighter one, round-off blurs the counts."""
    rng, K = np.random.default_rng(2), sb.gallery.free_solid(11, 11)
    scales = sp.diags_array(10 ** rng.uniform(-8, 0, K.shape[0]))
    phases = sp.diags_array(np.exp(6j * rng.random(K.shape[0])))
    yield scales @ K @ scales, 1e-12
    yield scales @ phases @ K[rng.permutation(K.shape[0])] @ scales, 1e-12
    yield (scales @ K @ scales)[:230], 1e-12
    yield K, 0.02
    yield phases @ sp.vstack([K, K @ K]).T, 0.01


@pytest.mark.parametrize("steer", [without_lapack, without_svd])
def test_each_way_counts_the_svds_rank(monkeypatch, steer):
    steer(monkeypatch)
    for A, rtol in fading_matrices():
        with pytest.warns(sb.RankWarning, match="no clear gap"):
            rank = sb.matrix_rank(A, rtol=rtol)
        least, most = svd_ranks(A, (1.3, 0.7), rtol)
        assert least <= rank <= most


@pytest.mark.whole_program
def test_single_precision_mesh_and_network():
    G = differences(44, 44).astype(np.float32)
    assert sb.matrix_rank(G) == 45**2 - 1
    laplacian = sp.csr_array(G.T @ G)
    rank, warned = warns_of_rank(lambda: sb.matrix_rank(laplacian, rtol=0.01))
    line = 2 - 2 * np.cos(np.pi * np.arange(45) / 45)
    values = (line[:, None] + line) / (2 * line[-1])
    assert warned
    assert np.count_nonzero(values > 0.1) < rank <= np.count_nonzero(values > 0.001)


# Warnings ---------------------------------------------------------------------------------------------------


def test_advice_applies():
    Q = scipy.linalg.hadamard(64) / 8
    graded, even = sp.diags_array(np.logspace(0, -20, 64)), Q * np.logspace(0, -20, 64) @ Q
    assert "equilibrate=True" in message_of(lambda: sb.matrix_rank(graded))
    assert "equilibrate" not in message_of(lambda: sb.matrix_rank(even))
    assert "equilibrate" not in message_of(lambda: sb.matrix_rank(graded @ even, equilibrate=True))
    assert "float32" in message_of(lambda: sb.matrix_rank(even.astype(np.float32)))
    assert "float32" not in message_of(lambda: sb.matrix_rank(even.astype(np.float32), rtol=1e-4))


def test_a_failure_to_count_is_not_called_a_missing_gap(monkeypatch):
    def refuse(*_):
        raise MemoryError

    monkeypatch.setattr(count, "count_by_damping", refuse)
    message = message_of(lambda: sb.matrix_rank(sp.diags_array(np.logspace(0, -20, 6400))))
    assert "could not be confirmed" in message
    assert "no clear gap" not in message


# The last check ---------------------------------------------------------------------------------------------


def spoilt(build):
    def spoil(*arguments):
        result = build(*arguments)
        Z = result[0] if isinstance(result, tuple) else result
        Z.data *= 1 + 1e-7 * (Z.data != 1)
        return result

    return spoil


def test_inaccurate_vectors_are_refined_or_else_warned_of(monkeypatch):
    A = np.random.default_rng(3).standard_normal((20, 30))
    monkeypatch.setattr(sparse, "triangular_basis", spoilt(sparse.triangular_basis))
    monkeypatch.setattr(finish, "fundamental_basis", spoilt(finish.fundamental_basis))
    check_null_vectors(A, sb.null_space(A), 10)
    found = sb.redundant_rows(A.T)
    np.testing.assert_allclose(found.combinations @ A.T[found.keep], A.T[found.drop], atol=1e-12)
    monkeypatch.setattr(finish._Refiner, "refinements", lambda *_: iter(()))
    assert message_of(lambda: sb.null_space(A)).startswith("the null vectors are inaccurate")
    assert message_of(lambda: sb.redundant_rows(A.T)).startswith("the combinations are inaccurate")


def test_noisy_data_get_least_squares_vectors():
    rng = np.random.default_rng(4)
    left, right = rng.standard_normal((3000, 5)), rng.standard_normal((5, 8))
    A = left @ right + 5e-7 * rng.standard_normal((3000, 8))
    Z = sb.null_space(A, rtol=3e-7).toarray()
    assert Z.shape == (8, 3)
    assert (np.linalg.norm(A @ Z, axis=0) <= 3e-6 * np.linalg.norm(A, 2) * np.linalg.norm(Z, axis=0)).all()


@pytest.mark.parametrize("method", ["sparse", "fundamental"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_gradients_hold_no_round_off(method, dtype):
    rng, C = np.random.default_rng(5), curl(4, 3, 3)
    units = sp.diags_array(rng.uniform(0.3, 3, C.shape[1]))
    for A in sp.csr_array(units @ weighted_square(rng, C) @ units), sp.vstack([weighted_square(rng, C)] * 3):
        Z = sb.null_space(A.astype(dtype), method=method)
        assert Z.shape[1] == 5 * 4 * 4 - 1
        assert abs(Z.data).min() > 1e-3


@pytest.mark.parametrize(
    "options", [{}, {"equilibrate": True}, {"equilibrate": True, "method": "fundamental"}]
)
def test_columns_of_round_off_cost_no_independence(options):
    rng, A = np.random.default_rng(15), truss(np.random.default_rng(15), 5)
    dust = 1e-17 * A @ sp.random_array((A.shape[1], 150), density=0.003, rng=rng)
    A = sp.hstack([A, dust], format="csc")[:, rng.permutation(A.shape[1] + 150)]
    check_null_vectors(A, sb.null_space(A, **options), A.shape[1] - (3 * 5**3 - 6))


def test_true_small_entries_stay():
    A = sp.diags_array([1.0, -10.0], offsets=[0, 1], shape=(12, 13))
    Z = sb.null_space(A).toarray().ravel()
    np.testing.assert_allclose(Z / Z[0], 0.1 ** np.arange(13))


# Local vectors ----------------------------------------------------------------------------------------------


def test_curl_curl_gets_its_gradients():
    rng, C = np.random.default_rng(6), curl(8, 8, 8)
    A = weighted_square(rng, C)[:, rng.permutation(C.shape[1])]
    Z = sb.null_space(A)
    check_null_vectors(A, Z, 9**3 - 1)
    assert Z.nnz <= 1.3 * 2 * C.shape[1]


def test_block_designs_in_any_order():
    rng, A = np.random.default_rng(7), pairs_in_blocks(12, 5)
    A = A[rng.permutation(66)][:, rng.permutation(792)]
    Z = sb.null_space(A)
    check_null_vectors(A, Z, 792 - 66)
    assert Z.nnz <= 12 * Z.shape[1]


@pytest.mark.parametrize("unit", [1, 0.6 + 0.8j])
def test_self_stresses_are_local(unit):
    A = truss(np.random.default_rng(8), 7) * unit
    Z = sb.null_space(A)
    check_null_vectors(A, Z, A.shape[1] - (3 * 7**3 - 6))
    assert Z.nnz <= 40 * Z.shape[1]


def test_growth_takes_a_column_with_the_fewest_new_rows():
    rng = np.random.default_rng(9)
    for _ in range(30):
        M = rng.random(rng.integers(1, 30, 2)) < 0.15
        order, opened = growth_order(sp.csc_array(M * 1.0), Control().signals), np.zeros(len(M), bool)
        assert sorted(order) == list(range(M.shape[1]))
        for k, j in enumerate(order):
            touching = order[k:][M[opened][:, order[k:]].any(axis=0)]
            assert M[~opened, j].sum() == M[~opened][:, touching if len(touching) else order[k:]].sum(0).min()
            opened |= M[:, j]


# Right-hand sides -------------------------------------------------------------------------------------------


@pytest.mark.parametrize("large", [1e4, 1e7, 1e9, 1e12])
def test_feasible_beside_large_rows(large):
    A = sp.block_diag([large * sb.gallery.grid_incidence(4), [[1, 1], [1, 1 + 1e-7]]], format="csr")
    b = A @ np.random.default_rng(10).standard_normal(A.shape[1])
    assert warns_of_rank(lambda: sb.redundant_rows(A, b))[0].consistent


def test_a_sparse_solution_leaves_rows_of_zeros_in_b():
    rng, G = np.random.default_rng(16), differences(12, 12)
    flows = sp.diags_array(10 ** rng.uniform(-1, 2, G.shape[0]) * np.exp(1j * rng.random(G.shape[0]))) @ G
    A = sp.vstack([G.T @ flows + 0.01j * sp.eye_array(G.shape[1]), flows], format="csr")
    for _ in range(20):
        x = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.05)
        assert sb.redundant_rows(A, A @ x, combinations=False).consistent


def test_a_smooth_solution_leaves_only_round_off_in_b():
    G = differences(30_000)
    A = weighted_square(np.random.default_rng(11), G)
    assert sb.redundant_rows(G.T @ G, G.T @ G @ np.cos(np.linspace(0, np.pi, 30_001)), rtol=1e-14).consistent
    assert not sb.redundant_rows(A, np.ones(30_001), rtol=1e-14).consistent


@pytest.mark.parametrize("combinations", [True, False])
def test_rounded_totals(combinations):
    rng = np.random.default_rng(12)
    region = rng.integers(0, 12, 3000)
    A = sp.vstack([one_hot(4 * region + rng.integers(0, 4, 3000)).T for _ in range(2)], format="csr")
    b = np.round(A @ rng.lognormal(6, 1, 3000))

    def judge(**options):
        return sb.redundant_rows(A, b, combinations=combinations, **options)

    assert (judge().consistent, judge(b_rtol=1e-4).consistent, judge(b_atol=0.5).consistent) == (
        False,
        True,
        True,
    )
    b[5] += 100
    found, C = judge(b_atol=0.5), sb.redundant_rows(A).combinations
    assert (len(found.keep), len(found.conflicts), found.combinations is None) == (84, 1, not combinations)
    np.testing.assert_allclose(found.residuals, b[found.drop] - C @ b[found.keep], atol=1e-8)
    assert judge(b_atol=np.where(np.arange(96) == 5, 101, 0.5)).consistent
    assert (
        pickle.loads(pickle.dumps(found)) == found != sb.redundant_rows(A, b, combinations=not combinations)
    )


@pytest.mark.parametrize("cells", [(6, 6), (9, 8, 7)])
def test_the_allowance_is_the_sum_over_the_combination(cells):
    rng, A = np.random.default_rng(13), sb.gallery.free_solid(*cells)
    found, errors = sb.redundant_rows(A), rng.random(A.shape[0])
    allowed = errors[found.drop] + abs(found.combinations) @ errors[found.keep]
    factors = np.resize([0.99, 1.01], len(allowed))
    b = np.zeros(A.shape[0], complex)
    b[found.drop] = 1j * factors * allowed
    assert list(sb.redundant_rows(A, b, b_atol=errors).conflicts) == list(found.drop[factors > 1])


def test_no_combination_is_formed_unless_it_decides(monkeypatch):
    monkeypatch.setattr(finish, "fundamental_basis", None)
    monkeypatch.setattr(consistency, "sparse_vectors", None)
    rng, A = np.random.default_rng(14), differences(30, 30)
    b = A @ rng.random(A.shape[1])
    assert sb.redundant_rows(A, b, combinations=False).consistent
    assert len(sb.redundant_rows(A, b + rng.random(len(b)), combinations=False).conflicts) == 900


@pytest.mark.parametrize("name", ["b_atol", "b_rtol"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "a", 1j, [1, 2], True])
def test_bad_tolerances(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        sb.redundant_rows(np.eye(3), np.ones(3), **{name: value})


def test_a_shuffled_series_is_not_taken_for_b_in_silence():
    pd = pytest.importorskip("pandas")
    for call in sb.redundant_rows, sb.lstsq:
        with pytest.warns(UserWarning, match="out of order"):
            call(np.eye(3), pd.Series([1.0, 2.0, 3.0], [2, 0, 1]))
