"""The contributions that wait for their parents: what is left of each front after its pivots.

Values are stored by columns; for a symmetric front, from the diagonal down, and with one list of labels.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, Record, enlarged, integers, record, scratch
from sparsebasis._core.memory import reserve

ROWS, COLUMNS = 0, 1
_TALLY = integers("depth")


class Stack(NamedTuple):
    """By contribution, and then by ROWS and COLUMNS. The entry at `depth` says where the free room starts."""

    tally: Record
    starts: Array  # in `labels`
    lengths: Array
    delayed: Array  # so many lines, the first, were summed but gave no pivot
    firsts: Array  # in `values`
    labels: Array
    values: Array


def new_stack(most: int, room: int, dtype: Any) -> Stack:
    starts, lengths, delayed = np.zeros((3, most + 2, 2), np.int64)
    firsts = np.zeros(most + 2, np.int64)
    return Stack(record(_TALLY), starts, lengths, delayed, firsts, scratch(0), np.empty(room, dtype))


def with_room(stack: Stack, labels: int, values: int) -> Stack:
    """A stack that holds so many in all."""
    depth = stack.tally.depth
    if labels > len(stack.labels):
        stack = stack._replace(labels=enlarged(stack.labels, 2 * labels, stack.starts[depth, ROWS]))
    if values > len(stack.values):
        reserve(values * 3 // 2 * stack.values.itemsize, "the fronts that wait")
        stack = stack._replace(values=enlarged(stack.values, values * 3 // 2, stack.firsts[depth]))
    return stack


def cut(stack: Stack, first: int, last: int) -> Stack:
    """A copy of these contributions, as a stack of their own."""
    start, end = stack.starts[[first, last], ROWS]
    tally, values = record(_TALLY), stack.values[stack.firsts[first] : stack.firsts[last]]
    tally.depth, entries = last - first, slice(first, last + 1)
    reserve(values.nbytes, "the fronts that wait")
    table = stack.starts[entries] - start, stack.lengths[entries].copy(), stack.delayed[entries].copy()
    firsts = stack.firsts[entries] - stack.firsts[first]
    return Stack(tally, *table, firsts, stack.labels[start:end].copy(), values.copy())


def joined(stack: Stack, top: Stack) -> Stack:
    """The stack with a cut one on it."""
    depth = stack.tally.depth
    start, first, entries = (
        stack.starts[depth, ROWS],
        stack.firsts[depth],
        slice(depth, depth + len(top.firsts)),
    )
    end, last = start + len(top.labels), first + len(top.values)
    stack = with_room(stack, end, last)
    stack.labels[start:end], stack.values[first:last] = top.labels, top.values
    stack.starts[entries], stack.firsts[entries] = top.starts + start, top.firsts + first
    stack.lengths[entries], stack.delayed[entries] = top.lengths, top.delayed
    stack.tally.depth += top.tally.depth
    return stack
