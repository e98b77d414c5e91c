"""A file as named columns of cells. Only an irregular file is read line by line."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.schema import Reading
from elmctl.data.cells import Cells
from elmctl.data.dialect import find_dialect
from elmctl.data.expectation import Expectation
from elmctl.data.names import NoSuchColumn, find_column, positional_name, unique_names
from elmctl.data.parsing import Body, Irregular
from elmctl.data.records import SPACES, split_records
from elmctl.data.source import read_source
from elmctl.data.tidy import may_be_total, tidy_rows
from elmctl.errors import InputError
from elmctl.text import listed, quoted


class Table:
    def __init__(self, path: str | bytes, reading: Reading, expectation: Expectation) -> None:
        self.reading, self.expectation = reading, expectation
        words = [*expectation.names, *expectation.labels]
        self.source = read_source(path, reading.encoding, words, expectation.encoding)
        self.dialect = dialect = find_dialect(self.source, reading, expectation)
        self.bad_rows = 0
        self.units: dict[int, str] = {}  # by column, once its numbers are read
        self.lines: Sequence[int] = ()  # the line of each row
        self._body = Body(
            self.source.data,
            0,
            dialect.delimiter,
            dialect.width,
            dialect.sample,
            reading.decimal,
            self._likely_classes(),
            True,
        )
        try:
            self._read_regular()
        except (Irregular, OverflowError):
            self._read_tidied()
        self.names = self._column_names()
        self.source.data = b""  # the source outlives the table, for its name and notes

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def parsed_decimal(self) -> str:
        """The decimal mark under which `plain_numbers` were read."""
        return self._body.decimal

    def plain_numbers(self, column: int) -> Floats | Ints | None:
        """The column, if pandas read all of it as numbers."""
        return self._parsed.numbers.get(column)

    def cells(self, column: int) -> Cells:
        self.load_cells([column])
        return self._parsed.cells[column]

    def load_cells(self, columns: Iterable[int]) -> None:
        """Read the text of several columns in one pass."""
        if wanted := [column for column in columns if column not in self._parsed.cells]:
            self._parsed.cells.update(self._body.parse_text(wanted))

    def error(self, message: str, row: int, column: int) -> InputError:
        place = f"line {self.lines[row]}, column {quoted(self.names[column])}"
        return InputError(f"{self.source.name}, {place}: {message}")

    def note(self, message: str) -> None:
        self.source.note(message)

    def _likely_classes(self) -> list[int]:
        """Targets with few values, whose text would otherwise take a second pass."""
        dialect, columns = self.dialect, []
        names = unique_names(dialect.header.cells if dialect.header else [""] * dialect.width)
        for reference in self.expectation.targets:
            with suppress(NoSuchColumn):
                columns.append(find_column(reference, names))
        sample = dialect.sample
        return [c for c in columns if 8 * len({row.cells[c] for row in sample}) < len(sample)]

    def _read_regular(self) -> None:
        """Raises Irregular unless every line from the first row on is exactly one whole row.

        pandas pads short rows and skips blank lines in silence, so both are ruled out by counting.
        """
        data, dialect = self.source.data, self.dialect
        if not dialect.sample or max(self.reading.skip_lines, default=0) >= dialect.first_line:
            raise Irregular
        start, end = 0, len(data)
        for _ in range(dialect.first_line - 1):
            start = data.find(b"\n", start) + 1
        while data[end - 1] in b"\n ":
            end -= 1
        last_line = data[data.rfind(b"\n", 0, end) + 1 : end].decode()
        if may_be_total(next(split_records([last_line], dialect.delimiter)).cells):
            raise Irregular
        self._body = replace(self._body, start=start)
        self._parsed = self._body.parse()
        self.lines = range(dialect.first_line, dialect.first_line + self._parsed.rows)
        text = np.frombuffer(data, np.uint8)[start:end]
        if (
            len(self) != _count(text, "\n") + 1
            or self._has_other_lines()
            or self._has_short_rows(text)
        ):
            raise Irregular

    def _has_other_lines(self) -> bool:
        """A comment shows as text in the first column, and a repeated header under its name."""
        if self.plain_numbers(0) is None:
            starts = "\n" + "\n".join(self.cells(0).texts)
            if any(f"\n{mark}" in starts for mark in ("#", "//", "% ", "---", "===")):
                return True
        names = self.dialect.header.cells if self.dialect.header else []
        first = [(column, name) for column, name in enumerate(names) if name][:1]
        return any(
            self.plain_numbers(c) is None and name in self.cells(c).texts for c, name in first
        )

    def _has_short_rows(self, text: Any) -> bool:
        """Or rows without any value."""
        delimiter, last = self.dialect.delimiter, self.dialect.width - 1
        blank = self._blank(last)
        if not blank.any():
            return False
        wordy = [column for column in range(last + 1) if self.plain_numbers(column) is None]
        self.load_cells(wordy)
        for column in range(last):
            blank = blank & self._blank(column) if blank.any() else blank
        if blank.any() or delimiter == SPACES:
            return True
        inside_cells = sum(
            int(cells.counts @ [text.count(delimiter) for text in cells.texts])
            for cells in map(self.cells, wordy)
        )
        return _count(text, delimiter) != len(self) * last + inside_cells

    def _blank(self, column: int) -> Bools:
        if (numbers := self.plain_numbers(column)) is not None:
            return np.isnan(numbers)
        cells = self.cells(column)
        return cells.among(frozenset([""]))[cells.codes]

    def _read_tidied(self) -> None:
        data, self.lines, self.bad_rows = tidy_rows(
            self.source, self.dialect, self.reading, self.expectation.keep_empty_rows
        )
        if not self.lines:
            raise self.source.error(
                "there are no rows under the header. Check that this is the right file."
            )
        self._body = replace(
            self._body,
            data=data,
            start=0,
            delimiter=",",
            one_line_rows=data.count(b"\n") == len(self),
        )
        try:
            self._parsed = self._body.parse()
        except OverflowError:  # a whole number of hundreds of digits
            self._body = replace(self._body, labels=range(self.dialect.width))
            self._parsed = self._body.parse()

    def _refuse_spill(self, header: list[str]) -> None:
        """A few numbers beyond the last name belong to rows that have a cell too many."""
        last = len(header) - 1
        if not last or header[last] or self.dialect.header is None:
            return
        if (numbers := self.plain_numbers(last)) is not None and np.isnan(numbers).mean() > 0.5:
            line = self.lines[int(np.isnan(numbers).argmin())]
            raise self.source.error(
                "a number stands beyond the last named column. "
                "Mend the row, name the column, or list the line under data.skip_lines.",
                line,
            )

    def _column_names(self) -> list[str]:
        dialect = self.dialect
        header = list(dialect.header.cells) if dialect.header else [""] * dialect.width
        while len(header) > 1 and not header[-1] and self._blank(len(header) - 1).all():
            header.pop()  # a spreadsheet's empty columns, or a delimiter at each line's end
        self._refuse_spill(header)
        if dialect.header is None:
            return [positional_name(index) for index in range(len(header))]
        names, times = unique_names(header), Counter(filter(None, header))
        if renamed := [
            new for old, new in zip(header, names, strict=True) if times[old] > 1 and old != new
        ]:
            self.note(f"repeated column names became {listed(map(quoted, renamed))}.")
        return names


def _count(text: Any, character: str) -> int:
    """In pieces that stay in the cache: several times faster than bytes.count."""
    pieces = (text[start : start + 2**18] for start in range(0, len(text), 2**18))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)
