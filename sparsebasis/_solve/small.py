"""The shortest solution and the orthonormal null basis of a small matrix, from one call of LAPACK."""

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.vectors import adjoint_product, lengths
from sparsebasis._factor.thresholds import SAFE_MAGNITUDE
from sparsebasis._rank.decomposition import Rank
from sparsebasis._rank.small import Small
from sparsebasis._solve.orthonormal import with_fixed_signs
from sparsebasis._solve.thresholds import UNREFINED_CONDITION

_WIDEST = 1000  # columns: a full SVD of more is no brief call


def small_solution(small: Small, b: Array) -> tuple[Rank, Array, float | Array] | None:
    """The rank, x and the residual's length; or None, if x might gain by refinement or fails its check."""
    A, sides = small.A, b if b.ndim == 2 else b[:, None]
    with logged("dense least squares", A.shape), one_blas_thread(), np.errstate(all="ignore"):
        x, _, rank, values = np.linalg.lstsq(A, sides, small.rtol)
        left = sides - A @ x
        sizes, gradients, lengths_of_x = lengths(sides), lengths(adjoint_product(A, left)), lengths(x)
    if not (found := small.rank(values)) or not found.clear or found.rank != rank:
        return None
    norm, allowed = found.scaled.norm, found.scaled.residual
    is_right = all(
        1 / SAFE_MAGNITUDE < size < SAFE_MAGNITUDE and gradient <= allowed * norm * (size + norm * length)
        for size, gradient, length in zip(
            sizes.tolist(), gradients.tolist(), lengths_of_x.tolist(), strict=True
        )
    )
    if not (is_right and norm <= UNREFINED_CONDITION * found.certificate.kept):
        return None
    return (found, x, lengths(left)) if b.ndim == 2 else (found, x[:, 0], float(lengths(left)[0]))


def small_null_basis(small: Small) -> tuple[Rank, Array] | None:
    m, n = small.A.shape
    if n > _WIDEST:
        return None
    with logged("dense SVD", (m, n)), one_blas_thread():
        _, values, Vh = np.linalg.svd(small.A, full_matrices=m < n)
    found = small.rank(values)
    return (found, with_fixed_signs(Vh[found.rank :].T.conj().copy())) if found else None
