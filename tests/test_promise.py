"""The whole promise, against a dense SVD. SPARSEBASIS_CASES sets the number of cases, for a long run."""

import collections
import functools
import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from families import draw
from oracles import Svd, largest_coefficient, span_of, warnings_of, warns_of_rank
from scipy.sparse.csgraph import structural_rank
from steering import through_fronts, without_lapack, without_svd

import sparsebasis as sb

CASES, PARTS = int(os.environ.get("SPARSEBASIS_CASES", 1100)), 10
# Whatever their scaling, these have nothing but round-off in their null spaces.
EXACTLY_SINGULAR = "network", "integers", "product", "solid", "maxwell", "flow"


def check_rank(case, svd, rank, warned):
    if not case.options["equilibrate"]:
        assert svd.allows(rank, 10 if warned else 1), f"rank: {rank}, not {svd.rank}"
        assert not (warned and svd.is_clear), "false warning"
        return
    assert rank >= svd.rank or not svd.is_clear, f"rank lost: {rank}, not {svd.rank}"
    plain, words = Svd(case.plain), set(case.name.split()[1:])
    assert rank <= structural_rank(sp.csr_array(case.A)), f"rank {rank} is above the pattern's"
    if case.name.split()[0] in EXACTLY_SINGULAR and words <= {"rows", "columns", "complex"}:
        assert rank <= plain.rank, f"rank made up: {rank}, not {plain.rank}"
    if plain.above(1e-5) == plain.rank and words <= {"rows", "columns", "complex"}:
        assert rank >= plain.rank, f"units not undone: {rank}, not {plain.rank}"


