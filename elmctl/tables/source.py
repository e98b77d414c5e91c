"""Where a table comes from, and what there is to say about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from elmctl.errors import InputError
from elmctl.text import listed, quoted

STANDARD_INPUT = "-"
MOST_FILE_NOTES = 20


@dataclass
class Source:
    name: str  # for messages
    encoding: str = "utf-8"  # of the file
    digest: str = ""  # its SHA-256, once it is read
    notes: list[str] = field(default_factory=list)
    parts: Sequence["Source"] = ()  # if it is several files
    has_rows: bool = True
    format: str = "text"
    sheet: str | None = None

    @property
    def line_word(self) -> str:
        return "row" if self.format in ("excel", "parquet") else "line"

    @classmethod
    def joined(cls, name: str, files: Sequence["Source"]) -> "Source":
        """Several files as one table."""
        files_by_note: dict[str, list[str]] = {}
        for file in files:
            for note in dict.fromkeys(file.notes):
                files_by_note.setdefault(note, []).append(file.name)
        notes = [f"in {listed(names, 2)}, {note}" for note, names in files_by_note.items()]
        if twins := _twins(files):
            notes.insert(
                0,
                f"{' and '.join(twins)} seem to be copies, whose rows then count twice; narrow "
                "the pattern if so.",
            )
        if more := len(notes[MOST_FILE_NOTES:]):
            notes[MOST_FILE_NOTES:] = [
                f"{more:,} more such notes; `elmctl inspect` shows a file's own."
            ]
        return cls(
            name,
            next((file.encoding for file in files if file.encoding != "utf-8"), "utf-8"),
            sha256("".join(file.digest for file in files).encode()).hexdigest(),
            [f"read {len(files):,} files, from {files[0].name} to {files[-1].name}.", *notes],
            files,
            format=files[0].format,
        )

    @property
    def fingerprints(self) -> set[str]:
        """Of the files that gave rows. Each sheet of a workbook has its own."""
        return {f"{f.digest} {f.sheet or ''}".strip() for f in self.parts or [self] if f.has_rows}

    def shares_a_file_with(self, other: "Source") -> bool:
        return not self.fingerprints.isdisjoint(other.fingerprints)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def located_notes(self) -> list[str]:
        return [f"{self.name}: {note}" for note in dict.fromkeys(self.notes)]

    def error(self, message: str, line: int | None = None, column: str | None = None) -> InputError:
        place = f"{self.name}, {self.line_word} {line}" if line else self.name
        if column is not None:
            place += f", column {quoted(column)}"
        return InputError(f"{place}: {message}")


def _twins(files: Sequence[Source]) -> list[str]:
    """The first two that have the same bytes, or the same name but for a compression's ending."""
    seen: dict[str, str] = {}
    for file in files:
        for key in (file.digest, re.sub(r"\.(gz|bz2|xz)$", "", file.name)) if file.has_rows else ():
            if seen.setdefault(key, file.name) != file.name:
                return [seen[key], file.name]
    return []
