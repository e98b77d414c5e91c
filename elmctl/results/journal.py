"""Finished steps, on disk as the run goes.

steps.csv is for people. journal.jsonl has a line for the same step with all that resuming needs,
and is removed when the run completes.
"""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from elmctl.files import read_bytes, write_failure, write_text
from elmctl.results.folder import JOURNAL, STEPS
from elmctl.results.serialise import csv_lines, rows_csv
from elmctl.results.summary import step_row
from elmctl.schedule.records import Step


def read_journal(folder: Path) -> list[Step]:
    """The steps up to the first line that is cut short or out of place."""
    steps: list[Step] = []
    lines = read_bytes(folder / JOURNAL).splitlines() if (folder / JOURNAL).exists() else []
    adapter = TypeAdapter(Step)
    with suppress(ValidationError):
        for step in map(adapter.validate_json, lines):
            if step.step != len(steps) + 1:
                break
            steps.append(step)
    return steps


def _line(step: Step) -> str:
    return json.dumps(vars(step), default=vars) + "\n"


@contextmanager
def open_journal(
    folder: Path, earlier: Sequence[Step], columns: Sequence[str]
) -> Iterator[Callable[[Step], None]]:
    """Yields a function that records one more step."""
    write_text(folder / JOURNAL, "".join(map(_line, earlier)))
    write_text(folder / STEPS, rows_csv([step_row(step) for step in earlier], columns))
    with ExitStack() as stack:
        journal, table = (
            stack.enter_context(FileIO(folder / name, "a")) for name in (JOURNAL, STEPS)
        )

        def record(step: Step) -> None:
            _append(journal, _line(step))
            _append(table, csv_lines([list(step_row(step).values())]))

        yield record


def _append(file: FileIO, line: str) -> None:
    """One system call, which a killed process makes whole or not at all."""
    data, written = line.encode(), 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError as error:  # a full disk may have taken a part
        with suppress(OSError):
            file.truncate(os.fstat(file.fileno()).st_size - written)
        raise write_failure(Path(str(file.name)), error) from None
