"""Errors that name the rows, columns or vertices at fault."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sparsebasis._core.jit import Array

_SHOWN = 10
_KINDS = {"row": (0, "rows"), "column": (1, "columns"), "vertex": (0, "vertices")}  # the axis and the plural
_INDICES = {"i": 0, "j": 1}  # these stand without a noun


class Fault(NamedTuple):
    """Its text has a {} for each group of lines, so that the command line can name them in its own way."""

    text: str
    groups: Sequence[tuple[str, Array]]

    def error(self, nodes: Sequence[Array | None]) -> ValueError:
        error = ValueError(
            self.describe(lambda axis, k: str(k) if (names := nodes[axis]) is None else repr(names[k]))
        )
        vars(error)["_fault"] = self
        return error

    def describe(self, label: Callable[[int, Any], str]) -> str:
        def listed(kind: str, lines: Array) -> str:
            if kind in _INDICES:
                return label(_INDICES[kind], lines[0])
            (axis, plural), more = _KINDS[kind], f", ... ({len(lines):,} in all)" * (len(lines) > _SHOWN)
            shown = ", ".join(label(axis, k) for k in lines[:_SHOWN])
            return f"{kind if len(lines) == 1 else plural} {shown}{more}"

        return self.text.format(*(listed(*group) for group in self.groups))
