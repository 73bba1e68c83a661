"""Checks of scalar arguments."""

import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np

_MOST_WORKERS = 256


def as_integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):  # the first is quicker
        raise TypeError(f"{name} must be an integer, not {value!r}")
    return int(value)


def as_real(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def as_flag(value: Any, name: str) -> bool:
    """None counts as False."""
    if value is not None and not (isinstance(value, (int, numbers.Integral, np.bool_)) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(value: Any, choices: Collection[str], name: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_workers(workers: Any) -> int:
    """SciPy's convention: -1 is every usable core, -2 all but one."""
    count = as_integer(workers, "workers")
    if count < 0:
        count += 1 + usable_cores()
    if count < 1:
        raise ValueError(f"workers must be positive, or count back from -1 for every core, not {workers}")
    return min(count, _MOST_WORKERS)
