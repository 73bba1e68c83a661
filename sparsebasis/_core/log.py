"""One line for each step of a computation, with its size, its outcome and its time."""

import logging
import time
from typing import Any

LOGGER = logging.getLogger("sparsebasis")


class logged:
    """Log the step at DEBUG when it ends, with whatever it has put in the dictionary."""

    def __init__(self, name: str, shape: tuple[int, ...]) -> None:
        self._name, self._shape = name, shape
        self._facts: dict[str, Any] = {}

    def __enter__(self) -> dict[str, Any]:
        self._start = time.perf_counter()
        return self._facts

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if LOGGER.isEnabledFor(logging.DEBUG):
            facts = self._facts | ({"gave up": kind.__name__} if kind and issubclass(kind, Exception) else {})
            shown = "".join(
                f", {key} {value:.2g}" if isinstance(value, float) else f", {key} {value}"
                for key, value in facts.items()
            )
            seconds = time.perf_counter() - self._start
            LOGGER.debug("%s: %d x %d%s, %.3f s", self._name, *self._shape, shown, seconds)
