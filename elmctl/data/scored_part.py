"""What a dataset keeps of its validated and its test rows, to list and to pair their errors."""

from dataclasses import dataclass
from typing import Literal

from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import Labels
from elmctl.storage.paged import Paged, PagedArray, iter_masked
from elmctl.storage.spill import SpillStore

# What ties the errors of rows together, so that they must be compared in blocks.
Dependence = Literal["groups", "duplicates", "time"]


@dataclass(frozen=True, eq=False)
class TablePart:
    """Some rows of a table, before they are encoded. Each array has an entry for all its rows.

    Attributes
    ----------
    mask
        Which rows are meant.
    row_numbers
        The data row in the file, from 1.
    first_target
        The values of the first target, which in a classification is the only one.
    """

    mask: Paged
    row_numbers: Paged
    first_target: Values

    def select(self, values: Paged, store: SpillStore) -> Paged:
        """Return the part's entries of an array that has one for every row of the table."""
        return PagedArray(store, iter_masked(values, self.mask)).joined_if_in_memory()


@dataclass(frozen=True, eq=False)
class ScoredPart:
    """The rows that an error is measured on. Each array has an entry for each of them.

    Attributes
    ----------
    numbers
        The data row in the file, from 1.
    targets
        The (rows, targets) numbers exactly as they were read, or the labels, which may include
        some that the model has no class for.
    units
        The block that each row is in. Rows that depend on each other share one.
    dependence
        What makes rows depend on each other, or None if nothing is known to.
    """

    numbers: Paged
    targets: Paged | Labels
    units: Paged
    dependence: Dependence | None
