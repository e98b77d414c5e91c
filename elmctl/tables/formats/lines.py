"""What formats share that have a row on each line, in a syntax of their own."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial

from elmctl.tables.formats.protocol import BAD_ROWS, Chunk, TableFile
from elmctl.tables.formats.text.blocks import Text
from elmctl.tables.formats.text.pandas_parser import CsvRows
from elmctl.text import quoted

BLOCK_BYTES = 2_000_000
BYTES_PER_CELL = 100  # while a chunk is parsed
MOST_ZEROS, MOST_CELLS_PER_BYTE = 50_000_000, 20  # of a sparse file, which is read as a dense one


class BadRow(Exception):
    """The message says what is wrong with the line."""


class LineFile(TableFile):
    """Its cells go through the parser of delimited text, and so give the same numbers."""

    _text: Text  # from the first row on

    @abstractmethod
    def cells(self, line: str) -> list[str] | None:
        """One for each column, or None for a comment. The line is trimmed."""

    def chunks(self, room: int) -> Iterator[Callable[[], Chunk]]:
        width, cells, size = self.layout.width, 0, 0
        rows = max(1, room // (BYTES_PER_CELL * (width + 3)))
        for first, lines in self._blocks(min(BLOCK_BYTES, room // 20)):
            filled = [line for line in lines if line]
            cells, size = cells + width * len(filled), size + sum(map(len, filled))
            if cells > max(MOST_ZEROS, MOST_CELLS_PER_BYTE * size):
                raise self.source.error(
                    f"its {width:,} columns make more than the limit of {MOST_ZEROS:,} cells, "
                    "nearly all zero. elmctl needs dense rows: keep the commonest features."
                )
            for start in range(0, len(lines), rows):
                yield partial(self.parse, lines[start : start + rows], first + start)

    def _blocks(self, size: int) -> Iterator[tuple[int, list[str]]]:
        while (block := self._text.lines(size))[1]:
            yield block

    def parse(self, lines: list[str], first: int) -> Chunk:
        rows: dict[int, list[str]] = {}
        skipped: dict[str, list[int]] = {}
        for number, line in enumerate(map(str.strip, lines), start=first):
            try:
                if line and number not in self.reading.skip_lines and (cells := self.cells(line)):
                    rows[number] = cells
            except BadRow as fault:
                if self.reading.bad_rows == "error":
                    message = (
                        f"{fault}: {quoted(line)}. Mend the line, or list it under data.skip_lines."
                    )
                    raise self.source.error(message, number) from None
                skipped.setdefault(BAD_ROWS, []).append(number)
        if not rows:
            return Chunk([], skipped=skipped)
        raw = CsvRows.of(rows.values(), "point", self.layout.width)
        parsed = raw.parse_any([c for c, kind in self.layout.types.items() if kind != "outcome"])
        return Chunk(list(rows), parsed.texts, parsed.numbers, raw, skipped)
