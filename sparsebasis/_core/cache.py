"""Where compiled kernels are kept, and when they are stale.

Each signature of a kernel has one file, whose name is a digest of all that the machine code depends on. There
is no index, so no failed write can pair a name with other code. Numba's own cache has one. It also looks at a
kernel's file alone, ignores the switches that change the code, and needs a folder that it can write.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from sparsebasis._core.files import can_write_in, replacing
from sparsebasis._core.warning import warn

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from sparsebasis\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM = hashlib.sha256().digest_size
_DIGITS = 16  # of a digest in a file's name; paths are short on Windows
# Numba's settings that change the machine code, beside those that choose the processor.
_SWITCHES = (
    "BOUNDSCHECK OPT LOOP_VECTORIZE SLP_VECTORIZE DISABLE_INTEL_SVML DEBUGINFO_DEFAULT ENABLE_PROFILING "
    "EXTEND_VARIABLE_LIFETIMES DEBUG_JIT"
).split()


@functools.cache
def source_stamp(path: Path) -> str:
    """A digest of a module and of every module of this package that it imports."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module, names in _IMPORT.findall(source):
        target = _PACKAGE.joinpath(*module.decode().split("."))
        for file in (
            [target / name for name in re.findall(r"\w+", names.decode())] if target.is_dir() else [target]
        ):
            digest.update(source_stamp(file.with_suffix(".py")).encode())
    return digest.hexdigest()


def _candidate_folders() -> Iterator[Path]:
    install = "sparsebasis-" + hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:12]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, install)
    yield _PACKAGE / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, install)


@functools.cache
def _folders() -> tuple[list[Path], Path | None]:
    """Those to look in, which end with the first that can be written; and that one."""
    searched = []
    for folder in _candidate_folders():
        searched.append(folder)
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if can_write_in(folder):
                return searched, folder
    return searched, None


def cache_folder() -> Path | None:
    """Where newly compiled kernels go."""
    return None if _Cache.given_up else _folders()[1]


def give_up(cause: object) -> None:
    """Run without a cache from here on, and say so once."""
    if not _Cache.given_up:
        _Cache.given_up = True
        warn(
            f"compiled kernels cannot be kept with Numba {numba.__version__} ({cause}), so each process "
            "compiles them anew; upgrade sparsebasis, or install an earlier Numba",
        )


def _intact_content(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, content = content[:_CHECKSUM], content[_CHECKSUM:]
    return content if hashlib.sha256(content).digest() == checksum else None


class _Cache:
    """What a Numba dispatcher asks of its cache. A failure costs a compilation and nothing else."""

    given_up = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel = f"{function.__module__.removeprefix('sparsebasis.')}.{function.__qualname__}"
        self._edition = f"{self._kernel}-{source_stamp(Path(function.__code__.co_filename))[:_DIGITS]}"

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def flush(self) -> None:
        """Files never go stale under their names."""

    def _name(self, signature: Any, codegen: Any) -> str:
        tools = numba.__version__, sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        switches = [str(getattr(numba.config, name, None) or 0) for name in _SWITCHES]
        key = repr((str(signature), codegen.magic_tuple(), tools, switches))
        return f"{self._edition}-{hashlib.sha256(key.encode()).hexdigest()[:_DIGITS]}.nbc"

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in _folders()[0]:
            if content := _intact_content(folder / name):
                saved_for, parts = pickle.loads(content)
                if saved_for == signature:
                    return CompileResult._rebuild(context, *parts)
        return None

    def _save(self, signature: Any, compiled: Any, folder: Path) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:  # addresses in this process
            return
        content = dumps((signature, compiled._reduce()))
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{self._kernel}-*.nbc"):
                if not path.name.startswith(self._edition):
                    path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / self._name(signature, compiled.codegen)) as stream:
                stream.write(hashlib.sha256(content).digest() + content)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return None if self.given_up else self._load(signature, context)
        except Exception as error:  # the file is intact, so Numba's internals have changed
            give_up(error)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if folder := cache_folder():
                self._save(signature, compiled, folder)
        except Exception as error:
            give_up(error)


def enable_cache(dispatcher: Any) -> None:
    """Keep this kernel's machine code on disk."""
    replaced = getattr(dispatcher, "_cache", None)
    if not all(hasattr(replaced, name) for name in ("load_overload", "save_overload")):
        give_up("its dispatchers have another kind of cache")
        return
    with contextlib.suppress(OSError):  # installed without sources
        dispatcher._cache = _Cache(dispatcher.py_func)
