"""Entries of a sparse matrix, gathered as a file is parsed. It may store only one triangle."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._io.pile import Pile
from sparsebasis._io.request import Request
from sparsebasis._io.rows import Body

SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_BLOCK = 2**17  # cells
_PRINTED = 1e-6  # the precision of numbers as many programs print them


class Entries:
    def __init__(self, dtype: Any = np.int64) -> None:
        self._piles = Pile(np.int32), Pile(np.int32), Pile(dtype)

    def __len__(self) -> int:
        return len(self._piles[0])

    def add(self, rows: Array, columns: Array, values: Array) -> None:
        """The indices must fit in 32 bits."""
        pieces = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False), values
        for pile, piece in zip(self._piles, pieces, strict=True):
            pile.add(piece)

    def add_dense(self, first_row: int, block: Array, zeros: bool) -> None:
        rows, columns = (np.ones(block.shape, bool) if zeros else block).nonzero()
        self.add(rows + first_row, columns, block[rows, columns])

    def arrays(self) -> tuple[Array, Array, Array]:
        rows, columns, values = self._piles
        return rows.array(), columns.array(), values.array()


def as_entries(A: Array, zeros: bool) -> Any:
    """A dense array as a COO one, without its 64-bit indices all at once."""
    entries, step = (
        Entries(np.result_type(A.dtype, np.float32 if A.dtype.kind == "f" else bool)),
        _BLOCK // (A.shape[1] or 1) + 1,
    )
    for first in range(0, len(A), step):
        entries.add_dense(first, A[first : first + step], zeros)
    return assemble(*entries.arrays(), (A.shape[0], A.shape[1]), "general")


def check_indices(body: Body, before: int, indices: Array, first: int, count: int, advice: str = "") -> None:
    """`indices` come from the rows that follow so many others."""
    if len(indices) and not first <= int(indices.min()) <= int(indices.max()) < first + count:
        row = int(((indices < first) | (indices >= first + count)).argmax())
        body.refuse(
            before + row, f"the index {indices[row]} is outside {first} to {first + count - 1}{advice}"
        )


def pattern_of(rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    return sp.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=shape).tocsr()


def stored_twice(rows: Array, columns: Array, n: int) -> bool:
    """Whether some entry's mirror image is stored too."""
    above, below = rows < columns, rows > columns
    if not (above.any() and below.any()):
        return False
    upper = pattern_of(rows[above], columns[above], (n, n))
    return bool(upper.multiply(pattern_of(columns[below], rows[below], (n, n))).nnz)


def _check_diagonal(rows: Array, values: Array, symmetry: str, request: Request | None) -> None:
    """Each of these entries is its own mirror image. Programs leave round-off in a Hermitian diagonal."""
    is_skew = symmetry == "skew-symmetric"
    wrong = values != 0 if is_skew else abs(values.imag) > _PRINTED * abs(values.real)
    if symmetry != "symmetric" and wrong.any():
        fault = (
            f"the header says {symmetry}, so the diagonal must be {'zero' if is_skew else 'real'}, but "
            f"it has {values[wrong][0]} in row {rows[wrong][0] + 1}"
        )
        if is_skew or not request:
            raise ValueError(f"{fault}; mend that entry or the header")
        request.doubt(f"{fault}; it is read as it stands")


def assemble(
    rows: Array,
    columns: Array,
    values: Array,
    shape: tuple[int, int],
    symmetry: str,
    request: Request | None = None,
) -> Any:
    if symmetry != "general":
        off = rows != columns
        if shape[0] != shape[1]:
            raise ValueError(f"a {symmetry} matrix must be square, but the size is {shape[0]} x {shape[1]}")
        if stored_twice(rows, columns, shape[0]):
            raise ValueError(
                f"the header says {symmetry}, but both triangles are stored; change it to general"
            )
        _check_diagonal(rows[~off], values[~off], symmetry, request)
        if symmetry == "skew-symmetric" and values.dtype.kind == "u":
            values = values.astype(float)
        values = np.r_[values, values[off]]
        image = values[len(rows) :]
        if symmetry != "symmetric":
            (np.negative if symmetry == "skew-symmetric" else np.conjugate)(image, out=image)
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return sp.coo_array((values, (rows, columns)), shape=shape)
