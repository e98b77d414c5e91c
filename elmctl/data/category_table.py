"""Tables that give each category of a column, or of a pair of columns, a few numbers as inputs.

A row's *category code* in a column is the position of its label or number among those that the
model knows. A missing cell has the code after the last of those, and an unknown one has UNSEEN.
The constants and formulas here are part of the model format.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.tables.label_matching import UNSEEN

# The key of a pair of categories is the first code times this, plus the second code.
PAIR_BASE = 2**31
# The input for a count is log(1 + count) divided by this, which brings it near the others' size.
COUNT_DIVISOR = 3.0


@dataclass(frozen=True, eq=False)
class CategoryTable:
    """The target means and the counts of the categories of one column, or of a pair of columns.

    Attributes
    ----------
    columns
        One or two positions among the encoding's `coded_inputs`.
    mean_names
        The targets or classes that have a mean.
    keys
        (entries,) The ascending keys of the categories that the table has learnt.
    values
        (entries, means + 1) The inputs of each: its means, and then its count. A mean is in
        standard deviations from the mean of all rows, so an unknown category gets zeros.
    """

    columns: tuple[int, ...]
    mean_names: tuple[str, ...]
    keys: Ints
    values: Floats

    @property
    def width(self) -> int:
        return len(self.mean_names) + 1

    def look_up(self, categories: Ints) -> Floats:
        """Return the (rows, width) inputs for the (rows, coded columns) category codes."""
        entries = find_keys(self.keys, category_keys(categories, self.columns))
        is_known = entries != UNSEEN
        inputs = np.zeros((len(categories), self.width))
        inputs[is_known] = self.values[entries[is_known]]
        return inputs


def look_up_all(tables: Sequence[CategoryTable], categories: Ints) -> Floats:
    """Return the inputs from all these tables side by side."""
    return np.hstack([table.look_up(categories) for table in tables])


def category_keys(categories: Ints, columns: Sequence[int]) -> Ints:
    """Return each row's key in the table of these columns, or UNSEEN if a category is unknown."""
    codes = categories[:, list(columns)].astype(np.int64)
    keys = codes[:, 0] if len(columns) == 1 else codes[:, 0] * PAIR_BASE + codes[:, 1]
    return np.where((codes == UNSEEN).any(axis=1), UNSEEN, keys)


def find_keys(ascending: Ints | Floats, wanted: Ints | Floats) -> Ints:
    """Return the position of each wanted value among the ascending ones, or UNSEEN."""
    if not len(ascending):
        return np.full(len(wanted), UNSEEN)
    positions = np.minimum(np.searchsorted(ascending, wanted), len(ascending) - 1)
    return np.where(ascending[positions] == wanted, positions, UNSEEN)
