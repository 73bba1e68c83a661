"""Heavy diagonals: against SciPy's assignment, and the scaled matrix itself."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import check_heavy_diagonal
from scipy.optimize import linear_sum_assignment

import sparsebasis as sb
from sparsebasis._matching.costs.logarithm import negative_logs


def best_log_product(A):
    """A missing entry costs more than any diagonal can gain."""
    sizes = abs(A.toarray())
    logs = np.log(sizes, out=np.full(A.shape, -1e6), where=sizes > 0)
    chosen = logs[linear_sum_assignment(logs, maximize=True)]
    return np.count_nonzero(chosen > -1e6), pytest.approx(chosen[chosen > -1e6].sum(), abs=1e-6)


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_largest_product_and_its_scales(symmetric):
    rng = np.random.default_rng(0)
    for trial in range(400):
        m, n = rng.integers(1, 40, 2)
        n = m if symmetric or trial % 2 else n
        A = sp.random_array((m, n), density=min(1, rng.choice([0.5, 2, 6]) / n), rng=rng)
        A.data = rng.choice([1, -1, 1j][: 2 + trial % 2], A.nnz) * 10.0 ** rng.integers(
            -6, rng.choice([-4, 7]), A.nnz
        )
        A = (sp.triu(A) + sp.triu(A, 1).T.conj() if symmetric else A).asformat(rng.choice(["csr", "csc"]))
        found = sb.heavy_diagonal(A, symmetric=symmetric)
        diagonal = check_heavy_diagonal(A, found)
        assert (len(diagonal), np.log(abs(diagonal)).sum()) == best_log_product(A)
        assert not symmetric or (found.row_scale == found.col_scale).all()
        assert not m == n == len(diagonal) or (found.col_perm == np.arange(n)).all()


def test_the_logarithm_is_numpys():
    rng = np.random.default_rng(1)
    sizes = np.r_[np.exp(rng.uniform(-744, 709, 10**5)), rng.uniform(0.5, 2, 10**5), 1, 5e-324, 1.79e308]
    assert np.allclose(negative_logs(-sizes), -np.log(sizes), 1e-15, 0)


def chain(n, ratio):
    return sp.diags_array([1.0, ratio], offsets=[0, 1], shape=(n, n))


def test_scales_are_as_small_as_they_can_be():
    A = sp.block_diag([chain(601, 10.0), chain(601, 10.0).T, [[1e300]], [[1.5e308 + 1.5e308j]], [[5e-324]]])
    found = sb.heavy_diagonal(A)
    assert np.log10([found.row_scale, found.col_scale]).max() == pytest.approx(300)
    check_heavy_diagonal(A, found)


def test_scales_that_would_overflow():
    with pytest.warns(UserWarning, match="would overflow: they reach 1e500"):
        found = sb.heavy_diagonal(chain(1001, 10.0))
    assert (found.row_perm == np.arange(1001)).all()
    assert np.isfinite([found.row_scale, 1 / found.col_scale]).all()


def test_symmetry_is_needed_only_to_round_off():
    A = sp.csr_array([[2, 1, 1e-17], [1 + 2e-16, 0, 3], [0, 3, 0]])
    check_heavy_diagonal(A, sb.heavy_diagonal(A, symmetric=True))
    with pytest.raises(ValueError, match=r"A\[1, 0\] and A\[0, 1\] have the sizes 0.0 and 1.0"):
        sb.heavy_diagonal(sp.triu(A), symmetric=True)
    with pytest.raises(ValueError, match="square"):
        sb.heavy_diagonal(A[:2], symmetric=True)
