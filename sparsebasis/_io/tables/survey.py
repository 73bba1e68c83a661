"""A look at the top of a table: its dialect, its header, and a sample of its rows."""

import itertools
import unicodedata
from typing import NamedTuple

from sparsebasis._io.cells import AMOUNT, NUMBER, is_value
from sparsebasis._io.request import Request
from sparsebasis._io.rows import ATTRIBUTES, Body, Dialect, Rows, items_in
from sparsebasis._io.tables import words
from sparsebasis._io.tables.dialect import dialect_of
from sparsebasis._io.tables.headings import Top
from sparsebasis._io.text import Text, shown

_SAMPLE_ROWS, _LEAST_ROWS, _SAMPLE_BYTES = 1000, 8, 2**17
_COMMENT_LINES = 50  # that are searched for a header


class Table(NamedTuple):
    body: Body  # the data
    width: int
    names: list[str]  # of the columns; empty without a header
    rows: Rows  # the first of the data
    sample: list[list[str]]  # their fields
    headings: Rows  # the rows above it
    header: int | None  # which of those gave the names; None if a comment did

    @property
    def keys(self) -> list[str]:
        return [words.key_of(name) for name in self.names]

    def cells(self, column: int) -> list[str]:
        return [fields[column] for fields in self.sample if column < len(fields)]

    def is_text(self, column: int) -> bool:
        """Whether most of what a column holds is no number."""
        cells = [cell for cell in self.cells(column) if not words.is_missing(cell)]
        return 2 * sum(map(is_value, cells)) < len(cells) or not cells

    def holds_amounts(self, column: int) -> bool:
        """Whether most of it would be numbers, but for their currency, unit or separators."""
        cells = self.cells(column)
        return self.is_text(column) and 2 * sum(map(bool, map(AMOUNT.fullmatch, cells))) > len(cells)

    def called(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return f"the column {shown(name)}" if name else f"column {column} (from 0)"

    def below_first_row(self) -> "Table":
        body = self.body._replace(start=self.rows.numbers[0] + 1)
        return self._replace(body=body, rows=self.rows.after(1), sample=self.sample[1:])

    def chosen(self, columns: tuple[str | int, ...]) -> list[int]:
        """The places of the columns that the caller gave by name or by place."""
        places = []
        for given in columns:
            column = unicodedata.normalize("NFC", given) if isinstance(given, str) else given
            if isinstance(column, str) and column in self.names:
                column = self.names.index(column)
            elif isinstance(column, str) and words.key_of(column) and words.key_of(column) in self.keys:
                column = self.keys.index(words.key_of(column))
            if isinstance(column, str) or column >= self.width:
                known = ", ".join(map(shown, self.names[:20])) or f"{self.width}, without names"
                raise ValueError(f"it has no column {column!r}; its columns are {known}")
            places.append(column)
        return places


def _commented_header(body: Body, width: int) -> list[str]:
    """Names that we know, in the last comment above the data, as SNAP and `savetxt` write them."""
    lines = list(
        itertools.islice(
            body.text.lines(max(1, body.start - _COMMENT_LINES)), min(body.start - 1, _COMMENT_LINES)
        )
    )
    comment = next((line.strip() for line in reversed(lines) if line.strip()), "")
    for dialect in (body.dialect, Dialect(), Dialect(",")) if comment.startswith(("#", "%")) else ():
        names = dialect.split(comment.lstrip("#% "))
        keys = [words.key_of(name) for name in names]
        keyed = words.having(keys, words.VERTEX) and words.having(keys, words.WEIGHT)
        if len(names) == width and (words.named_ends(keys) or keyed):
            return names
    return []


def _sample(body: Body) -> Rows:
    return body.first_rows(_SAMPLE_ROWS, _LEAST_ROWS, _SAMPLE_BYTES)


def _top(body: Body, rows: Rows, request: Request) -> Top:
    return Top(rows, list(map(body.dialect.split, rows.lines)), body.dialect.delimiter is not None, request)


def _attribute(rows: Rows, request: Request) -> str:
    """Which item of NetworkX's dictionaries is the weight."""
    found = (ATTRIBUTES.search(line) for line in rows.lines)
    items = dict(item for match in found if match for item in items_in(match[1]).items())
    chosen = (request.columns or ())[2:]
    if chosen and isinstance(chosen[0], str):
        if chosen[0] not in items:
            raise ValueError(f"no edge has the attribute {chosen[0]!r}")
        return chosen[0]
    numbers = [name for name, value in items.items() if NUMBER.fullmatch(value)]
    if numbers and "weight" not in items and len(request.columns or ()) != 2:
        request.doubt(
            f"the attribute {shown(numbers[0])} is not read as the weights; "
            "choose with the option columns: 0, 1 and perhaps its name"
        )
    return "weight"


def survey(text: Text, request: Request) -> Table:
    rows = _sample(Body(text))
    if not rows.lines:
        raise ValueError("it holds no data; a line that starts with # or % is a comment")
    body = Body(text, dialect=dialect_of(rows.lines, request.decimal))
    if body.dialect.attributes:
        body = body._replace(dialect=body.dialect._replace(attributes=_attribute(rows, request)))
    top = _top(body, rows, request)
    if (0 not in top.numeric or request.named) and top.width > 1:  # a hashtag starts like a comment
        body = body._replace(dialect=body.dialect._replace(marked_width=top.width, named=bool(request.named)))
        top = _top(body, rows := _sample(body), request)
    height, names, header = top.headings()
    if height == len(rows.lines):
        rows.refuse(height - 1, "no table follows, nor any other known format")
    body, width = body._replace(start=rows.numbers[height]), max(len(names), top.width)
    if not names and request.header is None:
        names = _commented_header(body, width)
    above = Rows(rows.lines[:height], rows.numbers[:height])
    return Table(body, width, names, rows.after(height), top.table[height:], above, header)
