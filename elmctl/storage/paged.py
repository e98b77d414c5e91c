"""Arrays with an entry per row that need not be in memory at once."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from elmctl.arrays import Array, Bools, Ints
from elmctl.storage.spill import Page, SpillStore

PAGE_ROWS = 2**17


class Paged(Protocol):
    """A numpy array is one too."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice | Ints, /) -> Array: ...


class Pages:
    """What is read may be the page itself, so must not be changed."""

    def __init__(self, page: Callable[[int], Page], edges: list[int]) -> None:
        self._page, self._edges = page, edges

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        if not isinstance(rows, slice):
            return np.concatenate([self[:0], *(self[row : row + 1] for row in rows.tolist())])
        start, stop, step = rows.indices(len(self))
        assert step == 1
        parts = []
        while start < stop:
            page = bisect_right(self._edges, start) - 1
            first = self._edges[page]
            parts.append(self._page(page)[start - first : stop - first])
            start = self._edges[page + 1]
        return parts[0] if len(parts) == 1 else np.concatenate([self._page(0)[:0], *parts])

    def pages(self) -> Iterator[Array]:
        return filter(len, (self._page(number)[:] for number in range(len(self._edges) - 1)))


class PagedArray(Pages):
    """Pages that are put into a store one after the other."""

    def __init__(self, store: SpillStore, parts: Iterable[Array] = ()) -> None:
        self._store, self._pages = store, list[Page]()
        super().__init__(self._pages.__getitem__, [0])
        for part in parts:
            self.append(part)

    def append(self, part: Array) -> None:
        if len(part) or not self._pages:  # the first gives an empty series its shape
            self._pages.append(self._store.put(part))
            self._edges.append(self._edges[-1] + len(part))

    def settled(self) -> Paged:
        """A plain array, if all of it is in memory."""
        return self[:] if all(isinstance(page, np.ndarray) for page in self._pages) else self


@dataclass(frozen=True, eq=False)
class _Derived:
    base: Paged
    change: Callable[[Array], Array]

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        return self.change(self.base[rows])


def derived(base: Paged, change: Callable[[Array], Array]) -> Paged:
    """`change` works row by row: on an array now, and on anything else as it is read."""
    return change(base) if isinstance(base, np.ndarray) else _Derived(base, change)


@dataclass(frozen=True)
class RowNumbers:
    """0, 1, 2 and so on."""

    rows: int

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: slice | Ints, /) -> Array:
        return np.arange(*rows.indices(self.rows)) if isinstance(rows, slice) else rows


def spans(rows: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def pages(values: Paged) -> Iterator[Array]:
    """All of the values, in whatever stretches are cheapest."""
    if isinstance(values, Pages):
        return values.pages()
    if isinstance(values, _Derived):
        return map(values.change, pages(values.base))
    return (values[span] for span in spans(len(values), PAGE_ROWS))


def selected(values: Paged, chosen: Paged) -> Iterator[Array]:
    """The values of the rows where `chosen` is true."""
    return (values[span][chosen[span]] for span in spans(len(values), PAGE_ROWS))


def count_where(values: Paged, test: Callable[[Array], Bools]) -> int:
    return sum(int(np.count_nonzero(test(page))) for page in pages(values))


def first_where(values: Paged, test: Callable[[Array], Bools]) -> int | None:
    start = 0
    for page in pages(values):
        if (found := test(page)).any():
            return start + int(found.argmax())
        start += len(page)
    return None


def code_counts(parts: Iterable[Ints], size: int) -> Ints:
    """How often each code from 0 to size - 1 occurs. Negative ones are not counted."""
    counts = np.zeros(size, dtype=np.int64)
    for codes in parts:
        counts += np.bincount(codes[codes >= 0], minlength=size)
    return counts
