"""One or more files as named columns. They are read once, chunk by chunk.

Every guess about a column is made from all its chunks, so none depends on where they are cut.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.progress import row_work
from elmctl.storage.budget import Budget
from elmctl.storage.column_store import ColumnStore
from elmctl.storage.paged import Pages, count_where, first_where
from elmctl.storage.spill import SpillStore
from elmctl.tables.cells import Cells, Tally
from elmctl.tables.formats.protocol import Chunk, RawRows
from elmctl.tables.hints import Hints
from elmctl.tables.names import positional_name, unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.reader import FilePart, Reader, TableSource
from elmctl.text import listed, quoted
from elmctl.threads import Threads

MOST_TEXTS = 100_000  # that are counted singly in one column


@dataclass(frozen=True)
class _StoredChunk:
    """Its raw rows stay at hand, since a later chunk may show that a column's text is needed."""

    part: FilePart
    raw: Callable[[], RawRows | None]
    lines: Callable[[], Sequence[int]]
    cells: dict[int, Callable[[], Cells]] = field(default_factory=dict)


class Table:
    def __init__(
        self, path: TableSource | bytes, reading: Reading, hints: Hints, budget: Budget
    ) -> None:
        if isinstance(path, pd.DataFrame):
            reading = reading.model_copy(update={"decimal": "point"})
        self.reading, self.hints = reading, hints
        reader = Reader(path, reading, hints, budget)
        self.store = SpillStore(budget.store, reader.file_bytes)  # for what outlives the table
        self.text_store = SpillStore(budget.store, reader.file_bytes)
        self.units: dict[int, str] = {}  # by column, once its numbers are read
        self.fractional: set[int] = set()  # plain columns that were read under a decimal mark
        self._chunks: list[_StoredChunk] = []
        self._edges = [0]
        self._plain: list[int] = []  # the columns that are plain numbers so far
        self._markers: dict[int, Counter[str]] = {}
        self._last_tally: dict[object, Tally] = {}
        numbers = ColumnStore(self.store, budget.store // 2)
        for part, chunk in reader:
            self._keep(part, chunk, numbers)
        self._numbers = {column: numbers.column(column) for column in self._plain}
        self.source, self.bad_rows, self._threads = reader.source, reader.bad_rows, reader.threads
        if not len(self):
            raise self.source.error(
                "there are no rows under the header. Check that this is the right file."
            )
        assert reader.layout is not None
        self.layout = reader.layout
        self.names = self._column_names()

    def __len__(self) -> int:
        return self._edges[-1]

    def plain_numbers(self, column: int) -> Pages | None:
        """The column, if the format gave all of it as numbers."""
        return self._numbers.get(column)

    def cells(self, column: int) -> Iterator[Cells]:
        """Chunk by chunk."""
        self.load_cells([column])
        return (chunk.cells[column]() for chunk in self._chunks)

    def load_cells(self, columns: Iterable[int]) -> None:
        """Read the text of several columns in one pass."""
        if not (wanted := [c for c in columns if any(c not in p.cells for p in self._chunks)]):
            return
        with Threads(self._threads) as threads, row_work("reading text", len(self)) as work:
            for rows in threads.map(
                lambda chunk: self._load_cells(chunk, wanted), range(len(self._chunks))
            ):
                work.advance(rows)

    def markers(self, column: int) -> Counter[str]:
        """How often each word occurs that may stand for a missing cell, or is said not to."""
        if column not in self._markers:
            self._markers[column] = Counter(
                Tally.of(self.cells(column), 0, self._marker_words).counts
            )
        return self._markers[column]

    def tally(self, column: int, whole: bool = False, known: Sequence[str] = ()) -> Tally:
        """Unless `whole`, of the first texts only, and of markers and `known` ones."""
        if (key := (column, whole, tuple(known))) not in self._last_tally:
            most, always = np.inf if whole else MOST_TEXTS, self._marker_words.union(known)
            self._last_tally = {key: Tally.of(self.cells(column), most, always)}
        return self._last_tally[key]

    def text_at(self, row: int, column: int) -> str:
        return self.texts(slice(row, row + 1), column)[0]

    def texts(self, rows: slice, column: int) -> list[str]:
        """The cells as they were typed, but trimmed."""
        found: list[str] = []
        while (row := rows.start + len(found)) < rows.stop:
            chunk, within = self._find(row)
            self._load_cells(chunk, [column])
            cells = self._chunks[chunk].cells[column]()
            codes = cells.codes[within : within + rows.stop - row]
            found += map(cells.texts.__getitem__, codes.tolist())
        return found

    def error(self, message: str, row: int, column: int | None = None) -> InputError:
        number, within = self._find(row)
        chunk = self._chunks[number]
        name = None if column is None else self.names[column]
        return chunk.part.source.error(message, chunk.lines()[within], name)

    def place(self, row: int) -> str:
        """Its line, and its file if there are several."""
        number, within = self._find(row)
        chunk = self._chunks[number]
        line = f"{chunk.part.source.line_word} {chunk.lines()[within]}"
        return f"{line} of {chunk.part.source.name}" if self.source.parts else line

    def note(self, message: str) -> None:
        self.source.note(message)

    @property
    def _marker_words(self) -> frozenset[str]:
        return MISSING_AMONG_NUMBERS.union(self.reading.missing, self.reading.labels)

    def _find(self, row: int) -> tuple[int, int]:
        chunk = bisect_right(self._edges, row) - 1
        return chunk, row - self._edges[chunk]

    def _keep(self, part: FilePart, chunk: Chunk, store: ColumnStore) -> None:
        keep, places, lines = self.text_store.keep, part.places, chunk.lines
        stored = _StoredChunk(
            part,
            keep(chunk.raw, chunk.raw.size if chunk.raw else 0),
            keep(lines, 0 if isinstance(lines, range) else 40 * len(lines)),
        )
        for column, place in enumerate(places):
            if cells := chunk.texts.get(place):
                stored.cells[column] = keep(cells, cells.bytes)
        hopeful = self._plain if self._chunks else range(len(places))
        self._plain = [column for column in hopeful if places[column] in chunk.numbers]
        numbers = {column: chunk.numbers[places[column]] for column in self._plain}
        if part.has_decimal_mark:
            self.fractional.update(c for c in numbers if numbers[c].dtype.kind == "f")
        store.append(
            {c: values.astype(np.float64, copy=False) for c, values in numbers.items()}, len(lines)
        )
        self._chunks.append(stored)
        self._edges.append(len(self) + len(lines))

    def _load_cells(self, number: int, columns: list[int]) -> int:
        """Returns the chunk's count of rows."""
        chunk = self._chunks[number]
        if wanted := {chunk.part.places[c]: c for c in columns if c not in chunk.cells}:
            raw = chunk.raw()
            assert raw is not None
            for place, cells in raw.parse_text(list(wanted)).items():
                chunk.cells[wanted[place]] = self.text_store.keep(cells, cells.bytes)
        return self._edges[number + 1] - self._edges[number]

    def _blank_cells(self, column: int) -> int:
        numbers = self.plain_numbers(column)
        return self.markers(column)[""] if numbers is None else count_where(numbers, np.isnan)

    def _refuse_spill(self, header: list[str]) -> None:
        """A few numbers beyond the last name belong to rows that have a cell too many."""
        last = len(header) - 1
        if last < 1 or header[last] or self.layout.header is None:
            return
        if (numbers := self.plain_numbers(last)) and 2 * self._blank_cells(last) > len(self):
            raise self.error(
                "a number stands beyond the last named column. "
                "Mend the row, name the column, or list the line under data.skip_lines.",
                first_where(numbers, lambda page: ~np.isnan(page)) or 0,
            )

    def _column_names(self) -> list[str]:
        header = list(self.layout.header or [""] * self.layout.width)
        while (
            len(header) > 1 and not header[-1] and self._blank_cells(len(header) - 1) == len(self)
        ):
            header.pop()  # a spreadsheet's empty columns, or a delimiter at each line's end
        self._refuse_spill(header)
        if self.layout.header is None:
            return [positional_name(index) for index in range(len(header))]
        names, times = unique_names(header), Counter(filter(None, header))
        if renamed := [
            new for old, new in zip(header, names, strict=True) if times[old] > 1 and old != new
        ]:
            self.note(f"repeated column names became {listed(map(quoted, renamed))}.")
        return names
