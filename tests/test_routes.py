"""Each route to a rank is taken by a matrix that needs it. Nothing is patched, and the log is the witness."""

import os
import re
import tracemalloc

import hard
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import Svd, dense, warns_of_rank
from scipy.interpolate import BSpline
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import svds
from steering import factor, names, python, steps

import sparsebasis as sb
from sparsebasis._core import memory
from sparsebasis._factor.eliminate import Eliminator

RANK, BASIS = sb.matrix_rank, sb.column_basis
ROUTES = {
    "LAPACK": (RANK, hard.dense_kernel, 300, ["dense SVD"]),
    "LAPACK, damped": (RANK, hard.dense_kernel, 1200, ["dense damped QR", "Lanczos"]),
    "Markowitz": (RANK, hard.hourglass, 1000, ["Markowitz LU", "certificate"]),
    "fronts": (RANK, hard.free_solid, 1000, ["multifrontal LU", "certificate"]),
    "triangle and border": (RANK, hard.crossed_effects, 700, ["structured LU", "certificate"]),
    "QR": (RANK, hard.survey, 1200, ["Markowitz LU", "certificate", "damped QR", "Lanczos"]),
    "QR, no gap": (RANK, hard.blur_with_sum, 1200, ["damped QR", "Lanczos", "damped QR"]),
    "carried on": (BASIS, hard.free_beam, 1200, ["damped QR", "block at the counted rank"]),
    "rook fronts": (BASIS, hard.blur, 1200, ["damped QR", "multifrontal LU", "block at the counted rank"]),
    "a second turn": (BASIS, hard.blur_with_sum, 2000, ["Lanczos", "multifrontal LU"]),
    "strict Markowitz": (BASIS, hard.blur, 400, ["dense SVD", "Markowitz LU", "block at the counted rank"]),
    "exchanges": (BASIS, hard.kahan, 70, ["dense SVD", "Markowitz LU", "exchanges"]),
}


def taken(call, A, wanted):
    """The result and whether it warned, once these steps have ended in this order."""
    with steps() as lines:
        result = warns_of_rank(lambda: call(A))
    ended = iter(names(line for line in lines if "gave up" not in line))
    assert all(name in ended for name in wanted), lines
    return result


def check(A, found, warned):
    svd, rank = Svd(dense(A)), getattr(found, "rank", found)
    assert svd.allows(rank, 10 if warned else 1), f"rank {rank}, not {svd.rank}"
    assert not (warned and svd.is_clear), "false warning"
    if isinstance(found, sb.Basis):  # without a gap, no choice of columns need come near the tolerance
        assert Svd(dense(A)[:, found.columns]).values[-1] > svd.rtol / (1e4 if warned else 1e3), "dependent"


@pytest.mark.parametrize("route", ROUTES)
def test_route_against_the_svd(route):
    call, family, n, wanted = ROUTES[route]
    A = family(n, np.random.default_rng(0))
    check(A, *taken(call, A, wanted))


def test_a_block_that_nearly_spans_gets_a_careful_lu():
    A = hard.spline_with_hole(1500, np.random.default_rng(16))
    check(A, *taken(BASIS, A, ["multifrontal LU", "certificate"] * 2))


def test_the_qr_counts_where_delays_defeat_the_shifted_factors():
    A = hard.scattered_kkt(3500, None)
    with steps() as lines:
        rank, warned = warns_of_rank(lambda: RANK(A, rtol=1e-10))
    assert any(line.startswith("shifted") and "gave up" in line for line in lines), lines
    assert "damped QR" in names(lines) and warned
    values = abs(np.linalg.eigvalsh(A.toarray()))
    assert (values > 2e-10 * values.max()).sum() <= rank <= (values > 5e-11 * values.max()).sum()


def test_the_rank_of_a_tall_matrix_needs_no_fronts():
    A = hard.spline_with_hole(2000, np.random.default_rng(0))
    with steps() as lines:
        check(A, *warns_of_rank(lambda: RANK(A)))
    assert "damped QR" in names(lines) and "multifrontal LU" not in names(lines)


