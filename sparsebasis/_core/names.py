"""How a result gives back the labels of the frame that it came from. Its own fields stay positions."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from sparsebasis._core.frames import is_frame
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import both_labels

Names: TypeAlias = Sequence[Array | None]  # of the rows, and of the columns
Naming: TypeAlias = Callable[[Any, Names], Any]  # from a field's value


def labelled(indices: Array, labels: Array | None) -> Array:
    return indices if labels is None else labels[indices]


def labelled_pairs(rows: Array, columns: Array, labels: Names) -> Array:
    ends = [labelled(rows, labels[0]), labelled(columns, labels[1])]
    if ends[0].dtype.kind != ends[1].dtype.kind:
        ends = [np.fromiter(each, object, len(each)) for each in ends]
    return np.column_stack(ends)


def places(axis: int, fields: str) -> dict[str, Naming]:
    """These fields hold positions on an axis."""
    return dict.fromkeys(fields.split(), lambda value, names: labelled(value, names[axis]))


def vectors(axis: int, fields: str) -> dict[str, Naming]:
    """These have a value, or a row of values, for each position on an axis."""

    def indexed(value: Array, names: Names) -> Any:
        if (labels := names[axis]) is None:
            return value
        pandas = importlib.import_module("pandas")
        return (pandas.Series if value.ndim == 1 else pandas.DataFrame)(value, pandas.Index([*labels]))

    return dict.fromkeys(fields.split(), indexed)


PAIRS: dict[str, Naming] = {"pairs": lambda pairs, names: labelled_pairs(pairs[:, 0], pairs[:, 1], names)}


class _Fields:
    """Each is named when it is asked for."""

    def __init__(self, result: "Named") -> None:
        self._result = result

    def __dir__(self) -> list[str]:
        return list(self._result._namings)

    def __getattr__(self, field: str) -> Any:
        if field.startswith("_"):
            raise AttributeError(field)
        if field not in dir(self):
            raise AttributeError(f"named has {', '.join(dir(self))}; read {field} from the result itself")
        value, names = getattr(self._result, field), self._result._names
        return self._result._namings[field](value, names) if names else value

    def __repr__(self) -> str:
        return f"named({', '.join(f'{field}={getattr(self, field)!r}' for field in dir(self))})"


class Named:
    _namings: ClassVar[dict[str, Naming]] = {}
    _names: Names = ()  # empty unless the input was a frame

    @property
    def named(self) -> Any:
        """The fields that refer to rows or columns, by a DataFrame's labels.

        Positions become labels, as in ``named.columns``; and vectors become Series, as in ``named.x``.
        After any other input, the fields are unchanged.
        """
        return _Fields(self)

    def _pairs(self, rows: Array, columns: Array, *nodes: Array | None) -> Array:
        """Only a NetworkX graph's labels stand in place of positions."""
        return labelled_pairs(rows, columns, (None, None) if self._names else nodes)


_Named = TypeVar("_Named", bound=Named)


def with_names(result: _Named, A: Any, *names: Array | None) -> _Named:
    """By default, the names are those of A's axes."""
    if is_frame(A):
        vars(result)["_names"] = tuple(names or both_labels(A))
    return result
