"""Factorizations in a solver's loop: new values, single passes, inertia, determinants and a stated rank."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import hard
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import boundary_control, curl, dense, differences, small_integers, sparse_normal, weighted_square
from scipy.linalg import null_space
from scipy.sparse.linalg import cg, splu
from steering import names, steps, through_fronts, without_lapack

import sparsebasis as sb
from sparsebasis._solve import api

FRESH = {"Markowitz LU", "multifrontal LU", "structured LU", "LU analysis"}


@pytest.fixture(params=["Markowitz", "fronts"])
def engine(request, monkeypatch):
    (through_fronts if request.param == "fronts" else without_lapack)(monkeypatch)


def rescaled(rng, A, share, unit=1.0, alike=False):
    """Other values of the same rank. If both sides are scaled `alike`, a Hermitian matrix stays so."""
    left, right = (1 + unit * share * rng.uniform(-1, 1, size) for size in A.shape)
    return sp.diags_array(left) @ sp.csc_array(A) @ sp.diags_array(left.conj() if alike else right)


def systems(rng):
    G, solid = differences(6, 7), sb.gallery.free_solid(2, 2, 2)
    saddle = sp.block_array([[sp.eye_array(G.shape[0]), G], [G.T, None]])
    square = sparse_normal(rng, 70, 70, 3) + 4 * np.eye(70)
    yield from (square, square * (1 + 2j), solid, saddle, weighted_square(rng, curl(3, 3, 2)), G, G.T)
    yield from (rescaled(rng, saddle, 0.5, 1j, True), solid[rng.permutation(solid.shape[0])], square[:50])
    yield from (small_integers(rng) for _ in range(10))


def check_solutions(factors, A, rng, **options):
    inverse = np.linalg.pinv(dense(A), 1e-11)
    for adjoint, M in (False, inverse), (True, inverse.conj().T):
        b = rng.standard_normal((M.shape[1], 2)) @ [1, 1j * rng.integers(2)]
        b = b if b.imag.any() else b.real
        assert np.allclose(factors.solve(b, adjoint=adjoint, **options), M @ b, atol=1e-9 * abs(M).max())


# Refactor ---------------------------------------------------------------------------------------------------


@pytest.mark.parametrize("equilibrate", [False, True])
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_new_values_keep_the_block_and_need_no_search(engine, equilibrate, unit):
    rng = np.random.default_rng(0)
    for A in systems(rng):
        factors = first = sb.factorize(A, equilibrate=equilibrate)
        first.refactor(A)
        for alike in A.shape[0] == A.shape[1], False:
            with steps() as log:
                factors = factors.refactor(B := rescaled(rng, A, 0.1, unit, alike))
            assert not FRESH & set(names(log)) or factors.rank == 0, log
            assert (factors.rank, factors.clear) == (np.linalg.matrix_rank(B.toarray()), True)
            assert np.array_equal(factors.rows, first.rows) and np.array_equal(factors.columns, first.columns)
            for refine in True, False:
                check_solutions(factors, B, rng, refine=refine)
            for Z, M in (
                (factors.null_space(), B),
                (factors.left_null_space(method="fundamental"), B.T.conj()),
            ):
                assert Z.shape[1] == M.shape[1] - factors.rank
                assert abs(dense(M @ Z)).max(initial=0) <= 1e-11 * abs(dense(Z)).max(initial=0)
        check_solutions(first, A, rng)


@pytest.mark.parametrize("seed", range(3))
def test_any_values_within_the_pattern_get_their_own_rank(engine, seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        P = sp.csr_array(rng.random(rng.integers(1, 12, 2)) < rng.uniform(0.1, 0.8))
        values = rng.integers(-1, 2, (6, P.nnz)) * rng.choice([1, 1, 1, 1e-3], (6, 1))
        series = [sp.csr_array((each, P.indices, P.indptr), P.shape) for each in values]
        factors = first = sb.factorize(series[0])
        for A in series[1:]:
            for factors in first.refactor(A.toarray()), factors.refactor(A):  # noqa: B020
                assert factors.rank == np.linalg.matrix_rank(A.toarray())
                check_solutions(factors, A, rng, refine=False)


@pytest.mark.parametrize("tall", [True, False])
def test_a_design_keeps_its_triangle(tall):
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 160, (7000, 5)) + 160 * np.arange(5)
    A = sp.csr_array((np.ones(levels.size), levels.ravel(), np.arange(0, levels.size + 1, 5)))
    A = A if tall else A.T
    with steps() as log:
        first = sb.factorize(A)
        factors = first.refactor(B := rescaled(rng, A, 0.1))
    assert names(log).count("structured LU") == 1 and "Markowitz LU" not in names(log)
    assert factors.rank == 796 and np.array_equal(factors.columns, first.columns)
    x = factors.solve(b := B @ rng.standard_normal(B.shape[1]), method="basic", refine=False)
    assert np.allclose(B @ x, b)
    Z = factors.null_space() if tall else factors.left_null_space()
    assert Z.shape[1] == 4 and abs((B if tall else B.T) @ Z).max() < 1e-10
    B.data[:] = rng.uniform(1, 2, B.nnz)
    assert first.refactor(B).rank == 800


def test_a_mesh_loses_and_regains_its_rank():
    K = sb.gallery.free_solid(7, 7, 7)
    held = sb.factorize(K + sp.eye_array(K.shape[0]), workers=2)
    free = held.refactor(K)
    assert (free.rank, free.refactor(2 * K).rank) == (K.shape[0] - 6,) * 2
    assert free.refactor(K + sp.eye_array(K.shape[0])).rank == held.rank == K.shape[0]


@pytest.mark.parametrize("tiny", [0, 1e-14, 1e-9])
def test_an_unstable_pivot_gives_way(tiny):
    first = sb.factorize([[4.0, 1], [1, 3]])
    for A in [[tiny, 1], [1, tiny]], [[1, tiny], [tiny, 1]]:
        assert np.allclose(
            np.array(A) @ first.refactor(A).solve([0.3, 0.7], refine=False), [0.3, 0.7], 1e-12, 0
        )


def test_a_poor_block_gives_way_unless_its_columns_were_given():
    chosen = sb.factorize([[1.0, 1.0]])
    A = np.where(np.arange(2) == chosen.columns[0], 1e-4, 1.0)[None]
    assert chosen.refactor(A).columns != chosen.columns
    given = sb.factorize([[1.0, 1.0]], columns=[0])
    assert given.refactor([[1e-9, 1]]).columns == [0]
    with pytest.raises(ValueError, match="dependent"):
        given.refactor([[0, 1]])


def test_an_unclear_rank_is_counted_again_on_the_old_block():
    rng = np.random.default_rng(0)
    with pytest.warns(sb.RankWarning):
        first = sb.factorize(A := hard.blur(300, rng))
    with pytest.warns(sb.RankWarning), steps() as log:
        factors = first.refactor(2 * A)
    assert not factors.clear and np.array_equal(factors.columns, first.columns)
    assert "block at the counted rank" not in names(log)


def test_lost_scales_are_found_again():
    A = sp.diags_array([1.0, 1.0]).tocsc()
    assert sb.factorize(A, equilibrate=True).refactor(np.diag([1e-30, 1])).rank == 2
    with pytest.warns(sb.ScalingWarning):
        assert sb.factorize(A).refactor(np.diag([1e-30, 1])).rank == 1


def test_stored_zeros_belong_to_the_pattern_and_to_its_order():
    rng, order = np.random.default_rng(0), np.random.default_rng(1).permutation(1600)
    A = sp.csr_array(weighted_square(rng, differences(39, 39)) + sp.eye_array(1600))[order][:, order].tocoo()
    start = sp.coo_array(((A.row == A.col) * 1.0, A.coords))
    for first in sb.factorize(start), pickle.loads(pickle.dumps(sb.factorize(start.tocsr()))):
        first.refactor(start)
        with steps() as log:
            factors = first.refactor(A)
        assert not FRESH & set(names(log)) and factors._solver.factored.block.size < 30 * A.nnz
        assert np.allclose(A @ factors.solve(np.ones(1600), refine=False), 1)


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (np.eye(3), r"shape \(3, 3\), but the factors are of \(2, 2\)"),
        ([[1, 0], [5, 1]], r"A\[1, 0\] is 5.0, but lies outside the pattern"),
        (sp.csr_array([[1, np.nan], [0, 1]]), r"A\[0, 1\] is nan"),
    ],
)
def test_refusals_leave_the_old_factors(A, cause):
    factors = sb.factorize(sp.csc_array([[2, 1], [0, 1]]))
    with pytest.raises(ValueError, match=cause):
        factors.refactor(A)
    assert (
        factors.solve([3, 1]).tolist() == factors.refactor([[3, 0], [0, 1]]).solve([3, 1]).tolist() == [1, 1]
    )


def test_a_frame_must_keep_its_labels():
    frame = pytest.importorskip("pandas").DataFrame([[1.0, 2], [3, 4]], columns=["a", "b"])
    with pytest.raises(ValueError, match="columns have other labels"):
        sb.factorize(frame).refactor(frame[["b", "a"]])


def test_threads_share_a_factorization_and_the_values_are_copied(engine):
    rng, A = np.random.default_rng(0), sb.gallery.free_solid(3, 3, 3) + sp.eye_array(192)
    series, first = [rescaled(rng, A, 0.1) for _ in range(8)], sb.factorize(A)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(first.refactor, series))
    for B, factors in zip(series, found, strict=True):
        expected = np.linalg.solve(B.toarray(), np.ones(192))
        B.data[:] = 0
        assert np.allclose(factors.solve(np.ones(192)), expected)


def test_a_pickle_of_the_second_release_refactors():
    state = sb.factorize(np.eye(2)).__getstate__() | {"build": "0.1.0"}
    state = {
        key: state[key] for key in "matrix epsilon rtol equilibrate workers labels build factors".split()
    }
    (old := api.Factorization.__new__(api.Factorization)).__setstate__(state)
    assert (old.refactor(np.diag([2, 0])).rank, old.inertia) == (1, (2, 0, 0))


@pytest.mark.parametrize("equilibrate", [False, True])
@pytest.mark.parametrize("rows", [8, 40])
def test_null_bases_follow_the_values(engine, equilibrate, rows):
    rng = np.random.default_rng(0)
    A = sp.csc_array(sparse_normal(rng, rows, 50, 4) + np.eye(rows, 50))
    first = sb.factorize(A, columns=sb.column_basis(A, bound=10).columns, equilibrate=equilibrate)
    change = 1e-3 * A.data * rng.standard_normal(A.nnz)
    series = [sp.csc_array((A.data + k * change, A.indices, A.indptr), A.shape) for k in range(25)]
    for method in "fundamental", "orthonormal":
        bases = [dense(first.refactor(B).null_space(method=method)) for B in series]
        assert abs(np.diff(bases, axis=0)).max() < 0.02 * abs(bases[0]).max()
    assert np.allclose(bases[-1].T @ bases[-1], np.eye(50 - rows)) and np.allclose(series[-1] @ bases[-1], 0)


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_tangent_keeps_its_direction_where_the_block_turns_singular(unit):
    factors, tangents = sb.factorize([[unit, 1e-3]]), []
    for angle in np.linspace(1e-3, 7, 500):
        factors = pickle.loads(pickle.dumps(factors.refactor([[unit * np.cos(angle), np.sin(angle)]])))
        tangents.append(factors.null_space(method="orthonormal"))
        assert np.array_equal(tangents[-1], factors.null_space(method="orthonormal"))
    assert abs(np.diff(tangents, axis=0)).max() < 0.02


def test_an_interior_point_method_settles_on_fronts():
    rng, G = np.random.default_rng(0), sb.gallery.grid_incidence(60)[1:]
    powers = rng.uniform(-1, 1, G.shape[1])
    series = [sp.block_array([[sp.diags_array(10 ** (k * powers)), G.T], [G, None]]) for k in range(7)]
    factors = sb.factorize(series[0], equilibrate=True)
    with steps() as log:
        for K in series[1:]:
            factors, b = factors.refactor(K), K @ np.ones(K.shape[0])
            assert factors.inertia == (*G.shape[::-1], 0)
            assert np.allclose(factors.solve(b, refine=False), 1)
    assert "Markowitz LU" not in names(log) and names(log).count("multifrontal LU") == 1


@pytest.mark.parametrize("n", [6, 200])
def test_a_lone_orthonormal_vector_has_a_fixed_sign(n):
    rng = np.random.default_rng(0)
    vector = rng.standard_normal(n)
    found = []
    for _ in range(8):
        A = np.diff(np.eye(n)[rng.permutation(n)], axis=0) / vector
        found.append(sb.null_space(A, method="orthonormal"))
    assert np.allclose(found, found[0]) and np.allclose(abs(found[0]), abs(null_space(A)))


# One pass ---------------------------------------------------------------------------------------------------


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("equilibrate", [False, True])
def test_one_pass_gives_the_refined_solution(engine, equilibrate, size):
    rng = np.random.default_rng(0)
    for A in systems(rng):
        factors = sb.factorize(size * A, equilibrate=equilibrate)
        for count in 0, 1, 40:
            for method in "basic", "minimum-norm":
                b = rng.standard_normal((A.shape[0], count))
                before, x = b.copy(), factors.solve(b, method=method, refine=False, progress=count > 1)
                assert np.allclose(size * x, size * factors.solve(b, method=method)) and (b == before).all()


def test_a_poor_block_does_not_spoil_one_pass():
    A = np.array([[1e-11, 1, 0], [0, 0, 1]])
    A = np.array([[0.6, 0.8], [-0.8, 0.6]]) @ A * [1, 1 / 3, 1]
    x = sb.factorize(A, columns=[0, 2]).solve([1, 2], refine=False)
    assert abs(x - np.linalg.pinv(A) @ [1, 2]).max() < 1e-9


def test_grown_factors_get_a_second_pass():
    k, rng = 90, np.random.default_rng(0)
    shift = sp.eye_array(k, k=1) + sp.eye_array(k, k=1 - k)
    flows = sp.csr_array(sp.kron(shift, sp.eye_array(k)) + sp.kron(sp.eye_array(k), shift))
    flows.eliminate_zeros()
    flows.data = rng.uniform(0.2, 1, flows.nnz)
    A = sp.csc_array(sp.diags_array(1.05 * flows.sum(1)) - flows)
    b = rng.standard_normal(k * k)
    assert abs(sb.factorize(A).solve(b, refine=False) - splu(A).solve(b)).max() < 1e-10


def test_the_pseudo_inverse_preconditions():
    rng, G = np.random.default_rng(0), differences(19, 19)
    operator = pickle.loads(pickle.dumps(sb.factorize(L := G.T @ G).pinv))
    assert np.allclose(operator @ np.eye(400), np.linalg.pinv(L.toarray(), rtol=1e-10))
    K, iterates = G.T @ sp.diags_array(rng.uniform(1, 2, G.shape[0])) @ G, []
    x = cg(K, b := K @ rng.standard_normal(400), M=operator, rtol=1e-10, callback=iterates.append)[0]
    assert np.allclose(K @ x, b) and len(iterates) < 20
    A = rng.standard_normal((3, 5)) + 1j
    assert np.allclose(sb.factorize(A).pinv.H @ np.eye(5), np.linalg.pinv(A).conj().T)


@pytest.mark.parametrize(("b", "cause"), [([1, np.inf], r"b\[1\] is inf"), ([1], r"must have shape \(2,\)")])
def test_one_pass_checks_its_input(b, cause):
    with pytest.raises(ValueError, match=cause):
        sb.factorize(np.eye(2)).solve(b, refine=False)


# Inertia and determinant ------------------------------------------------------------------------------------


def hermitian(rng):
    C, solid = boundary_control(6), sb.gallery.free_solid(2, 2, 2)
    H, twice = sp.diags_array(rng.normal(1, 1, C.shape[1])), sp.vstack([C, C[:5]])
    wide = sparse_normal(rng, 30, 45, 2)
    for A in (
        *(sp.block_array([[H, each.T], [each, None]]) for each in (C, twice)),
        sp.block_array([[None, sp.csr_array(wide)], [sp.csr_array(wide.T), None]]),
        *(solid, -solid, solid - 1.3 * sp.eye_array(81), sp.csr_array((3, 3))),
    ):
        yield from (A, rescaled(rng, A, 0.9, 1j, True), A.astype(complex))


def signs(A):
    values = np.linalg.eigvalsh(dense(A))
    least = 1e-10 * abs(values).max()
    return (values > least).sum(), (values < -least).sum(), (abs(values) <= least).sum()


@pytest.mark.parametrize("steer", [through_fronts, without_lapack, lambda _: None])
def test_inertia_agrees_with_the_eigenvalues(steer, monkeypatch):
    steer(monkeypatch)
    rng = np.random.default_rng(0)
    for A in hermitian(rng):
        factors, units = sb.factorize(A), sp.diags_array(10 ** rng.uniform(-9, 9, A.shape[0]))
        assert factors.inertia == sb.factorize(units @ A @ units, equilibrate=True).inertia == signs(A)
        assert factors.refactor(-A).inertia == signs(-A)
        assert sb.factorize(1e-200 * A).inertia.zero == A.shape[0] - factors.rank


def test_a_hermitian_mesh_has_one_factor_and_shows_its_inertia():
    K = sb.gallery.free_solid(7, 7, 7)
    A = rescaled(np.random.default_rng(0), K - 1.3 * sp.eye_array(K.shape[0]), 0.9, 1j, True)
    with steps() as log:
        factors = sb.factorize(A)
        assert factors.inertia == signs(A)
    assert names(log) == ["LU analysis", "multifrontal LU", "certificate"] and "symmetric True" in log[0]
    check_solutions(factors, A, np.random.default_rng(0), refine=False)


def test_fading_eigenvalues_keep_their_sign(engine):
    points = np.linspace(0, 1, 60)
    with pytest.warns(sb.RankWarning):
        inertia = sb.factorize(np.exp(-30 * np.subtract.outer(points, points) ** 2)).inertia
    assert inertia.negative == 0 and 20 < inertia.positive < 30


@pytest.mark.parametrize(
    ("A", "cause"),
    [([[1, 2], [3, 1]], "is not the conjugate"), ([[1, 1j], [1j, 1]], "conjugate"), ([[1, 2]], "shape")],
)
def test_only_a_hermitian_matrix_has_an_inertia(A, cause):
    with pytest.raises(ValueError, match=cause):
        _ = sb.factorize(A).inertia


@pytest.mark.parametrize("equilibrate", [False, True])
def test_the_determinant_agrees_with_numpy(engine, equilibrate):
    rng = np.random.default_rng(0)
    for A in (*hermitian(rng), *systems(rng)):
        if A.shape[0] != A.shape[1]:
            with pytest.raises(np.linalg.LinAlgError, match="square"):
                sb.factorize(A).slogdet()
            continue
        for B in A, 1e150 * sp.csr_array(A)[rng.permutation(A.shape[0])], 1j * A:
            factors = sb.factorize(B, equilibrate=equilibrate)
            is_singular = np.linalg.matrix_rank(dense(A)) < A.shape[0]
            for each in factors, factors.refactor(B):
                assert np.allclose(
                    each.slogdet(), (0, -np.inf) if is_singular else np.linalg.slogdet(dense(B))
                )
    assert sb.factorize(np.zeros((0, 0))).slogdet() == (1, 0)


# A stated rank ----------------------------------------------------------------------------------------------


@pytest.mark.parametrize("noise", [0, 1e-14, 1e-12, 1e-7])
@pytest.mark.parametrize("k", [3, 7])
def test_a_stated_rank_sees_through_noise(noise, k):
    rng, K = np.random.default_rng(0), sp.csc_array(sb.gallery.free_solid(k, k, k))
    n = K.shape[0]
    A = K + noise * sp.diags_array(rng.uniform(1, 2, n))
    first, b = sb.factorize(A, rank=n - 6), K @ rng.standard_normal(n)
    expected = np.linalg.lstsq(A.toarray(), b, 1e-6)[0]
    for factors in first, first.refactor(A), pickle.loads(pickle.dumps(first)).refactor(A):
        assert (factors.rank, factors.clear, factors.null_space().shape) == (n - 6, True, (n, 6))
        assert np.allclose(factors.solve(b), expected, atol=1e-5)


def test_a_stated_rank_keeps_what_the_tolerance_would_drop():
    A = np.diag(np.r_[np.ones(999), 1e-14])
    assert np.allclose(sb.factorize(A, rank=1000).solve(A.diagonal()), 1)
    assert sb.factorize([[1, 1, 0], [1, 1 + 1e-9, 0]], rank=1, columns=[1]).columns == [1]


def test_any_rank_of_fading_values_is_met_or_refused():
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((20, 20)))[0] for _ in "UV")
    for rank in range(1, 20):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert sb.factorize(U * 0.2 ** np.arange(20) @ V, rank=rank).rank == rank
        assert [each.category for each in caught] == [sb.RankWarning]


@pytest.mark.parametrize(
    ("A", "options", "cause"),
    [
        (np.eye(3), {"rank": 2}, "no gap at the rank 2"),
        (np.eye(3), {"rank": 0}, "no gap at the rank 0"),
        (np.ones((3, 3)), {"rank": 2}, "does not have the rank 2"),
        (np.zeros((3, 3)), {"rank": 1}, "does not have the rank 1"),
        (np.eye(3), {"rank": 4}, "from 0 to 3"),
        (np.eye(3), {"rank": 2.0}, "integer"),
        (np.eye(3), {"rank": 3, "rtol": 0.1}, "not both"),
        (np.eye(3), {"rank": 3, "columns": [0]}, "1 basic columns"),
    ],
)
def test_a_rank_that_cannot_be(A, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sb.factorize(A, **options)
