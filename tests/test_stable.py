"""Bounded bases, and null bases that are good as a whole, against dense solves and SVDs."""

import numpy as np
import pytest
import scipy.sparse as sp
from hard import survey
from oracles import (
    boundary_control,
    check_basis,
    largest_coefficient,
    small_integers,
    span_of,
    sparse_normal,
    truss,
    warnings_of,
)
from steering import factor, names, steps

import sparsebasis as sb
from sparsebasis._core.control import Control
from sparsebasis._factor import exchange, volume
from sparsebasis._null import spaces, span


def mortar(fine, coarse):
    """Linear elements on two grids of an interval agree, weakly."""
    points = (np.arange(20 * fine) + 0.5) / (20 * fine)
    slave, master = (
        np.array([np.interp(points, np.linspace(0, 1, k + 1), hat) for hat in np.eye(k + 1)])
        for k in (fine, coarse)
    )
    return sp.csc_array(slave @ np.r_[slave, -master].T)


def graded(rng):
    A = sparse_normal(rng, 60, 140, 3) * 10 ** rng.uniform(-3, 3, 140)
    return np.r_[A, A[:5] + A[5:10]]


ILL_BASED = {
    "mortar": lambda rng: mortar(80, 81),
    "stencil": lambda rng: boundary_control(26),
    "graded": graded,
    "complex": lambda rng: graded(rng) * np.exp(6j * rng.random(140)),
    "moments": lambda rng: np.vander(np.linspace(0, 1, 600), 4).T,
    "truss": lambda rng: truss(rng, 5),
}


@pytest.mark.parametrize("name", ILL_BASED)
@pytest.mark.usefixtures("sparse_bases")
def test_bounds_hold_entry_by_entry(name):
    A = sp.csc_array(ILL_BASED[name](np.random.default_rng(0)))
    sparsest = sb.column_basis(A)
    assert largest_coefficient(A, sparsest.rows, sparsest.columns) > 100
    for bound in 100, 10, 1:
        found = sb.column_basis(A, bound=bound)
        check_basis(A, found)
        assert (found.rank, found.clear) == (sparsest.rank, True)
        assert largest_coefficient(A, found.rows, found.columns) <= bound * (1 + 1e-8)
        assert found.nnz == sparsest.nnz if found.optimal else found.nnz >= sparsest.nnz
    assert np.array_equal(sb.row_basis(A.T, bound=1).rows, found.columns)
    dropped = sb.redundant_rows(A.T, bound=2)
    assert abs(dropped.combinations).max() <= 2 + 1e-8
    assert abs(dropped.combinations @ A.T[dropped.keep] - A.T[dropped.drop]).max() <= 1e-11 * abs(A).max()


@pytest.mark.parametrize("name", ILL_BASED)
def test_conditions(name):
    A = sp.csc_array(ILL_BASED[name](np.random.default_rng(0)))
    condition, miss = span_of(A, sb.null_space(A))
    assert condition <= 1e6
    assert miss <= 1e-9
    Z, found = sb.null_space(A, method="stable"), sb.column_basis(A, bound=10)
    assert span_of(A, Z)[0] <= 1e3
    assert np.array_equal(Z[found.col_perm[found.rank :]].toarray(), np.eye(Z.shape[1]))
    x = np.random.default_rng(1).standard_normal(Z.shape[1])
    np.testing.assert_allclose(sb.null_space_operator(A, method="stable") @ x, Z @ x, atol=1e-8)
    assert abs(sb.factorize(A).null_space(method="stable")).max() <= 10 + 1e-8
    assert abs(sb.left_null_space(A.T, method="stable")).max() <= 10 + 1e-8


def test_a_bound_costs_no_weight_where_it_holds_and_little_elsewhere():
    A = np.array([[1e-3, 0, 0, 1, 0.5], [0, 1, 0, 0, 0], [0, 0, 1, 1, 0]])
    assert sb.column_basis(A, -np.arange(5), bound=1e4) == sb.column_basis(A, -np.arange(5))
    assert sb.column_basis(A, -np.arange(5), bound=10).columns.tolist() == [1, 2, 3]
    assert sb.column_basis(A, [9, 9, 9, 1, 2], bound=10).columns.tolist() == [1, 2, 4]
    assert sb.column_basis([[1e-3, 0.2, 1]], [3, 2, 1], bound=10).columns.tolist() == [1]


def test_small_matrices_of_every_shape():
    rng = np.random.default_rng(2)
    for A in [np.zeros((0, 3)), np.zeros((2, 2)), np.eye(2), *(small_integers(rng) for _ in range(100))]:
        found = sb.column_basis(A, rng.integers(0, 9, A.shape[1]), bound=1)
        assert found.rank == (np.linalg.matrix_rank(A) if A.size else 0)
        assert not found.rank or largest_coefficient(A, found.rows, found.columns) <= 1 + 1e-9


@pytest.mark.parametrize("wide", [False, True])
def test_a_mesh(wide, monkeypatch):
    """With few null vectors it keeps its factors."""
    A, calls = sb.gallery.free_solid(8, 7, 6), []
    A = A[:-60] if wide else A
    monkeypatch.setattr(exchange, "refactored", lambda *a, go=exchange.refactored: calls.append(1) or go(*a))
    with steps() as lines:
        found = sb.column_basis(A, bound=1.5)
    assert {"multifrontal LU", "exchanges"} <= {*names(lines)}
    assert bool(calls) == wide
    assert largest_coefficient(A, found.rows, found.columns) <= 1.5 + 1e-6


