"""Numba's compiler pipeline, without the work that our kernels do not need; and a word on long waits.

A step only ever runs inside a kernel, yet Numba would optimize it and make machine code for it on its own.
And Python's garbage collector would search the compiler's millions of live objects again and again.
"""

import contextlib
import gc
import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from sparsebasis._core.cache import cache_folder

_PATIENCE = 3.0  # seconds of compiling, after which someone at a terminal wonders
# `_StepCode` overrides private methods, so other versions of Numba get their own slower way.
_KNOWS_LIBRARY = numba.version_info.short == (0, 68)


class _Clock:
    """Of this process's compiling. Numba compiles under one lock."""

    def __init__(self) -> None:
        self.spent, self.start, self.depth, self.has_told = 0.0, 0.0, 0, False
        self.is_eager = False  # whether to tell at once, and not only a terminal

    def _is_due(self) -> bool:
        is_long = self.spent + time.perf_counter() - self.start > _PATIENCE
        return self.is_eager or (is_long and sys.stderr.isatty())

    def _tell(self) -> None:
        with contextlib.suppress(AttributeError, ValueError, OSError):  # there is no standard error
            if not self.has_told and self._is_due():
                self.has_told, unkept = True, "set NUMBA_CACHE_DIR to a writable folder to keep them"
                later = "later runs skip this" if cache_folder() else unkept
                sys.stderr.write(f"sparsebasis: compiling kernels for the first time; {later}\n")
                sys.stderr.flush()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """A kernel's steps are compiled in its midst."""
        collects = gc.isenabled()
        self.start, self.depth = self.start if self.depth else time.perf_counter(), self.depth + 1
        try:
            gc.disable()
            self._tell()
            yield
        finally:
            self.depth -= 1
            self.spent += 0 if self.depth else time.perf_counter() - self.start
            if collects:
                gc.enable()


_clock = _Clock()


@contextlib.contextmanager
def telling_at_once() -> Iterator[None]:
    """For the command line: the first compilation is announced, wherever standard error goes."""
    _clock.is_eager, _clock.has_told = True, False
    try:
        yield
    finally:
        _clock.is_eager = False


class _StepCode(JITCodeLibrary):
    """It stays in LLVM's own language, for kernels to link."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Loops are optimized in the kernel, once they are inlined."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class KernelPipeline(Compiler):
    def compile_extra(self, func: Any) -> Any:
        with _clock.running():
            return super().compile_extra(func)


class StepPipeline(KernelPipeline):
    def compile_extra(self, func: Any) -> Any:
        if _KNOWS_LIBRARY:
            self.state.library = _StepCode(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
