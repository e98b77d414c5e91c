"""Parsing rows of delimited text into columns with pandas' C parser."""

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

# Before version 3.1, pandas' fast routine keeps only 17 digits of a number, and counts leading
# zeros among them. This is true if the installed version does so.
PANDAS_DROPS_DIGITS = pd.to_numeric("0.0000000000000001234") < 1.2e-16
# Text that holds this run of zeros could lose precision in that way, and needs the exact routine.
LONG_ZERO_RUN = "000000"

_MISSING_MARKERS = list(MISSING_AMONG_NUMBERS)
# The decimal mark and the columns of text are guessed from this many first rows.
_ROWS_FOR_DECIMAL_MARK = 20
_ROWS_FOR_TEXT_COLUMNS = 5
# Spaces after the delimiter are looked for in this many bytes at the start of a block.
_PADDING_SAMPLE_BYTES = 20_000


class IrregularRows(Exception):
    """The text is not simply a series of rows that all have the expected number of cells."""


def guess_decimal_mark(dialect: Dialect, stated_mark: str) -> str:
    """Return the decimal mark, "point" or "comma", with which pandas should parse a file.

    With commas between the cells it is always the point. Otherwise it is `stated_mark`, or if that
    is "auto", the comma if a cell of the first rows can only be read that way. This is a first
    guess for speed: the mark of each column is settled later, when its numbers are read.
    """
    if dialect.delimiter == ",":
        return "point"
    if stated_mark != "auto":
        return stated_mark
    for row in dialect.sample[:_ROWS_FOR_DECIMAL_MARK]:
        numbers = (as_number(cell) for cell in row.cells if "," in cell)
        if any(number and number.proven_mark == "comma" for number in numbers):
            return "comma"
    return "point"


def likely_text_columns(dialect: Dialect) -> list[int]:
    """Return the indices of the columns that have no number or missing cell in the first rows."""
    rows = dialect.sample[:_ROWS_FOR_TEXT_COLUMNS]

    def may_hold_numbers(column: int) -> bool:
        cells = (row.cells[column] for row in rows)
        return any(cell in MISSING_AMONG_NUMBERS or as_number(cell) for cell in cells)

    return [column for column in range(dialect.width) if not may_hold_numbers(column)]


