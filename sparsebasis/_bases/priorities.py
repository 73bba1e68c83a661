"""The weights that a basis goes by: the caller's, or those under which the heaviest is the sparsest."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.results import WeightWarning
from sparsebasis._core.warning import warn
from sparsebasis._core.weights import as_weights
from sparsebasis._factor.block import Block
from sparsebasis._rank.decomposition import Decomposition

UNHEEDED = (
    "the weights may not have been honoured: the heaviest basis is too near to singular, or too dear to find "
    "or to prove, so a sound one was taken."
)


class Priorities(NamedTuple):
    values: Array
    keys: Array  # integers in the same order
    are_own: bool  # whether they are the caller's, and differ from the default

    def prefer(self, block: Block, other: Block) -> bool:
        """Whether the first is heavier, by the exact sum of the weights on which the two differ."""
        pairs = (block, other), (other, block)
        gained, lost = (self.values[np.setdiff1d(a.columns, b.columns, assume_unique=True)] for a, b in pairs)
        return sum(map(_exact, gained.tolist())) > sum(map(_exact, lost.tolist()))

    def outsiders(self, block: Block) -> Array:
        """The columns that could replace a lighter one, ascending."""
        is_heavier = self.keys > self.keys[block.columns].min(initial=self.keys.max(initial=0))
        is_heavier[block.columns] = False
        return np.flatnonzero(is_heavier)


def _exact(weight: Any) -> Any:
    return Fraction(weight) if isinstance(weight, float) else weight


def default_weights(matrix: Matrix) -> Array:
    return matrix.shape[0] + 1 - matrix.column_counts()


def column_weights(matrix: Matrix, weights: Any, name: str = "weights") -> Priorities:
    default = default_weights(matrix)
    if weights is None:
        return Priorities(keys := frozen(default, np.int64), keys, False)
    values, keys, _ = as_weights(weights, matrix.shape[1], name, signed=True)
    return Priorities(values, keys, not np.array_equal(values, default))


def warn_of_weights(found: Decomposition, weights: Priorities) -> None:
    """Where only the heaviest basis would do. An unclear rank has had its warning."""
    if weights.are_own and found.clear and not found.optimal:
        warn(UNHEEDED, WeightWarning)
