"""METIS graph files: a header, then one line of neighbours for each vertex, counted from 1.

In METIS the format code 100 means that each line starts with a size. The 10th DIMACS Challenge gave it to
multigraphs, whose lines have none. A file that does not fit the first meaning is tried with the second.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_declared, check_shape
from sparsebasis._io.lists import below_titles, delimiter_of, integers_in
from sparsebasis._io.pile import Pile
from sparsebasis._io.rows import Body, Rows
from sparsebasis._io.text import Text


class _Layout(NamedTuple):
    n: int
    sized: int  # 1 if each line starts with the vertex's size
    kinds: int  # of vertex weights
    stride: int  # 2 if each neighbour is followed by a weight
    repeats: bool = False  # whether a neighbour may be listed again


def _lines(body: Body) -> Iterator[Rows]:
    """All but the comments."""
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


def _neighbours(rows: Rows, layout: _Layout, delimiter: str) -> tuple[Array, ...]:
    """For these vertices: degrees, neighbours, the weights of their edges, and their own weights."""
    (numbers, counts), lead = integers_in(rows, delimiter), layout.sized + layout.kinds
    if (short := (counts < lead) | ((counts - lead) % layout.stride != 0)).any():
        rows.refuse(int(short.argmax()), "a size or weight that the header announces is missing")
    places = np.arange(len(numbers)) - np.repeat(np.cumsum(counts) - counts, counts)
    degrees, lists = (counts - lead) // layout.stride, numbers[places >= lead]
    neighbours, owners = lists[:: layout.stride] - 1, np.repeat(np.arange(len(counts)), degrees)
    keys = np.sort(owners * layout.n + neighbours.clip(0, layout.n - 1))
    faulty = np.r_[
        owners[(neighbours < 0) | (neighbours >= layout.n)],
        keys[1:][(np.diff(keys) == 0) & (not layout.repeats)] // layout.n,
    ]
    if len(faulty):
        rows.refuse(int(faulty.min()), f"neighbours must be distinct, and from 1 to {layout.n}")
    values = lists[1::2] if layout.stride == 2 else np.ones(len(lists))
    return degrees, neighbours.astype(np.int32), values, numbers[(layout.sized <= places) & (places < lead)]


def _graph(body: Body, layout: _Layout, edges: int, delimiter: str) -> tuple[Any, Array]:
    n = layout.n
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
    listed, loops = A.nnz, int(A.diagonal().sum() if layout.repeats else np.count_nonzero(A.diagonal()))
    A.sum_duplicates()
    if len(lopsided := (A != A.T).nonzero()[0]):
        numbers = itertools.chain.from_iterable(rows.numbers for rows in _vertex_rows(body, n, skip_blanks))
        number = next(itertools.islice(numbers, lopsided[0], None), body.start)
        raise ValueError(
            f"line {number}: an edge of vertex {lopsided[0] + 1} is not listed alike at its other end"
        )
    if listed + loops != 2 * edges and not (layout.repeats and listed in (edges, 2 * edges)):
        raise ValueError(f"the header announces {edges} edges, but {listed / 2:g} are listed")
    return A, weights.reshape(n, layout.kinds)


def read_metis(text: Text) -> tuple[Any, Array]:
    """The symmetric matrix, and the vertex weights: a column for each kind."""
    top = below_titles(text)
    sizes, body = top.sizes(2, 4, "the numbers of vertices and edges")
    n, edges, flags, kinds = [*sizes, 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or kinds > 1000:
        top.refuse(0, "the format code must be three digits, each 0 or 1, and the weights per vertex few")
    check_shape((n, n), edges)
    check_declared(edges * (1 + (flags != 100)))
    layout = _Layout(n, flags // 100, (kinds or 1) * (flags // 10 % 10), 1 + flags % 10)
    try:
        return _graph(body, layout, edges, delimiter_of(top))
    except ValueError as error:
        if flags != 100:
            raise
        with_sizes = str(error)
    try:
        return _graph(body, _Layout(n, 0, 0, 1, True), edges, delimiter_of(top))
    except ValueError as error:
        raise ValueError(
            f"the format code 100 has two meanings. If each line starts with a size, as in METIS: "
            f"{with_sizes}. If it is a multigraph, as in DIMACS: {error}"
        ) from None
