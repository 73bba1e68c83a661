"""The labels of pandas' Series. pandas is never imported: whoever holds a Series has done that."""

import sys
import warnings
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array


def _is_pandas(thing: Any, kind: str) -> bool:
    return isinstance(thing, getattr(sys.modules.get("pandas"), kind, ()))


def is_series(values: Any) -> bool:
    return _is_pandas(values, "Series")


def as_numbers(A: Any) -> Any:
    """A DataFrame's columns in one type. NumPy would take dummies beside floats for objects."""
    if not (_is_pandas(A, "DataFrame") and all(dtype.kind in "biufc" for dtype in A.dtypes)) or A.empty:
        return A
    if (array := np.asarray(A)).dtype != object:
        return array
    columns = [column.to_numpy() for _, column in A.items()]
    return np.column_stack(columns)


def labels_of(A: Any) -> list[Array | None]:
    """Of a DataFrame's rows and columns, where they are unique."""
    if not _is_pandas(A, "DataFrame"):
        return [None, None]
    return [labels.to_numpy() if labels.is_unique else None for labels in A.axes]


def in_order(values: Any, labels: Array | None) -> Any:
    """A Series or DataFrame in the order of these labels, if its index has them. All else passes."""
    if labels is not None and (is_series(values) or _is_pandas(values, "DataFrame")):
        index, shared = values.index, values.index.isin(labels)
        if len(values) == len(labels) and index.is_unique and shared.all():
            return values.iloc[index.get_indexer(labels)].reset_index(drop=True)
        if len(values) == len(labels) and shared.any() and list(index) != list(range(len(index))):
            warnings.warn(
                "the index of the values has only some of the matrix's labels, so they are applied by "
                "position; mend the labels, or pass .to_numpy() to keep this order",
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
