"""The caller's columns, weights and units are honoured, or there is an error or a warning."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import boundary_control, chain, greedy_columns, small_integers, span_of, warnings_of
from steering import names, steps, without_lapack, without_svd

import sparsebasis as sb
from sparsebasis._bases.priorities import column_weights
from sparsebasis._core.gate import as_matrix
from sparsebasis._solve import api

# Columns ----------------------------------------------------------------------------------------------------


def test_a_mask_goes_by_its_labels():
    pd = pytest.importorskip("pandas")
    A = pd.DataFrame([[1, 0, 1], [0, 1, 1]], columns=list("abc"))
    mask = pd.Series({"c": False, "a": True, "b": True})
    assert sb.factorize(A, columns=mask).columns.tolist() == [0, 1]
    assert sb.lstsq(A, [1, 3], method="basic", columns=mask).x.tolist() == [1, 3, 0]
    for Z in sb.null_space(A, columns=mask), sb.left_null_space(A.T, rows=mask):
        assert Z.toarray().ravel().tolist() == [-1, -1, 1]
    assert (sb.null_space_operator(A, columns=mask) @ [1]).tolist() == [-1, -1, 1]


@pytest.mark.parametrize("seed", [339, 544, 654])
def test_our_own_basis_is_taken_back_although_its_columns_differ_in_size(seed):
    rng = np.random.default_rng(seed)
    n = int((m := rng.integers(15, 220)) * rng.uniform(1.05, 3))
    A = sp.random_array((m, n), density=4 / m, rng=seed) @ sp.diags_array(10 ** rng.uniform(-4, 4, n))
    columns = sb.column_basis(A := A.astype(np.float32)).columns
    assert np.array_equal(sb.factorize(A, columns=columns).columns, columns)


@pytest.mark.parametrize("equilibrate", [False, True])
def test_given_columns_are_basic_everywhere(equilibrate):
    rng, options = np.random.default_rng(0), {"equilibrate": equilibrate}
    for _ in range(60):
        A = small_integers(rng)
        weights, b = rng.permutation(A.shape[1]), rng.standard_normal(len(A))
        columns = greedy_columns(A, weights)
        free = np.setdiff1d(range(A.shape[1]), columns)
        expected = np.eye(A.shape[1])[:, free]
        expected[columns] = -np.linalg.lstsq(A[:, columns], A[:, free])[0]
        factors, mask = sb.factorize(A, columns=columns, **options), np.isin(range(A.shape[1]), columns)
        for Z in (
            sb.null_space(A, method="fundamental", columns=columns, **options).toarray(),
            sb.null_space(A, method="fundamental", weights=weights, **options).toarray(),
            sb.left_null_space(A.T, method="fundamental", rows=mask, **options).toarray(),
            sb.left_null_space(A.T, method="fundamental", weights=weights, **options).toarray(),
            sb.null_space_operator(A, columns=columns, **options) @ np.eye(len(free)),
            sb.null_space_operator(A, weights=weights, **options) @ np.eye(len(free)),
            factors.null_space(method="fundamental").toarray(),
        ):
            np.testing.assert_allclose(Z, expected, atol=1e-9)
        sparse = sb.null_space(A, columns=columns, **options).toarray()
        np.testing.assert_allclose(sparse, expected @ sparse[free], atol=1e-9)
        assert (sparse[free].diagonal() == 1).all()
        assert np.isclose(np.linalg.det(sparse[free]), 1)
        x = np.zeros(A.shape[1])
        x[columns] = np.linalg.lstsq(A[:, columns], b)[0]
        np.testing.assert_allclose(sb.lstsq(A, b, method="basic", columns=columns, **options).x, x, atol=1e-9)
        np.testing.assert_allclose(factors.solve(b, method="basic"), x, atol=1e-9)
        np.testing.assert_allclose(factors.solve(b), np.linalg.pinv(A, 1e-10) @ b, atol=1e-9)


def test_given_columns_of_a_mesh_cost_one_elimination():
    A = sb.gallery.control_jacobian(10)
    with steps() as lines:
        factors = sb.factorize(A, columns=range(1000))
    assert sum(name.endswith("LU") for name in names(lines)) == 1
    Z = factors.null_space(method="fundamental")
    assert np.array_equal(Z[1000:].toarray(), np.eye(Z.shape[1]))
    assert span_of(A, Z)[1] < 1e-12


def test_a_stored_factorization_keeps_its_columns(monkeypatch):
    A = [[1e-9, 0, 1], [0, 1, 1]]
    stored = pickle.dumps(sb.factorize(A, columns=[0, 2]))
    monkeypatch.setattr(api, "_build", lambda: "a later release")
    factors = pickle.loads(stored)
    assert factors.columns.tolist() == [0, 2]
    np.testing.assert_allclose(factors.null_space(method="fundamental").toarray().ravel(), [1e9, 1, -1])


def test_given_columns_are_not_exchanged_for_a_stable_basis():
    with pytest.warns(sb.RankWarning, match="taken as given"):
        Z = sb.null_space([[1e-3, 1]], method="stable", columns=[0])
    assert Z.toarray().ravel().tolist() == [-1000, 1]


@pytest.mark.parametrize("equilibrate", [False, True])
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ([0, 1, 3], r"dependent \(they are 3, and the rank is 3\): the others give column [01]$"),
        ([0, 1, 2, 3], r"dependent .* column [01]$"),
        ([0, 2, 4], r"dependent .* column 4$"),
        ([0, 2], r"do not span .* they miss includes column 3$"),
        ([], r"do not span"),
        ([0, 2, 2], "repeat column 2"),
        ([0, 2, 5], "holds 5"),
        ([0, 2, -2], "holds -2"),
        ([0.0, 2.0, 3.0], "integer indices"),
        ([True, False], "a mask of length 5"),
        ([[0, 2, 3]], "1-D"),
        ("023", "integer indices"),
    ],
)
def test_columns_at_fault_are_named(columns, message, equilibrate):
    A = np.array([[1, 2, 0, 0, 0], [1, 2, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 1, 0]])
    for call in sb.null_space, sb.null_space_operator, sb.factorize:
        with pytest.raises((ValueError, TypeError), match=message):
            call(A, columns=columns, equilibrate=equilibrate)
    with pytest.raises((ValueError, TypeError), match=message.replace("column", "row")):
        sb.left_null_space(A.T, rows=columns, equilibrate=equilibrate)


def test_columns_that_only_noise_tells_apart_are_dependent():
    A = np.random.default_rng(1).standard_normal((3, 5)).astype(np.float32)
    A[:, 2] = A[:, 0] / 3 + A[:, 1]
    with pytest.raises(ValueError, match="dependent"):
        sb.null_space(A, columns=[0, 1, 2])


def test_arguments_that_exclude_each_other():
    for call, message in (
        (lambda: sb.null_space([[1, 1]], columns=[0], weights=[1, 2]), "not both"),
        (lambda: sb.null_space([[1, 1]], method="orthonormal", columns=[0]), "free variables"),
        (lambda: sb.null_space_operator([[1, 1]], method="orthonormal", weights=[1, 2]), "free variables"),
        (lambda: sb.lstsq([[1, 1]], [1], columns=[0]), "method='basic'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


# Weights ----------------------------------------------------------------------------------------------------


def panel(workers, rng):
    """An intercept, age, sex and three covariates; then effects of worker, firm and year."""
    worker, year = np.divmod(np.arange(10 * workers), 10)
    moves = (rng.random(len(year)) < 0.1) | (year == 0)
    firm = np.unique(rng.integers(0, workers // 10, moves.sum())[np.cumsum(moves) - 1], return_inverse=True)[
        1
    ]
    age, sex = rng.integers(20, 50, workers)[worker] + year, rng.integers(0, 2, workers)[worker]
    effects = [
        sp.csc_array((np.ones(len(year)), (np.arange(len(year)), each))) for each in (worker, firm, year)
    ]
    return sp.hstack(
        [np.c_[np.ones(len(year)), age, sex, rng.standard_normal((len(year), 3))], *effects], format="csc"
    )


@pytest.mark.whole_program
def test_a_large_panel_keeps_its_first_columns():
    X = panel(60_000, np.random.default_rng(0))
    weights = -np.arange(X.shape[1])
    found = sb.column_basis(X, weights)
    assert found.optimal
    assert found.columns[:6].tolist() == [*range(6)]
    assert np.array_equal(sb.redundant_rows(X.T, weights=weights, combinations=False).keep, found.columns)


def test_a_panel_whose_first_rows_leave_no_margin_is_not_counted():
    X = panel(3000, np.random.default_rng(1))
    with steps() as lines:
        rank = sb.matrix_rank(X)
    with steps() as loose:
        assert sb.matrix_rank(X, rtol=float(lines[-1].split("kept ")[1].split(",")[0]) / 6) == rank
    assert ("exchanges" in names(loose), names(loose)[-1]) == (True, "certificate")


@pytest.mark.parametrize(
    "call",
    [
        sb.column_basis,
        sb.null_space,
        sb.null_space_operator,
        lambda A, weights: sb.redundant_rows(A.T, weights=weights),
    ],
)
def test_weights_that_cannot_be_honoured_warn(call):
    A = sp.hstack([chain(100), np.ones((100, 1))])
    with pytest.warns(sb.WeightWarning) as caught:
        call(A, weights=-np.arange(101))
    assert [each.filename for each in caught] == [__file__]
    assert warnings_of(lambda: call(A, weights=None))[1] == []


def test_weights_are_not_warned_of_where_the_caller_has_let_them_go():
    A = boundary_control(30)
    weights = -np.arange(A.shape[1])
    assert warnings_of(lambda: sb.column_basis(A, weights))[1] == ["WeightWarning"]
    assert not sb.column_basis(A, weights, bound=10).optimal
    assert not sb.column_basis(A, weights, method="iterative").optimal
    assert abs(sb.null_space(A, method="stable", weights=weights)).max() <= 10.001


def test_weights_are_proven_in_single_precision():
    rng = np.random.default_rng(2)
    A = rng.standard_normal((200, 12))
    A[:, 5] = A[:, :3] @ rng.random(3)
    A[:, 9] = A[:, 4:8] @ rng.random(4)
    found = sb.column_basis(A.astype(np.float32), -np.arange(12))
    assert (found.col_perm[found.rank :].tolist(), found.optimal) == ([5, 9], True)


def test_the_heavier_basis_is_told_by_the_sum():
    weights = column_weights(as_matrix(np.ones((1, 6))), [2, 3, 4, 1, 2, 1000.0])
    light, heavy = (SimpleNamespace(columns=np.arange(3) + first) for first in (0, 3))
    assert (weights.prefer(heavy, light), weights.prefer(light, heavy)) == (True, False)


# Units ------------------------------------------------------------------------------------------------------

CALLS = [
    sb.matrix_rank,
    sb.column_basis,
    sb.row_basis,
    sb.null_space,
    sb.left_null_space,
    sb.null_space_operator,
    sb.redundant_rows,
    sb.factorize,
    sb.qr,
    lambda A, **options: sb.lstsq(A, np.ones(A.shape[0]), **options),
]


def in_mixed_units():
    rng, flows = np.random.default_rng(3), sb.gallery.grid_incidence(12)[1:]
    yield np.vander(rng.integers(2000, 2021, 30_000) * 1.0, 3)
    yield sp.block_array([[1e9 * sp.eye_array(flows.shape[1]), flows.T], [flows, None]])
    yield sp.block_diag([flows @ flows.T, 1e-16 * flows @ flows.T])


@pytest.mark.parametrize("steer", [lambda patch: None, without_lapack, without_svd])
@pytest.mark.parametrize("call", CALLS)
def test_rank_that_is_lost_to_units_is_warned_of(call, steer, monkeypatch):
    steer(monkeypatch)
    for A in in_mixed_units():
        with pytest.warns(sb.ScalingWarning, match=f"but {A.shape[1]} with equilibrate=True") as caught:
            call(A)
        assert [each.filename for each in caught] == [__file__]
        assert warnings_of(lambda A=A: call(A, equilibrate=True))[1] == []
    assert not issubclass(sb.ScalingWarning, sb.RankWarning)


def test_mixed_units_that_lose_nothing_cost_no_second_elimination():
    rng, A = np.random.default_rng(4), sb.gallery.grid_incidence(30)
    A = A @ sp.diags_array(10.0 ** rng.choice([0, 0, 0, -18], A.shape[1]) + (np.arange(A.shape[1]) < 1000))
    A = sp.hstack([sb.gallery.grid_incidence(30), A])
    with steps() as lines:
        assert warnings_of(lambda: sb.matrix_rank(A)) == (899, [])
    assert names(lines) == ["Markowitz LU", "certificate"]


def test_an_independent_row_is_not_blamed_for_being_small():
    A = [[1e16, 1e16, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    for b, conflicts in ([5e16, 1, 1, 1], [1, 2]), ([2e16, 1, 1, 1], []), ([2e16, 1, 1, 1e30], []):
        found, warned = warnings_of(lambda b=b: sb.redundant_rows(A, b))
        assert (found.conflicts.tolist(), found.consistent, warned) == (
            conflicts,
            not conflicts,
            ["ScalingWarning"],
        )


def test_a_row_of_round_off_that_asks_the_impossible_still_conflicts():
    with pytest.warns(sb.RankWarning, match="row 1 .* may be false"):
        assert sb.redundant_rows([[1, 1], [1e-17, 3e-17]], [1, 5]).conflicts.tolist() == [1]


def test_small_rows_that_contradict_one_another():
    A = [[1e16, 0, 0], [0, 1, 1], [0, 1, 1]]
    assert [sb.redundant_rows(A, [1e16, 1, last]).consistent for last in (1, 2, 1e20)] == [True, False, False]


@pytest.mark.parametrize("call", CALLS)
def test_a_flag_is_no_string(call):
    with pytest.raises(TypeError, match="equilibrate must be True or False"):
        call(np.eye(2), equilibrate="False")


def test_the_default_tolerance_stays_below_the_data():
    assert sb.matrix_rank(np.eye(3000, dtype=np.float16)) == 3000
    values = np.r_[np.ones(200_000), 1e-2, 1e-5].astype(np.float32)
    assert sb.matrix_rank(sp.diags_array(values)) == 200_001


def test_results_say_whether_the_rank_is_clear():
    fading = sp.diags_array(np.logspace(0, -20, 60))
    for call in sb.column_basis, sb.row_basis, sb.redundant_rows, sb.qr, CALLS[-1]:
        assert call(np.eye(3)).clear is True
        assert warnings_of(lambda call=call: call(fading))[0].clear is False
    assert (sb.column_basis(fading, verify=False).clear, sb.exact.column_basis([[1]]).clear) == (None, True)
