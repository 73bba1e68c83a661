"""The assignment problem."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from sparsebasis._core.arguments import as_flag, one_of
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.gate import input_size
from sparsebasis._core.jit import Array
from sparsebasis._core.networks import GraphLike, NodeWeights, biadjacency, labelled, node_weights
from sparsebasis._core.pattern import owners, places_of
from sparsebasis._core.results import Result
from sparsebasis._core.weights import as_capacities, exact_sum
from sparsebasis._matching.bipartite.capacities import greedy_flow
from sparsebasis._matching.bipartite.routing import reached_from
from sparsebasis._matching.costs.capacities import cheapest_pairs
from sparsebasis._matching.costs.gate import as_costs
from sparsebasis._matching.costs.infeasible import Shortage
from sparsebasis._matching.costs.numbers import DWARFING, to_minimize
from sparsebasis._matching.costs.parts import cheapest_maximum, cheapest_of_all
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.small import small_assignment

Size = Literal["full", "maximum", "any"]
_SIZES = get_args(Size)
_COARSE = 2**8  # an epsilon of so many times the mean cost chosen has blurred the costs


@dataclass(frozen=True, repr=False, eq=False)
class Assignment(Result):
    """Pairs of a row and a column, and the proof that they are the best.

    Attributes
    ----------
    rows, columns : ndarray
        The two ends of each pair, by ascending row.
    cost : int or float
        Their total; exact for integers.
    row_duals, col_duals : ndarray
        ``C[i, j] - row_duals[i] - col_duals[j]`` is 0 for each pair and at least 0 for the other allowed
        ones. With capacities, it is at most 0 for a pair. A row or column with room left has the highest dual
        of its side: 0, unless ``size="maximum"``. When maximizing, the inequalities turn round.
    row_nodes, col_nodes : ndarray or None
        For a NetworkX graph, the label of each row and column.
    """

    rows: Array
    columns: Array
    cost: int | float
    row_duals: Array
    col_duals: Array
    row_nodes: Array | None = None
    col_nodes: Array | None = None

    _shown = ("cardinality", "cost")

    @property
    def cardinality(self) -> int:
        """The number of pairs."""
        return len(self.rows)

    @property
    def pairs(self) -> Array:
        """The (row, column) pairs, one to a line. For a NetworkX graph, they hold its labels."""
        return np.column_stack([labelled(self.rows, self.row_nodes), labelled(self.columns, self.col_nodes)])


class _Solution(NamedTuple):
    places: Array
    line_duals: Array
    index_duals: Array


_Solver = Callable[[Costs, AuctionSchedule], _Solution]


def _without_capacities(size: Size, control: Control) -> _Solver:
    def solver(costs: Costs, schedule: AuctionSchedule) -> _Solution:
        if size == "any":
            sides = cheapest_of_all(costs, schedule, control)
        else:
            sides = cheapest_maximum(costs, schedule, control, size == "full")
        rows = (sides.row_mate >= 0).nonzero()[0]
        return _Solution(places_of(costs.lines, rows, sides.row_mate[rows]), sides.row_dual, sides.col_dual)

    return solver


def _with_capacities(pattern: Costs, capacities: list[Array], size: Size, control: Control) -> _Solver:
    count, m = None, len(capacities[0])
    if size != "any":
        rows, columns = owners(pattern.lines), pattern.lines.indices
        network, short = greedy_flow(rows, columns, capacities, np.arange(m), control)
        count = int(np.count_nonzero(used := network.used()))
        if size == "full" and len(short):
            crowded = reached_from(network, short[:1])[:m]
            lack = int(capacities[0][crowded].sum() - np.count_nonzero(used & crowded[rows]))
            partners = np.unique(columns[crowded[rows]])
            wanted = int(capacities[0].sum())
            raise Shortage(np.flatnonzero(crowded), partners, lack, count, wanted, limited=True)
    return lambda costs, schedule: _Solution(*cheapest_pairs(costs, capacities, count, schedule, control))


def _solve_finely(solver: _Solver, costs: Costs) -> _Solution:
    """Solve again if 64 bits overflow, or if the auction was too coarse for the doubles that were chosen."""
    try:
        found = solver(costs, schedule := AuctionSchedule())
    except OverflowError:
        return solver(costs.with_values(costs.values.astype(object)), AuctionSchedule())
    if costs.values.dtype == np.float64 and schedule.highest and len(found.places):
        mean = float(abs(costs.values[found.places]).mean())
        if _COARSE * mean < schedule.highest:
            return solver(
                costs, AuctionSchedule(mean or float(abs(costs.values[costs.values != 0]).min(initial=1)))
            )
    return found


def _past_huge_gains(solver: _Solver, costs: Costs) -> _Solution:
    """A huge gain that goes unused makes the duals huge, and hides the other doubles. Solve again without it.

    Only the first duals hold for all the entries; they prove the new pairs as far as their round-off allows.
    """
    found = _solve_finely(solver, costs)
    values, least = costs.values, costs.values.min(initial=0)
    while values.dtype == np.float64 and -least / DWARFING > abs(values[found.places]).max(initial=0):
        kept = values > least / DWARFING
        found = found._replace(places=np.flatnonzero(kept)[_solve_finely(solver, costs.only(kept)).places])
        least = values[kept].min(initial=0)
    return found


def assignment(
    C: GraphLike,
    *,
    maximize: bool = False,
    size: Size = "full",
    row_capacity: NodeWeights = 1,
    col_capacity: NodeWeights = 1,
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
        If ``size="full"`` cannot be met. The message names rows or columns that have too few partners.

    Notes
    -----
    Shortest augmenting paths, O(n nnz log n) at worst. Where they grow long, an auction first gives nearly
    optimal duals. Integer costs are exact.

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
    are_pairs = all(type(most) is int and most == 1 for most in (row_capacity, col_capacity))
    if are_pairs and size != "any" and not progress and (fields := small_assignment(C, maximize)):
        return Assignment(*fields)
    entries, *nodes = biadjacency(C, weight, cheapest=not maximize)

    def job(control: Control) -> Assignment:
        given = as_costs(entries, maximize)
        capacities = [
            as_capacities(node_weights(C, nodes[axis], most, name, axis), given.shape[axis], name)
            for axis, (name, most) in enumerate(
                (("row_capacity", row_capacity), ("col_capacity", col_capacity))
            )
        ]
        rows, columns = (int(most.sum()) for most in capacities)
        by_rows = rows < columns or (rows == columns and given.by_rows)  # the lines are the smaller side
        original, turn = (
            given.costs if by_rows == given.by_rows else given.costs.transposed(),
            1 if by_rows else -1,
        )
        values, units = to_minimize(original.values, maximize, movable=size != "any")
        try:
            if all((most == 1).all() for most in capacities):
                solver = _without_capacities(size, control)
            else:
                solver = _with_capacities(original, capacities[::turn], size, control)
            found = _past_huge_gains(solver, original.with_values(values))
        except Shortage as shortage:
            raise shortage.explained(by_rows, nodes) from None
        lines = (np.searchsorted(original.lines.indptr, found.places, "right") - 1).astype(np.int32)
        ends = [lines, original.lines.indices[found.places]][::turn]
        order = np.argsort(ends[0], kind="stable")
        duals = [units.restored(found.line_duals, True), units.restored(found.index_duals, False)][::turn]
        cost = exact_sum(original.values[found.places[order]])
        return Assignment(ends[0][order], ends[1][order], cost, duals[0], duals[1], *nodes)

    return run(job, brief=input_size(entries) < BRIEF_IF_SEARCHING, progress=progress)
