"""Progress: bars on a terminal, and in a log a line now and then for long work on rows."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from typing import Any

from elmctl.display.console import is_live, tell
from elmctl.progress import RowProgress, watch_progress
from elmctl.text import printable

SHOWN_AFTER = 0.5  # seconds
LOGGED_EVERY = 60.0


class _Bars:
    """A terminal takes one live display, which is there while it has bars."""

    def __init__(self) -> None:
        self._display: Any = None
        self._ids: dict[object, Any] = {}

    def show(self, owner: object, share: float | None, text: str) -> None:
        if self._display is None:
            self._display = _started_display()
        if owner not in self._ids:
            self._ids[owner] = self._display.add_task(text, total=None if share is None else 1)
        self._display.update(self._ids[owner], completed=share or 0, description=text)

    def remove(self, owner: object) -> None:
        if owner in self._ids:
            task = self._ids.pop(owner)
            if self._ids:
                self._display.remove_task(task)
            else:
                self._display.stop()
                self._display = None


def _started_display() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    display = Progress(
        BarColumn(12),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=5,
    )
    display.start()
    return display


_BARS = _Bars()


@contextmanager
def progress_bar(total: int, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Yields a function that counts one unit of work and says where the work stands."""
    if not is_live(sys.stderr):
        yield lambda status: None
        return
    owner = object()

    def advance(status: str, units: int = 1) -> None:
        nonlocal done
        done += units
        _BARS.show(owner, done / total, f"{done}/{total} {printable(status)}")

    try:
        advance("", 0)
        yield advance
    finally:
        _BARS.remove(owner)


def showing_row_work() -> AbstractContextManager[None]:
    logged: dict[RowProgress, float] = {}

    def on_terminal(work: RowProgress) -> None:
        if work.has_ended:
            _BARS.remove(work)
        elif work.seconds >= SHOWN_AFTER:
            _BARS.show(work, work.fraction_done, _described(work))

    def in_log(work: RowProgress) -> None:
        if work.has_ended:
            logged.pop(work, None)
        elif work.seconds >= logged.get(work, 0) + LOGGED_EVERY:
            logged[work] = work.seconds
            tell("progress", _described(work))

    return watch_progress(on_terminal if is_live(sys.stderr) else in_log)


def _described(work: RowProgress) -> str:
    rows = f"{work.rows_done:,}/{work.total_rows:,}" if work.total_rows else f"{work.rows_done:,}"
    seconds = work.seconds_left
    left = "" if seconds is None else f", {timedelta(seconds=round(seconds))} left"
    return f"{work.activity}: {rows} rows{left}"
