"""The nonsingular block B = A[rows][:, columns] that an elimination factors, however its factors are kept."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product

if TYPE_CHECKING:
    from sparsebasis._factor.factors import SparseBlock
    from sparsebasis._factor.scale import Scaled

BATCH = 32  # vectors that are solved for at once


class Block(Protocol):
    """Solves take one vector, or several as columns, of the factors' type. Vectors are as long as A's lines:
    a solve ignores what is outside the block, and gives zeros there."""

    @property
    def rows(self) -> Array: ...

    @property
    def columns(self) -> Array: ...

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int:
        """The entries that a solve reads."""

    @property
    def scalar(self) -> "SparseBlock | None":
        """Its factors entry by entry, on which sparse solves run; or None, if it solves only densely."""

    def solve(self, by_row: Array) -> Array:
        """B^-1 by_row."""

    def solve_adjoint(self, by_column: Array) -> Array:
        """B^-H by_column."""


class Factored(Block, Protocol):
    """A block as an elimination leaves it."""

    def transposed(self) -> "Factored":
        """B^T, as a block of A^T."""

    @property
    def pivots(self) -> Array:
        """Their product is det B."""

    @property
    def is_hermitian(self) -> bool:
        """Whether the factors are L D L^H. Then the pivots have the signs of B's eigenvalues."""

    def refactoring(self, sample: "Scaled", work: int, control: Control) -> "Refactoring":
        """For matrices within the sample's pattern. `work` is that of the elimination."""


class Refactoring(Protocol):
    def __call__(self, scaled: "Scaled", workers: int, control: Control) -> Factored | None:
        """The same rows and columns of another matrix, in the same order as far as the engine keeps it.

        None if that fails, or would save nothing. The factors may be unstable, or of a lower rank.
        """


class NullBatch(NamedTuple):
    """Fundamental null vectors as dense factors give them: with noise, and perhaps in need of refinement."""

    free: Array  # their own columns
    reached: Array  # the columns where any of them is not zero
    vectors: Array  # on those, side by side
    work: int


def in_batches(items: Array, count: int = BATCH) -> Iterator[Array]:
    return (items[first : first + count] for first in range(0, len(items), count))


def null_vector(A: Any, block: Block, free: Array) -> Array:
    """The x with A[rows] @ x = 0 that agrees with `free` outside the block's columns."""
    x = np.array(free, A.dtype)
    x[block.columns] = 0
    for _ in range(2):  # the second round refines
        x -= block.solve(A @ x)
    return x


def left_null_vector(A: Any, block: Block, free: Array) -> Array:
    """The y with y^H A[:, columns] = 0 that agrees with `free` outside the block's rows."""
    y = np.array(free, A.dtype)
    y[block.rows] = 0
    for _ in range(2):
        y -= block.solve_adjoint(adjoint_product(A, y))
    return y
