"""Read the files of a table, or a DataFrame, as one stream of chunks (runs of consecutive rows)."""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from elmctl.config.schema import Reading
from elmctl.files import format_path
from elmctl.globs import is_pattern, matching_files
from elmctl.progress import track_rows
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.alignment import column_places, refuse_another_decimal_mark
from elmctl.tables.byte_stream import ByteStream
from elmctl.tables.formats import FORMATS
from elmctl.tables.formats.frame import FrameReader
from elmctl.tables.formats.protocol import BAD_ROWS, DAMAGED_ROWS, Chunk, Layout, NoRows, TableFile
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural
from elmctl.threads import Threads

# A table is read from a DataFrame, or from a path, which may be a pattern such as parts/*.csv or
# "-" for standard input.
TableSource: TypeAlias = str | pd.DataFrame

# A thread is only worth starting if it can have this much memory.
MIN_THREAD_BYTES = 40_000_000
# A note on skipped lines gives the numbers of this many.
LINES_NAMED = 5
# A file is refused once its skipped lines exceed both this limit and its rows, because a
# compressed file may hold no end of them.
MAX_SKIPPED_LINES = 500_000


class FilePart:
    """One file's part in a table: where its columns stand, and which of its lines were skipped.

    Attributes
    ----------
    source
        The file, for messages.
    places
        For each column of the table, its place in this file.
    skipped
        The number of skipped lines, by what they hold, such as "comments".
    """

    def __init__(self, source: Source, places: Sequence[int]) -> None:
        self.source = source
        self.places = places
        self.skipped: Counter[str] = Counter()
        self._row_count = 0
        self._first_skipped: dict[str, list[int]] = defaultdict(list)

    @property
    def has_decimal_mark(self) -> bool:
        """Whether the file's numbers may be written with either a decimal point or a comma.

        Only delimited text leaves that open. Any other format has one way to hold a number.
        """
        return self.source.format == "text"

    def count_skipped(self, chunk: Chunk) -> None:
        """Add a chunk's rows and skipped lines to the file's counts.

        Raises
        ------
        InputError
            If the skipped lines so far exceed both MAX_SKIPPED_LINES and the number of rows.
        """
        for reason, lines in chunk.skipped.items():
            self.skipped[reason] += len(lines)
            self._first_skipped[reason] = (self._first_skipped[reason] + lines)[:LINES_NAMED]
        self._row_count += len(chunk.lines)
        if self.skipped.total() > max(MAX_SKIPPED_LINES, self._row_count):
            main_reason = self.skipped.most_common(1)[0][0]
            raise self.source.error(
                f"more than the limit of {MAX_SKIPPED_LINES:,} lines are no rows ({main_reason}), "
                "and they outnumber the rows read so far. Remove them, or check that the file is "
                "a table."
            )

    def note_skipped(self) -> None:
        """Add a note to the source for each kind of skipped line, with the first line numbers."""
        for reason, count in self.skipped.items():
            lines = listed(self._first_skipped[reason], LINES_NAMED, count)
            is_bad_row = reason in (BAD_ROWS, DAMAGED_ROWS)
            content = f"{counted(count, 'row')} {reason}" if is_bad_row else reason
            self.source.note(
                f"skipped {content} on {plural(self.source.line_word, count)} {lines}."
            )


@dataclass(frozen=True)
class _ChunkJob:
    """The work of parsing one chunk, for a thread to do.

    Attributes
    ----------
    part
        The file that the chunk belongs to.
    parse
        Does the work, and returns the chunk.
    bytes_read
        How much of all files had been read when the job was made, for the progress bar.
    """

    part: FilePart
    parse: Callable[[], Chunk]
    bytes_read: int


