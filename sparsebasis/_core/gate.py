"""The input gate: whatever the caller passed becomes a checked, canonical `Matrix`, and is never changed."""

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sparsebasis._core import storage
from sparsebasis._core.frames import (
    as_numbers,
    check_columns,
    coarsest_epsilon,
    first_of_objects,
    is_frame,
    is_instance,
)
from sparsebasis._core.jit import Array, at, frozen, kernel, span
from sparsebasis._core.pattern import Pattern, degrees, line_count, owners, pattern
from sparsebasis._core.rationals import NUMBER_TYPES, with_python_numbers

MatrixLike: TypeAlias = sp.sparray | sp.spmatrix | ArrayLike

_BLOCK = 2**30  # entries that are counted in 32 bits, eight at a time


class Matrix(NamedTuple):
    """Sorted lines without duplicates or zeros. The arrays may be the caller's own."""

    lines: Pattern
    values: Array  # finite, in the input's type unless duplicates had to be summed
    shape: tuple[int, int]
    by_rows: bool
    epsilon: float  # the input's precision

    @property
    def T(self) -> "Matrix":
        return self._replace(shape=self.shape[::-1], by_rows=not self.by_rows)

    @property
    def width(self) -> int:
        """The length of a line."""
        return self.shape[self.by_rows]

    @property
    def size(self) -> int:
        return len(self.values) + sum(self.shape)

    def by_columns(self) -> "Matrix":
        """The same matrix with columns for lines and doubles for values."""
        dtype = np.complex128 if self.values.dtype.kind == "c" else np.float64
        if not self.by_rows:
            return self._replace(values=np.ascontiguousarray(self.values, dtype))
        A = self.to_scipy(dtype).tocsc()
        return self._replace(lines=pattern(A.indptr, A.indices), values=A.data, by_rows=False)

    def column_counts(self) -> Array:
        if self.by_rows:
            return np.bincount(self.lines.indices, minlength=self.width)
        return degrees(self.lines)

    def position(self, place: int) -> tuple[int, int]:
        """The row and the column of a stored entry."""
        line, index = (
            int(np.searchsorted(self.lines.indptr, place, "right")) - 1,
            int(self.lines.indices[place]),
        )
        return (line, index) if self.by_rows else (index, line)

    def to_scipy(self, dtype: Any) -> Any:
        """A CSR or CSC array that shares our arrays where it can."""
        indptr = self.lines.indptr
        indptr = indptr.astype(np.int32) if indptr[-1] <= storage.MAX_DIMENSION else indptr
        arrays = self.values.astype(dtype, copy=False), self.lines.indices, indptr
        return storage.compressed(sp.csr_array if self.by_rows else sp.csc_array, *arrays, self.shape)


@kernel
def survey_lines(lines: Pattern, first: int, last: int) -> tuple[int, int]:
    """For lines first to last - 1: the largest index (a negative one counts as huge), and the disorders."""
    indptr, indices = lines
    start, stop = indptr[first], indptr[last]
    if stop - start < 2:
        return (int(at(indices[start])) if stop > start else -1), 0
    largest, falls = at(indices[start]), 0
    for block in range(start + 1, stop, _BLOCK):
        some = at(0)
        for p in span(block, min(block + _BLOCK, stop)):
            largest = max(largest, at(indices[p]))
            some = at(some + at(indices[p] <= indices[p - np.uint64(1)]))
        falls += some
    for line in span(first + 1, last):  # a fall from one line to the next is in order
        head = indptr[line]
        inner = np.uint64(min(max(head, start + 1), stop - 1))
        is_seam = (start < head) & (head < indptr[line + np.uint64(1)])
        falls -= is_seam & (indices[inner] <= indices[inner - np.uint64(1)])
    return int(largest), falls


@kernel
def _count_irregular(values: Array) -> int:
    count = 0
    for p in range(len(values)):
        count += (values[p] == 0) | (values[p] - values[p] != 0)
    return count


def all_regular(values: Array) -> bool:
    """Whether every value is finite and not zero."""
    if values.dtype in (np.float64, np.int64):
        return _count_irregular(frozen(values, values.dtype)) == 0
    nonzero = bool(values.all()) if values.dtype.kind in "fc" else np.count_nonzero(values) == len(values)
    return nonzero and (values.dtype.kind in "biu" or bool(np.isfinite(values).all()))


def is_sorted(matrix: Matrix) -> bool:
    largest, disorders = survey_lines(matrix.lines, 0, line_count(matrix.lines))
    return largest < matrix.width and disorders == 0


def is_canonical(matrix: Matrix) -> bool:
    return is_sorted(matrix) and all_regular(matrix.values)


