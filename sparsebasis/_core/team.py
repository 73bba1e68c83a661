"""Python threads that run kernels side by side.

They live for one call, so nothing is shared between callers and nothing is left to break at a fork.
Numba's own thread pools survive neither.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from sparsebasis._core.blas import inherit_limit

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Team:
    """The calling thread is worker 0; the others start when first needed."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._inboxes: list[SimpleQueue[Any]] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for inbox in self._inboxes:
            inbox.put(None)
        for thread in self._threads:
            thread.join()

    @staticmethod
    def _serve(worker: int, inbox: SimpleQueue[Any]) -> None:
        inherit_limit()
        for task, outbox in iter(inbox.get, None):
            try:
                outbox.put((worker, task(worker), None))
            except BaseException as error:
                outbox.put((worker, None, error))

    def each(self, task: Callable[[int], _Result]) -> list[_Result]:
        """task(worker) for every worker, at once."""
        if self.size == 1:
            return [task(0)]
        outbox: SimpleQueue[Any] = SimpleQueue()
        for worker in range(1, self.size):
            if worker > len(self._threads):
                self._inboxes.append(SimpleQueue())
                thread = threading.Thread(target=self._serve, args=(worker, self._inboxes[-1]), daemon=True)
                thread.start()
                self._threads.append(thread)
            self._inboxes[worker - 1].put((task, outbox))
        results = [task(0)] * self.size
        for _ in self._threads:
            worker, results[worker], error = outbox.get()
            if error:
                raise error
        return results

    def map(self, task: Callable[[int, _Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """task(worker, item) for every item. A worker that is free takes the next."""
        waiting, results = deque(enumerate(items)), {}

        def work(worker: int) -> None:
            while True:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                results[place] = task(worker, item)

        self.each(work)
        return [results[place] for place in range(len(items))]

    def share(self, worker: int, count: int) -> slice:
        """This worker's part of `count` items."""
        return slice(count * worker // self.size, count * (worker + 1) // self.size)
