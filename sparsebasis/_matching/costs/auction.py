"""Nearly optimal duals, by an auction (Bertsekas, 1988). It is only a start: paths prove the result.

A wanting row takes its cheapest column, whose dual falls until the row's next choice is as good, and by at
least epsilon. So a pair has a reduced cost, of at most epsilon, only where the two choices were that close.
"""

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.intrinsics import prefetch
from sparsebasis._core.jit import Array, at, kernel, step, wide
from sparsebasis._core.pattern import degree, positions
from sparsebasis._matching.costs.numbers import BLUR
from sparsebasis._matching.costs.schedule import STRAGGLERS, Phase
from sparsebasis._matching.costs.sides import Costs, Sides

_AHEAD = 8  # bidders


@step
def _two_cheapest(costs: Costs, col_dual: Array, i: int) -> tuple[int, float, float]:
    best, second, place = np.inf, np.inf, np.uint64(0)
    for p in positions(costs.lines, i):
        value = costs.values[p] - col_dual[at(costs.lines.indices[p])]
        second = min(second, max(best, value))
        place = p if value < best else place
        best = min(best, value)
    return wide(costs.lines.indices[place]), best, second


@step
def _look_ahead(costs: Costs, bidders: Array, k: int) -> None:
    if k + 2 * _AHEAD < len(bidders):
        prefetch(costs.lines.indptr, bidders[k + 2 * _AHEAD])
        start = costs.lines.indptr[at(bidders[k + _AHEAD])]
        prefetch(costs.lines.indices, start)
        prefetch(costs.values, start)
        prefetch(costs.values, start + 8)


@kernel
def bid(costs: Costs, sides: Sides, rows: Array, phase: Phase, signals: Array) -> int:
    """Let these rows bid, and those that they evict. Return the work, which may pass the budget."""
    count, work = len(rows), 0
    while count > STRAGGLERS and work <= phase.budget:
        check_stop(signals)
        bidders, count = rows[:count], 0
        for k in range(len(bidders)):
            _look_ahead(costs, bidders, k)
            i = bidders[k]
            j, best, second = _two_cheapest(costs, sides.col_dual, i)
            work += degree(costs.lines, i) + 8
            if sides.row_optional[at(i)]:
                if best >= 0:
                    sides.row_dual[at(i)] = 0
                    continue
                second = min(second, 0.0)
            evicted = sides.col_mate[j]
            least = max(phase.epsilon, BLUR / 2 * max(abs(best), abs(sides.col_dual[j])))
            fall = min(max(second - best, least if evicted >= 0 else 0.0), phase.ceiling)
            sides.col_dual[j] -= fall
            sides.row_dual[at(i)], sides.row_mate[at(i)], sides.col_mate[j] = best + fall, j, i
            if evicted >= 0:
                sides.row_mate[at(evicted)], rows[count] = -1, evicted
                count += 1
    return work
