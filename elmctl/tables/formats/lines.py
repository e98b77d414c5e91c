"""The base of formats such as ARFF and LIBSVM, which have a row on each line but are not CSV."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial

from elmctl.tables.formats.protocol import BAD_ROWS, DAMAGED_ROWS, Chunk, TableFile
from elmctl.tables.formats.text.blocks import TextReader
from elmctl.tables.formats.text.pandas_parser import CsvRows
from elmctl.text import quoted

# Lines are read in blocks of about this size, or of a twentieth of a thread's memory if less.
BLOCK_BYTES = 2_000_000
_BLOCKS_PER_BYTE_LIMIT = 20
# While a chunk is parsed, one cell takes about this much memory, and a row three cells more.
BYTES_PER_CELL = 100
_ROW_OVERHEAD_CELLS = 3
# Sparse rows are filled up with zeros, so a small file can make a huge table. Any file may make
# this many cells, and beyond that only so many for each character of its text.
ALWAYS_ALLOWED_CELLS = 50_000_000
MAX_CELLS_PER_CHARACTER = 20


class BadRow(Exception):
    """A line is no valid row. The message says what is wrong with it, without naming the line."""


class LineFile(TableFile):
    """A file with one row on each line, which a subclass splits into cells.

    The cells then go through the parser of delimited text, so that they give exactly the numbers
    that a CSV file would. A subclass's `read_layout` must set `_text`, and leave it at the first
    line that may hold a row.
    """

    _text: TextReader

    @abstractmethod
    def split_row(self, line: str) -> list[str] | None:
        """Return a cell for each column, or None if the line is a comment.

        `line` is not empty, and has no surrounding spaces.

        Raises
        ------
        BadRow
            If the line is neither a valid row nor a comment.
        """

    def chunks(self, byte_limit: int) -> Iterator[Callable[[], Chunk]]:
        """Yield a function for each chunk, which parses it in about `byte_limit` bytes.

        Raises
        ------
        InputError
            If the file is so wide and sparse that filling in its zeros would make too many cells.
        """
        width = self.layout.width
        lines_per_chunk = max(1, byte_limit // (BYTES_PER_CELL * (width + _ROW_OVERHEAD_CELLS)))
        block_bytes = min(BLOCK_BYTES, byte_limit // _BLOCKS_PER_BYTE_LIMIT)
        cell_count = 0
        character_count = 0
        for first_line, lines in self._line_blocks(block_bytes):
            filled_lines = [line for line in lines if line]
            cell_count += width * len(filled_lines)
            character_count += sum(map(len, filled_lines))
            if cell_count > max(ALWAYS_ALLOWED_CELLS, MAX_CELLS_PER_CHARACTER * character_count):
                raise self.source.error(
                    f"its {width:,} columns make more than the limit of {ALWAYS_ALLOWED_CELLS:,} "
                    "cells, nearly all zero. elmctl needs dense rows: keep the commonest features."
                )
            for start in range(0, len(lines), lines_per_chunk):
                chunk_lines = lines[start : start + lines_per_chunk]
                yield partial(self.parse_lines, chunk_lines, first_line + start)

    def parse_lines(self, lines: list[str], first_line: int) -> Chunk:
        """Parse consecutive lines, of which the first has the number `first_line`, into a chunk.

        Blank lines, comments and the lines under `data.skip_lines` are left out. A malformed line
        raises an InputError, or is recorded as skipped if `data.bad_rows` allows that.
        """
        cells_by_line: dict[int, list[str]] = {}
        skipped: dict[str, list[int]] = {}
        for line_number, line in enumerate(map(str.strip, lines), start=first_line):
            if not line or line_number in self.reading.skip_lines:
                continue
            if "\0" in line:  # Such a line gets this far only if bad rows are to be skipped.
                skipped.setdefault(DAMAGED_ROWS, []).append(line_number)
                continue
            try:
                cells = self.split_row(line)
            except BadRow as fault:
                if self.reading.bad_rows == "error":
                    message = (
                        f"{fault}: {quoted(line)}. Mend the line, or list it under data.skip_lines."
                    )
                    raise self.source.error(message, line_number) from None
                skipped.setdefault(BAD_ROWS, []).append(line_number)
                continue
            if cells:
                cells_by_line[line_number] = cells
        if not cells_by_line:
            return Chunk([], skipped=skipped)
        raw = CsvRows.from_cells(cells_by_line.values(), "point", self.layout.width)
        text_columns = [column for column, kind in self.layout.types.items() if kind != "outcome"]
        parsed = raw.parse_with_text_fallback(text_columns)
        return Chunk(list(cells_by_line), parsed.texts, parsed.numbers, raw, skipped)

    def _line_blocks(self, block_bytes: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the unread lines in blocks of about `block_bytes`, each with its first line number.

        A block holds at least one line, and exactly one if `block_bytes` is 0.
        """
        while True:
            first_line, lines = self._text.take_lines(block_bytes)
            if not lines:
                return
            yield first_line, lines
