"""Solutions and orthonormal null spaces: against an SVD and, in mixed units, rational arithmetic."""

import collections
import copy
import functools
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from families import draw, integers, network
from numpy.linalg import norm
from oracles import dense, warns_of_rank
from test_promise import CASES, Svd, as_if_large

import sparsebasis as sb
from sparsebasis._core import memory
from sparsebasis._factor.budget import UNLIMITED
from sparsebasis._rank import systems
from sparsebasis._rank.gram import DampedGram
from sparsebasis._solve import block, inverse, projection, solver

WAYS = ("as it comes", "bases", "sparse bases", "rows", "whole", "Gram", "LSMR", "stiff")


def steer(patch, way):
    """Treat small matrices in one of the ways that are meant for large ones."""
    if way == "bases":
        patch.setattr(projection, "BATCH", 10**6)
    elif way != "as it comes":
        patch.setattr(block, "is_narrow", lambda side: not side.nullity)
        patch.setattr(block, "sparse_work", lambda _: 0 if way == "sparse bases" else UNLIMITED)
        patch.setattr(systems, "suits_lapack", lambda *_: False)
    if way == "whole":
        patch.setattr(solver, "_is_rough", lambda *_: True)
    if way == "LSMR":
        patch.setattr(solver, "is_narrow", lambda side: side.length % 2)
    if way == "Gram":
        patch.setattr(systems.Systems, "_chosen", lambda self, c: DampedGram(self.upright.T, UNLIMITED, c))
        patch.setattr(systems.Systems, "work", lambda *_: 10**6)
    if way == "LSMR":
        patch.setattr(inverse, "FRONTS_LEAST_ENTRIES", 0)
        patch.setattr(inverse, "_FIRST_STEPS", 300)
    if way == "stiff":
        patch.setattr(projection, "LOOSE", np.inf)
        patch.setattr(projection, "STIFF", 0)


def check_fit(solve, M, svd, rng, equilibrated):
    """Without a gap: no worse than a truncated SVD at ten times the tolerance, or than x = 0."""
    U = np.linalg.svd(M, full_matrices=False)[0][:, : svd.above(10 * svd.rtol + 1e-13)]
    b = np.c_[rng.standard_normal(len(M)), M @ rng.standard_normal(M.shape[1]) / svd.norm]
    allowed = 1.001 * norm(b - U @ (U.conj().T @ b), axis=0) + 2e-2 * norm(b, axis=0)
    for method in "minimum-norm", "basic":
        left = norm(b - M @ warns_of_rank(lambda method=method: solve(b, method=method))[0], axis=0)
        assert (left <= (1 + 1e-9) * norm(b, axis=0)).all(), f"{method}: worse than 0"
        assert equilibrated or (left <= allowed).all(), f"{method}: {left} for {allowed}"


def check_solutions(solve, M, basic, noise, rng, tally):
    """Within the bounds of perturbation theory, for a change of the matrix by `noise`."""
    (U, values, Vh), rank = np.linalg.svd(M), len(basic)
    b = np.c_[rng.standard_normal(len(M)), M @ rng.standard_normal(M.shape[1])]
    best = Vh[:rank].conj().T @ (U[:, :rank].conj().T @ b / values[:rank, None])
    condition, left = values[0] / values[rank - 1], norm(b - M @ best, axis=0)
    for method in "minimum-norm", "basic":
        x, warned = warns_of_rank(lambda method=method: solve(b, method=method))
        tally["false warning" if warned and condition < 1e8 else "other"] += 1
        if method == "basic":
            assert not np.delete(x, basic, 0).any()
            error, bound = M @ (x - best), values[0] * norm(x, axis=0) + condition * left + norm(b, axis=0)
        else:
            error, bound = x - best, condition * (norm(best, axis=0) + condition * left / values[0])
        assert warned or (norm(error, axis=0) <= noise * bound).all(), method


