"""The text of a file, cut into blocks of whole rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.charset import Unreadable, as_utf8, plain_lines
from elmctl.tables.formats.text.records import Record, split_records
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.text import byte_size

LONGEST_CELL = 8_000_000  # bytes, for one that spans lines; a quote open for longer is a stray
LONGEST_LINE = 20_000_000
STEPS_BACK = 1000  # in the search for a place to cut

_CONTENT = re.compile(rb'[^\s,;|"]')


@dataclass(frozen=True)
class TextBlock:
    data: bytes
    lines: range
    last: bool  # of its file


class Text:
    """Holds only what is read and not yet handed on."""

    def __init__(self, content: Iterator[bytes], source: Source) -> None:
        self._content, self._source = content, source
        self._buffer = bytearray()
        self._line = 1  # on which the buffer starts

    @classmethod
    def of(cls, blocks: Iterator[bytes], source: Source, reading: Reading, hints: Hints) -> "Text":
        """From bytes in any encoding."""
        words = [*hints.names, *hints.labels]
        return cls(
            plain_lines(as_utf8(blocks, source, reading.encoding, words, hints.encoding)), source
        )

    def first_lines(self, most: int, least: int) -> list[str]:
        """Fewer than `most` where they are very long."""
        end = 0
        for number in range(most):
            end = self._line_end(end)
            if not end or (end > 200_000 and number > least):
                break
        return self._buffer[: end or None].decode().split("\n")

    def blocks(
        self, first_line: int, size: int, delimiter: str, header: Record | None
    ) -> Iterator[TextBlock]:
        """Of about `size` bytes. The last is not short, so a footer has rows to be judged by."""
        start = 0
        for _ in range(first_line - 1):
            start = self._line_end(start) or len(self._buffer)
        self._take(start, last=False)
        names = (header.text + "\n").encode() if header else b"\n"
        while edge := self._edge(size, delimiter, names):
            yield self._take(edge, last=False)
        yield self._take(len(self._buffer), last=True)

    def lines(self, size: int) -> tuple[int, list[str]]:
        """The next lines of about `size` bytes and the number of the first, or none at the end."""
        block = self._take(self._line_end(size) or len(self._buffer), last=False)
        return block.lines.start, block.data.decode().split("\n")[:-1]

    def _take(self, end: int, last: bool) -> TextBlock:
        data = bytes(memoryview(self._buffer)[:end])
        del self._buffer[:end]
        first, self._line = self._line, self._line + occurrences(data, "\n")
        return TextBlock(data, range(first, self._line), last)

    def _read_more(self) -> bool:
        try:
            block = next(self._content, None)
        except Unreadable as fault:
            raise self._error(str(fault)) from None
        self._buffer += block or b""
        return block is not None

    def _error(self, message: str) -> Exception:
        return self._source.error(message, self._line + self._buffer.count(b"\n"))

    def _line_end(self, position: int) -> int:
        """Where the next line starts, or 0 if the text ends first."""
        while not (end := self._buffer.find(b"\n", position) + 1) and self._read_more():
            if len(self._buffer) - position > LONGEST_LINE:
                raise self._error(
                    f"this line is longer than {byte_size(LONGEST_LINE)}. "
                    "Check that the file is a table."
                )
        return end

    def _goes_on(self, position: int) -> bool:
        """Whether a line with content lies past here. A spreadsheet's empty rows have none."""
        while not (found := _CONTENT.search(self._buffer, position)):
            if len(self._buffer) - position > 2 * LONGEST_CELL:
                return True
            if not self._read_more():
                return False
        return bool(self._line_end(found.start()))

    def _edge(self, size: int, delimiter: str, names: bytes) -> int:
        """Where the next block ends, or 0 if it is the last."""
        for reach in count(size, size):
            end = self._line_end(reach)
            if not end or not self._goes_on(end + size // 2):
                break
            if edge := self._sure_edge(end, delimiter.encode(), names):
                return edge
            if reach >= size + LONGEST_CELL:
                return self._parsed_edge(size, end, delimiter)
        return 0

    def _sure_edge(self, edge: int, delimiter: bytes, names: bytes) -> int:
        """The nearest line start up to `edge` that surely parts two rows, or 0."""
        data = self._buffer
        for _ in range(STEPS_BACK):
            # A title is known by the repeated header below it, and so must stay with that.
            if data.startswith(names, edge) or not _CONTENT.search(
                data, edge, data.find(b"\n", edge)
            ):
                obstacle = edge - 1
            elif (obstacle := self._open_quote(edge, delimiter)) < 0:
                return edge
            if not (edge := data.rfind(b"\n", 0, obstacle) + 1):
                break
        return 0

    def _open_quote(self, end: int, delimiter: bytes) -> int:
        """The quote that may be open at `end`, or -1. Within a cell, quotes come in pairs."""
        data = self._buffer
        while (last := data.rfind(b'"', 0, end)) >= 0:
            end = last
            while data.endswith(b'"', 0, end):
                end -= 1
            if (last - end) % 2 == 0:
                before = data[data.rfind(b"\n", 0, end) + 1 : end].rstrip(b" ")
                return end if not before or before.endswith(delimiter) else -1
        return -1

    def _parsed_edge(self, size: int, end: int, delimiter: str) -> int:
        """The slow way, where the quotes leave doubt all along."""
        lines, wanted = self._buffer[:end].decode().split("\n"), self._buffer.count(b"\n", 0, size)
        starts = (record.line - 1 for record in split_records(lines, delimiter))
        taken = next(start for start in starts if start > wanted)
        return sum(len(line.encode()) + 1 for line in lines[:taken])


def occurrences(data: bytes, character: str) -> int:
    """In pieces that stay in the cache: several times faster than bytes.count."""
    text = np.frombuffer(data, np.uint8)
    pieces = (text[start : start + 2**18] for start in range(0, len(text), 2**18))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)
