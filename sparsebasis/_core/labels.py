"""The labels of frames and Series: values are put in a matrix's order by them, and a graph's vertices too."""

import contextlib
import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from sparsebasis._core.frames import is_frame, is_instance, is_pandas_frame, is_series
from sparsebasis._core.jit import Array
from sparsebasis._core.warning import warn


def labels_of(A: Any, axis: int) -> Array | None:
    """Of a frame's rows or columns. Only pandas labels its rows."""
    if not is_frame(A):
        return None
    if is_pandas_frame(A):
        return np.array(A.axes[axis].to_numpy())
    return np.array(getattr(A, "column_names", A.columns), object) if axis else None


def both_labels(A: Any) -> list[Array | None]:
    return [labels_of(A, 0), labels_of(A, 1)]


def _comparable(label: Any) -> Any:
    """Missing labels are all alike."""
    try:
        return label if label == label else None
    except TypeError:  # pandas.NA is neither equal to itself nor unequal
        return None


def are_same_labels(first: Any, second: Any) -> bool:
    """And in the same order."""
    first, second = np.asarray(first), np.asarray(second)
    if first.dtype == second.dtype and first.dtype.kind in "biufmM":
        return np.array_equal(first, second, equal_nan=True)
    with contextlib.suppress(ValueError):  # NumPy compares one of its numbers with each item of a tuple
        return [*map(_comparable, first)] == [*map(_comparable, second)]
    return False


def in_order(values: Any, labels: Array | None) -> Any:
    """A Series or DataFrame in the order of these labels, if its index has them. All else passes."""
    if labels is not None and (is_series(values) or is_pandas_frame(values)):
        index, shared = values.index, values.index.isin(labels)
        if len(values) == len(labels) and index.is_unique and shared.all():
            return values.iloc[index.get_indexer(labels)].reset_index(drop=True)
        labelled = len(values) == len(labels) and shared.any() and list(index) != list(range(len(index)))
        if labelled and not are_same_labels(index, labels):
            warn(
                "the index of the values has only some of the matrix's labels, or repeats them in another "
                "order, so they are applied by position; mend the labels, or pass .to_numpy() to keep this "
                "order"
            )
    return values


def as_key(label: Any) -> Any:
    """NumPy's times become pandas' own, since they may hash unlike the same time in another form."""
    if isinstance(label, np.datetime64 | np.timedelta64) and (pandas := sys.modules.get("pandas")):
        return (pandas.Timestamp if label.dtype.kind == "M" else pandas.Timedelta)(label)
    return label


def looked_up(known: Mapping[Any, Any], labels: Array, absent: Callable[[Any], str]) -> list[Any]:
    """The value of each label. `absent` gives the error's text for one that has none."""
    if labels.dtype.kind in "mM":  # tolist would make integers of nanoseconds
        known, keys = {as_key(key): value for key, value in known.items()}, [*map(as_key, labels)]
    else:
        keys = labels.tolist()
    values = [*map(known.get, keys)]
    for key, value in zip(keys, values, strict=True):
        if value is None:
            raise ValueError(absent(key))
    return values


def aligned(values: Any, A: Any, axis: int) -> Any:
    """Beside a frame, a mapping from its labels serves too."""
    if isinstance(values, Mapping) and (labels := labels_of(A, axis)) is not None:
        kind = ("row", "column")[axis]
        return looked_up(values, labels, lambda label: f"there is no value for the {kind} {label!r}")
    return in_order(values, labels_of(A, axis)) if hasattr(values, "iloc") else values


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
        warn(
            f"{name} is a Series whose index has only some of the nodes, and is applied by position; "
            f"index it by the nodes, or pass {name}.to_numpy() to keep this order"
        )
    return series


def warn_if_reordered(series: Any, name: str) -> None:
    """Such a Series was sorted or shuffled: perhaps along with the matrix, perhaps not."""
    labels = np.asarray(series.index)
    if labels.dtype.kind in "iu" and not series.index.is_monotonic_increasing:
        if labels.min() in (0, 1) and (np.diff(np.sort(labels)) == 1).all():
            warn(
                f"{name} is a Series whose index is out of order, and is applied by position; pass "
                f"{name}.sort_index() to go by the index, or {name}.to_numpy() to keep this order"
            )


