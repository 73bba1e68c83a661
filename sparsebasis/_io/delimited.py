"""Edge lists and vectors, as people and spreadsheets save them."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_shape
from sparsebasis._io.symmetry import assemble, stored_twice
from sparsebasis._io.table import NUMBER, Rows, check_indices, parse, rows_of, split

_MOST_HEADINGS = 10
_MISSING = {"na", "n/a", "null", "none", "-", "?"}
_BAD_CELLS = ("#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NAME?")
_ROLES = (
    {"source", "src", "from", "u", "i", "tail", "row", "node1", "fromnodeid"},
    {"target", "dst", "dest", "destination", "to", "v", "j", "head", "col", "column", "node2", "tonodeid"},
    {"weight", "weights", "w", "value", "val", "data"},
)
_SERIAL = {"", "id", "index", "edge", "edgeid", "no"}


class Table(NamedTuple):
    rows: Rows  # of data
    delimiter: str | None
    names: list[str]  # of the columns, in lower case; empty without a header
    width: int


def _delimiter(rows: Rows, decimal: str | None) -> str | None:
    """Judged by the last lines, which are data. A comma is a delimiter only where nothing else is."""
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for line in rows.lines[-3:] if re.search(r"\d", line)]
    for delimiter in ";|":
        if any(delimiter in line for line in sample):
            return delimiter
    if (
        sample
        and all("\t" in line for line in sample)
        and not any(re.search(r",\s|\d +\d", line) for line in sample)
    ):
        return "\t"
    spaced = any(re.search(r"[^\s,]\s+[^\s,#%]", line) for line in sample)
    return "," if decimal != "," and not spaced and any("," in line for line in rows.lines[-1000:]) else None


def _is_heading(line: str, delimiter: str | None, width: int, first: bool) -> bool:
    """Text that cannot be a damaged line of data."""
    fields = split(line, delimiter)
    if width == 1 and (
        line.strip().lower() in _MISSING or (not first and NUMBER.fullmatch(line.split()[-1]))
    ):
        return False
    numeric = [bool(NUMBER.fullmatch(field) or re.fullmatch(r"[+-]?\d\S*", field)) for field in fields]
    return not (any(numeric) if len(fields) == width else numeric and all(numeric))


def _column_names(headings: list[str], delimiter: str | None, width: int) -> list[str]:
    """From the last heading that has names we know, or else from the last one, if it has the data's width."""
    lines = [[re.sub(r"[\W_]", "", name.lower()) for name in split(line, delimiter)] for line in headings]
    for names in reversed(lines):
        if (
            (len(names) == width or delimiter)
            and len(names) >= width
            and any(role & {*names} for role in _ROLES)
        ):
            return names
    return lines[-1] if lines and len(lines[-1]) == width else []


def as_table(lines: list[str], decimal: str | None, header: bool | None) -> Table:
    # A spreadsheet's error or empty cell is a missing value, not a comment or a blank line.
    rows = rows_of(["n/a" if line == '""' or line.upper().startswith(_BAD_CELLS) else line for line in lines])
    if not rows.lines:
        raise ValueError("it holds no data")
    delimiter = _delimiter(rows, decimal)
    width = max(len(split(line, delimiter)) for line in rows.lines[1:][-3:] or rows.lines)
    skipped = int(bool(header))
    while (
        header is not False
        and skipped < len(rows.lines)
        and _is_heading(rows.lines[skipped], delimiter, width, not skipped)
    ):
        skipped += 1
        if skipped > _MOST_HEADINGS or skipped == len(rows.lines):
            rows.refuse(
                skipped - 1,
                "no table of numbers follows, nor any other known format; vertices must be integers",
            )
    names = _column_names(rows.lines[:skipped], delimiter, width)
    return Table(rows.after(skipped), delimiter, names, len(names) or width)


