"""`qr`, and the orthonormal null operator: against dense algebra."""

import pickle

import hard
import numpy as np
import pytest
import scipy.sparse as sp
from families import draw
from numpy.linalg import norm
from oracles import Svd, dense, warns_of_rank
from test_promise import CASES, as_if_large, check_rank

import sparsebasis as sb
from sparsebasis._core import memory
from sparsebasis._factor.frontal import schedule
from sparsebasis._solve import orthogonal


def check_factors(A, found):
    Q, R = found.Q @ np.eye(found.rank), dense(found.R)
    assert np.allclose(Q.conj().T @ Q, np.eye(found.rank), 0, 1e-13)
    assert np.array_equal(R, np.triu(R)) and (R.diagonal().real > 0).all() and not R.diagonal().imag.any()
    size = abs(A[:, found.columns]).max(axis=0, initial=0)
    assert (abs(Q @ R - A[:, found.columns]) <= 1e-13 * size).all()
    assert np.allclose(found.Q.H @ np.eye(len(A)), Q.conj().T, 0, 1e-13)
    return Q


@pytest.mark.parametrize("part", range(2))
def test_every_basis_holds_or_warns(part):
    for seed in range(part, CASES // 3, 2):
        case = draw(seed)
        svd, A = Svd(case.A, case.options.get("rtol")), case.A.astype(np.result_type(case.A, float))
        with pytest.MonkeyPatch.context() as patch:
            as_if_large(patch, seed)
            found, warned = warns_of_rank(lambda case=case: sb.qr(case.A, **case.options))
            operator, doubted = warns_of_rank(
                lambda case=case: sb.null_space_operator(case.A, method="orthonormal", **case.options)
            )
        Q, Z, allowed = check_factors(A, found), operator @ np.eye(operator.shape[1]), 30 * svd.rtol + 3e-13
        if not warned:
            check_rank(case, svd, found.rank, False)
            assert norm(A - Q @ (Q.conj().T @ A), 2) <= allowed * svd.norm, seed
        assert np.allclose(Z.conj().T @ Z, np.eye(Z.shape[1]), 0, 1e-13)
        if not doubted:
            check_rank(case, svd, len(Z) - Z.shape[1], False)
            assert not Z.size or norm(A @ Z, 2) <= allowed * svd.norm, seed


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("unit", [1, 1j])
def test_large_fronts(monkeypatch, workers, unit):
    monkeypatch.setattr(schedule, "usable_cores", lambda: workers)
    monkeypatch.setattr(schedule, "_LEAST_SHARED", 1e4)
    rng = np.random.default_rng(0)
    for A in hard.hourglass(512, rng), hard.crossed_effects(250, rng):
        A = A @ sp.diags_array(unit ** rng.random(A.shape[1]))
        found, svd = sb.qr(A, workers=workers), Svd(dense(A))
        check_factors(dense(A), found)
        assert found.rank == svd.rank
        assert np.linalg.cond(dense(found.R)) < 30 / svd.values[svd.rank - 1]


def test_a_wide_matrix_gets_well_conditioned_columns():
    rng = np.random.default_rng(0)
    A = sp.random_array((500, 2000), density=0.01, rng=rng, data_sampler=rng.standard_normal)
    assert np.linalg.cond(dense(sb.qr(A).R)) < 1e5


def test_light_rows_keep_their_digits():
    A = np.random.default_rng(0).standard_normal((30, 10)) * 10.0 ** (np.arange(30)[:, None] // 27 * 20)
    found = sb.qr(A, equilibrate=True)
    assert np.allclose(found.Q @ dense(found.R), A[:, found.columns], 1e-10, 0)


def test_operators_take_every_kind_of_vector_and_are_stored():
    A = sb.gallery.transport(5, 9)
    found, Z = pickle.loads(pickle.dumps((sb.qr(A), sb.null_space_operator(A, method="orthonormal"))))
    assert found == sb.qr(A)
    for operator in found.Q, Z:
        D = operator @ np.eye(k := operator.shape[1])
        for x in np.arange(k), 1j * np.ones((k, 1)), np.ones((k, 0)), np.ones(k, "f4"):
            assert np.allclose(operator @ x, D @ x) and np.allclose(operator.T @ (D @ x), x)
    assert np.allclose(A @ D, 0)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 5)])
def test_rank_zero(shape):
    found, Z = sb.qr(np.zeros(shape)), sb.null_space_operator(np.zeros(shape), method="orthonormal")
    assert (found.Q.shape, found.R.shape, len(found.columns)) == ((shape[0], 0), (0, 0), 0)
    assert np.array_equal(Z @ np.eye(shape[1]), np.eye(shape[1]))


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_sizes(size):
    assert sb.qr([[3 * size], [4 * size]]).R[0, 0] == pytest.approx(5 * size, rel=1e-15, abs=0)


def test_the_check_of_the_span_can_fail(monkeypatch):
    monkeypatch.setattr(orthogonal, "_well_conditioned", lambda *_: np.array([0]))
    with pytest.warns(sb.RankWarning, match="span the matrix only to") as caught:
        sb.qr(np.eye(2))
    assert caught[0].filename == __file__


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="'stable', 'orthonormal', not 'sparse'"):
        sb.null_space_operator([[1, 1]], method="sparse")
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**28)
    with pytest.raises(MemoryError):
        sb.qr(sp.vstack([sp.eye_array(20_000), np.ones((1, 20_000))]))
