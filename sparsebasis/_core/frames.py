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


def aligned(values: Any, A: Any, axis: int) -> Any:
    """A Series in the order of a DataFrame's rows or columns, if it has their labels. All else passes."""
    if is_series(values) and _is_pandas(A, "DataFrame") and len(values) == A.shape[axis]:
        labels = A.axes[axis]
        if values.index.is_unique and labels.is_unique and labels.isin(values.index).all():
            return values.reindex(labels).to_numpy()
    return values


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
