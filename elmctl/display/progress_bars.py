"""Shows progress on stderr: as bars on a terminal, and as an occasional line in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from typing import Any

from elmctl.display.console import is_interactive, print_message
from elmctl.progress import RowProgress, watch_progress
from elmctl.text import printable

# Work on rows gets a bar only once it has taken this long, so that quick work does not flicker.
MIN_SECONDS_FOR_BAR = 0.5
SECONDS_BETWEEN_LOG_LINES = 60.0


class _ProgressBars:
    """All the progress bars on the terminal.

    A terminal can have only one live display, so the bars share one. It starts with the first bar
    and stops with the last. Each bar is known by a key, which can be any hashable object.
    """

    def __init__(self) -> None:
        self._display: Any = None
        self._task_ids: dict[object, Any] = {}

    def show(self, key: object, fraction_done: float | None, text: str) -> None:
        """Add or update the bar for `key`. A bar added with no `fraction_done` only pulses."""
        if self._display is None:
            self._display = _start_display()
        if key not in self._task_ids:
            total = None if fraction_done is None else 1
            self._task_ids[key] = self._display.add_task(text, total=total)
        self._display.update(self._task_ids[key], completed=fraction_done or 0, description=text)

    def remove(self, key: object) -> None:
        """Remove the bar for `key` if there is one, and stop the display if it was the last."""
        if key not in self._task_ids:
            return
        task_id = self._task_ids.pop(key)
        if self._task_ids:
            self._display.remove_task(task_id)
        else:
            self._display.stop()
            self._display = None


def _start_display() -> Any:
    """Start and return a rich progress display on stderr, which erases itself when it stops."""
    # Importing these takes time, which a command that shows no bar should not spend.
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    display = Progress(
        BarColumn(bar_width=12),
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


_BARS = _ProgressBars()


@contextmanager
def progress_bar(total: int, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Show a bar for the length of a `with` block, if stderr is a terminal.

    Parameters
    ----------
    total
        The number of units of work, such as the steps of a run.
    done
        The number of units that are done already, as when a run is resumed.

    Yields
    ------
    advance
        A function to call after each unit, with a status text to show beside the bar.
    """
    if not is_interactive(sys.stderr):
        yield lambda status: None
        return
    key = object()

    def show(status: str) -> None:
        _BARS.show(key, done / total, f"{done}/{total} {printable(status)}")

    def advance(status: str) -> None:
        nonlocal done
        done += 1
        show(status)

    try:
        show("")
        yield advance
    finally:
        _BARS.remove(key)


def show_row_progress() -> AbstractContextManager[None]:
    """Return a context in which long work on rows, such as reading a file, shows its progress.

    If stderr is a terminal, each such task gets a bar. Otherwise it logs a line every minute.
    """
    seconds_at_last_line: dict[RowProgress, float] = {}

    def update_bar(work: RowProgress) -> None:
        if work.has_ended:
            _BARS.remove(work)
        elif work.seconds >= MIN_SECONDS_FOR_BAR:
            _BARS.show(work, work.fraction_done, _describe_progress(work))

    def log_line_if_due(work: RowProgress) -> None:
        if work.has_ended:
            seconds_at_last_line.pop(work, None)
        elif work.seconds >= seconds_at_last_line.get(work, 0) + SECONDS_BETWEEN_LOG_LINES:
            seconds_at_last_line[work] = work.seconds
            print_message("progress", _describe_progress(work))

    return watch_progress(update_bar if is_interactive(sys.stderr) else log_line_if_due)


def _describe_progress(work: RowProgress) -> str:
    """Return a status such as "reading: 2,000/8,000 rows, 0:01:30 left", as far as it is known."""
    rows = f"{work.rows_done:,}"
    if work.total_rows:
        rows += f"/{work.total_rows:,}"
    status = f"{work.activity}: {rows} rows"
    seconds_left = work.seconds_left
    if seconds_left is not None:
        status += f", {timedelta(seconds=round(seconds_left))} left"
    return status