@pytest.mark.parametrize("symmetric", [False, True])
def test_many_blocks_are_finished_together(symmetric):
    """Each block is a root of the tree, and leaves some of its columns to the lower pivot tolerances."""
    rng = np.random.default_rng(0)
    U, V = np.linalg.qr(rng.standard_normal((2, 60, 30, 30)))[0]
    values = np.r_[np.ones(20), np.logspace(-6, -9, 7), np.zeros(3)]
    A = sp.block_diag(U * values @ (U if symmetric else V).mT, format="csr")
    found, warned = taken(BASIS, A, ["multifrontal LU", "certificate"])
    assert (found.rank, warned) == (60 * 27, False)
    assert len(factor(A).block.lower.pieces) < 60


def test_a_doubtful_count_does_not_blame_a_block():
    with pytest.warns(sb.RankWarning, match="is unclear"):
        RANK(hard.panel_slopes(5000, np.random.default_rng(0)))


@pytest.mark.parametrize("redundant", [0, 3])
def test_an_expander_is_filtered(redundant):
    """A punctured code: without the end of its staircase, the sparsest columns are no basis."""
    A = hard.parity_checks(40_000, np.random.default_rng(0))[:, :-5]
    A = sp.vstack([A, A[:redundant] + A[redundant : 2 * redundant]])
    assert taken(RANK, A, ["certificate", "Chebyshev filter"]) == (sb.exact.matrix_rank(A), False)


@pytest.mark.parametrize(("size", "warns"), [(0.05, False), (3, True), (300, False)])
def test_the_filter_measures_a_value_near_the_tolerance(size, warns):
    """The last row is orthogonal to all others, so its length is a singular value. The others are large."""
    A = hard.parity_checks(40_000, np.random.default_rng(0))[:, :-5]
    tolerance = 1e-11 * svds(A, 1, v0=np.ones(20_000), tol=1e-2)[1][0]
    found = taken(
        lambda A: RANK(A, rtol=1e-11), sp.block_diag([A, [[size * tolerance]]]), ["Chebyshev filter"]
    )
    assert found == (sb.exact.matrix_rank(A) + (size > 1), warns)


@pytest.mark.parametrize(
    ("spread", "rtol"), [(3e-10, None), (3e-9, None), (1e-3, 1e-7), (1, 1e-3), (1, 1e-2)]
)
def test_a_very_tall_design_is_counted_from_its_gram_matrix(spread, rtol):
    """Twelve markets, each with its null vector, and a variable that is nearly constant."""
    rng, m = np.random.default_rng(0), 24_000
    market, levels = np.arange(m) % 12, rng.integers(0, 30, (2, m))
    effects = [np.eye(360)[30 * market + levels[0]], np.eye(30)[levels[1]], np.eye(12)[market]]
    A = np.column_stack([*effects, np.eye(300)[rng.integers(0, 300, m)], rng.normal(1, spread, m)])
    rank, warned = taken(lambda A: RANK(A, rtol=rtol), sp.csr_array(A), ["damped Gram matrix", "Lanczos"])
    svd = Svd(A, rtol)
    assert svd.allows(rank, 1.5 if warned else 1) and not (warned and svd.is_clear)


def test_a_basis_of_a_design_whose_trend_hides_its_effects():
    """Over 30 years, 1 is a combination of the year and its square to five digits. That is far below a
    tolerance which the square has raised."""
    A = hard.effects_and_trend(8000, np.random.default_rng(0))
    found, warned = taken(BASIS, A, ["damped Gram matrix", "block at the counted rank"])
    assert (found.rank, warned) == (sb.exact.matrix_rank(A) - 1, False)


@pytest.mark.parametrize(
    ("family", "rtol", "rank"), [(hard.word_counts, 1e-6, 5000), (hard.parity_checks, None, 10_000)]
)
def test_care_takes_the_sparsest_columns_of_a_wide_matrix(family, rtol, rank):
    A = family(20_000, np.random.default_rng(0))
    with steps() as lines:
        assert RANK(A, rtol=rtol) == rank
    assert names(lines) == ["Markowitz LU", "certificate"] * 2


