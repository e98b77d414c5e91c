"""Cutting the text of a file into blocks of whole rows, which can be parsed independently."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.formats.text.charset import UnreadableText, convert_to_utf8, normalise_line_ends
from elmctl.tables.formats.text.records import Record, split_records
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.text import format_bytes

# A quoted cell that spans lines may have this many bytes. A quote that is open for longer is taken
# to be a stray one.
MAX_CELL_BYTES = 8_000_000
MAX_LINE_BYTES = 20_000_000
# The search for a safe place to cut steps back over at most this many obstacles.
MAX_STEPS_BACK = 1000
# A look at the first lines may stop early once it has covered this many bytes.
MAX_PREVIEW_BYTES = 200_000
# A piece of text of this size fits into the processor's cache.
_CACHED_PIECE_BYTES = 2**18

# This matches any character other than whitespace, a common delimiter or a quote.
_CONTENT = re.compile(rb'[^\s,;|"]')


@dataclass(frozen=True)
class TextBlock:
    """Consecutive whole lines of a file.

    Attributes
    ----------
    data
        The lines as UTF-8, each ending in a line feed.
    lines
        The numbers of those lines in the file, counted from 1.
    is_last
        Whether the file ends with this block.
    """

    data: bytes
    lines: range
    is_last: bool


class TextReader:
    """A reader that hands out the text of a file in whole lines, and keeps count of the lines.

    Its buffer holds only what has been read and not yet handed out. Any method that reads raises an
    `InputError` if the text cannot be decoded or a line is far too long.

    Parameters
    ----------
    content
        The text in pieces of any size, as UTF-8 with a line feed at the end of each line.
    source
        The file, which locates errors.
    """

    def __init__(self, content: Iterator[bytes], source: Source) -> None:
        self._content = content
        self._source = source
        self._buffer = bytearray()
        self._first_buffered_line = 1

    @classmethod
    def from_raw_bytes(
        cls, blocks: Iterator[bytes], source: Source, reading: Reading, hints: Hints
    ) -> "TextReader":
        """Make a reader from the raw bytes of a file, in any encoding and with any line breaks.

        Unless `reading` states the encoding, the names and labels in `hints` help to guess it.
        """
        expected_words = [*hints.names, *hints.labels]
        utf8 = convert_to_utf8(blocks, source, reading.encoding, expected_words, hints.encoding)
        return cls(normalise_line_ends(utf8, allow_zeros=reading.bad_rows == "skip"), source)

    def first_lines(self, max_lines: int, min_lines: int) -> list[str]:
        """Return up to `max_lines` lines from the start, without consuming them.

        If the lines are very long, reading stops soon after `min_lines`. The list ends with an
        extra empty string, which stands for what follows the last line feed.
        """
        end = 0
        for index in range(max_lines):
            end = self._next_line_start(end)
            if not end or (end > MAX_PREVIEW_BYTES and index > min_lines):
                break
        return self._buffer[: end or None].decode().split("\n")

    def blocks(
        self, first_line: int, size: int, delimiter: str, header: Record | None
    ) -> Iterator[TextBlock]:
        """Consume the text, and yield it in blocks that never cut through a row.

        The last block is never much shorter than the others, so that a footer in it has enough rows
        to be judged by.

        Parameters
        ----------
        first_line
            The line, counted from 1, at which the first block starts. Earlier lines are dropped.
        size
            The approximate number of bytes in a block.
        delimiter
            The character between cells, which shows where a quote opens a cell.
        header
            The table's header, if any. No block starts with a repetition of it.
        """
        start = 0
        for _ in range(first_line - 1):
            start = self._next_line_start(start) or len(self._buffer)
        self._take(start, is_last=False)
        header_line = (header.text + "\n").encode() if header else b"\n"
        while end := self._find_block_end(size, delimiter, header_line):
            yield self._take(end, is_last=False)
        yield self._take(len(self._buffer), is_last=True)

    def take_lines(self, size: int) -> tuple[int, list[str]]:
        """Consume about `size` bytes of whole lines, with no regard for quotes.

        Returns
        -------
        first_line
            The number of the first of these lines in the file.
        lines
            The lines without their line feeds. At the end of the file there are none.
        """
        end = self._next_line_start(size) or len(self._buffer)
        block = self._take(end, is_last=False)
        return block.lines.start, block.data.decode().split("\n")[:-1]

    def _take(self, end: int, is_last: bool) -> TextBlock:
        """Remove the first `end` bytes from the buffer, and return them as a block."""
        data = bytes(memoryview(self._buffer)[:end])
        del self._buffer[:end]
        first_line = self._first_buffered_line
        self._first_buffered_line += count_character(data, "\n")
        return TextBlock(data, range(first_line, self._first_buffered_line), is_last)

    def _read_more(self) -> bool:
        """Append the next piece of the file to the buffer. Return False if there is none left."""
        try:
            piece = next(self._content, None)
        except UnreadableText as error:
            raise self._error_at_buffer_end(str(error)) from None
        if piece is None:
            return False
        self._buffer += piece
        return True

    def _error_at_buffer_end(self, message: str) -> InputError:
        """Return an error that points to the line that reading has reached."""
        return self._source.error(message, self._first_buffered_line + self._buffer.count(b"\n"))

    def _next_line_start(self, position: int) -> int:
        """Return the buffer offset just past the first line feed at or after `position`.

        More of the file is read as needed. The result is 0 if the text ends first.
        """
        while True:
            line_feed = self._buffer.find(b"\n", position)
            if line_feed >= 0:
                return line_feed + 1
            if not self._read_more():
                return 0
            if len(self._buffer) - position > MAX_LINE_BYTES:
                raise self._error_at_buffer_end(
                    f"this line is longer than {format_bytes(MAX_LINE_BYTES)}. "
                    "Check that the file is a table."
                )

    def _has_content_after(self, position: int) -> bool:
        """Return whether the text has any content past a buffer offset, reading more as needed.

        A spreadsheet's empty rows, such as `,,,`, are no content. After a very long stretch of them
        the answer is yes, so that the buffer cannot grow without bound.
        """
        while True:
            if match := _CONTENT.search(self._buffer, position):
                # This also reads on until the line with the content is complete.
                return self._next_line_start(match.start()) > 0
            if len(self._buffer) - position > 2 * MAX_CELL_BYTES:
                return True
            if not self._read_more():
                return False

    def _find_block_end(self, size: int, delimiter: str, header_line: bytes) -> int:
        """Return the buffer offset at which to end a block of about `size` bytes.

        The result is 0 if less than half a block would remain, so that all the rest should form the
        last block. If there is no safe place to cut, the search moves on by `size` bytes at a time.
        """
        for target in count(size, size):
            end = self._next_line_start(target)
            if not end or not self._has_content_after(end + size // 2):
                break
            if cut := self._find_safe_cut(end, delimiter.encode(), header_line):
                return cut
            if target >= size + MAX_CELL_BYTES:
                return self._find_cut_by_parsing(size, end, delimiter)
        return 0

    def _find_safe_cut(self, line_start: int, delimiter: bytes, header_line: bytes) -> int:
        """Search back from `line_start` for the start of a line at which a new block may begin.

        The line must not lie inside a quoted cell. Nor may it be blank or repeat `header_line`,
        because a title is recognised by the repeated header below it, and must stay in one block
        with that. The result is a buffer offset, or 0 if no such line is found.
        """
        data = self._buffer
        for _ in range(MAX_STEPS_BACK):
            line_end = data.find(b"\n", line_start)
            is_blank = not _CONTENT.search(data, line_start, line_end)
            if is_blank or data.startswith(header_line, line_start):
                obstacle = line_start - 1
            else:
                obstacle = self._find_open_quote(line_start, delimiter)
                if obstacle < 0:
                    return line_start
            # The next try is the start of the line that holds the obstacle.
            line_start = data.rfind(b"\n", 0, obstacle) + 1
            if line_start == 0:
                break
        return 0

    def _find_open_quote(self, end: int, delimiter: bytes) -> int:
        """Return the buffer offset of a quote that may still be open at `end`, or -1 if none is.

        Inside a cell, quotes come in pairs. So only the last run of an odd number of quotes
        matters, and it can have opened a cell only if it follows a delimiter or starts a line.
        """
        data = self._buffer
        while True:
            last_quote = data.rfind(b'"', 0, end)
            if last_quote < 0:
                return -1
            run_start = last_quote
            while data.endswith(b'"', 0, run_start):
                run_start -= 1
            run_length = last_quote - run_start + 1
            if run_length % 2 == 1:
                line_start = data.rfind(b"\n", 0, run_start) + 1
                before = data[line_start:run_start].rstrip(b" ")
                starts_cell = not before or before.endswith(delimiter)
                return run_start if starts_cell else -1
            end = run_start

    def _find_cut_by_parsing(self, size: int, end: int, delimiter: str) -> int:
        """Return the buffer offset of the first record that starts after `size` bytes.

        This splits the buffer up to `end` into records, which is slow. It is the last resort when
        the quotes make every nearby line look as if it were inside a cell.
        """
        lines = self._buffer[:end].decode().split("\n")
        line_index_at_size = self._buffer.count(b"\n", 0, size)
        record_starts = (record.line - 1 for record in split_records(lines, delimiter))
        line_count = next(start for start in record_starts if start > line_index_at_size)
        return sum(len(line.encode()) + 1 for line in lines[:line_count])


def count_character(data: bytes, character: str) -> int:
    """Count how often an ASCII character occurs in `data`.

    Comparing pieces that stay in the cache with numpy is several times faster than `bytes.count`.
    """
    codes = np.frombuffer(data, np.uint8)
    starts = range(0, len(codes), _CACHED_PIECE_BYTES)
    pieces = (codes[start : start + _CACHED_PIECE_BYTES] for start in starts)
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)
