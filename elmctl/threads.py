"""A pool of threads that returns results in the order of the work."""

import threading
import warnings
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

# This is the size of the innermost open pool, or 0. A pool that is made inside another takes it as
# its default, so that --threads holds for inner pools too.
_ENCLOSING_THREAD_COUNT = ContextVar("threads", default=0)
# This is the pool that `run_in_lent_pool` may use. Only the thread that lent the pool sees it here,
# so work that already runs in the pool cannot deadlock by waiting on the same pool.
_LENT_POOL: ContextVar["Threads | None"] = ContextVar("lent", default=None)
_WARNING_FILTERS_LOCK = threading.RLock()


class Threads:
    """A thread pool that is open inside a `with` block, and can be opened again afterwards.

    numpy's floating-point warnings are off inside the block and in the pool's threads. Callers
    check their results for overflow instead, which gives a better message than numpy's.

    Parameters
    ----------
    threads
        The number of threads wanted. The default is the size of the enclosing pool if one is open,
        and otherwise the number of available cores.

    Attributes
    ----------
    thread_count
        The number of threads in use, which `ulimit -v` may make smaller than the number wanted.
    """

    def __init__(self, threads: int | None = None) -> None:
        wanted = threads or _ENCLOSING_THREAD_COUNT.get() or available_cores()
        self.thread_count = affordable_threads(wanted)

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.thread_count, initializer=self._prepare_thread)
        self._settings = ExitStack()
        token = _ENCLOSING_THREAD_COUNT.set(self.thread_count)
        self._settings.callback(_ENCLOSING_THREAD_COUNT.reset, token)
        self._settings.enter_context(np.errstate(all="ignore"))
        return self

    def __exit__(self, *_: object) -> None:
        with self._settings:
            self._pool.shutdown(cancel_futures=True)

    @staticmethod
    def _prepare_thread() -> None:
        """Make the settings that a new thread of the pool does not inherit. It calls this first."""
        np.seterr(all="ignore")

    def map(
        self,
        work: Callable[[Item], Result],
        items: Iterable[Item],
        max_in_flight: int | None = None,
    ) -> Iterator[Result]:
        """Apply `work` to each item in parallel, and yield the results in the order of `items`.

        Because the order is fixed, a sum of the results does not depend on the number of threads.

        Parameters
        ----------
        work
            The function to apply. An exception in it is raised when its result is due.
        items
            The arguments for `work`. They are taken from the iterable only as they are needed.
        max_in_flight
            The most items that may be submitted without their results having been yielded, which
            bounds the memory. The default, and the upper limit, is twice the threads plus one.
        """
        if self.thread_count == 1 or (isinstance(items, Sized) and len(items) == 1):
            yield from map(work, items)
            return
        max_pending = 2 * self.thread_count + 1
        if max_in_flight:
            max_pending = min(max_pending, max_in_flight)
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(work, item))
            if len(pending) >= max_pending:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def for_each(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Apply `work` to each item in parallel, wait until all are done, and drop the results."""
        # A deque of length zero exhausts an iterator without holding on to any result.
        deque(self.map(work, items), maxlen=0)

    @contextmanager
    def lend(self) -> Iterator[None]:
        """Let calls of `run_in_lent_pool` from this thread use the pool, inside a `with` block."""
        token = _LENT_POOL.set(self if self.thread_count > 1 else None)
        try:
            yield
        finally:
            _LENT_POOL.reset(token)


def run_in_lent_pool(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Call `work` on each item: in parallel if a pool is lent to this thread, and else in turn.

    This is meant for the parts of one matrix product, each of which writes into the caller's
    arrays. The caller cuts the parts, so the result is the same with and without threads. A pool is
    lent with `Threads.lend`.
    """
    threads = _LENT_POOL.get()
    if threads is None:
        for item in items:
            work(item)
        return
    if not items:
        return
    # The calling thread does the first item itself instead of standing idle.
    first_item, *other_items = items
    futures = [threads._pool.submit(work, item) for item in other_items]
    try:
        work(first_item)
    finally:
        # Even after an error, no thread may still be writing into the caller's arrays.
        wait(futures)
    for future in futures:
        future.result()


@contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Ignore Python's warnings inside a `with` block, which one thread at a time may enter.

    The filters belong to the whole process. Of two blocks that overlapped, the second would put
    back the first one's filter, and so silence the host program for good.
    """
    with _WARNING_FILTERS_LOCK, warnings.catch_warnings(action="ignore"):
        yield
