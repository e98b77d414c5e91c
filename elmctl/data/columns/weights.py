"""Reading the column of row weights, which says how much each row counts."""

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.data.columns.multipliers import LearntScale
from elmctl.data.columns.numbers import read_number_column
from elmctl.storage.paged import Paged, first_where, transform_rows
from elmctl.tables.table import Table
from elmctl.text import quoted

# The limits of a weight other than 0, within which weighted sums neither underflow nor overflow.
MIN_WEIGHT = 1e-30
MAX_WEIGHT = 1e30


def is_valid_weight(values: Floats) -> Bools:
    """Return for each value whether it is a valid row weight: 0, or from 1e-30 to 1e30."""
    return (values == 0) | ((values >= MIN_WEIGHT) & (values <= MAX_WEIGHT))


def read_weights(table: Table, column: int, learnt: LearntScale | None = None) -> Paged:
    """Read a column of row weights, and raise an `InputError` for a missing or invalid one.

    A weight of 0 becomes NaN, so that its row is left out like one without a target. For a later
    file, `learnt` is what the model knows of the column.
    """
    weights = read_number_column(table, column, learnt)
    invalid_row = first_where(weights, lambda page: ~is_valid_weight(page))
    if invalid_row is not None:
        text = quoted(table.text_at(invalid_row, column))
        message = (
            f"{text} is not a valid weight. Write a positive number, or 0 to leave the row out."
        )
        raise table.error(message, invalid_row, column)
    return transform_rows(weights, lambda page: np.where(page > 0, page, np.nan))
