"""Long work on rows says how far it is. Whoever watches decides how to show that."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic


@dataclass(eq=False)
class RowWork:
    activity: str
    total: int | None  # rows, where they are known beforehand
    rows: int = 0
    share: float | None = None  # of the work that is done
    over: bool = False
    started: float = field(default_factory=lambda: monotonic())

    def advance(self, rows: int, share: float | None = None) -> None:
        self.rows += rows
        self.share = self.rows / self.total if self.total else share
        _WATCHER.get()(self)

    @property
    def seconds(self) -> float:
        return monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        return self.seconds * (1 - self.share) / self.share if self.share else None


Watcher = Callable[[RowWork], None]
_WATCHER: ContextVar[Watcher] = ContextVar("watcher", default=lambda work: None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def row_work(activity: str, total: int | None = None) -> Iterator[RowWork]:
    work = RowWork(activity, total)
    try:
        yield work
    finally:
        work.over = True
        _WATCHER.get()(work)
