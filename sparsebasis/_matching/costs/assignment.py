"""The assignment problem."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from sparsebasis._core.arguments import as_flag, one_of
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.faults import Fault
from sparsebasis._core.gate import input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.names import PAIRS, vectors, with_names
from sparsebasis._core.networks import GraphLike, NodeWeights, biadjacency, node_weights
from sparsebasis._core.rationals import Number
from sparsebasis._core.results import Result
from sparsebasis._core.weights import UNLIMITED, as_capacities
from sparsebasis._matching.costs.gate import as_costs
from sparsebasis._matching.costs.infeasible import Shortage
from sparsebasis._matching.costs.numbers import to_minimize
from sparsebasis._matching.costs.precision import solve_precisely
from sparsebasis._matching.costs.problem import Problem, Size
from sparsebasis._matching.costs.slots import Limits
from sparsebasis._matching.costs.small import small_assignment

_SIZES = get_args(Size)


@dataclass(frozen=True, repr=False, eq=False)
class Assignment(Result):
    """Pairs of a row and a column, and the proof that they are the best.

    Attributes
    ----------
    rows, columns : ndarray
        The two ends of each pair, by ascending row.
    cost : int, float, Fraction or Decimal
        Their total; exact unless a cost is a float.
    row_duals, col_duals : ndarray
        ``C[i, j] - row_duals[i] - col_duals[j]`` is 0 for each pair and at least 0 for the other allowed
        ones. With capacities or minimums, it is at most 0 for a pair. Each side has a level, which is 0
        unless ``size="maximum"``. A dual is below it only at the capacity, and above it only at the minimum
        or on the side that ``size="full"`` uses up. When maximizing, the inequalities turn round.
    row_nodes, col_nodes : ndarray or None
        For a NetworkX graph or a DataFrame, the label of each row and column.
    """

    rows: Array
    columns: Array
    cost: Number
    row_duals: Array
    col_duals: Array
    row_nodes: Array | None = None
    col_nodes: Array | None = None

    _shown = ("cardinality", "cost")
    _namings = PAIRS | vectors(0, "row_duals") | vectors(1, "col_duals")

    @property
    def cardinality(self) -> int:
        """The number of pairs."""
        return len(self.rows)

    @property
    def pairs(self) -> Array:
        """The (row, column) pairs, one to a line. For a NetworkX graph, they hold its labels."""
        return self._pairs(self.rows, self.columns, self.row_nodes, self.col_nodes)


def _limits(C: Any, nodes: Any, axis: int, given: tuple[Any, Any], degree: Array) -> Limits:
    side, kind = (("row", "row"), ("col", "column"))[axis]
    least, most = (
        as_capacities(node_weights(C, nodes[axis], values, name, axis), len(degree), name, noun)
        for values, name, noun in zip(
            given, (f"{side}_minimum", f"{side}_capacity"), ("least load", "capacity"), strict=True
        )
    )
    for wrong, fault in (least > most, f"above {side}_capacity"), (least == UNLIMITED, "2^31 or more"):
        if wrong.any():
            raise Fault(f"{side}_minimum is {fault} for {{}}", [(kind, np.flatnonzero(wrong))]).error(nodes)
    return Limits(least, most, degree)


def assignment(
    C: GraphLike,
    *,
    maximize: bool = False,
    size: Size = "full",
    row_capacity: NodeWeights = 1,
    col_capacity: NodeWeights = 1,
    row_minimum: NodeWeights = 0,
    col_minimum: NodeWeights = 0,
    weight: Hashable = "weight",
    progress: bool = False,
) -> Assignment:
    """Pair rows with columns at the least total cost.

    Parameters
    ----------
    C : sparse array or matrix, 2-D array_like, or NetworkX graph
        Costs of any sign. In a sparse array every stored entry is an allowed pair, zeros too; in a dense one,
        every finite entry. ``np.inf`` forbids a pair (``-np.inf``, when maximizing). A graph's nodes need the
        attribute ``"bipartite"``, 0 or 1.
    maximize : bool
        Seek the greatest total.
    size : {"full", "maximum", "any"}
        ``"full"`` uses up the side that has less capacity. ``"maximum"`` is the best of the largest sets of
        pairs, and ``"any"`` the best of all.
    row_capacity, col_capacity : int or array_like
        As in `bipartite_b_matching`. A pair is used at most once.
    row_minimum, col_minimum : int or array_like
        The fewest pairs for every row or column, or for each; given as the capacities are.
    weight : str or None
        For a NetworkX graph, the edge attribute to use; an edge without it costs 1, as all do with None.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Assignment

    Raises
    ------
    ValueError
        If ``size="full"`` or a minimum cannot be met. The message names rows or columns that have too few
        partners.

    Notes
    -----
    Shortest augmenting paths, O(n nnz log n) at worst. Where they grow long, an auction first gives nearly
    optimal duals. Dense costs are solved on a few entries a line, and the rest are checked against the duals.
    Integers of any width, fractions and decimals are exact.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> found = sb.assignment([[4, 1, 3], [2, 0, np.inf]])
    >>> found.pairs.tolist(), found.cost
    ([[0, 1], [1, 0]], 3.0)
    >>> sb.assignment([[4, 1], [2, 0], [5, 5]], col_capacity=2).columns.tolist()
    [1, 1, 0]
    """
    one_of(size, _SIZES, "size")
    maximize = as_flag(maximize, "maximize")
    loads = (row_minimum, row_capacity), (col_minimum, col_capacity)
    are_whole = type(row_minimum) is type(col_minimum) is type(row_capacity) is type(col_capacity) is int
    is_plain = are_whole and loads == ((0, 1), (0, 1))
    if is_plain and size != "any" and not progress and (fields := small_assignment(C, maximize)):
        return Assignment(*fields)
    entries, *nodes = biadjacency(C, weight, cheapest=not maximize)

    def job(control: Control) -> Assignment:
        given = as_costs(entries, maximize)
        turn = 1 if given.by_rows else -1
        limits = None
        if not is_plain:
            degrees = given.table.degrees()[::turn]
            limits = tuple(_limits(C, nodes, axis, loads[axis], degrees[axis]) for axis in (0, 1))[::turn]
        table, units, least, _ = to_minimize(given.table, given.ends, maximize, movable=size != "any")
        problem = Problem(table.shape, limits, size)
        try:
            found = solve_precisely(table, least, problem, control)
        except Shortage as shortage:
            raise shortage.explained(given.by_rows, nodes) from None
        rows, columns = (ends.astype(np.int32) for ends in found.ends[::turn])
        order = np.argsort(rows * np.int64(given.shape[1]) + columns, kind="stable")
        duals = [
            given.unit.times_each(units.restored(each, axis == problem.scarce))
            for axis, each in enumerate(found.duals)
        ][::turn]
        cost = given.total(given.table.places(*found.ends)[order])
        return Assignment(rows[order], columns[order], cost, duals[0], duals[1], *nodes)

    found = run(job, brief=input_size(entries) < BRIEF_IF_SEARCHING, progress=progress)
    return with_names(found, C, *nodes)
