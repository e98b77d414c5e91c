"""What every format does: it gives a file's columns, chunk by chunk."""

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

BAD_ROWS = "with the wrong number of cells"  # what `data.bad_rows` is about


ColumnType = Literal[
    "labels",  # whatever they look like
    "text",  # in a file that has numbers as such
    "index",  # of a DataFrame
    "outcome",  # a number that is more often a class than not
]


class NoRows(InputError):
    """The file is empty, which one of several may be."""


@dataclass(frozen=True)
class Layout:
    """What the top of a file says about its columns."""

    width: int
    header: list[str] | None  # the names as written
    has_rows: bool = True
    types: Mapping[int, ColumnType] = field(default_factory=dict)  # where the format declares one
    own_names: bool = True  # or the header is made up, and other files match by position
    # Delimited text also has:
    header_line: int | None = None
    delimiter: str | None = None
    decimal: str = "point"  # the mark under which a chunk's `numbers` were read
    sample: Sequence[Sequence[str]] = ()  # the cells of some first rows

    @property
    def names_its_columns(self) -> bool:
        return self.header is not None and self.own_names

    @property
    def names(self) -> list[str]:
        return unique_names(self.header or [""] * self.width)


class RawRows(Protocol):
    """A chunk's rows in the format's own form. They may be pickled, and come back later."""

    @property
    def size(self) -> int:
        """In bytes."""

    def parse_text(self, columns: Sequence[int]) -> dict[int, Cells]: ...


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows. Columns are known by their place in the file."""

    lines: Sequence[int]  # of each row, for messages
    texts: dict[int, Cells] = field(default_factory=dict)
    numbers: dict[int, Floats | Ints] = field(default_factory=dict)  # with NaN where missing
    raw: RawRows | None = None  # for the text of the columns that `texts` lacks
    skipped: dict[str, list[int]] = field(default_factory=dict)  # lines, by what they hold


class TableFile(ABC):
    """One file. If it is one of several, `first` is the one that gives the table its columns."""

    def __init__(
        self, stream: ByteStream, reading: Reading, hints: Hints, first: "TableFile | None"
    ) -> None:
        self.stream, self.source = stream, stream.source
        self.reading, self.hints = reading, hints
        self.layout = self.read_layout(first)

    @staticmethod
    @abstractmethod
    def recognises(head: bytes) -> bool:
        """From the first megabyte or so, after any decompression."""

    @abstractmethod
    def read_layout(self, first: "TableFile | None") -> Layout: ...

    @abstractmethod
    def chunks(self, room: int) -> Iterator[Callable[[], Chunk]]:
        """A task for each chunk, for a thread to run in about `room` bytes of memory."""
