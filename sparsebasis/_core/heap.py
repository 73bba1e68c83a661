"""A binary heap of timed events, in arrays: Numba's `heapq` needs lists, and kernels do not allocate."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, step


class Heap(NamedTuple):
    time: Array
    event: Array  # two 32-bit integers in one
    size: Array


def new_heap(room: int, dtype: Any) -> Heap:
    return Heap(np.empty(room + 1, dtype), np.empty(room + 1, np.int64), np.zeros(1, np.int64))


@step
def heap_at(heaps: Heap, start: int, k: Any) -> Heap:
    """The k-th of several heaps that share their arrays."""
    return Heap(heaps.time[start:], heaps.event[start:], heaps.size[at(k) :])


@step
def push(heap: Heap, time: Any, first: int, second: int) -> None:
    place = heap.size[0]
    heap.size[0] += 1
    while place and heap.time[(place - 1) >> 1] > time:
        above = (place - 1) >> 1
        heap.time[place], heap.event[place], place = heap.time[above], heap.event[above], above
    heap.time[place], heap.event[place] = time, (second << 32) + first


@step
def _sink(heap: Heap, time: Any, event: int, size: int) -> None:
    """Put an event at the top, and let it find its place. time[size] is read, but decides nothing."""
    place, below = 0, 1
    while below < size:
        below += (heap.time[below + 1] < heap.time[below]) & (below + 1 < size)
        if heap.time[below] >= time:
            break
        heap.time[place], heap.event[place] = heap.time[below], heap.event[below]
        place, below = below, 2 * below + 1
    heap.time[place], heap.event[place] = time, event


@step
def pop(heap: Heap) -> tuple[Any, int, int]:
    earliest, event = heap.time[0], heap.event[0]
    size = heap.size[0] = heap.size[0] - 1
    _sink(heap, heap.time[size], heap.event[size], size)
    return earliest, event & 0xFFFFFFFF, event >> 32


@step
def delay(heap: Heap, time: Any) -> None:
    """Give the earliest event a later time."""
    _sink(heap, time, heap.event[0], heap.size[0])
