"""Rows of fields as numbers, strictly: every field is wholly a number, or its line is named.

NumPy's parser takes a block in which nothing is left to be judged. Any other goes field by field.
"""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import EXACT_IN_DOUBLES
from sparsebasis._io.request import Request
from sparsebasis._io.rows import Body, Rows
from sparsebasis._io.text import TextBlock, shown

_UNSIGNED = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)"
NUMBER = re.compile(rf"[+-]?{_UNSIGNED}", re.IGNORECASE | re.ASCII)
_COMPLEX = re.compile(rf"(\()?(?:[+-]?{_UNSIGNED}(?=[+-]))?(?:\+?-|\+)?{_UNSIGNED}[ij](?(1)\))", NUMBER.flags)
AMOUNT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,'\s]*\D{0,4}")  # with a currency, a unit or thousands separators
_TRUTH = {"true": "1", "false": "0"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_value(cell: str) -> bool:
    """Whether a table's cell is a real or complex number, or a truth value."""
    return bool(NUMBER.fullmatch(cell) or cell.lower() in _TRUTH or _COMPLEX.fullmatch(cell))


class CellColumns(NamedTuple):
    """What to take from rows of `width` fields."""

    width: int
    indices: Sequence[int] = ()
    values: Sequence[int] = ()
    texts: Sequence[int] = ()
    index_advice: str = ""
    heading_advice: str = ""  # for words in the first row of values


class Cells(NamedTuple):
    indices: Array  # int64, a row for each row
    values: Array  # likewise; integers if all are written so
    texts: list[list[str]]  # by column


class _Marks:
    """Whether the commas or points of some columns are decimal marks, or could separate thousands."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = self.mark = decimal
        self.settled = bool(decimal)  # some number cannot have a thousands separator
        self.unmarked = False  # some number has no mark
        self.question = ""

    def note(self, rows: Rows, cells: list[str], joined: str) -> None:
        across = len(cells) // len(rows.lines)
        firsts = [(next(k for k, cell in enumerate(cells) if m in cell), m) for m in ",." if m in joined]
        for k, mark in sorted(firsts):
            if self.mark is None:
                self.mark = mark
                self.question = (
                    f"{rows.cite(k // across)}: {cells[k]} may be a decimal or have a thousands separator; "
                    "name the decimal mark with the option decimal, or save the file without separators"
                )
            elif mark != self.mark:
                rows.refuse(
                    k // across,
                    f"the decimal mark is {self.decimal!r}; save the file without thousands separators"
                    if self.decimal
                    else "decimal commas and points are mixed; save the file with one kind, and without "
                    "thousands separators",
                )
        if not self.settled:
            marked = [cell for cell in cells if self.mark in cell] if self.mark else []
            self.settled = not all(map(_GROUPED.fullmatch, marked))
            self.unmarked |= len(marked) < len(cells)

    @property
    def open(self) -> bool:
        return self.mark is not None and not self.settled


def _as_integers(cells: list[str]) -> Array | None:
    if (longest := max(map(len, cells))) < 19:
        return np.array(list(map(int, cells)))
    if longest < 22:
        integers = list(map(int, cells))
        for dtype in np.int64, np.uint64:
            if np.iinfo(dtype).min <= min(integers) and max(integers) <= np.iinfo(dtype).max:
                return np.array(integers, dtype)
    return None


def _converted(cells: list[str], joined: str) -> Array:
    """ValueError unless every cell is a real number in digits: on these characters, Python is strict."""
    if joined.encode().translate(None, b"0123456789+-.,eEdD\n"):
        raise ValueError
    if not any(mark in joined for mark in ".,eEdD") and (integers := _as_integers(cells)) is not None:
        return integers
    return np.array(list(map(float, joined.lower().replace(",", ".").replace("d", "e").split("\n"))))


def _spelled_out(cell: str) -> complex:
    return complex(
        re.sub(r"i(?=\)?$)", "j", cell.lower().replace(",", ".").replace("d", "e").replace("+-", "-"))
    )


def _thousands_in(columns: Sequence[int], delimiter: str | None) -> re.Pattern[bytes]:
    """Finds a number like 1.000 in these columns, which NumPy would take for the integer 1."""
    gap, field = (re.escape(delimiter), rf"[^{delimiter}\n]*+") if delimiter else (r"[^\S\n]++", r"\S++")
    before = "|".join(f"(?:{field}{gap}){{{column}}}" for column in columns)
    return re.compile(rf"(?m)^ *(?:{before}) *\d++\.000(?!\d)".encode())


class Parser:
    """Iterates over the cells of a body, block by block.

    In a `table`, as against a format with a standard, points may separate thousands, and cells may be complex
    numbers or truth values.
    """

    def __init__(
        self, body: Body, columns: CellColumns, request: Request, *, table: bool, integers: bool = True
    ) -> None:
        self.body, self.columns, self._request, self._table = body, columns, request, table
        self._index_marks, self.marks = _Marks(request.decimal), _Marks(request.decimal)
        self._thousands = _thousands_in(columns.indices, body.dialect.delimiter)
        self._floats = not integers  # whether the values' type is past the question of integers

    def _refuse(self, rows: Rows, cells: list[str], bad: list[int], advice: str) -> NoReturn:
        """Words above amounts are a heading that the amounts have hidden, so those are at fault."""
        across, first = len(cells) // len(rows.lines), bad[0]
        is_top = rows.numbers[first // across] == self.body.first_rows(1).numbers[0]
        below = [k for k in bad if k == first or (is_top and k % across == first % across)]
        k = next((k for k in below if AMOUNT.fullmatch(cells[k])), first)
        if not advice and AMOUNT.fullmatch(cells[k]):
            advice = "; save plain numbers, without a currency, a unit or thousands separators"
        cause = f"{shown(cells[k])} is not a number" if cells[k] else "a cell is empty"
        rows.refuse(k // across, cause + (advice or self.columns.heading_advice * is_top))

    def _numbers(self, rows: Rows, cells: list[str], advice: str, lenient: bool) -> tuple[Array, str]:
        joined, across = "\n".join(cells), len(cells) // len(rows.lines)
        if lenient and any(letter in joined for letter in "rRlL"):
            cells = [_TRUTH.get(cell.lower(), cell) for cell in cells]
            joined = "\n".join(cells)
        try:
            numbers = _converted(cells, joined)
        except ValueError:
            is_good: Callable[[str], object] = is_value if lenient else NUMBER.fullmatch
            if bad := [k for k, cell in enumerate(cells) if not is_good(cell)]:
                self._refuse(rows, cells, bad, advice)
            numbers = np.array(list(map(_spelled_out, cells)))
            numbers = numbers.real if all(map(NUMBER.fullmatch, cells)) else numbers  # an infinity
        if not (finite := ~np.isnan(numbers) if self._request.costs else np.isfinite(numbers)).all():
            k = int(finite.argmin())
            rows.refuse(k // across, f"{shown(cells[k])} is not a finite number; remove or replace it")
        return numbers.reshape(-1, across), joined

    def _indices(self, rows: Rows, cells: list[str]) -> Array:
        advice = "; vertices and indices must be integers" + self.columns.index_advice
        numbers, joined = self._numbers(rows, cells, advice, False)
        self._index_marks.note(rows, cells, joined)
        if (
            numbers.dtype != np.int64
            and (bad := (abs(numbers) >= EXACT_IN_DOUBLES) | (numbers != np.floor(numbers))).any()
        ):
            k = int(bad.argmax())
            rows.refuse(
                k // numbers.shape[1], f"{shown(cells[k])} is not a valid index{self.columns.index_advice}"
            )
        return numbers.astype(np.int64)

    def _values(self, rows: Rows, cells: list[str]) -> Array:
        numbers, joined = self._numbers(rows, cells, "", self._table)
        self.marks.note(rows, cells, joined)
        self._floats |= numbers.dtype.kind in "fc"
        return numbers

    def _by_fields(self, rows: Rows) -> Cells:
        width, indices, values, texts, *_ = self.columns
        table, needed = self.body.dialect.split_all(rows.lines), max([*indices, *values, *texts]) + 1
        for row, fields in enumerate(table if set(map(len, table)) != {width} else ()):
            if not needed <= len(fields) <= width:
                cause = "; a cell is empty or missing" * (len(fields) < width)
                if len(fields) == width + 1 and self.body.dialect.delimiter == ",":
                    cause = "; if a comma is a decimal mark, say so with the option decimal"
                rows.refuse(row, f"it has {len(fields)} fields where {width} are expected{cause}")
        none = np.zeros((len(table), 0), np.int64)
        return Cells(
            self._indices(rows, [fields[k] for fields in table for k in indices]) if indices else none,
            self._values(rows, [fields[k] for fields in table for k in values]) if values else none,
            [[fields[k] for fields in table] for k in texts],
        )

    def _in_bulk(self, block: TextBlock) -> Cells | None:
        """Floats only: older versions of NumPy cut a fraction to fit an integer."""
        data, (width, indices, values, texts, *_) = block.data, self.columns
        pointed = b"." in data
        integral = not (pointed or b"e" in data or b"E" in data)
        if texts or not data.isascii() or (values and not integral and not self._floats):
            return None
        if pointed and values and not (self.marks.mark == "." and self.marks.settled):
            return None
        if indices and not self._request.decimal and re.search(rb"\.000(?!\d)", data):  # a quick test first
            if self._thousands.search(data):
                return None
        try:
            table = np.loadtxt(
                io.BytesIO(data), comments=None, delimiter=self.body.dialect.delimiter, ndmin=2
            )
        except ValueError:
            return None
        if table.shape[1] != width or not np.isfinite(table).all():
            return None
        whole = table if integral else table[:, indices]
        if not ((abs(whole) < EXACT_IN_DOUBLES) & (whole == np.floor(whole))).all():
            return None
        self.marks.unmarked |= not pointed
        return Cells(
            table[:, indices].astype(np.int64), table[:, values].astype(np.int64 if integral else float), []
        )

    def parse(self, block: TextBlock) -> Iterator[Cells]:
        """The cells of a block, if it has rows."""
        if cells := self._in_bulk(block):
            yield cells
        elif (rows := self.body.rows_of(block)).lines:
            yield self._by_fields(rows)

    def finish(self) -> None:
        """Refuse, or doubt, numbers whose marks could all separate thousands."""
        if self._index_marks.open:
            raise ValueError(self._index_marks.question)
        delimiter = self.body.dialect.delimiter
        if self.marks.open and (self.marks.mark == "," or delimiter == ";"):
            raise ValueError(self.marks.question)
        if (
            self.marks.open
            and self._table
            and (delimiter == "\t" or (delimiter != "," and self.marks.unmarked))
        ):
            self._request.doubt(
                self.marks.question.replace("may be a decimal or", "is read as a decimal, but may")
            )

    def __iter__(self) -> Iterator[Cells]:
        for block in self.body.blocks():
            yield from self.parse(block)
        self.finish()
