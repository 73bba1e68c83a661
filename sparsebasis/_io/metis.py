"""METIS graph files: a header, then one line of neighbours for each vertex, counted from 1."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import check_shape
from sparsebasis._io.table import Rows, header_integers


def _vertex_rows(rows: Rows, n: int) -> Rows:
    """A blank line is a vertex without neighbours, unless there are too many lines for that."""
    filled = [k for k, line in enumerate(rows.lines) if line.strip()]
    if len(filled) == n:
        return Rows([rows.lines[k] for k in filled], [rows.numbers[k] for k in filled])
    if len(rows.lines) < n - 1 or (filled and filled[-1] >= n):
        raise ValueError(
            f"the header announces {n} vertices, but {len(rows.lines)} lines follow (a blank one counts)"
        )
    return Rows([*rows.lines, ""][:n], [*rows.numbers, 0][:n])


def _integers(rows: Rows, row: int) -> Array:
    try:
        return np.array(rows.lines[row].replace("_", "?").split(), np.int64)
    except (ValueError, OverflowError):
        rows.refuse(row, "expected integers separated by spaces")


def read_metis(lines: list[str]) -> tuple[Any, Array]:
    """The symmetric matrix, and the vertex weights: a column for each kind."""
    numbers = [k for k, line in enumerate(lines, 1) if not line.lstrip().startswith(("%", "#"))]
    rows = Rows([lines[k - 1] for k in numbers], numbers)
    rows = rows.after(next((k for k, line in enumerate(rows.lines) if line.strip()), len(numbers)))
    n, edges, flags, kinds = [*header_integers(rows, 2, 4, "the numbers of vertices and edges"), 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or kinds > 1000:
        rows.refuse(0, "the format code must be three digits, each 0 or 1, and the weights per vertex few")
    sized, kinds, stride = flags // 100, (kinds or 1) * (flags // 10 % 10), 1 + flags % 10
    check_shape((n, n), min(edges, len(lines)))
    rows, lists, weights = _vertex_rows(rows.after(1), n), [], []
    for row in range(n):
        fields = _integers(rows, row)
        weights.append(fields[sized : sized + kinds])
        lists.append(fields[sized + kinds :])
        neighbours = lists[-1][::stride].tolist()
        if len(fields) < sized + kinds or len(lists[-1]) % stride:
            rows.refuse(row, "a weight that the header announces is missing")
        if neighbours and (
            min(neighbours) < 1 or max(neighbours) > n or len(set(neighbours)) < len(neighbours)
        ):
            rows.refuse(row, f"neighbours must be distinct, and from 1 to {n}")
    flat, starts = np.concatenate([np.zeros(0, int), *lists]), np.cumsum([0, *map(len, lists)]) // stride
    A = sp.csr_array(
        (flat[1::2] if stride == 2 else np.ones(len(flat)), flat[::stride] - 1, starts), shape=(n, n)
    )
    if len(lopsided := (A != A.T).nonzero()[0]):
        rows.refuse(lopsided[0], "an edge here is not listed alike at its other end")
    if A.nnz + np.count_nonzero(A.diagonal()) != 2 * edges:
        raise ValueError(f"the header announces {edges} edges, but {A.nnz / 2:g} are listed")
    return A, np.reshape(weights, (n, kinds))
