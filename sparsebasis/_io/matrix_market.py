"""Matrix Market files.

`scipy.io.mmread` does not serve here: it reads 1,5 as 1 and 1.5D2 as 1.5, and ignores extra fields.
"""

import math
import re
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_entries, check_shape
from sparsebasis._io.symmetry import SYMMETRIES, assemble
from sparsebasis._io.table import Rows, check_indices, header_integers, parse, rows_of
from sparsebasis._io.text import shown

_BANNER = re.compile(r'[\s"]*%+\s*matrixmarket', re.IGNORECASE)
_VALUE_FIELDS = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}


def banner_line(lines: list[str]) -> int | None:
    return next((k for k, line in enumerate(lines[:50]) if _BANNER.match(line)), None)


def _read_banner(line: str) -> list[str]:
    words = re.findall(r"[\w-]+", line.lower())[1:]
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


def _values(body: Rows, columns: list[Array], field: str) -> Array:
    if field == "pattern":
        return np.ones(len(body.lines))
    if field == "complex":
        return np.column_stack(columns[-2:]).astype(float).view(complex).ravel()
    if "integer" not in field:
        return columns[-1].astype(float)
    if (fractional := columns[-1] != np.floor(columns[-1])).any():
        body.refuse(int(fractional.argmax()), "the banner says integer; change it to real")
    return columns[-1]


def _array_count(shape: tuple[int, int], symmetry: str) -> int:
    n = shape[0]
    return (
        math.prod(shape)
        if symmetry == "general"
        else n * (n + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    )


def _array_places(shape: tuple[int, int], symmetry: str) -> Any:
    """Arrays are stored column by column; symmetric ones from the diagonal down."""
    if symmetry == "general":
        return np.divmod(np.arange(math.prod(shape)), shape[0] or 1)[::-1]
    return np.triu_indices(shape[0], int(symmetry == "skew-symmetric"))[::-1]


def read_matrix_market(lines: list[str], decimal: str | None) -> Any:
    start = banner_line(lines)
    if start is None:
        raise ValueError("the '%%MatrixMarket' banner is missing")
    kind, layout, field, symmetry = _read_banner(lines[start])
    rows, axes, sparse = rows_of([""] * start + lines[start:]), 1 + (kind == "matrix"), layout == "coordinate"
    terse = sparse and axes == 2 and symmetry != "general"  # a square matrix may give its order once
    sizes = header_integers(rows, axes + sparse - terse, axes + sparse, "the size")
    sizes = sizes if len(sizes) == axes + sparse else [sizes[0], *sizes]
    shape, body = (sizes[0], sizes[1] if axes == 2 else 1), rows.after(1)
    count = sizes[axes] if sparse else _array_count(shape, symmetry)
    check_entries(count, len(body.lines))
    check_shape(shape, count)
    if count < len(body.lines):
        body.refuse(count, f"the header announces only {count} entries")
    width = axes * sparse + _VALUE_FIELDS[field]
    first = body.lines[0] if count else ""
    delimiter = ";" if ";" in first else "," if len(first.split()) < width else None
    columns = parse(body, delimiter, width, axes * sparse, decimal)
    if sparse:
        for indices, size in zip(columns[:axes], shape, strict=False):
            check_indices(body, indices, 1, size)
        places = columns[0] - 1, columns[1] - 1 if axes == 2 else np.zeros(count, int)
    else:
        places = _array_places(shape, symmetry)
    A = assemble(places[0], places[1], _values(body, columns, field), shape, symmetry)
    return A if axes == 2 else A.toarray().ravel()
