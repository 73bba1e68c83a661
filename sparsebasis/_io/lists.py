"""Texts whose lines are lists of integers, of any length, below a line of sizes."""

import itertools
import re

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.rows import Body, Rows
from sparsebasis._io.text import Text

_MOST_TITLES = 10


def below_titles(text: Text) -> Body:
    """A title has a letter; the sizes have none."""
    rows = Body(text).first_rows(_MOST_TITLES)
    starts = (k for k, line in zip(rows.numbers, rows.lines, strict=True) if not re.search(r"[^\W\d]", line))
    return Body(text, next(starts, 1))


def delimiter_of(body: Body) -> str:
    """Spreadsheets put separators between the numbers, and behind them."""
    return next((mark for mark in ";," if mark in body.first_rows(1).lines[0]), " ")


def integers_in(rows: Rows, delimiter: str) -> tuple[Array, Array]:
    """The numbers, and how many each row has."""
    table = [line.replace(delimiter, " ").replace("_", "?").split() for line in rows.lines]
    try:
        return np.array(list(itertools.chain.from_iterable(table)), np.int64), np.array(
            list(map(len, table)), int
        )
    except (ValueError, OverflowError):
        valid = [all(re.fullmatch(r"[+-]?\d{1,18}", field) for field in fields) for fields in table]
        rows.refuse(valid.index(False), "expected integers separated by spaces")