def check_null_spaces(factors, M, adjoint, svd):
    call = factors.left_null_space if adjoint else factors.null_space
    for method in "orthonormal", "sparse":
        Z, warned = warns_of_rank(lambda method=method: dense(call(method=method)))
        assert Z.shape == (M.shape[1], M.shape[1] - factors.rank)
        if method == "orthonormal":
            assert np.allclose(Z.conj().T @ Z, np.eye(Z.shape[1]), 0, 1e-13)
        Z = Z / abs(Z).max(axis=0)
        assert warned or (norm(M @ Z, axis=0) <= max(10 * svd.rtol, 1e-13) * svd.norm * norm(Z, axis=0)).all()


def check_case(seed, least_noise, tally):
    case, rng = draw(seed), np.random.default_rng(seed)
    svd, A = Svd(case.A, case.options.get("rtol")), case.A.astype(np.result_type(case.A, float))
    factors, warned = warns_of_rank(lambda: sb.factorize(case.A, **case.options))
    assert factors.clear != warned
    values, scaled = np.r_[np.inf, svd.values, 0][factors.rank :], case.options["equilibrate"]
    if not scaled:
        assert not svd.norm or factors.gap[0] <= (values[0] + 1e-15) * svd.norm, "gap"
        assert factors.gap[1] >= (values[1] - 1e-15) * svd.norm, "gap"

    def at_once(b, method):
        return sb.lstsq(case.A, b, method=method, **case.options).x

    solves = [(functools.partial(factors.solve, adjoint=True), A.conj().T, factors.rows)]
    solves.append((factors.solve, A, factors.columns) if seed % 4 else (at_once, A, factors.columns))
    for solve, M, basic in solves:
        if not factors.clear:
            check_fit(solve, M, svd, rng, scaled)
        elif factors.rank == svd.rank > 0:
            check_solutions(solve, M, basic, max(least_noise, 300 * values[1], svd.rtol * scaled), rng, tally)
            check_null_spaces(factors, M, M is not A, svd)
    tally["unclear"] += not factors.clear


@pytest.mark.parametrize("way", WAYS)
def test_every_solution_holds_or_warns(way):
    tally, failures = collections.Counter(), []
    for seed in range(WAYS.index(way), CASES, len(WAYS)):
        with pytest.MonkeyPatch.context() as patch:
            as_if_large(patch, seed)
            steer(patch, way)
            try:
                check_case(seed, 1e-11 if way == "LSMR" else 1e-13, tally)
            except AssertionError as error:
                failures.append(
                    f"seed {seed}, {draw(seed).name}, {draw(seed).options}: {error}".split("\n")[0]
                )
    print(dict(tally), *failures, sep="\n")
    assert not failures
    assert tally["unclear"] and tally["false warning"] < (0.02 if way == "LSMR" else 0.01) * tally["other"]


def some_solution(A, b):
    """Of a consistent system of fractions."""
    rows, pivots = np.c_[A, b], []
    for j in range(A.shape[1]):
        if len(below := np.flatnonzero(rows[len(pivots) :, j] != 0)):
            k, i = len(pivots), len(pivots) + below[0]
            rows[[k, i]] = rows[[i, k]]
            pivot = rows[k] / rows[k, j]
            rows -= np.outer(rows[:, j], pivot)
            rows[k] = pivot
            pivots.append(j)
    x = np.zeros(A.shape[1], object)
    x[pivots] = rows[: len(pivots), -1]
    return x, len(pivots)


def exact_solution(A, b):
    A, b = (np.frompyfunc(Fraction, 1, 1)(np.asarray(each, float)) for each in (A, b))
    fit, rank = some_solution(A.T @ A, A.T @ b)
    return (A.T @ some_solution(A @ A.T, A @ fit)[0]).astype(float), rank


