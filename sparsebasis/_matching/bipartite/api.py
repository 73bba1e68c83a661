"""Matching a matrix's rows to its columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebasis._core.control import Control, run
from sparsebasis._core.gate import Matrix, MatrixLike, as_matrix, input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.names import PAIRS, with_names
from sparsebasis._core.networks import GraphLike, NodeWeights, biadjacency, node_weights
from sparsebasis._core.results import Result
from sparsebasis._core.team import Team
from sparsebasis._core.weights import Weights, as_weights
from sparsebasis._matching.bipartite.exact import heaviest_matching
from sparsebasis._matching.options import Method, MethodName, as_method


@dataclass(frozen=True, repr=False, eq=False)
class BipartiteMatching(Result):
    """Entries of a matrix, no two in one row or column.

    Attributes
    ----------
    row_mate, col_mate : ndarray
        The column of each row and the row of each column; -1 if unmatched.
    cardinality : int
        The number of pairs.
    weight : int or float
        The sum of the matched rows' and columns' weights; exact for integers.
    guarantee : float
        The share of the best weight that the method is proven to reach.
    edges_scanned : int
        How many entries the searches read.
    row_nodes, col_nodes : ndarray or None
        For a NetworkX graph or a DataFrame, the label of each row and column.
    """

    row_mate: Array
    col_mate: Array
    cardinality: int
    weight: int | float
    guarantee: float
    edges_scanned: int
    row_nodes: Array | None = None
    col_nodes: Array | None = None

    _shown = ("cardinality", "weight", "guarantee")
    _namings = PAIRS

    @property
    def pairs(self) -> Array:
        """The matched (row, column) pairs, by ascending row. For a NetworkX graph, they hold its labels."""
        rows = np.flatnonzero(self.row_mate >= 0)
        return self._pairs(rows, self.row_mate[rows], self.row_nodes, self.col_nodes)


def match_matrix(
    matrix: Matrix, row_keys: Array | None, col_keys: Array | None, method: Method, control: Control
) -> tuple[Array, Array]:
    """row_mate and col_mate."""
    if matrix.by_rows:
        return match_matrix(matrix.T, col_keys, row_keys, method, control)[::-1]
    control.begin("matching")
    if method.name == "exact":
        with Team(method.workers) as team:
            mates = heaviest_matching(matrix.lines, matrix.width, col_keys, row_keys, team, control.signals)
        return mates[::-1]
    from sparsebasis._matching.general.methods import match_sides

    return match_sides(matrix.lines, matrix.width, col_keys, row_keys, method, control)[::-1]


def bipartite_matching(
    A: GraphLike,
    row_weights: NodeWeights | None = None,
    col_weights: NodeWeights | None = None,
    *,
    method: MethodName = "exact",
    k: int = 2,
    workers: int = 1,
    progress: bool = False,
) -> BipartiteMatching:
    """Match rows to columns through nonzero entries, so that the matched ones weigh the most.

    Parameters
    ----------
    A : sparse array or matrix, 2-D array_like, or NetworkX graph
        Only its pattern matters. A graph's nodes need the attribute ``"bipartite"``: 0 for a row, 1 for
        a column.
    row_weights, col_weights : array_like, optional
        Finite and not negative; compared exactly. A side without weights weighs nothing. For a NetworkX
        graph, also the name of a node attribute, or a mapping from nodes.
    method, k, workers
        As in `vertex_weighted_matching`. ``"direct"`` is Algorithm 13 of [1]_.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    BipartiteMatching
        With an exact method, it also has the most pairs possible.

    Notes
    -----
    The default is Algorithm 5 of [1]_ while its searches are short, and then push-relabel with bisection on
    weight: each entry takes part in O(log n) maximum flows. Workers take the two sides of a bisection.

    References
    ----------
    .. [1] A. Al-Herz, Approximation Algorithms for Maximum Vertex-Weighted Matching, Purdue, 2019.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> found = sb.bipartite_matching([[1, 1, 0], [0, 1, 1]], col_weights=[1, 5, 3])
    >>> found.row_mate.tolist(), found.weight
    ([1, 2], 8)
    """
    chosen, (entries, row_nodes, col_nodes) = as_method(method, k, workers), biadjacency(A)

    def side(weights: Any, nodes: Array | None, size: int, axis: int) -> Weights | None:
        name = ("row_weights", "col_weights")[axis]
        return (
            None if weights is None else as_weights(node_weights(A, nodes, weights, name, axis), size, name)
        )

    def job(control: Control) -> BipartiteMatching:
        matrix = as_matrix(entries)
        rows = side(row_weights, row_nodes, matrix.shape[0], 0)
        columns = side(col_weights, col_nodes, matrix.shape[1], 1)
        row_mate, col_mate = match_matrix(
            matrix, rows and rows.keys, columns and columns.keys, chosen, control
        )
        weight = (rows.total(row_mate) if rows else 0) + (columns.total(col_mate) if columns else 0)
        cardinality = int(np.count_nonzero(row_mate >= 0))
        return BipartiteMatching(
            row_mate, col_mate, cardinality, weight, chosen.guarantee, control.scanned, row_nodes, col_nodes
        )

    found = run(job, brief=chosen.is_brief(input_size(entries)), progress=progress)
    return with_names(found, A, row_nodes, col_nodes)


def structural_rank(A: MatrixLike, *, progress: bool = False) -> int:
    """The largest rank that any matrix with this pattern can have.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
    progress : bool
        Show progress on standard error.

    Returns
    -------
    int
        The size of a maximum matching, found by push-relabel in O(n nnz) time at worst.

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.structural_rank([[1, 1], [1, 1]]), sb.matrix_rank([[1, 1], [1, 1]])
    (2, 1)
    """
    return bipartite_matching(A, progress=progress).cardinality
