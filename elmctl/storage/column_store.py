"""Storage for the numeric columns of a table, which arrive a chunk of rows at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Array
from elmctl.storage.paged import Pages
from elmctl.storage.spill import Page, SpillStore

# Short chunks are joined until a page has this many rows, if memory allows.
MIN_PAGE_ROWS = 8192
_BYTES_PER_NUMBER = 8


class _PageGroup(NamedTuple):
    """One page of each column, all for the same rows.

    Attributes
    ----------
    positions
        For each column index, the position of that column's page in the group.
    page_at
        A function that returns the page at a position.
    """

    positions: dict[int, int]
    page_at: Callable[[int], Page]


class ColumnStore:
    """Numeric columns of equal length, appended chunk by chunk and read back one at a time.

    The pages (runs of consecutive rows) of all columns are stored together, so that a wide table
    does not need a Python object for every page of every column.

    Parameters
    ----------
    store
        The store that holds the pages, in memory or on disk.
    max_pending_bytes
        Short chunks wait in memory to be joined into longer pages, until they reach this size.
    """

    def __init__(self, store: SpillStore, max_pending_bytes: int) -> None:
        self._store = store
        self._max_pending_bytes = max_pending_bytes
        self._pending_chunks: list[dict[int, Array]] = []
        self._pending_rows = 0
        self._groups: list[_PageGroup] = []
        self._edges = [0]

    def append(self, chunk: dict[int, Array], rows: int) -> None:
        """Append the next `rows` rows, which `chunk` holds as an array for each column index.

        A column of earlier chunks may be left out. It must then stay out of all later chunks, and
        cannot be read back.
        """
        self._pending_chunks.append(chunk)
        self._pending_rows += rows
        pending_bytes = _BYTES_PER_NUMBER * self._pending_rows * len(chunk)
        if self._pending_rows >= MIN_PAGE_ROWS or pending_bytes >= self._max_pending_bytes:
            self._flush()

    def column(self, index: int) -> Pages:
        """Return a whole column as a paged array. Call this only after the last `append`."""
        self._flush()

        def get_page(page_number: int) -> Page:
            group = self._groups[page_number]
            return group.page_at(group.positions[index])

        return Pages(get_page, self._edges)

    def _flush(self) -> None:
        """Join the pending chunks into one page for each column, and put those into the store."""
        chunks = self._pending_chunks
        self._pending_chunks = []
        if not chunks or not chunks[-1]:
            return
        # The last chunk has exactly the columns that have not dropped out.
        positions = {column: position for position, column in enumerate(chunks[-1])}
        if self._groups and self._groups[-1].positions == positions:
            # Sharing one dict among the groups saves memory in a wide table.
            positions = self._groups[-1].positions
        if len(chunks) == 1:
            pages = [chunks[0][column] for column in positions]
        else:
            pages = [np.concatenate([chunk[column] for chunk in chunks]) for column in positions]
        self._groups.append(_PageGroup(positions, self._store.put_same_shape(pages)))
        self._edges.append(self._edges[-1] + self._pending_rows)
        self._pending_rows = 0
