"""How much memory is free. Linux grants more than it has and then kills the process, so we ask first."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
ALWAYS_FITS = 2**24  # bytes; asking the system would cost more than filling them
# For a thread's stack, its heap and its buffer in OpenBLAS, which waits for ever if it cannot get one.
_ADDRESSES_PER_THREAD = 200 * 2**20

# By version of cgroups: the usual mount point, the file of the limit, and the fields of memory.stat that
# count what the system cannot take back.
_VERSIONS = {
    1: ("sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
    2: ("sys/fs/cgroup", "memory.max", ("anon", "shmem")),
}


def _field(text: str, name: str) -> int | None:
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else None


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _own_groups() -> dict[int, str]:
    """The path of this process's memory cgroup, by version."""
    groups = dict.fromkeys(_VERSIONS, "/")
    for controllers, path in re.findall(
        r"^\d+:([^:]*):(/.*)", _read(_ROOT / "proc/self/cgroup"), re.MULTILINE
    ):
        if not controllers or "memory" in controllers.split(","):
            groups[1 if controllers else 2] = path
    return groups


def _room_in_groups() -> Iterator[int]:
    """What is left under each limit above us.

    A container may see only a part of the hierarchy, mounted as the whole, so each tail of our path is tried.
    """
    for version, path in _own_groups().items():
        mount, limit, used = _VERSIONS[version]
        parts = PurePosixPath(path).parts[1:]
        tails = (parts[first:] for first in range(len(parts)))
        own = next((tail for tail in tails if _ROOT.joinpath(mount, *tail).is_dir()), ())
        for depth in range(len(own) + 1):
            folder = _ROOT.joinpath(mount, *own[:depth])
            with contextlib.suppress(ValueError):  # no such file, or "max"
                most = int(_read(folder / limit))
                statistics = _read(folder / "memory.stat")
                yield max(0, most - sum(_field(statistics, name) or 0 for name in used))


def _address_room() -> float:
    """What `ulimit -v` leaves."""
    limit = _field(_read(_ROOT / "proc/self/limits"), "Max address space")
    return (
        math.inf
        if limit is None
        else limit - 1024 * (_field(_read(_ROOT / "proc/self/status"), "VmSize") or 0)
    )


def available_bytes() -> float:
    """What the machine and every enclosing cgroup allow; infinite where the system does not say."""
    machine = _field(_read(_ROOT / "proc/meminfo"), "MemAvailable")
    return min([math.inf if machine is None else 1024 * machine, *_room_in_groups()])


def _in_units(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def reserve(size: float, purpose: str, advice: str = "", blas_threads: int = 0) -> None:
    """Raise MemoryError unless so many more bytes are free.

    Pages count as taken only once they are written. So ask in one call for all that is about to be filled.
    """
    available = available_bytes() if size > ALWAYS_FITS else math.inf
    if size > ALWAYS_FITS or blas_threads > 1:
        available = min(available, max(_address_room() - blas_threads * _ADDRESSES_PER_THREAD, 0))
    if size > available:
        raise MemoryError(
            f"{purpose} would take {_in_units(size)} of memory, but only {_in_units(available)} are free"
            + (advice and f"; {advice}")
        )
