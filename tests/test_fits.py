"""Each route to a solution, taken by a matrix that needs it; weights and damping. Nothing is steered."""

import hard
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.linalg import norm
from oracles import Svd, dense, warns_of_rank
from scipy.sparse.linalg import lsmr
from steering import names, steps
from test_solve import exact_solution

import sparsebasis as sb
from sparsebasis._core import memory
from sparsebasis._solve import solver


def hubs(n, rng):
    """Adjacency in a graph whose leaves share their hubs."""
    ends = (n * rng.random((2, n)) ** 4).astype(int)
    A = sp.coo_array((np.ones(n), ends), (n, n))
    return sp.csr_array((A + A.T).sign())


def noisy_product(n, rng):
    A = sp.csr_array(hard.hourglass(n, rng))
    A.data *= 1 + 1e-9 * rng.standard_normal(A.nnz)
    return A


def with_long_rows(n, rng):
    return sp.vstack([hard.hourglass(n, rng), rng.random((3, n))])


ROUTES = {
    "small": (lambda n, rng: rng.random((n, 9)) @ rng.random((9, 40)), 60, None, "dense least squares"),
    "dense": (lambda n, rng: rng.random((n, 9)) @ rng.random((9, 40)), 600, None, "dense SVD"),
    "narrow": (hard.free_solid, 1000, None, "dense null basis"),
    "sparse null vectors": (hubs, 1500, None, "sparse null basis"),
    "wide": (lambda n, _: sb.gallery.grid_incidence(25), 0, None, "damped Gram matrix"),
    "long rows": (with_long_rows, 729, None, "damped QR"),
    "LSMR": (lambda n, _: sb.gallery.transport(60, n), 200, None, "LSMR trial"),
    "noise": (noisy_product, 729, 1e-7, "damped QR"),
    "no gap": (hard.blur, 700, None, "damped QR"),
    "no gap, and a long row": (hard.blur_with_sum, 700, None, "damped QR"),
    "no gap, and wide": (lambda n, rng: hard.blur(n, rng)[: n - 99], 800, None, "damped QR"),
}


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("route", ROUTES)
def test_route_against_the_svd(route, unit):
    (family, n, rtol, step), rng = ROUTES[route], np.random.default_rng(0)
    A = sp.csr_array(family(n, rng)) * unit
    D, b = dense(A), rng.standard_normal(A.shape[0])
    with steps() as lines:
        found, warned = warns_of_rank(lambda: sb.lstsq(A, b, rtol=rtol))
    assert step in names(lines[-3:]), lines
    svd = Svd(D, rtol)
    assert found.residual == pytest.approx(norm(b - D @ found.x), rel=1e-2, abs=1e-9)
    if svd.is_clear:
        best = np.linalg.pinv(D, svd.rtol) @ b
        assert not warned and norm(found.x - best) <= 1e-10 * norm(best)
    else:
        assert warned and found.residual <= norm(b - D @ np.linalg.lstsq(D, b, 10 * svd.rtol)[0])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("damp", [0, 1e-9])
def test_a_long_row_may_be_all_that_fixes_a_level(transposed, damp):
    A = sp.vstack([sb.gallery.grid_incidence(60).T, np.ones((1, 3600))], format="csr")
    A = A.T if transposed else A
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    with steps() as lines:
        x = sb.lstsq(A, b, damp=damp).x
    assert "long rows 1" in "".join(lines)
    assert norm(x - lsmr(A, b, 0, 1e-15, 1e-15, 0, 10**5)[0]) <= 1e-9 * norm(x)


def test_null_vectors_that_are_nearly_dependent_are_not_used():
    rng, A = np.random.default_rng(3), sp.csr_array(sb.gallery.grid_incidence(26).T, dtype=float)
    A.data *= 1 + 1e-11 * rng.standard_normal(A.nnz)
    best = np.linalg.lstsq(dense(A), b := rng.standard_normal(1300), 1e-15)[0]
    assert norm(warns_of_rank(lambda: sb.lstsq(A, b, method="basic").x)[0] - best) <= 5e-4 * norm(best)


def test_many_floating_bodies_are_solved_with_the_lu():
    K, b = sb.gallery.free_solid(20, 20), np.random.default_rng(0).standard_normal((60, 882))
    with steps() as lines:
        x = sb.lstsq(sp.block_diag([K] * 60), b.ravel()).x
    assert "sparse null basis" in names(lines) and not any("52920 x 52920, damp" in line for line in lines)
    assert norm(x - (b @ np.linalg.pinv(dense(K), 1e-11)).ravel()) <= 1e-10 * norm(x)


def test_a_smooth_signal_is_recovered_without_a_gap():
    A, x = hard.blur(700, None), np.sin(np.pi * np.arange(1, 701) / 701) ** 8
    for M in A, A[:650], A[:, :650]:
        found = warns_of_rank(lambda M=M: sb.lstsq(M, M @ x[: M.shape[1]]))[0]
        assert found.residual < 1e-10 * norm(x) and norm(found.x[:600] - x[:600]) < 1e-2 * norm(x)


