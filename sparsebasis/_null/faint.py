"""Columns that are faint beside the others in all their rows, as those of pure round-off are.

Equilibration raises them to the rest. But in the caller's units, a vector that leans on one consists of
little else, and several such vectors are all but parallel. So a faint column stays out of the basis where it
can, and out of every vector but its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.fundamental.build import fundamental_basis
from sparsebasis._bases.fundamental.noise import new_check, without_noise
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.thresholds import LOOSE
from sparsebasis._null.sparse import sparse_basis
from sparsebasis._rank.decomposition import Decomposition


def faint_columns(matrix: Matrix) -> Array:
    """A mask."""
    entries = matrix.to_scipy(complex if matrix.values.dtype.kind == "c" else float).tocoo()
    sizes, row_size = np.maximum(abs(entries.data.real), abs(entries.data.imag)), np.zeros(matrix.shape[0])
    np.maximum.at(row_size, entries.row, sizes)
    faint = matrix.column_counts() > 0
    faint[entries.col[sizes > LOOSE * row_size[entries.row]]] = False
    return faint


def sparse_basis_apart(found: Decomposition, faint: Array, control: Control) -> Any:
    """The faint columns outside the basis keep their fundamental vectors."""
    apart = np.setdiff1d(np.flatnonzero(faint), found.block.columns)
    if not len(apart):
        return sparse_basis(found, control)
    others = found.scaled.on_columns(complement(apart, len(faint)))
    Z = sparse_basis(replace(found, scaled=others), control)
    own = fundamental_basis(found.scaled, found.block, control, apart)
    own = without_noise(new_check(found.scaled), own, found.work, control)[0]
    return sp.hstack([Z[:, np.diff(Z[apart].indptr) == 0], own], format="csc")
