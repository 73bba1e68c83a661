"""What a child process needs that is forked while another thread is at work.

The child inherits that thread's locks, but not the thread that would release them. So a fork waits for the
locks of Python's imports and of Numba's compiler, and our own code holds none that a child would use.
"""

import contextlib
import functools
import importlib
import os
import sys
import threading
from typing import Any, TypeVar

from numba.core.compiler_lock import global_compiler_lock

_Value = TypeVar("_Value")
_LOADED_LATE = ("sparsebasis", "scipy", "numpy", "numba", "threadpoolctl")  # in the midst of a call


def _unfinished_imports() -> set[str]:
    modules = ((name, each) for name, each in sys.modules.copy().items() if name.startswith(_LOADED_LATE))
    return {name for name, each in modules if getattr(getattr(each, "__spec__", None), "_initializing", 0)}


def _wait_for_other_threads() -> None:
    """An import may need the compiler's lock, so none is waited for under it."""
    awaited: set[str] = set()
    while True:
        global_compiler_lock.acquire()
        if threading.active_count() == 1 or not (unfinished := _unfinished_imports() - awaited):
            return
        global_compiler_lock.release()
        awaited |= unfinished
        for name in unfinished:
            with contextlib.suppress(Exception):  # the thread that began it is told
                importlib.import_module(name)


def wait_at_forks() -> None:
    if hasattr(os, "register_at_fork"):
        release = global_compiler_lock.release
        os.register_at_fork(before=_wait_for_other_threads, after_in_parent=release, after_in_child=release)


class cached_property(functools.cached_property[_Value]):
    """Without the lock that Python 3.11 holds, for the whole class, while it computes a value."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))
