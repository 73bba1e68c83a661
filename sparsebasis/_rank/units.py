"""Whether a clear rank may be low only because some rows or columns are small beside others."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import magnitudes, random_vector
from sparsebasis._factor.block import Block
from sparsebasis._factor.scale import Scaled, largest_by_column
from sparsebasis._factor.thresholds import EPSILON, MIXED_UNITS
from sparsebasis._rank.decomposition import Decomposition, Rank


def _line_sizes(A: Any) -> tuple[Array, Array]:
    """The largest entry of each row, and of each column."""
    if not sp.issparse(A):
        sizes = abs(A)
        return sizes.max(axis=1), sizes.max(axis=0)
    by_row = np.zeros(A.shape[0])
    np.maximum.at(by_row, A.indices, abs(A.data))
    return by_row, largest_by_column(A)


def _spread(sizes: Array) -> float:
    return float(sizes.max()) / float(sizes[sizes > 0].min())


def has_mixed_units(A: Any) -> bool:
    return max(map(_spread, _line_sizes(A))) > MIXED_UNITS


def _leaves_a_row(scaled: Scaled, block: Block, by_column: Array) -> bool:
    """Whether a null vector, in which every column has a part, leaves much of some row's own terms."""
    A = scaled.A
    start = (
        random_vector(A.shape[1], 22)
        * by_column[by_column > 0].min()
        / np.where(by_column, by_column, np.inf)
    )
    vector = start - block.solve(A @ start)
    vector -= block.solve(A @ vector)
    return bool((abs(A @ vector) > scaled.residual * (magnitudes(A) @ (abs(vector) + abs(start)))).any())


def may_hide_rank(found: Rank) -> bool:
    """A cheap test, which spares most matrices a second factorization."""
    scaled, certificate = found.scaled, found.certificate
    if not (certificate.clear and scaled.norm and found.rank < min(scaled.A.shape)):
        return False
    sizes = _line_sizes(scaled.A)
    gain = _spread(sizes[0]) * _spread(sizes[1])  # about the most by which scales raise a singular value
    hidden = max(certificate.dropped, EPSILON * scaled.norm) * gain
    if gain <= MIXED_UNITS or hidden <= scaled.tolerance or found.rank == min(map(np.count_nonzero, sizes)):
        return False
    return not isinstance(found, Decomposition) or _leaves_a_row(scaled, found.block, sizes[1])
