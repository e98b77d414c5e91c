"""Recording each finished step on disk while a run goes on.

steps.csv is for people. journal.jsonl has a line for the same step with all that resuming needs,
and is removed when the run completes.
"""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from io import FileIO
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from elmctl.files import read_bytes, write_error, write_text
from elmctl.results.folder import JOURNAL, STEPS
from elmctl.results.serialise import Row, csv_lines, rows_csv
from elmctl.schedule.records import Step

# The fields of a step up to `entry` are columns of steps.csv. The others are only in the journal.
_STEP_FIELDS = [field.name for field in fields(Step)]
STEP_COLUMNS = _STEP_FIELDS[: _STEP_FIELDS.index("entry") + 1]


def step_row(step: Step) -> Row:
    """Return a step's row of steps.csv, which ends with each fold's error and the nodes' kind."""
    row = {name: getattr(step, name) for name in STEP_COLUMNS}
    row.update(zip(_fold_columns(len(step.fold_errors)), step.fold_errors, strict=True))
    return row | {"kind": step.kind}


def _fold_columns(fold_count: int) -> list[str]:
    return [f"val_fold_{number}" for number in range(1, fold_count + 1)]


def read_journal(folder: Path) -> list[Step]:
    """Return the recorded steps, up to the first line that is cut short or out of sequence."""
    if not (folder / JOURNAL).exists():
        return []
    adapter = TypeAdapter(Step)
    steps: list[Step] = []
    for line in read_bytes(folder / JOURNAL).splitlines():
        try:
            step = adapter.validate_json(line)
        except ValidationError:
            break
        if step.step != len(steps) + 1:
            break
        steps.append(step)
    return steps


@contextmanager
def open_journal(
    folder: Path, earlier_steps: Sequence[Step], fold_count: int
) -> Iterator[Callable[[Step], None]]:
    """Start the journal and steps.csv anew, and yield a function that appends a step to both.

    Parameters
    ----------
    folder
        The run's folder.
    earlier_steps
        The steps that a resumed run has already made. Both files begin with them.
    fold_count
        The number of validation folds, which each get a column in steps.csv. It may be 0.
    """
    columns = [*STEP_COLUMNS, *_fold_columns(fold_count), "kind"]
    write_text(folder / JOURNAL, "".join(map(_journal_line, earlier_steps)))
    write_text(folder / STEPS, rows_csv([step_row(step) for step in earlier_steps], columns))
    with FileIO(folder / JOURNAL, "a") as journal, FileIO(folder / STEPS, "a") as table:

        def record_step(step: Step) -> None:
            _append_line(journal, _journal_line(step))
            _append_line(table, csv_lines([list(step_row(step).values())]))

        yield record_step


def _journal_line(step: Step) -> str:
    """Return all fields of a step, nested dataclasses included, as one line of JSON."""
    return json.dumps(vars(step), default=vars) + "\n"


def _append_line(file: FileIO, line: str) -> None:
    """Append a line to an unbuffered file, either whole or not at all.

    The line normally takes a single system call, which killing the process cannot cut short. If a
    full disk takes only a part of it, that part is removed before the error is raised.
    """
    data = line.encode()
    written = 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError as error:
        with suppress(OSError):
            file.truncate(os.fstat(file.fileno()).st_size - written)
        raise write_error(Path(str(file.name)), error) from None
