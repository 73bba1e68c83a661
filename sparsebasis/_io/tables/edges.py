"""Edge lists, and the triplets of a matrix: two indices or names to a row, and perhaps a value."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import MAX_DIMENSION
from sparsebasis._io.cells import NUMBER, CellColumns, Parser, is_value
from sparsebasis._io.entries import Entries, assemble, check_indices, pattern_of, stored_twice
from sparsebasis._io.limits import check_shape
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.tables import words
from sparsebasis._io.tables.names import Names, first_repeat
from sparsebasis._io.tables.survey import Table
from sparsebasis._io.text import shown

_INDEX_ADVICE = (
    "; for names, set the option named; for a heading, the option header; "
    "for a dense matrix, the option format"
)
_SIZE_ADVICE = "to renumber the vertices, set the option named; for a dense matrix, the option format"


class Roles(NamedTuple):
    ends: list[int]
    weight: list[int]  # empty if there is none


def _has_names(table: Table, ends: list[int], request: Request) -> bool:
    """Whether half the ends or more are no numbers."""
    if request.named is not None:
        return request.named
    cells = [cell for end in ends for cell in table.cells(end) if not words.is_missing(cell)]
    return 2 * sum(map(is_value, cells)) <= len(cells) > 0


def _is_rectangular(table: Table, roles: Roles, request: Request) -> bool:
    says_so = table.header is not None and words.ROW.fullmatch(table.keys[roles.ends[0]])
    return request.format == "triplets" or request.two_sided or bool(says_so)


def _sizes_in_first_row(table: Table, request: Request) -> list[int]:
    """'vertices edges', as the Gset graphs begin, or 'rows columns entries'; if the first row can be that."""
    fields = table.sample[0] if request.header is None and not table.names else []
    if table.body.dialect.attributes or not all(field.isdecimal() and len(field) < 30 for field in fields):
        return []
    return [int(field) for field in fields] if 2 <= len(fields) <= 3 else []


def _values(entries: Entries, table: Table, roles: Roles) -> Array | None:
    values = entries.arrays()[2]
    return values if roles.weight and not (table.body.dialect.attributes and (values == 1).all()) else None


def _matrix(
    table: Table, rows: Array, columns: Array, values: Array | None, shape: tuple[int, int], request: Request
) -> Any:
    """An edge that is listed again counts once, and must have no weight. Triplets are summed."""
    if values is not None and request.format == "triplets":
        return sp.coo_array((values, (rows, columns)), shape=shape)
    pattern = pattern_of(rows, columns, shape)
    if values is None:
        return sp.csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), shape=shape)
    if pattern.nnz < len(rows):
        table.body.refuse(
            first_repeat(rows.astype(np.int64) * shape[1] + columns) or 0,
            "this edge was listed before; give each edge one weight, or set the option format: "
            "'triplets' sums them, and 'dense' reads a matrix",
        )
    return sp.coo_array((values, (rows, columns)), shape=shape)


def _described(table: Table, roles: Roles, rectangular: bool, weighted: bool) -> str:
    if table.body.dialect.attributes:
        return "an edge list, " + (
            f"with the attribute {table.body.dialect.attributes!r}" if weighted else "without weights"
        )
    kind, value = ("triplets", "values") if rectangular else ("an edge list", "weights")
    return f"{kind}, " + (
        f"with {value} from {table.called(roles.weight[0])}" if weighted else f"without {value}"
    )


def _doubt_names(
    table: Table, roles: Roles, names: list[Names], rows: Array, columns: Array, request: Request
) -> None:
    """Among names, nothing but their use tells a heading from an edge."""
    sides = list(dict.fromkeys(names))
    for side in sides:
        side.doubt(table, request)
    if not request.named and (
        number := next((name for side in sides for name in side.places if NUMBER.fullmatch(name)), None)
    ):
        request.doubt(
            f"names and numbers are mixed, so {shown(number)} is read as a name; "
            "if it is, set the option named"
        )
    if request.header is not None:
        return
    for row, line in enumerate(table.headings.lines):
        cells = table.body.dialect.split(line)
        sure = row == table.header and words.named_ends(table.keys) and all(len(cell) > 1 for cell in cells)
        if sure and all(
            cells[k] in side.places for k, side in zip(roles.ends, names, strict=True) if k < len(cells)
        ):
            request.doubt(
                f"{table.headings.cite(row)} comes again, and is then read as an edge; remove it there"
            )
        if not sure and any(cell in side.places for side in sides for cell in cells):
            request.doubt(
                f"{table.headings.cite(row)} is skipped, but may be an edge; say which with the option header"
            )
    uses = [np.count_nonzero(ends == end) for ends in (rows, columns) for end in {rows[0], columns[0]}]
    alone = np.count_nonzero(rows == rows[0]) + np.count_nonzero(columns == columns[0]) == 2
    dialect = table.body.dialect
    could_be_heading = not (table.names or dialect.attributes or (roles.weight and dialect.delimiter))
    if could_be_heading and len(rows) > 1 and (sum(uses) == 2 if names[0] is names[1] else alone):
        request.doubt(
            f"{table.rows.cite(0)} is read as an edge, but may be a heading; say which with the option header"
        )


def _read_named(table: Table, roles: Roles, request: Request) -> Reading:
    rectangular, entries = _is_rectangular(table, roles, request), Entries()
    names = [Names(), Names()] if rectangular else [Names()] * 2
    for cells in Parser(
        table.body, CellColumns(table.width, (), roles.weight, roles.ends), request, table=True
    ):
        if rectangular:
            ends = [
                side.number(texts, table.body, len(entries))
                for side, texts in zip(names, cells.texts, strict=True)
            ]
        else:
            in_turn = list(itertools.chain.from_iterable(zip(*cells.texts, strict=True)))
            ends = list(names[0].number(in_turn, table.body, len(entries), 2).reshape(-1, 2).T)
        entries.add(ends[0], ends[1], cells.values)
    (rows, columns, _), values = entries.arrays(), _values(entries, table, roles)
    _doubt_names(table, roles, names, rows, columns, request)
    A = _matrix(table, rows, columns, values, (len(names[0].places), len(names[1].places)), request)
    how = _described(table, roles, rectangular, values is not None) + ", and with names"
    counts = [np.count_nonzero(np.bincount(ends)) for ends in (rows, columns)]
    two_sided = not rectangular and sum(counts) == A.shape[0]  # no name is at both ends
    padded_from = (int(counts[0]), int(counts[1])) if two_sided else None
    return Reading(A, how, names[0].array(), names[1].array(), False, padded_from)


def _numbered_entries(table: Table, roles: Roles, request: Request) -> Entries:
    entries, columns = (
        Entries(),
        CellColumns(table.width, roles.ends, roles.weight, index_advice=_INDEX_ADVICE),
    )
    for cells in Parser(table.body, columns, request, table=True):
        if (most := int(cells.indices.max())) >= MAX_DIMENSION:
            check_shape((most + 1,) * 2, len(entries) + len(cells.indices), _SIZE_ADVICE)
        if (negative := cells.indices < 0).any():
            table.body.refuse(
                len(entries) + int(negative.argmax()) // 2, "an index is negative" + _INDEX_ADVICE
            )
        entries.add(cells.indices[:, 0], cells.indices[:, 1], cells.values)
    return entries


def _check_sizes(table: Table, sizes: list[int], rows: Array, columns: Array) -> None:
    """`table` has the row with the sizes; the indices do only if that row is as wide as the others."""
    if len(sizes) < table.width:
        if sizes[-1] != len(rows):
            table.rows.refuse(
                0,
                f"it is neither an edge nor a count of the {len(rows)} edges that follow; "
                "to skip it, set the option header",
            )
    elif sizes[-1] == len(rows) - 1 > 1 and rows[1:].max() <= sizes[0] and columns[1:].max() <= sizes[-2]:
        table.rows.refuse(0, "it may be an edge or give the sizes; say which with the option header")


def _read_numbered(whole: Table, roles: Roles, request: Request) -> Reading:
    sizes = _sizes_in_first_row(whole, request)
    vertices = sizes[0] if 0 < len(sizes) < whole.width else None
    table = whole if vertices is None else whole.below_first_row()
    entries = _numbered_entries(table, roles, request)
    if not len(entries):
        raise ValueError("it holds no edges")
    (rows, columns, _), values = entries.arrays(), _values(entries, table, roles)
    if sizes:
        _check_sizes(whole, sizes, rows, columns)
    least = int(min(rows.min(), columns.min()))
    first = request.index_base if request.index_base is not None else int(vertices is not None and least > 0)
    filled = int(rows.max()) + 1 - first, int(columns.max()) + 1 - first
    rectangular = _is_rectangular(table, roles, request)
    shape = request.shape or (filled if rectangular else (vertices or max(filled),) * 2)
    for ends, size in zip((rows, columns), shape, strict=True):
        check_indices(table.body, 0, ends, first, max(size, 1), "; see the option index_base")
        ends -= first
    if not request.shape:
        check_shape(shape, len(rows), _SIZE_ADVICE)
    if least > 0 and request.index_base is None and vertices is None:
        request.doubt(
            "no vertex is numbered 0, so row and column 0 are empty; "
            "if the file counts from 1, set the option index_base to 1"
        )
    A = _matrix(table, rows, columns, values, shape, request)
    how = _described(table, roles, rectangular or bool(request.shape), values is not None)
    if vertices is not None and not rectangular and not stored_twice(rows, columns, max(shape)):
        A = A.tocoo()
        return Reading(assemble(A.row, A.col, A.data, shape, "symmetric"), how + ", each in both directions")
    padded = shape != filled and vertices is None and not request.shape
    return Reading(A, how, padded_from=filled if padded else None, first=first)


def read_edges(table: Table, roles: Roles, request: Request) -> Reading:
    return (_read_named if _has_names(table, roles.ends, request) else _read_numbered)(table, roles, request)
