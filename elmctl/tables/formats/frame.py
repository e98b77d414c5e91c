"""Read a pandas DataFrame as a table, straight from its columns.

A DataFrame means what a CSV file of it would mean, so that a model does not depend on which of
the two it was given. The text of a cell is therefore what `DataFrame.to_csv` would write for it,
and text that holds numbers counts as numbers. Durations are the exception: they are read as
seconds. The index is ignored.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from hashlib import sha256
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from elmctl.arrays import Array, Floats, Ints
from elmctl.config.schema import IN_A_FRAME, Reading
from elmctl.tables.cells import Cells
from elmctl.tables.formats.columnar import NumberColumns, rows_per_chunk
from elmctl.tables.formats.protocol import Chunk, Layout
from elmctl.tables.formats.text.footer import count_footer_rows, may_be_summary_row
from elmctl.tables.formats.text.header import count_unit_rows
from elmctl.tables.formats.text.records import Record
from elmctl.tables.hints import Hints
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.source import Source
from elmctl.text import escape_surrogates, listed, plural

# The sample of first rows has this many, or fewer if it would hold more than SAMPLE_CELLS cells.
MAX_SAMPLE_ROWS = 300
MIN_SAMPLE_ROWS = 20
SAMPLE_CELLS = 20_000
# Rows of totals are judged against the last rows that hold about this many cells.
FOOTER_CELLS = 100_000

# A whole column is held as an array if it has a type of number, and as text otherwise.
_FrameColumn: TypeAlias = Array | Cells


class FrameReader:
    """Gives the layout and the chunks of a DataFrame, as a `TableFile` does for a file.

    Rows that hold no data are left out, as in a text file: blank rows, rows of units at the top,
    repeats of the header and totals at the end. Messages number the rows like the lines of a CSV
    file, so the first row is on line 2.

    Parameters
    ----------
    frame
        The table. Of column names with several levels, the first level is used.
    reading
        Only its `missing` and `labels` are used, to tell units and totals from data.
    hints
        With `keep_empty_rows`, no row at all is left out, because each needs a prediction.
    """

    def __init__(self, frame: pd.DataFrame, reading: Reading, hints: Hints) -> None:
        self._header = _cell_texts(pd.Series(frame.columns.get_level_values(0)))
        self._columns = [_convert_column(column) for _, column in frame.items()]
        self._first_line = frame.columns.nlevels + 1
        self._rows: Ints = np.arange(len(frame))  # the positions of the rows that hold data
        self._skipped: dict[str, list[int]] = {}
        self._blank_rows: Ints = self._rows[:0]
        digest = _content_digest(self._header, self._columns, len(frame))
        self.source = Source(IN_A_FRAME, digest=digest, format="frame")
        if not hints.keep_empty_rows:
            self._skip_blank_rows()
            self._skip_units(reading)
            self._skip_repeated_headers()
            self._skip_totals(reading.labels)
        self.layout = Layout(
            width=len(self._header),
            header=self._header,
            has_rows=len(self._rows) > 0,
            header_line=1,
            delimiter=",",
            sample=[record.cells for record in self._sample()],
        )

    def chunks(self, byte_limit: int) -> Iterator[Callable[[], Chunk]]:
        """Yield a function for each chunk, which builds it in about `byte_limit` bytes."""
        yield partial(Chunk, lines=[], skipped=self._skipped)
        size = rows_per_chunk(byte_limit, self.layout.width)
        blank_start = 0
        for start in range(0, len(self._rows), size):
            rows = self._rows[start : start + size]
            blank_stop = int(np.searchsorted(self._blank_rows, rows[-1]))
            yield partial(self._build_chunk, rows, self._blank_rows[blank_start:blank_stop])
            blank_start = blank_stop

    def _build_chunk(self, rows: Ints, blank_rows: Ints) -> Chunk:
        """Return the rows at these positions, with numbers for every column that holds them."""
        texts = {}
        numbers = {}
        number_arrays = {}
        for place, column in enumerate(self._columns):
            if isinstance(column, Cells):
                texts[place] = column.take(rows)
                parsed = _parse_numbers(texts[place])
                if parsed is not None:
                    numbers[place] = parsed
            else:
                number_arrays[place] = column[rows]
                numbers[place] = _widen_floats(number_arrays[place])
        raw = NumberColumns(number_arrays, _number_cells)
        return Chunk(self._lines(rows), texts, numbers, raw, empty_rows=self._lines(blank_rows))

    def _lines(self, rows: Ints) -> Sequence[int]:
        """Return the line numbers of ascending row positions, as a range if they have no gap."""
        lines = rows + self._first_line
        if len(lines) and lines[-1] - lines[0] == len(lines) - 1:
            return range(lines[0], lines[-1] + 1)
        return lines.tolist()

    def _records(self, rows: Ints) -> list[Record]:
        """Return the rows at these positions as text, in the form that text files are judged in."""
        columns = [
            [column.texts[code] for code in column.codes[rows].tolist()]
            if isinstance(column, Cells)
            else _number_texts(column[rows]).tolist()
            for column in self._columns
        ]
        return [
            Record(line, cells, ",".join(cells))
            for line, *cells in zip(self._lines(rows), *columns, strict=True)
        ]

    def _sample(self) -> list[Record]:
        """Return the first rows as text. The wider the table, the fewer there are."""
        count = max(MIN_SAMPLE_ROWS, SAMPLE_CELLS // max(1, len(self._columns)))
        return self._records(self._rows[: min(count, MAX_SAMPLE_ROWS)])

    def _find_rows(self, texts: Sequence[str]) -> Ints:
        """Return the positions of the rows whose cells are exactly `texts`, one for each column.

        In a column of numbers only the empty text is ever found, as a missing cell.
        """
        rows = self._rows
        for column, text in zip(self._columns, texts, strict=True):
            if not len(rows):
                break
            if isinstance(column, Cells):
                is_match = column.texts_among(frozenset([text]))
                rows = rows[is_match[column.codes[rows]]]
            else:
                rows = rows[np.isnan(column[rows]) & (text == "")]
        return rows

    def _skip_blank_rows(self) -> None:
        self._blank_rows = self._find_rows([""] * len(self._columns))
        self._rows = np.setdiff1d(self._rows, self._blank_rows, assume_unique=True)

    def _skip_units(self, reading: Reading) -> None:
        """Leave out first rows that hold units, such as `kg` above a column of numbers."""
        if count := count_unit_rows(self._sample(), reading):
            lines = self._lines(self._rows[:count])
            self.source.note(
                f"skipped {'a row' if count == 1 else f'{count} rows'} of units on "
                f"{plural('line', count)} {listed(lines)} (if these are missing cells, list them "
                "under data.missing)."
            )
            self._rows = self._rows[count:]

    def _skip_repeated_headers(self) -> None:
        """Leave out rows that repeat the column names, as files that were glued together do."""
        repeats = self._find_rows(self._header)
        if len(repeats):
            self._skipped["a repeated header"] = list(self._lines(repeats))
            self._rows = np.setdiff1d(self._rows, repeats, assume_unique=True)

    def _skip_totals(self, labels: Sequence[str]) -> None:
        """Leave out last rows that sum up the others, unless they start with one of `labels`."""
        if not len(self._rows) or not may_be_summary_row(self._records(self._rows[-1:])[0].cells):
            return
        tail_rows = max(MIN_SAMPLE_ROWS, FOOTER_CELLS // len(self._columns))
        tail = self._records(self._rows[-tail_rows:])
        is_whole_table = len(tail) == len(self._rows)
        if count := count_footer_rows(tail, labels, is_whole_table, False):
            self._skipped["totals"] = list(self._lines(self._rows[-count:]))
            self._rows = self._rows[:-count]


def _convert_column(column: "pd.Series[Any]") -> _FrameColumn:
    """Return a column of numbers or durations as a numpy array, and any other column as text.

    Durations become seconds. Whole numbers with a missing cell become text, because as floats
    long ids would lose digits.
    """
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    # The nullable types of pandas and pyarrow name the numpy type that matches them.
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    if isinstance(dtype, np.dtype):
        if dtype.kind == "f":
            return column.to_numpy(dtype, na_value=np.nan)
        if dtype.kind in "iu" and not column.hasnans:
            return column.to_numpy(dtype)
    if column.empty:
        return Cells([], np.empty(0, np.int32))
    return Cells.from_texts(_cell_texts(column))


def _cell_texts(column: "pd.Series[Any]") -> list[str]:
    """Return the trimmed text of each cell as `to_csv` writes it, with "" for a missing cell."""
    is_missing = column.isna().tolist()
    values: Any = column.array
    if isinstance(values, pd.Categorical) and values.categories.dtype.kind in "Mm":
        values = values.categories.array.take(values.codes, allow_fill=True)
    if isinstance(values, pd.arrays.DatetimeArray | pd.arrays.TimedeltaArray):
        # These are formatted together, so that a time of day is left out if all are midnight.
        values = values.astype(str)
    return [
        "" if missing else _clean_text(value)
        for value, missing in zip(values.astype(object), is_missing, strict=True)
    ]


def _clean_text(value: object) -> str:
    """Return a value as trimmed text, with plain line breaks and no byte order mark.

    Null characters and lone surrogates become backslash escapes: pandas cannot tell texts apart
    by the first, and UTF-8 cannot hold the second.
    """
    text = value if isinstance(value, str) else str(value)
    if not text.isprintable():
        text = re.sub(r"\r\r?\n|\r", "\n", text).replace("\ufeff", "").replace("\0", r"\x00")
        text = escape_surrogates(text)
    return text.strip()


def _parse_numbers(cells: Cells) -> Floats | Ints | None:
    """Return a column of text as numbers, with NaN for missing cells such as "" and "NA".

    Return None unless all other cells are plain numbers, without units or thousands separators.
    """
    is_missing = cells.texts_among(MISSING_AMONG_NUMBERS)
    texts = np.array(cells.texts, dtype=object)
    texts[is_missing] = np.nan
    try:
        numbers: Array = pd.to_numeric(texts)
    except (ValueError, OverflowError):
        return None
    # Whole numbers beyond 64 bits come back as objects.
    if numbers.dtype.kind not in "iuf" or np.isnan(numbers[~is_missing]).any():
        return None
    return numbers[cells.codes]


def _widen_floats(numbers: Array) -> Floats | Ints:
    """Convert floats of another precision to float64 by their shortest decimal form.

    A float32 of 0.1 thus becomes 0.1, as it was meant, and not 0.10000000149.
    """
    if numbers.dtype.kind == "f" and numbers.dtype != np.float64:
        return numbers.astype(str).astype(np.float64)
    return numbers


def _number_texts(numbers: Array) -> Array:
    """Return each number in its shortest decimal form, and "" for NaN."""
    return np.where(np.isnan(numbers), "", numbers.astype(str))


def _number_cells(numbers: Array) -> Cells:
    return Cells.from_texts(_number_texts(numbers))


def _content_digest(header: list[str], columns: list[_FrameColumn], row_count: int) -> str:
    """Return a SHA-256 of a table's names and cells, which is the same in every process."""
    digest = sha256(json.dumps([header, row_count]).encode())
    for column in columns:
        if isinstance(column, Cells):
            digest.update(json.dumps(column.texts).encode())
            digest.update(column.codes.tobytes())
        else:
            # NaN has many bit patterns, which all mean a missing cell.
            is_float = column.dtype.kind == "f"
            numbers = np.where(np.isnan(column), np.nan, column) if is_float else column
            digest.update(numbers.dtype.str.encode())
            digest.update(numbers.tobytes())
    return digest.hexdigest()
