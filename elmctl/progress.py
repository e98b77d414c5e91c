"""Progress reports from long work on rows.

The code that does the work reports through `track_rows`. The code that shows progress subscribes
with `watch_progress`. Neither needs to know of the other.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic


@dataclass(eq=False)
class RowProgress:
    """The progress of one task that goes through many rows.

    Attributes
    ----------
    activity
        The words that describe the task to the user.
    total_rows
        The number of rows in all, or None if that is not known beforehand.
    rows_done
        The number of rows done so far.
    fraction_done
        The fraction of the task that is done, from 0 to 1, or None if that is not known.
    has_ended
        Whether the task has ended, with or without success.
    started
        The time at which the task began, by `time.monotonic`.
    """

    activity: str
    total_rows: int | None
    rows_done: int = 0
    fraction_done: float | None = None
    has_ended: bool = False
    # The lambda looks the clock up on each call, so that a test can replace it.
    started: float = field(default_factory=lambda: monotonic())

    def advance(self, rows: int, share: float | None = None) -> None:
        """Count `rows` more rows as done, and notify the current watcher.

        `share` is the caller's estimate of the fraction of the whole task that is done. It is used
        only if the total number of rows is unknown.
        """
        self.rows_done += rows
        self.fraction_done = self.rows_done / self.total_rows if self.total_rows else share
        _notify_watcher(self)

    @property
    def seconds(self) -> float:
        """The time that has passed since the task began."""
        return monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        """The time still needed at the pace so far, or None if no progress is known yet."""
        if not self.fraction_done:
            return None
        return self.seconds * (1 - self.fraction_done) / self.fraction_done


Watcher = Callable[[RowProgress], None]
_WATCHER: ContextVar[Watcher] = ContextVar("watcher", default=lambda work: None)


def _notify_watcher(work: RowProgress) -> None:
    watcher = _WATCHER.get()
    watcher(work)


@contextmanager
def watch_progress(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` whenever a task inside the `with` block advances or ends."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def track_rows(activity: str, total: int | None = None) -> Iterator[RowProgress]:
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
    work = RowProgress(activity, total)
    try:
        yield work
    finally:
        work.has_ended = True
        _notify_watcher(work)
