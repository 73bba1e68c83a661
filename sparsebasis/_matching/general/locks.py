"""Locks on vertices, and Algorithm 23: change the matching along a short path that no other thread touches.

An unmatched vertex is guarded by its own lock and a matched edge by its lower end's. A thread that meets a
taken lock gives back its own and moves on, so none ever waits, and there is no deadlock.
"""

from typing import NamedTuple

from sparsebasis._core.intrinsics import compare_and_swap, load, store_release
from sparsebasis._core.jit import Array, step

# A path is u, v, x, y, z: u is unmatched, and x and z are the mates of v and y. A mate of -1 makes it an
# augmenting path; y is -1 if the path ends before it.
Path = tuple[int, int, int, int, int]
FREE = -1  # the worth of an unmatched vertex


class Mates(NamedTuple):
    mate: Array
    keys: Array
    worth: Array  # once they are weighed: the key of each vertex's mate
    locks: Array  # empty for one worker


@step
def try_lock(locks: Array, v: int) -> bool:
    return bool(v < 0 or compare_and_swap(locks, v, 0, 1))


@step
def unlock(locks: Array, v: int) -> None:
    if v >= 0:
        store_release(locks, v, 0)


@step
def _guard(v: int, mate: int) -> int:
    return v if mate < 0 else min(v, mate)


@step
def _still_mates(mate: Array, v: int, x: int) -> bool:
    return bool(v < 0 or (load(mate, v) == x and (x < 0 or load(mate, x) == v)))


@step
def _pair(mates: Mates, u: int, v: int, weighed: bool) -> None:
    if weighed:
        store_release(mates.worth, u, mates.keys[v])
        store_release(mates.worth, v, mates.keys[u])
    store_release(mates.mate, u, v)
    store_release(mates.mate, v, u)


@step
def _exchange(mates: Mates, path: Path, weighed: bool) -> int:
    u, v, x, y, z = path
    _pair(mates, u, v, weighed)
    if y >= 0:
        _pair(mates, x, y, weighed)
    loser = z if y >= 0 else x
    if loser >= 0:
        store_release(mates.worth, loser, FREE)
        store_release(mates.mate, loser, -1)
    return loser


@step
def _still_improves(mates: Mates, path: Path) -> bool:
    u, v, x, y, z = path
    loser = z if y >= 0 else x
    is_path = load(mates.mate, u) < 0 and _still_mates(mates.mate, v, x) and _still_mates(mates.mate, y, z)
    return bool(is_path and (loser < 0 or mates.keys[loser] < mates.keys[u]))


@step
def flip(mates: Mates, path: Path, weighed: bool) -> int:
    """Exchange the path's matched and unmatched edges. Return the vertex that loses its mate, or -1.

    It is -1 also if a lock was taken, or the path has changed since it was read.
    """
    (u, v, x, y, z), locks = path, mates.locks
    if not len(locks):
        return _exchange(mates, path, weighed)
    first, second, loser = min(_guard(v, x), _guard(y, z)), max(_guard(v, x), _guard(y, z)), -1
    if try_lock(locks, u):
        if try_lock(locks, first):
            if try_lock(locks, second):
                if _still_improves(mates, path):
                    loser = _exchange(mates, path, weighed)
                unlock(locks, second)
            unlock(locks, first)
        unlock(locks, u)
    return loser
