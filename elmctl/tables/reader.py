"""All files of a table as one run of parsed pieces, a few of them in work at a time."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from statistics import fmean

from elmctl.config.schema import Reading
from elmctl.files import shown
from elmctl.globs import is_pattern, matching_files
from elmctl.progress import row_work
from elmctl.storage.budget import Budget
from elmctl.tables.byte_stream import ByteStream
from elmctl.tables.formats.text.blocks import TextBlock
from elmctl.tables.formats.text.dialect import Dialect, NoRows
from elmctl.tables.formats.text.file import Piece, TextFile
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.threads import Threads

PIECE_BYTES = 8_000_000
PIECE_BYTES_PER_COLUMN = 20_000  # a wide table has overhead for each column of each piece
PIECE_LINES = 100_000  # so that Ctrl-C need not wait long for a careful pass
SMALLEST_PIECE = 250_000  # the last one must hold the rows by which a footer is judged
THREAD_BYTES = 40_000_000  # the least that is worth a thread


class Pieces:
    """`source`, `first` and `bad_rows` are complete once all pieces are taken."""

    def __init__(self, path: str | bytes, reading: Reading, hints: Hints, budget: Budget) -> None:
        self._reading, self._hints = reading, hints
        self._paths: list[str] | list[bytes] = (
            [path] if isinstance(path, bytes) else matching_files(path)
        )
        self._pattern = shown(path) if isinstance(path, str) and is_pattern(path) else ""
        self.threads = max(1, min(Threads().threads, 2 * budget.chunks // THREAD_BYTES))
        self._thread_bytes = 2 * budget.chunks // self.threads
        self.file_bytes = sum(map(_size, self._paths))
        self.first: TextFile | None = None  # it gives the table its columns
        self.bad_rows = 0
        self._sources: list[Source] = []

    def __iter__(self) -> Iterator[Piece]:
        def parse(task: tuple[TextFile, TextBlock, int]) -> tuple[Piece, int]:
            return task[0].parse(task[1]), task[2]

        with (
            Threads(self.threads) as threads,
            row_work("reading") as work,
            closing(self._stretches()) as stretches,
        ):
            for piece, bytes_read in threads.map(parse, stretches):
                self.bad_rows += piece.file.note_skipped(piece)
                yield piece
                work.advance(
                    len(piece.lines),
                    min(1, bytes_read / self.file_bytes) if self.file_bytes else None,
                )
        self.source = (
            Source.joined(self._pattern, self._sources) if self._sources[1:] else self._sources[0]
        )

    def _stretches(self) -> Generator[tuple[TextFile, TextBlock, int], None, None]:
        """With the count of bytes that are read by then."""
        earlier = 0
        for path in self._paths:
            with ExitStack() as open_files:
                stream = ByteStream(path, open_files)
                self._sources.append(stream.source)
                if file := self._open(stream):
                    for stretch in file.stretches(self._piece_bytes(file.dialect)):
                        yield file, stretch, earlier + stream.bytes_read
                earlier += stream.bytes_read

    def _piece_bytes(self, dialect: Dialect) -> int:
        """So that even the careful pass, with its objects for each line and cell, has room."""
        line = 1 + fmean([len(row.text) for row in dialect.sample] or [dialect.width])
        lines = min(PIECE_LINES, self._thread_bytes / (500 + 70 * dialect.width + 10 * line))
        wanted = max(PIECE_BYTES, PIECE_BYTES_PER_COLUMN * dialect.width)
        return min(wanted, max(SMALLEST_PIECE, int(lines * line)))

    def _open(self, stream: ByteStream) -> TextFile | None:
        """One of several files may be empty, as programs that write in parallel leave them."""
        several, file = len(self._paths) > 1, None
        try:
            file = TextFile(stream, self._reading, self._hints, self.first)
        except NoRows:
            if not several:
                raise
        if file and not (self.first and self.first.dialect.has_rows):
            self.first = file
        if file and (file.dialect.has_rows or not several):
            return file
        stream.source.notes[:], stream.source.has_rows = ["there are no rows."], False
        return None


def _size(path: str | bytes) -> int:
    """0 where it is not known."""
    with suppress(OSError, ValueError):
        return len(path) if isinstance(path, bytes) else Path(path).stat().st_size
    return 0
