"""A dense assignment is solved on a *core* of a few entries a line, and the rest are priced by its duals.

Those that violate them join the core, and the solver goes on from the pairs in hand (Cook and Rohe, 1999).
The core is first made to allow as many pairs as the whole table does.
"""

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._matching.costs.crowding import Crowd
from sparsebasis._matching.costs.numbers import BLUR, DWARFING
from sparsebasis._matching.costs.picks import WORTH_PRICING, Test, cheapest, merged, new_picks, pick
from sparsebasis._matching.costs.problem import Attempt, Problem, Solution
from sparsebasis._matching.costs.schedule import AuctionSchedule
from sparsebasis._matching.costs.table import Table

_SPARE, _PER_PAIR = 6, 2  # a line picks so many entries, and so many more for each partner that it needs
_ROUND_OFF = 4 * BLUR  # duals gather that of the paths that moved them


def _quotas(table: Table, problem: Problem) -> tuple[Array, Array]:
    """A line of the larger side picks only if it needs a partner."""
    totals, quotas = problem.totals, []
    for side, total in zip(problem.limits, totals, strict=True):
        is_scarce = total == min(totals)
        need = side.most if is_scarce else side.least
        quotas.append(np.minimum(_SPARE * (is_scarce | (need > 0)) + _PER_PAIR * need, side.degree))
    return quotas[0], quotas[1]


def _ways_out(
    table: Table, core: Array, crowd: Crowd, axis: int, quotas: tuple[Array, Array], control: Control
) -> Array:
    """Random entries that lead out of a crowd. With all costs taken as 0, they violate these duals."""
    turn, dtype = -1 if axis else 1, table.values.dtype
    u, v = (crowd.rows.astype(dtype), -crowd.columns.astype(dtype))[::turn]
    picks = new_picks(table, quotas, table.part(core).lines, 0.0)
    rows = np.flatnonzero(~crowd.columns if axis else crowd.rows)
    return pick(table._replace(sign=0), Test(u, v, 0.0, 0.0), rows, picks, control)


def _completed(
    table: Table, core: Array, problem: Problem, quotas: tuple[Array, Array], control: Control
) -> Array | None:
    """None if the table cannot give what is required."""
    demands = [(axis, least, True) for axis, least in problem.least_loads()]
    if problem.size != "any":
        demands.append((problem.scarce, problem.limits[problem.scarce].most, problem.size == "full"))
    for axis, asked, is_required in demands:
        while crowd := problem.crowd(table.part(core), axis, asked, control):
            if not len(more := _ways_out(table, core, crowd, axis, quotas, control)):
                if is_required:
                    return None
                break
            core = merged(core, more)
    return core


def _priced(table: Table, problem: Problem, schedule: AuctionSchedule, control: Control) -> Solution | None:
    if len(table.values) <= WORTH_PRICING * _SPARE * table.shape[problem.scarce]:
        return None
    quotas = _quotas(table, problem)
    if len(table.values) <= WORTH_PRICING * sum(int(quota.sum()) for quota in quotas):
        return None
    places, floors = cheapest(table, quotas, control)
    if (core := _completed(table, merged(places), problem, quotas, control)) is None:
        return None
    attempt, blur = Attempt(problem, schedule, control), _ROUND_OFF * (table.values.dtype == np.float64)
    largest = 0.0  # of the costs that were paid on the way to these duals
    while True:
        with logged("core of the costs", table.shape) as facts:
            found = attempt.solve(costs := table.part(core))
            paid = float(abs(table.costs(table.places(*found.ends))).max(initial=0)) if blur else 0.0
            if (largest := max(largest, paid)) > DWARFING * paid:  # they are still huge, and blur the rest
                schedule.forget()
                attempt, largest = Attempt(problem, schedule, control), 0.0
                continue
            (u, v), picks = found.duals, new_picks(table, quotas, costs.lines, 0.0)
            rows = np.flatnonzero(u + v.max() >= floors)
            more = pick(table, Test(u, v, -float(schedule.slack), blur), rows, picks, control)
            facts.update({"entries": len(core), "rows priced": len(rows), "added": len(more)})
        if not len(more):
            return found
        core = merged(core, more)


def solve_table(table: Table, problem: Problem, schedule: AuctionSchedule, control: Control) -> Solution:
    """A shortage is explained on all the entries."""
    if found := _priced(table, problem, schedule, control):
        return found
    problem.check_least_loads(costs := table.listed(), control)
    return Attempt(problem, schedule, control).solve(costs)
