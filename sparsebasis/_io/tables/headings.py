"""Where a table's data begins, and what its columns are called.

A line is skipped in silence only if it cannot be a row of data, not even a damaged one.
"""

import re
from typing import NamedTuple

from sparsebasis._io.cells import is_value
from sparsebasis._io.request import Request
from sparsebasis._io.rows import Rows
from sparsebasis._io.tables import words

_MOST_HEADINGS = 30
_WIDEST_LIST = 1000  # columns among which the ends of edges are looked for
_ENDS_IN_NUMBER = re.compile(r"\s[-+]?\d[\d.,]*$")


class Headings(NamedTuple):
    height: int  # how many rows are skipped
    names: list[str]  # one for each column; empty without a header
    row: int | None = None  # which of them is the header


class Top:
    """The first rows of a table, split. The last of them show its width and its columns of numbers."""

    def __init__(self, rows: Rows, table: list[list[str]], delimited: bool, request: Request) -> None:
        self.rows, self.table, self.delimited, self.request = rows, table, delimited, request
        self.lower = table[len(table) // 2 :]
        self.width = max(map(len, self.lower[-3:]))
        full = [fields for fields in self.lower[-_MOST_HEADINGS:] if len(fields) == self.width]
        self.numeric = [
            k
            for k, cells in enumerate(zip(*full, strict=True))
            if 2 * sum(map(_stands_for_number, cells)) >= len(cells)
        ]

    def _numeric_cells(self, row: int) -> list[str]:
        return [self.table[row][k] for k in self.numeric]

    def _is_clean(self, row: int) -> bool:
        """A row of data beyond doubt."""
        fields = self.table[row]
        if len(fields) != self.width:
            return bool(fields) and all(map(is_value, fields))
        return bool(self.numeric) and all(map(is_value, self._numeric_cells(row)))

    def _is_words(self, row: int) -> bool:
        """A row of the table's width that has words where the numbers belong."""
        if len(self.table[row]) != self.width or not self.numeric:
            return False
        cells = self._numeric_cells(row)
        return not any(map(words.looks_numeric, cells)) and not all(map(words.is_missing, cells))

    def _stands_apart(self, row: int) -> bool:
        """Whether a blank line or a comment follows it."""
        return row + 1 < len(self.rows.lines) and not self.rows.is_followed_at_once(row)

    def _known_header(self) -> int | None:
        for row, fields in enumerate(self.table[:_MOST_HEADINGS]):
            keys = [words.key_of(name) for name in fields[:_WIDEST_LIST]]
            ends = words.named_ends(keys)
            if ends and len(fields) >= self.width - 1 and (self.delimited or len(fields) <= self.width):
                letters = any(len(keys[k]) == 1 for k in ends)  # could be the names of vertices
                if self.numeric or not letters or all(len(above) != self.width for above in self.table[:row]):
                    return row
            if self._is_clean(row) and not self._stands_apart(row):
                break
        return None

    def _is_units(self, row: int, ends: list[int]) -> bool:
        """For a row below a header that names the ends of edges."""
        fields = self.table[row]
        if any(map(words.looks_numeric, fields)):
            return False
        source, target, *rest = [*(fields[k] if k < len(fields) else "" for k in ends), *fields]
        if all(map(words.is_unit, (source, target))) and any(rest):
            return True
        if not set(ends) <= set(self.numeric):
            return self._is_words(row)
        if any(map(words.is_missing, fields[: max(ends) + 1])) and not self._is_words(row):
            return False
        others = [fields[k] for k in self.numeric if k < len(fields) and k not in ends]
        return source == target or not all(map(words.is_missing, others)) or self.request.named is False

    def _is_title(self, row: int) -> bool:
        """For a row above the data that no header follows."""
        fields = self.table[row]
        if len(fields) == self.width:
            if self.request.header is False:
                return False
            if row and self.numeric and set(self._numeric_cells(row)) == {"-"}:
                self.request.doubt(
                    f"{self.rows.cite(row)} is skipped as a row of units; if it is data, fill it in"
                )
                return True
            return self._is_words(row)
        numeric = sum(map(words.looks_numeric, fields))
        if numeric == len(fields) or any(cell and words.is_missing(cell) for cell in fields[:1]):
            return False
        if 2 * numeric < len(fields) or self._stands_apart(row):
            return True
        if row == 0:
            self.request.doubt(
                f"{self.rows.cite(0)} is skipped as a title; if it is one, set the option header"
            )
        return row == 0

    def _count_titles(self) -> int:
        count = int(bool(self.request.header) and bool(self.numeric))
        if self.request.header is not False:  # whatever is above a row of words is no data either
            for row in range(min(_MOST_HEADINGS, len(self.table))):
                if self._is_clean(row):
                    break
                count = row + 1 if self._is_words(row) else count
        while count < min(_MOST_HEADINGS, len(self.table)) and self._is_title(count):
            count += 1
        return count

    def _labels_rows(self, height: int) -> bool:
        """Whether the last heading is one short because the rows have names, as R writes them."""
        row, data = height - 1, [fields for fields in self.table[height:] if fields]
        labels, line = [fields[0] for fields in data], self.rows.lines[-1].strip()
        if len(self.table[row]) != self.width - 1 or len(set(labels)) < len(labels) or not data:
            return False
        known = bool(words.named_ends([words.key_of(name) for name in self.table[row]]))
        if (
            line.startswith('"')
            and self.rows.lines[row].startswith('"')
            and (known or not line.endswith('"'))
        ):
            return True
        if self.numeric == list(range(1, self.width)) and not self._stands_apart(row):
            return self.width > 3 or not known
        if words.counts_up(labels, 1) and (known or (self.width > 3 and not self._stands_apart(row))):
            self.request.doubt(
                f"{self.rows.cite(row)} is one name short, so the first column is taken to number the rows; "
                "if it is data, add its name"
            )
            return True
        return False

    def _is_numbered_header(self, row: int) -> bool:
        """Whether a row of numbers names the columns, as pandas writes them for an array."""
        first, data = self.table[row], self.table[row + 1 :]
        if len(first) != self.width or not data or self.request.header is False:
            return False
        labels, cite = [fields[0] for fields in data if fields], self.rows.cite(row)
        if (
            self.width > 1
            and words.LABEL.fullmatch(words.key_of(first[0]))
            and len(set(labels)) == len(labels)
        ):
            if first[0] or words.counts_up(first[1:], 0) or first[1:] == labels or 0 not in self.numeric:
                return bool(first[0][:1].isalpha() or not first[0])
            if words.counts_up(labels, 0, 1) and words.whole_numbers(first[1:]):
                self.request.doubt(f"{cite} is read as a header; if it is data, fill in its first cell")
                return True
        if first == ["", "", "0"]:  # a Series that is keyed by pairs
            return True
        numbers = first[0 not in self.numeric :]
        pointed = all(re.search("[.,]", cell) for fields in data for cell in fields[-len(numbers) :])
        if self.request.header:
            return words.counts_up(numbers)
        if words.counts_up(first, 0) and self.width > 1 and (pointed or (self.width > 3 and self.delimited)):
            if not pointed or self.width == 2:
                self.request.doubt(f"{cite} is read as a header; if it is data, turn off the option header")
            return True
        like_pandas = words.counts_up(first, 0) and self.delimited and self.request.format == "dense"
        named_rows = 0 not in self.numeric and first[0] not in labels and _could_label(numbers)
        if like_pandas or named_rows or (pointed and words.counts_up(numbers, *[0] * (len(numbers) == 1))):
            self.request.doubt(
                f"{cite} is read as data, but may name the columns; say which with the option header"
            )
        return False

    def _unknown_header(self, height: int) -> int | None:
        """The likeliest of the skipped rows. Titles and groups come above it, and units below."""

        def merit(row: int) -> tuple[bool, int, bool, int]:
            keys = [words.key_of(name) for name in self.table[row]]
            names = sum(not words.is_unit(name) for name in self.table[row])
            return bool(words.having(keys, words.WEIGHT)), names, not self._stands_apart(row), -row

        rows = [row for row in range(height) if len(self.table[row]) == self.width]
        wider = [row for row in range(height) if self.delimited and len(self.table[row]) > self.width]
        cells = 1 + max(map(self.rows.lines[-1].count, ",;\t|"))  # with the empty ones at the end
        wider = [row for row in wider if merit(row)[0] or 3 < len(self.table[row]) == cells]
        return max(rows or wider, key=merit, default=None)

    def _doubt_units(self, rows: range) -> None:
        """A number with a word before it is no unit."""
        for row in rows:
            if len(self.table[row]) == self.width and any(
                map(_ENDS_IN_NUMBER.search, self._numeric_cells(row))
            ):
                self.request.doubt(f"{self.rows.cite(row)} is skipped as a heading; if it is data, mend it")

    def headings(self) -> Headings:
        row = None if self.request.header is False else self._known_header()
        if row is not None:
            ends, height = words.named_ends([words.key_of(name) for name in self.table[row]]), row + 1
            while height < min(_MOST_HEADINGS, len(self.table)) and self._is_units(height, ends):
                height += 1
        else:
            height = self._count_titles()
            row = self._unknown_header(height)
            if (row is None or self._stands_apart(height - 1)) and height < len(self.table):
                forced = row is None and self.request.header and not self.numeric
                if forced or self._is_numbered_header(height):
                    row, height = height, height + 1
        if (
            height
            and (row is None or row == height - 1 or self._stands_apart(row))
            and self._labels_rows(height)
        ):
            return Headings(height, ["", *self.table[height - 1]], height - 1)
        if row is None:
            return Headings(height, [])
        self._doubt_units(range(row + 1, height))
        return Headings(height, self.table[row] + [""] * (self.width - len(self.table[row])), row)


def _could_label(cells: list[str]) -> bool:
    """Numbers that could head the columns of a pivot table."""
    return len(set(cells)) == len(cells) > 1 and all(map(is_value, cells))


def _stands_for_number(cell: str) -> bool:
    return is_value(cell) or bool(words.FORMATTED.fullmatch(cell) or (cell and words.is_missing(cell)))
