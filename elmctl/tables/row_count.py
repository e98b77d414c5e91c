"""Numbering a table's rows as a user counts them, with the rows that reading left out."""

from collections.abc import Callable
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.storage.paged import Paged, Pages
from elmctl.storage.spill import SpillStore
from elmctl.tables.formats.protocol import BAD_ROWS, DAMAGED_ROWS, Chunk


class RowCounter:
    """Counts the data rows of a table from 1, through all of its files.

    Malformed rows and rows of empty cells are no part of the table, but they count. Headers,
    titles, comments, blank lines and the lines that the user asked to skip do not.

    Parameters
    ----------
    store
        Holds the numbers of the chunks that have gaps. Those of other chunks take no memory.
    """

    def __init__(self, store: SpillStore) -> None:
        self._store = store
        self._counted = 0
        self._fetchers: list[Callable[[], Ints]] = []
        self._edges = [0]

    def add(self, chunk: Chunk) -> None:
        """Count the next chunk, which may consist of nothing but rows that were left out."""
        skipped = chunk.skipped
        gaps = [*chunk.empty_rows, *skipped.get(BAD_ROWS, ()), *skipped.get(DAMAGED_ROWS, ())]
        row_count = len(chunk.lines)
        first = self._counted + 1
        self._counted += row_count + len(gaps)
        if not row_count:
            return
        fetch: Callable[[], Ints] = partial(np.arange, first, first + row_count)
        if gaps:
            numbers = fetch() + np.searchsorted(sorted(gaps), chunk.lines)
            fetch = self._store.put_object(numbers, numbers.nbytes)
        self._fetchers.append(fetch)
        self._edges.append(self._edges[-1] + row_count)

    def numbers(self) -> Paged:
        """Return the number of each row that the table has."""
        return Pages(lambda page: self._fetchers[page](), self._edges)
