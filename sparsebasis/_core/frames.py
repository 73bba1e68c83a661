"""The numbers in a frame: a DataFrame of pandas or Polars, or an Arrow table. Each column has its own type.

None of those libraries is imported: whoever holds one of their objects has done that.
"""

import math
import numbers
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve


def is_instance(thing: Any, library: str, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get(library), kind, ()))


def is_series(values: Any) -> bool:
    return is_instance(values, "pandas", "Series")


def is_pandas_frame(A: Any) -> bool:
    return is_instance(A, "pandas", "DataFrame")


def is_frame(A: Any) -> bool:
    if isinstance(A, np.ndarray | sp.sparray):  # the commonest, sooner
        return False
    return is_pandas_frame(A) or is_instance(A, "polars", "DataFrame") or is_instance(A, "pyarrow", "Table")


def _columns(A: Any) -> list[Any]:
    if is_pandas_frame(A):
        return [column.array for _, column in A.items()]
    return list(A.get_columns() if hasattr(A, "get_columns") else A.columns)


def _own_type(dtype: Any) -> np.dtype[Any]:
    """NumPy's, within that of a sparse, categorical, nullable or Arrow column. For no numbers, `object`."""
    dtype = dtype.categories.dtype if hasattr(dtype, "categories") else dtype
    if dtype.kind not in "biufc":
        return np.dtype(object)
    return np.dtype(getattr(dtype, "subtype", getattr(dtype, "numpy_dtype", dtype)))


def _column_types(A: Any) -> list[Any]:
    return list(A.dtypes) if is_pandas_frame(A) else [np.asarray(column[:0]).dtype for column in _columns(A)]


def _types(A: Any) -> set[np.dtype[Any]]:
    return {*map(_own_type, set(_column_types(A)))}


def first_of_objects(A: Any) -> Any:
    """The label of a frame's first column that has no type for numbers."""
    labels = getattr(A, "column_names", None) if not is_pandas_frame(A) else None
    pairs = zip(labels or A.columns, _column_types(A), strict=True)
    return next((label for label, dtype in pairs if _own_type(dtype).kind == "O"), None)


def coarsest_epsilon(A: Any) -> float:
    """Of a frame's columns of floats; 0 for anything else. Wider neighbours give them no more digits."""
    floats = [each for each in _types(A) if each.kind in "fc"] if is_frame(A) else []
    return max((float(np.finfo(each).eps) for each in floats), default=0.0)


def has_integers(A: Any) -> bool:
    return is_frame(A) and any(each.kind in "iu" for each in _types(A))


def as_objects(A: Any) -> Array:
    """A frame's numbers as Python's own, none rounded."""
    reserve(40 * math.prod(A.shape), "the frame's numbers, without rounding,")
    return np.column_stack([np.asarray(column, object) for column in _columns(A)])


def check_columns(A: Any, name: str) -> None:
    """Name a DataFrame's column that plainly holds no numbers."""
    for place, dtype in enumerate(A.dtypes if is_pandas_frame(A) and not A.empty else ()):
        if dtype.kind not in "biufc" and not isinstance(first := A.iloc[0, place], numbers.Number | np.bool_):
            raise TypeError(
                f"{name} must hold numbers, but its column {A.columns.tolist()[place]!r} starts with "
                f"{first!r}; drop that column, or encode it"
            )


def _entries(column: Any) -> tuple[Array, Array]:
    """Rows and values, with at least the nonzeros. Of what is missing, one entry is enough to be refused."""
    fill: Any = getattr(column, "fill_value", 1)
    if is_instance(column, "pandas.arrays", "SparseArray") and np.asarray(fill).dtype != object:
        rows, values = column.sp_index.indices, column.sp_values
        if fill == 0 or len(rows) == len(column):
            return rows, values
        if fill != fill:
            gap = np.count_nonzero(rows == np.arange(len(rows)))
            return np.insert(rows, gap, gap), np.insert(values.astype(np.result_type(values, 1.0)), gap, fill)
    values = np.asarray(column)
    rows = np.flatnonzero(values != 0)
    return rows, values[rows]


def _as_sparse(A: Any) -> Any:
    rows, values = zip(*map(_entries, _columns(A)), strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    return sp.csc_array((np.concatenate(values), np.concatenate(rows), starts), A.shape)


def as_numbers(A: Any, *, keep_sparse: bool = False) -> Any:
    """A frame's columns in one type. NumPy would take dummies beside floats for objects."""
    if not is_frame(A):
        return A
    types = _types(A)
    common = np.result_type(bool, *(each for each in types if each.kind != "O"))
    if 0 in A.shape:
        return np.zeros(A.shape, common)
    if np.dtype(object) in types:
        return A
    dtypes = set(A.dtypes) if is_pandas_frame(A) else ()
    if keep_sparse and any(is_instance(each, "pandas", "SparseDtype") for each in dtypes):
        return _as_sparse(A)
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(A)
    reserve(math.prod(A.shape) * common.itemsize, "the frame, as one dense array,")
    return np.array([np.asarray(column) for column in _columns(A)]).T
