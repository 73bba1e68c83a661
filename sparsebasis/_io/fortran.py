"""Numbers in the fixed fields of a Fortran format."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.pile import Pile
from sparsebasis._io.text import shown

FORMAT = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_GROUP = re.compile(r"\((-?\d+P,?)?(\d{0,3})\(([^()]{1,40})\)\)")
_ITEM = re.compile(
    r"(?:(-?\d{1,3})P)?(?:(\d{0,2})X|(\d{0,4})(I|E[SN]?|[DFG])([1-9]\d?)(?:\.(\d+))?(?:E\d)?)?"
)
_CARD = 72  # columns; beyond them a card may carry its number
_BATCH = 2**14  # fields that are held as strings at once


class Format(NamedTuple):
    edges: list[int]  # of the fields in a line; columns that are skipped belong to the next field
    integers: bool
    scale: int
    decimals: int


def as_format(form: str) -> Format | None:
    """None unless it is one kind of number, repeated: such as (10I8), (1P,5E16.8) or (3(1X,I3))."""
    group = _GROUP.fullmatch(form)
    items = (
        [(group[1] or "").rstrip(","), *group[3].split(",") * int(group[2] or 1)]
        if group
        else form[1:-1].split(",")
    )
    edges, column, scale, kinds = [0], 0, 0, set()
    for item in items:
        if not (found := _ITEM.fullmatch(item)):
            return None
        scale, column = int(found[1] or scale), column + (found[2] is not None) * int(found[2] or 1)
        if found[4]:
            kinds.add((found[4] == "I", scale, int(found[6] or 0)))
            edges += [column + int(found[5]) * k for k in range(1, max(int(found[3] or 1), 1) + 1)]
            column = edges[-1]
    return Format(edges, *kinds.pop()) if len(kinds) == 1 else None


def _fields(lines: list[str], count: int, edges: list[int]) -> list[str]:
    """Fields have fixed widths and may touch; but editors and some writers space them freely."""
    text = re.sub(r"(?i)([DE]) (?=\d)", r"\1+", "\n".join(lines))  # a blank may stand for a plus
    lines = text.split("\n")
    if (
        all(len(line.split()) == len(edges) - 1 for line in lines[:-1])
        and len(fields := text.split()) == count
    ):
        return fields
    if edges[-1] < _CARD and any(line[edges[-1] :].strip() for line in lines):
        raise ValueError("a line is longer than the format allows")
    fields = [line[start:stop] for line in lines for start, stop in itertools.pairwise(edges)]
    return fields[:count]  # old files leave stray digits after the last field


def _real(field: str, form: Format) -> float:
    """As Fortran reads it: the exponent's letter is optional, and without an exponent the scale applies."""
    found = re.fullmatch(r"([+-]?\d*\.?\d*)(?:[ED]([+-]?\d+)|([+-]\d+))?", field.strip().upper())
    if not found or not found[1].strip("+-."):
        raise ValueError(f"{shown(field)} is not a number")
    if form.decimals and "." not in found[1] and found[1].strip("+-0"):
        raise ValueError(
            f"{shown(field)} has no decimal point, and the format implies {form.decimals} decimals; "
            "add the point"
        )
    return float(f"{found[1]}e{found[2] or found[3] or -form.scale}")


def take(lines: Iterator[str], count: int, form: Format, what: str) -> Array:
    """Read `count` numbers, which begin on a new line."""
    numbers, per_line = Pile(np.int64 if form.integers else float), len(form.edges) - 1
    while wanted := min(count - len(numbers), per_line * (_BATCH // per_line + 1)):
        batch = list(itertools.islice(lines, -(-wanted // per_line)))
        if len(batch) * per_line < wanted:
            raise ValueError(f"the file ends within the {what}; it is cut short")
        try:
            fields = _fields(batch, wanted, form.edges)
            numbers.add(
                np.array(fields, np.int64) if form.integers else np.array([_real(f, form) for f in fields])
            )
        except (ValueError, OverflowError) as error:
            raise ValueError(f"the {what} are damaged: {error}") from None
    return numbers.array()
