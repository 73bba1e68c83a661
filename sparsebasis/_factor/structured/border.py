"""Extend a block by the largest part of its Schur complement S, which is never formed.

Random combinations of S's rows show which columns to take, and those columns of S which rows (Halko,
Martinsson and Tropp, 2011). It is for singular vectors that are spread over the whole matrix, as the smooth
modes of an optimal control problem are: each column's share is negligible, so fronts drop them all.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product, random_vectors
from sparsebasis._factor.block import Block, left_null_vector, null_vector
from sparsebasis._factor.budget import DENSE_SPEED, UNLIMITED, Budget
from sparsebasis._factor.elimination import descend
from sparsebasis._factor.markowitz.engine import Markowitz, any_order
from sparsebasis._factor.scale import Scaled
from sparsebasis._factor.structured.factors import BorderedBlock
from sparsebasis._factor.thresholds import STRICT

_COPIES = 5  # of the vectors, while they are solved for


def border_work(A: Any, block: Block, count: int) -> int:
    return count * (block.size + A.nnz + 2 * count * sum(A.shape) // DENSE_SPEED)


def _leading_rows(vectors: Array, taken: Array) -> Array:
    """As many as there are vectors, outside those taken, by a pivoted QR."""
    others = complement(taken, len(vectors))
    return others[qr(np.nan_to_num(vectors[others].T), mode="r", pivoting=True)[1][: vectors.shape[1]]]


def with_border(scaled: Scaled, block: Block, count: int, control: Control) -> BorderedBlock:
    """The block with so many more rows and columns, as far as S has them."""
    A, (m, n) = scaled.A, scaled.A.shape
    reserve(_COPIES * count * max(m, n) * A.dtype.itemsize, "the border of a block")
    with logged("border", A.shape) as facts, one_blas_thread(), np.errstate(all="ignore"):
        facts["lines"] = count
        sketch = adjoint_product(A, left_null_vector(A, block, random_vectors(m, count, 19)))
        columns = _leading_rows(sketch, block.columns)
        control.check()
        images = A @ null_vector(A, block, np.arange(n)[:, None] == columns)
        rows = _leading_rows(images, block.rows)
        schur = replace(scaled, A=sp.csc_array(np.nan_to_num(images[rows])), negligible=0.0)
        border = Markowitz(schur, [any_order(np.arange(count))], Budget(UNLIMITED), control)
        lowest = scaled.least_pivot_tol * STRICT.fronts.lowest
        descend(border, STRICT.pivot_tol * scaled.largest, lowest, STRICT.ratio)
    return BorderedBlock(A, np.arange(n), n, block, rows, columns, border.block())
