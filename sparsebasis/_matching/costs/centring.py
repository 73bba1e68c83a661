"""Of all the duals that prove a matching optimal, those whose largest is least in size.

Such duals form a lattice. Bounds of -T and T on both sides leave a highest and a lowest choice of column
duals, each found by one search; their mean lies within the bounds, and does not depend on T.
"""

import numpy as np

from sparsebasis._core.control import check_stop
from sparsebasis._core.heap import Heap, new_heap, pop, push
from sparsebasis._core.jit import Array, at, kernel, wide
from sparsebasis._core.pattern import positions
from sparsebasis._matching.costs.sides import Costs, Sides


@kernel
def balance(sides: Sides) -> tuple[int, float, float]:
    """Move all row duals by one amount, and all column duals by its negative, to make the largest least.

    Return the number of pairs, the size of that dual, and that of the largest cost of a pair.
    """
    pairs, low, high, largest = 0, np.inf, -np.inf, 0.0
    for i in range(len(sides.row_mate)):
        if sides.row_mate[i] >= 0:
            u, v = sides.row_dual[i], sides.col_dual[sides.row_mate[i]]
            pairs, low, high, largest = pairs + 1, min(low, u, -v), max(high, u, -v), max(largest, abs(u + v))
    for i in range(len(sides.row_mate)):
        if sides.row_mate[i] >= 0:
            sides.row_dual[i] -= (low + high) / 2
            sides.col_dual[sides.row_mate[i]] += (low + high) / 2
    return pairs, (high - low) / 2, largest


@kernel
def _limit_rises(costs: Costs, sides: Sides, rise: Array, heap: Heap, signals: Array) -> None:
    """Lower the rise of each matched column's dual until no reduced cost would be negative."""
    for j in range(len(rise)):
        if sides.col_mate[j] >= 0:
            push(heap, rise[j], j, wide(sides.col_mate[j]))
    while heap.size[0]:
        check_stop(signals)
        base, column, i = pop(heap)
        if base == rise[column]:
            for p in positions(costs.lines, i):
                k = at(costs.lines.indices[p])
                most = base + max(costs.values[p] - sides.row_dual[i] - sides.col_dual[k], 0.0)
                if most < rise[k] and sides.col_mate[k] >= 0:
                    rise[k] = most
                    push(heap, most, wide(k), wide(sides.col_mate[k]))


def highest_rises(costs: Costs, sides: Sides, bounds: Array | float, signals: Array) -> Array:
    """How far each column's dual can rise within its bound, if the duals of the matched rows fall in step."""
    rise = bounds - sides.col_dual
    _limit_rises(costs, sides, rise, new_heap(len(costs.values) + len(rise), float), signals)
    return rise


def centre(costs: Costs, sides: Sides, signals: Array) -> None:
    """Change the duals of the matched lines; those of the others lose their meaning."""
    by_column, by_row = (
        highest_rises(lines, view, np.minimum(0, view.row_dual[view.col_mate] + view.col_dual), signals)
        for lines, view in ((costs, sides), (costs.transposed(), sides.swapped()))
    )
    rows = np.flatnonzero(sides.row_mate >= 0)
    change = (by_row[rows] - by_column[sides.row_mate[rows]]) / 2
    sides.row_dual[rows] += change
    sides.col_dual[sides.row_mate[rows]] -= change