def answer(case, svd, call, rank_of, tally):
    """The result, whose rank is checked; and whether there was any warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.RankWarning)
        result = call()
    caught = [each for each in caught if each.category is sb.RankWarning]
    unclear = any(str(each.message).startswith("the rank") for each in caught)
    check_rank(case, svd, rank_of(result), unclear)
    tally["unclear rank" if unclear else "other warning" if caught else "silent"] += 1
    return result, bool(caught)


def check_refactoring(case, svd, kind, tally):
    """From the factors of other values: of the same rank, or as a rule of a higher or a lower one."""
    rng, A = np.random.default_rng(0), sp.csc_array(case.A)
    shares = rng.uniform(0.9, 1, A.shape[0])[A.indices], rng.uniform(0.5, 1, A.nnz), rng.random(A.nnz) < 0.7
    other = sp.csc_array(((A.data * shares[kind]).astype(A.dtype), A.indices, A.indptr), A.shape)
    first = warnings_of(lambda: sb.factorize(other, **case.options))[0]
    answer(case, svd, lambda: first.refactor(A), lambda found: found.rank, tally)


def check_vectors(case, svd, A, Z, method):
    Z = Z.toarray()
    if Z.size:
        condition, miss = span_of(A, Z)
        assert miss <= max(100 * svd.rtol, 1e-9) + 1e-15 * condition * case.options["equilibrate"], "span"
        assert (
            method != "sparse" or condition <= 1e6 or (case.options["equilibrate"] and "stray" in case.name)
        ), "condition"
        assert method != "stable" or abs(Z).max() <= 10 + max(1e-6, 1e3 * svd.rtol), "bound"
    Z /= abs(Z).max(axis=0, initial=0)
    allowed = max(10 * svd.rtol, 1e-13) * svd.norm * np.linalg.norm(Z, axis=0)
    assert (np.linalg.norm(A @ Z, axis=0) <= allowed).all(), "residual"
    if Z.size and not case.options["equilibrate"]:
        assert np.linalg.matrix_rank(Z) == Z.shape[1], "dependent vectors"
    if Z.size and case.name.removesuffix(" complex") in ("network", "integers", "maxwell", "flow"):
        assert abs(Z[Z != 0]).min() > 1e-10, "round-off stored"


def check_columns(case, svd, basis):
    """The block is nonsingular, and the columns span the matrix."""
    A = case.A.astype(complex) / abs(case.A).max()
    assert np.linalg.matrix_rank(A[np.ix_(basis.rows, basis.columns)], rtol=2.0**-52) == basis.rank, (
        "singular"
    )
    X = np.linalg.solve(A[np.ix_(basis.rows, basis.columns)], A[basis.rows])
    allowed = max(100 * svd.rtol, 1e-13) * np.linalg.norm(A, 2) * np.hypot(1, np.linalg.norm(X, axis=0))
    assert (np.linalg.norm(A - A[:, basis.columns] @ X, axis=0) <= allowed).all(), "no span"


def check_equations(case, svd, rng, tally):
    A, options = case.A, case.options
    b = A @ rng.standard_normal(A.shape[1]).astype(A.real.dtype)
    found, warned = answer(
        case, svd, lambda: sb.redundant_rows(A, b, **options), lambda x: len(x.keep), tally
    )
    if warned or not len(found.drop):
        return
    assert found.consistent, "inconsistent"
    C, A = found.combinations.toarray(), A.astype(complex)
    misses = np.linalg.norm(A[found.drop] - C @ A[found.keep], axis=1)
    lengths = np.hypot.reduce(np.c_[abs(C), np.ones(len(C))], axis=1).clip(max=1e4)
    assert (misses <= max(10 * svd.rtol, 1e-13) * svd.norm * lengths).all(), "combinations"
    if options["equilibrate"] and "stray" in case.name and len(found.keep) > Svd(case.plain).rank:
        return  # strays that count as rank allow solutions of any size
    row = rng.choice(found.drop)
    change = (abs(C[found.drop == row]).sum() + 1) * (abs(A).sum(1).max() or 1)
    b = b + change * (np.arange(len(b)) == row)
    other = warns_of_rank(lambda: sb.redundant_rows(case.A, b, combinations=False, **options))[0]
    assert abs(other.residuals[found.drop == row] / change - 1) < 0.1, "residuals"
    if list(other.conflicts) != [row] and svd.rtol <= 1e-9:  # then rows were dropped only for their units
        fit = warns_of_rank(lambda: sb.lstsq(A, b, method="basic", equilibrate=True))[0]
        assert fit.rank > len(found.keep), "another row is blamed"
        assert not other.consistent or np.linalg.norm(A @ fit.x - b) <= 1e-2 * change, "conflict missed"


def check_choices(case, svd, basis, rng, tally):
    """A bound holds, any basis of ours is taken back as given, and rank is not lost to units in silence."""
    A, options, bound = sp.csr_array(case.A), case.options, rng.choice([1, 1.5, 10, 1e3])
    found, warned = answer(
        case, svd, lambda: sb.column_basis(A, bound=bound, **options), lambda x: x.rank, tally
    )
    if warned or not found.rank:
        return
    exact = case.A.astype(complex) / abs(case.A).max()
    if not options["equilibrate"]:
        slack = 1 + 1e-8 + 100 * svd.rtol + 1e-15 * np.linalg.cond(exact[found.rows][:, found.columns])
        assert largest_coefficient(exact, found.rows, found.columns) <= bound * slack, "bound"
    for columns in [found.columns, basis.columns][: 1 + basis.clear]:
        factors, names = warnings_of(lambda columns=columns: sb.factorize(A, columns=columns, **options))
        assert np.array_equal(factors.columns, columns), "other columns"
    if factors.clear and not options["equilibrate"]:
        rank, warned = warns_of_rank(lambda: sb.matrix_rank(A, **options | {"equilibrate": True}))
        assert rank > found.rank or "ScalingWarning" not in names, "false ScalingWarning"
        is_lost = rank > found.rank and not warned and "stray" not in case.name
        assert "ScalingWarning" in names or not is_lost, "no ScalingWarning"


def check_case(case, seed, tally):
    A, svd, options = sp.csr_array(case.A), Svd(case.A, case.options.get("rtol")), case.options
    answer(case, svd, lambda: sb.matrix_rank(A, **options), int, tally)
    basis, warned = answer(case, svd, lambda: sb.column_basis(A, **options), lambda x: x.rank, tally)
    if basis.rank and not warned and not options["equilibrate"]:
        check_columns(case, svd, basis)
    for function, M in (sb.null_space, case.A), (sb.left_null_space, case.A.conj().T):
        method = ("sparse", "fundamental", "sparse", "stable")[seed // 6 % 4]
        call = functools.partial(function, A, method=method, **options)
        Z, warned = answer(case, svd, call, lambda Z: Z.shape[0] - Z.shape[1], tally)
        if not warned:
            check_vectors(case, svd, M, Z, method)
    check_choices(case, svd, basis, np.random.default_rng(seed), tally)
    check_equations(case, svd, np.random.default_rng(seed), tally)
    check_refactoring(case, svd, seed // 6 % 3, tally)


def as_if_large(patch, seed):
    """Only one case in six goes straight to LAPACK. A third get no SVD at all, and half of those, fronts."""
    if seed % 6 != 1:
        without_lapack(patch)
    if seed % 3 == 0:
        without_svd(patch)
    if seed % 6 == 0:
        through_fronts(patch)


@pytest.mark.parametrize(
    "seed",
    [220298, 227970, 255474, 1393],
    ids=["underflow in b", "a projection that stalls", "a blurred count", "a loose span"],
)
def test_rare_cases(monkeypatch, seed):
    as_if_large(monkeypatch, seed)
    check_case(draw(seed), seed, collections.Counter())


@pytest.mark.parametrize("part", range(PARTS))
def test_every_answer_holds_or_warns(part):
    failures, tally = [], collections.Counter()
    for seed in range(part * CASES // PARTS, (part + 1) * CASES // PARTS):
        case = draw(seed)
        with pytest.MonkeyPatch.context() as patch:
            as_if_large(patch, seed)
            try:
                check_case(case, seed, tally)
            except (AssertionError, ValueError) as error:
                failures.append(f"seed {seed}, {case.name}, {case.options}: {error}")
    print(dict(tally))
    assert not failures
    assert tally["other warning"] <= 0.01 * tally.total()
