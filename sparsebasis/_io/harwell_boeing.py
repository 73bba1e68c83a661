"""Assembled Harwell- and Rutherford-Boeing files. `scipy.io.hb_read` takes only the real unsymmetric kind."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io import fortran
from sparsebasis._io.entries import assemble, stored_twice
from sparsebasis._io.limits import check_declared, check_shape
from sparsebasis._io.request import Request
from sparsebasis._io.text import Text, shown

_TYPE = re.compile(
    r"\s*([rcpiq])([suhzr])([ae])\s+(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})(\s+\d+)?\s*$", re.IGNORECASE
)
_SYMMETRY = {"u": "general", "r": "general", "s": "symmetric", "z": "skew-symmetric", "h": "hermitian"}


def type_line(head: list[str]) -> int | None:
    """The line with the type and the size. The formats follow it, unless the file ends there."""
    for k, line in enumerate(head):
        if k and _TYPE.match(line) and "(" in next(filter(str.strip, head[k + 1 :]), "("):
            return k
    return None


def _take(lines: Iterator[str], count: int, written: str, what: str) -> Array:
    form = fortran.as_format(written)
    if form is None or (what != "values" and not form.integers):
        raise ValueError(f"the format {shown(written)} of the {what} is not understood")
    return fortran.take(lines, count, form, what)


def _places(
    lines: Iterator[str], shape: tuple[int, int], count: int, forms: list[str]
) -> tuple[Array, Array]:
    starts = _take(lines, shape[1] + 1, forms[0], "column pointers")
    rows = _take(lines, count, forms[1], "row indices")
    if starts[0] != 1 or starts[-1] != count + 1 or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"the column pointers do not rise from 1 to {count + 1}")
    if count and not 1 <= rows.min() <= rows.max() <= shape[0]:
        raise ValueError(f"a row index is outside 1 to {shape[0]}")
    return rows.astype(np.int32) - 1, np.repeat(np.arange(shape[1], dtype=np.int32), np.diff(starts))


def read_harwell_boeing(text: Text, head: list[str], request: Request) -> Any:
    start = type_line(head)
    header = None if start is None else _TYPE.match(head[start].lower())
    lines: Iterator[str] = filter(str.strip, text.lines((start or 0) + 2))
    formats, first = next(lines, ""), next(lines, "")
    if header is None or not formats:
        raise ValueError("the Harwell-Boeing header is missing or cut short")
    kind, symmetry, (m, n, count) = header[1], _SYMMETRY[header[2]], map(int, header.group(4, 5, 6))
    if header[3] == "e":
        raise ValueError(
            f"type {header[0].split()[0].upper()} is an elemental (unassembled) matrix; assemble it first"
        )
    check_shape((m, n), count)
    check_declared(count)
    forms = [*fortran.FORMAT.findall(formats.upper().replace(" ", "")), "", "", ""]
    if first and not first.lstrip()[0].isalpha():  # otherwise it is the line about right-hand sides
        lines = itertools.chain([first], lines)
    rows, columns = _places(lines, (m, n), count, forms)
    if kind in "pq" or not count:
        values = np.ones(count)
    else:
        values = _take(lines, count * (1 + (kind == "c")), forms[2], "values")
    if symmetry != "general" and stored_twice(rows, columns, max(m, n)):
        request.doubt(
            f"the header says {symmetry}, but both triangles are stored; they are read as they stand"
        )
        symmetry = "general"
    values = values.astype(float, copy=False).view(complex) if kind == "c" else values
    return assemble(rows, columns, values, (m, n), symmetry, request)
