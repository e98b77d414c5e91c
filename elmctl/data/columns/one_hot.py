"""Reading classes that a file gives as one column of 0 and 1 for each class."""

from collections.abc import Iterator, Sequence

import numpy as np

from elmctl.arrays import Ints
from elmctl.data.columns.kinds import guess_cell_kind
from elmctl.data.columns.labels import MISSING, Labels, read_booleans
from elmctl.data.columns.numbers import read_number_column
from elmctl.storage.paged import PAGE_ROWS, Paged, PagedArray, first_where, row_slices
from elmctl.tables.label_matching import UNSEEN
from elmctl.tables.table import Table
from elmctl.text import listed, quoted


def read_one_hot(table: Table, columns: Sequence[int], class_names: Sequence[str]) -> Labels:
    """Read one-hot columns as a single column of labels, with one class for each of the columns.

    A row with a missing cell has no class. An `InputError` is raised if a column holds text, or if
    any other row does not mark exactly one class.
    """
    readings = [_read_indicator(table, column) for column in columns]
    indicators = [values for values in readings if values is not None]
    if len(indicators) < len(columns):
        raise table.source.error(
            "several targets must all be numbers, or one column of 0 and 1 for each class. "
            "Otherwise, make a separate run for each target."
        )
    codes = PagedArray(table.store, _class_codes(indicators))
    invalid_row = first_where(codes, lambda page: page == UNSEEN)
    if invalid_row is not None:
        names = listed(map(quoted, class_names), 4)
        raise table.error(
            f"as classes, {names} need one 1 in each row, and 0 elsewhere. "
            "Correct the row, name all such columns, or run each target on its own.",
            invalid_row,
        )
    return Labels(list(class_names), codes)


def _read_indicator(table: Table, column: int) -> Paged | None:
    """Read a column of numbers, or of True and False as 1 and 0. Return None for other text."""
    if guess_cell_kind(table, column) == "numeric":
        return read_number_column(table, column)
    return read_booleans(table, column)


def _class_codes(indicators: Sequence[Paged]) -> Iterator[Ints]:
    """Yield, block by block, the position of the one-hot column that holds each row's 1.

    The row's other cells must be 0 or -1. A row with a missing cell gets the code MISSING, and any
    other row that breaks the rule gets UNSEEN.
    """
    block_rows = max(1, PAGE_ROWS // len(indicators))
    for span in row_slices(len(indicators[0]), block_rows):
        cells = np.column_stack([values[span] for values in indicators])
        is_on = cells == 1
        is_off = (cells == 0) | (cells == -1)
        is_valid = (is_on.sum(axis=1) == 1) & (is_on | is_off).all(axis=1)
        codes = np.where(is_valid, is_on.argmax(axis=1), UNSEEN)
        yield np.where(np.isnan(cells).any(axis=1), MISSING, codes).astype(np.int32)
