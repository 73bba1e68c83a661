import numpy as np
import pytest
import scipy.sparse as sp
from oracles import best_weight

import sparsebasis as sb
from sparsebasis._matching.bipartite import exact


def cases(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        m, n = rng.integers(1, 60, 2)
        top = rng.choice([2, 5, 1000])
        yield (
            rng.random((m, n)) < rng.uniform(0.5, 3) / min(m, n),
            rng.integers(0, top, m),
            rng.integers(0, top, n),
        )


def check(pattern, found, row_weights, col_weights):
    rows, columns = found.pairs.T
    assert pattern[rows, columns].all()
    assert list(found.col_mate[columns]) == list(rows)
    assert (found.col_mate >= 0).sum() == len(rows) == found.cardinality
    assert found.weight == row_weights[rows].sum() + col_weights[columns].sum()


@pytest.mark.parametrize("method", ["exact", "direct-augmenting", "direct-increasing", "iterative-exact"])
@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
def test_exact_methods_agree_with_an_assignment_solver(method, layout):
    for pattern, r, c in cases(150):
        size = best_weight(pattern, r * 0, c * 0 + 1)
        assert sb.structural_rank(layout(pattern)) == size
        for given, used in ((r, c), (r, c)), ((r, None), (r, c * 0)), ((None, c), (r * 0, c)):
            found = sb.bipartite_matching(layout(pattern), *given, method=method)
            check(pattern, found, *used)
            assert (found.weight, found.cardinality) == (best_weight(pattern, *used), size)


@pytest.mark.parametrize(
    ("method", "k", "workers"),
    [("direct", 1, 1), ("direct", 2, 1), ("iterative", 1, 3), ("iterative", 2, 3), ("iterative", 4, 1)],
)
def test_approximate_methods_keep_their_guarantee(method, k, workers):
    for pattern, r, c in cases(100):
        found = sb.bipartite_matching(pattern, r, c, method=method, k=k, workers=workers)
        check(pattern, found, r, c)
        assert found.guarantee == k / (k + 1)
        assert (k + 1) * found.weight >= k * best_weight(pattern, r, c)
        basis = sb.column_basis(pattern, method=method, k=k, workers=workers)
        assert (
            basis.rank == np.linalg.matrix_rank(pattern) == np.linalg.matrix_rank(pattern[:, basis.columns])
        )


def test_dead_ends_are_not_searched_twice():
    """Each level offers two ways on, and all lead nowhere; the one augmenting path is elsewhere."""
    depth = 2000
    rows = [
        [2 * d + side, 2 * d + 2, 2 * d + 3][: 3 if d < depth - 1 else 1]
        for d in range(depth)
        for side in (0, 1)
    ]
    rows += [[2 * depth + d, 2 * depth + d + 1] for d in range(depth)] + [[0, 1, 2 * depth]]
    starts = np.cumsum([0] + [len(row) for row in rows])
    A = sp.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts))
    found = sb.bipartite_matching(A)
    assert found.cardinality == len(rows)
    assert found.edges_scanned < 20 * A.nnz


def test_wide_jacobian_is_not_quadratic():
    A = sb.gallery.control_jacobian(20)
    found = sb.bipartite_matching(A, None, np.random.default_rng(0).random(A.shape[1]))
    assert found.cardinality == A.shape[0]
    assert found.edges_scanned < 100 * A.nnz


def test_the_sweep_is_a_sound_start(monkeypatch):
    monkeypatch.setattr(exact, "has_long_paths", lambda *_: True)
    for pattern, r, c in cases(200):
        check(pattern, found := sb.bipartite_matching(pattern, r, c), r, c)
        assert found.weight == best_weight(pattern, r, c)
        assert sb.structural_rank(pattern) == best_weight(pattern, r * 0, c * 0 + 1)


@pytest.mark.parametrize("offsets", [[0, 1], [-1, 0, 1], [0, 1, 2, 200, 201], [-200, -1, 1, 200]])
def test_shuffled_bands_take_few_passes(offsets):
    n, rng = 40_000, np.random.default_rng(0)
    A = sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=(n, n), format="csr")
    found = sb.bipartite_matching(A[rng.permutation(n)][:, rng.permutation(n)])
    assert found.cardinality == n
    assert found.edges_scanned < 3.5 * A.nnz
