"""Which lines an assignment without capacities must cover.

Rows that a maximum matching may leave out, and the columns that they reach, form a *crowded* part. No largest
matching joins it to the rest (Dulmage and Mendelsohn). So each part is solved on its own terms, and no huge
cost has to stand for an unmatched line.
"""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, scratch
from sparsebasis._core.pattern import Pattern, line_count, owners, positions
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.costs.centring import highest_rises
from sparsebasis._matching.costs.infeasible import Shortage
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.sides import Costs, Sides
from sparsebasis._matching.costs.solver import CostSolver


@kernel
def _spread(lines: Pattern, col_mate: Array, rows: Array, count: int, reached: Array) -> int:
    head = 0
    while head < count:
        for p in positions(lines, rows[head]):
            j = at(lines.indices[p])
            if not reached[j]:
                reached[j], rows[count] = True, col_mate[j]
                count += 1
        head += 1
    return count


def _crowd(lines: Pattern, col_mate: Array, unmatched: Array) -> tuple[Array, Array]:
    """Masks of the rows and columns that these rows, left out by a maximum matching, reach."""
    m = line_count(lines)
    queue, rows, columns = scratch(m), np.zeros(m, bool), np.zeros(len(col_mate), bool)
    queue[: len(unmatched)] = unmatched
    rows[queue[: _spread(lines, col_mate, queue, len(unmatched), columns)]] = True
    return rows, columns


def _solve(
    costs: Costs, row_optional: Array, col_optional: Array, schedule: AuctionSchedule, control: Control
) -> Sides:
    solver = CostSolver(costs, row_optional, col_optional, control)
    if solver.start() < 0:
        raise OverflowError
    return solver.finish(schedule)


def _in_two_parts(
    costs: Costs, rows: Array, columns: Array, schedule: AuctionSchedule, control: Control
) -> Sides:
    """The crowded part's duals are then moved until they prove the whole."""
    tails, heads = owners(costs.lines), costs.lines.indices
    across = columns[heads] & ~rows[tails]
    sides = _solve(costs.only(~across), rows, ~columns, schedule, control)
    u, v = sides.row_dual, sides.col_dual
    misses = u[tails[across]] + v[heads[across]] - costs.values[across]
    step = max(misses.max(initial=0), u[~rows].max(initial=0), v[columns].max(initial=0))
    u[rows] += step
    v[columns] -= step
    return sides


def cheapest_of_all(costs: Costs, schedule: AuctionSchedule, control: Control) -> Sides:
    return _solve(
        costs, np.ones(line_count(costs.lines), bool), np.ones(costs.width, bool), schedule, control
    )


def _largest(
    costs: Costs, col_optional: Array, full: bool, schedule: AuctionSchedule, control: Control
) -> Sides:
    m = line_count(costs.lines)
    solver = CostSolver(costs, np.zeros(m, bool), col_optional, control)
    if not (left := solver.start()):
        return solver.sides
    row_mate, col_mate = solver.sides.row_mate.copy(), solver.sides.col_mate.copy()
    control.begin("matching")
    extend_to_maximum(costs.lines, row_mate, col_mate, control.signals)
    if len(unmatched := np.flatnonzero(row_mate < 0)):
        rows, columns = _crowd(costs.lines, col_mate, unmatched[:1] if full else unmatched)
        if full:
            raise Shortage(np.flatnonzero(rows), np.flatnonzero(columns), 1, m - len(unmatched), m)
        return _in_two_parts(costs, rows, columns, schedule, control)
    if left < 0:
        raise OverflowError
    return solver.finish(schedule)


def cheapest_maximum(costs: Costs, schedule: AuctionSchedule, control: Control, full: bool = False) -> Sides:
    """Unmatched lines get the highest dual of their side. If `full`, an unmatched row raises `Shortage`."""
    col_optional = (np.ones if costs.width > line_count(costs.lines) else np.zeros)(costs.width, bool)
    return _largest(costs, col_optional, full, schedule, control)


def cheapest_with_highest_duals(costs: Costs, control: Control) -> Sides:
    """The column duals are as near to 0 as they can be, from below. Paths alone leave them so."""
    sides = _largest(costs, np.ones(costs.width, bool), False, schedule := AuctionSchedule(), control)
    if schedule.highest or not sides.col_optional.all():
        sides.col_dual[:] += highest_rises(costs, sides, 0.0, control.signals)
    return sides
