"""Run BLAS on one thread: results repeat, and neither our workers nor the caller's are oversubscribed.

Only OpenBLAS is limited. Its own pool, that of the NumPy and SciPy wheels, has one limit for the process.
Built on OpenMP, as by many distributions, it has one for each thread.

threadpoolctl finds the libraries, but does not set the limit. From version 3.8 it ignores every thread but
the one that holds a `threadpool_limits` block, and long jobs run on a thread of their own.
"""

import ctypes
import functools
import importlib
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

# Each with the function that reads what it sets.
_SETTERS = {
    f"{prefix}openblas_set_num_threads{suffix}": f"{prefix}openblas_get_num_threads{suffix}"
    for prefix in ("scipy_", "")
    for suffix in ("", "64_", "_64")
}
_OPENMP_SETTERS = {"omp_set_num_threads": "omp_get_max_threads"}


class _Pool(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], object]


class _Pools(NamedTuple):
    shared: list[_Pool]
    by_thread: list[_Pool]


@functools.cache
def _pools() -> _Pools:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # SciPy has a BLAS of its own
    loaded, pools = ThreadpoolController(), _Pools([], [])
    found = loaded.select(internal_api="openblas")
    for controller in found.select(threading_layer="pthreads").lib_controllers:
        pools.shared.append(_pool(controller, _SETTERS))
    if found.select(threading_layer="openmp").lib_controllers:
        for controller in loaded.select(user_api="openmp").lib_controllers:
            pools.by_thread.append(_pool(controller, _OPENMP_SETTERS))
    return pools


def _pool(controller: Any, setters: dict[str, str]) -> _Pool:
    library = ctypes.CDLL(controller.filepath)
    if name := next((name for name in setters if hasattr(library, name)), None):
        return _Pool(getattr(library, setters[name]), getattr(library, name))
    return _Pool(controller.get_num_threads, controller.set_num_threads)


def _lowered(pools: list[_Pool]) -> list[tuple[_Pool, int]]:
    """Those that had more than one thread, and how many."""
    lowered = [(pool, threads) for pool in pools if (threads := pool.get()) > 1]
    for pool, _ in lowered:
        pool.set(1)
    return lowered


def _restore(lowered: list[tuple[_Pool, int]]) -> None:
    for pool, threads in lowered:
        if pool.get() == 1:  # otherwise the caller has set another limit since
            pool.set(threads)


class _Nested(threading.local):
    def __init__(self) -> None:
        self.lowered: list[list[tuple[_Pool, int]]] = []


class _Limit:
    """The first thread in sets the limit of the process, and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock, self.users, self.own = threading.Lock(), 0, _Nested()
        self.lowered: list[tuple[_Pool, int]] = []

    def __enter__(self) -> None:
        pools = _pools()
        with self.lock:
            if not self.users:
                self.lowered = _lowered(pools.shared)
            self.users += 1
        self.own.lowered.append(_lowered(pools.by_thread) if pools.by_thread else [])

    def __exit__(self, *_: object) -> None:
        _restore(self.own.lowered.pop())
        with self.lock:
            self.users -= 1
            if not self.users:
                self.lift()

    def lift(self) -> None:
        _restore(self.lowered)
        self.lowered = []

    def after_fork(self) -> None:
        self.lift()
        self.lock, self.users = threading.Lock(), 0


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


def one_blas_thread() -> AbstractContextManager[None]:
    return _limit


def inherit_limit() -> None:
    """For a new thread that ends with the call: it starts with OpenMP's default, not with its parent's."""
    if _limit.users:
        _lowered(_pools().by_thread)
