"""One text file: its dialect from the top, and then its rows block by block."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean

from elmctl.config.schema import Reading
from elmctl.tables.alignment import column_places
from elmctl.tables.formats.protocol import Chunk, Layout, TableFile
from elmctl.tables.formats.text.blocks import Text, TextBlock
from elmctl.tables.formats.text.dialect import Dialect, find_dialect
from elmctl.tables.formats.text.fast_path import parse_regular
from elmctl.tables.formats.text.foreign import refuse_foreign
from elmctl.tables.formats.text.pandas_parser import (
    CsvRows,
    Irregular,
    likely_decimal,
    wordy_columns,
)
from elmctl.tables.formats.text.slow_path import sort_lines
from elmctl.tables.hints import Hints
from elmctl.tables.names import NoSuchColumn, find_column

CHUNK_BYTES = 8_000_000
CHUNK_BYTES_PER_COLUMN = 20_000  # a wide table has overhead for each column of each chunk
CHUNK_LINES = 100_000  # so that Ctrl-C need not wait long for the slow path
SMALLEST_CHUNK = 250_000  # the last one must hold the rows by which a footer is judged


class TextFile(TableFile):
    _text: Text
    _dialect: Dialect

    @staticmethod
    def recognises(head: bytes) -> bool:
        return True

    def read_layout(self, first: TableFile | None) -> Layout:
        refuse_foreign(self.stream)
        return self.read_text(self.stream.blocks(), first)

    def read_text(self, blocks: Iterator[bytes], first: TableFile | None) -> Layout:
        """A later file is read like the first, though its columns may stand in any order."""
        alike = first if isinstance(first, TextFile) and type(first) is type(self) else None
        if alike:
            self.reading, self.hints = alike._for_later_files()
        reading, hints, source = self.reading, self.hints, self.source
        self._text = Text.of(blocks, source, reading, hints)
        self._dialect = find_dialect(source, self._text, reading, hints)
        decimal = likely_decimal(self._dialect, reading.decimal)
        if self._dialect.header is None and first is None:
            source.note(
                "no header line, so the columns are column_1, column_2, ... "
                "(data.header overrides)."
            )
        if alike and alike.layout.has_rows:
            decimal = alike.layout.decimal
        elif alike and self._dialect.header is None:  # the header had a file of its own
            column_places(source, self._dialect.layout(decimal), alike)
            self._dialect = replace(self._dialect, header=alike._dialect.header)
        return self._dialect.layout(decimal)

    def chunks(self, room: int) -> Iterator[Callable[[], Chunk]]:
        dialect, size = self._dialect, self._chunk_bytes(room)
        as_text = sorted({*wordy_columns(dialect), *self._likely_classes()})
        for block in self._text.blocks(dialect.first_line, size, dialect.delimiter, dialect.header):
            yield partial(self._parse, block, as_text)

    def _parse(self, block: TextBlock, as_text: list[int]) -> Chunk:
        """Only an irregular block is read line by line."""
        dialect, reading, decimal = self._dialect, self.reading, self.layout.decimal
        with suppress(Irregular, OverflowError):
            parsed = parse_regular(block, dialect, reading, decimal, as_text)
            return Chunk(block.lines[: parsed.rows], parsed.texts, parsed.numbers, parsed.raw)
        rows, skipped = sort_lines(block, self.source, dialect, reading, self.hints.keep_empty_rows)
        if not rows:
            return Chunk([], skipped=skipped)
        raw = CsvRows.of((row.cells for row in rows), decimal, dialect.width)
        parsed = raw.parse_any(as_text)
        return Chunk([row.line for row in rows], parsed.texts, parsed.numbers, raw, skipped)

    def _chunk_bytes(self, room: int) -> int:
        """So that even the slow path, with its objects for each line and cell, has room."""
        sample, width = self._dialect.sample, self._dialect.width
        line = 1 + fmean([len(row.text) for row in sample] or [width])
        lines = min(CHUNK_LINES, room / (500 + 70 * width + 10 * line))
        wanted = max(CHUNK_BYTES, CHUNK_BYTES_PER_COLUMN * width)
        return min(wanted, max(SMALLEST_CHUNK, int(lines * line)))

    def _likely_classes(self) -> list[int]:
        """Targets with few values, whose text would otherwise take a second pass."""
        columns, sample = [], self.layout.sample
        for reference in self.hints.targets:
            with suppress(NoSuchColumn):
                columns.append(find_column(reference, self.layout.names))
        return [c for c in columns if 8 * len({row[c] for row in sample}) < len(sample)]

    def _for_later_files(self) -> tuple[Reading, Hints]:
        header = self.layout.header
        settled = {"delimiter": self._dialect.delimiter} | ({} if header else {"header": False})
        hints = replace(
            self.hints, names=list(filter(None, header or ())), encoding=self.source.encoding
        )
        return self.reading.model_copy(update=settled), hints
