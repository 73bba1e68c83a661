"""The gate for integers. Its matrices have columns for lines, and hold int64 or else Python's integers."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.frames import is_series
from sparsebasis._core.gate import Matrix, check_form, from_foreign, stored_entries
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import warn_if_reordered
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import owners, pattern
from sparsebasis._core.rationals import with_python_numbers
from sparsebasis._core.storage import EXACT_IN_DOUBLES
from sparsebasis._rank.verdict import checked


def largest(values: Array) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def _turned(matrix: Matrix) -> Matrix:
    """The same matrix, with lines the other way."""
    places = matrix._replace(values=np.arange(len(matrix.values))).to_scipy(np.int64)
    places = places.tocsc() if matrix.by_rows else places.tocsr()
    return matrix._replace(
        lines=pattern(places.indptr, places.indices),
        values=matrix.values[places.data],
        by_rows=not matrix.by_rows,
    )


def transposed(matrix: Matrix) -> Matrix:
    return _turned(matrix.T)


def places_in(indptr: Array, lines: Array) -> Array:
    """Of the entries of these lines."""
    counts = indptr[lines + 1] - indptr[lines]
    return np.asarray(
        np.repeat(indptr[lines] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    )


def on_columns(matrix: Matrix, columns: Array) -> Matrix:
    indptr, places = matrix.lines.indptr, places_in(matrix.lines.indptr, columns)
    lines = pattern(np.r_[0, np.cumsum(indptr[columns + 1] - indptr[columns])], matrix.lines.indices[places])
    return matrix._replace(lines=lines, values=matrix.values[places], shape=(matrix.shape[0], len(columns)))


def _is_whole(value: Any) -> bool:
    try:
        return bool(value == int(value))
    except (TypeError, ValueError, OverflowError):
        return False


def _summed_as_integers(A: Any, name: str) -> Matrix | None:
    """For duplicate floats whose sums may be rounded."""
    rows, columns, values = stored_entries(A, name)
    sizes = abs(values.astype(float))
    if sizes.sum() < EXACT_IN_DOUBLES or sizes.max() >= 2.0**63 or (values % 1).any():
        return None
    return checked(sp.coo_array((values.astype(np.int64), (rows, columns)), A.shape))


def _without_rounding(A: Any, name: str) -> Matrix:
    array = A if sp.issparse(A) else with_python_numbers(A, from_foreign(A, name))
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, but exact arithmetic needs integers")
    if sp.issparse(array) or array.dtype != object:
        matrix = checked(array, name)
        merged = sp.issparse(array) and array.dtype.kind == "f" and len(matrix.values) < array.nnz
        return _summed_as_integers(array, name) or matrix if merged else matrix
    check_form(np.broadcast_to(0, array.shape), name)
    stored = np.array([not _is_whole(value) or value != 0 for value in array.flat], bool).reshape(array.shape)
    return checked(stored)._replace(values=array[stored])


def as_integers(A: Any, transpose: bool = False, name: str = "A") -> Matrix:
    matrix = _without_rounding(A, name)
    values, kind = matrix.values, matrix.values.dtype.kind
    whole = (
        values == np.floor(values)
        if kind == "f"
        else np.array([*map(_is_whole, values)] if kind == "O" else [])
    )
    if not whole.all():
        place = int(whole.argmin())
        raise ValueError(
            "{}[{}, {}] is ".format(name, *matrix.position(place))
            + f"{values[place]}, but exact arithmetic needs integers"
            + "; multiply rows by their denominators"
            * bool(isinstance(values[place], numbers.Real) and abs(values[place]) < np.inf)
        )
    values = (
        values.astype(np.int64, copy=False)
        if largest(values) < 2**63
        else np.array([*map(int, values)], object)
    )
    matrix = (matrix.T if transpose else matrix)._replace(values=values)
    return _turned(matrix) if matrix.by_rows else matrix


def as_integer_sides(b: Any, m: int) -> tuple[Array, bool]:
    """Right-hand sides as columns of Python's integers; and whether b was a single vector."""
    if is_series(b):
        warn_if_reordered(b, "b")
    given = b if sp.issparse(b) else with_python_numbers(b, from_foreign(b, "b"))
    if given.ndim not in (1, 2) or given.shape[0] != m:
        raise ValueError(
            f"b must have shape ({m},) or ({m}, k), one value for each row of A, but has shape {given.shape}"
        )
    matrix = as_integers(given.reshape((m, 1)) if given.ndim == 1 else given, name="b")
    reserve(8 * m * matrix.shape[1], "b, as a dense array,")
    sides = np.zeros(matrix.shape, object)
    sides[matrix.lines.indices, owners(matrix.lines)] = matrix.values.astype(object)
    return sides, given.ndim == 1


def modulo(matrix: Matrix, prime: int) -> Matrix:
    """With residues, and without the entries that vanish."""
    if matrix.values.dtype == np.int64 and largest(matrix.values) <= prime // 2:
        return matrix
    values = (matrix.values % prime).astype(np.int64)
    places = np.flatnonzero(values)
    lines = pattern(np.searchsorted(places, matrix.lines.indptr), matrix.lines.indices[places])
    return matrix._replace(lines=lines, values=values[places] - prime * (values[places] > prime // 2))
