"""A progress bar, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from elmctl.output.console import is_live
from elmctl.text import printable


@contextmanager
def progress_bar(total: int, done: int = 0) -> Iterator[Callable[[str], None]]:
    """Yields a function that counts one unit of work and says where the work stands."""
    if not is_live(sys.stderr):
        yield lambda status: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(20),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=5,
    ) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda status: bar.update(task, advance=1, description=printable(status))
