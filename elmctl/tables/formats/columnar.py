"""What Parquet files and DataFrames share: they hold typed columns, and not lines of text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from elmctl.arrays import Array
from elmctl.tables.cells import Cells

MAX_CHUNK_ROWS = 100_000
# One cell takes about this much memory while its chunk is read.
BYTES_PER_CELL = 100


def rows_per_chunk(byte_limit: int, width: int, extra_row_bytes: int = 0) -> int:
    """Return how many rows of `width` cells can be read at once in about `byte_limit` bytes.

    `extra_row_bytes` is the memory that each row needs on top of the usual amount for its cells.
    The result is at least 1 and at most MAX_CHUNK_ROWS.
    """
    row_bytes = max(1, BYTES_PER_CELL * width + extra_row_bytes)
    return max(1, min(MAX_CHUNK_ROWS, byte_limit // row_bytes))


@dataclass(frozen=True)
class NumberColumns:
    """A chunk's columns of numbers, kept in case their text is wanted, as that of classes is.

    These are the chunk's `RawRows`.

    Attributes
    ----------
    columns
        The numbers, by the column's place in the file.
    to_cells
        Turns one column into text. It must be a module-level function, so that it can be pickled.
    """

    columns: dict[int, Array]
    to_cells: Callable[[Array], Cells]

    @property
    def size(self) -> int:
        return sum(values.nbytes for values in self.columns.values())

    def parse_text(self, columns: Sequence[int]) -> dict[int, Cells]:
        return {column: self.to_cells(self.columns[column]) for column in columns}
