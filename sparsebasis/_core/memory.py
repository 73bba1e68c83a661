"""How much memory is free. Linux grants more than it has and then kills the process, so we ask first."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
ALWAYS_FITS = 2**24  # bytes; asking the system would cost more than filling them
# For a thread's stack, its heap and its buffer in OpenBLAS, which waits for ever if it cannot get one.
_ADDRESSES_PER_THREAD = 200 * 2**20
_NO_LIMIT = 2**62  # version 1 has a huge number for none

# By version of cgroups: the usual mount point, the files of the limits, and the fields of memory.stat that
# count what the system cannot take back. Above memory.high, a process that cannot swap all but stops.
_VERSIONS = {
    1: ("sys/fs/cgroup/memory", ("memory.limit_in_bytes",), ("total_rss", "total_shmem")),
    2: ("sys/fs/cgroup", ("memory.max", "memory.high"), ("anon", "shmem")),
}


def _field(text: str, name: str) -> int | None:
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else None


def _read(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as stream:
            return stream.readall().decode(errors="replace")
    except OSError:
        return ""


@functools.lru_cache(1)
def _groups(root: Path, membership: str) -> list[tuple[Path, Path, tuple[str, ...]]]:
    """Our memory cgroups and those above: the files of the limit and of the use, and the fields that count.

    A container may see only a part of the hierarchy, mounted as the whole, so each tail of our path is tried.
    """
    paths, groups = dict.fromkeys(_VERSIONS, "/"), list[tuple[Path, Path, tuple[str, ...]]]()
    for controllers, path in re.findall(r"^\d+:([^:]*):(/.*)", membership, re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            paths[1 if controllers else 2] = path
    for version, path in paths.items():
        mount, limits, used = _VERSIONS[version]
        parts = PurePosixPath(path).parts[1:]
        tails = (parts[first:] for first in range(len(parts)))
        own = next((tail for tail in tails if root.joinpath(mount, *tail).is_dir()), ())
        folders = (root.joinpath(mount, *own[:depth]) for depth in range(len(own) + 1))
        files = (folder / limit for folder in folders for limit in limits)
        groups += [(each, each.with_name("memory.stat"), used) for each in files if each.exists()]
    return groups


def _room_in_groups() -> Iterator[int]:
    """What is left under each limit above us. Version 1 also tells those of groups that we cannot see."""
    for limit, use, fields in _groups(_ROOT, _read(_ROOT / "proc/self/cgroup")):
        with contextlib.suppress(ValueError):  # "max"
            most, statistics = int(_read(limit)), _read(use)
            most = min(most, _field(statistics, "hierarchical_memory_limit") or most)
            if most < _NO_LIMIT:
                yield max(0, most - sum(_field(statistics, name) or 0 for name in fields))


def _address_room() -> float:
    """What `ulimit -v` leaves."""
    limit = _field(_read(_ROOT / "proc/self/limits"), "Max address space")
    return (
        math.inf
        if limit is None
        else limit - 1024 * (_field(_read(_ROOT / "proc/self/status"), "VmSize") or 0)
    )


def available_bytes() -> float:
    """What the machine, every enclosing cgroup and `ulimit -v` allow; infinite but on Linux."""
    machine = _field(_read(_ROOT / "proc/meminfo"), "MemAvailable")
    return min([math.inf if machine is None else 1024 * machine, *_room_in_groups(), max(_address_room(), 0)])


def in_units(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def reserve(size: float, purpose: str, advice: str = "", blas_threads: int = 0) -> None:
    """Raise MemoryError unless so many more bytes are free.

    Pages count as taken only once they are written. So ask in one call for all that is about to be filled.
    """
    available = available_bytes() if size > ALWAYS_FITS else math.inf
    if blas_threads > 1 or (blas_threads and size > ALWAYS_FITS):
        available = min(available, max(_address_room() - blas_threads * _ADDRESSES_PER_THREAD, 0))
    if size > available:
        raise MemoryError(
            f"{purpose} would take {in_units(size)} of memory, but only {in_units(available)} are free"
            + (advice and f"; {advice}")
        )
