"""The stop flag and the progress counter, and running a job so that Ctrl-C reaches it.

Python handles a signal only between bytecodes of the main thread. So a long job runs on a helper thread
while the caller waits, draws the bar, and raises the flag if it is interrupted.
"""

import atexit
import ctypes
import os
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import numpy as np

from sparsebasis._core.bar import progress_bar
from sparsebasis._core.intrinsics import fetch_add, load
from sparsebasis._core.jit import Array, step
from sparsebasis._core.warning import Held, holding, release

_Result = TypeVar("_Result")
_STOP, _DONE, _SCANNED = 0, 16, 17  # the flag has a cache line to itself
_REDRAW_SECONDS = 0.1
_GRACE_SECONDS = 0.3
_INTERRUPTED = 130  # the exit status that shells give to Ctrl-C

# Sizes below which a job ends in well under a second, so that a thread would only slow it.
BRIEF_IF_LINEAR = 1_000_000
BRIEF_IF_SEARCHING = 100_000  # for methods that take up to some hundred passes
BRIEF_IF_QUADRATIC = 5_000


class Stopped(Exception):
    """Unwinds a job whose caller no longer waits for it."""


class Control:
    """What a job and its caller share. Kernels get `signals`."""

    def __init__(self) -> None:
        self.signals = np.zeros(24, np.int64)
        self.stage: tuple[str, int | None] = ("starting", None)

    def begin(self, name: str, total: int | None = None) -> None:
        """Enter a stage of `total` ticks."""
        self.check()
        self.signals[_DONE] = 0
        self.stage = name, total

    def advance(self, amount: int) -> None:
        """`tick`, for a loop in Python."""
        self.signals[_DONE] += amount
        self.check()

    def check(self) -> None:
        if self.signals[_STOP]:
            raise Stopped

    def add_scanned(self, edges: int) -> None:
        self.signals[_SCANNED] += edges

    def stop(self) -> None:
        self.signals[_STOP] = 1

    @property
    def done(self) -> int:
        return int(self.signals[_DONE])

    @property
    def scanned(self) -> int:
        return int(self.signals[_SCANNED])


@step
def count_scanned(signals: Array, edges: int) -> None:
    """Add to the edges read. Safe from several threads, and too slow for an inner loop."""
    fetch_add(signals, _SCANNED, edges)


@step
def scanned_so_far(signals: Array) -> int:
    return int(load(signals, _SCANNED))


@step
def check_stop(signals: Array) -> None:
    """Leave the kernel if the flag is up."""
    if load(signals, _STOP):
        raise Stopped


@step
def tick(signals: Array, amount: int) -> None:
    """Count progress, and check the flag."""
    signals[_DONE] += amount
    check_stop(signals)


_abandoned: "weakref.WeakSet[threading.Thread]" = weakref.WeakSet()


@atexit.register
def _wait_for_abandoned() -> None:
    """A process crashes if it unloads BLAS or LLVM under a thread that is still inside.

    Each is told to end as soon as it is back in Python. Another Ctrl-C ends the process without unloading.
    """
    try:
        for helper in filter(threading.Thread.is_alive, list(_abandoned)):
            thread, error = ctypes.c_ulong(helper.ident or 0), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)
            helper.join()
    except KeyboardInterrupt:
        try:
            sys.stdout.flush()
        finally:
            os._exit(_INTERRUPTED)


def run(job: Callable[[Control], _Result], *, brief: bool, progress: bool) -> _Result:
    """Do the job, interruptibly unless it is brief."""
    control = Control()
    if not progress and (brief or threading.current_thread() is not threading.main_thread()):
        return job(control)
    outcome: Future[_Result] = Future()
    warnings: list[Held] = []

    def work() -> None:
        try:
            with holding(warnings):
                outcome.set_result(job(control))
        except Stopped:
            outcome.cancel()
        except BaseException as error:
            outcome.set_exception(error)

    helper = threading.Thread(target=work, name="sparsebasis", daemon=True)
    try:
        helper.start()
        with progress_bar(progress) as draw:
            while not wait([outcome], _REDRAW_SECONDS).done:
                draw(*control.stage, control.done)
            draw("done", 1, 1)
    finally:
        # A helper that is compiling or inside LAPACK outlives this wait, and ends at its next tick.
        control.stop()
        if helper.is_alive():
            _abandoned.add(helper)
            helper.join(_GRACE_SECONDS)
    release(warnings)
    return outcome.result()
