"""A solution by one pass through a block's factors, between projections off narrow null spaces.

Threshold pivoting lets the entries of a few matrices grow, as those of upwind advection do. Their factors get
a second pass.
"""

import numpy as np

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.block import in_batches
from sparsebasis._factor.scale import times_power_of_two
from sparsebasis._solve.side import Side
from sparsebasis._solve.thresholds import ONE_PASS_ERROR


def _without(basis: Array | None, vectors: Array) -> Array:
    return vectors if basis is None else vectors - basis @ adjoint_product(basis, vectors)


class OnePass:
    def __init__(self, side: Side, left: Array | None, right: Array | None) -> None:
        """With the orthonormal null bases that are needed."""
        scaled, block = side.found.scaled, side.found.block
        self.side, self.left, self.right, self._is_real = side, left, right, scaled.A.dtype.kind != "c"
        self.work = block.size + side.length + sum(each.size for each in (left, right) if each is not None)
        self._is_rough = side.found.block_error() > ONE_PASS_ERROR
        is_plain = left is None and right is None and not (scaled.given or scaled.shift or self._is_rough)
        self._plain = (block.solve_adjoint if side.adjoint else block.solve) if is_plain else None

    def __call__(self, b: Array) -> Array:
        """Of one vector of doubles, or of several side by side."""
        if self._is_real and b.dtype.kind == "c":
            return self(b.real) + 1j * self(b.imag)
        if self._plain and b.size:
            return self._plain(b)
        with one_blas_thread(), np.errstate(all="ignore"):
            side, sides = self.side, _without(self.left, b if b.ndim == 2 else b[:, None])
            x = side.solve(sides)
            x = _without(self.right, x + side.solve(sides - side.M @ x) if self._is_rough else x)
            if shift := side.found.scaled.unscaled.shift:
                x = times_power_of_two(x, shift)
        return x if b.ndim == 2 else x[:, 0]

    def is_accurate(self) -> bool:
        """A block may be far worse conditioned than its matrix. Then the projections cancel its digits."""
        if self.left is None and self.right is None:
            return True
        M, given = self.side.M, self.side.found.scaled.unscaled
        x = times_power_of_two(self(b := M @ random_vector(M.shape[1], 26)), -given.shift)
        return norm(b - M @ x) <= ONE_PASS_ERROR * given.norm * norm(x)

    def in_batches(self, b: Array, control: Control) -> Array:
        """Ctrl-C can come between them."""
        if b.ndim == 1 or not b.size:
            return self(b)
        x = np.empty((self.side.length, b.shape[1]), np.result_type(b, self.side.M.dtype))
        control.begin("solving", b.shape[1])
        for batch in in_batches(np.arange(b.shape[1])):
            x[:, batch] = self(b[:, batch])
            control.advance(len(batch))
        return x
