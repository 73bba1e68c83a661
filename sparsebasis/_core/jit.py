"""The decorators that compile kernels.

Kernels never allocate: Python hands them their arrays. That lets us compile without reference counting,
so passing a named tuple of arrays to a step is free, and a kernel may be left by an exception at any point.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from sparsebasis._core.cache import enable_cache
from sparsebasis._core.compiler import STEP_OPTIONS, compiled

Array = np.ndarray[Any, np.dtype[Any]]
Record = Any  # a NumPy record: the scalars that steps share and change
wide: Any = np.int64  # in a kernel, makes an index 64 bits wide: then each step has one signature
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """An entry point: compiled at its first call, cached, and run without the GIL."""
    dispatcher = compiled(function, nogil=True)
    enable_cache(dispatcher)
    return cast(_Function, dispatcher)


def step(function: _Function) -> _Function:
    """A part of a kernel, inlined into its callers."""
    return cast(_Function, register_jitable(**STEP_OPTIONS)(function))


def summing(function: _Function) -> _Function:
    """A step whose sums may be taken in any order, which lets them compile to vector instructions."""
    return cast(_Function, register_jitable(**STEP_OPTIONS, fastmath={"reassoc", "contract"})(function))


def outline(function: _Function) -> _Function:
    """A step that mostly calls large ones. Inlined before compiling, it has them optimized only once."""
    return cast(_Function, compiled(function, inline="always"))


def suited(kernel: Any, values: Array) -> Any:
    """Numbers too large for 64 bits take the same code uncompiled, on Python's integers."""
    return kernel.py_func if values.dtype == object else kernel


class _Record(np.void):  # type: ignore[misc]
    """As `np.record`, whose fields take five times as long to reach."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except (ValueError, IndexError):
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


@functools.cache
def _record_type(fields: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype((_Record, fields))


def record(fields: np.dtype[Any]) -> Record:
    """A zeroed record whose fields are attributes, in Python and in kernels."""
    return np.zeros(1, _record_type(fields))[0]


def integers(names: str) -> np.dtype[Any]:
    """The type of a record of 64-bit integers."""
    return np.dtype([(name, np.int64) for name in names.split()], align=True)


def frozen(array: Any, dtype: Any) -> Array:
    """A contiguous read-only view, copied only if it must be, so that every input has one Numba type."""
    view = np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def unset(size: int) -> Array:
    """An index array that holds -1 throughout."""
    array = np.empty(size, np.int32)
    array.fill(-1)  # a third of the time of np.full, on a small graph
    return array


def scratch(size: int) -> Array:
    """An index array that is written before it is read."""
    return np.empty(size, np.int32)


def enlarged(array: Array, size: int, used: int) -> Array:
    """A longer array that starts with the first `used` items of this one."""
    longer = np.empty(size, array.dtype)
    longer[:used] = array[:used]
    return longer


@step
def span(start: Any, stop: Any) -> Any:
    """range(start, stop), unsigned, which spares each access the test for a negative index."""
    return range(np.uint64(start), np.uint64(stop))


@step
def at(index: Any) -> Any:
    """An index known not to be negative; see `span`."""
    return np.uint32(index)


@step
def scramble(number: Any) -> Any:
    """A bijection of 64-bit integers whose output looks random (the finalizer of SplitMix64)."""
    bits = np.uint64(number)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
