"""One line for each step of a computation, with its size, its outcome and its time."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

LOGGER = logging.getLogger("sparsebasis")


@contextmanager
def logged(name: str, shape: tuple[int, ...]) -> Iterator[dict[str, Any]]:
    """Log the step at DEBUG when it ends, with whatever it has put in the dictionary."""
    facts: dict[str, Any] = {}
    start = time.perf_counter()
    try:
        yield facts
    except Exception as error:
        facts["gave up"] = type(error).__name__
        raise
    finally:
        if LOGGER.isEnabledFor(logging.DEBUG):
            shown = "".join(
                f", {key} {value:.2g}" if isinstance(value, float) else f", {key} {value}"
                for key, value in facts.items()
            )
            LOGGER.debug("%s: %d x %d%s, %.3f s", name, *shape, shown, time.perf_counter() - start)
