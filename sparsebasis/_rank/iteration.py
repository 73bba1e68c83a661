"""A certificate without any factors, from a Chebyshev filter on a few random vectors (Zhou and Saad, 2007).

It is for expanders, such as the parity checks of a random code. Their R is dense, and the block that an LU
finds may be singular to working precision; but apart from a narrow null space they are well conditioned.

The filter is a polynomial in A^H A that is 1 at zero, and small for all singular values above a cut. Random
vectors have a part along every singular vector. So if their images span fewer dimensions than they are many,
those dimensions hold every singular vector far below the cut. Callers run under `one_blas_thread`.
"""

import math
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.forks import cached_property
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.memory import reserve
from sparsebasis._core.vectors import random_vectors
from sparsebasis._factor.budget import DENSE_SPEED
from sparsebasis._factor.thresholds import EPSILON, NEAR
from sparsebasis._rank.certificate import Certificate, is_gap
from sparsebasis._rank.thresholds import BAD_LUCK, GAP, MARGIN, SURELY

_SPARE = 2  # vectors beyond the null space; all of them must miss a direction for it to be lost
WIDEST_FILTER = 64  # null vectors
_FIRST_DEGREE = 16
_REACH = 4  # the degree times the cut, over the norm: a round then gains a factor of 1,500
_NORM_STEPS = 3
_COPIES = 6  # of the vectors
_PRODUCT_SPEED = 6  # entries of a product with several vectors, in the time of one sparse update


def _without_hubs(A: Any) -> tuple[Any, Array]:
    """The matrix with its lines scaled down to the median size, and the scales of its columns.

    That raises no singular value.
    """
    for axis in 1, 0:
        sizes = np.sqrt(abs(A).power(2).sum(axis=axis))
        scales = 1 / np.maximum(sizes / np.median(sizes), 1)
        by_entry = np.repeat(scales, np.diff(A.indptr)) if axis else scales[A.indices]
        A = type(A)((A.data * by_entry, A.indices, A.indptr), A.shape)
    return A, scales


def _norm_bound(A: Any) -> float:
    """From above, by the Collatz-Wielandt bound for |A|^T |A|."""
    sizes, vector = abs(A), np.ones(A.shape[1])
    for _ in range(_NORM_STEPS):
        image = sizes.T @ (sizes @ vector)
        bound, vector = (image / vector).max(), image / image.max() + EPSILON
    return math.sqrt(bound)


class Filter:
    """For a CSR array with no empty line and no more columns than rows. Each round doubles the degree."""

    def __init__(self, A: Any, nullity: int, control: Control) -> None:
        """`nullity` is a guess, which may be a little too low."""
        self._A, self._control, self._width = A, control, nullity + 2 * _SPARE
        self._degree, self._spent, self._has_converged = _FIRST_DEGREE, 0, False
        self._vectors: Array | None = None

    @cached_property
    def _balanced(self) -> tuple[Any, Array, float]:
        B, scales = _without_hubs(self._A)
        return B, scales, _norm_bound(B)

    def _filter(self, vectors: Array) -> Array:
        B, _, top = self._balanced
        middle, half = (top**2 * (1 + sign * (_REACH / self._degree) ** 2) / 2 for sign in (1, -1))
        adjoint, before = B.T.conj(copy=False) * (-2 / half), vectors
        for count in range(self._degree):
            self._control.check()
            image = adjoint @ (B @ vectors)
            image += 2 * middle / half * vectors
            before, vectors = vectors, np.subtract(image, before, out=image) if count else image / 2
        return vectors / math.cosh(self._degree * math.acosh(middle / half))

    def _certificate(self, vectors: Array, tolerance: float, rest: float) -> Certificate | None:
        """The singular values outside the vectors' span are above `rest`. Those inside lie between the Ritz
        values of B and of A. Once the vectors have converged, these may settle an unclear rank too."""
        (B, scales, top), n = self._balanced, len(vectors)
        basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
        count = int(np.count_nonzero(sizes > BAD_LUCK ** (1 / _SPARE)))
        if count > len(sizes) - _SPARE:
            return None
        basis, stretch = np.linalg.qr(scales[:, None] * basis[:, :count])
        upper, lower = (
            np.linalg.svd(M, compute_uv=False) for M in (self._A @ basis, B @ (basis.T / scales).T)
        )
        error = SURELY * top * sizes[count] / sizes[count - 1] / np.linalg.norm(stretch, -2) if count else 0.0
        lower, values = (lower / np.hypot(1, lower / rest) - error).clip(min=0), np.sqrt(lower * upper)
        least, rank, most = (
            n - int(np.count_nonzero(each <= factor * tolerance))
            for each, factor in ((upper, NEAR), (values, 1), (lower, 1 / NEAR))
        )
        above = values > tolerance
        kept, dropped = float(lower[above].min(initial=rest)), float(upper[~above].max(initial=0))
        clear = dropped <= tolerance and is_gap(kept, dropped, tolerance)
        self._has_converged = error < tolerance / GAP
        is_near = ((lower > tolerance / SURELY) & (upper < GAP * tolerance)).any()
        is_settled = clear or (self._has_converged and is_near and least <= rank <= most)
        return Certificate(rank, least, most, kept, dropped, clear, True) if is_settled else None

    def certify(self, tolerance: float, budget: int) -> Certificate | None:
        """Go on until the rank is settled, or cannot be; or until all rounds would exceed the budget."""
        (m, n), width, found = self._A.shape, self._width, None
        step = width * (2 * self._A.nnz + m + 4 * n) // _PRODUCT_SPEED
        svd = m * width**2 // DENSE_SPEED
        while not (found or self._has_converged) and self._spent + self._degree * step + svd <= budget:
            rest = self._balanced[2] / (_REACH * self._degree)  # the filters leave most of a value below this
            if rest <= MARGIN * tolerance:
                break
            with logged("Chebyshev filter", self._A.shape) as facts:
                reserve(_COPIES * m * width * self._A.dtype.itemsize, "the filtered vectors")
                start = random_vectors(n, width, 18) if self._vectors is None else self._vectors
                self._vectors = self._filter(start)
                found = self._certificate(self._vectors, tolerance, rest)
                facts.update(vectors=width, degree=self._degree, settled=bool(found))
            self._degree, self._spent = 2 * self._degree, self._spent + self._degree * step + svd
        return found
