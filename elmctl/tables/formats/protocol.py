"""What every file format provides: the layout of a file's columns, and its rows in chunks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.byte_stream import ByteStream
from elmctl.tables.cells import Cells
from elmctl.tables.hints import Hints
from elmctl.tables.names import unique_names

# The key in `Chunk.skipped` for the rows that `data.bad_rows: skip` leaves out. It is worded to
# fit into the note "skipped 3 rows ...".
BAD_ROWS = "with the wrong number of cells"
# The same for rows that a failed write has filled with zeros, wholly or in part.
DAMAGED_ROWS = "with NUL bytes"

# What a format can declare about a column:
# - "labels": it holds categories, even if they look like numbers.
# - "text": it is stored as text, in a file that stores numbers as numbers.
# - "index": it is the index of the DataFrame that the file was written from.
# - "outcome": it is LIBSVM's label, in which whole numbers are more often classes than not.
ColumnType = Literal["labels", "text", "index", "outcome"]


class NoRows(InputError):
    """A file has no rows. That is an error for a single file, but not for one among several."""


@dataclass(frozen=True)
class Layout:
    """What the top of a file says about its columns.

    Only tables that are read like delimited text set the attributes from `header_line` on.

    Attributes
    ----------
    width
        The number of columns.
    header
        The column names as they are written, or None if the file has none.
    has_rows
        Whether any row follows the header.
    types
        The type of each column for which the format declares one, by the column's index.
    labels
        The labels that the format lists for a column, by the column's index. Each is a label of
        its own, even if it looks like another or like a missing cell.
    header_is_made_up
        Whether the names in `header` come from the reader and not from the file, as LIBSVM's
        feature_1, feature_2, ... do.
    header_line
        The line number of the header.
    delimiter
        What separates the cells of a row.
    decimal
        The decimal mark, "point" or "comma", under which the chunks' `numbers` are read.
    sample
        The cells of some first rows.
    """

    width: int
    header: list[str] | None
    has_rows: bool = True
    types: Mapping[int, ColumnType] = field(default_factory=dict)
    labels: Mapping[int, frozenset[str]] = field(default_factory=dict)
    header_is_made_up: bool = False
    header_line: int | None = None
    delimiter: str | None = None
    decimal: str = "point"
    sample: Sequence[Sequence[str]] = ()

    @property
    def names_its_columns(self) -> bool:
        """Whether the file itself has column names. If not, columns may be matched by position."""
        return self.header is not None and not self.header_is_made_up

    @property
    def names(self) -> list[str]:
        """A unique name for each column, with column_1, column_2, ... where the file gives none."""
        return unique_names(self.header or [""] * self.width)


class RawRows(Protocol):
    """A chunk's rows in the format's own form, from which a column's text can be parsed later.

    The object must survive pickling, because it is moved to disk when memory is short.
    """

    @property
    def size(self) -> int:
        """The memory that the rows take, in bytes."""

    def parse_text(self, columns: Sequence[int]) -> dict[int, Cells]:
        """Return the text of these columns, by their index in the file."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a file, parsed into columns. The keys are column indices in that file.

    Attributes
    ----------
    lines
        The line number of each row, for messages.
    texts
        The columns that were parsed as text.
    numbers
        The columns that were parsed as numbers, with NaN for missing cells. A column may be in
        both `texts` and `numbers`, or in neither.
    raw
        Gives the text of the columns that `texts` lacks. It may be None if `texts` has them all.
    skipped
        The numbers of the lines that were left out, by what they hold, such as "comments".
    empty_rows
        The line numbers of the rows that were left out, without a note, for having only empty
        cells.
    """

    lines: Sequence[int]
    texts: dict[int, Cells] = field(default_factory=dict)
    numbers: dict[int, Floats | Ints] = field(default_factory=dict)
    raw: RawRows | None = None
    skipped: dict[str, list[int]] = field(default_factory=dict)
    empty_rows: Sequence[int] = ()


class TableFile(ABC):
    """One open file of a table. Each format is a subclass.

    The constructor reads the file's layout, and `chunks` then reads its rows.

    Parameters
    ----------
    stream
        The file's content.
    reading
        The user's options for reading.
    hints
        What the caller knows of the table beforehand.
    first_file
        The earlier file that gave the table its columns, or None if this file is the first.
    """

    def __init__(
        self, stream: ByteStream, reading: Reading, hints: Hints, first_file: "TableFile | None"
    ) -> None:
        self.stream = stream
        self.source = stream.source
        self.reading = reading
        self.hints = hints
        self.layout = self.read_layout(first_file)

    @staticmethod
    @abstractmethod
    def recognises(head: bytes) -> bool:
        """Return whether a file is in this format, from about its first megabyte once unpacked."""

    @abstractmethod
    def read_layout(self, first_file: "TableFile | None") -> Layout:
        """Read as much of the file as it takes to know its columns, and prepare for `chunks`.

        `first_file` is the earlier file that gave the table its columns, if there is one.
        """

    @abstractmethod
    def chunks(self, byte_limit: int) -> Iterator[Callable[[], Chunk]]:
        """Yield a function for each chunk in order, which parses it in about `byte_limit` bytes.

        The functions are called on other threads, several at a time.
        """