@pytest.mark.parametrize("way", ["bases", "sparse bases", "rows"])
def test_equilibration_keeps_the_callers_lengths(way, monkeypatch):
    steer(monkeypatch, way)
    rng = np.random.default_rng(0)
    for trial in range(60):
        A = (network, integers)[trial % 2](rng)[:12, :14]
        A = A.T if trial % 3 else A
        A = 2.0 ** rng.integers(-14, 14, (len(A), 1)) * A * 2.0 ** rng.integers(-14, 14, A.shape[1])
        b = rng.standard_normal(len(A))
        (best, rank), found = exact_solution(A, b), sb.lstsq(A, b, equilibrate=True)
        assert found.rank == rank
        assert norm(found.x - best) <= 1e-7 * norm(best)


def test_a_stray_entry_that_equilibration_raises():
    A = np.array([[1, 1e-40, 0], [1, 0, 1]])
    assert np.allclose(sb.lstsq(A, [1, 3], equilibrate=True).x, [1, 0, 2])


def dummies(rng, count, *levels):
    return sp.hstack([sp.eye_array(k, format="csr")[rng.integers(0, k, count)] for k in levels], format="csr")


def test_a_regression_on_powers_of_the_year():
    """Centred years span the same columns, and are well conditioned."""
    rng = np.random.default_rng(0)
    D, years, y = dummies(rng, 5000, 60, 9), rng.integers(1990, 2025, (5000, 1)), rng.standard_normal(5000)
    X, centred = (sp.hstack([D, each ** np.arange(1.0, 4)]) for each in (years, (years - 2007) / 17))
    fitted = X @ sb.lstsq(X, y, equilibrate=True, method="basic").x
    assert np.allclose(fitted, centred @ np.linalg.lstsq(dense(centred), y)[0], 0, 1e-7)


@pytest.mark.parametrize("degree", [11, 13])
def test_a_polynomial_is_not_taken_for_stiff(degree):
    rng = np.random.default_rng(33)
    X, y = np.vander(t := rng.random(3000), degree + 1), np.sin(5 * t) + 0.1 * rng.standard_normal(3000)
    best, x = np.linalg.lstsq(X, y, 1e-15)[0], warns_of_rank(lambda: sb.lstsq(X, y).x)[0]
    assert norm(x - best) < 1e-14 * np.linalg.cond(X) * norm(best)


def test_times_in_nanoseconds_keep_the_fit():
    rng = np.random.default_rng(0)
    D, y = dense(dummies(rng, 200, 1, 4, 5)), rng.standard_normal(200)
    start, length = rng.integers(0, 3 * 10**7, 200), rng.integers(0, 10**5, 200)
    X, plain = (
        np.c_[D, 2**30 * (1.7e9 + np.c_[start, start + length]), 2**30 * length],
        np.c_[D, start, length],
    )
    assert np.allclose(X @ sb.lstsq(X, y, equilibrate=True).x, plain @ np.linalg.lstsq(plain, y)[0], 0, 1e-6)


def test_heavy_rows_become_constraints():
    rng = np.random.default_rng(0)
    D, y, heavy = dummies(rng, 3000, 200, 50), rng.standard_normal(3000), np.arange(3000) < 40
    weights = np.where(heavy, 1e10, 1)
    x = sb.lstsq(sp.diags_array(weights) @ D, weights * y, equilibrate=True).x
    C, rest = dense(D[heavy]), dense(D[~heavy])
    start, Z = np.linalg.pinv(C, 1e-11) @ y[heavy], scipy.linalg.null_space(C)
    assert np.allclose(x, start + Z @ np.linalg.lstsq(rest @ Z, y[~heavy] - rest @ start, 1e-10)[0], 0, 1e-9)


def test_noise_does_not_depend_on_the_block():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 20)) @ rng.standard_normal((20, 90)) + 1e-7 * rng.standard_normal((200, 90))
    best = np.linalg.pinv(A, 1e-5) @ (b := rng.standard_normal(200))
    assert norm(sb.lstsq(A, b, rtol=1e-5).x - best) < 1e-11 * norm(best)


