"""Small matrices, which solvers pass by the thousand: the sparse path's set-up would cost ten times LAPACK.

Each function that takes this route leaves it for the general one, wherever anything is in doubt.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix, as_operand, assembled, densified, input_size, precision_of
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._factor.scale import Scaled, default_rtol
from sparsebasis._factor.thresholds import SAFE_MAGNITUDE
from sparsebasis._rank.certificate import of_singular_values
from sparsebasis._rank.decomposition import Rank
from sparsebasis._rank.dense import is_for_lapack
from sparsebasis._rank.driver import with_units_checked
from sparsebasis._rank.thresholds import SMALL_CELLS


class Small(NamedTuple):
    A: Array  # of doubles; perhaps the caller's own
    rtol: float
    epsilon: float

    @property
    def T(self) -> "Small":
        return self._replace(A=self.A.T)

    def matrix(self) -> Matrix:
        """For the general path, without the gate's kernels."""
        return assembled(self.A, epsilon=self.epsilon)

    def rank(self, values: Array | None = None) -> Rank | None:
        """From the singular values, if they are at hand. None if the entries must be scaled first."""
        if values is None:
            with logged("dense SVD", self.A.shape), one_blas_thread():
                values = np.linalg.svd(self.A, compute_uv=False)
        norm, largest = float(values[0]), float(abs(self.A).max())
        if largest and not 1 / SAFE_MAGNITUDE < largest < SAFE_MAGNITUDE:
            return None
        scaled = Scaled(self.A, None, None, largest, norm, self.rtol, 0.0, 0.0, self.epsilon)
        return with_units_checked(Rank(scaled, of_singular_values(values, scaled.tolerance)), 1, Control())


def small_from(A: Array, rtol: float | None, epsilon: float) -> Small:
    return Small(A, default_rtol(A.shape, epsilon) if rtol is None else rtol, epsilon)


def as_small(A: Any, rtol: float | None) -> Small | None:
    """The gate, for a matrix that is small."""
    shape = getattr(A, "shape", None)
    if not 0 < (math.prod(map(float, shape)) if isinstance(shape, tuple) else input_size(A)) <= SMALL_CELLS:
        return None
    operand = as_operand(A)
    if not is_for_lapack(operand, rtol):
        return None
    return small_from(densified(operand), rtol, precision_of(A, operand))
