"""Numba's compiler, with our options, whatever the state of the switch NUMBA_DISABLE_JIT.

That switch serves to debug one's own functions. Our kernels cannot run as Python, since they call BLAS by
address and let integers wrap around. So it is lifted while they are defined or compiled, and only then.
"""

import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from sparsebasis._core.cache import give_up
from sparsebasis._core.forks import wait_at_forks
from sparsebasis._core.pipeline import KernelPipeline, StepPipeline

_config: Any = numba.config
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}  # each only saves time


def _known_options() -> dict[str, Any]:
    try:
        from numba.core.cpu import CPUTargetOptions

        known = {name: value for name, value in _PRIVATE_OPTIONS.items() if hasattr(CPUTargetOptions, name)}
    except ImportError:
        known = {}
    if known != _PRIVATE_OPTIONS:
        give_up("it lacks an option that makes them fast")
    return _OPTIONS | known


STEP_OPTIONS: Any = _known_options() | {"pipeline_class": StepPipeline}


class _Lifted(event.Listener):
    """Keeps the switch off between a start and its end, which may nest and overlap."""

    def __init__(self) -> None:
        self._lock, self._depth, self._before = threading.Lock(), 0, 0

    def on_start(self, event: Any = None) -> None:
        with self._lock:
            if not self._depth:
                self._before, _config.DISABLE_JIT = _config.DISABLE_JIT, 0
            self._depth += 1

    def on_end(self, event: Any = None) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                _config.DISABLE_JIT = self._before


wait_at_forks()
_lifted = _Lifted()
if _config.DISABLE_JIT:
    event.register("numba:compiler_lock", _lifted)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """A dispatcher, which compiles the function at its first call."""
    shared = {name: value for name, value in STEP_OPTIONS.items() if name != "forceinline"}
    shared["pipeline_class"] = KernelPipeline
    _lifted.on_start()
    try:
        return numba.njit(**shared, **options)(function)
    finally:
        _lifted.on_end()
