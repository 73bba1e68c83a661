"""The lines of a text that hold data, and their fields."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

from sparsebasis._io.quotes import BREAK
from sparsebasis._io.text import Text, TextBlock, shown

PADDING = " \t,;\f\v"
# What spreadsheets leave in a cell that they cannot compute, in their several languages, or cannot show.
ERROR_CELL = re.compile(r"""(?i)#(?:N/[ADB]|NV|DIV/0|[^\s,;"#!?]+[!?]|#{2,}(?="?[,;\t]+"?\d))(?![^\s,;"|])""")
ATTRIBUTES = re.compile(r"""[\s,;|]"?(\{\s*(?:['"].*)?\})"?[\s,;]*$""")  # as NetworkX writes them
_ITEM = re.compile(r"""[{,]\s*['"]+([^'"]*)['"]+\s*:\s*(?:(?:np|numpy)\.\w+\()?([^,)}]*)""")
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\([^()]*\)(?!\S)|\S+)')


def items_in(attributes: str) -> dict[str, str]:
    found = _ITEM.findall("{" + re.sub(r"\{[^{}]*\}", "", attributes[1:]))
    return {name: value.strip() for name, value in found}


def _cell(field: str) -> str:
    return field.strip().replace(BREAK, "\n")


class Dialect(NamedTuple):
    delimiter: str | None = None  # None is any white space
    margin: int = 0  # empty columns on the left
    attributes: str = ""  # lines end in a dictionary, whose item of this name becomes the last field
    pairs: bool = False  # a complex number is two fields, as in (1,2)
    marked_width: int = 0  # a line of so many fields is no comment if its # or % may begin a name
    named: bool = False  # nor is one that `could_be_data`

    def could_be_data(self, comment: str) -> bool:
        fields = self.split(comment) if self.delimiter else []
        return len(fields) == self.marked_width > 1 and bool(re.fullmatch(r"[-+.,\deE]+", fields[-1]))

    def is_data(self, line: str) -> bool:
        start = line.lstrip(PADDING + '"|')
        if start[:1] not in "%#":
            return not start.startswith("```")
        if ERROR_CELL.match(start):
            return True
        if not start:
            return line == '""'  # how an empty cell is saved in a single column
        if self.named and self.could_be_data(line):
            return True
        return bool(self.marked_width and re.match(r"[#%]\w", start)) and (
            len(self.split(line)) == self.marked_width
        )

    def _divided(self, line: str) -> list[str]:
        if self.delimiter is None:
            if "#" in line or "%" in line:
                comment = r"[#%](?:\s.*|$)" if self.marked_width else r"[#%].*"
                line = re.sub(rf'("[^"]*")|(?<=\S)\s+{comment}', r"\1", line)
            if '"' not in line and "(" not in line:
                return line.split()
            return [bare or _cell(quoted.replace('""', '"')) for quoted, bare in _SPACED_FIELD.findall(line)]
        if '"' not in line:
            return [field.strip() for field in line.split(self.delimiter)]
        try:
            fields = next(csv.reader([line + "\n"], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:  # quotes that this delimiter does not set apart
            return [line]
        return [line] if fields[-1].endswith("\n") else [*map(_cell, fields)]  # an open quote

    def split(self, line: str) -> list[str]:
        """Fields without quotes or padding. Empty ones at the end, which spreadsheets add, are dropped."""
        if self.attributes:
            if found := ATTRIBUTES.search(line):
                return [*self._divided(line[: found.start()]), items_in(found[1]).get(self.attributes, "1")]
            fields = self._divided(line)
            return fields + fields[-1:] * (len(fields) == 3)  # without them, it must not pass for an edge
        fields = self._divided(re.sub("[(,)]", " ", line) if self.pairs else line)
        while fields and not fields[-1]:
            fields.pop()
        return fields[self.margin :] if self.margin and not any(fields[: self.margin]) else fields

    def split_all(self, lines: list[str]) -> list[list[str]]:
        """As `split`, but sooner where there is nothing to take off."""
        text, mark = "\n".join(["", *lines, ""]), self.delimiter
        padded = [f"{a}{b}" for gap in " \t" for end in ("\n", mark) for a, b in ((gap, end), (end, gap))]
        special = ['"', f"{mark}\n", *padded] if mark else '"#%('
        if self.margin or self.attributes or self.pairs or any(sign in text for sign in special):
            return list(map(self.split, lines))
        return [line.split(mark) for line in lines]


class Rows(NamedTuple):
    lines: list[str]
    numbers: Sequence[int]  # in the file, from 1

    def after(self, count: int) -> "Rows":
        return Rows(self.lines[count:], self.numbers[count:])

    def is_followed_at_once(self, row: int) -> bool:
        """By the next row, with no blank line or comment between."""
        return self.numbers[row + 1] - self.numbers[row] == 1 + self.lines[row].count(BREAK)

    def cite(self, row: int) -> str:
        return f"line {self.numbers[row]} ({shown(self.lines[row])})"

    def refuse(self, row: int, why: str) -> NoReturn:
        raise ValueError(f"{self.cite(row)}: {why}")


class Body(NamedTuple):
    """A stretch of a text. Its rows are the lines that are neither blank nor comments."""

    text: Text
    start: int = 1
    stop: float = math.inf
    dialect: Dialect = Dialect()

    def blocks(self) -> Iterator[TextBlock]:
        return (block for block in self.text.blocks(self.start, self.stop) if not block.data.isspace())

    def rows_of(self, block: TextBlock) -> Rows:
        lines, is_data = block.lines(), self.dialect.is_data
        kept = [k for k, line in enumerate(lines) if line[:1].isalnum() or is_data(line)]
        return Rows([lines[k] for k in kept], [k + block.first for k in kept])

    def first_rows(self, count: int, least: int = 0, most_bytes: float = math.inf) -> Rows:
        """`count` rows; but no more than `least` once they take `most_bytes`."""
        lines: list[str] = []
        numbers: list[int] = []
        for rows in map(self.rows_of, self.blocks()):
            lines += rows.lines
            numbers += rows.numbers
            if len(lines) >= count or (len(lines) >= least and sum(map(len, lines)) > most_bytes):
                break
        return Rows(lines[:count], numbers[:count])

    def cite(self, row: int) -> str:
        """Line numbers are not kept, so this reads the text again."""
        for rows in map(self.rows_of, self.blocks()):
            if row < len(rows.lines):
                return rows.cite(row)
            row -= len(rows.lines)
        raise ValueError("it changed while it was read")

    def refuse(self, row: int, why: str) -> NoReturn:
        raise ValueError(f"{self.cite(row)}: {why}")

    def sizes(self, least: int, most: int, what: str) -> tuple[list[int], "Body"]:
        """The whole numbers in the first row, and the lines below it."""
        rows = self.first_rows(1)
        if not rows.lines:
            raise ValueError(f"the line that gives {what} is missing")
        fields = re.split(r'[\s,;"]+', rows.lines[0].strip(PADDING + '"'))
        if not least <= len(fields) <= most or not all(
            re.fullmatch(r"\+?\d{1,30}", field) for field in fields
        ):
            rows.refuse(0, f"expected {what}")
        return [int(field) for field in fields], self._replace(start=rows.numbers[0] + 1)
