"""Hand the chunks of sweep after sweep to workers, without going back to Python in between.

Waking a thread takes as long as a late sweep does, so a worker with no chunk spins a little before it naps.
There is no barrier: whoever finishes a sweep's last chunk opens the next sweep, or ends the work.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import compare_and_swap, fetch_add, load, store_release
from sparsebasis._core.jit import Array, step

_CHUNKS_PER_WORKER = 64
_SPINS = 600_000
_PARALLEL_SWEEPS = 200  # then one worker finishes, so no run of lost locks can go on for ever
_OPEN, _FINISHED, _AGAIN = (
    0,
    16,
    17,
)  # the open sweep, from 1, or -1; chunks done; the last sweep to want another


class Schedule(NamedTuple):
    claimed: Array  # for each worker's run of chunks, how many have been taken in all sweeps
    counters: Array


def new_schedule(workers: int) -> Schedule:
    counters = np.zeros(24, np.int64)
    counters[_OPEN] = 1
    return Schedule(np.zeros(workers, np.int64), counters)


@step
def chunk_count(schedule: Schedule) -> int:
    return len(schedule.claimed) * _CHUNKS_PER_WORKER


@step
def _claim(schedule: Schedule, worker: int, number: int) -> int:
    """A chunk of that sweep, from the worker's own run while it lasts, since its cache holds that; or -1."""
    for turn in range(len(schedule.claimed)):
        run = (worker + turn) % len(schedule.claimed)
        taken = load(schedule.claimed, run)
        while taken < number * _CHUNKS_PER_WORKER:
            if compare_and_swap(schedule.claimed, run, taken, taken + 1):
                return int(run * _CHUNKS_PER_WORKER + taken % _CHUNKS_PER_WORKER)
            taken = load(schedule.claimed, run)
    return -1


@step
def next_chunk(schedule: Schedule, worker: int) -> tuple[int, int]:
    """The sweep's number and a chunk. The chunk is -1 after a long wait; both are -1 at the end."""
    exhausted = 0
    for _ in range(_SPINS):
        number = load(schedule.counters, _OPEN)
        if number < 0 or (worker and number > _PARALLEL_SWEEPS):
            return -1, -1
        if number != exhausted:
            chunk, exhausted = _claim(schedule, worker, number), number
            if chunk >= 0:
                return number, chunk
    return exhausted, -1


@step
def finish_chunk(schedule: Schedule, number: int, again: bool) -> None:
    if again:
        store_release(schedule.counters, _AGAIN, number)
    if fetch_add(schedule.counters, _FINISHED, 1) + 1 == number * chunk_count(schedule):
        store_release(
            schedule.counters, _OPEN, number + 1 if load(schedule.counters, _AGAIN) == number else -1
        )
