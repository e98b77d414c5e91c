"""Regular rows through pandas' C parser."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats, Ints
from elmctl.tables.cells import Cells
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.records import SPACES
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number

_MARKERS = list(MISSING_AMONG_NUMBERS)
# Before 3.1, pandas' quick routine keeps 17 digits of a number, and counts leading zeros as such.
DROPS_DIGITS = pd.to_numeric("0.0000000000000001234") < 1.2e-16
MANY_ZEROS = "000000"


class Irregular(Exception):
    """The rows do not all have the expected number of cells."""


def likely_decimal(dialect: Dialect, stated: str) -> str:
    """The mark under which pandas is to read. `read_numbers` has the last word."""
    if dialect.delimiter == ",":
        return "point"
    if stated != "auto":
        return stated
    numbers = (as_number(c) for row in dialect.sample[:20] for c in row.cells if "," in c)
    return "comma" if any(number and number.mark == "comma" for number in numbers) else "point"


def wordy_columns(dialect: Dialect) -> list[int]:
    """Those that do not start like numbers."""

    def could_be_number(cell: str) -> bool:
        return cell in MISSING_AMONG_NUMBERS or as_number(cell) is not None

    rows = [row.cells for row in dialect.sample[:5]]
    return [c for c in range(dialect.width) if not any(could_be_number(row[c]) for row in rows)]


@dataclass(frozen=True)
class CsvRows:
    """Rows, and how pandas is to read them."""

    data: bytes
    delimiter: str
    decimal: str
    width: int

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]], decimal: str, width: int) -> "CsvRows":
        text, delimiter = io.StringIO(), "," if decimal == "point" else ";"
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        return cls(text.getvalue().encode(), delimiter, decimal, width)

    @property
    def size(self) -> int:
        return len(self.data)

    def parse(self, as_text: Sequence[int]) -> "Parsed":
        frame = self._frame(as_text, None)
        if frame.shape[1] != self.width:
            raise Irregular
        text = set(as_text)
        arrays = {c: column.to_numpy() for c, column in frame.items() if c not in text}
        numbers = {column: array for column, array in arrays.items() if array.dtype.kind in "iuf"}
        return Parsed(
            self, len(frame), numbers, {c: Cells.of(frame[c].to_numpy()) for c in as_text}
        )

    def parse_any(self, as_text: Sequence[int]) -> "Parsed":
        """For rows that are known to be regular."""
        try:
            return self.parse(as_text)
        except OverflowError:  # a whole number of hundreds of digits
            return self.parse(range(self.width))

    def parse_text(self, columns: Sequence[int]) -> dict[int, Cells]:
        frame = self._frame(columns, columns)
        return {column: Cells.of(frame[column].to_numpy()) for column in columns}

    def _frame(self, as_text: Sequence[int], only: Sequence[int] | None) -> Any:
        options: dict[str, Any] = {
            "sep": r"\s+" if self.delimiter == SPACES else self.delimiter,
            "decimal": "," if self.decimal == "comma" else ".",
            "header": None,
            "usecols": only,
            "dtype": dict.fromkeys(as_text, object),
            "skipinitialspace": self._is_padded(),
            "keep_default_na": False,
            # pandas takes half a millisecond over each column's own list.
            "na_values": dict.fromkeys(set(only or range(self.width)) - set(as_text), _MARKERS)
            if as_text
            else _MARKERS,
            "low_memory": False,  # the chunks are small already
        }
        if DROPS_DIGITS and MANY_ZEROS.encode() in self.data:
            options["float_precision"] = "round_trip"
        try:
            return pd.read_csv(io.BytesIO(self.data), **options)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, IndexError):
            raise Irregular from None

    def _is_padded(self) -> bool:
        """Skipping spaces slows pandas down, and without it a padded quote would be text."""
        return (self.delimiter + " ").encode() in self.data[:20_000] or (
            b'"' in self.data and b' "' in self.data
        )


@dataclass(frozen=True)
class Parsed:
    """A column in neither dict started like numbers and went on otherwise."""

    raw: CsvRows
    rows: int
    numbers: dict[int, Floats | Ints]
    texts: dict[int, Cells]

    def cells(self, column: int) -> Cells:
        self.load_cells([column])
        return self.texts[column]

    def load_cells(self, columns: Sequence[int]) -> None:
        if wanted := [column for column in columns if column not in self.texts]:
            self.texts.update(self.raw.parse_text(wanted))

    def blank(self, column: int) -> Bools:
        if column in self.numbers:
            return np.isnan(self.numbers[column])
        cells = self.cells(column)
        return cells.among(frozenset([""]))[cells.codes]
