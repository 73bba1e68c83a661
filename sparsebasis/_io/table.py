"""Columns of numbers in text, parsed strictly: every field is wholly a number, or its line is named."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.text import shown

NUMBER = re.compile(
    r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PADDING = " \t,;\f\v"


class Rows(NamedTuple):
    """The lines that are neither blank nor comments."""

    lines: list[str]
    numbers: Sequence[int]  # in the file, from 1

    def after(self, count: int) -> "Rows":
        return Rows(self.lines[count:], self.numbers[count:])

    def refuse(self, row: int, why: str) -> NoReturn:
        raise ValueError(f"line {self.numbers[row]} ({shown(self.lines[row])}): {why}")


def rows_of(lines: list[str]) -> Rows:
    numbers = [k for k, line in enumerate(lines, 1) if line.lstrip(_PADDING + '"')[:1] not in "%#"]
    return Rows([lines[k - 1] for k in numbers], numbers)


def split(line: str, delimiter: str | None) -> list[str]:
    """Fields without quotes or padding. Empty ones at the end, which spreadsheets add, are dropped."""
    line = re.sub(r"\s[#%].*", "", line).strip() if delimiter is None else line.rstrip()
    if '"' not in line:
        fields = line.split(delimiter)
    else:
        fields = next(
            csv.reader(
                [line if delimiter else line.replace("\t", " ")],
                delimiter=delimiter or " ",
                skipinitialspace=True,
            )
        )
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _parse_quickly(rows: Rows, delimiter: str | None, width: int, whole: int) -> list[Array] | None:
    """NumPy's parser, for a clean table. Floats only: older versions cut a fraction to fit an integer."""
    try:
        table = np.loadtxt(rows.lines, comments=None, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    if not any("." in line or "e" in line or "E" in line for line in rows.lines):
        whole = width
    integers = table[:, :whole]
    if table.shape[1] != width or not ((abs(integers) < 2**53) & (integers == np.floor(integers))).all():
        return None
    return [*integers.T.astype(np.int64), *table[:, whole:].T]


def _check_marks(rows: Rows, fields: list[str], decimal: str | None, european: bool) -> None:
    """Refuse a column in which a comma or a point could be a thousands separator."""
    commas, points = ([k for k, field in enumerate(fields) if mark in field] for mark in ",.")
    if decimal:
        if wrong := (points if decimal == "," else commas):
            rows.refuse(
                wrong[0], f"the decimal mark is {decimal!r}; save the file without thousands separators"
            )
    elif commas and points:
        rows.refuse(
            max(commas[0], points[0]), "decimal commas and points are mixed; save the file with one kind"
        )
    elif (marked := commas or (points if european else [])) and all(
        _GROUPED.fullmatch(fields[k]) for k in marked
    ):
        rows.refuse(
            marked[0],
            f"{fields[marked[0]]} may be a decimal or have a thousands separator; "
            "name the decimal mark with the option decimal",
        )


def _parse_column(rows: Rows, fields: list[str], whole: bool, decimal: str | None, european: bool) -> Array:
    for row, field in enumerate(fields):
        if not NUMBER.fullmatch(field):
            rows.refuse(
                row, f"{shown(field)} is not a number" + "; vertices and indices must be integers" * whole
            )
    _check_marks(rows, fields, decimal, european or whole)
    if all(field.lstrip("+-").isdigit() and len(field) < 22 for field in fields):
        integers = [int(field) for field in fields]
        for dtype in (np.int64,) if whole else (np.int64, np.uint64):
            if np.iinfo(dtype).min <= min(integers) and max(integers) <= np.iinfo(dtype).max:
                return np.array(integers, dtype)
    values = np.array([float(field.lower().replace(",", ".").replace("d", "e")) for field in fields])
    if whole and (bad := ~((abs(values) < 2**53) & (values == np.floor(values)))).any():
        rows.refuse(int(bad.argmax()), f"{fields[bad.argmax()]} is not a valid index")
    return values.astype(np.int64) if whole else values


def parse(
    rows: Rows,
    delimiter: str | None,
    width: int,
    whole: int,
    decimal: str | None,
    wanted: Sequence[int] | None = None,
) -> list[Array]:
    """The `wanted` columns, or all, of rows with `width` fields. The first `whole` must be integers."""
    wanted = range(width) if wanted is None else wanted
    if not rows.lines:
        return [np.zeros(0, np.int64) for _ in wanted]
    if list(wanted) == list(range(width)) and decimal != "," and delimiter != ";":
        if columns := _parse_quickly(rows, delimiter, width, whole):
            return columns
    table = [split(line, delimiter) for line in rows.lines]
    for row, fields in enumerate(table):
        if not max(wanted) < len(fields) <= width:
            rows.refuse(row, f"it has {len(fields)} fields where {width} are expected")
    return [
        _parse_column(rows, [fields[column] for fields in table], k < whole, decimal, delimiter == ";")
        for k, column in enumerate(wanted)
    ]


def header_integers(rows: Rows, least: int, most: int, what: str) -> list[int]:
    if not rows.lines:
        raise ValueError(f"the line that gives {what} is missing")
    fields = re.split(r"[\s,;]+", rows.lines[0].strip(_PADDING))
    if not least <= len(fields) <= most or not all(re.fullmatch(r"\+?\d{1,30}", field) for field in fields):
        rows.refuse(0, f"expected {what}")
    return [int(field) for field in fields]


def check_indices(rows: Rows, indices: Array, first: int, count: int) -> None:
    if (outside := (indices < first) | (indices >= first + count)).any():
        row = int(outside.argmax())
        rows.refuse(row, f"the index {indices[row]} is outside {first} to {first + count - 1}")
