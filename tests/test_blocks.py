import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import sparsebasis as sb


def generic_rank(values):
    return np.linalg.matrix_rank(values) if values.size else 0


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
def test_against_the_definitions(layout):
    rng = np.random.default_rng(0)
    for _ in range(200):
        m, n = rng.integers(0, 14, 2)
        A = rng.uniform(1, 2, (m, n)) * (rng.random((m, n)) < rng.uniform(0.05, 0.4))
        form, rank = sb.dulmage_mendelsohn(layout(A)), generic_rank(A)
        assert form.structural_rank == rank
        assert (sorted(form.row_perm), sorted(form.col_perm)) == (list(range(m)), list(range(n)))
        spare_columns = {j for j in range(n) if generic_rank(np.delete(A, j, 1)) == rank}
        spare_rows = {i for i in range(m) if generic_rank(np.delete(A, i, 0)) == rank}
        assert (set(form.underdetermined_columns), set(form.overdetermined_rows)) == (
            spare_columns,
            spare_rows,
        )
        assert set(form.underdetermined_rows) == set(A[:, list(spare_columns)].nonzero()[0])
        assert set(form.overdetermined_columns) == set(A[list(spare_rows)].nonzero()[1])
        P = A[np.ix_(form.row_perm, form.col_perm)]
        assert P[:rank, form.coarse_cols[1] :].diagonal().all()
        for row, column in zip(form.row_blocks, form.col_blocks, strict=True):
            assert not P[row:, :column].any()
        square = A[np.ix_(form.welldetermined_rows, form.welldetermined_columns)]
        fine = connected_components(sp.csr_array(square), connection="strong")[0] if square.size else 0
        assert len(form.row_blocks) - 1 == fine + bool(spare_columns) + bool(spare_rows)


def test_a_long_cycle_needs_no_recursion():
    n = 300_000
    path = sp.eye_array(n) + sp.eye_array(n, k=1)
    assert len(sb.dulmage_mendelsohn(path).row_blocks) == n + 1
    assert len(sb.dulmage_mendelsohn(path + sp.eye_array(n, k=1 - n)).row_blocks) == 2
