import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import chain, small_integers, sparse_normal

import sparsebasis as sb
from sparsebasis._core import memory
from sparsebasis._null import build


def matrices(seed):
    rng = np.random.default_rng(seed)
    yield from (small_integers(rng, 25) for _ in range(30))
    for _ in range(4):
        m, k, n = rng.integers(5, 120, 3)
        A = sparse_normal(rng, m, k, 2) @ sparse_normal(rng, k, n, 2)
        yield from (A, A * np.exp(1j * rng.random(n)) + 1j * A[::-1])
    yield rng.standard_normal((90, 80)) @ rng.standard_normal((80, 130))
    yield sp.hstack([chain(80), np.ones((80, 3)), chain(80, 0.3)]).toarray()
    yield from (np.zeros(shape) for shape in [(0, 0), (0, 3), (3, 0), (2, 4)])
    yield np.eye(3)


def check_null(A, Z):
    assert Z.shape == (A.shape[1], A.shape[1] - (np.linalg.matrix_rank(A) if A.size else 0))
    if Z.shape[1]:
        Z = Z / np.linalg.norm(Z, axis=0)
        assert np.linalg.norm(A @ Z, axis=0).max() <= 1e-11 * np.linalg.norm(A)
        assert np.linalg.matrix_rank(Z) == Z.shape[1]


@pytest.mark.parametrize("seed", range(4))
def test_null_spaces_against_the_svd(seed):
    for A in matrices(seed):
        for call, B in (sb.null_space, A), (sb.left_null_space, A.conj().T):
            sparse, fundamental = call(A), call(A, method="fundamental")
            for Z in sparse, fundamental:
                assert isinstance(Z, sp.csc_array)
                assert Z.has_canonical_format
                assert Z.data.all()
                check_null(B, Z.toarray())
            assert sparse.nnz <= fundamental.nnz or abs(fundamental).max() > 1e4


def test_fundamental_basis_holds_the_identity_outside_the_column_basis():
    A = np.random.default_rng(0).integers(0, 2, (8, 20))
    free = sb.column_basis(A).col_perm[8:]
    assert np.array_equal(sb.null_space(A, method="fundamental").toarray()[free], np.eye(12))


@pytest.mark.parametrize("equilibrate", [False, True])
def test_operator_is_the_fundamental_basis_with_its_adjoint(equilibrate):
    rng = np.random.default_rng(1)
    for A in matrices(5):
        Z = sb.null_space(A, method="fundamental", equilibrate=equilibrate).toarray()
        operator = pickle.loads(pickle.dumps(sb.null_space_operator(A, equilibrate=equilibrate)))
        x, y = (rng.standard_normal((size, 2)) + 1j for size in Z.shape[::-1])
        scale = 1e-9 * abs(Z).max(initial=1)
        np.testing.assert_allclose(operator @ x, Z @ x, atol=scale)
        np.testing.assert_allclose(operator.H @ y[:, 0].real, Z.conj().T @ y[:, 0].real, atol=scale)


def test_shuffled_grid_gives_its_faces_with_clean_coefficients():
    rng, A = np.random.default_rng(2), sb.gallery.grid_incidence(40)
    A = A[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])]
    Z = sb.null_space(A)
    assert Z.nnz <= 1.1 * 4 * 39**2
    assert set(Z.data) == {-1, 1}
    assert (A @ Z).count_nonzero() == 0


def test_one_row_of_ones():
    assert sb.null_space(np.ones((1, 5000))).nnz == 2 * 4999


def test_round_off_is_not_stored():
    rng = np.random.default_rng(3)
    B = rng.integers(-4, 5, (12, 12))
    coefficients = rng.integers(1, 4, (12, 6)) * (rng.random((12, 6)) < 0.2)
    found = sb.redundant_rows(np.r_[B, coefficients.T @ B], weights=-np.arange(18))
    assert np.array_equal(found.combinations.toarray(), coefficients.T)


def test_banded_basis_is_found_where_the_fundamental_one_is_dense(monkeypatch):
    monkeypatch.setattr(build, "_MOST_MEASURED", -1)
    A = sp.hstack([chain(500, -1.0), chain(500, -1.0) @ chain(500, 1.0)])
    assert sb.null_space(A).nnz <= 3 * 500


