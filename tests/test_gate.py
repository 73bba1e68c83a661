import numpy as np
import pytest
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._core.gate import as_matrix

A = sb.gallery.transport(3, 4).tocsr()


def forms():
    for layout in "csr", "csc", "coo", "lil", "dok", "bsr", "dia":
        yield A.asformat(layout)
        yield sp.csr_matrix(A).asformat(layout)
    for dtype in bool, np.int8, np.uint64, np.float32, np.longdouble, np.complex64:
        yield A.astype(dtype)
    yield from (A.toarray(), A.toarray().tolist(), A.toarray().astype(">f8"))
    yield sp.csr_array((A.data, A.indices.astype(np.int64), A.indptr.astype(np.int64)), A.shape)
    yield sp.csr_array((np.repeat(A.data, 2)[::2], np.repeat(A.indices, 2)[::2], A.indptr), A.shape)
    yield sp.csr_array((np.full(2 * A.nnz, -128, np.int8), np.repeat(A.indices, 2), 2 * A.indptr), A.shape)
    yield sp.csr_array((A.toarray().ravel(), tuple(np.indices(A.shape).reshape(2, -1))), A.shape)
    yield sp.csr_array((A.data, A.indices[::-1].copy(), A.nnz - A.indptr[::-1]), A.shape)[::-1]


@pytest.mark.parametrize("B", list(forms()))
def test_every_form_gives_one_basis_and_is_left_alone(B):
    fields = ("data", "indices", "indptr") if hasattr(B, "indptr") else ()
    before = [getattr(B, field).copy() for field in fields]
    assert list(sb.column_basis(B).columns) == list(sb.column_basis(A).columns)
    for field, array in zip(fields, before, strict=True):
        assert np.array_equal(getattr(B, field), array)
        assert getattr(B, field).flags.writeable


def test_duplicates_that_cancel_are_no_entry():
    assert sb.structural_rank(sp.csr_array(([1.0, -1.0], [0, 0], [0, 2]), (1, 1))) == 0


def test_canonical_input_is_not_copied():
    matrix = as_matrix(A)
    assert np.shares_memory(matrix.lines.indices, A.indices)
    assert np.shares_memory(matrix.values, A.data)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[1, np.nan]], r"A\[0, 1\] is nan"),
        (sp.csc_array([[0, 0], [np.inf, 0]]), r"A\[1, 0\] is inf"),
        (sp.coo_array(([1e308, 1e308], ([0, 0], [0, 0]))), "finite"),
        (sp.coo_array(([2**62] * 4, ([0] * 4, [0] * 4))), "overflow"),
        (np.ones(3), "2-D"),
        (sp.coo_array(np.ones(3)), "2-D"),
        ("A", "numbers"),
        (None, "numbers"),
        ([[1], [1, 2]], "ragged"),
        (np.ma.masked_equal([[1, 2]], 2), "masked"),
        (sp.coo_array((1, 2**31)), "limit"),
    ],
)
def test_bad_matrices(bad, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.column_basis(bad)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, r"shape \(12,\)"),
        ({"weights": [np.nan] * 12}, r"weights\[0\] is nan"),
        ({"weights": [1j] * 12}, "real"),
        ({"weights": [None] * 12}, "real"),
        ({"rtol": -1}, "rtol"),
        ({"rtol": np.nan}, "rtol"),
        ({"rtol": "small"}, "rtol"),
        ({"method": "best"}, "method must be one of"),
        ({"method": "direct", "k": 3}, "iterative"),
        ({"k": 0}, "k must"),
        ({"k": 1.5}, "k must"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sb.column_basis(A, **options)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr"])
def test_corrupt_index_arrays_are_refused(layout):
    rng = np.random.default_rng(0)
    square = sp.csr_array(A @ A.T)
    for _ in range(150):
        B = square.asformat(layout).copy()
        field = rng.choice(["row", "col"] if layout == "coo" else ["indices", "indptr"])
        array = getattr(B, field)
        if rng.random() < 0.2:
            setattr(B, field, array[:-1])
        else:
            array[rng.integers(len(array))] = rng.choice([-1, -(2**31), 10**3, 2**31 - 1])
        for call in sb.matrix_rank, sb.maximum_matching, sb.edge_weighted_matching:
            with pytest.raises(ValueError, match="corrupt index arrays"):
                call(B)


def test_corrupt_lists_are_refused():
    B = A.tolil()
    B.rows[0].append(3)
    with pytest.raises(ValueError, match="corrupt"):
        sb.matrix_rank(B)


@pytest.mark.whole_program
def test_pydata_sparse():
    sparse = pytest.importorskip("sparse")
    A = sb.gallery.transport(3, 4)
    given = sparse.COO.from_scipy_sparse(A)
    for form in given, sparse.DOK.from_coo(given):
        assert sb.column_basis(form) == sb.column_basis(A)
    assert sb.redundant_rows(given, sparse.COO.from_numpy(A @ np.ones(12))).consistent
    with pytest.raises(ValueError, match="fill value"):
        sb.matrix_rank(sparse.full((2, 2), 1.0))