def check_form(A: Any, name: str) -> None:
    is_numeric = A.dtype.kind in "biufc"
    if not is_numeric and A.ndim == 0:
        raise TypeError(
            f"{name} must be a sparse matrix or a 2-D array of numbers, not a {type(A.item()).__name__}"
        )
    if not is_numeric:
        raise TypeError(
            f"{name} must be a sparse matrix or a 2-D array of numbers, not of {A.dtype}; "
            "convert its values to float"
        )
    if A.ndim != 2:
        raise ValueError(f"{name} must be 2-D, but has shape {A.shape}; reshape it")
    if max(A.shape) > storage.MAX_DIMENSION:
        raise ValueError(f"{name} has shape {A.shape}; the limit is 2^31 - 1 rows or columns")


def _is_pydata(A: Any) -> bool:
    return is_instance(A, "sparse", "SparseArray")


def is_network(G: Any) -> bool:
    return is_instance(G, "networkx", "Graph")


def from_foreign(A: Any, name: str, keep_sparse: bool = True) -> Any:
    """A SciPy or NumPy array for anything else. NumPy would take a graph for the list of its nodes."""
    if is_network(A) or type(A).__module__.startswith("networkx."):
        raise TypeError(
            f"{name} is a NetworkX {type(A).__name__}, where a matrix is needed; pass the one that you mean: "
            "networkx.adjacency_matrix(G), laplacian_matrix(G) or incidence_matrix(G, oriented=True)"
        )
    if is_frame(A) and sp.issparse(A := as_numbers(A, keep_sparse=keep_sparse)):
        return A
    if _is_pydata(A) and A.ndim == 2:
        if A.fill_value != 0:
            raise ValueError(f"{name} has the fill value {A.fill_value}; what is not stored must be 0")
        entries = A.asformat("coo")
        return sp.coo_array((entries.data, tuple(entries.coords)), shape=A.shape)
    return A if _is_pydata(A) else as_array(A, name)


def as_array(values: Any, name: str) -> Array:
    if type(values) is np.ndarray:
        return values
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; fill them first")
    try:
        return np.asarray(values.todense() if _is_pydata(values) else as_numbers(values))
    except ValueError as error:
        raise ValueError(f"{name} is ragged; give every row the same length") from error


def _summable(values: Array) -> Array:
    """The values in a type whose sums do not wrap around."""
    if values.dtype.kind == "b":
        return values
    if values.dtype.kind in "iu":
        return values.astype(np.uint64 if values.dtype.kind == "u" else np.int64, copy=False)
    return values.astype(np.result_type(values.dtype, np.float64), copy=False)


def check_finite(A: Any, name: str) -> None:
    """Of a sparse or a NumPy array. Values must be finite as doubles, too."""
    if A.dtype.kind in "fc":
        values = A.data if sp.issparse(A) else A
        if A.dtype.char in "gG":
            with np.errstate(over="ignore"):
                finite = np.isfinite(values.astype(complex if A.dtype.kind == "c" else float))
        else:
            finite = np.isfinite(values)
        if np.count_nonzero(finite) < finite.size:
            place = finite.argmin()
            row, column = (
                (each[place] for each in A.tocoo().coords) if sp.issparse(A) else divmod(place, A.shape[1])
            )
            raise ValueError(
                f"{name}[{row}, {column}] is {values.flat[place]}; "
                "every entry must be finite, so remove or replace it"
            )


def _check_integer_sums(entries: Any, summed: Any, name: str) -> None:
    if (
        summed.dtype.kind in "iu"
        and summed.nnz < entries.nnz
        and abs(entries.data.astype(float)).sum() > 2**62
    ):
        rough = sp.csr_array((entries.data.astype(float), entries.coords), shape=entries.shape)
        if (abs(rough.data - summed.data) > 2**63).any():
            raise ValueError(f"duplicate entries of {name} overflow 64 bits when summed; convert it to float")


def stored_entries(A: Any, name: str) -> tuple[Array, Array, Array]:
    """Checked rows, columns and values of any sparse matrix, with its zeros and duplicates."""
    if A.format not in ("csr", "csc"):
        return storage.coordinates(A, name)
    by_rows = A.format == "csr"
    indptr, indices, values = storage.compressed_arrays(A, A.shape[not by_rows], name)
    storage.check_range(indices, A.shape[by_rows], name, "indices")
    lines = owners(pattern(indptr, indices))
    return (lines, indices, values) if by_rows else (indices, lines, values)


def summed(rows: Array, columns: Array, values: Array, shape: Any, name: str) -> Any:
    """A sorted CSR array without duplicates. It keeps its zeros."""
    entries = sp.coo_array((_summable(values), (rows, columns)), shape=shape)
    A = entries.tocsr()
    _check_integer_sums(entries, A, name)
    return A


def _assemble(rows: Array, columns: Array, values: Array, shape: Any, epsilon: float, name: str) -> Matrix:
    A = summed(rows, columns, values, shape, name)
    check_finite(A, name)
    A.eliminate_zeros()
    return Matrix(pattern(A.indptr, A.indices), A.data, shape, True, epsilon)


@functools.cache
def precision(dtype: Any) -> float:
    """The machine epsilon of data of this type, once it is held in doubles."""
    return max(float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0, 2.0**-52)


