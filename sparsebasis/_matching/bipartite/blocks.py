"""The Dulmage-Mendelsohn decomposition.

Under a maximum matching, let each column point to the mates of its rows. What unmatched columns reach is
under-determined, what reaches an unmatched row is over-determined, and the strong components of the rest
are the square blocks. All of it is found from the columns alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import BRIEF_IF_LINEAR, Control, run
from sparsebasis._core.gate import MatrixLike, as_matrix, input_size
from sparsebasis._core.jit import Array, at, kernel, scratch, step, wide
from sparsebasis._core.names import places, with_names
from sparsebasis._core.pattern import Pattern, line_count, positions
from sparsebasis._core.results import Result
from sparsebasis._core.team import Team
from sparsebasis._matching.bipartite.exact import heaviest_matching

_PLACED = 2**31 - 1


@dataclass(frozen=True, repr=False, eq=False)
class BlockForm(Result):
    """Permutations that make ``A[row_perm][:, col_perm]`` block upper triangular.

    The arrays are the ``p, q, r, s, rr, cc`` of MATLAB's ``dmperm``, counted from 0.

    Attributes
    ----------
    row_perm, col_perm : ndarray
    row_blocks, col_blocks : ndarray
        Block b has the permuted rows ``row_blocks[b]:row_blocks[b + 1]``, and likewise columns. The
        under-determined part, if any, is the first block and the over-determined part the last. The
        others are square and irreducible.
    coarse_rows : ndarray
        Five bounds, of the under-determined, well-determined, matched over-determined and unmatched rows.
    coarse_cols : ndarray
        Five bounds, of the unmatched, matched under-determined, well-determined and over-determined
        columns. The matching is the diagonal that starts in permuted column ``coarse_cols[1]``.
    structural_rank : int
    """

    row_perm: Array
    col_perm: Array
    row_blocks: Array
    col_blocks: Array
    coarse_rows: Array
    coarse_cols: Array
    structural_rank: int

    _namings = places(0, "row_perm underdetermined_rows welldetermined_rows overdetermined_rows") | places(
        1, "col_perm underdetermined_columns welldetermined_columns overdetermined_columns"
    )

    def __repr__(self) -> str:
        return f"BlockForm(blocks={len(self.row_blocks) - 1}, structural_rank={self.structural_rank})"

    @property
    def underdetermined_rows(self) -> Array:
        """The equations of the part with more unknowns than equations."""
        return self.row_perm[: self.coarse_rows[1]]

    @property
    def underdetermined_columns(self) -> Array:
        """The unknowns that the equations cannot fix."""
        return self.col_perm[: self.coarse_cols[2]]

    @property
    def welldetermined_rows(self) -> Array:
        """The equations of the square part."""
        return self.row_perm[self.coarse_rows[1] : self.coarse_rows[2]]

    @property
    def welldetermined_columns(self) -> Array:
        """The unknowns of the square part."""
        return self.col_perm[self.coarse_cols[2] : self.coarse_cols[3]]

    @property
    def overdetermined_rows(self) -> Array:
        """The equations of the part with more equations than unknowns."""
        return self.row_perm[self.coarse_rows[2] :]

    @property
    def overdetermined_columns(self) -> Array:
        """The unknowns of that part."""
        return self.col_perm[self.coarse_cols[3] :]


class _Search(NamedTuple):
    order: Array  # the columns, as they are placed
    starts: Array  # of the square blocks, in `order`
    low: Array  # by row, for its column: 0 if unseen, _PLACED, or else the least stack height that it reaches
    stack: Array  # of rows
    path: Array  # the depth-first path: a row, its stack height, and its column's next entry


@kernel
def _underdetermined(columns: Pattern, col_mate: Array, row_mate: Array, search: _Search) -> tuple[int, int]:
    """Place the unmatched columns and then all that they reach. Return both ends."""
    order, count = search.order, 0
    for column in range(len(col_mate)):
        order[count] = column
        count += col_mate[column] < 0
    unmatched, head = count, 0
    while head < count < len(col_mate):
        for p in positions(columns, order[head]):
            row = at(columns.indices[p])
            if not search.low[row]:
                search.low[row], order[count] = _PLACED, row_mate[row]
                count += 1
        head += 1
    return unmatched, count


@step
def _enter(columns: Pattern, row_mate: Array, search: _Search, row: int, depth: int, height: int) -> None:
    search.stack[height] = row
    search.low[row] = search.path[depth, 1] = height + 2
    search.path[depth, 0], search.path[depth, 2] = row, columns.indptr[row_mate[row]]


@kernel
def _strong_components(columns: Pattern, row_mate: Array, search: _Search, placed: int) -> int:
    """Tarjan's algorithm. Place the other columns, and return the number of square blocks.

    Unmatched rows lie below the stack, at 1. So what reaches them is never popped, and is placed last.
    """
    low, path, height, blocks = search.low, search.path, 0, 0
    for row in range(len(row_mate)):
        low[row] += row_mate[row] < 0
    for root in range(len(row_mate)):
        depth = -1 if low[root] else 0
        if depth == 0:
            _enter(columns, row_mate, search, root, 0, height)
            height += 1
        while depth >= 0:
            row, p = path[depth, 0], path[depth, 2]
            end, least = columns.indptr[row_mate[row] + 1], low[row]
            while p < end and low[at(columns.indices[np.uint64(p)])]:
                least = min(least, low[at(columns.indices[np.uint64(p)])])
                p += 1
            low[row], path[depth, 2] = least, p
            if p < end:
                depth += 1
                _enter(columns, row_mate, search, wide(columns.indices[p]), depth, height)
                height += 1
                continue
            if least == path[depth, 1]:
                search.starts[blocks], blocks = placed, blocks + 1
                for member in search.stack[least - 2 : height]:
                    low[member], search.order[placed] = _PLACED, row_mate[member]
                    placed += 1
                height = least - 2
            depth -= 1
    search.starts[blocks] = placed
    for k in range(height):
        search.order[placed + k] = row_mate[search.stack[k]]
    return blocks


def _decompose(columns: Pattern, m: int, control: Control) -> BlockForm:
    control.begin("matching")
    col_mate, row_mate = heaviest_matching(columns, m, None, None, Team(), control.signals)
    control.begin("ordering blocks")
    n = line_count(columns)
    path = np.empty((min(m, n) + 1, 3), np.int64)
    search = _Search(
        np.empty(n + 1, np.intp), np.empty(n + 1, np.intp), np.zeros(m, np.int32), scratch(m), path
    )
    unmatched, under = _underdetermined(columns, col_mate, row_mate, search)
    starts = search.starts[: _strong_components(columns, row_mate, search, under) + 1]
    col_perm, rank, over = search.order[:n], n - unmatched, int(starts[-1])
    first, last = np.zeros(int(under > 0), np.intp), np.ones(int(over - unmatched < m), np.intp)
    return BlockForm(
        row_perm=np.concatenate([col_mate[col_perm[unmatched:]], np.flatnonzero(row_mate < 0)]),
        col_perm=col_perm,
        row_blocks=np.concatenate([first, starts - unmatched, last * m]),
        col_blocks=np.concatenate([first, starts, last * n]),
        coarse_rows=np.array([0, under - unmatched, over - unmatched, rank, m]),
        coarse_cols=np.array([0, unmatched, under, over, n]),
        structural_rank=rank,
    )


def _transposed(form: BlockForm) -> BlockForm:
    """The form of the transpose: swap the sides, and reverse both to get back above the diagonal."""
    bounds = form.col_blocks, form.row_blocks, form.coarse_cols, form.coarse_rows
    row_blocks, col_blocks, rows, columns = (ends[-1] - ends[::-1] for ends in bounds)
    perms = form.col_perm[::-1].copy(), form.row_perm[::-1].copy()
    return BlockForm(*perms, row_blocks, col_blocks, rows, columns, form.structural_rank)


def dulmage_mendelsohn(A: MatrixLike, *, progress: bool = False) -> BlockForm:
    """Permute a matrix of any shape to block upper triangular form.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
        Only its pattern matters.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    BlockForm

    Notes
    -----
    One maximum matching, and then linear time. The blocks are unique, but not their order or the order
    within them.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> form = sb.dulmage_mendelsohn([[1, 1, 1], [0, 0, 1], [0, 0, 1]])
    >>> sorted(form.underdetermined_columns.tolist()), sorted(form.overdetermined_rows.tolist())
    ([0, 1], [1, 2])
    """

    def job(control: Control) -> BlockForm:
        matrix = as_matrix(A)
        form = _decompose(matrix.lines, matrix.width, control)
        return _transposed(form) if matrix.by_rows else form

    found = run(job, brief=input_size(A) < BRIEF_IF_LINEAR, progress=progress)
    return with_names(found, A)
