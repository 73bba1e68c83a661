"""A set of small integers that gives up its least member in a few word operations.

Three levels of bits: a bit of an upper level says that a word of the level below is not empty.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import lowest_bit
from sparsebasis._core.jit import Array, at, step, wide


class BitQueue(NamedTuple):
    low: Array
    middle: Array
    high: Array


def new_bit_queue(size: int) -> BitQueue:
    return BitQueue(*(np.zeros((size >> shift) + 1, np.int64) for shift in (6, 12, 18)))


@step
def push_bit(queue: BitQueue, member: int) -> None:
    queue.low[at(member >> 6)] |= 1 << (member & 63)
    queue.middle[at(member >> 12)] |= 1 << (member >> 6 & 63)
    queue.high[at(member >> 18)] |= 1 << (member >> 12 & 63)


@step
def pop_least(queue: BitQueue) -> int:
    """Remove and return the least member, or -1."""
    for top in range(len(queue.high)):
        if queue.high[top]:
            middle = at(top << 6 | lowest_bit(queue.high[top]))
            low = at(wide(middle) << 6 | lowest_bit(queue.middle[middle]))
            member = wide(low) << 6 | lowest_bit(queue.low[low])
            queue.low[low] &= queue.low[low] - 1
            if queue.low[low] == 0:
                queue.middle[middle] &= queue.middle[middle] - 1
                if queue.middle[middle] == 0:
                    queue.high[top] &= queue.high[top] - 1
            return int(member)
    return -1
