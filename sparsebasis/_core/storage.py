"""SciPy's storage formats: checks of the caller's arrays, and quick wrappers for our own.

Neither our kernels nor SciPy's conversions check bounds.
"""

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array

MAX_DIMENSION = 2**31 - 1
EXACT_IN_DOUBLES = 2**53  # they hold every integer below this
_FIELDS = vars(sp.csc_array((1, 1)))
_IS_KNOWN = set(_FIELDS) == {"_shape", "maxprint", "data", "indices", "indptr"}
_OTHER_WAY = {sp.csc_array: sp.csr_array, sp.csr_array: sp.csc_array}


def compressed(kind: type, values: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Any:
    """A CSR or CSC array on sound arrays. SciPy's constructor would check them for ten times as long."""
    if not (_IS_KNOWN and indices.dtype == indptr.dtype):
        return kind((values, indices, indptr), shape)
    A: Any = object.__new__(kind)
    vars(A).update(_FIELDS, _shape=shape, data=values, indices=indices, indptr=indptr)
    return A


def transposed(A: Any) -> Any:
    """A.T, sooner."""
    other = _OTHER_WAY.get(type(A))
    return compressed(other, A.data, A.indices, A.indptr, A.shape[::-1]) if other else A.T


def corrupt(name: str, what: str) -> NoReturn:
    raise ValueError(f"{name} has corrupt index arrays: {what}; rebuild it from its rows, columns and values")


def _index_array(array: Any, name: str, field: str) -> Array:
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype.kind not in "iu":
        corrupt(name, f"{field} is not a 1-D integer array")
    return array


def check_range(indices: Array, size: int, name: str, field: str) -> None:
    if len(indices) and (np.minimum.reduce(indices) < 0 or np.maximum.reduce(indices) >= size):
        place = np.flatnonzero((indices < 0) | (indices >= size))[0]
        corrupt(name, f"{field}[{place}] is {indices[place]}, outside 0 to {size - 1}")


def compressed_arrays(A: Any, lines: int, name: str, data_axes: int = 1) -> tuple[Array, Array, Array]:
    """indptr, and the used part of indices and data. The indices' range is left to the caller."""
    indptr, indices = _index_array(A.indptr, name, "indptr"), _index_array(A.indices, name, "indices")
    if len(indptr) != lines + 1:
        corrupt(name, f"indptr has {len(indptr)} items where the shape needs {lines + 1}")
    if not isinstance(A.data, np.ndarray) or A.data.ndim != data_axes or len(A.data) != len(indices):
        corrupt(name, f"data has shape {np.shape(A.data)} and indices has {len(indices)} items")
    if indptr[0] != 0 or indptr[-1] > len(indices):
        corrupt(name, f"indptr runs from {indptr[0]} to {indptr[-1]} over {len(indices)} entries")
    falls = indptr[1:] < indptr[:-1]
    if np.count_nonzero(falls):
        corrupt(name, f"indptr falls after item {falls.argmax()}")
    return indptr, indices[: indptr[-1]], A.data[: indptr[-1]]


def _check_coo(A: Any, name: str) -> None:
    for field, indices, size in zip(("row", "col"), A.coords, A.shape, strict=True):
        check_range(_index_array(indices, name, field), size, name, field)
        if np.shape(A.data) != indices.shape:
            corrupt(name, f"data has shape {np.shape(A.data)} and {field} has {len(indices)} items")


def _check_bsr(A: Any, name: str) -> None:
    block = np.shape(A.data)[1:]
    if len(block) != 2 or 0 in block or A.shape[0] % block[0] or A.shape[1] % block[1]:
        corrupt(name, f"blocks of shape {block} do not tile the shape {A.shape}")
    _, indices, _ = compressed_arrays(A, A.shape[0] // block[0], name, data_axes=3)
    check_range(indices, A.shape[1] // block[1], name, "indices")


def _check_lil(A: Any, name: str) -> None:
    lengths = [len(row) for row in A.rows]
    if len(lengths) != A.shape[0] or lengths != [len(row) for row in A.data]:
        corrupt(name, "rows and data differ in length")
    check_range(np.array([j for row in A.rows for j in row]), A.shape[1], name, "the joined rows")


def _check_dia(A: Any, name: str) -> None:
    if np.ndim(A.data) != 2 or len(A.data) != len(_index_array(A.offsets, name, "offsets")):
        corrupt(name, "offsets and data differ in length")


def _diagonal_entries(A: Any) -> tuple[Array, Array, Array]:
    """SciPy's conversion drops zeros, and overflows on diagonals far outside the matrix."""
    inside = (A.offsets > -A.shape[0]) & (A.offsets < A.shape[1])
    values = A.data[inside, : A.shape[1]]
    columns = np.broadcast_to(np.arange(values.shape[1]), values.shape)
    rows = columns - A.offsets[inside, None].astype(np.int64)
    stored = (rows >= 0) & (rows < A.shape[0])
    return rows[stored], columns[stored], values[stored]


def coordinates(A: Any, name: str) -> tuple[Array, Array, Array]:
    """Checked rows, columns and values of a sparse matrix that is neither CSR nor CSC."""
    check = {"bsr": _check_bsr, "lil": _check_lil, "dia": _check_dia}.get(A.format)
    if check:
        check(A, name)
    if A.format == "dia":
        return _diagonal_entries(A)
    entries = A if A.format == "coo" else A.tocoo()
    _check_coo(entries, name)
    return entries.row, entries.col, entries.data
