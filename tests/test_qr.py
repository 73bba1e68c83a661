"""The damped systems, against dense algebra: each gives log det(A^H A + d^2 I), and solves with it."""

import hard
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import differences, sparse_normal
from steering import names, steps

from sparsebasis._core import memory
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._factor.budget import UNLIMITED, OverBudget
from sparsebasis._factor.frontal import schedule
from sparsebasis._factor.qr.damped import DampedQR
from sparsebasis._factor.scale import scale
from sparsebasis._rank.dense import DenseQR
from sparsebasis._rank.gram import DampedGram
from sparsebasis._rank.shifted import ShiftedLDL


def by_rows(A):
    A = sp.csr_array(A)
    return A[np.diff(A.indptr) > 0]


def check(system, A, damping, workers=1):
    A, n = A.toarray(), A.shape[1]
    _, values, turn = np.linalg.svd(np.r_[A, np.zeros((max(n - len(A), 0), n))], full_matrices=False)
    squares, vectors = values**2 + damping**2, np.random.default_rng(0).standard_normal((n, 3))
    factors = system.factor(damping, workers, Control())
    assert factors.log_det == pytest.approx(np.log(squares).sum(), abs=1e-4)
    assert system.factor(damping, workers, Control(), keep=False).log_det == pytest.approx(factors.log_det)
    expected = turn.conj().T @ (turn @ vectors / squares[:, None])
    assert np.linalg.norm(factors.solve(vectors) - expected) <= 1e-4 * np.linalg.norm(expected)


def patterns(rng):
    m, n = rng.integers(1, 150, 2)
    yield sparse_normal(rng, m + n, n, 3) + np.eye(m + n, n)
    yield np.c_[sparse_normal(rng, m, n, 1), np.ones((m, 1))]  # wide, with empty columns
    yield rng.standard_normal((40 * m, 1 + n // 10))  # reduced some rows at a time
    yield rng.standard_normal((m + 80, 3)) @ rng.standard_normal((3, n + 40))
    yield differences(*rng.integers(2, 7, 3))
    yield sp.block_diag([rng.standard_normal(rng.integers(1, 9, 2)) for _ in range(m)])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_damped_factors_agree_with_the_svd(seed, unit):
    for A in patterns(rng := np.random.default_rng(seed)):
        A = by_rows(A * 1.0)
        A = type(A)((A.data * unit ** rng.random(A.nnz), A.indices, A.indptr), A.shape)
        for damping in 1.0, 1e-7:
            check(DampedQR(A, Control()), A, damping)
            check(DenseQR(A), A, damping)
            if unit == 1 or damping == 1:  # an LU may leave out other rows than columns, and is then refused
                check(DampedGram(A, UNLIMITED, Control()), A, damping)


def test_a_gram_matrix_gives_way_where_its_null_vectors_are_too_many():
    A = by_rows(hard.blur(500, None))
    check(DampedGram(A, UNLIMITED, Control()), A, 1e-7)
    with pytest.raises(OverBudget):
        DampedGram(A, 10**6, Control()).factor(1e-7, 1, Control())


@pytest.mark.parametrize("unit", [1.0, 1j])
def test_long_rows_stay_in_a_border(unit):
    rng, G = np.random.default_rng(0), differences(24, 24)
    A = by_rows(sp.vstack([G[::2], unit ** rng.random((3, G.shape[1])) * rng.random((3, G.shape[1]))]))
    with steps() as lines:
        system = DampedQR(A, Control())
    assert "long rows 3," in lines[0]
    assert system.size < G.shape[1] ** 2 / 10
    check(system, A, 1e-6)


@pytest.mark.parametrize("unit", [1.0, 1j])
def test_long_rows_that_depend_on_one_another_add_no_rank(unit):
    rng = np.random.default_rng(0)
    A = hard.spline_with_hole(900, rng)[:700] * 10 ** rng.uniform(-7, 0, (700, 1))
    A = by_rows(sp.vstack([A, unit ** rng.random((8, 4)) * rng.random((8, 4)) @ rng.normal(size=(4, 900))]))
    values = np.r_[np.linalg.svd(A.toarray(), compute_uv=False), np.zeros(900 - 708)]
    damping = 900 * 2.0**-52 * values[0]
    log_det = DampedQR(A, Control()).factor(damping, 1, Control()).log_det
    assert log_det == pytest.approx(np.log(values**2 + damping**2).sum(), abs=0.05)


def test_long_rows_that_are_far_apart_need_no_border():
    group = sp.vstack([np.ones((1, 50)), sp.eye_array(50)])
    with steps() as lines:
        system = DampedQR(by_rows(sp.kron(sp.eye_array(400), group)), Control())
    assert "long rows 0," in lines[1] and system.size < 100 * system.shape[1]


@pytest.mark.parametrize("workers", [2, 5])
def test_workers_share_subtrees_and_large_fronts(monkeypatch, workers):
    monkeypatch.setattr(schedule, "usable_cores", lambda: workers)
    monkeypatch.setattr(schedule, "_LEAST_SHARED", 1e4)
    A = by_rows(hard.hourglass(730, None) * (1 + 1j * (workers > 2)))
    check(DampedQR(A, Control()), A, 1e-7, workers)


@pytest.mark.parametrize("family", [hard.porous_solid, hard.weak_control, hard.graph_with_hubs, hard.blur])
def test_an_imaginary_shift_agrees_with_the_svd(family):
    A = family(400, np.random.default_rng(1)).astype(float)
    with steps() as lines:
        check(ShiftedLDL(scale(as_matrix(A), None), A, UNLIMITED, Control()), A, 1e-7)
    assert "shifted LDL^T" in names(lines)


def test_a_factor_that_would_not_fit_is_refused(monkeypatch):
    system = DampedQR(by_rows(hard.hourglass(15_000, None)), Control())
    monkeypatch.setattr(memory, "available_bytes", lambda: 30 * 2**20)
    with pytest.raises(MemoryError, match=r"a QR factorization, with [\d,]+ entries"):
        system.factor(1.0, 1, Control())
