"""Reading a result folder back."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elmctl.errors import InputError
from elmctl.files import read_bytes, shown
from elmctl.results.folder import FORMAT_VERSION, SUMMARY, own_summary
from elmctl.results.serialise import Row

_TEXT_COLUMNS = {"action", "note", "changed_ids", "status", "error", "optimistic", "data_set"}
_WHOLE_COLUMNS = {"step", "nodes", "entry", "seed"}


@dataclass(frozen=True)
class StoredResult:
    folder: Path
    summary: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "StoredResult":
        folder = folder.parent if folder.name == SUMMARY else folder
        if (summary := own_summary(folder)) is None:
            fault = f"holds no readable {SUMMARY}" if folder.is_dir() else "no such folder"
            raise InputError(
                f"{shown(folder)}: {fault}. Name a folder that elmctl wrote, such as runs/001."
            )
        if summary["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{shown(folder)}: written in a newer format than the version {FORMAT_VERSION} "
                "that this elmctl reads. Upgrade elmctl."
            )
        return cls(folder, summary)

    @property
    def kind(self) -> str:
        return self.summary["kind"]

    def rows(self, name: str) -> list[Row]:
        """A table of the folder, less any last line that a crash cut short."""
        text = read_bytes(self.folder / name).decode()
        reader = csv.DictReader(io.StringIO(text[: text.rfind("\n") + 1]))
        texts = _TEXT_COLUMNS | set(self.summary.get("over", ()))

        def value(column: str, cell: str) -> Any:
            if column in texts:
                return cell
            return None if cell == "" else int(cell) if column in _WHOLE_COLUMNS else float(cell)

        return [{column: value(column, cell) for column, cell in row.items()} for row in reader]

    def document(self, name: str) -> Any:
        return json.loads(read_bytes(self.folder / name))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Around code that takes the folder's fields for granted."""
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError, csv.Error) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{shown(self.folder)}: its files are damaged or were edited "
                f"({type(error).__name__}: {error}). Run its config again."
            ) from None
