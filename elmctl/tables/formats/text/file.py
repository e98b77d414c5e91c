"""Reading one text file: first its dialect from the top, and then its rows block by block."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean

from elmctl.config.schema import Reading
from elmctl.tables.alignment import column_places
from elmctl.tables.formats.protocol import Chunk, Layout, TableFile
from elmctl.tables.formats.text.blocks import TextBlock, TextReader
from elmctl.tables.formats.text.dialect import Dialect, find_dialect
from elmctl.tables.formats.text.fast_path import parse_regular_block
from elmctl.tables.formats.text.pandas_parser import (
    CsvRows,
    IrregularRows,
    guess_decimal_mark,
    likely_text_columns,
)
from elmctl.tables.formats.text.slow_path import extract_rows
from elmctl.tables.hints import Hints
from elmctl.tables.names import NoSuchColumn, find_column

# A chunk has this many bytes of text if memory allows.
CHUNK_BYTES = 8_000_000
# A wide table gets larger chunks, because each column of each chunk has some overhead.
CHUNK_BYTES_PER_COLUMN = 20_000
# With more lines than this in a chunk, Ctrl-C would have to wait too long for the slow path.
MAX_CHUNK_LINES = 100_000
# Even with little memory, the last chunk must hold the rows by which a footer is judged.
MIN_CHUNK_BYTES = 250_000
# The slow path takes about this many bytes of memory for each line, cell and character.
_MEMORY_PER_LINE = 500
_MEMORY_PER_CELL = 70
_MEMORY_PER_CHARACTER = 10
# A target probably holds classes if the sample has more than this many rows for each of its values.
_ROWS_PER_CLASS = 8

# A file with one of these starts is no text table. Saying what it is helps more than misreading it.
_OTHER_FILE_TYPES = {
    b"ARROW1": "an Arrow or Feather file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"SQLite format 3": "a database",
    b"%PDF-": "a PDF",
    b"version https://git-lfs": "a Git LFS pointer (run `git lfs pull`)",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b'[{"': "JSON",
}


class TextFile(TableFile):
    """A table in delimited text, such as CSV, TSV or columns that are separated by spaces."""

    _text: TextReader
    _dialect: Dialect

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Accept any file, since text is the format that is tried last."""
        return True

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Work out the table's columns from the first lines of the file.

        If the table has several files and this is a later one, `first_file` is the first of them.

        Raises
        ------
        InputError
            If the file is of a known other type, such as PDF or JSON, or its top cannot be read.
        """
        for signature, file_type in _OTHER_FILE_TYPES.items():
            if self.stream.head.startswith(signature):
                raise self.source.error(
                    f"this is {file_type}, not a text table. Save or export it as CSV."
                )
        return self.read_text(self.stream.blocks(), first_file)

    def read_text(self, blocks: Iterator[bytes], first: TableFile | None) -> Layout:
        """Start to read delimited text, and return the layout that its first lines show.

        Parameters
        ----------
        blocks
            The bytes of the text, in any encoding. `chunks` goes on to read the rest of them.
        first
            The first file of the table, if this is a later one. If it has the same format, this
            file takes over its delimiter and its decimal mark, and is expected to have the same
            column names, though in any order.
        """
        template = first if isinstance(first, TextFile) and type(first) is type(self) else None
        if template:
            self.reading, self.hints = template._settings_for_later_files()
        self._text = TextReader.from_raw_bytes(blocks, self.source, self.reading, self.hints)
        self._dialect = find_dialect(self.source, self._text, self.reading, self.hints)
        decimal = guess_decimal_mark(self._dialect, self.reading.decimal)
        if self._dialect.header is None and first is None:
            self.source.note(
                "no header line, so the columns are column_1, column_2, ... "
                "(data.header overrides)."
            )
        if template and template.layout.has_rows:
            decimal = template.layout.decimal
        elif template and self._dialect.header is None:
            # The first file holds only the header. This call raises if the widths differ.
            column_places(self.source, self._dialect.to_layout(decimal), template)
            self._dialect = replace(self._dialect, header=template._dialect.header)
        return self._dialect.to_layout(decimal)

    def chunks(self, byte_limit: int) -> Iterator[Callable[[], Chunk]]:
        """Cut the text into blocks, and yield for each a function that parses it into a chunk.

        Each function may run on any thread, and needs about `byte_limit` bytes of memory at most.
        """
        dialect = self._dialect
        size = self._choose_chunk_bytes(byte_limit)
        text_columns = sorted({*likely_text_columns(dialect), *self._likely_class_columns()})
        for block in self._text.blocks(dialect.first_line, size, dialect.delimiter, dialect.header):
            yield partial(self._parse_block, block, text_columns)

    def _parse_block(self, block: TextBlock, text_columns: list[int]) -> Chunk:
        """Parse a block into columns: directly with pandas if it is regular, or else line by line.

        The columns with the indices `text_columns` are kept as text. The rest are tried as numbers.
        """
        dialect = self._dialect
        decimal = self.layout.decimal
        with suppress(IrregularRows, OverflowError):
            parsed = parse_regular_block(block, dialect, self.reading, decimal, text_columns)
            return Chunk(block.lines[: parsed.row_count], parsed.texts, parsed.numbers, parsed.raw)

        keep_empty_rows = self.hints.keep_empty_rows
        rows, skipped, empty_rows = extract_rows(
            block, self.source, dialect, self.reading, keep_empty_rows
        )
        if not rows:
            return Chunk([], skipped=skipped, empty_rows=empty_rows)
        raw = CsvRows.from_cells((row.cells for row in rows), decimal, dialect.width)
        parsed = raw.parse_with_text_fallback(text_columns)
        lines = [row.line for row in rows]
        return Chunk(lines, parsed.texts, parsed.numbers, raw, skipped, empty_rows)

    def _choose_chunk_bytes(self, memory_bytes: int) -> int:
        """Return how many bytes of text to put into a chunk, given the memory for parsing it.

        The estimate is for the slow path, which makes Python objects for each line and each cell.
        """
        width = self._dialect.width
        line_lengths = [len(row.text) for row in self._dialect.sample] or [width]
        bytes_per_line = 1 + fmean(line_lengths)
        memory_per_line = (
            _MEMORY_PER_LINE + _MEMORY_PER_CELL * width + _MEMORY_PER_CHARACTER * bytes_per_line
        )
        line_count = min(MAX_CHUNK_LINES, memory_bytes / memory_per_line)
        affordable_bytes = max(MIN_CHUNK_BYTES, int(line_count * bytes_per_line))
        preferred_bytes = max(CHUNK_BYTES, CHUNK_BYTES_PER_COLUMN * width)
        return min(preferred_bytes, affordable_bytes)

    def _likely_class_columns(self) -> list[int]:
        """Return the indices of the target columns that have few distinct values in the sample.

        Class labels are needed as text even if they look like numbers. Parsing them as text from
        the start saves a second pass.
        """
        target_columns = []
        for reference in self.hints.targets:
            with suppress(NoSuchColumn):
                target_columns.append(find_column(reference, self.layout.names))
        sample = self.layout.sample

        def has_few_values(column: int) -> bool:
            distinct_values = {row[column] for row in sample}
            return _ROWS_PER_CLASS * len(distinct_values) < len(sample)

        return [column for column in target_columns if has_few_values(column)]

    def _settings_for_later_files(self) -> tuple[Reading, Hints]:
        """Return the settings and hints with which to read the table's other files like this one.

        They fix the delimiter, and the lack of a header if this file has none. This file's column
        names and encoding become hints.
        """
        header = self.layout.header
        overrides: dict[str, str | bool] = {"delimiter": self._dialect.delimiter}
        if not header:
            overrides["header"] = False
        names = [name for name in header or () if name]
        hints = replace(self.hints, names=names, encoding=self.source.encoding)
        return self.reading.model_copy(update=overrides), hints
