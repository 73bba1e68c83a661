"""Run BLAS on one thread: results repeat, and neither our workers nor the caller's are oversubscribed.

Only OpenBLAS's own pool, that of the NumPy and SciPy wheels, is limited. The limits of other libraries may be
per thread, where one thread could not undo what another has set.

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
from typing import NamedTuple

_SETTERS = [
    f"{prefix}openblas_set_num_threads{suffix}" for prefix in ("scipy_", "") for suffix in ("", "64_", "_64")
]


class _Pool(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], object]


@functools.cache
def _pools() -> list[_Pool]:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # SciPy has a BLAS of its own
    found, pools = ThreadpoolController().select(internal_api="openblas"), []
    for controller in found.select(threading_layer="pthreads").lib_controllers:
        library = ctypes.CDLL(controller.filepath)
        if name := next((name for name in _SETTERS if hasattr(library, name)), None):
            pools.append(_Pool(getattr(library, name.replace("_set_", "_get_")), getattr(library, name)))
        else:
            pools.append(_Pool(controller.get_num_threads, controller.set_num_threads))
    return pools


class _Limit:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.lowered: list[tuple[_Pool, int]] = []

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.lowered = [(pool, threads) for pool in _pools() if (threads := pool.get()) > 1]
                for pool, _ in self.lowered:
                    pool.set(1)
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.lift()

    def lift(self) -> None:
        for pool, threads in self.lowered:
            if pool.get() == 1:  # otherwise the caller has set another limit since
                pool.set(threads)
        self.lowered = []

    def after_fork(self) -> None:
        self.lift()
        self.lock, self.users = threading.Lock(), 0


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


def one_blas_thread() -> AbstractContextManager[None]:
    return _limit
