"""MacKay's alist files, of parity checks: the size, the degrees, and the lists of each column and each row.

Lists count from 1, and may be padded with zeros. The two halves must agree, which shows any damage.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_declared, check_shape
from sparsebasis._io.lists import below_titles, delimiter_of, integers_in
from sparsebasis._io.pile import Pile
from sparsebasis._io.rows import Body
from sparsebasis._io.text import Text


def _numbers(body: Body, delimiter: str, lines: int) -> Array:
    """The largest degrees, the degrees of so many lines, and their lists."""
    pile, is_checked = Pile(), False
    for rows in map(body.rows_of, body.blocks()):
        pile.add(integers_in(rows, delimiter)[0])
        if not is_checked and len(pile) >= 2 + lines:
            is_checked = True
            check_declared(int(pile.array()[2 : 2 + lines].sum(dtype=float)) // 2)
    if not is_checked:
        raise ValueError(f"the degrees of its {lines} columns and rows are cut short")
    return pile.array()


def _half(degrees: Array, lists: Array, width: int, kind: str) -> Any:
    """A row for each list."""
    owners = np.repeat(np.arange(len(degrees)), degrees)
    if (outside := (lists < 1) | (lists > width)).any():
        k = outside.argmax()
        raise ValueError(f"the list of {kind} {owners[k] + 1} has {lists[k]}, outside 1 to {width}")
    half = sp.coo_array((np.ones(len(lists), np.int64), (owners, lists - 1)), (len(degrees), width)).tocsr()
    if half.nnz < len(lists):
        raise ValueError(f"the list of {kind} {half.tocoo().row[half.data.argmax()] + 1} repeats an entry")
    return half


def read_alist(text: Text) -> Any:
    top = below_titles(text)
    (n, m, *field), body = top.sizes(2, 3, "the numbers of columns and rows")
    if field:
        top.refuse(0, "a third number marks a code that is not binary; save it in Matrix Market format")
    numbers = _numbers(body, delimiter_of(top), n + m)
    by_column, by_row, lists = np.split(numbers[2:], [n, n + m])
    lists, count = lists[lists != 0], int(by_column.sum())
    if (numbers[: 2 + n + m] < 0).any() or max(by_column.max(initial=0), by_row.max(initial=0)) > max(m, n):
        raise ValueError("a degree is negative, or above the size")
    if count != by_row.sum() or len(lists) not in (
        count,
        2 * count,
    ):  # some writers leave out the rows' lists
        raise ValueError(
            f"the degrees sum to {count} for the columns and {by_row.sum()} for the rows, but the lists of "
            f"both have {len(lists)} entries; it is cut short or damaged"
        )
    check_shape((m, n), count)
    A = _half(by_column, lists[:count], m, "column").T
    rows = _half(by_row, lists[count:], n, "row") if len(lists) > count else None
    unlike = np.flatnonzero(A.sum(axis=1) != by_row) if rows is None else (A != rows).nonzero()[0]
    if len(unlike):
        raise ValueError(f"row {unlike.min() + 1} is not as the lists of the columns give it")
    return A
