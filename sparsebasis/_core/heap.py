"""A binary heap of timed events, in arrays: Numba's `heapq` needs lists, and kernels do not allocate."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, step


class Heap(NamedTuple):
    time: Array
    event: Array  # two 32-bit integers in one
    size: Array


def new_heap(room: int, dtype: Any) -> Heap:
    return Heap(np.empty(room + 1, dtype), np.empty(room + 1, np.int64), np.zeros(1, np.int64))


@step
def push(heap: Heap, time: Any, first: int, second: int) -> None:
    place = heap.size[0]
    heap.size[0] += 1
    while place and heap.time[(place - 1) >> 1] > time:
        above = (place - 1) >> 1
        heap.time[place], heap.event[place], place = heap.time[above], heap.event[above], above
    heap.time[place], heap.event[place] = time, (second << 32) + first


@step
def pop(heap: Heap) -> tuple[Any, int, int]:
    earliest, event, place = heap.time[0], heap.event[0], 0
    size = heap.size[0] = heap.size[0] - 1
    time, below = heap.time[size], 1
    while below < size:
        below += heap.time[below + 1] < heap.time[below]
        if heap.time[below] >= time:
            break
        heap.time[place], heap.event[place] = heap.time[below], heap.event[below]
        place, below = below, 2 * below + 1
    heap.time[place], heap.event[place] = time, heap.event[size]
    return earliest, event & 0xFFFFFFFF, event >> 32
