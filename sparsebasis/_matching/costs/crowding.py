"""Rows that cannot all have the partners that they ask for, and the columns for which they compete.

They are what the rows left short by a maximum flow reach. Every largest set of pairs fills those columns from
those rows alone, and uses all the entries that lead from those rows to other columns.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, kernel, scratch
from sparsebasis._core.pattern import Pattern, positions
from sparsebasis._matching.bipartite.capacities import greedy_flow
from sparsebasis._matching.bipartite.exact import extend_to_maximum
from sparsebasis._matching.bipartite.routing import reached_from


class Crowd(NamedTuple):
    rows: Array  # a mask
    columns: Array
    lack: int  # pairs that these rows must go without
    possible: int  # pairs in all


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


def crowd_of_pairs(lines: Pattern, mates: list[Array], small: bool, control: Control) -> Crowd | None:
    """Without capacities, and from any matching, which is changed. A `small` crowd is that of one row."""
    control.begin("matching")
    extend_to_maximum(lines, mates[0], mates[1], control.signals)
    short, m = np.flatnonzero(mates[0] < 0), len(mates[0])
    if not len(short):
        return None
    queue, rows, columns = scratch(m), np.zeros(m, bool), np.zeros(len(mates[1]), bool)
    lack = 1 if small else len(short)
    queue[:lack] = short[:lack]
    rows[queue[: _spread(lines, mates[1], queue, lack, columns)]] = True
    return Crowd(rows, columns, lack, m - len(short))


def crowd_of_loads(ends: list[Array], loads: list[Array], small: bool, control: Control) -> Crowd | None:
    """`ends` are the entries' rows and columns; `loads`, what the rows ask for and the columns allow."""
    m = len(loads[0])
    network, short = greedy_flow(ends[0], ends[1], loads, np.flatnonzero(loads[0]), control)
    if not len(short):
        return None
    reached, used = reached_from(network, short[:1] if small else short), network.used()
    lack = int(loads[0][reached[:m]].sum() - np.count_nonzero(used & reached[ends[0]]))
    return Crowd(reached[:m], reached[m:], lack, int(np.count_nonzero(used)))
