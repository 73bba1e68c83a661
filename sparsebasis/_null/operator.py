"""The fundamental null basis as a linear operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.block import Block, null_vector
from sparsebasis._factor.scale import Scaled


class NullOperator(LinearOperator):
    """Z = [-B^-1 N; I], with its rows in the order of A's columns."""

    def __init__(self, scaled: Scaled, block: Block) -> None:
        n = scaled.A.shape[1]
        self._A, self._block, self._free = scaled.A.copy(), block, complement(block.columns, n)
        self._scale = scaled.units
        super().__init__(scaled.A.dtype, (n, len(self._free)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        super().__init__(self.dtype, self.shape)  # what SciPy keeps here differs between its versions
        if scalar := self._block.scalar:  # in the first release it did not know its width
            self._block = type(scalar)(scalar.factors, scalar.rank, self.shape[0])

    def _by_parts(self, apply: Callable[[Array], Array], vector: Array) -> Array:
        """Real factors take a complex vector one part at a time."""
        vector = np.asarray(vector).ravel()
        if vector.dtype.kind == "c" and self._A.dtype.kind != "c":
            return apply(vector.real) + 1j * apply(vector.imag)
        return apply(vector)

    def _extend(self, free: Array) -> Array:
        spread = np.zeros(self.shape[0], self._A.dtype)
        spread[self._free] = free / self._scale[self._free]
        return self._scale * null_vector(self._A, self._block, spread)

    def _reduce(self, vector: Array) -> Array:
        reduced = self._scale * vector
        for _ in range(2):  # the adjoint of null_vector's two rounds
            reduced = reduced - adjoint_product(self._A, self._block.solve_adjoint(reduced))
        return reduced[self._free] / self._scale[self._free]

    def _matvec(self, x: Array) -> Array:
        return self._by_parts(self._extend, x)

    def _rmatvec(self, x: Array) -> Array:
        return self._by_parts(self._reduce, x)

    def _matmat(self, X: Array) -> Array:
        return super()._matmat(X) if X.shape[1] else np.zeros((self.shape[0], 0), self.dtype)


def probed_residual(operator: NullOperator, given: Scaled) -> float:
    """||A z|| / (||A|| ||z||), for the image z of a random vector."""
    if not (operator.shape[1] and given.norm):
        return 0.0
    with np.errstate(all="ignore"):
        vector = operator @ random_vector(operator.shape[1], 10)
        vector /= abs(vector).max()
        return norm(given.A @ vector) / norm(vector) / given.norm
