"""All files of a table as one run of chunks, a few of them in work at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from elmctl.config.schema import Reading
from elmctl.files import shown
from elmctl.globs import is_pattern, matching_files
from elmctl.progress import row_work
from elmctl.storage.budget import Budget
from elmctl.tables.alignment import column_places, refuse_another_decimal_mark
from elmctl.tables.byte_stream import ByteStream
from elmctl.tables.formats import FORMATS
from elmctl.tables.formats.protocol import BAD_ROWS, Chunk, NoRows, TableFile
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural
from elmctl.threads import Threads

THREAD_BYTES = 40_000_000  # the least that is worth a thread
LINES_NAMED = 5
MOST_SKIPPED = 500_000  # lines, where they outnumber the rows: an archive may hold no end of them


class FilePart:
    """One file's part in the table."""

    def __init__(self, source: Source, places: Sequence[int]) -> None:
        self.source = source
        self.places = places  # of the table's columns in the file
        self._rows = 0
        self.skipped: Counter[str] = Counter()  # lines, by what they hold
        self._first_skipped: dict[str, list[int]] = defaultdict(list)

    @property
    def has_decimal_mark(self) -> bool:
        """Any other format has one way to hold a number."""
        return self.source.format == "text"

    def count_skipped(self, chunk: Chunk) -> None:
        for what, lines in chunk.skipped.items():
            self.skipped[what] += len(lines)
            self._first_skipped[what] = (self._first_skipped[what] + lines)[:LINES_NAMED]
        self._rows += len(chunk.lines)
        if self.skipped.total() > max(MOST_SKIPPED, self._rows):
            what = self.skipped.most_common(1)[0][0]
            raise self.source.error(
                f"more than the limit of {MOST_SKIPPED:,} lines are no rows ({what}), and fewer "
                "are. Remove them, or check that the file is a table."
            )

    def note_skipped(self) -> None:
        for what, count in self.skipped.items():
            named = listed(self._first_skipped[what], LINES_NAMED, count)
            what = f"{counted(count, 'row')} {what}" if what == BAD_ROWS else what
            self.source.note(f"skipped {what} on {plural(self.source.line_word, count)} {named}.")


@dataclass(frozen=True)
class _Task:
    part: FilePart
    parse: Callable[[], Chunk]
    bytes_read: int  # of all files, by then


class Reader:
    """Yields the chunks in order. `source`, `first` and `bad_rows` are complete after the last."""

    def __init__(self, path: str | bytes, reading: Reading, hints: Hints, budget: Budget) -> None:
        self._reading, self._hints = reading, hints
        self._paths: list[str] | list[bytes] = (
            [path] if isinstance(path, bytes) else matching_files(path)
        )
        self._pattern = shown(path) if isinstance(path, str) and is_pattern(path) else ""
        self.threads = max(1, min(Threads().threads, 2 * budget.chunks // THREAD_BYTES))
        self._thread_bytes = 2 * budget.chunks // self.threads
        self.file_bytes = sum(map(_size, self._paths))
        self.first: TableFile | None = None  # it gives the table its columns
        self.bad_rows = 0
        self._parts: list[FilePart] = []

    def __iter__(self) -> Iterator[tuple[FilePart, Chunk]]:
        with (
            Threads(self.threads) as threads,
            row_work("reading") as work,
            closing(self._tasks()) as tasks,
        ):
            for task, chunk in threads.map(lambda task: (task, task.parse()), tasks):
                task.part.count_skipped(chunk)
                if chunk.lines:
                    yield task.part, chunk
                share = min(1, task.bytes_read / self.file_bytes) if self.file_bytes else None
                work.advance(len(chunk.lines), share)
        for part in self._parts:
            part.note_skipped()
            self.bad_rows += part.skipped[BAD_ROWS]
        sources = [part.source for part in self._parts]
        self.source = Source.joined(self._pattern, sources) if sources[1:] else sources[0]

    def _tasks(self) -> Generator[_Task, None, None]:
        earlier = 0
        for path in self._paths:
            with ExitStack() as open_files:
                stream = ByteStream(path, open_files)
                file, places = self._open(stream)
                self._parts.append(part := FilePart(stream.source, places))
                for parse in file.chunks(self._thread_bytes) if file else ():
                    yield _Task(part, parse, earlier + stream.bytes_read)
                earlier += stream.bytes_read

    def _open(self, stream: ByteStream) -> tuple[TableFile | None, Sequence[int]]:
        """The file and its columns' places. Of several files an empty one is passed over."""
        several = len(self._paths) > 1
        name: str = self._reading.format
        if name == "auto":
            name = next(name for name, kind in FORMATS.items() if kind.recognises(stream.head))
        stream.source.format = name
        try:
            file = FORMATS[name](stream, self._reading, self._hints, self.first)
            places = self._align(file)
            if file.layout.has_rows or not several:
                return file, places
        except NoRows:
            if not several:
                raise
        stream.source.notes[:], stream.source.has_rows = ["there are no rows."], False
        return None, ()

    def _align(self, file: TableFile) -> Sequence[int]:
        if self.first is None or not self.first.layout.has_rows:
            self.first = file
            return range(file.layout.width)
        places = column_places(file.source, file.layout, self.first)
        if self._reading.decimal == "auto":
            refuse_another_decimal_mark(file, self.first)
        return places


def _size(path: str | bytes) -> int:
    """0 where it is not known."""
    with suppress(OSError, ValueError):
        return len(path) if isinstance(path, bytes) else Path(path).stat().st_size
    return 0
