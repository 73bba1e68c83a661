"""Elimination modulo 2 in packed words, against Python's integers as sets of bits."""

import numpy as np
import pytest
import scipy.sparse as sp
from steering import names, steps

import sparsebasis as sb
from sparsebasis._factor.markowitz import binary


def independent(A, order=None):
    """The columns that do not depend on those before them."""
    A, pivots, found = sp.csc_array(A), {}, []
    for j in range(A.shape[1]) if order is None else order:
        bits = sum(1 << int(i) for i in A.indices[A.indptr[j] : A.indptr[j + 1]])
        while bits.bit_length() in pivots:
            bits ^= pivots[bits.bit_length()]
        if bits:
            pivots[bits.bit_length()] = bits
            found.append(int(j))
    return found


def bits(rng, m, n, density):
    return sp.csc_array(rng.random((m, n)) < density).astype(int)


def product(rng, m, rank, n):
    return sp.csc_array((bits(rng, m, rank, 0.05) @ bits(rng, rank, n, 0.05)).toarray() % 2)


def with_late_rows(rng):
    """Only a few columns, which no early batch holds, reach the last rows."""
    late = sp.vstack([bits(rng, 150, 9, 0.5), sp.eye_array(9, dtype=int)])
    return sp.hstack([sp.vstack([product(rng, 150, 120, 3000), sp.csc_array((9, 3000), dtype=int)]), late])


FAMILIES = {
    "square": lambda rng: bits(rng, 330, 320, 0.05),
    "dense, of whole words": lambda rng: bits(rng, 128, 192, 0.5),
    "wide": lambda rng: bits(rng, 130, 1300, 0.1),
    "tall": lambda rng: product(rng, 2500, 140, 200),
    "of low rank": lambda rng: product(rng, 400, 201, 500),
    "with late rows": with_late_rows,
    "beside a network": lambda rng: sp.block_diag(
        [abs(sb.gallery.grid_incidence(9)), bits(rng, 300, 340, 0.2)]
    ),
}


@pytest.mark.parametrize("batch", [100, 1024])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_answer(family, batch, monkeypatch):
    monkeypatch.setattr(binary, "_BATCH", batch)
    rng = np.random.default_rng(batch)
    A = sp.csc_array(FAMILIES[family](rng), dtype=int)
    (m, n), rank, weights = A.shape, len(independent(A)), rng.permutation(A.shape[1])
    with steps() as lines:
        assert sb.exact.matrix_rank(A, modulus=2) == rank
    assert "packed finish" in names(lines)
    found = sb.exact.column_basis(A, weights, modulus=2)
    assert found.columns.tolist() == sorted(independent(A, np.argsort(-weights)))
    assert len(independent(A[found.rows][:, found.columns])) == rank
    for B in A, A.T:
        Z = sb.exact.null_space(B, modulus=2)
        assert Z.shape[1] == len(independent(Z)) == B.shape[1] - rank
        assert (Z.data == 1).all() and not ((B @ Z).data % 2).any()
    b = A @ rng.integers(0, 2, (n, 70))
    assert not ((A @ sb.exact.solve(A, b, modulus=2) - b) % 2).any()
    if rank < m:
        b[np.setdiff1d(np.arange(m), found.rows)[0], 69] += 1
        with pytest.raises(ValueError, match=r"no solution modulo 2 for b\[:, 69\]"):
            sb.exact.solve(A, b, modulus=2)


def test_a_small_dense_part_of_a_large_matrix_is_not_packed():
    core, rest = bits(np.random.default_rng(0), 90, 95, 0.5), sp.hstack([sp.eye_array(20_000)] * 2)
    with steps() as lines:
        Z = sb.exact.null_space(A := sp.block_diag([core, rest]), modulus=2)
    assert Z.shape[1] == 95 - len(independent(core)) + 20_000
    assert "packed finish" not in names(lines) and not ((A @ Z).data % 2).any()
