"""Small matrices take short routes, which must answer as the general ones do."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_basis, check_duals, greedy_columns, small_integers, warnings_of
from scipy.optimize import linear_sum_assignment
from steering import names, steps, without_lapack

import sparsebasis as sb
from sparsebasis._matching.costs.small import small_assignment


def test_each_takes_one_step():
    A, b = sp.csc_array(np.triu(np.ones((5, 8)))), np.ones(5)
    with steps() as log:
        sb.matrix_rank(A), sb.lstsq(A, b), sb.left_null_space(A, method="orthonormal"), sb.row_basis(A)
    assert names(log) == ["dense SVD", "dense least squares", "dense SVD", "dense greedy LU"]


def drawn(rng):
    A = small_integers(rng) * rng.choice([1, 1j, 1e-200, 1e200, 1e-25])
    A = A * 10.0 ** (rng.choice([0, 0, 3, 10]) * rng.uniform(-1, 1, A.shape[1]))
    return rng.choice([np.asarray, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array])(A), A


@pytest.mark.parametrize("seed", range(3))
def test_the_general_routes_agree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    for _ in range(80):
        (A, D), b = drawn(rng), rng.standard_normal((12, 2)) * rng.choice([1, 1j, 1e-50, 0])
        calls = (
            lambda A=A: sb.matrix_rank(A),
            lambda A=A, b=b: D @ sb.lstsq(A, b[: A.shape[0]]).x,  # noqa: B023
            lambda A=A, b=b: sb.lstsq(A, b[: A.shape[0], 0]).residual,
            lambda A=A: (Z := sb.left_null_space(A, method="orthonormal")) @ Z.conj().T,
            lambda A=A: sb.column_basis(A).rank,
        )
        for call in calls:
            short, warned = warnings_of(call)
            with monkeypatch.context() as patch:
                without_lapack(patch)
                general, also_warned = warnings_of(call)
            if not (warned or also_warned):
                assert np.allclose(short, general, 1e-5, 1e-5 * (abs(b).max() if call in calls[1:3] else 1))


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_the_dense_basis_is_the_heaviest(unit):
    rng, taken = np.random.default_rng(0), 0
    for _ in range(100):
        A = small_integers(rng)
        weights = rng.integers(-3, 4, A.shape[1])
        with steps() as log:
            found = sb.column_basis(unit * A / 7, weights)
        check_basis(A, found)
        assert found.optimal and found.weight == weights[greedy_columns(A, weights)].sum()
        if names(log)[:1] == ["dense greedy LU"] and "certificate" not in names(log):
            taken, B = taken + 1, A[found.rows][:, found.columns]
            assert found.condition == pytest.approx(np.linalg.cond(B, 1))
    assert taken > 80


def test_round_off_after_the_last_pivot_is_no_doubt():
    rng = np.random.default_rng(0)
    with steps() as log:
        found = sb.column_basis(rng.standard_normal((30, 28)) @ rng.standard_normal((28, 30)), -np.arange(30))
    assert found.columns.tolist() == list(range(28)) and names(log) == ["dense greedy LU", "dense SVD"]


def test_corrupt_and_changing_input():
    A = sp.csr_array(np.eye(3))
    A.indices[2] = 7
    for call in sb.matrix_rank, lambda A: sb.lstsq(A, np.ones(3)):
        with pytest.raises(ValueError, match="corrupt"):
            call(A)
        with pytest.raises(ValueError, match=r"A\[0, 1\] is nan"):
            call(sp.csc_array([[1, np.nan, 0]] * 3))
    twice = sp.csr_array((np.int8([64] * 4), [0] * 4, [0, 4]), (1, 1))
    assert sb.lstsq(twice, [256]).x == [1]


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("dtype", [float, np.float32, np.int64, np.uint8, bool])
def test_dense_assignments(maximize, dtype):
    rng = np.random.default_rng(0)
    for _ in range(100):
        C = (rng.choice([0, 100]) + rng.choice([2, 99]) * rng.random(rng.integers(1, 14, 2))).astype(dtype)
        C = C.T if rng.random() < 0.5 else C
        found, (rows, columns) = sb.assignment(C, maximize=maximize), linear_sum_assignment(C, maximize)
        assert small_assignment(C, maximize) or dtype in (bool, np.uint8, np.int64)
        assert found.cost == pytest.approx(C[rows, columns].astype(float).sum(), 1e-14)
        assert type(found.cost) is type(sb.assignment(sp.coo_array(C[:1, :1] + C.dtype.type(1))).cost)
        check_duals(C.astype(type(found.cost)), found, maximize=maximize)


@pytest.mark.parametrize(
    "C",
    [
        [[np.inf, 1], [1, 2]],
        [[np.nan, 1], [1, 2]],
        [[1, 1], [np.nan, 2]],
        [[2**60, 1], [1, 2]],
        [[1e-300, 0], [0, 0]],
        [[-1e12, 1e-3], [2e-3, 2e12]],
        np.outer(range(200), range(200)),
    ],
)
def test_other_costs_are_left_to_the_solver(C):
    assert small_assignment(np.array(C), False) is None
