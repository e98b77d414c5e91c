"""Merged cells, of which a workbook stores the value only in the first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Merge(NamedTuple):
    """A range of merged cells. Rows and columns count from 0, and the last ones are included."""

    top: int
    left: int
    bottom: int
    right: int


def fill_downwards(rows: Iterable[list[str]], merges: Iterable[Merge]) -> Iterator[list[str]]:
    """Yield the rows of a sheet, with the value of each merged range repeated in all its rows.

    A value is not repeated sideways, since that would turn a title into a header. A row with no
    cell of its own stays empty, because it only makes the row above it taller.
    """
    merges_by_top = defaultdict(list)
    for merge in merges:
        if merge.bottom > merge.top:
            merges_by_top[merge.top].append(merge)
    open_ranges: list[tuple[Merge, str]] = []
    for index, row in enumerate(rows):
        open_ranges = [(merge, value) for merge, value in open_ranges if merge.bottom >= index]
        if any(row):
            for merge, value in open_ranges:
                row[merge.left] = row[merge.left] or value
        starting = merges_by_top.get(index, ())
        open_ranges += [(merge, row[merge.left]) for merge in starting if merge.left < len(row)]
        yield row
