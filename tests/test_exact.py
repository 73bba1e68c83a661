"""Exact arithmetic, against Gauss-Jordan elimination in Python's integers, and theory."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from families import network
from oracles import curl, dense, pairs_in_blocks, small_integers

import sparsebasis as sb
from sparsebasis._core.control import Control
from sparsebasis._exact import blocks, fields, proof
from sparsebasis._exact.gate import as_integers
from sparsebasis._exact.lifting import are_null
from sparsebasis._factor.markowitz import engine, modular

MODULI = None, 2, 3, 65537, 2**31 - 1
PRIMES = [p for p in range(2**31 - 1, 2**31 - 500, -2) if all(p % k for k in range(3, 46342, 2))]


def whole(A):
    return np.frompyfunc(int, 1, 1)(dense(A))


def pivots(A, modulus=None):
    """The first independent columns, by fraction-free elimination."""
    rows, found, last = whole(A) % modulus if modulus else whole(A), [], 1
    for j in range(rows.shape[1]):
        if len(below := np.flatnonzero(rows[:, j] != 0)):
            pivot, rows = rows[below[0]], np.delete(rows, below[0], 0)
            rows = rows * pivot[j] - np.outer(rows[:, j], pivot)
            rows, last = rows % modulus if modulus else rows // last, pivot[j]
            found.append(j)
    return found


def check_vectors(A, Z, nullity, modulus=None):
    assert (type(Z), Z.dtype, Z.shape) == (sp.csc_array, np.int64, (A.shape[1], nullity))
    assert Z.has_canonical_format
    assert Z.data.all()
    product = whole(A) @ whole(Z)
    assert not (product % modulus if modulus else product).any()
    assert len(pivots(Z, modulus or PRIMES[-1])) == nullity
    assert all(math.gcd(*vector) == 1 for vector in whole(Z).T)
    assert not modulus or 0 <= Z.min() <= Z.max() < modulus if nullity else True


def check(A, modulus, rng, vectors=True):
    entries = whole(A) % modulus if modulus else whole(A)
    rank, given = len(pivots(A, modulus)), pickle.dumps(A)
    assert sb.exact.matrix_rank(A, modulus=modulus) == rank
    for weights in None, rng.integers(-2, rng.choice([2, 99]), A.shape[1]):
        found = sb.exact.column_basis(A, weights, modulus=modulus)
        weights = A.shape[0] + 1 - (entries != 0).sum(axis=0) if weights is None else weights
        order = np.argsort(-weights)
        assert (
            found.weight
            == weights[found.columns].sum()
            == weights[order[pivots(entries[:, order], modulus)]].sum()
        )
        block = entries[found.rows][:, found.columns]
        assert len(pivots(block, modulus)) == found.rank == rank
        assert (found.optimal, found.verified, all(block.diagonal())) == (True, True, True)
    if vectors:
        check_vectors(A, sb.exact.null_space(A, modulus=modulus), A.shape[1] - rank, modulus)
        check_vectors(A.T, sb.exact.left_null_space(A, modulus=modulus), A.shape[0] - rank, modulus)
    assert pickle.dumps(A) == given


def product(rng):
    m, k, n = rng.integers(1, 40), rng.integers(1, 9), rng.integers(1, 40)
    left, right = (rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4) for shape in ((m, k), (k, n)))
    return left @ right


@pytest.mark.parametrize("modulus", MODULI)
@pytest.mark.parametrize("as_if_large", [False, True])
def test_small_matrices(modulus, as_if_large, monkeypatch):
    if as_if_large:
        monkeypatch.setattr(engine, "_LEAST_BATCH", 1)
        monkeypatch.setattr(engine, "BATCH_PER_ROW", 1)
        monkeypatch.setattr(blocks, "FREE_WORK", 0)
        monkeypatch.setattr(blocks, "PROOF_FACTORIZATIONS", 0)
    rng = np.random.default_rng([modulus or 0, as_if_large])
    for trial in range(75):
        A = (network, small_integers, product)[trial % 3](rng)
        check(sp.coo_array(A).asformat(rng.choice(["csr", "csc", "coo"])), modulus, rng)


@pytest.mark.parametrize("modulus", [each for each in MODULI if each != 2])
def test_the_dense_finish(modulus, monkeypatch):
    """Residues of full size, and more steps than one exact product of doubles can take."""
    finishes, rng = [], np.random.default_rng(0)
    monkeypatch.setattr(modular.Modular, "_dense_block", _noted(modular.Modular._dense_block, finishes))
    m, rank, n = 620, 600, 660
    left, right = (np.tril(rng.integers(-1, 2, (k, rank)), -1) + np.eye(k, rank, dtype=int) for k in (m, n))
    A = (left * rng.choice([1, 5**9], rank) @ right.T)[rng.permutation(m)][:, rng.permutation(n)]
    assert sb.exact.matrix_rank(A, modulus=modulus) == rank
    assert finishes
    if modulus:
        Z = sb.exact.left_null_space(A, modulus=modulus)
        assert Z.shape == (m, m - rank)
        assert not (whole(Z[:, :3]).T @ whole(A) % modulus).any()


@pytest.mark.parametrize("modulus", MODULI)
def test_solutions_and_row_bases(modulus):
    rng, refused = np.random.default_rng(1), 0
    for trial in range(40):
        A = whole(small_integers(rng, 14)) * (10**20 + 1 if trial % 5 == 0 else 1)
        (m, n), rank = A.shape, len(pivots(A, modulus))
        b = A @ whole(rng.integers(-9, 9, (n, 2))) if trial % 2 else whole(rng.integers(-9, 9, (m, 2)))
        b = b[:, 0] if trial % 3 else b
        if len(pivots(np.c_[A, b], modulus)) > rank:
            refused += 1
            with pytest.raises(ValueError, match=r"there is no solution.*in rows? \d"):
                sb.exact.solve(A, b, modulus=modulus)
        else:
            x = sb.exact.solve(A, b, modulus=modulus)
            misses = A @ x.astype(object) - b
            assert not (misses % modulus if modulus else misses).any()
            assert (x.shape, x.dtype) == ((n, *b.shape[1:]), np.int64 if modulus else object)
            assert (np.count_nonzero(x, axis=0) <= rank).all()
            assert not modulus or ((x >= 0) & (x < modulus)).all()
        rows = sb.exact.row_basis(A, -np.arange(m), modulus=modulus).rows
        assert rows.tolist() == pivots(A.T, modulus)
    assert 3 < refused < 20


def test_a_solution_with_long_fractions():
    rng = np.random.default_rng(0)
    A, b = rng.integers(-99, 99, (60, 60)), rng.integers(-99, 99, 60)
    x = sb.exact.solve(sp.csr_array(A), b)
    assert (whole(A) @ x == b).all() and x[0].denominator > 10**100


@pytest.mark.parametrize(
    ("b", "message"), [([1], r"shape \(2,\)"), ([1, 0.5], r"b\[1, 0\] is 0.5"), ([1j, 1], "b is complex")]
)
def test_bad_right_hand_sides(b, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.exact.solve(np.eye(2), b, modulus=3)


def _noted(function, calls):
    return lambda *arguments: calls.append(1) or function(*arguments)


def test_screening_modulo_two_misses_nothing():
    """Each of the last rows has one column among thousands, which a random vector misses half the time."""
    rng = np.random.default_rng(0)
    for lone in 5, 200:
        A = sp.block_diag([sb.gallery.transport(40, 50), sp.eye_array(lone)], "csc")
        A = sp.hstack([A[:, :2000], A[:, 2000:] + A[:, :lone]], "csc")[:, rng.permutation(2000 + lone)]
        assert sb.exact.matrix_rank(A, modulus=2) == sb.exact.column_basis(A, modulus=2).rank == 89 + lone


@pytest.mark.parametrize("unlucky", [1, 2, 4])
@pytest.mark.parametrize("cheap_proofs", [True, False])
def test_unlucky_primes(unlucky, cheap_proofs, monkeypatch):
    """The first primes that are drawn divide entries, or minors."""
    monkeypatch.setattr(fields, "random_primes", lambda rng: iter(PRIMES))
    if not cheap_proofs:
        monkeypatch.setattr(proof, "_depend", lambda *_: False)
    bad, rng = math.prod(PRIMES[:unlucky]), np.random.default_rng(0)
    for A in (
        [[bad]],
        [[1, 1], [1, 1 + bad]],
        [[1, 1, 0, 2], [1, 1 + bad, 1, 2]],
        [[bad, 1]],
        [[bad, 0, 1], [0, 1, 1]],
    ):
        check(np.array(A, object), None, rng, vectors=unlucky < 3)
    assert sb.exact.column_basis([[1, 1, 0], [1, 1 + bad, 1]], [3, 2, 1]).columns.tolist() == [0, 1]
    for _ in range(30):
        A = whole(product(rng)[:8, :8])
        A[rng.integers(len(A)), rng.integers(A.shape[1])] += bad
        check(A, None, rng, vectors=unlucky == 1)


def test_a_matrix_of_its_own_primes():
    A = np.array([[1, 1], [1, 1]], object)
    for _ in range(3):
        matrix = as_integers(A)
        A[1, 1] = 1 + math.prod(
            field.prime for field in itertools.islice(fields.fields(matrix, None, None), 50)
        )
        assert (sb.exact.matrix_rank(A), sb.exact.null_space(A).shape) == (2, (2, 0))


@pytest.mark.parametrize("bits", [14, 15, 16, 30, 31, 45, 62, 63])
def test_large_vectors(bits):
    a, b = 2**bits - 1, 2 ** (bits - 1) + 1
    a, b = a // math.gcd(a, b), b // math.gcd(a, b)
    for A in np.array([[a, -b]]), [[a * 7**40, -b * 7**40], [0, 0]]:
        assert abs(sb.exact.null_space(A)).data.tolist() == [b, a]


def test_no_overflow_goes_unnoticed():
    def doubling(n):
        return sp.diags_array([1, -2], offsets=[0, 1], shape=(n, n + 1), dtype=np.int8)

    assert abs(sb.exact.null_space(doubling(62))).data.tolist() == [2**k for k in range(62, -1, -1)]
    for A in doubling(63), doubling(500), [[2**64, 1]], np.array([[-(2**63), 1]]):
        with pytest.raises(OverflowError, match="64-bit"):
            sb.exact.null_space(A)
    assert sb.exact.matrix_rank(doubling(500)) == 500
    assert (
        sb.exact.null_space(np.array([[2**62, 0], [1, 2**62], [0, 4]]).T.astype(np.uint64) * 2, modulus=3).nnz
        == 3
    )


def test_the_echelon_form_may_fit_where_the_sparsest_basis_does_not():
    n = 70
    steps = np.eye(n, dtype=int) - 2 * np.eye(n, k=1, dtype=int)
    full = np.ones((n, n), int) + np.eye(n, dtype=int)
    A = np.hstack([full, full @ steps])
    check_vectors(A, sb.exact.null_space(A), n)


def test_the_check_of_vectors_can_fail():
    matrix = as_integers([[2**32, 2**32, -1]])
    Z = sp.csc_array(np.array([[1, -1, 0], [1, 0, 1], [2**32, 0, 0], [2**30, 0, 2**62]]).T)
    assert are_null(matrix, Z, None, np.ones(4, bool), Control()).tolist() == [True, False, False, True]


def test_short_vectors():
    assert sb.exact.null_space(sb.gallery.grid_incidence(30)).nnz == 4 * 29**2
    for A in curl(5, 5, 5), pairs_in_blocks(9, 4), sb.gallery.transport(30, 40):
        Z, floating = sb.exact.null_space(A), sb.null_space(A)
        assert (Z.shape, (A @ Z).count_nonzero()) == (floating.shape, 0)
        assert Z.nnz < min(1.5 * floating.nnz, sb.null_space(A, method="fundamental").nnz + 1)


def test_a_design():
    rng = np.random.default_rng(0)
    X = sp.hstack([sp.eye_array(k, format="csr")[rng.integers(0, k, 20_000)] for k in (900, 400, 30)])
    assert sb.exact.matrix_rank(X) == sb.exact.column_basis(X).rank == X.shape[1] - 2
    assert set(abs(sb.exact.null_space(X).data)) == {1}


def test_integers_of_every_type():
    pd = pytest.importorskip("pandas")
    large = [[2**60 + 1, 1.0], [2**60, 1.0]]
    for A in (
        large,
        pd.DataFrame(large),
        [[2**63 + 1, -1], [2**63, -1]],
        np.array([[2**64 - 1, 1], [2**64 - 2, 1]], np.uint64),
        sp.csr_array([[1e300, 1], [0, 1]]),
        np.eye(2, dtype=bool),
        np.eye(2, dtype=np.float16),
        [[Fraction(4, 2), 0], [0, 10**400]],
    ):
        assert sb.exact.matrix_rank(A) == 2
    twice = sp.coo_array(([2.0**53, 1, -1], ([0, 0, 0], [0, 0, 1])))
    assert abs(sb.exact.null_space(twice)).data.tolist() == [1, 2**53 + 1]
    assert sb.exact.column_basis(np.eye(2), [1e308, 1e308]).weight == np.inf
    with pytest.raises(ValueError, match=r"A\[1, 0\] is <NA>"):
        sb.exact.matrix_rank(pd.DataFrame({"a": [1, None], "b": [2**60, 1]}, dtype="Int64"))
    assert sb.exact.matrix_rank([[10**400]], modulus=np.int64(5)) == 0


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 3), (9, 2)])
@pytest.mark.parametrize("modulus", [None, 2])
def test_rank_zero(shape, modulus):
    A = np.full(shape, modulus or 0)
    assert sb.exact.matrix_rank(A, modulus=modulus) == sb.exact.column_basis(A, modulus=modulus).rank == 0
    assert sb.exact.null_space(A, modulus=modulus).nnz == shape[1]


@pytest.mark.parametrize(
    ("A", "modulus", "message"),
    [
        (sp.csc_array([[1, 0.5]]), None, r"A\[0, 1\] is 0.5, but exact arithmetic needs integers"),
        ([[1], [Fraction(1, 3)]], 3, r"A\[1, 0\] is 1/3"),
        ([[1, None]], None, r"A\[0, 1\] is None"),
        ([[1j]], None, "complex"),
        ([[np.inf]], None, "is inf"),
        ([["1"]], None, "numbers"),
        ([1, 2], None, "2-D"),
        *(([[1]], each, "not prime") for each in (-3, 0, 1, 4, 2047, 25326001, 46337**2)),
        ([[1]], 2**31 + 11, "too large"),
        ([[1]], 2.0, "must be an integer"),
    ],
)
def test_refusals(A, modulus, message):
    for name in sb.exact.__all__:
        with pytest.raises((ValueError, TypeError), match=message):
            getattr(sb.exact, name)(A, *[[1]] * (name == "solve"), modulus=modulus)


def test_an_array_that_knows_its_field():
    A = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]).view(
        type("GF2", (np.ndarray,), {"characteristic": 2, "order": 2})
    )
    assert sb.exact.matrix_rank(A, modulus=2) == 2
    with pytest.raises(ValueError, match="a field of 2 elements"):
        sb.exact.matrix_rank(A)


def test_primes():
    sieve = [n for n in range(2, 9000) if all(n % k for k in range(2, math.isqrt(n) + 1))]
    assert [*filter(fields.is_prime, range(9000))] == sieve
    assert [*filter(fields.is_prime, range(2**31, 2**31 - 500, -1))] == PRIMES


def test_a_warning_points_here():
    A = np.array([[10**7, 10**7 + 1], [10**7 - 1, 10**7]])
    with pytest.warns(sb.RankWarning, match=r"sparsebasis\.exact"):
        sb.matrix_rank(A)
    with pytest.warns(sb.RankWarning) as caught:
        sb.matrix_rank(A / 7)
    assert "exact" not in str(caught[0].message)


def test_a_frame_of_objects_is_judged_by_their_values():
    pd = pytest.importorskip("pandas")
    A = pd.DataFrame({"a": pd.Series([np.array(1), 1], dtype=object), "b": [1, 2]})
    assert sb.exact.matrix_rank(A) == 2
    with pytest.raises(ValueError, match=r"A\[0, 0\] is None"):
        sb.exact.matrix_rank(A.assign(a=pd.Series([None, 1], dtype=object)))