@pytest.mark.parametrize("method", ["sparse", "fundamental"])
def test_equilibrated_vectors_belong_to_the_callers_matrix(method):
    rng = np.random.default_rng(4)
    A = (
        10 ** rng.uniform(-12, 12, (7, 1))
        * sb.gallery.transport(3, 4).toarray()
        * 10 ** rng.uniform(-12, 12, 12)
    )
    Z = sb.null_space(A, method=method, equilibrate=True).toarray()
    assert Z.shape == (12, 6)
    assert (abs(A @ Z) <= 1e-12 * (abs(A) @ abs(Z))).all()


@pytest.mark.parametrize(
    "call", [sb.null_space, sb.left_null_space, sb.null_space_operator, sb.redundant_rows]
)
def test_unclear_rank_warns(call):
    with pytest.warns(sb.RankWarning) as caught:
        call(sp.diags_array(np.logspace(0, -20, 60)))
    assert caught[0].filename == __file__


def test_too_large_a_result_points_to_the_operator(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    A = sp.hstack([chain(5000, -1.0), sp.eye_array(5000) + sp.eye_array(5000, k=1) + sp.eye_array(5000, k=2)])
    with pytest.raises(MemoryError, match="null_space_operator"):
        sb.null_space(A, method="fundamental")


def test_redundant_rows_explain_themselves():
    rng = np.random.default_rng(5)
    for A in matrices(6):
        b = A @ rng.standard_normal(A.shape[1])
        found = sb.redundant_rows(A, b)
        assert sorted([*found.keep, *found.drop]) == list(range(len(A)))
        assert len(found.keep) == (np.linalg.matrix_rank(A) if A.size else 0)
        np.testing.assert_allclose(found.combinations @ A[found.keep], A[found.drop], atol=1e-9)
        assert found.consistent is True
        assert sb.redundant_rows(A).consistent is None
        if len(found.drop):
            b[found.drop[-1]] += 1e-3
            assert list(sb.redundant_rows(A, b).conflicts) == [found.drop[-1]]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_transport_balance_is_judged_relative_to_scale(scale):
    rng, A = np.random.default_rng(6), sb.gallery.transport(200, 300)
    supply, demand = 1e4 + rng.random(200), rng.random(300)
    b = np.r_[supply, demand * supply.sum() / demand.sum()]
    assert sb.redundant_rows(A, b * scale).consistent
    b[0] += 1
    assert not sb.redundant_rows(A, b * scale).consistent


def test_a_huge_value_elsewhere_hides_no_conflict():
    assert not sb.redundant_rows([[1, 0], [1, 0], [0, 1]], [1, 2, 1e30]).consistent


@pytest.mark.parametrize("b", [[1, 2], [1, np.inf, 2], ["a", "b", "c"]])
def test_bad_right_hand_sides(b):
    with pytest.raises((ValueError, TypeError), match=r"^b"):
        sb.redundant_rows(np.eye(3), b)


def stored_by(release):
    return pickle.loads((Path(__file__).parent / f"data/release-{release}.pickle").read_bytes())


def test_pickles_of_the_first_release_load(sparse_bases):
    stored, A = stored_by(1), sb.gallery.transport(2, 3)
    assert stored["basis"] == replace(sb.column_basis(A), condition=4.0)
    assert (stored["basis"].clear, stored["redundant"].clear) == (None, None)
    assert stored["redundant"] == sb.redundant_rows(A, [3, 3, 2, 2, 2])
    Z = sb.null_space(A, method="fundamental").toarray()
    assert np.array_equal(stored["operator"] @ np.eye(2), Z)
    assert np.array_equal(stored["operator"].H @ np.eye(6), Z.T)


def test_pickles_of_the_second_release_load():
    """There is an operator on each kind of factors."""
    stored, b = stored_by(2), [3, 3, 2, 2, 2]
    for A, operator in stored["operators"]:
        operator = pickle.loads(pickle.dumps(operator))
        Z = operator @ np.eye(operator.shape[1])
        assert np.linalg.matrix_rank(Z) == Z.shape[1] == A.shape[1] - np.linalg.matrix_rank(A)
        assert abs(A @ Z).max() < 1e-10
        assert np.allclose(operator.H @ np.eye(len(Z)), Z.conj().T)
    shortest = np.linalg.pinv(sb.gallery.transport(2, 3).toarray(), 1e-11) @ b
    assert np.allclose(stored["factorization"].solve(b), shortest)
    assert np.allclose(stored["least squares"].x, shortest)
    assert stored["least squares"].clear is None
