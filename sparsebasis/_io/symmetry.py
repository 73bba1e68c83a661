"""Matrices that are stored as one triangle."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array

SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def stored_twice(rows: Array, columns: Array, n: int) -> bool:
    """Whether some entry's mirror image is stored too."""
    above, below = rows < columns, rows > columns
    return bool(
        above.any() and np.isin(columns[above] * n + rows[above], rows[below] * n + columns[below]).any()
    )


def assemble(rows: Array, columns: Array, values: Array, shape: tuple[int, int], symmetry: str) -> Any:
    if symmetry != "general":
        off = rows != columns
        if shape[0] != shape[1]:
            raise ValueError(f"a {symmetry} matrix must be square, but the size is {shape[0]} x {shape[1]}")
        if stored_twice(rows, columns, shape[0]):
            raise ValueError(
                f"the header says {symmetry}, but both triangles are stored; change it to general"
            )
        if symmetry == "skew-symmetric" and values.dtype.kind == "u":
            values = values.astype(float)
        image = -values[off] if symmetry == "skew-symmetric" else values[off]
        values = np.r_[values, image.conj() if symmetry == "hermitian" else image]
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return sp.coo_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
