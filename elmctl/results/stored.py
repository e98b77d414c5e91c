"""Reading a result folder back."""

import csv
import io
import json
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from elmctl.errors import InputError
from elmctl.files import format_path, read_bytes
from elmctl.results.folder import DIAGNOSTICS, FORMAT_VERSION, SUMMARY, read_outline
from elmctl.results.serialise import Row, spreadsheet_text
from elmctl.results.upgrade import (
    SummaryOutline,
    upgrade_comparison,
    upgrade_run,
    upgrade_sweep,
    upgrade_sweep_run,
)
from elmctl.summaries.record import reporting_damage, required
from elmctl.summaries.run import RunSummary

# Defining a record takes time, so those that `elmctl run` does not need are imported on first use.
if TYPE_CHECKING:
    from elmctl.summaries.comparison import ComparisonSummary
    from elmctl.summaries.diagnostics import Diagnostics
    from elmctl.summaries.sweep import SweepRun, SweepSummary

SWEEP_TABLE = "sweep.csv"

# All other columns of the stored tables hold floats.
_TEXT_COLUMNS = {
    "action",
    "kind",
    "note",
    "changed_ids",
    "status",
    "error",
    "optimistic",
    "data_set",
}
_INTEGER_COLUMNS = {"step", "nodes", "entry", "seed"}


@dataclass(frozen=True)
class StoredResult:
    """A result folder of any release, whose summary is offered as a typed record.

    Look at `kind` to know which of `run`, `comparison` and `sweep` applies. A user may have edited
    the files, so use their contents inside `with result.reading():`.
    """

    folder: Path
    outline: SummaryOutline

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Open a result folder, which may also be named by the path of its summary.json.

        Raises
        ------
        InputError
            If the folder has no readable summary, or was written in a newer format.
        """
        if folder.name == SUMMARY:
            folder = folder.parent
        outline = read_outline(folder)
        if outline is None:
            fault = f"holds no readable {SUMMARY}" if folder.is_dir() else "no such folder"
            raise InputError(
                f"{format_path(folder)}: {fault}. Name a folder that elmctl wrote, such as "
                "runs/001."
            )
        if outline.format_version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{format_path(folder)}: written in a newer format than the version "
                f"{FORMAT_VERSION} that this elmctl reads. Upgrade elmctl."
            )
        return cls(folder, outline)

    def reading(self) -> AbstractContextManager[None]:
        """Return a context in which a missing or malformed field raises a readable InputError."""
        return reporting_damage(self.folder)

    @property
    def kind(self) -> str:
        """The command that wrote the folder: "run", "compare" or "sweep"."""
        return required(self.outline.kind, "kind")

    @property
    def status(self) -> str:
        """How that command ended: "complete", "failed", "interrupted" or "unfinished"."""
        return required(self.outline.status, "status")

    @cached_property
    def run(self) -> RunSummary:
        """The summary of a run or an update, upgraded to the current format."""
        return RunSummary.from_stored(upgrade_run(self.outline.document))

    @cached_property
    def comparison(self) -> "ComparisonSummary":
        """The summary of a comparison, upgraded to the current format."""
        from elmctl.summaries.comparison import ComparisonSummary

        return ComparisonSummary.from_stored(upgrade_comparison(self.outline.document))

    @cached_property
    def sweep(self) -> "SweepSummary":
        """The summary of a sweep, upgraded to the current format."""
        from elmctl.summaries.sweep import SweepSummary

        return SweepSummary.from_stored(upgrade_sweep(self.outline.document))

    def summary_with(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return the summary as it is stored, not upgraded, with `fields` added or replaced.

        This is for JSON that is printed or written again, which must not gain made-up fields.
        """
        return self.outline.document | fields

    def read_diagnostics(self) -> "Diagnostics":
        """Read the data behind the report's figures of a run's model."""
        from elmctl.summaries.diagnostics import Diagnostics

        return Diagnostics.from_stored(json.loads(read_bytes(self.folder / DIAGNOSTICS)))

    def read_sweep_runs(self) -> "list[SweepRun]":
        """Read a sweep's runs, without the apostrophes that `spreadsheet_text` added to names."""
        from elmctl.summaries.sweep import SweepRun

        summary = self.sweep
        name_columns = ("data_set", "setting", *summary.over)
        names = [each.name for each in summary.data_sets] + [each.name for each in summary.settings]
        names += [value for values in summary.over.values() for value in values]
        originals = {spreadsheet_text(name): name for name in names}
        runs = []
        for row in self.read_table(SWEEP_TABLE, text_columns=(*name_columns, "chosen")):
            row |= {key: originals.get(row[key], row[key]) for key in name_columns if key in row}
            runs.append(SweepRun.from_stored(upgrade_sweep_run(row, summary.over)))
        return runs

    def read_table(self, name: str, text_columns: Collection[str] = ()) -> list[Row]:
        """Read the folder's CSV file `name`, without a last line that a crash cut short.

        Cells are parsed as numbers, except in the usual text columns and in `text_columns`.
        """
        text = read_bytes(self.folder / name).decode()
        whole_lines = text[: text.rfind("\n") + 1]
        all_text_columns = _TEXT_COLUMNS.union(text_columns)
        return [
            {column: _parse_cell(cell, column, all_text_columns) for column, cell in row.items()}
            for row in csv.DictReader(io.StringIO(whole_lines))
        ]


def _parse_cell(cell: str, column: str, text_columns: Collection[str]) -> str | float | None:
    """Convert a CSV cell to its column's type. An empty cell among numbers becomes None."""
    if column in text_columns:
        return cell
    if cell == "":
        return None
    return int(cell) if column in _INTEGER_COLUMNS else float(cell)