def test_markowitz_takes_over_where_delays_defeat_the_fronts():
    A = hard.panel_slopes(20_000, np.random.default_rng(0))
    found = taken(BASIS, A, ["damped QR", "Markowitz LU", "block at the counted rank"])[0]
    assert abs(found.rank - warns_of_rank(lambda: RANK(A))[0]) < 100


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("wide", [False, True])
def test_a_basis_keeps_the_large_columns_beside_dummies_near_the_tolerance(seed, wide):
    """The dummies are the sparser, and as independent; but they do not span a timestamp or an income."""
    rng, (dtype, rtol) = np.random.default_rng(seed), [(float, None), ("f4", None), (float, 1e-6)][seed % 3]
    m, levels = (300, 700) if wide else (900, 200)
    share = rtol or max(m, levels) * np.finfo(dtype).eps
    size = 10 ** rng.uniform(-1, 0.3) / share / m**0.5
    large = size * rng.uniform(0.5, 1.5, (m, 2)) * [1, 0.05]
    A = np.c_[np.eye(levels)[(levels * rng.random(m) ** 2).astype(int)], large].astype(dtype)
    found = warns_of_rank(lambda: BASIS(sp.csr_array(A), rtol=rtol))[0]
    Q = np.linalg.qr(A[:, found.columns].astype(float))[0]
    assert np.linalg.norm(large - Q @ (Q.T @ large)) < 30 * share * np.linalg.norm(large)


def test_a_sparser_basis_does_not_magnify_a_dropped_singular_value():
    """The sparsest columns need coefficients of 1e10, and the first dropped value is 3e-13."""
    knots = np.r_[0, 0, 0, np.linspace(0, 1, 798), 1, 1, 1]
    A = BSpline.design_matrix(np.random.default_rng(9).random(960), knots, 3).toarray()
    Q = np.linalg.qr(A[:, BASIS(sp.csr_array(A)).columns])[0]
    assert np.linalg.norm(A - Q @ (Q.T @ A)) < 1e-8


@pytest.mark.parametrize(
    ("last", "cause"), [([3e-6, 0], "too near to rtol"), ([3e-5, 5e-7], "no clear gap at rtol")]
)
def test_a_warning_names_its_cause(last, cause):
    with pytest.warns(sb.RankWarning, match=cause):
        assert RANK(np.diag([1, *last]), rtol=1e-6) == 2


def test_a_symmetric_solid_is_shifted():
    """The eigenvalues of a cube's Laplacian are sums of three of a path's."""
    path = 2 - 2 * np.cos(np.pi * np.arange(20) / 20)
    values, G = np.add.outer(np.add.outer(path, path), path), hard.cube(8000, sp.eye_array)
    rank, warned = taken(lambda A: RANK(A, rtol=0.01), G.T @ G, ["shifted LDL^T", "Lanczos"])
    assert warned
    assert abs(rank - (values > 0.01 * values.max()).sum()) <= 6


def test_rook_pivots_in_fronts_keep_an_unsymmetric_blur_independent():
    A = sp.diags_array(1 + np.random.default_rng(0).random(2440)) @ hard.blur(2500, None)[30:-30]
    found, warned = taken(BASIS, A, ["damped QR", "multifrontal LU", "block at the counted rank"])
    check(A, found, warned)
    assert found.condition < 1e16


def test_a_rank_that_is_surely_unclear_is_not_counted_at_great_cost():
    """A random matrix fills its R. A block beside it adds one singular value, near the tolerance."""
    R = sp.random_array((12_000, 12_000), density=3 / 12_000, random_state=np.random.default_rng(0))
    R.data += 1
    A = sp.block_diag([R, [[3e-12 * svds(R, 1, v0=np.ones(12_000))[1][0]]]])
    with steps() as lines, pytest.warns(sb.RankWarning, match="is unclear"):
        assert RANK(A, rtol=1e-12) == BASIS(A, rtol=1e-12).rank == structural_rank(A.tocsr())
    assert "QR analysis" in names(lines) and "damped QR" not in names(lines)


