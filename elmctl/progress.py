"""Progress reports from long work on rows.

The code that does the work reports through `row_work`. The code that shows progress subscribes with
`watched_by`. Neither needs to know of the other.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic


@dataclass(eq=False)
class RowWork:
    """The progress of one task that goes through many rows.

    Attributes
    ----------
    activity
        The words that describe the task to the user.
    total
        The number of rows in all, or None if that is not known beforehand.
    rows
        The number of rows done so far.
    share
        The fraction of the task that is done, from 0 to 1, or None if that is not known.
    over
        Whether the task has ended, with or without success.
    started
        The time at which the task began, by `time.monotonic`.
    """

    activity: str
    total: int | None
    rows: int = 0
    share: float | None = None
    over: bool = False
    # The lambda looks the clock up on each call, so that a test can replace it.
    started: float = field(default_factory=lambda: monotonic())

    def advance(self, rows: int, share: float | None = None) -> None:
        """Count `rows` more rows as done, and notify the current watcher.

        `share` is the caller's estimate of the fraction of the whole task that is done. It is used
        only if the total number of rows is unknown.
        """
        self.rows += rows
        self.share = self.rows / self.total if self.total else share
        _notify_watcher(self)

    @property
    def seconds(self) -> float:
        """The time that has passed since the task began."""
        return monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        """The time still needed at the pace so far, or None if no progress is known yet."""
        if not self.share:
            return None
        return self.seconds * (1 - self.share) / self.share


Watcher = Callable[[RowWork], None]
_WATCHER: ContextVar[Watcher] = ContextVar("watcher", default=lambda work: None)


def _notify_watcher(work: RowWork) -> None:
    watcher = _WATCHER.get()
    watcher(work)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` whenever a task inside the `with` block advances or ends."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def row_work(activity: str, total: int | None = None) -> Iterator[RowWork]:
    """Track the progress of a task for the length of a `with` block.

    Call `advance` on the yielded object as rows get done. However the block ends, the watcher is
    told that the task is over.

    Parameters
    ----------
    activity
        The words that describe the task to the user.
    total
        The number of rows in all, if that is known.
    """
    work = RowWork(activity, total)
    try:
        yield work
    finally:
        work.over = True
        _notify_watcher(work)
