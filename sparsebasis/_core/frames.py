"""The labels of pandas' objects. pandas is never imported: whoever holds a Series has done that."""

import numbers
import sys
import warnings
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array


def _is_pandas(thing: Any, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get("pandas"), kind, ()))


def is_series(values: Any) -> bool:
    return _is_pandas(values, "Series")


def check_columns(A: Any, name: str) -> None:
    """Name a DataFrame's column that plainly holds no numbers."""
    for place, dtype in enumerate(A.dtypes if _is_pandas(A, "DataFrame") and not A.empty else ()):
        if dtype.kind not in "biufc" and not isinstance(first := A.iloc[0, place], numbers.Number | np.bool_):
            raise TypeError(
                f"{name} must hold numbers, but its column {A.columns.tolist()[place]!r} starts with "
                f"{first!r}; drop that column, or encode it"
            )


def as_numbers(A: Any) -> Any:
    """A DataFrame's columns in one type. NumPy would take dummies beside floats for objects."""
    if not (_is_pandas(A, "DataFrame") and all(dtype.kind in "biufc" for dtype in A.dtypes)) or A.empty:
        return A
    if (array := np.asarray(A)).dtype != object:
        return array
    columns = [column.to_numpy() for _, column in A.items()]
    return np.column_stack(columns)


def labels_of(A: Any) -> list[Array | None]:
    """Of a DataFrame's rows and columns."""
    if not _is_pandas(A, "DataFrame"):
        return [None, None]
    return [labels.to_numpy() for labels in A.axes]


def are_same_labels(first: Any, second: Any) -> bool:
    """And in the same order."""
    Index = sys.modules["pandas"].Index
    return bool(Index(np.asarray(first)).equals(Index(np.asarray(second))))


def in_order(values: Any, labels: Array | None) -> Any:
    """A Series or DataFrame in the order of these labels, if its index has them. All else passes."""
    if labels is not None and (is_series(values) or _is_pandas(values, "DataFrame")):
        index, shared = values.index, values.index.isin(labels)
        if len(values) == len(labels) and index.is_unique and shared.all():
            return values.iloc[index.get_indexer(labels)].reset_index(drop=True)
        labelled = len(values) == len(labels) and shared.any() and list(index) != list(range(len(index)))
        if labelled and not are_same_labels(index, labels):
            warnings.warn(
                "the index of the values has only some of the matrix's labels, or repeats them in another "
                "order, so they are applied by position; mend the labels, or pass .to_numpy() to keep this "
                "order",
                stacklevel=2,
            )
    return values


def aligned(values: Any, A: Any, axis: int) -> Any:
    return in_order(values, labels_of(A)[axis])


def by_label(series: Any, nodes: Array, name: str) -> Any:
    """A Series as a mapping. One that has no labels of its own, nor the nodes', is a sequence."""
    known = dict(series.items())
    if len(known) < len(series):
        twice = series.index[series.index.duplicated()].tolist()[0]
        raise ValueError(f"{name} has the label {twice!r} twice; give each node one value")
    shared = sum(node in known for node in nodes)
    if shared == len(nodes) or list(known) != list(range(len(nodes))):
        return known
    if shared:
        warnings.warn(
            f"{name} is a Series whose index has only some of the nodes, and is applied by position; "
            f"index it by the nodes, or pass {name}.to_numpy() to keep this order",
            stacklevel=2,
        )
    return series


def warn_if_reordered(series: Any, name: str) -> None:
    """Such a Series was sorted or shuffled: perhaps along with the matrix, perhaps not."""
    labels = np.asarray(series.index)
    if labels.dtype.kind in "iu" and not series.index.is_monotonic_increasing:
        if labels.min() in (0, 1) and (np.diff(np.sort(labels)) == 1).all():
            warnings.warn(
                f"{name} is a Series whose index is out of order, and is applied by position; pass "
                f"{name}.sort_index() to go by the index, or {name}.to_numpy() to keep this order",
                stacklevel=2,
            )
