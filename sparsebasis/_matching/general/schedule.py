"""Hand the chunks of sweep after sweep to workers, without going back to Python in between.

Two workers share a run of chunks, and take them from its two ends. So they write far from each other, even
if all the work lies in one half, or if the halves are the rows and the columns of one mesh.

Waking a thread takes as long as a late sweep does, so a worker with no chunk spins a little before it naps.
There is no barrier: whoever finishes a sweep's last chunk opens the next sweep, or ends the work.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import compare_and_swap, fetch_add, load, store_release
from sparsebasis._core.jit import Array, step

_CHUNK = 1024  # vertices: unmatched ones gather in places, and one chunk must not hold much of a sweep's work
_LEAST_CHUNKS, _MOST_CHUNKS = 32, 2**12  # in a run
_SPINS = 600_000
# The counters: the open sweep, from 1, or below 0; chunks done; the last sweep to want another.
_OPEN, _FINISHED, _AGAIN = 0, 16, 17
_DONE, _ABANDONED = -1, -2
_FRONT, _SWEEP = 2**16, 2**32  # a run's state is one word: its sweep, and the chunks taken from each end


class Schedule(NamedTuple):
    runs: Array  # the state of each
    length: int  # of a run, in chunks
    counters: Array


def new_schedule(vertices: int, workers: int, first_sweep: int) -> Schedule:
    runs, counters = (workers + 1) // 2, np.zeros(24, np.int64)
    length = min(max(vertices // (runs * _CHUNK), _LEAST_CHUNKS), _MOST_CHUNKS)
    counters[_OPEN], counters[_FINISHED] = first_sweep, (first_sweep - 1) * runs * length
    return Schedule(np.zeros(runs, np.int64), length, counters)


@step
def chunk_count(schedule: Schedule) -> int:
    return len(schedule.runs) * schedule.length


@step
def claim(schedule: Schedule, worker: int, number: int) -> int:
    """A chunk of that sweep, from the worker's own run while it lasts, since its cache holds that; or -1."""
    for turn in range(len(schedule.runs)):
        run = (worker // 2 + turn) % len(schedule.runs)
        while True:
            state = load(schedule.runs, run)
            taken = max(state - number * _SWEEP, 0)  # if the sweep is over, more than any run holds
            front, back = taken // _FRONT, taken % _FRONT
            if front + back >= schedule.length:
                break
            claimed = number * _SWEEP + taken + (1 if worker % 2 else _FRONT)
            if compare_and_swap(schedule.runs, run, state, claimed):
                return int(run * schedule.length + (schedule.length - 1 - back if worker % 2 else front))
    return -1


@step
def next_chunk(schedule: Schedule, worker: int) -> tuple[int, int]:
    """The sweep's number and a chunk. The chunk is -1 after a long wait; both are -1 at the end."""
    exhausted = 0
    for _ in range(_SPINS):
        number = load(schedule.counters, _OPEN)
        if number < 0:
            return -1, -1
        if number != exhausted:
            chunk, exhausted = claim(schedule, worker, number), number
            if chunk >= 0:
                return number, chunk
    return exhausted, -1


@step
def finish_chunks(schedule: Schedule, number: int, count: int, again: bool) -> bool:
    """Whether they were the sweep's last. Then the caller works alone, until it calls `open_next`."""
    if again:
        store_release(schedule.counters, _AGAIN, number)
    return bool(fetch_add(schedule.counters, _FINISHED, count) + count == number * chunk_count(schedule))


@step
def open_next(schedule: Schedule, number: int) -> None:
    store_release(
        schedule.counters, _OPEN, number + 1 if load(schedule.counters, _AGAIN) == number else _DONE
    )


@step
def abandon(schedule: Schedule) -> None:
    """In place of `finish_chunks`, so that no sweep follows."""
    store_release(schedule.counters, _OPEN, _ABANDONED)


def was_abandoned(schedule: Schedule) -> bool:
    return bool(schedule.counters[_OPEN] == _ABANDONED)
