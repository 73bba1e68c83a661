"""Columns that name vertices or rows."""

import re

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.cells import Cells, is_value
from sparsebasis._io.limits import check_bytes
from sparsebasis._io.pile import Pile
from sparsebasis._io.request import Request
from sparsebasis._io.rows import ERROR_CELL, Body
from sparsebasis._io.tables import words
from sparsebasis._io.tables.survey import Table
from sparsebasis._io.text import shown

_LONGEST_MISSING = 4  # letters of a word such as null
_BYTES_PER_NAME = 160  # for a short string and its place in a dictionary


def _other_meaning(name: str) -> str | None:
    if words.is_missing(name):
        return "a missing value"
    if words.FORMATTED.fullmatch(name) and not is_value(name):
        return "a number with a unit or with thousands separators"
    return "the start of a comment" if re.match(r"[#%]\w", name) else None


class Names:
    """Numbers names in the order of their first appearance."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self._bytes = 0

    def number(self, cells: list[str], body: Body, before: int, across: int = 1) -> Array:
        """`cells` are `across` to a row, and follow so many rows."""
        places, known = self.places, len(self.places)
        numbers = np.array([places.setdefault(name, len(places)) for name in cells], np.int32)
        for k in np.flatnonzero(numbers >= known).tolist():
            if not cells[k] or ERROR_CELL.match(cells[k]):
                body.refuse(before + k // across, "a name is missing")
            self._bytes += _BYTES_PER_NAME + len(cells[k])
        check_bytes(self._bytes, 2, "its names take")
        return numbers

    def array(self) -> Array:
        return np.fromiter(self.places, object, len(self.places))

    def _doubt_case(self, request: Request) -> None:
        first: dict[str, str] = {}
        for name in self.places:
            if (other := first.setdefault(name.casefold(), name)) is not name:
                request.doubt(
                    f"{shown(other)} and {shown(name)} differ only in case, and are read as two names; "
                    "if they are two, set the option named"
                )
                return

    def doubt(self, table: Table, request: Request) -> None:
        """Say what may not be a name at all, or may be misspelled."""
        if table.body.text.guessed_code_page and (
            odd := [name for name in self.places if not name.isascii()]
        ):
            request.doubt(
                f"it is not in UTF-8, so names such as {shown(odd[0])} may be misspelled; save it as UTF-8"
            )
        if request.named:
            return
        self._doubt_case(request)
        for name in self.places:
            if (len(name) <= _LONGEST_MISSING or not name[0].isalpha()) and (what := _other_meaning(name)):
                request.doubt(
                    f"{shown(name)} is read as a name, but may be {what}; "
                    "if it is a name, set the option named"
                )
                return


class Labels:
    """The column that labels a table's rows: integers if the sample has only those, and otherwise text."""

    def __init__(self, table: Table, column: int, as_text: bool) -> None:
        self.as_text = as_text or words.whole_numbers(table.cells(column)) is None
        self.indices, self.texts = ([], [column]) if self.as_text else ([column], [])
        self.names, self._body, self._numbers = Names(), table.body, Pile()

    def add(self, cells: Cells) -> None:
        before = len(self._numbers)
        self._numbers.add(
            self.names.number(cells.texts[0], self._body, before) if self.as_text else cells.indices
        )

    def array(self) -> Array:
        return self.names.array()[self._numbers.array()] if self.as_text else self._numbers.array()

    def first_repeat(self) -> int | None:
        numbers = self._numbers.array()
        return None if (numbers[1:] > numbers[:-1]).all() else first_repeat(numbers)


def doubt_total(names: Array | list[str], request: Request) -> None:
    if len(names) > 1 and words.TOTAL.fullmatch(words.key_of(str(names[-1]))):
        request.doubt(f"{shown(names[-1])} is read as data, but may sum the rest; remove it, or rename it")


def first_repeat(numbers: Array) -> int | None:
    """The first place whose number came before."""
    repeated = np.ones(len(numbers), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    return int(repeated.argmax()) if repeated.any() else None


def is_count(labels: Array) -> bool:
    """Whether they count up from 0 or 1, as pandas and R label rows that have no names."""
    return labels.dtype != object and labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())