@pytest.mark.parametrize("weight", [1e8, 1e16, 1e30])
@pytest.mark.parametrize("with_sum", [False, True])
def test_heavy_rows_are_constraints_at_any_weight(weight, with_sum):
    rng, H = np.random.default_rng(0), sp.csr_array(sb.gallery.grid_incidence(22).T[:, 1:])
    C = sp.vstack([(H.T @ H)[rng.random(483) < 0.3], np.ones((1 * with_sum, 483))], format="csr")
    z, c = rng.standard_normal(H.shape[0]), rng.standard_normal(C.shape[0])
    start, Z = np.linalg.pinv(dense(C), 1e-11) @ c, scipy.linalg.null_space(dense(C))
    best = start + Z @ np.linalg.lstsq(H @ Z, z - H @ start)[0]
    weights = np.r_[np.ones(len(z)), np.full(len(c), weight**2)]
    with steps() as lines:
        found = sb.lstsq(sp.vstack([H, C]), np.r_[z, c], weights=weights, equilibrate=True)
    assert "keeps STIFF" in lines[-1]
    assert norm(found.x - best) <= 1e-10 * norm(best)


def test_lsmr_goes_on_where_the_factors_do_not_fit(monkeypatch):
    A = hard.hourglass(15_000, None)
    factors, x = sb.factorize(A), A.T @ np.random.default_rng(0).standard_normal(A.shape[0])
    monkeypatch.setattr(memory, "available_bytes", lambda: 50 * 2**20)
    with steps() as lines:
        y = factors.solve(x, adjoint=True)
    assert "MemoryError" in lines[-2] and "converged True" in lines[-1]
    assert norm(A.T @ y - x) <= 1e-11 * norm(x)


def test_the_block_serves_a_noisy_matrix_whose_inverse_does_not_fit(monkeypatch):
    def refuse(*_):
        raise MemoryError

    A = noisy_product(512, rng := np.random.default_rng(0))
    best = np.linalg.pinv(dense(A), 1e-7) @ (b := rng.standard_normal(A.shape[0]))
    monkeypatch.setattr(solver, "pseudo_inverse", refuse)
    assert 1e-10 < norm(sb.factorize(A, rtol=1e-7).solve(b) - best) / norm(best) < 1e-5


@pytest.mark.parametrize("size", [3, 25])
@pytest.mark.parametrize("unit", [1, 1j])
def test_weights_and_damping_agree_with_the_stacked_problem(size, unit):
    rng, G = np.random.default_rng(size), sb.gallery.grid_incidence(size) * unit
    for A in G, G.T, G @ G.T:
        (m, n), given = A.shape, A.copy()
        b, weights = rng.standard_normal((m, 2)), rng.random(m) * 100 * (rng.random(m) < 0.9)
        for damp in 0, 1e-9, 0.3, 1e4:
            found = sb.lstsq(A, b, weights=weights, damp=damp)
            U, values, Vh = np.linalg.svd(np.sqrt(weights)[:, None] * dense(A), full_matrices=False)
            kept = values > 1e-11 * values[0]
            gains = np.where(kept, values / (values**2 + damp**2 + ~kept), 0)[:, None]
            best = Vh.conj().T @ (gains * (U.conj().T @ (np.sqrt(weights)[:, None] * b)))
            assert (found.rank, found.x.shape) == (kept.sum(), (n, 2))
            assert norm(found.x - best) <= 1e-8 * norm(best)
            assert np.allclose(found.residual**2, weights @ abs(b - A @ found.x) ** 2)
        assert (A != given).nnz == 0


def test_damping_is_lsmrs_and_needs_no_gap():
    A, b = hard.blur(700, None), np.random.default_rng(0).standard_normal(700)
    assert np.allclose(sb.lstsq(A, b, damp=0.5).x, lsmr(A, b, 0.5, 1e-13, 1e-13)[0], 0, 1e-10)
    with pytest.warns(sb.RankWarning, match="is unclear"):
        sb.lstsq(A, b, damp=1e-14)


def test_damping_in_mixed_units():
    rng = np.random.default_rng(0)
    A, b = rng.integers(-3, 4, (12, 6)) * 2.0 ** np.arange(0, 60, 10), rng.standard_normal(12)
    best = exact_solution(np.r_[A, 0.5 * np.eye(6)], np.r_[b, np.zeros(6)])[0]
    assert np.allclose(sb.lstsq(A, b, damp=0.5, equilibrate=True).x, best, 1e-10, 0)


def test_weights_of_any_size_and_by_label():
    assert sb.lstsq([[1e200], [1e200]], [1e200, 5e200], weights=[3e300, 1e300]).x == pytest.approx([2])
    assert sb.lstsq([[1], [1]], [1, 5], weights=[0, 0]).x.tolist() == [0]
    assert sb.lstsq([[1], [1]], [1, 5], weights=[False, True]).x == pytest.approx([5])
    pd = pytest.importorskip("pandas")
    A, weights = pd.DataFrame([[1], [1]], ["a", "b"]), pd.Series({"b": 1, "a": 3})
    assert sb.lstsq(A, [1, 5], weights=weights).x == pytest.approx([2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, -2]}, r"weights\[1\] is -2.0; weights must not be negative"),
        ({"weights": [np.nan, 1]}, r"weights\[0\] is nan"),
        ({"weights": [1, 1, 1]}, r"weights must have shape \(2,\)"),
        ({"weights": [1j, 1]}, "real numbers"),
        ({"weights": [10**400, 1]}, "too large"),
        ({"damp": -1}, "damp must be finite, and 0 or more"),
        ({"damp": np.nan}, "damp must be finite"),
        ({"damp": "1"}, "damp must be a number"),
        ({"damp": 1e200}, "times the norm of A"),
        ({"damp": 1, "method": "basic"}, "only one solution"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.lstsq(np.ones((2, 3)), [1, 2], **options)
