"""Warnings that point to the caller's own line. Python shows a warning once for each line that it points to.

A job may run where that line is not on the stack: on a helper thread, or on another machine. Its warnings are
then held, and given again where the caller waits.
"""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator

Held = tuple[str, type[Warning]]
_thread = threading.local()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    if (held := getattr(_thread, "held", None)) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "sparsebasis":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def holding(held: list[Held]) -> Iterator[None]:
    """This thread's warnings go into the list."""
    before, _thread.held = getattr(_thread, "held", None), held
    try:
        yield
    finally:
        _thread.held = before


def release(held: Iterable[Held]) -> None:
    for message, category in dict.fromkeys(held):
        warn(message, category)
