"""A table of named columns, read once and chunk by chunk from files or from a DataFrame.

A chunk is a run of consecutive rows. Every guess about a column is made from all of its chunks,
so that no result depends on where the chunks are cut.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.progress import track_rows
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.column_store import ColumnStore
from elmctl.storage.paged import Pages, count_where, first_where
from elmctl.storage.spill import SpillStore
from elmctl.tables.cells import Cells, Tally
from elmctl.tables.formats.protocol import Chunk, RawRows
from elmctl.tables.hints import Hints
from elmctl.tables.names import positional_name, unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.reader import FilePart, Reader, TableSource
from elmctl.tables.row_count import RowCounter
from elmctl.text import listed, quoted
from elmctl.threads import Threads

# The tally of a column counts at most this many distinct texts, so that ids cannot fill the memory.
MAX_TALLIED_TEXTS = 100_000
# One line number in a Python list takes about this much memory.
_BYTES_PER_LINE_NUMBER = 40


@dataclass(frozen=True)
class _StoredChunk:
    """What the table keeps of a chunk besides its numbers.

    The values may have been moved to disk, so each is held as a function that fetches it.

    Attributes
    ----------
    part
        The file that the chunk comes from.
    fetch_raw
        Returns the rows in the format's own form. They are kept because a later chunk may show
        that a column which looked like numbers has to be read as text.
    fetch_lines
        Returns the line number of each row, for messages.
    fetch_cells
        For each column whose text has been parsed so far, a function that returns that text.
    """

    part: FilePart
    fetch_raw: Callable[[], RawRows | None]
    fetch_lines: Callable[[], Sequence[int]]
    fetch_cells: dict[int, Callable[[], Cells]] = field(default_factory=dict)


class Table:
    """The rows of one or more files, or of a DataFrame, as columns of numbers or of text.

    The constructor reads all rows. A column is "plain numbers" if the format's parser could read
    every cell of it as a number or as missing. The text of any column is available too, and is
    parsed when it is first asked for. Rows and columns are counted from 0.

    Parameters
    ----------
    path
        The path, pattern or DataFrame to read. Bytes are taken as the content of a file.
    reading
        The user's options for reading.
    hints
        What the caller knows of the table beforehand.
    budget
        The memory budget. What does not fit into it goes to a temporary file.

    Attributes
    ----------
    names
        The unique name of each column. Empty columns without a name at the right are left out.
    source
        The table's name and digest, and the notes for the user on how it was read.
    layout
        What the top of the first file with rows says about the columns.
    bad_rows
        The number of rows that were skipped for having the wrong number of cells.
    row_numbers
        The number of each row as a user counts them: from 1, with the rows that were skipped.
    store
        Holds per-row arrays that outlive the table, such as its numbers.
    text_store
        Holds the text, and other per-row data that is needed only as long as the table is.
    units
        The unit that was dropped from a column's numbers, such as "kg", by column. The code that
        converts text to numbers fills it in.
    multipliers
        For each column that had multipliers, the one that its numbers now count in, such as "K", or
        "" if they were written out in full. The same code fills it in.
    parsed_float_columns
        The columns that the parser of delimited text read as floats. Their values depend on the
        decimal mark that it assumed, so they may have to be checked against their text.

    Raises
    ------
    InputError
        If a file cannot be read as a table, or there are no rows.
    """

    def __init__(
        self, path: TableSource, reading: Reading, hints: Hints, budget: MemoryBudget
    ) -> None:
        if isinstance(path, pd.DataFrame):
            reading = reading.model_copy(update={"decimal": "point"})
        self.reading = reading
        self.hints = hints
        reader = Reader(path, reading, hints, budget)
        self.store = SpillStore(budget.store_bytes, reader.file_bytes)
        self.text_store = SpillStore(budget.store_bytes, reader.file_bytes)
        self.units: dict[int, str] = {}
        self.multipliers: dict[int, str] = {}
        self.parsed_float_columns: set[int] = set()
        self._chunks: list[_StoredChunk] = []
        self._chunk_edges = [0]  # the first row of each chunk, and last the number of rows
        self._plain_columns: list[int] = []  # those that were plain numbers in every chunk so far
        self._marker_counts: dict[int, Counter[str]] = {}
        self._last_tally: dict[object, Tally] = {}  # a cache of one entry, as tallies are large

        number_store = ColumnStore(self.store, budget.store_bytes // 2)
        counter = RowCounter(self.store)
        for part, chunk in reader:
            counter.add(chunk)
            if chunk.lines:
                self._add_chunk(part, chunk, number_store)
        self.row_numbers = counter.numbers()
        self._numbers = {column: number_store.column(column) for column in self._plain_columns}
        self.source = reader.source
        self.bad_rows = reader.bad_rows
        self._thread_count = reader.threads
        if not len(self):
            raise self.source.error(
                "there are no rows under the header. Check that this is the right file."
            )
        assert reader.layout is not None
        self.layout = reader.layout
        self.names = self._name_columns()

    def __len__(self) -> int:
        """Return the number of rows."""
        return self._chunk_edges[-1]

    def plain_numbers(self, column: int) -> Pages | None:
        """Return a column as floats, with NaN for missing cells, if it is plain numbers.

        Return None if the format's parser could not read some cell, such as "12%" or "Oslo".
        """
        return self._numbers.get(column)

    def cells(self, column: int) -> Iterator[Cells]:
        """Return an iterator over the text of a column, with one item for each chunk."""
        self.load_cells([column])
        return (chunk.fetch_cells[column]() for chunk in self._chunks)

    def load_cells(self, columns: Iterable[int]) -> None:
        """Parse and store the text of these columns, wherever that has not been done yet.

        `cells` does so by itself for one column. Call this first when several will be needed,
        because one pass over the raw rows then serves them all.
        """
        unparsed = [column for column in columns if not self._has_text(column)]
        if not unparsed:
            return
        with Threads(self._thread_count) as threads, track_rows("reading text", len(self)) as work:
            for row_count in threads.map(
                lambda index: self._load_chunk_cells(index, unparsed), range(len(self._chunks))
            ):
                work.advance(row_count)

    def count_markers(self, column: int) -> Counter[str]:
        """Count how often each marker occurs in a column.

        A marker is a text that may stand for a missing cell, such as "", "NA" or "-", or one that
        the user has listed under `data.missing` or `data.labels`.
        """
        if column not in self._marker_counts:
            tally = Tally.from_chunks(
                self.cells(column), max_texts=0, always_counted=self._marker_words
            )
            self._marker_counts[column] = Counter(tally.counts)
        return self._marker_counts[column]

    def tally(self, column: int, count_all: bool = False, known_texts: Sequence[str] = ()) -> Tally:
        """Count how often each text occurs in a column.

        Parameters
        ----------
        count_all
            Whether to count every distinct text. By default only the first MAX_TALLIED_TEXTS are
            counted, together with the markers of missing cells.
        known_texts
            Further texts to count however late they first appear, such as a model's labels.
        """
        key = (column, count_all, tuple(known_texts))
        if key not in self._last_tally:
            max_texts = np.inf if count_all else MAX_TALLIED_TEXTS
            always_counted = self._marker_words.union(known_texts)
            tally = Tally.from_chunks(self.cells(column), max_texts, always_counted)
            self._last_tally = {key: tally}
        return self._last_tally[key]

    def text_at(self, row: int, column: int) -> str:
        """Return one cell as it is written in the file, without surrounding spaces."""
        return self.texts(slice(row, row + 1), column)[0]

    def texts(self, rows: slice, column: int) -> list[str]:
        """Return a column's cells as they are written in the file, without surrounding spaces.

        `rows` needs a start and a stop within the table, and may span several chunks.
        """
        texts: list[str] = []
        row = rows.start
        while row < rows.stop:
            chunk_index, offset = self._locate_row(row)
            self._load_chunk_cells(chunk_index, [column])
            cells = self._chunks[chunk_index].fetch_cells[column]()
            codes = cells.codes[offset : offset + rows.stop - row]
            texts += [cells.texts[code] for code in codes.tolist()]
            row += len(codes)
        return texts

    def error(self, message: str, row: int, column: int | None = None) -> InputError:
        """Return an error to raise, which names the row's file and line, and the column if any."""
        chunk_index, offset = self._locate_row(row)
        chunk = self._chunks[chunk_index]
        column_name = None if column is None else self.names[column]
        return chunk.part.source.error(message, chunk.fetch_lines()[offset], column_name)

    def describe_row(self, row: int) -> str:
        """Describe where a row stands: "line 7", or "line 7 of b.csv" among several files."""
        return self.row_describer()(row)

    def line_numbers(self) -> list[int]:
        """Return the line on which each row stands in its file."""
        return [line for chunk in self._chunks for line in chunk.fetch_lines()]

    def row_describer(self) -> Callable[[int], str]:
        """Return `describe_row` as a function that does not keep the table's cells in memory."""
        edges = self._chunk_edges
        places = [(chunk.part.source, chunk.fetch_lines) for chunk in self._chunks]
        has_several_files = bool(self.source.parts)

        def describe_row(row: int) -> str:
            chunk_index = bisect_right(edges, row) - 1
            source, fetch_lines = places[chunk_index]
            description = f"{source.line_word} {fetch_lines()[row - edges[chunk_index]]}"
            return f"{description} of {source.name}" if has_several_files else description

        return describe_row

    def note(self, message: str) -> None:
        """Record a remark for the user on how the table was read."""
        self.source.note(message)

    @property
    def _marker_words(self) -> frozenset[str]:
        """The texts that may stand for a missing cell, and those that the user says do not."""
        return MISSING_AMONG_NUMBERS.union(self.reading.missing, self.reading.labels)

    def _locate_row(self, row: int) -> tuple[int, int]:
        """Return the index of the chunk that holds a row, and the row's offset in that chunk."""
        chunk_index = bisect_right(self._chunk_edges, row) - 1
        return chunk_index, row - self._chunk_edges[chunk_index]

    def _has_text(self, column: int) -> bool:
        """Return whether the text of a column has been parsed in every chunk."""
        return all(column in chunk.fetch_cells for chunk in self._chunks)

    def _add_chunk(self, part: FilePart, chunk: Chunk, number_store: ColumnStore) -> None:
        """Append the rows of a freshly parsed chunk to the table."""
        stored = self._store_text(part, chunk)
        self._store_numbers(part, chunk, number_store)
        self._chunks.append(stored)
        self._chunk_edges.append(len(self) + len(chunk.lines))

    def _store_text(self, part: FilePart, chunk: Chunk) -> _StoredChunk:
        """Put a chunk's raw rows, line numbers and already parsed text into the text store."""
        keep = self.text_store.put_object
        lines = chunk.lines
        raw_bytes = 0 if chunk.raw is None else chunk.raw.size
        line_bytes = 0 if isinstance(lines, range) else _BYTES_PER_LINE_NUMBER * len(lines)
        stored = _StoredChunk(part, keep(chunk.raw, raw_bytes), keep(lines, line_bytes))
        for column, place in enumerate(part.places):
            cells = chunk.texts.get(place)
            if cells is not None:
                stored.fetch_cells[column] = keep(cells, cells.byte_size)
        return stored

    def _store_numbers(self, part: FilePart, chunk: Chunk, number_store: ColumnStore) -> None:
        """Append a chunk's numbers to the store, for the columns that are still plain numbers.

        A column stops being plain numbers for good once one chunk does not give it as numbers.
        """
        places = part.places
        candidates = self._plain_columns if self._chunks else range(len(places))
        self._plain_columns = [column for column in candidates if places[column] in chunk.numbers]
        floats = {}
        for column in self._plain_columns:
            values = chunk.numbers[places[column]]
            if part.has_decimal_mark and values.dtype.kind == "f":
                self.parsed_float_columns.add(column)
            floats[column] = values.astype(np.float64, copy=False)
        number_store.append(floats, len(chunk.lines))

    def _load_chunk_cells(self, chunk_index: int, columns: list[int]) -> int:
        """Parse and store the text of those `columns` that one chunk does not have as text yet.

        Return the chunk's number of rows, for the progress bar.
        """
        chunk = self._chunks[chunk_index]
        column_by_place = {
            chunk.part.places[column]: column
            for column in columns
            if column not in chunk.fetch_cells
        }
        if column_by_place:
            raw = chunk.fetch_raw()
            assert raw is not None
            for place, cells in raw.parse_text(list(column_by_place)).items():
                column = column_by_place[place]
                chunk.fetch_cells[column] = self.text_store.put_object(cells, cells.byte_size)
        return self._chunk_edges[chunk_index + 1] - self._chunk_edges[chunk_index]

    def _count_blank_cells(self, column: int) -> int:
        """Count the empty cells of a column. Among plain numbers, every missing cell counts."""
        numbers = self.plain_numbers(column)
        if numbers is None:
            return self.count_markers(column)[""]
        return count_where(numbers, np.isnan)

    def _name_columns(self) -> list[str]:
        """Return a unique name for each column, and note any repeated name that was changed."""
        header = self._header_without_empty_columns()
        if self.layout.header is None:
            return [positional_name(index) for index in range(len(header))]
        self._refuse_numbers_beyond_header(header)
        names = unique_names(header)
        occurrences = Counter(name for name in header if name)
        renamed = [
            new
            for old, new in zip(header, names, strict=True)
            if occurrences[old] > 1 and old != new
        ]
        if renamed:
            self.note(f"repeated column names became {listed(map(quoted, renamed))}.")
        return names

    def _header_without_empty_columns(self) -> list[str]:
        """Return the header without the columns at its end that have neither a name nor content.

        Spreadsheets export such columns, and a delimiter at the end of each line makes one. A
        table without a header is given empty names.
        """
        header = list(self.layout.header or [""] * self.layout.width)
        while len(header) > 1 and not header[-1]:
            if self._count_blank_cells(len(header) - 1) != len(self):
                break
            header.pop()
        return header

    def _refuse_numbers_beyond_header(self, header: list[str]) -> None:
        """Raise an InputError if the last column has no name, and numbers in under half the rows.

        That is no real column. Those rows have one cell too many, so their other cells may stand
        under the wrong names.
        """
        last_column = len(header) - 1
        if last_column < 1 or header[last_column]:
            return
        numbers = self.plain_numbers(last_column)
        if numbers is not None and 2 * self._count_blank_cells(last_column) > len(self):
            raise self.error(
                "a number stands beyond the last named column. "
                "Mend the row, name the column, or list the line under data.skip_lines.",
                first_where(numbers, lambda page: ~np.isnan(page)) or 0,
            )