def test_a_bisection_finds_the_modes_that_fronts_drop():
    A = hard.weak_control(3600, None)
    with steps() as lines:
        found, warned = taken(BASIS, A, ["Lanczos", "multifrontal LU", "multifrontal LU"])
    assert int(re.search(r"entries (\d+)", lines[-1])[1]) < 10**6, "the sum's row has made the fronts dense"
    values = abs(np.linalg.eigvalsh(A.toarray()))
    values /= values.max() * len(values) * 2.0**-52
    assert warned
    assert (values > 10).sum() <= found.rank <= (values > 0.1).sum()


@pytest.mark.parametrize("seed", range(int(os.environ.get("SPARSEBASIS_CASES", 1200)) // 50))
def test_large_matrices_hold_or_warn(seed):
    rng = np.random.default_rng(seed)
    A = hard.SPARSE[seed % len(hard.SPARSE)](int(rng.integers(620, 900)), rng)
    if rng.random() < 0.3:
        A = sp.diags_array(10 ** rng.uniform(-2, 0, A.shape[0]), dtype=A.dtype) @ A
    if rng.random() < 0.3:
        A = A @ sp.diags_array(np.exp(6j * rng.random(A.shape[1])).astype(np.result_type(A.dtype, 1j)))
    if rng.random() < 0.3:
        A = A[rng.permutation(A.shape[0])[5:]][:, rng.permutation(A.shape[1])]
    A = A.T if rng.random() < 0.4 else A
    for call in RANK, BASIS:
        check(A, *warns_of_rank(lambda call=call: call(A)))


@pytest.mark.parametrize(
    "A", [sb.gallery.transport(90, 120), sb.gallery.free_solid(9, 9, 9)], ids=["LP", "mesh"]
)
def test_a_clear_rank_takes_one_elimination(A):
    with steps() as lines:
        RANK(A)
    assert [name for name in names(lines) if name != "LU analysis"][1:] == ["certificate"]


@pytest.mark.whole_program
def test_small_and_dense_input_loads_no_kernel():
    done = python("""
import sys, numba, numpy as np, scipy.sparse as sp, sparsebasis as sb
A = np.random.default_rng(0).random((400, 300))
print([sb.matrix_rank(each) for each in (A, 1j * A, sp.csr_array(A), sp.eye_array(50), [[1, 2], [2, 4]])])
for module in [module for name, module in sys.modules.items() if name.startswith("sparsebasis")]:
    kernels = [each for each in vars(module).values() if isinstance(each, numba.core.dispatcher.Dispatcher)]
    assert not any(each.signatures for each in kernels)
""")
    assert (done.stdout, done.stderr) == ("[300, 300, 300, 50, 1]\n", "")


@pytest.mark.parametrize("shape", [(1500, 1200), (40_000, 50), (50, 40_000)])
def test_a_dense_array_is_not_copied_twice(shape):
    A = np.random.default_rng(0).random(shape)
    tracemalloc.start()
    rank = RANK(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rank == min(shape)
    assert peak < 1.5 * A.nbytes


def test_a_count_that_does_not_fit_leaves_the_block_in_hand(monkeypatch):
    A = hard.porous_solid(14_000, np.random.default_rng(0))
    counted = warns_of_rank(lambda: RANK(A))[0]
    monkeypatch.setattr(memory, "available_bytes", lambda: 50 * 2**20)
    with pytest.warns(sb.RankWarning, match="too little memory to count"):
        assert abs(RANK(A) - counted) < 100


@pytest.mark.parametrize("engines", [["fronts"], ["fronts", "markowitz"]])
def test_a_repair_that_does_not_fit_leaves_the_other_engine_or_the_block_in_hand(monkeypatch, engines):
    A = hard.free_beam(1200, np.random.default_rng(0))
    A = sp.block_diag([A, hard.kahan(70, None) * abs(A).max()], format="csr")
    refused = []

    def refuse(*arguments):
        refused.append(arguments)
        raise MemoryError

    for engine in engines:
        monkeypatch.setattr(
            Eliminator, {"fronts": "by_fronts_within", "markowitz": "by_strict_markowitz"}[engine], refuse
        )
    with steps() as lines:
        found, warned = warns_of_rank(lambda: BASIS(A))
    assert len(refused) == len(engines) and warned and found.rank > 1200
    assert names(lines).count("block at the counted rank") == 3 - len(engines)
