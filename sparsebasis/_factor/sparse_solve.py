"""Solves with a sparse right-hand side, at a cost that follows the nonzeros that they meet.

Steps are taken from a queue as their values arise, so a branch that cancels is never walked.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.bit_queue import BitQueue, new_bit_queue, pop_least, push_bit
from sparsebasis._core.jit import Array, at, scratch, step, wide
from sparsebasis._core.pattern import positions
from sparsebasis._factor.arithmetic import cancelled
from sparsebasis._factor.factors import Factors, entries
from sparsebasis._factor.scale import Columns


class Spike(NamedTuple):
    """A sparse vector over the rows. Whoever reads it leaves `value` and `listed` zero."""

    value: Array
    listed: Array
    rows: Array
    pending: BitQueue


def new_spike(m: int, dtype: Any) -> Spike:
    return Spike(np.zeros(m, dtype), np.zeros(m, np.uint8), scratch(m + 1), new_bit_queue(m))


@step
def _list_row(factors: Factors, spike: Spike, row: Any, count: int) -> int:
    spike.listed[row] = 1
    spike.rows[count] = row
    if factors.row_step[row] >= 0:
        push_bit(spike.pending, wide(factors.row_step[row]))
    return count + 1


@step
def solve_lower(
    factors: Factors, A: Columns, column: int, spike: Spike, cancellation: float
) -> tuple[int, int]:
    """spike = L^-1 A[:, column]. Return the number of rows listed, some of them zero, and the work."""
    lower, count, work = factors.lower, 0, 0
    for p in positions(A.lines, column):
        row = at(A.lines.indices[p])
        spike.value[row] = A.values[p]
        count = _list_row(factors, spike, row, count)
    while True:
        t = pop_least(spike.pending)
        if t < 0:
            return count, work + count
        value = spike.value[at(factors.pivot_row[t])]
        if value != 0:
            work += lower.indptr[t + 1] - lower.indptr[t]
            for p in entries(lower, t):
                row = at(lower.indices[p])
                spike.value[row] = cancelled(spike.value[row], lower.values[p] * value, cancellation)
                if not spike.listed[row]:
                    count = _list_row(factors, spike, row, count)
