"""From a matrix to its checked sparse null vectors."""

from typing import Any

import numpy as np

from sparsebasis._bases.choice import column_weights, default_weights, factor_basis
from sparsebasis._bases.fundamental.build import fundamental_basis
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.weights import Weights
from sparsebasis._factor.scale import check_rtol
from sparsebasis._matching.options import as_method
from sparsebasis._null.faint import faint_columns, sparse_basis_apart
from sparsebasis._null.finish import finished
from sparsebasis._null.rebase import for_null_vectors
from sparsebasis._rank.decomposition import Decomposition


def preferred_columns(matrix: Matrix, equilibrate: bool) -> tuple[Weights, Array]:
    """Also a mask of the faint columns, which matter only if they are raised."""
    faint = faint_columns(matrix) if equilibrate else np.zeros(0, bool)
    weights = default_weights(matrix) - faint * (matrix.shape[0] + 1) if faint.any() else None
    return column_weights(matrix, weights), faint


def factor_for_vectors(
    matrix: Matrix, rtol: Any, equilibrate: bool, workers: Any, control: Control
) -> tuple[Decomposition, Array]:
    (weights, faint), exact = preferred_columns(matrix, equilibrate), as_method("exact", 2, workers)
    found = factor_basis(matrix, weights, exact, check_rtol(rtol), equilibrate, control)
    return for_null_vectors(found, weights.keys, control), faint


def inaccuracy(found: Decomposition, residual: float) -> str:
    allowed = found.scaled.residual
    if residual <= allowed:
        return ""
    return f"the null vectors are inaccurate: |Az| reaches {residual:.1e} of |A| |z|, above {allowed:.1e}."


def checked_vectors(found: Decomposition, faint: Array, method: str, control: Control) -> tuple[Any, str]:
    if fundamental := method == "fundamental":
        Z = fundamental_basis(found.scaled, found.block, control)
    else:
        Z = sparse_basis_apart(found, faint, control)
    Z, residual = finished(found, Z, fundamental, control)
    return Z, inaccuracy(found, residual)
