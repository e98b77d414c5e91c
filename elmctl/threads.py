"""A pool of threads that gives results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Self, TypeVar

import numpy as np

from elmctl.machine import affordable_threads, available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_ENCLOSING = ContextVar("threads", default=0)  # so that --threads holds for inner pools too


class Threads:
    """Works inside `with`, which may be entered again.

    Overflow is silent there: results are checked, which gives a better message than numpy's.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = affordable_threads(threads or _ENCLOSING.get() or available_cores())

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.threads, initializer=lambda: np.seterr(all="ignore"))
        self._settings = ExitStack()
        self._settings.callback(_ENCLOSING.reset, _ENCLOSING.set(self.threads))
        self._settings.enter_context(np.errstate(all="ignore"))
        return self

    def __exit__(self, *_: object) -> None:
        with self._settings:
            self._pool.shutdown(cancel_futures=True)

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], at_once: int | None = None
    ) -> Iterator[Result]:
        """Results in the order of `items`, so that sums do not depend on the thread count.

        At most `at_once` are in work or unread, which bounds the memory.
        """
        if self.threads == 1 or (isinstance(items, Sized) and len(items) == 1):
            yield from map(work, items)
            return
        running: deque[Future[Result]] = deque()
        most = 2 * self.threads + 1
        for item in items:
            running.append(self._pool.submit(work, item))
            if len(running) >= min(most, at_once or most):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def each(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        deque(self.map(work, items), maxlen=0)
