"""Paged arrays, which have an entry for each row and need not be in memory all at once.

A page is a run of consecutive rows. Code that takes a `Paged` reads it in slices or page by page,
never whole, so that its memory does not grow with the number of rows.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from elmctl.arrays import Array, Bools, Ints
from elmctl.storage.spill import Page, SpillStore

# An array that is not stored in pages is read this many rows at a time.
PAGE_ROWS = 2**17
# Reading this many rows in one piece takes about as long as reading a single row.
MAX_ROWS_READ_PER_PICK = 64


class Paged(Protocol):
    """An array with an entry for each row, which may be on disk or be computed on demand.

    A plain numpy array satisfies this protocol too.
    """

    def __len__(self) -> int:
        """Return the number of rows."""

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        """Return the rows of a slice without a step, or of an array of row numbers.

        The result may share memory with the stored data, and must not be modified.
        """


class Pages:
    """A read-only array that is made of consecutive pages, each in memory or on disk.

    The result of indexing may be a view of a page, and must not be modified.

    Parameters
    ----------
    get_page
        A function that returns a page, given its number from 0.
    edges
        The first row of each page, followed by the total number of rows.
    """

    def __init__(self, get_page: Callable[[int], Page], edges: list[int]) -> None:
        self._get_page = get_page
        self._edges = edges

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        """Read a slice without a step, or the rows of an array of row numbers."""
        if not isinstance(rows, slice):
            page_numbers = np.searchsorted(self._edges, rows, "right")
            runs = np.split(rows, np.flatnonzero(np.diff(page_numbers)) + 1) if len(rows) else []
            return self._concatenate([self._pick_from_page(run) for run in runs])
        start, stop, step = rows.indices(len(self))
        assert step == 1
        parts = []
        while start < stop:
            page_number = bisect_right(self._edges, start) - 1
            page_start = self._edges[page_number]
            parts.append(self._get_page(page_number)[start - page_start : stop - page_start])
            start = self._edges[page_number + 1]
        return parts[0] if len(parts) == 1 else self._concatenate(parts)

    def pages(self) -> Iterator[Array]:
        """Read the pages one after the other as numpy arrays, and skip any that is empty."""
        page_count = len(self._edges) - 1
        arrays = (self._get_page(page_number)[:] for page_number in range(page_count))
        return filter(len, arrays)

    def _pick_from_page(self, rows: Ints) -> Array:
        """Read some rows of one page: at once if they lie close together, or else one at a time."""
        first = int(rows.min())
        stop = int(rows.max()) + 1
        if stop - first <= MAX_ROWS_READ_PER_PICK * len(rows):
            return self[first:stop][rows - first]
        return np.concatenate([self[row : row + 1] for row in rows.tolist()])

    def _concatenate(self, parts: list[Array]) -> Array:
        """Join runs of rows. The result has the right dtype and row shape even without any."""
        no_rows = self._get_page(0)[:0]
        return np.concatenate([no_rows, *parts])


class PagedArray(Pages):
    """A paged array that is built by appending one page after the other.

    Parameters
    ----------
    store
        The store that holds the pages, in memory or on disk.
    parts
        The arrays to append at once, each as one page.
    """

    def __init__(self, store: SpillStore, parts: Iterable[Array] = ()) -> None:
        self._store = store
        self._pages: list[Page] = []
        super().__init__(self._pages.__getitem__, [0])
        for part in parts:
            self.append(part)

    def append(self, part: Array) -> None:
        """Add rows at the end as a new page. `part` is not copied, so do not modify it later."""
        # An empty first page is kept, because it gives an array without rows its dtype and shape.
        if len(part) or not self._pages:
            self._pages.append(self._store.put(part))
            self._edges.append(self._edges[-1] + len(part))

    def joined_if_in_memory(self) -> Paged:
        """Return the rows as one numpy array if all pages are in memory, or else this object."""
        is_in_memory = all(isinstance(page, np.ndarray) for page in self._pages)
        return self[:] if is_in_memory else self


@dataclass(frozen=True, eq=False)
class _DerivedArray:
    """A paged array whose rows are computed by applying `transform` to `base` on each read."""

    base: Paged
    transform: Callable[[Array], Array]

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        return self.transform(self.base[rows])


def transform_rows(base: Paged, transform: Callable[[Array], Array]) -> Paged:
    """Return a paged array of the rows of `base` after `transform`.

    A numpy array is transformed at once. Any other array is transformed piece by piece whenever it
    is read, so `transform` must treat each row independently of the others.
    """
    if isinstance(base, np.ndarray):
        return transform(base)
    return _DerivedArray(base, transform)


@dataclass(frozen=True)
class RowNumbers:
    """A paged array of the numbers 0 to `row_count - 1`, which takes no memory."""

    row_count: int

    def __len__(self) -> int:
        return self.row_count

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        if isinstance(rows, slice):
            return np.arange(*rows.indices(self.row_count))
        return rows


def row_slices(rows: int, size: int) -> Iterator[slice]:
    """Cut `range(rows)` into consecutive slices of `size` rows. The last one may be shorter."""
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def iter_pages(values: Paged) -> Iterator[Array]:
    """Iterate over all rows in order, in the pieces that are cheapest to read and not empty.

    Two arrays of equal length may be cut in different places. Use `row_slices` to read them in
    step.
    """
    if isinstance(values, Pages):
        return values.pages()
    if isinstance(values, _DerivedArray):
        return map(values.transform, iter_pages(values.base))
    return (values[span] for span in row_slices(len(values), PAGE_ROWS))


def iter_masked(values: Paged, mask: Paged) -> Iterator[Array]:
    """Iterate, piece by piece, over the rows of `values` at which the boolean `mask` is true."""
    return (values[span][mask[span]] for span in row_slices(len(values), PAGE_ROWS))


def count_where(values: Paged, predicate: Callable[[Array], Bools]) -> int:
    """Count the values that satisfy `predicate`, which maps an array to an array of booleans."""
    return sum(int(np.count_nonzero(predicate(page))) for page in iter_pages(values))


def first_where(values: Paged, predicate: Callable[[Array], Bools]) -> int | None:
    """Return the number of the first row that satisfies `predicate`, or None if no row does.

    `predicate` maps an array of rows to one boolean for each row.
    """
    page_start = 0
    for page in iter_pages(values):
        matches = predicate(page)
        if matches.any():
            return page_start + int(matches.argmax())
        page_start += len(page)
    return None


def count_codes(parts: Iterable[Ints], size: int) -> Ints:
    """Count how often each integer code from 0 to `size - 1` occurs in all the arrays of `parts`.

    Negative codes are ignored.
    """
    counts = np.zeros(size, dtype=np.int64)
    for codes in parts:
        counts += np.bincount(codes[codes >= 0], minlength=size)
    return counts
