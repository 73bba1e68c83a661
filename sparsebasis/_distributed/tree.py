"""Passes over the blocks: a task for each, and a tree of joins. Their warnings come back with the result."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import delayed

from sparsebasis._core.bar import Draw
from sparsebasis._core.warning import Held, holding

_FAN = 4  # results that are joined at once: fewer would choose among the same rows more often


@dataclass(frozen=True)
class _Outcome:
    value: Any
    warnings: list[Held]


def _task(function: Callable[..., Any], *arguments: Any) -> _Outcome:
    held = [each for part in arguments if isinstance(part, _Outcome) for each in part.warnings]
    with holding(held):
        value = function(*(part.value if isinstance(part, _Outcome) else part for part in arguments))
    return _Outcome(value, list(dict.fromkeys(held)))


class Passes:
    def __init__(self, client: Any, draw: Draw | None, warnings: list[Held]) -> None:
        self._client, self._draw, self._warnings = client, draw, warnings

    @contextlib.contextmanager
    def _counting(self, stage: str, leaves: list[Any], draw: Draw) -> Iterator[None]:
        """For Dask's own threads or processes."""
        keys, done = {leaf.key for leaf in leaves}, itertools.count(1)
        with Callback(posttask=lambda key, *_: draw(stage, len(keys), next(done)) if key in keys else None):
            yield

    def _computed(self, stage: str, leaves: list[Any], root: Any) -> Any:
        if not self._draw:
            return root.compute(scheduler=self._client)
        self._draw(stage, len(leaves), 0)
        cluster: Any = getattr(get_scheduler(scheduler=self._client), "__self__", None)
        if not hasattr(cluster, "gather"):
            with self._counting(stage, leaves, self._draw):
                return root.compute(scheduler=self._client, optimize_graph=False)
        from distributed import as_completed

        result, *futures = cluster.compute([root, *leaves])
        finished = as_completed(futures)
        del futures  # so that the workers let go of each result once it is joined
        for done, _ in enumerate(finished, 1):
            self._draw(stage, len(leaves), done)
        return result.result()

    def run(self, stage: str, task: Callable[..., Any], each: Iterable[tuple[Any, ...]], *join: Any) -> Any:
        """`each` has the arguments of each task. `join` is a function, and its arguments before the parts."""
        level = leaves = [delayed(_task)(task, *arguments) for arguments in each]
        while len(level) > 1:
            groups = (level[first : first + _FAN] for first in range(0, len(level), _FAN))
            level = [delayed(_task)(*join, *group) if len(group) > 1 else group[0] for group in groups]
        outcome = self._computed(stage, leaves, level[0])
        self._warnings += outcome.warnings
        return outcome.value
