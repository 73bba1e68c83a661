"""Assembled Harwell- and Rutherford-Boeing files. `scipy.io.hb_read` takes only the real unsymmetric kind."""

import re
import warnings
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_entries, check_shape
from sparsebasis._io.symmetry import assemble, stored_twice
from sparsebasis._io.text import shown

_TYPE = re.compile(
    r"\s*([rcpiq])([suhzr])([ae])\s+(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})(\s+\d+)?\s*$", re.IGNORECASE
)
_FORMAT = re.compile(r"\((?:(-?\d+)P,?)?(\d{0,4})(I|E[SN]?|[DFG])([1-9]\d?)(?:\.(\d+))?(?:E\d)?\)")
_SYMMETRY = {"u": "general", "r": "general", "s": "symmetric", "z": "skew-symmetric", "h": "hermitian"}


def type_line(lines: list[str]) -> int | None:
    return next((k for k, line in enumerate(lines[:12]) if k and _TYPE.match(line)), None)


def _fields(lines: list[str], count: int, per_line: int, width: int) -> list[str]:
    """Fields have fixed widths and may touch; but editors and some writers space them freely."""
    lines = [re.sub(r"(?i)([DE]) (?=\d)", r"\1+", line) for line in lines]  # a blank may stand for a plus
    if (
        all(len(line.split()) == per_line for line in lines[:-1])
        and len(fields := " ".join(lines).split()) == count
    ):
        return fields
    if any(line[per_line * width :].strip() for line in lines if per_line * width < 72):
        raise ValueError("a line is longer than the format allows")
    fields = [line[k : k + width] for line in lines for k in range(0, per_line * width, width)]
    return fields[:count]  # old files leave stray digits after the last field


def _real(field: str, scale: int, decimals: int) -> float:
    """As Fortran reads it: the exponent's letter is optional, and without an exponent the scale applies."""
    found = re.fullmatch(r"([+-]?\d*\.?\d*)(?:[ED]([+-]?\d+)|([+-]\d+))?", field.strip().upper())
    if not found:
        raise ValueError(f"{shown(field)} is not a number")
    if decimals and "." not in found[1] and found[1].strip("+-0"):
        raise ValueError(
            f"{shown(field)} has no decimal point, and the format implies {decimals} decimals; add the point"
        )
    return float(f"{found[1]}e{found[2] or found[3] or -scale}")


def _take(lines: list[str], count: int, form: str, what: str) -> Array:
    """Read `count` numbers in a Fortran format, and remove their lines."""
    found = _FORMAT.fullmatch(form)
    if not found or (what != "values" and found[3] != "I"):
        raise ValueError(f"the format {shown(form)} of the {what} is not understood")
    per_line = int(found[2] or 1) or 1
    length = -(-count // per_line)
    if length > len(lines):
        raise ValueError(f"the file ends within the {what}; it is cut short")
    try:
        fields = _fields(lines[:length], count, per_line, int(found[4]))
        del lines[:length]
        if found[3] == "I":
            return np.array([int(field) for field in fields], np.int64)
        return np.array([_real(field, int(found[1] or 0), int(found[5] or 0)) for field in fields], float)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"the {what} are damaged: {error}") from None


def read_harwell_boeing(lines: list[str]) -> Any:
    lines = lines[:1] + [line for line in lines[1:] if line.strip()]
    start = type_line(lines)
    header = None if start is None else _TYPE.match(lines[start].lower())
    if start is None or header is None or start + 1 == len(lines):
        raise ValueError("the Harwell-Boeing header is missing or cut short")
    kind, symmetry, (m, n, count) = header[1], _SYMMETRY[header[2]], map(int, header.group(4, 5, 6))
    if header[3] == "e":
        raise ValueError(
            f"type {header[0].split()[0].upper()} is an elemental (unassembled) matrix; assemble it first"
        )
    check_entries(count, sum(map(len, lines)))
    check_shape((m, n), count)
    forms = [*re.findall(r"\(.*?\)", lines[start + 1].upper().replace(" ", "")), "", "", ""]
    body = lines[start + 2 :]
    del body[: bool(body and body[0].lstrip()[0].isalpha())]  # the line about right-hand sides
    starts, rows = (
        _take(body, n + 1, forms[0], "column pointers") - 1,
        _take(body, count, forms[1], "row indices") - 1,
    )
    if starts[0] != 0 or starts[-1] != count or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"the column pointers do not rise from 1 to {count + 1}")
    if count and not 0 <= rows.min() <= rows.max() < m:
        raise ValueError(f"a row index is outside 1 to {m}")
    values = (
        np.ones(count)
        if kind in "pq" or not count
        else _take(body, count * (1 + (kind == "c")), forms[2], "values")
    )
    values, columns = (
        values.astype(float).view(complex) if kind == "c" else values,
        np.repeat(np.arange(n), np.diff(starts)),
    )
    if symmetry != "general" and stored_twice(rows, columns, n):
        warnings.warn(
            f"the header says {symmetry}, but both triangles are stored; they are read as they stand",
            stacklevel=4,
        )
        symmetry = "general"
    return assemble(rows, columns, values, (m, n), symmetry)
