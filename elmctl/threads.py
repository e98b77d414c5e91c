"""A pool of threads that gives results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Self, TypeVar

import numpy as np

from elmctl.machine import affordable_threads, available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_ENCLOSING = ContextVar("threads", default=0)  # so that --threads holds for inner pools too
# Only the thread that lent them sees them, so work that is already in the pool cannot wait on it.
_LENT: ContextVar["Threads | None"] = ContextVar("lent", default=None)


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

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Inside, `side_by_side` may use the threads of the pool."""
        token = _LENT.set(self if self.threads > 1 else None)
        try:
            yield
        finally:
            _LENT.reset(token)


def side_by_side(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """For parts of one product. The caller cuts them, so they are the same without threads."""
    lent = _LENT.get()
    others = [lent._pool.submit(work, item) for item in items[1:]] if lent else []
    try:
        for item in items[:1] if lent else items:
            work(item)
    finally:
        wait(others)  # they write into the caller's arrays
    for other in others:
        other.result()
