"""Matrix Market files."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import MAX_DIMENSION
from sparsebasis._io.cells import CellColumns, Cells, Parser
from sparsebasis._io.entries import SYMMETRIES, Entries, assemble, check_indices
from sparsebasis._io.limits import check_declared, check_entries, check_shape
from sparsebasis._io.pile import Pile
from sparsebasis._io.plain import NotPlain, parse_plain, plain_blocks
from sparsebasis._io.request import Request
from sparsebasis._io.rows import Body, Dialect
from sparsebasis._io.text import Text, shown

_BANNER = re.compile(r'[\s"]*%+\s*matrixmarket', re.IGNORECASE)
_VALUE_FIELDS = {"pattern": 0, "real": 1, "integer": 1, "complex": 2}
_SYNONYMS = {"double": "real", "unsigned-integer": "integer"}
_FEW_ENTRIES = 20_000  # are parsed sooner than the check for plain text is loaded
_BATCH = 32  # blocks of an array that go to SciPy together: enough for two of its threads

_Piece = tuple[Array, ...]  # rows, columns and values; or the values of an array


class _Header(NamedTuple):
    axes: int
    sparse: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int


def banner_line(head: list[str]) -> int | None:
    return next((k for k, line in enumerate(head) if _BANNER.match(line)), None)


def _read_banner(line: str) -> list[str]:
    words = [_SYNONYMS.get(word, word) for word in re.findall(r"[\w-]+", line.lower())[1:]]
    words += ["general"] * (len(words) == 3)
    choices = ("matrix", "vector"), ("coordinate", "array"), tuple(_VALUE_FIELDS), SYMMETRIES
    if len(words) != 4 or words[1:3] == ["array", "pattern"]:
        raise ValueError(
            f"the banner {shown(line)} should be like '%%MatrixMarket matrix coordinate real general'"
        )
    for word, known in zip(words, choices, strict=True):
        if word not in known:
            raise ValueError(f"the banner has {shown(word)} where one of {', '.join(known)} belongs")
    return words


def _read_header(text: Text, head: list[str]) -> tuple[_Header, Body]:
    start = banner_line(head)
    if start is None:
        raise ValueError("the '%%MatrixMarket' banner is missing")
    kind, layout, field, symmetry = _read_banner(head[start])
    axes, sparse = 1 + (kind == "matrix"), layout == "coordinate"
    terse = sparse and axes == 2 and symmetry != "general"  # a square matrix may give its order once
    sizes, body = Body(text, start + 2).sizes(axes + sparse - terse, axes + sparse, "the size")
    sizes = sizes if len(sizes) == axes + sparse else [sizes[0], *sizes]
    n, shape = sizes[0], (sizes[0], sizes[1] if axes == 2 else 1)
    triangle = n * (n + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = sizes[axes] if sparse else math.prod(shape) if symmetry == "general" else triangle
    check_shape(shape, min(count, MAX_DIMENSION))
    return _Header(axes, sparse, field, symmetry, shape, count), body


def _from_cells(cells: Cells, header: _Header, body: Body, before: int) -> _Piece:
    if header.field == "pattern":
        values = np.ones(len(cells.values))
    elif header.field == "complex":
        values = np.ascontiguousarray(cells.values, float).view(complex).ravel()
    else:
        values = cells.values[:, 0]
    if header.field == "integer" and (fractional := values % 1 != 0).any():
        body.refuse(before + int(fractional.argmax()), "the banner says integer; change it to real")
    if not header.sparse:
        return (values,)
    for indices, size in zip(cells.indices.T, header.shape, strict=False):
        check_indices(body, before, indices, 1, size)
    columns = cells.indices[:, 1] - 1 if header.axes == 2 else np.zeros(len(values), int)
    return cells.indices[:, 0] - 1, columns, values


def _strict_pieces(header: _Header, body: Body, request: Request) -> Iterator[_Piece]:
    indices = header.axes * header.sparse
    width, first = indices + _VALUE_FIELDS[header.field], "".join(body.first_rows(1).lines)
    delimiter = ";" if ";" in first else "," if len(first.split()) < width or first.endswith(",") else None
    body, count = body._replace(dialect=Dialect(delimiter)), 0
    columns = CellColumns(width, range(indices), range(indices, width))
    for cells in Parser(body, columns, request, table=False, integers=header.field == "integer"):
        if count + len(cells.values) > header.entries:
            body.refuse(header.entries, f"the header announces only {header.entries} entries")
        yield _from_cells(cells, header, body, count)
        count += len(cells.values)
    check_entries(header.entries, count)


def _plain_arrays(header: _Header, body: Body) -> Iterator[_Piece]:
    """In batches, since most of the values may be zeros."""
    blocks, count = plain_blocks(body, 0, header.field), 0
    while batch := list(itertools.islice(blocks, _BATCH)):
        height = sum(block.height for block in batch)
        if (count := count + height) > header.entries:
            break
        if height:
            (values,) = parse_plain(iter(batch), height, None, header.field)
            yield from zip(np.array_split(values, len(batch)))
    if count != header.entries:
        raise NotPlain


def _array_places(places: Array, header: _Header) -> tuple[Array, Array]:
    """Arrays are stored column by column; symmetric ones from the diagonal down."""
    n = header.shape[0]
    if header.symmetry == "general":
        return places % n, places // n
    below = int(header.symmetry == "skew-symmetric")
    columns = np.arange(min(n, places.max(initial=0) + 1))
    starts = columns * (n - below) - columns * (columns - 1) // 2
    columns = np.searchsorted(starts, places, "right") - 1
    return places - starts[columns] + columns + below, columns


def _gathered(pieces: Iterator[_Piece], header: _Header, request: Request) -> Any:
    dtype = {"integer": np.int64, "complex": complex}.get(header.field, float)
    if not header.sparse and (header.axes == 1 or (request.vector and header.symmetry == "general")):
        pile = Pile(dtype)
        for (values,) in pieces:
            pile.add(values)
        return pile.array().reshape(header.shape[: header.axes], order="F")
    entries, count = Entries(dtype), 0
    for piece in pieces:
        if not header.sparse:
            places, before, count = (
                np.flatnonzero((piece[0] != 0) | request.costs),
                count,
                count + len(piece[0]),
            )
            piece = *_array_places(before + places, header), piece[0][places]
        entries.add(*piece)
    A = assemble(*entries.arrays(), header.shape, header.symmetry, request)
    return A if header.axes == 2 else sp.coo_array((A.data, (A.row,)), shape=header.shape[:1])


def read_matrix_market(text: Text, head: list[str], request: Request) -> Any:
    header, body = _read_header(text, head)
    if header.sparse or header.axes == 1 or request.vector or request.costs:  # elsewhere zeros take no room
        check_declared(header.entries)
    if header.entries > _FEW_ENTRIES and header.axes == 2 and request.decimal != ",":
        with contextlib.suppress(NotPlain):
            if not header.sparse:
                return _gathered(_plain_arrays(header, body), header, request)
            blocks = plain_blocks(body, 2, header.field)
            rows, columns, values = parse_plain(blocks, header.entries, header.shape, header.field)
            return assemble(rows, columns, values, header.shape, header.symmetry, request)
    return _gathered(_strict_pieces(header, body, request), header, request)
