"""Errors that name the rows, columns or vertices at fault."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array

_SHOWN = 10
_KINDS = {"row": (0, "rows"), "column": (1, "columns"), "vertex": (0, "vertices")}  # the axis and the plural
_INDICES = {"i": 0, "j": 1}  # these stand without a noun
Label = Callable[[int, Any], str]  # from an axis and an index


def by_names(names: Sequence[Array | None]) -> Label:
    def label(axis: int, k: Any) -> str:
        name = k if (known := names[axis]) is None else known[k]
        return str(name) if isinstance(name, np.generic) else repr(name)

    return label


class Fault(NamedTuple):
    """Its text has a {} for each group of lines, so that the command line can name them in its own way."""

    text: str
    groups: Sequence[tuple[str, Array]]

    def error(self, nodes: Sequence[Array | None]) -> ValueError:
        error = ValueError(self.describe(by_names(nodes)))
        vars(error)["_fault"] = self
        return error

    def describe(self, label: Label) -> str:
        def listed(kind: str, lines: Array) -> str:
            if kind in _INDICES:
                return label(_INDICES[kind], lines[0])
            (axis, plural), more = _KINDS[kind], f", ... ({len(lines):,} in all)" * (len(lines) > _SHOWN)
            shown = ", ".join(label(axis, k) for k in lines[:_SHOWN])
            return f"{kind if len(lines) == 1 else plural} {shown}{more}"

        return self.text.format(*(listed(*group) for group in self.groups))


def at_entry(text: str, i: int, j: int) -> ValueError:
    """In the text, {0} is the row and {1} the column."""
    return Fault(text, [("i", np.array([i])), ("j", np.array([j]))]).error([None, None])


@contextlib.contextmanager
def naming_faults(label: Label) -> Iterator[None]:
    """Errors from code that knows only indices name the lines at fault in this way."""
    try:
        yield
    except ValueError as error:
        if fault := getattr(error, "_fault", None):
            error.args = (fault.describe(label),)
        raise