@pytest.mark.parametrize("equilibrate", [False, True])
def test_a_dropped_direction_does_not_tilt_a_weak_one(equilibrate):
    """One variable is all but constant, and two are all but equal."""
    x, u, v, y = np.random.default_rng(2).normal(size=(4, 3000))
    A = np.c_[np.eye(3)[np.arange(3000) % 3], 1 + 1e-12 * u, x, x + 1e-8 * v]
    found, best = sb.lstsq(A, y, equilibrate=equilibrate), np.linalg.pinv(A, 1e-11) @ y
    assert found.rank == 5
    assert norm(found.x - best) < 5e-6 * norm(best)


def test_the_checks_can_fail(monkeypatch):
    with pytest.warns(sb.RankWarning, match="x is ill-conditioned"):
        sb.lstsq(H := scipy.linalg.hilbert(10), H @ np.sin(np.arange(10)))
    with pytest.warns(sb.RankWarning, match="x overflows"):
        sb.lstsq([[1e-300]], [1e300])
    monkeypatch.setattr(block, "_is_consistent", lambda *_: np.ones(1, bool))
    with pytest.warns(sb.RankWarning, match="the normal equations miss") as caught:
        sb.factorize([[1], [1]]).solve([0, 1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize("equilibrate", [False, True])
def test_b_orthogonal_to_the_columns(equilibrate):
    for A in (
        sb.gallery.grid_incidence(6),
        sb.gallery.grid_incidence(30) * 1e9,
        sb.gallery.free_solid(7, 7, 7),
    ):
        found = sb.lstsq(A, np.ones(A.shape[0]), equilibrate=equilibrate)
        assert abs(found.x).max() < 1e-10
        assert found.residual == pytest.approx(A.shape[0] ** 0.5)


def test_right_hand_sides_of_every_kind():
    A, rng = sb.gallery.transport(5, 9), np.random.default_rng(0)
    inverse, B = np.linalg.pinv(dense(A), 1e-11), rng.standard_normal((14, 70))
    B[:, ::3], B[:, 1] = dense(A)[:, :24], 0
    for b in B, B[:, 2], B[:, :0], B + 1j * B[::-1], B > 0, B.astype(np.float32), sp.csr_array(B), B.tolist():
        given = copy.deepcopy(b)
        found, b = sb.lstsq(A, given), dense(b)
        assert (found.x.shape, np.array_equal(dense(given), b)) == ((inverse @ b).shape, True)
        assert np.allclose(found.x, inverse @ b)
        assert np.allclose(found.residual, norm(b - A @ found.x, axis=0))
    for size, length in (1e-300, 1e-300), (1e300, 1e300), (1e100, 1e-100):
        assert np.allclose(sb.lstsq(A * size, B * length).x / (length / size), inverse @ B)
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 50)])
def test_rank_zero(shape):
    factors, b = sb.factorize(sp.csr_array(shape)), np.ones(shape[0])
    assert (factors.rank, factors.clear, factors.gap) == (0, True, (np.inf, 0))
    assert factors.solve(b).tolist() == [0] * shape[1]
    assert sb.lstsq(np.zeros(shape), b).residual == pytest.approx(norm(b))
    assert np.array_equal(factors.null_space(method="orthonormal"), np.eye(shape[1]))
    assert factors.left_null_space().shape == (shape[0], shape[0])


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        ([1, 2, 3], {}, r"shape \(2,\), one value for each row"),
        ([1, 2], {"adjoint": True}, "one value for each column"),
        (1, {}, r"has shape \(\)"),
        ([1, np.nan], {}, r"b\[1\] is nan"),
        ([[1, 2], [np.inf, 3]], {}, r"b\[1, 0\] is inf"),
        (["a", "b"], {}, "must hold numbers"),
        ([1, 2], {"method": "qr"}, "method must be"),
        ([1, 2], {"adjoint": "T"}, "True or False"),
    ],
)
def test_refusals(b, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.factorize(np.ones((2, 3))).solve(b, **options)


def test_labels():
    pd = pytest.importorskip("pandas")
    A, b = pd.DataFrame([[1, 0], [0, 2]], ["a", "b"], ["u", "v"]), pd.Series({"b": 4, "a": 1})
    factors = pickle.loads(pickle.dumps(sb.factorize(A)))
    for x in sb.lstsq(A, b).x, factors.solve(b), factors.solve(b.to_frame()).ravel():
        assert x.tolist() == [1, 2]
    assert factors.solve(b.set_axis(["v", "u"]), adjoint=True).tolist() == [1, 2]
    with pytest.warns(UserWarning, match="only some of the matrix's labels"):
        assert sb.lstsq(A, b.set_axis(["B", "a"])).x.tolist() == [4, 0.5]
    assert sb.lstsq(A.astype({"u": bool, "v": "Float64"}), b).x.tolist() == [1, 2]
    with pytest.raises(TypeError, match="A must hold numbers, but its column 'town' starts with 'Ys'"):
        sb.lstsq(A.assign(town="Ys"), b)


@pytest.mark.filterwarnings("error")
def test_repeated_labels():
    pd = pytest.importorskip("pandas")
    days = pd.to_datetime(["2020-01-01", "2020-01-01", "2020-01-02"], utc=True)
    for index in [0, 0, 1], [np.nan, np.nan, 1], days, pd.MultiIndex.from_arrays([days, [*"aab"]]):
        A = pd.DataFrame([[1, 0], [1, 0], [0, 1]], index)
        b = pd.Series([1, 3, 5], A.index)
        for same in b, b.reset_index(drop=True):
            assert np.allclose(sb.lstsq(A, same).x, [2, 5])
        with pytest.warns(UserWarning, match="repeats them in another order"):
            assert np.allclose(sb.factorize(A).solve(b[::-1]), [4, 1])


def test_orthonormal_null_spaces_are_scipys():
    A = sb.gallery.grid_incidence(6) * np.exp(1j * np.arange(60))
    for M in A, A.T, A.real:
        for Q, N in (sb.null_space, M), (sb.left_null_space, M.conj().T):
            Q, best = Q(M, method="orthonormal"), scipy.linalg.null_space(dense(N))
            assert type(Q) is np.ndarray
            assert np.allclose(Q @ Q.conj().T, best @ best.conj().T)


def test_too_many_orthonormal_vectors(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**29)
    with pytest.raises(MemoryError, match=r"orthonormal null vectors .* the other methods"):
        sb.null_space(sb.gallery.transport(300, 300), method="orthonormal")
    with pytest.raises(MemoryError, match="9,000 orthonormal null vectors"):
        sb.factorize(sp.kron(sp.eye_array(9000), np.ones((2, 2)))).left_null_space(method="orthonormal")


@pytest.mark.parametrize("A", [sb.gallery.grid_incidence(30), sb.gallery.free_solid(7, 7, 7)], ids=range(2))
def test_shared_and_stored_factors(A, monkeypatch):
    given, B = A.copy(), np.random.default_rng(0).standard_normal((8, A.shape[0]))
    factors, expected = sb.factorize(given), [sb.lstsq(A, b).x for b in B]
    given.data[:], factors.rows[:] = 0, 0
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(factors.solve, B)), expected)
    factors.null_space(method="orthonormal")[:] = 0
    stored = pickle.dumps(factors)
    with monkeypatch.context() as patch:
        for module, name in (solver, "factor_matrix"), (solver, "pseudo_inverse"), (block, "is_narrow"):
            patch.delattr(module, name)
        assert np.array_equal(pickle.loads(stored).solve(B[0]), expected[0])
    state = factors.__getstate__() | {"build": "an earlier one", "factors": b"of no use"}
    (later := sb.Factorization.__new__(sb.Factorization)).__setstate__(state)
    assert np.allclose(later.solve(B[0]), expected[0])
