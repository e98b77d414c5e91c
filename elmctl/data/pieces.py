"""All files of a table as one run of parsed pieces, a few of them in work at a time."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from elmctl.config.schema import Reading
from elmctl.data.cutting import Stretch
from elmctl.data.dialect import NoRows
from elmctl.data.expectation import Expectation
from elmctl.data.source import Source
from elmctl.data.text_file import Piece, TextFile
from elmctl.data.unpacking import Unpacked
from elmctl.files import shown
from elmctl.globs import is_pattern, matching_files
from elmctl.progress import row_work
from elmctl.storage.budget import Budget
from elmctl.threads import Threads

PIECE_BYTES = 8_000_000
PIECE_BYTES_PER_COLUMN = 20_000  # a wide table has overhead for each column of each piece
SMALLEST_PIECE = 250_000
SWELLING = 30  # a piece takes up to this many times its size while it is parsed


class Pieces:
    """`source`, `files` and `bad_rows` are complete once all pieces are taken."""

    def __init__(
        self, path: str | bytes, reading: Reading, expectation: Expectation, budget: Budget
    ) -> None:
        self._reading, self._expectation = reading, expectation
        self._paths: list[str] | list[bytes] = (
            [path] if isinstance(path, bytes) else matching_files(path)
        )
        self._pattern = shown(path) if isinstance(path, str) and is_pattern(path) else ""
        self._affordable = max(SMALLEST_PIECE, 2 * budget.chunks // SWELLING)  # by all threads
        self.threads = max(1, min(Threads().threads, 4 * self._affordable // PIECE_BYTES))
        self.file_bytes = sum(map(_size, self._paths))
        self.files: list[TextFile] = []
        self.bad_rows = 0
        self._sources: list[Source] = []

    def __iter__(self) -> Iterator[Piece]:
        def parse(task: tuple[TextFile, Stretch, int]) -> tuple[Piece, int]:
            return task[0].parse(task[1]), task[2]

        with (
            Threads(self.threads) as threads,
            row_work("reading") as work,
            closing(self._stretches()) as stretches,
        ):
            for piece, bytes_read in threads.map(parse, stretches):
                piece.file.count_skipped(piece)
                yield piece
                work.advance(
                    len(piece.lines),
                    min(1, bytes_read / self.file_bytes) if self.file_bytes else None,
                )
        self.bad_rows = sum(file.note_skipped() for file in self.files)
        self.source = (
            Source.joined(self._pattern, self._sources) if self._sources[1:] else self._sources[0]
        )

    def _stretches(self) -> Generator[tuple[TextFile, Stretch, int], None, None]:
        """With the count of bytes that are read by then."""
        earlier = 0
        for path in self._paths:
            with ExitStack() as open_files:
                unpacked = Unpacked(path, open_files)
                self._sources.append(unpacked.source)
                if file := self._open(unpacked):
                    self.files.append(file)
                    wanted = max(PIECE_BYTES, PIECE_BYTES_PER_COLUMN * file.dialect.width)
                    for stretch in file.stretches(min(wanted, self._affordable // self.threads)):
                        yield file, stretch, earlier + unpacked.bytes_read
                earlier += unpacked.bytes_read

    def _open(self, unpacked: Unpacked) -> TextFile | None:
        """One of several files may be empty, as programs that write in parallel leave them."""
        several = len(self._paths) > 1
        try:
            file = TextFile(
                unpacked, self._reading, self._expectation, next(iter(self.files), None)
            )
        except NoRows:
            if not several:
                raise
        else:
            if not several or file.dialect.has_rows:
                return file
        unpacked.source.notes[:] = ["there are no rows."]
        return None


def _size(path: str | bytes) -> int:
    """0 where it is not known."""
    with suppress(OSError, ValueError):
        return len(path) if isinstance(path, bytes) else Path(path).stat().st_size
    return 0
