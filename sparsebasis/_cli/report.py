"""What a command has to say, in every form of output."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sparsebasis._cli.inputs import COLUMNS, ROWS, Inputs
from sparsebasis._core.jit import Array


class Report(NamedTuple):
    lines: list[str]
    facts: dict[str, Any]  # for JSON
    indices: dict[str, Array]  # for JSON: from 0, or names
    table: dict[str, Array]  # its columns, likewise
    matrix: Callable[[], Any]
    draw: Callable[[Any], Any]


def report(inputs: Inputs, lines: dict[str, str], facts: dict[str, Any], *rest: Any) -> Report:
    A, read_as = inputs.A, inputs.read_as
    first = {
        "Read as" if name == "file" else f"--{name.replace('_', '-')}": how for name, how in read_as.items()
    }
    lines = first | {"Matrix": f"{A.shape[0]:,} x {A.shape[1]:,}, {A.nnz:,} {inputs.entries}"} | lines
    given = {"read_as": read_as or None, "row_names": inputs.names[ROWS], "col_names": inputs.names[COLUMNS]}
    facts = {"shape": A.shape} | {name: fact for name, fact in given.items() if fact is not None} | facts
    width = max(map(len, lines)) + 2
    return Report([f"{name:{width}}{text}" for name, text in lines.items()], facts, *rest)
