"""A column that says how much each row counts."""

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.data.columns.numbers import read_numbers
from elmctl.storage.paged import Paged, derived, first_where
from elmctl.tables.table import Table
from elmctl.text import quoted

LEAST, MOST = 1e-30, 1e30


def is_weight(values: Floats) -> Bools:
    return (values == 0) | ((values >= LEAST) & (values <= MOST))


def read_weights(table: Table, column: int) -> Paged:
    """NaN for a weight of 0: such a row is left out, like one without a target."""
    weights = read_numbers(table, [column])[0][column]
    row = first_where(weights, lambda page: ~is_weight(page))
    if row is not None:
        raise table.error(
            f"{quoted(table.text_at(row, column))} is no weight. Write a positive number, or 0 to "
            "leave the row out.",
            row,
            column,
        )
    return derived(weights, lambda page: np.where(page > 0, page, np.nan))
