"""Scalar factors of other values, on the same pivots (as in KLU: Davis and Palamadai Natarajan, 2010).

The patterns of L and U are traced once, with no regard to cancellation. A left-looking LU then fills them,
and searches nothing. Both work on the block's lines alone, numbered by their steps.
"""

import functools
from typing import NamedTuple

import numpy as np

from sparsebasis._core.bit_queue import BitQueue, new_bit_queue, pop_least, push_bit
from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, kernel, span, step, unset, wide
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import Pattern, positions
from sparsebasis._factor.block import Refactoring
from sparsebasis._factor.factors import Factors, SparseBlock, Triangle, entries, new_factors, with_room
from sparsebasis._factor.scale import Columns, Scaled, columns_of

# So many of our updates take the time of one of Markowitz's, which also pays some units for each entry.
_SPEED, _WORK_PER_ENTRY = 8, 30
_LEAST_RUN, _RUN_SPEED = 16, 4  # consecutive steps that end a column of L: vector instructions take them


class _Trace(NamedTuple):
    queue: BitQueue
    seen: Array  # by step: the last column that has listed it
    pruned: Array  # by step: where a search may leave its column of L, since a later one has the rest
    run: Array  # by step: where the run of its column of L starts


@step
def _list(trace: _Trace, s: int, t: int) -> None:
    if trace.seen[at(s)] != t:
        trace.seen[at(s)] = t
        push_bit(trace.queue, s)


@step
def _trace_column(factors: Factors, trace: _Trace, t: int) -> int:
    """From the listed steps, with symmetric pruning (Eisenstat and Liu, 1992). Return its updates."""
    lower, upper, updates = factors.lower, factors.upper, 0
    below, above = lower.indptr[t], upper.indptr[t]
    while True:
        s = pop_least(trace.queue)
        if s < 0:
            break
        if s > t:
            lower.indices[below], below = s, below + 1
        elif s < t:
            upper.indices[above], above = s, above + 1
            updates += trace.run[s] - lower.indptr[s] + (lower.indptr[s + 1] - trace.run[s]) // _RUN_SPEED
            for p in span(lower.indptr[s], trace.pruned[s]):
                _list(trace, wide(lower.indices[p]), t)
                if lower.indices[p] == t:
                    trace.pruned[s] = wide(p) + 1
    lower.indptr[t + 1], upper.indptr[t + 1], trace.pruned[t], first = below, above, below, below - 1
    while first > lower.indptr[t] and lower.indices[first - 1] + 1 == lower.indices[first]:
        first -= 1
    trace.run[t] = first if below - first >= _LEAST_RUN else below
    return int(updates)


@kernel
def _trace(lines: Pattern, factors: Factors, trace: _Trace, first: int, budget: int) -> tuple[int, int]:
    """Go on until the room or the budget runs out. Return the steps that are done, and the budget left."""
    lower, upper, rank = factors.lower, factors.upper, len(trace.seen)
    for t in range(first, rank):
        room = min(len(lower.indices) - lower.indptr[t], len(upper.indices) - upper.indptr[t])
        if room < rank or budget < 0:
            return t, budget
        for p in positions(lines, factors.pivot_column[t]):
            s = wide(factors.row_step[at(lines.indices[p])])
            if s >= 0:
                _list(trace, s, t)
        budget -= _trace_column(factors, trace, t)
    return rank, budget


@kernel
def _fill(A: Columns, factors: Factors, steps: Array, run: Array, column: Array, signals: Array) -> bool:
    """`steps` are L's indices, and `column` is zero. Return False at a pivot that is zero."""
    lower, upper = factors.lower, factors.upper
    for t in range(len(factors.diagonal)):
        for p in positions(A.lines, factors.pivot_column[t]):
            column[factors.row_step[at(A.lines.indices[p])]] = A.values[p]  # other rows go to a spare place
        for p in entries(upper, t):
            s = at(upper.indices[p])
            value = upper.values[p] = column[s]
            column[s], start, stop = 0, run[s], lower.indptr[at(s + 1)]
            for q in span(lower.indptr[s], start):
                column[at(steps[q])] -= lower.values[q] * value
            if start < stop:
                source, target = lower.values[start:stop], column[steps[start] :]
                for k in range(len(source)):
                    target[k] -= source[k] * value
        pivot = factors.diagonal[t] = column[t]
        if pivot == 0:
            return False
        column[t], inverse = 0, 1 / pivot
        for q in entries(lower, t):
            lower.values[q], column[at(steps[q])] = column[at(steps[q])] * inverse, 0
        check_stop(signals)
    return True


def _filled(
    traced: Factors, steps: Array, run: Array, scaled: Scaled, workers: int, control: Control
) -> SparseBlock | None:
    A, rank = scaled.A, len(run)
    reserve((len(steps) + len(traced.upper.indices)) * A.dtype.itemsize, "the factors")
    lower, upper = (Triangle(T.indptr, T.indices, np.empty(len(T.indices), A.dtype)) for T in traced[:2])
    factors = Factors(lower, upper, np.empty(rank, A.dtype), *traced[3:])
    is_done = _fill(columns_of(A), factors, steps, run, np.zeros(rank + 1, A.dtype), control.signals)
    return SparseBlock(factors, rank, A.shape[1]) if is_done else None


def scalar_refactoring(sample: Scaled, block: SparseBlock, work: int, control: Control) -> Refactoring:
    """Markowitz is the quicker where it owes much to cancellation, or to its dense finish."""
    rank, lines = block.rank, columns_of(sample.A).lines
    factors = new_factors((rank, rank), 0, np.int8)._replace(
        pivot_row=block.rows.copy(), pivot_column=block.columns.copy(), row_step=block.factors.row_step
    )
    trace = _Trace(new_bit_queue(rank), unset(rank), *np.empty((2, rank), np.int64))
    done, budget = 0, _SPEED * (work + _WORK_PER_ENTRY * sample.A.nnz)
    while done < rank and budget >= 0:
        control.check()
        factors = with_room(factors, done, block.size + rank, block.size + rank)
        done, budget = _trace(lines, factors, trace, done, budget)
    if budget < 0:
        return lambda scaled, workers, control: None
    steps, above = (T.indices[: T.indptr[rank]].copy() for T in factors[:2])
    lower = Triangle(factors.lower.indptr, factors.pivot_row[steps], np.zeros(0))
    upper = Triangle(factors.upper.indptr, above, np.zeros(0))
    return functools.partial(_filled, factors._replace(lower=lower, upper=upper), steps, trace.run)