def precision_of(given: Any, A: Any) -> float:
    """For the operand A that was made of what the caller gave."""
    return precision(A.dtype) if given is A else max(precision(A.dtype), coarsest_epsilon(given))


def input_size(A: Any) -> int:
    """A rough measure of unchecked input, to tell whether a job on it will be brief."""
    if sp.issparse(A):
        stored = getattr(A, "data", None) if A.format != "lil" else None
        return (stored.size if isinstance(stored, np.ndarray) else int(A.size)) + int(sum(A.shape))
    if isinstance(A, list | tuple) and A and isinstance(A[0], list | tuple):
        return len(A) * len(A[0])
    return A.size if isinstance(A, np.ndarray) else sys.maxsize


def as_operand(A: Any, name: str = "A") -> Any:
    """A SciPy or a NumPy array of numbers in two dimensions. Its entries are not checked yet."""
    if not sp.issparse(A):
        check_columns(given := A, name)
        if (A := from_foreign(A, name)).dtype.kind not in "biufc" and is_frame(given):
            raise TypeError(
                f"{name} must hold numbers of a NumPy type, but its column {first_of_objects(given)!r} does "
                "not; convert its values to float"
            )
    check_form(A, name)
    return A


def as_real_operand(A: Any, name: str, *, keep_sparse: bool) -> Any:
    """As `as_operand`; but Python's numbers pass as objects, if NumPy's types would round them.

    A sparse frame becomes a sparse array only with `keep_sparse`: its zeros are then no entries.
    """
    if not sp.issparse(A):
        check_columns(A, name)
        A = with_python_numbers(A, from_foreign(A, name, keep_sparse))
    numeric = A.dtype == object and all(issubclass(kind, NUMBER_TYPES) for kind in set(map(type, A.flat)))
    if A.dtype == object and A.ndim == 2 and not numeric:
        (i, j), value = next(each for each in np.ndenumerate(A) if not isinstance(each[1], NUMBER_TYPES))
        raise TypeError(f"{name} must hold real numbers, but {name}[{i}, {j}] is {value!r}")
    check_form(np.broadcast_to(0, A.shape) if numeric else A, name)
    return A


def assembled(A: Any, name: str = "A", epsilon: float = 0.0) -> Matrix:
    """A checked copy of an operand, for which no kernel is called. `epsilon` defaults to its type's."""
    shape, epsilon = (int(A.shape[0]), int(A.shape[1])), epsilon or precision(A.dtype)
    if sp.issparse(A):
        return _assemble(*stored_entries(A, name), shape, epsilon, name)
    rows, columns = A.nonzero()
    if A.dtype.char in "gG":  # an entry may vanish as a double
        return _assemble(rows, columns, A[rows, columns], shape, epsilon, name)
    check_finite(A, name)
    lines = pattern(np.searchsorted(rows, np.arange(shape[0] + 1)), columns)
    return Matrix(lines, _summable(np.asarray(A)[rows, columns]), shape, True, epsilon)


def densified(A: Any, name: str = "A") -> Array:
    """A checked operand as an array of doubles, for which no kernel is called. It may be the caller's own."""
    dtype = np.dtype(complex if A.dtype.kind == "c" else float)
    if not sp.issparse(A):
        check_finite(A, name)
        return np.asarray(A, dtype)
    if A.format not in ("csr", "csc") or A.dtype != dtype:
        return np.asarray(assembled(A, name).to_scipy(dtype).toarray())
    by_rows = A.format == "csr"
    indices = storage.compressed_arrays(A, A.shape[not by_rows], name)[1]
    storage.check_range(indices, A.shape[by_rows], name, "indices")
    check_finite(values := A.toarray(), name)
    return np.asarray(values)


def as_matrix(given: Any, name: str = "A", accept: Callable[[Matrix], bool] = is_canonical) -> Matrix:
    """Check and canonicalize. CSR or CSC input that passes `accept` is used in place."""
    A = as_operand(given, name)
    shape, epsilon = (int(A.shape[0]), int(A.shape[1])), precision_of(given, A)
    if not sp.issparse(A) or A.format not in ("csr", "csc"):
        return assembled(A, name, epsilon)
    by_rows = A.format == "csr"
    indptr, indices, values = storage.compressed_arrays(A, shape[not by_rows], name)
    if indices.dtype != np.int32:
        storage.check_range(indices, shape[by_rows], name, "indices")
    matrix = Matrix(pattern(indptr, indices), values, shape, by_rows, epsilon)
    if values.dtype.isnative and values.dtype.char not in "gG" and accept(matrix):
        return matrix
    storage.check_range(indices, shape[by_rows], name, "indices")
    if values.dtype in (np.float64, np.complex128) and is_sorted(matrix) and np.isfinite(values).all():
        A = matrix.to_scipy(values.dtype).copy()  # assembly by finite elements leaves stored zeros
        A.eliminate_zeros()
        return matrix._replace(lines=pattern(A.indptr, A.indices), values=A.data)
    return assembled(A, name, epsilon)
