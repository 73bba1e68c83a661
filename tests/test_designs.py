"""Tall design matrices with several fixed effects."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_basis, check_null_vectors
from steering import factor

import sparsebasis as sb
from sparsebasis._bases.bounds import for_sparse_solves
from sparsebasis._core.control import Control
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.structured.factors import BorderedBlock


def effects(*labels):
    codes = (np.unique(each, return_inverse=True)[1] for each in labels)
    return sp.hstack([sp.csc_array((np.ones(len(c)), (np.arange(len(c)), c))) for c in codes], format="csc")


def crossed(rng, rows, levels, count):
    return effects(*rng.integers(0, levels, (count, rows)))


def gram_rank(X):
    values = np.linalg.eigvalsh((X.conj().T @ X).toarray())
    assert not ((values > 1e-12 * values[-1]) & (values < 1e-7 * values[-1])).any()
    return np.count_nonzero(values > 1e-9 * values[-1])


def designs(rng):
    X = crossed(rng, 7000, 160, 5)
    yield X
    yield X @ sp.diags_array(np.exp(1j * rng.random(X.shape[1])) * rng.uniform(0.5, 2, X.shape[1]))
    yield sp.hstack(
        [X, rng.standard_normal((7000, 2)), np.ones((7000, 1)), X[:, :3], sp.csc_array((7000, 1))]
    )
    # Single rows that break a dependence, and must be found among all the others.
    yield sp.vstack([X, sp.csr_array(([1.0, 1.0], ([0, 1], [5, 300])), (2, X.shape[1]))])
    yield sp.block_diag([crossed(rng, 400, 8, 4) for _ in range(25)] + [crossed(rng, 3000, 100, 5)])


def test_bordered_blocks_against_the_gram_matrix():
    rng = np.random.default_rng(0)
    for X in map(sp.csr_array, designs(rng)):
        rank, block = gram_rank(X), factor(X).block
        assert isinstance(block, BorderedBlock)
        assert block.rank == sb.matrix_rank(X.T) == sb.row_basis(X).rank == rank
        B, b, c = X[block.rows][:, block.columns], rng.random(X.shape[0]), rng.random(X.shape[1])
        np.testing.assert_allclose(B @ block.solve(b)[block.columns], b[block.rows], atol=1e-7)
        np.testing.assert_allclose(
            B.conj().T @ block.solve_adjoint(c)[block.rows], c[block.columns], atol=1e-7
        )
        check_basis(X, sb.column_basis(X))
        check_null_vectors(X, sb.null_space(X), X.shape[1] - rank)


def test_the_earlier_effects_keep_all_their_levels():
    X = crossed(np.random.default_rng(1), 7000, 160, 5)
    assert list(sb.column_basis(X, -np.arange(800)).col_perm[796:]) == [319, 479, 639, 799]


def test_redundant_rows_of_a_design():
    rng = np.random.default_rng(2)
    X = crossed(rng, 3100, 55, 10).tocsr()
    found = sb.redundant_rows(X, X @ rng.standard_normal(550))
    assert (len(found.keep), found.consistent) == (541, True)
    assert abs(found.combinations @ X[found.keep] - X[found.drop]).max() < 1e-9


def gravity_panel(countries, years):
    i, j, t = np.indices((countries, countries, years)).reshape(3, -1)
    return effects(*(each[i != j] for each in (i * years + t, j * years + t, i * countries + j)))


@pytest.mark.whole_program
@pytest.mark.parametrize("kind", ["gravity", "crossed"])
def test_memory_follows_the_nonzeros(kind):
    rng = np.random.default_rng(3)
    X, nullity = (gravity_panel(80, 20), 179) if kind == "gravity" else (crossed(rng, 200_000, 8000, 3), 2)
    sb.matrix_rank(X)
    tracemalloc.start()
    rank, peak = sb.matrix_rank(X), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rank == X.shape[1] - nullity
    assert peak < 150 * X.nnz


def test_a_wide_design_gets_scalar_factors_for_its_null_vectors():
    found = factor(crossed(np.random.default_rng(4), 7000, 160, 5).T)
    assert isinstance(found.block, BorderedBlock)
    block = for_sparse_solves(found, Control()).block
    assert isinstance(block, SparseBlock)
    assert block.rank == 796


@pytest.mark.filterwarnings("ignore::sparsebasis.RankWarning")
def test_a_nearly_constant_variable():
    rng = np.random.default_rng(6)
    X, noise = crossed(rng, 12_000, 300, 2), rng.standard_normal((12_000, 1))
    for spread, rank in (1e-8, 600), (1e-9, 600), (1e-10, 600), (1e-13, 599):
        A = sp.hstack([X, 1 + spread * noise], format="csr")
        assert sb.matrix_rank(A) == np.linalg.matrix_rank(A.toarray()) == rank