@dataclass(frozen=True)
class CsvRows:
    """Rows of delimited text that are not parsed yet, with the settings that pandas needs.

    Attributes
    ----------
    data
        The rows as UTF-8, without a header.
    delimiter
        The character between cells, or `SPACES` for any run of whitespace.
    decimal
        The decimal mark: "point" or "comma".
    width
        The number of cells that each row should have.
    """

    data: bytes
    delimiter: str
    decimal: str
    width: int

    @classmethod
    def from_cells(cls, rows: Iterable[Sequence[str]], decimal: str, width: int) -> "CsvRows":
        """Write rows that are already split into `width` cells as clean CSV for pandas to parse."""
        delimiter = "," if decimal == "point" else ";"
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
        return cls(text.getvalue().encode(), delimiter, decimal, width)

    @property
    def size(self) -> int:
        """The length of the text in bytes."""
        return len(self.data)

    def parse(self, text_columns: Sequence[int]) -> "ParsedRows":
        """Parse the columns with the indices `text_columns` as text, and try the rest as numbers.

        Raises
        ------
        IrregularRows
            If pandas cannot parse the rows, or finds another number of columns than `width`.
        OverflowError
            If a cell is a whole number with hundreds of digits.
        """
        frame = self._read_frame(text_columns, only_columns=None)
        if frame.shape[1] != self.width:
            raise IrregularRows
        is_text = set(text_columns)
        arrays = {
            column: series.to_numpy() for column, series in frame.items() if column not in is_text
        }
        numbers = {column: array for column, array in arrays.items() if array.dtype.kind in "iuf"}
        texts = {column: Cells.from_texts(frame[column].to_numpy()) for column in text_columns}
        return ParsedRows(self, len(frame), numbers, texts)

    def parse_with_text_fallback(self, text_columns: Sequence[int]) -> "ParsedRows":
        """Parse rows that are known to have the right width, whatever their cells hold.

        The columns with the indices `text_columns` are parsed as text, and the rest are tried as
        numbers. If a whole number is too long for pandas, all columns are parsed as text.
        """
        try:
            return self.parse(text_columns)
        except OverflowError:
            return self.parse(range(self.width))

    def parse_text(self, columns: Sequence[int]) -> dict[int, Cells]:
        """Parse only the columns with these indices, as text, and return their cells by index."""
        frame = self._read_frame(columns, only_columns=columns)
        return {column: Cells.from_texts(frame[column].to_numpy()) for column in columns}

    def _read_frame(self, text_columns: Sequence[int], only_columns: Sequence[int] | None) -> Any:
        """Read the rows into a DataFrame, or raise `IrregularRows` if pandas cannot.

        The `text_columns` keep their cells as written. In the others, marks such as `NA` become
        NaN. If `only_columns` is not None, no other columns are read.
        """
        missing_markers: list[str] | dict[int, list[str]]
        if text_columns:
            number_columns = set(only_columns or range(self.width)) - set(text_columns)
            missing_markers = dict.fromkeys(number_columns, _MISSING_MARKERS)
        else:
            # One list for all is faster: pandas spends half a millisecond on each column's list.
            missing_markers = _MISSING_MARKERS
        options: dict[str, Any] = {
            "sep": r"\s+" if self.delimiter == SPACES else self.delimiter,
            "decimal": "," if self.decimal == "comma" else ".",
            "header": None,
            "usecols": only_columns,
            "dtype": dict.fromkeys(text_columns, object),
            "skipinitialspace": self._has_padded_cells(),
            "keep_default_na": False,
            "na_values": missing_markers,
            "low_memory": False,  # The chunks are small already.
        }
        if PANDAS_DROPS_DIGITS and LONG_ZERO_RUN.encode() in self.data:
            options["float_precision"] = "round_trip"
        try:
            return pd.read_csv(io.BytesIO(self.data), **options)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, IndexError):
            raise IrregularRows from None

    def _has_padded_cells(self) -> bool:
        """Return whether cells seem to start with spaces, which pandas should then skip.

        Skipping spaces slows pandas down, so it is asked for only where needed. Without it, a quote
        after a space would be taken as part of the cell's text.
        """
        if (self.delimiter + " ").encode() in self.data[:_PADDING_SAMPLE_BYTES]:
            return True
        # The search for a single byte is much faster, and usually settles the matter.
        return b'"' in self.data and b' "' in self.data


@dataclass(frozen=True)
class ParsedRows:
    """The columns that pandas has parsed from some rows, by column index.

    A column is in neither dict if it was tried as numbers but holds something else. Its text is
    parsed on demand.

    Attributes
    ----------
    raw
        The text that was parsed.
    row_count
        The number of rows that pandas found.
    numbers
        The columns that hold only numbers, with NaN for missing cells.
    texts
        The columns that have been parsed as text so far.
    """

    raw: CsvRows
    row_count: int
    numbers: dict[int, Floats | Ints]
    texts: dict[int, Cells]

    def cells(self, column: int) -> Cells:
        """Return a column as text, and parse it first if that has not been done yet."""
        self.load_cells([column])
        return self.texts[column]

    def load_cells(self, columns: Sequence[int]) -> None:
        """Add these columns to `texts`, by parsing all that it lacks in a single pass."""
        if unparsed := [column for column in columns if column not in self.texts]:
            self.texts.update(self.raw.parse_text(unparsed))

    def blank_mask(self, column: int) -> Bools:
        """Return for each row whether its cell is blank: NaN among numbers, or else empty text."""
        if column in self.numbers:
            return np.isnan(self.numbers[column])
        cells = self.cells(column)
        is_empty_text = cells.texts_among(frozenset([""]))
        return is_empty_text[cells.codes]
