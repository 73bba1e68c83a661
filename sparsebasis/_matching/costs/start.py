"""States from which paths or bids go on: a greedy one, and the best that given column duals allow."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import place_of, positions
from sparsebasis._matching.costs.sides import (
    Costs,
    Sides,
    accepts,
    mark_partners,
    pair,
    row_loads,
)
from sparsebasis._matching.costs.slots import (
    Slots,
    filled,
    first_slot,
    is_marked,
    join,
    least_of,
    most_of,
    part,
    sole_mate,
)


class Allowance(NamedTuple):
    slack: Any  # by how much a pair's reduced cost may be positive
    blur: float  # the round-off of a difference, beside its terms
    lead: Any  # by how much it may be made negative


@step
def _reduce_columns(costs: Costs, sides: Sides, far: Any) -> None:
    sides.col_dual[:] = far
    for p in range(len(costs.values)):
        j = at(costs.lines.indices[p])
        sides.col_dual[j] = min(sides.col_dual[j], costs.values[p])
    for k in range(costs.width):
        if least_of(sides.col_slots, sides.col_optional, k) < max(most_of(sides.col_slots, k), 1):
            sides.col_dual[k] = 0


@kernel
def match_cheapest(costs: Costs, sides: Sides, far: Any, by_columns: bool) -> None:
    """Give each required column its lowest cost for a dual, if `by_columns`; and then each row.

    Give each row the tight columns that accept it.
    """
    lines = costs.lines
    if by_columns and not sides.col_optional.all():
        _reduce_columns(costs, sides, far)
    for i in range(len(sides.row_dual)):
        dual = far
        for p in positions(lines, i):
            dual = min(dual, costs.values[p] - sides.col_dual[at(lines.indices[p])])
        sides.row_dual[i] = 0 if sides.row_optional[i] and dual > 0 else dual
        _, least, most = row_loads(sides, i)
        room = least if dual > 0 else most
        for p in positions(lines, i):
            if room == 0:
                break
            j = at(lines.indices[p])
            if costs.values[p] - sides.col_dual[j] <= dual and accepts(sides, j):
                pair(sides, i, j)
                room -= 1


@step
def _extremes(costs: Costs, sides: Sides, i: int, far: Any) -> tuple[Any, Any]:
    """Of cost - col_dual: the lowest among a row's other entries, and the highest among its pairs."""
    lowest, highest, mate = far, -far, sole_mate(sides.row_slots, sides.row_mate, i)
    mark_partners(sides, i, True)
    for p in positions(costs.lines, i):
        j = at(costs.lines.indices[p])
        value, is_pair = costs.values[p] - sides.col_dual[j], (j == mate) | is_marked(sides.col_slots, j)
        lowest, highest = min(lowest, far if is_pair else value), max(highest, value if is_pair else -far)
    mark_partners(sides, i, False)
    return lowest, highest


@step
def _follow_rows(slots: Slots | None, sides: Sides) -> None:
    """List the columns' partners anew. To take them out one by one would search a long list each time."""
    if slots is None:
        sides.col_mate[:] = -1
    else:
        slots.load[:] = 0
    for i in range(len(sides.row_dual)):
        for s in filled(sides.row_slots, sides.row_mate, i):
            join(slots, sides.col_mate, sides.row_mate[s], i)


@kernel
def tighten(costs: Costs, sides: Sides, far: Any, allowance: Allowance) -> None:
    """Give each row the highest dual that it can have, and part the pairs that it cannot then keep."""
    for i in range(len(sides.row_dual)):
        (dual, highest), (load, least, most) = _extremes(costs, sides, i, far), row_loads(sides, i)
        if load and load >= least:
            enough = highest + allowance.lead
            dual = min(dual, enough if load == most or enough > 0 else 0)
        sides.row_dual[i] = dual = 0 if dual > 0 and (load > least or least == 0) else dual
        if load and highest - dual > allowance.slack:
            first = first_slot(sides.row_slots, i)
            for s in range(first + load - 1, first - 1, -1):
                j = wide(sides.row_mate[s])
                value = costs.values[place_of(costs.lines, i, j)] - sides.col_dual[j]
                if value - dual - allowance.slack > allowance.blur * (abs(value) + abs(sides.col_dual[j])):
                    part(sides.row_slots, sides.row_mate, i, j)
    _follow_rows(sides.col_slots, sides)


@kernel
def list_tight(costs: Costs, sides: Sides, slack: Any, indptr: Array, indices: Array) -> None:
    """The pattern of the entries whose reduced cost is within the slack."""
    count = 0
    for i in range(len(sides.row_dual)):
        most = sides.row_dual[i] + slack
        for p in positions(costs.lines, i):
            j = costs.lines.indices[p]
            indices[np.uint64(count)] = j
            count += costs.values[p] - sides.col_dual[at(j)] <= most
        indptr[i + 1] = count