def read_vector(table: Table, decimal: str | None) -> Array:
    """One column or one row; or a column of values beside one that numbers them in order."""
    rows, delimiter, names, width = table
    if not rows.lines:
        raise ValueError("it holds no values")
    if (
        width == 2
        and delimiter == ","
        and not names
        and not decimal
        and not any("." in line for line in rows.lines)
    ):
        row = next((k for k, line in enumerate(rows.lines) if "," in line), 0)
        rows.refuse(
            row,
            "the comma may be a decimal mark or a delimiter; name the decimal mark with the option decimal",
        )
    named = [k for k, name in enumerate(names) if name in _ROLES[2]]
    if width == 1 or (len(rows.lines) == 1 and not named):
        return np.concatenate(parse(rows, delimiter, width, 0, decimal))
    if len(named) != 1 and width > 2:
        rows.refuse(0, f"it has {width} fields, but a vector has one value to a line; name its column value")
    column = named[0] if named else 1
    serial = [k for k in range(width) if k != column and (k == 0 or names[k] in _SERIAL | {"node", "vertex"})]
    *counters, values = parse(rows, delimiter, width, 0, decimal, [*serial, column])
    for counter in counters:
        if counter[0] not in (0, 1) or (np.diff(counter) != 1).any():
            raise ValueError(
                "the column beside the values does not count up from 0 or 1; keep only the values, in order"
            )
    return values


def _edge_columns(table: Table) -> list[int]:
    """Which columns hold the two ends, and the weight if there is one."""
    named = [[k for k, name in enumerate(table.names) if name in role] for role in _ROLES]
    others = [k for k in range(table.width) if not table.names or table.names[k] not in _SERIAL]
    if len(named[0]) == len(named[1]) == 1:
        ends = named[0] + named[1]
    else:
        ends = [k for k in (others if table.width > 2 else range(table.width)) if k not in named[2]][:2]
    weights = named[2] or [k for k in others if k not in ends]
    if len(ends) < 2 or len(weights) > 1:
        table.rows.refuse(
            0,
            f"it has {table.width} fields, but an edge has two ends and at most a weight; "
            "name the columns source, target and weight",
        )
    return ends + weights


def _count_line(table: Table, header: bool | None) -> int | None:
    """The number of vertices, if the data starts with a line 'vertices edges', as the Gset graphs do."""
    rows = table.rows
    fields = (
        split(rows.lines[0], table.delimiter) if rows.lines and header is None and not table.names else []
    )
    if not 2 <= len(fields) <= 3 or not all(field.isdecimal() and len(field) < 30 for field in fields):
        return None
    counts = [int(field) for field in fields]
    if len(fields) < table.width:
        if counts[-1] != len(rows.lines) - 1:
            rows.refuse(
                0, f"it is neither an edge nor a count of the {len(rows.lines) - 1} edges that follow"
            )
        return counts[0]
    if counts[-1] == len(rows.lines) - 1 > 1:
        ends = parse(rows.after(1), table.delimiter, table.width, 2, None, (0, 1))
        if ends[0].max() <= counts[0] and ends[1].max() <= counts[-2]:
            rows.refuse(0, "it may be an edge or give the sizes; say which with the option header")
    return None


def _repeats(tails: Array, heads: Array, n: int) -> Array:
    """A mask of the edges that were listed before."""
    repeated = np.ones(len(tails), bool)
    repeated[np.unique(tails * n + heads, return_index=True)[1]] = False
    return repeated


def read_edges(table: Table, decimal: str | None, header: bool | None, index_base: int | None) -> Any:
    vertices = _count_line(table, header)
    rows = table.rows.after(vertices is not None)
    if not rows.lines:
        raise ValueError("it holds no edges")
    tails, heads, *weights = parse(rows, table.delimiter, table.width, 2, decimal, _edge_columns(table))
    least = int(min(tails.min(), heads.min()))
    first = index_base if index_base is not None else int(vertices is not None and least > 0)
    sizes = int(tails.max()) + 1 - first, int(heads.max()) + 1 - first
    shape = sizes if "row" in table.names else (vertices or max(sizes),) * 2
    for ends, size in zip((tails, heads), shape, strict=True):
        check_indices(rows, ends, first, max(size, 1))
    check_shape(shape, len(tails))
    if least > 0 and index_base is None and vertices is None:
        warnings.warn(
            "no vertex is numbered 0, so row and column 0 are empty; "
            "if the file counts from 1, set the option index_base to 1",
            stacklevel=4,
        )
    repeated = _repeats(tails, heads, shape[1] + 1)
    if weights and repeated.any():
        rows.refuse(int(repeated.argmax()), "this edge was listed before; give each edge one weight")
    values = weights[0] if weights else np.ones(len(tails))[~repeated]
    tails, heads = tails[~repeated] - first, heads[~repeated] - first
    undirected = vertices is not None and not stored_twice(tails, heads, shape[0])
    return assemble(tails, heads, values, shape, "symmetric" if undirected else "general")
