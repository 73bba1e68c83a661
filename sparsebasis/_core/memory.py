"""How much memory is free. Linux grants more than it has and then kills the process, so we ask first."""

import contextlib
import math
import re
from pathlib import Path

_GROUP_FILES = [
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "rss"),
]


def _field(path: Path, name: str) -> int:
    found = re.search(rf"^{name}:?\s+(\d+)", path.read_text(), re.MULTILINE)
    if not found:
        raise ValueError(name)
    return int(found[1])


def available_bytes() -> float:
    """What the machine and the container allow; infinite where the system does not say."""
    limits, group = [math.inf], Path("/sys/fs/cgroup")
    with contextlib.suppress(OSError, ValueError):
        limits.append(1024 * _field(Path("/proc/meminfo"), "MemAvailable"))
    for limit, statistics, used in _GROUP_FILES:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int((group / limit).read_text()) - _field(group / statistics, used))
    return min(limits)
