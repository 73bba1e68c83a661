"""Run BLAS on one thread: results repeat, and callers' own workers are not oversubscribed.

Only OpenBLAS's own pool, that of the NumPy and SciPy wheels, is limited. The limits of other libraries may be
per thread, where one thread could not undo what another has set.
"""

import functools
import importlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # SciPy has a BLAS of its own
    return ThreadpoolController().select(internal_api="openblas").select(threading_layer="pthreads")


def _let_go() -> None:
    """threadpoolctl 3.8 reserves the pool for the thread that changed it, until that ends a `with` block."""
    with _libraries().limit(limits=None):
        pass


class _Limit:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limiter: Any = None

    def after_fork(self) -> None:
        if self.users:
            self.limiter.restore_original_limits()
            _let_go()
        self.lock, self.users = threading.Lock(), 0


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _limit.lock:
        if not _limit.users:
            _limit.limiter = _libraries().limit(limits=1)
            _let_go()
        _limit.users += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.users -= 1
            if not _limit.users:
                _limit.limiter.restore_original_limits()
                _let_go()
