"""Classes that a file gives as a column of 0 and 1 for each."""

from collections.abc import Iterator, Sequence

import numpy as np

from elmctl.arrays import Ints
from elmctl.data.columns.kinds import written_kind
from elmctl.data.columns.labels import MISSING, UNSEEN, Labels, read_flags
from elmctl.data.columns.numbers import read_numbers
from elmctl.storage.paged import PAGE_ROWS, Paged, PagedArray, first_where, spans
from elmctl.tables.table import Table
from elmctl.text import listed, quoted


def read_one_hot(table: Table, columns: Sequence[int], names: Sequence[str]) -> Labels:
    """The classes have these names. A row with an empty cell has none."""
    marks = [_marks(table, column) for column in columns]
    if None in marks:
        raise table.source.error(
            "several targets must all be numbers, or one column of 0 and 1 for each class. "
            "Run each on its own."
        )
    codes = PagedArray(table.store, _codes([own for own in marks if own is not None]))
    if (row := first_where(codes, lambda page: page == UNSEEN)) is not None:
        raise table.error(
            f"as classes, {listed(map(quoted, names), 4)} need one 1 in each row, and 0 elsewhere. "
            "Correct the row, name all such columns, or run each target on its own.",
            row,
        )
    return Labels(list(names), codes)


def _marks(table: Table, column: int) -> Paged | None:
    if written_kind(table, column) == "numeric":
        return read_numbers(table, [column])[0][column]
    return read_flags(table, column)


def _codes(marks: Sequence[Paged]) -> Iterator[Ints]:
    for span in spans(len(marks[0]), max(1, PAGE_ROWS // len(marks))):
        cells = np.column_stack([own[span] for own in marks])
        ones = cells == 1
        fits = (ones.sum(axis=1) == 1) & (ones | (cells == 0) | (cells == -1)).all(axis=1)
        codes = np.where(fits, ones.argmax(axis=1), UNSEEN)
        yield np.where(np.isnan(cells).any(axis=1), MISSING, codes).astype(np.int32)
