"""The path from a checked matrix to a factored basis: weigh, match, eliminate."""

from typing import Any

import numpy as np

from sparsebasis._bases.greedy import Candidates, Choice, choose_columns
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.weights import Weights, as_weights
from sparsebasis._elimination.problem import Problem, prepare
from sparsebasis._matching.bipartite import match_matrix
from sparsebasis._matching.options import Method

EXACT = Method("exact", 2, 1)


def default_weights(matrix: Matrix) -> Array:
    return matrix.shape[0] + 1 - matrix.column_counts()


def column_weights(matrix: Matrix, weights: Any) -> Weights:
    return as_weights(default_weights(matrix) if weights is None else weights, matrix.shape[1], signed=True)


def _propose(matrix: Matrix, weights: Weights, method: Method, control: Control) -> Candidates | None:
    """The matched columns; None if the weights prefer no column that has entries to another."""
    keys = weights.keys[matrix.column_counts() > 0]
    if method.exact and (not len(keys) or keys.min() == keys.max()):
        return None
    col_mate = match_matrix(matrix, None, weights.keys, method, control)[1]
    return Candidates(np.flatnonzero(col_mate >= 0), method.exact)


def factor_basis(
    matrix: Matrix, weights: Weights, method: Method, rtol: float | None, equilibrate: bool, control: Control
) -> tuple[Problem, Choice]:
    matrix = matrix.by_columns()
    candidates, problem = _propose(matrix, weights, method, control), prepare(matrix, rtol, equilibrate)
    return problem, choose_columns(problem, weights.keys, candidates, control)
