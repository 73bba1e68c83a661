"""Assignment without capacities: paths while they are short; if not, an auction, and paths again.

A maximum matching first tells which lines are required. Rows that it may leave out, and the columns that they
reach, form a *crowded* part; no largest matching joins it to the rest (Dulmage and Mendelsohn). So each part
is solved on its own terms, and no huge cost has to stand for an unmatched line.
"""

import functools

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, scratch, unset
from sparsebasis._core.pattern import Pattern, line_count, owners, positions
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.costs.auction import bid
from sparsebasis._matching.costs.numbers import BLUR, limits_of, suited
from sparsebasis._matching.costs.paths import augment, lower_to_columns, match_tight, new_search, tighten
from sparsebasis._matching.costs.schedule import STRAGGLERS, Phase, in_type, is_whole, run_phases, typical_gap
from sparsebasis._matching.costs.sides import Costs, Sides

_PATH_PASSES = 12  # over the entries: if paths look like taking more, an auction is quicker
_STINTS_PER_PASS = 2  # how often that is judged
_LEAST_WORK = 100_000  # entries that paths may read in any case; an auction's set-up costs as much


class _Solver:
    def __init__(self, costs: Costs, control: Control) -> None:
        self.costs, self.control = costs, control
        self.limits = limits_of(costs.values.dtype)
        self.size = len(costs.values) + 8 * (line_count(costs.lines) + costs.width)

    @functools.cached_property
    def transposed(self) -> Costs:
        return self.costs.transposed()

    def _serve(self, costs: Costs, sides: Sides, rows: Array, patience: float) -> bool:
        """Each search tends to be longer than the last, so the latest tell the least that is to come."""
        suited(match_tight, costs.values)(costs, sides, rows)
        rows = rows[sides.row_mate[rows] < 0]
        search, stint = (
            new_search(costs.width, len(costs.values), costs.values.dtype),
            max(self.size // _STINTS_PER_PASS, _LEAST_WORK),
        )
        self.control.begin("augmenting", len(rows))
        while len(rows):
            served = suited(augment, costs.values)(costs, sides, search, rows, stint, self.control.signals)
            rows, patience = rows[served:], patience - 1
            if len(rows) > max(served * patience, STRAGGLERS):
                return False
        return True

    def paths(self, sides: Sides, patience: float) -> bool:
        """Finish from any column duals, unless that would take more than so many stints."""
        far, _, zero = self.limits
        blur = BLUR if self.limits.dtype == np.float64 else 0
        suited(tighten, self.limits)(self.costs, sides, far, zero, blur)
        if not self._serve(self.costs, sides, sides.wanting_rows(), patience):
            return False
        columns = sides.swapped().wanting_rows()
        return not len(columns) or self._serve(self.transposed, sides.swapped(), columns, patience)

    def auction(self, given: Sides, scale: float | None) -> Sides:
        sides = given._replace(row_dual=np.zeros(len(given.row_dual)), col_dual=given.col_dual.astype(float))
        costs, signals = self.costs.in_floats(), self.control.signals
        by_columns = functools.cache(lambda: self.transposed.in_floats())

        def hold(phase: Phase) -> tuple[int, bool]:
            tighten(costs, sides, np.inf, phase.epsilon, BLUR)
            ended = bid(costs, sides, rows := sides.wanting_rows(), phase, signals)
            if len(columns := sides.swapped().wanting_rows()) > STRAGGLERS and ended:
                ended = bid(by_columns(), sides.swapped(), columns, phase, signals)
                np.minimum(sides.col_dual, 0, out=sides.col_dual, where=sides.col_optional)
            return max(len(rows), len(columns)), ended

        self.control.begin("bidding")
        run_phases(hold, scale or typical_gap(costs), self.size, whole := is_whole(self.costs.values))
        return given._replace(col_dual=in_type(sides.col_dual, self.limits.dtype, whole))


def solve(
    costs: Costs, row_optional: Array, col_optional: Array, control: Control, scale: float | None = None
) -> Sides:
    """Some matching must cover all the required lines. `scale` is where an auction would start."""
    solver, m, dtype = _Solver(costs, control), len(row_optional), costs.values.dtype
    col_dual = np.zeros(costs.width, dtype)
    if not col_optional.all():
        col_dual[:] = solver.limits[0]
        suited(lower_to_columns, col_dual)(costs, col_dual)
        col_dual[col_optional] = 0
    sides = Sides(unset(m), unset(costs.width), np.zeros(m, dtype), col_dual, row_optional, col_optional)
    if not solver.paths(sides, _PATH_PASSES * _STINTS_PER_PASS):
        solver.paths(sides := solver.auction(sides, scale), np.inf)
    return sides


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


def crowd(lines: Pattern, col_mate: Array, unmatched: Array) -> tuple[Array, Array]:
    """Masks of the rows and columns that these rows, left out by a maximum matching, reach."""
    m = line_count(lines)
    queue, rows, columns = scratch(m), np.zeros(m, bool), np.zeros(len(col_mate), bool)
    queue[: len(unmatched)] = unmatched
    rows[queue[: _spread(lines, col_mate, queue, len(unmatched), columns)]] = True
    return rows, columns


def any_maximum(costs: Costs, control: Control) -> tuple[Array, Array]:
    row_mate, col_mate = unset(line_count(costs.lines)), unset(costs.width)
    control.begin("matching")
    extend_to_maximum(costs.lines, row_mate, col_mate, control.signals)
    return row_mate, col_mate


def cheapest_maximum(
    costs: Costs, mates: tuple[Array, Array], control: Control, scale: float | None = None
) -> Sides:
    """The cheapest matching that is as large as `mates`, which is maximum.

    Unmatched rows get the highest row dual, and unmatched columns the highest column dual.
    """
    unmatched, (m, n) = np.flatnonzero(mates[0] < 0), map(len, mates)
    if not len(unmatched):
        return solve(costs, np.zeros(m, bool), np.full(n, n > m), control, scale)
    rows, columns = crowd(costs.lines, mates[1], unmatched)
    tails, heads = owners(costs.lines), costs.lines.indices
    across = columns[heads] & ~rows[tails]
    sides = solve(costs.only(~across), rows, ~columns, control, scale)
    u, v = sides.row_dual, sides.col_dual
    misses = u[tails[across]] + v[heads[across]] - costs.values[across]
    step = max(misses.max(initial=0), u[~rows].max(initial=0), v[columns].max(initial=0))
    u[rows] += step
    v[columns] -= step
    return sides