def _only_counts(axis: Any) -> bool:
    """pandas numbers an axis so if it was given no labels."""
    is_range = is_instance(axis, "pandas", "RangeIndex") and axis.name is None
    return is_range and list(axis[:2]) == [0, 1][: len(axis)]


def _read_like(axis: Any, other: Any) -> list[Any]:
    """Its labels, with text read as the other axis's numbers or times. A CSV file's header stays text."""
    if axis.nlevels == other.nlevels > 1:
        levels = (
            _read_like(axis.get_level_values(k), other.get_level_values(k)) for k in range(axis.nlevels)
        )
        return list(zip(*levels, strict=True))
    pandas, kind = sys.modules["pandas"], other.dtype.kind
    readers = {"i": Decimal, "u": Decimal, "f": float, "M": pandas.Timestamp, "m": pandas.Timedelta}

    def read(label: Any) -> Any:
        with contextlib.suppress(ValueError, ArithmeticError):
            return readers[kind](label) if isinstance(label, str) and kind in readers else label
        return label

    return [*map(read, axis.tolist())]


def _places(rows: Any, columns: Any) -> Array:
    """Of each column's label among the rows', or -1."""
    labels = _read_like(rows, columns), _read_like(columns, rows)
    for form in _comparable, str:
        place = {form(label): k for k, label in enumerate(labels[0])}
        places = np.array([place.get(form(label), -1) for label in labels[1]], np.intp)
        if (places >= 0).any():
            break
    return places


def _check_labels(rows: Any, columns: Any, places: Array, name: str) -> None:
    shared = places[places >= 0]
    repeated = (
        *rows[rows.duplicated()],
        *columns[columns.duplicated()],
        *rows[np.bincount(shared, minlength=len(rows)) > 1],
    )
    if repeated:
        raise ValueError(
            f"{name} has the label {repeated[0]!r} twice; give each vertex one row and one column"
        )
    if (places < 0).any() and any(_comparable(label) is None for label in (*rows, *columns)):
        raise ValueError(
            f"{name} has a missing label; read_csv needs keep_default_na=False for one like 'NA'"
        )


def vertices_of(G: Any, name: str) -> tuple[Array | None, Array | None]:
    """The vertices of a DataFrame that is a graph; and the vertex of each column, unless that is its place.

    They are the labels of the rows, and then those that only columns have, as in a table of counts by source
    and target. Such a table names its axes. Without names, labels that differ may only be spelled otherwise.
    """
    rows, columns = G.axes
    while columns.nlevels > rows.nlevels and columns.get_level_values(0).nunique() == 1:
        columns = columns.droplevel(0)  # a pivot puts the name of its values there
    if are_same_labels(rows, columns):
        return labels_of(G, 0), None
    places = _places(rows, columns)
    is_permuted = np.array_equal(np.sort(places), np.arange(len(rows)))
    if not is_permuted and (_only_counts(rows) or _only_counts(columns)):
        return labels_of(G, _only_counts(rows)), None
    new = places < 0
    if new.any() and (None in rows.names or None in columns.names):
        if len(rows) == len(columns) and (new | (places == np.arange(len(places)))).all():
            row, column = (axis.tolist()[new.argmax()] for axis in (rows, columns))
            warn(
                f"the row {row!r} and the column {column!r} of {name} are taken for one vertex, by position; "
                f"if they are one, pass {name}.to_numpy(), and if not, name both axes, as in "
                f"{name}.rename_axis(index='source', columns='target')"
            )
            return labels_of(G, 0), None
        if new.all():  # it is no graph, and will be refused for its shape
            return None, None
    _check_labels(rows, columns, places, name)
    places[new] = len(rows) + np.arange(np.count_nonzero(new))
    return np.array((rows.append(columns[new]) if new.any() else rows).to_numpy()), places