class Reader:
    """Yields the chunks of a table in order, while a few threads parse the next ones.

    Iterate over it once. `source`, `layout` and `bad_rows` are complete after the last chunk.

    Parameters
    ----------
    origin
        The path, pattern or DataFrame to read. Bytes are taken as the content of a file.
    reading
        The user's options for reading.
    hints
        What the caller knows of the table beforehand.
    budget
        The memory budget, which sets the number of threads and the size of chunks.

    Attributes
    ----------
    threads
        The number of threads that parse chunks.
    file_bytes
        The size of all files together, or 0 if it is not known. For a DataFrame it is an estimate.
    source
        The table's name, digest and notes.
    layout
        The columns of the first file that has rows. It is None if all files are empty.
    bad_rows
        The number of rows that were skipped for having the wrong number of cells, or NUL bytes.
    """

    def __init__(
        self, origin: TableSource, reading: Reading, hints: Hints, budget: MemoryBudget
    ) -> None:
        self._origin = origin
        self._reading = reading
        self._hints = hints
        self._paths: Sequence[str] = []
        if isinstance(origin, pd.DataFrame):
            self.file_bytes = 8 * origin.size  # as if every cell were a float64
        else:
            self._paths = matching_files(origin)
            self.file_bytes = sum(map(_file_size, self._paths))
        working_bytes = 2 * budget.chunk_bytes
        self.threads = max(1, min(Threads().thread_count, working_bytes // MIN_THREAD_BYTES))
        self._thread_bytes = working_bytes // self.threads
        self.layout: Layout | None = None
        self.bad_rows = 0
        self._first_file: TableFile | None = None
        self._parts: list[FilePart] = []

    def __iter__(self) -> Iterator[tuple[FilePart, Chunk]]:
        """Yield each chunk, even one without rows, together with the file that it comes from."""
        origin = self._origin
        jobs = self._frame_jobs(origin) if isinstance(origin, pd.DataFrame) else self._file_jobs()
        with Threads(self.threads) as threads, track_rows("reading") as work, closing(jobs):
            for job, chunk in threads.map(lambda job: (job, job.parse()), jobs):
                job.part.count_skipped(chunk)
                yield job.part, chunk
                share = min(1, job.bytes_read / self.file_bytes) if self.file_bytes else None
                work.advance(len(chunk.lines), share)
        for part in self._parts:
            part.note_skipped()
            self.bad_rows += part.skipped[BAD_ROWS] + part.skipped[DAMAGED_ROWS]
        self.source = self._table_source()

    def _table_source(self) -> Source:
        """Return the source of the only file, or else one that stands for all files together."""
        sources = [part.source for part in self._parts]
        if len(sources) == 1:
            return sources[0]
        origin = self._origin
        pattern = format_path(origin) if isinstance(origin, str) and is_pattern(origin) else ""
        return Source.from_files(pattern, sources)

    def _frame_jobs(self, frame: pd.DataFrame) -> Generator[_ChunkJob, None, None]:
        """Set the table's layout from a DataFrame, and yield a job for each chunk of it."""
        reader = FrameReader(frame, self._reading, self._hints)
        self.layout = reader.layout
        part = FilePart(reader.source, range(reader.layout.width))
        self._parts.append(part)
        parsers = list(reader.chunks(self._thread_bytes))
        for number, parse in enumerate(parsers, start=1):
            yield _ChunkJob(part, parse, self.file_bytes * number // len(parsers))

    def _file_jobs(self) -> Generator[_ChunkJob, None, None]:
        """Open the files one after another, and yield a job for each of their chunks."""
        earlier_bytes = 0
        for path in self._paths:
            with ExitStack() as open_files:
                stream = ByteStream(path, open_files)
                file, places = self._open_file(stream)
                part = FilePart(stream.source, places)
                self._parts.append(part)
                if file is not None:
                    for parse in file.chunks(self._thread_bytes):
                        yield _ChunkJob(part, parse, earlier_bytes + stream.bytes_read)
                earlier_bytes += stream.bytes_read

    def _open_file(self, stream: ByteStream) -> tuple[TableFile | None, Sequence[int]]:
        """Open a file in its format, and return it with the places of the table's columns in it.

        A file without rows that is one of several is passed over: it gets a note, and the result
        is None with no places.
        """
        is_only_file = len(self._paths) == 1
        format_name: str = self._reading.format
        if format_name == "auto":
            format_name = next(
                name for name, file_class in FORMATS.items() if file_class.recognises(stream.head)
            )
        stream.source.format = format_name
        try:
            file = FORMATS[format_name](stream, self._reading, self._hints, self._first_file)
            places = self._align_columns(file)
            if file.layout.has_rows or is_only_file:
                return file, places
        except NoRows:
            if is_only_file:
                raise
        stream.source.notes[:] = ["there are no rows."]
        stream.source.has_rows = False
        return None, ()

    def _align_columns(self, file: TableFile) -> Sequence[int]:
        """Return the place in `file` of each column of the table.

        The first file that has rows gives the table its columns. A later file is refused if it
        has other columns, or another decimal mark where the user has stated none.
        """
        first = self._first_file
        if first is None or not first.layout.has_rows:
            self._first_file = file
            self.layout = file.layout
            return range(file.layout.width)
        places = column_places(file.source, file.layout, first)
        if self._reading.decimal == "auto":
            refuse_another_decimal_mark(file, first)
        return places


def _file_size(path: str) -> int:
    """Return a file's size in bytes, or 0 if it is not known."""
    try:
        return Path(path).stat().st_size
    except (OSError, ValueError):
        return 0
