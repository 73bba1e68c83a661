"""How a table's lines divide into fields. That is judged by the last lines of a sample, which are data."""

import re

from sparsebasis._io.cells import is_value
from sparsebasis._io.rows import ATTRIBUTES, Dialect
from sparsebasis._io.tables import words

_LAST = 3  # lines that tell the delimiter
_STEADY = 30  # lines in which it should stand equally often; also the most that may be above the data


def _masked(line: str) -> str:
    """Without what may hold delimiters that are none: attributes, quoted cells, pairs, and a comment."""
    line = re.sub(r"\{.*\}", "0", line) if ATTRIBUTES.search(line) else line
    line = re.sub(r'"([^"]*)"', lambda cell: "0" if is_value(cell[1].strip()) else "x", line)
    return re.sub(r"(?<=[^\s,;]) +[#%] .*", "", re.sub(r"\(\d+(?:, \d+)+\)", "x", line)).strip(" ")


def _is_numbers(line: str) -> bool:
    return all(is_value(cell) for cell in set(re.split(r"[\s,;|]+", re.sub(r"\s[#%].*", "", line))) if cell)


def _between_numbers(lines: list[str], decimal: str | None) -> str | None:
    """A comma is a delimiter only where nothing else is."""
    last = [line.strip() for line in lines[-_LAST:]]
    for delimiter in ";|":
        if any(delimiter in line for line in last):
            return delimiter
    if all("\t" in line for line in lines[-_LAST:]) and not any(
        re.search(r",\s|\d +\d", line) for line in last
    ):
        return "\t"
    spaced = any(re.search(r"[^\s,]\s+[^\s,#%]", line) for line in last)
    return "," if decimal != "," and not spaced and any("," in line for line in lines) else None


def _between_words(lines: list[str], first: list[str]) -> str | None:
    """The one that divides a header into names that we know; or else the steadiest."""
    present = [mark for mark in "\t;,|" if mark in lines[-1]]
    for delimiter in [*present, None]:
        for line in first:
            keys = [words.key_of(name) for name in line.split(delimiter)]
            if words.named_ends(keys) and len(lines[-1].split(delimiter)) > 1:
                return delimiter
    last = lines[-min(_STEADY, len(lines) // 2 + 1) :]
    common = [
        mark for mark in present if all(mark in line for line in last[-_LAST:] if len(line.split()) > 1)
    ]
    if common == [","] and all(" " in line and not re.search(r"\D,|,\D", line) for line in last):
        return "," if any(re.search(r"\D,|,\D|,.*,", line) for line in lines) else None  # or a decimal mark
    steady = [mark for mark in common if len({line.count(mark) for line in last}) == 1]
    return next(iter(steady + common), None)


def dialect_of(lines: list[str], decimal: str | None) -> Dialect:
    masked = [_masked(line) for line in lines]
    if all(map(_is_numbers, masked[-min(_LAST, len(lines) // 2 or 1) :])):
        delimiter = _between_numbers([line for line in masked if _is_numbers(line)], decimal)
    else:
        delimiter = _between_words(masked, lines[:_STEADY])
    dialect = Dialect(delimiter, attributes="weight" if ATTRIBUTES.search(lines[-1]) else "")
    empty = (next((k for k, cell in enumerate(dialect.split(line)) if cell), 0) for line in lines[-_STEADY:])
    return dialect._replace(margin=min(empty))