def test_coefficients_are_in_the_callers_units():
    rng = np.random.default_rng(3)
    plain, units = sparse_normal(rng, 30, 70, 5), 10 ** rng.uniform(-12, 12, 70)
    found = sb.column_basis(plain * units, bound=10, equilibrate=True)
    coefficients = np.linalg.solve(plain[found.rows][:, found.columns], plain[found.rows])
    coefficients[abs(coefficients) < 1e-11] = 0
    assert abs(coefficients * units / units[found.columns, None]).max() <= 10.001
    assert span_of(plain * units, sb.null_space(plain * units, equilibrate=True))[0] <= 1e6


def test_a_bound_that_is_not_met_is_warned_of(monkeypatch):
    monkeypatch.setattr(volume.Exchanger, "_exchanged", lambda *_: None)
    with pytest.warns(sb.RankWarning, match=r"reaches 1e\+03, above the bound of 10"):
        assert sb.column_basis([[1e-3, 0, 1], [0, 1, 1]], bound=10).rank == 2


@pytest.mark.parametrize("bound", [0.5, -1, np.nan, "10", True, [10]])
def test_bad_bounds(bound):
    for call in sb.column_basis, sb.row_basis, sb.redundant_rows:
        with pytest.raises((ValueError, TypeError), match=r"^bound"):
            call(np.eye(2), bound=bound)


def test_a_bound_needs_the_values():
    with pytest.raises(ValueError, match="verify=False"):
        sb.column_basis(np.eye(2), bound=10, verify=False)


@pytest.mark.parametrize("method", ["sparse", "fundamental", "stable"])
@pytest.mark.parametrize("seed", range(4))
def test_the_span_is_null_in_rounded_and_noisy_data(seed, method):
    rng = np.random.default_rng(seed)
    noisy = truss(rng, 4)
    noisy.data *= 1 + 1e-8 * rng.standard_normal(noisy.nnz)
    for A, rtol in (survey(120, rng).T, None), (noisy, 1e-6):
        Z, warned = warnings_of(lambda A=A, rtol=rtol: sb.null_space(A, method=method, rtol=rtol))
        assert not warned
        assert span_of(A, Z)[1] <= 10 * (rtol or max(A.shape) * 2.0**-23)


def test_vectors_that_are_each_null_but_miss_a_direction_are_replaced(monkeypatch):
    A = np.array([[1.0, 1, 1, 1]])

    def nearly_parallel(found, control):
        return spaces.Vectors(sp.csc_array([[1, 1, 1], [-1, -1, 0], [0, 1e-8, 0], [0, 0, -1]]), found.free)

    monkeypatch.setattr(spaces, "sparse_basis", nearly_parallel)
    condition, miss = span_of(A, sb.null_space(A, rtol=1e-7))
    assert condition < 100
    assert miss < 1e-7


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("nullity", "factors_the_matrix"), [(3, False), (150, True)])
def test_a_span_is_measured_where_its_bound_is_loose(nullity, factors_the_matrix, dtype):
    """The vectors are tiny in their free rows, and well conditioned all the same."""
    rng = np.random.default_rng(0)
    N = 1e5 * rng.standard_normal((200, 2 * nullity)).view(complex)
    N = N if dtype is complex else N.real
    A, Z = np.hstack([1e5 * np.eye(200), -1e5 * N]), sp.csc_array(np.vstack([N, np.eye(nullity)]))
    inspector = span.Inspector(factor(A).scaled, span.Quality(1e4, 1e-9), 1000, Control())
    with steps() as lines:
        found = inspector.quality(span.Vectors(Z, 200 + np.arange(nullity)))
    factored = [line.split(",")[0] for line in lines if "QR" in line]
    assert factored == [f"dense damped QR: {200 + nullity} x {200 if factors_the_matrix else nullity}"]
    assert span_of(A, Z)[0] <= found.condition <= 1e4


def test_a_poor_span_on_given_columns_is_warned_of():
    rng = np.random.default_rng(4)
    A = rng.standard_normal((6, 12))
    A[:, 5] = A[:, :5] @ rng.standard_normal(5) + 1e-11 * A[:, 5]
    with pytest.warns(sb.RankWarning, match="span is inaccurate"):
        Z = sb.null_space(A, method="fundamental", columns=range(6))
    assert span_of(A, Z)[1] > 1e-9
    assert np.array_equal(Z[6:].toarray(), np.eye(6))


def test_a_search_that_does_not_pay_stops():
    """No null vector of a dense matrix can be shortened."""
    rng = np.random.default_rng(5)
    with steps() as lines:
        Z = sb.null_space(rng.standard_normal((40, 4000)))
    assert Z.nnz == 41 * 3960
    assert names(lines).count("pool") <= 1
    assert sum(float(line.split("work ")[1].split(",")[0]) for line in lines if "triangular" in line) < 2e8


def test_a_few_long_vectors_cost_no_further_elimination():
    A = survey(6000, np.random.default_rng(6)).astype(float)
    with steps() as lines:
        warnings_of(lambda: sb.null_space(A))
    assert "triangular null basis" in names(lines)
    assert "other block" not in names(lines)


def test_qr_gets_well_conditioned_columns():
    A = boundary_control(26)
    assert np.linalg.cond(sb.qr(A).R.toarray()) < 1e3 * np.linalg.cond(A.toarray())
