"""The files that trace a run's errors to rows: its predictions, and the losses that diff pairs."""

import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from elmctl.errors import InputError
from elmctl.files import format_path, open_atomic
from elmctl.results.folder import HELD_OUT, ROW_LOSSES, TEST_PREDICTIONS
from elmctl.results.serialise import csv_lines
from elmctl.storage.paged import row_slices
from elmctl.studies.pairing import RowLosses
from elmctl.studies.tracing import Trace
from elmctl.summaries.run import ScoredRows

_FILE_BY_PART = {"validation": HELD_OUT, "test": TEST_PREDICTIONS}
# So many cells at a time are turned into text.
_CELLS_PER_WRITE = 50_000


def trace_file_names(traces: dict[str, Trace]) -> list[str]:
    """Return the names of the files that `write_trace_files` writes for these traces."""
    names = [_FILE_BY_PART[part] for part, trace in traces.items() if trace.losses]
    return [*names, ROW_LOSSES] if names else []


def scored_rows_summary(trace: Trace) -> ScoredRows:
    """Return what a summary says about the rows behind an error."""
    losses = trace.losses
    return ScoredRows(
        count=trace.count,
        sha256=trace.digest,
        sampled=len(losses.ordinals) if losses else 0,
        dependence=trace.dependence,
        blocks_sha256=losses.blocks_digest if losses else None,
        block_deviations=losses.deviations(losses.units).tolist() if losses else [],
    )


def write_trace_files(folder: Path, traces: dict[str, Trace]) -> None:
    """Write a CSV file of predictions for each part that has any, and the losses of all."""
    arrays: dict[str, Any] = {}
    for part, trace in traces.items():
        if trace.losses is None:
            continue
        _write_predictions(folder / _FILE_BY_PART[part], trace)
        arrays |= {f"{part}_{name}": values for name, values in vars(trace.losses).items()}
    if arrays:
        with open_atomic(folder / ROW_LOSSES) as file:
            np.savez(file, **arrays)


def _write_predictions(path: Path, trace: Trace) -> None:
    columns = list(trace.columns.values())
    with open_atomic(path) as file:
        file.write(csv_lines([list(trace.columns)]).encode(errors="backslashreplace"))
        for span in row_slices(len(columns[0]), max(1, _CELLS_PER_WRITE // len(columns))):
            lines = zip(*(column[span].tolist() for column in columns), strict=True)
            file.write(csv_lines(lines).encode(errors="backslashreplace"))


def read_row_losses(folder: Path, scored_rows: dict[str, ScoredRows]) -> dict[str, RowLosses]:
    """Return the stored losses of each part that the summary's `scored_rows` has predictions for.

    The result is empty if the folder lacks the file, as a copy of a run's summary does.

    Raises
    ------
    InputError
        If the file is damaged, or belongs to another run.
    """
    path = folder / ROW_LOSSES
    if not path.is_file():
        return {}
    digests = {part: rows.blocks_sha256 for part, rows in scored_rows.items() if rows.sampled}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            stored = {
                part: RowLosses(*(arrays[f"{part}_{field.name}"] for field in fields(RowLosses)))
                for part in digests
            }
        is_sound = all(_agrees(stored[part], scored_rows[part]) for part in digests)
    except (OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile):
        is_sound = False
    if not is_sound:
        raise InputError(
            f"{format_path(path)}: it is damaged, or is from another run than the summary beside "
            "it. Remove it, or run the config again."
        )
    return stored


def _agrees(losses: RowLosses, summary: ScoredRows) -> bool:
    """Return whether stored losses are those that a summary was made from."""
    if losses.blocks_digest != summary.blocks_sha256:
        return False
    expected = np.array(summary.block_deviations, dtype=float)
    return np.allclose(losses.deviations(losses.units), expected, atol=0, equal_nan=True)
