"""Where a table comes from, and the notes and errors that name that place."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from elmctl.errors import InputError
from elmctl.text import listed, quoted

# The path that stands for standard input.
STANDARD_INPUT = "-"
# A table of several files passes on at most this many notes about single files.
MAX_FILE_NOTES = 20


@dataclass
class Source:
    """The file, the set of files or the DataFrame that a table is read from.

    The fields are filled in as the reading goes on.

    Attributes
    ----------
    name
        What messages call the source, which is usually its path.
    encoding
        The character encoding of the file.
    digest
        The SHA-256 of the file's bytes, or "" until they have all been read.
    notes
        Remarks for the user on how the source was read, such as which lines were skipped.
    parts
        The single files, if the source stands for several. Otherwise it is empty.
    has_rows
        False for a file among several that was passed over for having no rows.
    format
        The name of the file's format, such as "text" or "parquet", or "frame" for a DataFrame.
    sheet
        The name of the sheet that was read, if the file is a workbook.
    """

    name: str
    encoding: str = "utf-8"
    digest: str = ""
    notes: list[str] = field(default_factory=list)
    parts: Sequence["Source"] = ()
    has_rows: bool = True
    format: str = "text"
    sheet: str | None = None

    @classmethod
    def from_files(cls, name: str, files: Sequence["Source"]) -> "Source":
        """Return the source of a table that is made of several files, all of them already read.

        Its digest depends on every file, and its notes sum up theirs. Its encoding is the first
        one that is not UTF-8, if there is any.
        """
        other_encodings = [file.encoding for file in files if file.encoding != "utf-8"]
        overview = f"read {len(files):,} files, from {files[0].name} to {files[-1].name}."
        return cls(
            name,
            encoding=other_encodings[0] if other_encodings else "utf-8",
            digest=sha256("".join(file.digest for file in files).encode()).hexdigest(),
            notes=[overview, *_merge_notes(files)],
            parts=files,
            format=files[0].format,
        )

    @property
    def line_word(self) -> str:
        """What messages call a position in the file: "line", or "row" in a format without lines."""
        return "row" if self.format in ("excel", "parquet") else "line"

    @property
    def fingerprints(self) -> set[str]:
        """A text for each file that gave rows, by which its content is recognised under any name.

        It is the file's digest, followed by the sheet's name if the file is a workbook, so that
        two sheets of one workbook count as different data.
        """
        files = self.parts or [self]
        return {f"{file.digest} {file.sheet or ''}".strip() for file in files if file.has_rows}

    def shares_a_file_with(self, other: "Source") -> bool:
        """Return whether both sources took rows from a file of the same content (and sheet)."""
        return not self.fingerprints.isdisjoint(other.fingerprints)

    def note(self, message: str) -> None:
        """Record a remark for the user. It starts in lower case, as it will follow the name."""
        self.notes.append(message)

    def located_notes(self) -> list[str]:
        """Return the notes without repeats, each with the source's name in front."""
        return [f"{self.name}: {note}" for note in dict.fromkeys(self.notes)]

    def error(self, message: str, line: int | None = None, column: str | None = None) -> InputError:
        """Return an error to raise, which reads like "data.csv, line 7, column 'age': message"."""
        place = f"{self.name}, {self.line_word} {line}" if line else self.name
        if column is not None:
            place += f", column {quoted(column)}"
        return InputError(f"{place}: {message}")


def _merge_notes(files: Sequence[Source]) -> list[str]:
    """Return each distinct note of the files once, with the names of the files that it is about.

    A warning comes first if two files seem to be copies. Notes beyond MAX_FILE_NOTES are replaced
    by their count.
    """
    notes = []
    if copies := _find_copies(files):
        notes.append(
            f"{' and '.join(copies)} seem to be copies, whose rows then count twice; narrow "
            "the pattern if so."
        )
    file_names_by_note: dict[str, list[str]] = {}
    for file in files:
        for note in dict.fromkeys(file.notes):
            file_names_by_note.setdefault(note, []).append(file.name)
    notes += [f"in {listed(names, 2)}, {note}" for note, names in file_names_by_note.items()]
    surplus = len(notes) - MAX_FILE_NOTES
    if surplus > 0:
        notes[MAX_FILE_NOTES:] = [
            f"{surplus:,} more such notes; `elmctl inspect` shows a file's own."
        ]
    return notes


def _find_copies(files: Sequence[Source]) -> tuple[str, str] | None:
    """Return the names of the first two files that seem to hold the same rows, or None.

    Such files have the same bytes, or the same name apart from the ending of a compressed file,
    as a.csv and a.csv.gz do. Files without rows are ignored.
    """
    first_name_by_key: dict[str, str] = {}
    for file in files:
        if not file.has_rows:
            continue
        uncompressed_name = re.sub(r"\.(gz|bz2|xz)$", "", file.name)
        for key in (file.digest, uncompressed_name):
            first_name = first_name_by_key.setdefault(key, file.name)
            if first_name != file.name:
                return first_name, file.name
    return None
