"""METIS graph files: a header, then one line of neighbours for each vertex, counted from 1."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_shape
from sparsebasis._io.pile import Pile
from sparsebasis._io.rows import Body, Rows
from sparsebasis._io.text import Text

_MOST_TITLES = 10


class _Layout(NamedTuple):
    n: int
    sized: int  # 1 if each line starts with the vertex's size
    kinds: int  # of vertex weights
    stride: int  # 2 if each neighbour is followed by a weight


def _below_titles(text: Text) -> Body:
    """A title has a letter; the header has none."""
    rows = Body(text).first_rows(_MOST_TITLES)
    starts = (k for k, line in zip(rows.numbers, rows.lines, strict=True) if not re.search(r"[^\W\d]", line))
    return Body(text, next(starts, 1))


def _lines(body: Body) -> Iterator[Rows]:
    """All but the comments. Spreadsheets put separators between the numbers, and behind them."""
    for block in body.text.blocks(body.start):
        lines = block.lines()
        kept = [k for k, line in enumerate(lines) if not line.lstrip(' \t"').startswith(("%", "#", "```"))]
        yield Rows([lines[k] for k in kept], [block.first + k for k in kept])


def _vertex_rows(body: Body, n: int, skip_blanks: bool) -> Iterator[Rows]:
    for rows in _lines(body):
        kept = [k for k, line in enumerate(rows.lines) if not skip_blanks or line.strip(" \t\f\v,;")][:n]
        n -= len(kept)
        yield Rows([rows.lines[k] for k in kept], [rows.numbers[k] for k in kept])


def _blanks_are_padding(body: Body, n: int) -> bool:
    """A blank line is a vertex without neighbours, unless the other lines are enough."""
    count = filled = last = 0
    for rows in _lines(body):
        places = [k for k, line in enumerate(rows.lines, count + 1) if line.strip(" \t\f\v,;")]
        count, filled, last = count + len(rows.lines), filled + len(places), max([last, *places])
    if filled != n and (count < n - 1 or last > n):
        raise ValueError(f"the header announces {n} vertices, but {count} lines follow (a blank one counts)")
    return filled == n


def _integers(rows: Rows, delimiter: str) -> tuple[Array, Array]:
    """The numbers, and how many each row has."""
    table = [line.replace(delimiter, " ").replace("_", "?").split() for line in rows.lines]
    try:
        return np.array(list(itertools.chain.from_iterable(table)), np.int64), np.array(
            list(map(len, table)), int
        )
    except (ValueError, OverflowError):
        valid = [all(re.fullmatch(r"[+-]?\d{1,18}", field) for field in fields) for fields in table]
        rows.refuse(valid.index(False), "expected integers separated by spaces")


def _neighbours(rows: Rows, layout: _Layout, delimiter: str) -> tuple[Array, ...]:
    """For these vertices: degrees, neighbours, the weights of their edges, and their own weights."""
    (numbers, counts), lead = _integers(rows, delimiter), layout.sized + layout.kinds
    if (short := (counts < lead) | ((counts - lead) % layout.stride != 0)).any():
        rows.refuse(int(short.argmax()), "a weight that the header announces is missing")
    places = np.arange(len(numbers)) - np.repeat(np.cumsum(counts) - counts, counts)
    degrees, lists = (counts - lead) // layout.stride, numbers[places >= lead]
    neighbours, owners = lists[:: layout.stride] - 1, np.repeat(np.arange(len(counts)), degrees)
    keys = np.sort(owners * layout.n + neighbours.clip(0, layout.n - 1))
    faulty = np.r_[
        owners[(neighbours < 0) | (neighbours >= layout.n)], keys[1:][np.diff(keys) == 0] // layout.n
    ]
    if len(faulty):
        rows.refuse(int(faulty.min()), f"neighbours must be distinct, and from 1 to {layout.n}")
    values = lists[1::2] if layout.stride == 2 else np.ones(len(lists))
    return degrees, neighbours.astype(np.int32), values, numbers[(layout.sized <= places) & (places < lead)]


def read_metis(text: Text) -> tuple[Any, Array]:
    """The symmetric matrix, and the vertex weights: a column for each kind."""
    top = _below_titles(text)
    sizes, body = top.sizes(2, 4, "the numbers of vertices and edges")
    n, edges, flags, kinds = [*sizes, 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or kinds > 1000:
        top.refuse(0, "the format code must be three digits, each 0 or 1, and the weights per vertex few")
    check_shape((n, n), edges)
    layout = _Layout(n, flags // 100, (kinds or 1) * (flags // 10 % 10), 1 + flags % 10)
    delimiter = next((mark for mark in ";," if mark in top.first_rows(1).lines[0]), " ")
    skip_blanks, piles = _blanks_are_padding(body, n), (Pile(), Pile(np.int32), Pile(), Pile())
    for rows in _vertex_rows(body, n, skip_blanks):
        for pile, piece in zip(piles, _neighbours(rows, layout, delimiter), strict=True):
            pile.add(piece)
    degrees, neighbours, values, weights = (pile.array() for pile in piles)
    if len(weights) < n * layout.kinds:
        raise ValueError("the last vertex's line, with its weight, is missing")
    starts = np.cumsum(np.r_[0, degrees, np.zeros(n - len(degrees), int)])
    A = sp.csr_array(
        (values, neighbours, starts.astype(np.int32 if starts[-1] < 2**31 else int)), shape=(n, n)
    )
    A.sort_indices()
    if len(lopsided := (A != A.T).nonzero()[0]):
        numbers = itertools.chain.from_iterable(rows.numbers for rows in _vertex_rows(body, n, skip_blanks))
        number = next(itertools.islice(numbers, lopsided[0], None), body.start)
        raise ValueError(
            f"line {number}: an edge of vertex {lopsided[0] + 1} is not listed alike at its other end"
        )
    if A.nnz + np.count_nonzero(A.diagonal()) != 2 * edges:
        raise ValueError(f"the header announces {edges} edges, but {A.nnz / 2:g} are listed")
    return A, weights.reshape(n, layout.kinds)
