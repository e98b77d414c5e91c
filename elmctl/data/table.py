"""A file as named columns of cells. A regular file goes straight through pandas' C parser."""

import io
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.schema import Reading
from elmctl.data.dialect import Dialect, find_dialect
from elmctl.data.names import positional_name, unique_names
from elmctl.data.notation import MISSING_AMONG_NUMBERS, as_number
from elmctl.data.records import SPACES, split_records
from elmctl.data.source import read_source
from elmctl.data.tidy import is_total, tidy_rows
from elmctl.errors import InputError
from elmctl.text import listed, quoted


@dataclass(frozen=True)
class Cells:
    """A column as text: `texts[codes[row]]`. Work on text is done once per distinct value."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, column: "pd.Series[Any]") -> "Cells":
        codes, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
        texts = distinct.tolist()
        trimmed = [text.strip() if isinstance(text, str) else "" for text in texts]
        return cls(texts, codes) if trimmed == texts else cls(texts, codes).merged(trimmed)

    def merged(self, keys: Sequence[str]) -> "Cells":
        """The column with each text replaced by its key."""
        codes, distinct = pd.factorize(np.array(keys, dtype=object))
        return Cells(distinct.tolist(), codes[self.codes])

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.texts))

    def among(self, words: frozenset[str]) -> Bools:
        """For each distinct text, whether it is one of `words`."""
        return np.fromiter(map(words.__contains__, self.texts), bool, len(self.texts))

    def first_row(self, flagged_texts: Bools) -> int:
        return int(np.argmax(flagged_texts[self.codes]))


@dataclass(frozen=True)
class Expectation:
    """What the caller knows of a file before it is read."""

    names: Sequence[str] = ()  # of columns
    labels: Sequence[str] = ()
    usual_encoding: str | None = None
    usual_decimal: str | None = None  # for numbers that the file leaves ambiguous
    keep_empty_rows: bool = False


class Table:
    def __init__(self, path: str | bytes, reading: Reading, expectation: Expectation) -> None:
        self.reading, self.expectation = reading, expectation
        words = [*expectation.names, *expectation.labels]
        self.source = read_source(path, reading.encoding, words, expectation.usual_encoding)
        self.dialect = find_dialect(self.source, reading, expectation.names)
        self.bad_rows = 0
        self.lines: Sequence[int] = ()  # the line of each row
        self._cells: dict[int, Cells] = {}
        self._body = _Body(self.source.data, self.dialect.delimiter, self.dialect, reading)
        self._frame = self._read_regular()
        if self._frame is None:
            self._frame = self._read_tidied()
        self.names = self._column_names()
        self.source.data = b""  # the source outlives the table, for its name and notes

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def parsed_decimal(self) -> str:
        """The decimal mark under which `plain_numbers` were read."""
        return self._body.decimal

    def plain_numbers(self, column: int) -> Floats | Ints | None:
        """The column, if pandas could read all of it as numbers."""
        values = self._frame[column].to_numpy()
        return values if values.dtype.kind in "iuf" else None

    def cells(self, column: int) -> Cells:
        self.load_cells([column])
        return self._cells[column]

    def load_cells(self, columns: Iterable[int]) -> None:
        """Read the text of several columns in one pass."""
        wanted = [column for column in columns if column not in self._cells]
        again = [column for column in wanted if column not in self._body.text_columns]
        frame = self._body.parse(only_as_text=again) if again else self._frame
        for column in wanted:
            self._cells[column] = Cells.of((frame if column in again else self._frame)[column])

    def error(self, message: str, row: int, column: int) -> InputError:
        place = f"line {self.lines[row]}, column {quoted(self.names[column])}"
        return InputError(f"{self.source.name}, {place}: {message}")

    def note(self, message: str) -> None:
        self.source.notes.append(message)

    def _read_regular(self) -> Any:
        """The frame, if every line from the first row on is exactly one whole row.

        pandas pads short rows and skips blank lines in silence, so both are ruled out by counting.
        """
        data, dialect = self.source.data, self.dialect
        if not dialect.sample or max(self.reading.skip_lines, default=0) >= dialect.first_line:
            return None
        start = 0
        for _ in range(dialect.first_line - 1):
            start = data.find(b"\n", start) + 1
        end = len(data)
        while data[end - 1] in b"\n ":
            end -= 1
        last_line = data[data.rfind(b"\n", 0, end) + 1 : end].decode()
        if is_total(next(split_records([last_line], dialect.delimiter)).cells):
            return None
        self._body = replace(self._body, start=start)
        try:
            self._frame = self._body.parse()
        except (pd.errors.ParserError, pd.errors.ParserWarning, OverflowError):
            return None
        text = np.frombuffer(data, np.uint8)[start:end]
        rows = len(self._frame)
        if rows != _count(text, "\n") + 1 or self._frame.shape[1] != dialect.width:
            return None
        self.lines = range(dialect.first_line, dialect.first_line + rows)
        return None if self._has_irregular_rows(text) else self._frame

    def _has_irregular_rows(self, text: Any) -> bool:
        dialect, last = self.dialect, self.dialect.width - 1
        # A comment shows as text in the first column, and a repeated header under its first name.
        if self.plain_numbers(0) is None:
            starts = "\n" + "\n".join(self.cells(0).texts)
            if any(f"\n{mark}" in starts for mark in ("#", "//", "% ", "---", "===")):
                return True
        names = dialect.header.cells if dialect.header else []
        for column, name in [(column, name) for column, name in enumerate(names) if name][:1]:
            if self.plain_numbers(column) is None and name in self.cells(column).texts:
                return True
        blank = self._blank(last)
        if not blank.any():  # so no row is short or empty
            return False
        for column in range(last):
            blank = blank & self._blank(column)
        if blank.any() or dialect.delimiter == SPACES:
            return True
        inside_cells = sum(
            int(cells.counts @ [text.count(dialect.delimiter) for text in cells.texts])
            for cells in map(self.cells, self._body.text_columns)
        )
        return _count(text, dialect.delimiter) != len(self) * last + inside_cells

    def _blank(self, column: int) -> Bools:
        if (numbers := self.plain_numbers(column)) is not None:
            return np.isnan(numbers)
        cells = self.cells(column)
        return cells.among(frozenset([""]))[cells.codes]

    def _read_tidied(self) -> Any:
        data, self.lines, self.bad_rows = tidy_rows(
            self.source, self.dialect, self.reading, self.expectation.keep_empty_rows
        )
        if not self.lines:
            raise self.source.error(
                "there are no rows under the header. Check that this is the right file."
            )
        self._cells.clear()
        self._body = _Body(data, ",", self.dialect, self.reading)
        try:
            return self._body.parse()
        except OverflowError:  # a whole number of hundreds of digits
            self._body = replace(self._body, dialect=replace(self.dialect, sample=[]))
            return self._body.parse()

    def _column_names(self) -> list[str]:
        header = (
            list(self.dialect.header.cells) if self.dialect.header else [""] * self.dialect.width
        )
        while len(header) > 1 and not header[-1] and self._blank(len(header) - 1).all():
            header.pop()  # a spreadsheet's empty columns, or a delimiter at each line's end
        if self.dialect.header is None:
            return [positional_name(index) for index in range(len(header))]
        names = unique_names(header)
        times = Counter(header)
        renamed = [
            new
            for old, new in zip(header, names, strict=True)
            if old and times[old] > 1 and old != new
        ]
        if renamed:
            self.note(f"repeated column names became {listed(map(quoted, renamed))}.")
        return names


def _count(text: Any, character: str) -> int:
    """In pieces that stay in the cache: several times faster than bytes.count."""
    pieces = (text[start : start + 2**18] for start in range(0, len(text), 2**18))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


@dataclass(frozen=True)
class _Body:
    """Regular rows, and how pandas is to read them."""

    data: bytes
    delimiter: str
    dialect: Dialect
    reading: Reading
    start: int = 0

    @cached_property
    def decimal(self) -> str:
        if self.reading.decimal != "auto" and self.delimiter != ",":
            return self.reading.decimal
        numbers = (as_number(c) for row in self.dialect.sample[:20] for c in row.cells if "," in c)
        commas = self.delimiter != "," and any(n and n.mark == "comma" for n in numbers)
        return "comma" if commas else "point"

    @cached_property
    def text_columns(self) -> frozenset[int]:
        """Those that do not start like numbers. Others may yet turn out not to be."""
        rows = [row.cells for row in self.dialect.sample[:5]]
        return frozenset(
            column
            for column in range(self.dialect.width)
            if not any(
                as_number(row[column]) or row[column] in MISSING_AMONG_NUMBERS for row in rows
            )
        )

    def parse(self, only_as_text: Sequence[int] = ()) -> Any:
        columns = range(self.dialect.width)
        as_text = frozenset(only_as_text) or self.text_columns
        markers: Any = {c: list(MISSING_AMONG_NUMBERS) for c in columns if c not in as_text}
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if self.delimiter == SPACES else self.delimiter,
                decimal="," if self.decimal == "comma" else ".",
                header=None,
                usecols=list(only_as_text) or None,
                dtype=dict.fromkeys(as_text, object),
                skipinitialspace=True,
                keep_default_na=False,
                na_values=markers,
            )
