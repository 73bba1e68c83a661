"""The parts of a solver that are made when they are first needed."""

import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from sparsebasis._core.control import Control

_Part = TypeVar("_Part")


class Kept:
    """Safe to share between threads. A pickle holds what has been made so far."""

    def __init__(self, parts: dict[Hashable, Any] | None = None) -> None:
        self.parts = parts or {}
        self._locks: dict[int, threading.RLock] = {}  # by process: a forked child needs its own

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (dict(self.parts),)

    def once(self, key: Hashable, make: Callable[[], _Part], control: Control) -> _Part:
        lock = self._locks.setdefault(os.getpid(), threading.RLock())
        while not lock.acquire(timeout=0.1):
            control.check()
        try:
            if key not in self.parts:
                self.parts[key] = make()
            return cast(_Part, self.parts[key])
        finally:
            lock.release()
