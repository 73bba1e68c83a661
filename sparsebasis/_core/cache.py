"""Where compiled kernels are kept, and when they are stale.

Numba's own cache looks at a kernel's file alone, ignores the bounds-checking switch, and will neither
import without a writable folder nor read from a read-only one. This one mends all four.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching, config

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from sparsebasis\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)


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
def cache_folder() -> Path | None:
    """The first folder that can be written or that already holds kernels."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) or any(folder.glob("*.nbi")):
                return folder
    return None


class _Locator:
    """The interface that Numba asks of a cache locator."""

    def __init__(self, function: Callable[..., Any], py_file: str) -> None:
        self._module, self._py_file = function.__module__, py_file

    @classmethod
    def from_function(cls, function: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(function, py_file)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_stamp(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return self._module + ("-checked" if getattr(config, "BOUNDSCHECK", False) else "")


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    """A cache whose failures cost a compilation and nothing else."""

    _impl_class = _Results

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def enable_cache(dispatcher: Any) -> None:
    """Keep this kernel's machine code on disk, if there is anywhere to keep it."""
    if cache_folder() is not None and hasattr(dispatcher, "py_func"):
        with contextlib.suppress(OSError):  # installed without sources
            dispatcher._cache = _Cache(dispatcher.py_func)
