"""The threads that do the work, each with single-threaded BLAS.

numpy and scipy each ship an OpenBLAS whose idle threads spin, so that the two starve each other,
and both collapse when another process takes a core. A plain pool over many small tasks does not.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (threadpoolctl limits only the libraries that are loaded)
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    def __init__(self, threads: int, pool: ThreadPoolExecutor) -> None:
        self.threads = threads
        self._pool = pool

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Results in the order of `items`, so that sums do not depend on the thread count."""
        if self.threads == 1 or len(items) == 1:
            yield from map(work, items)
            return
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(self._pool.submit(work, item))
            if len(running) > 2 * self.threads:  # bounds the memory in unread results
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def each(self, work: Callable[[Item], object], items: Sequence[Item]) -> None:
        deque(self.map(work, items), maxlen=0)


@contextmanager
def start_workers(threads: int | None = None) -> Iterator[Workers]:
    """Overflow is silent inside: results are checked, which gives a better message than numpy's."""
    threads = threads or available_cores()
    pool = ThreadPoolExecutor(threads, initializer=lambda: np.seterr(all="ignore"))
    try:
        with threadpool_limits(limits=1, user_api="blas"), np.errstate(all="ignore"):
            yield Workers(threads, pool)
    finally:
        pool.shutdown(cancel_futures=True)
