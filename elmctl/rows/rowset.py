"""Containers for encoded rows, on disk or in memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray, row_slices
from elmctl.storage.spill import SpillStore

# Rows are read in blocks of about this many input and target values.
BLOCK_CELLS = 2**19
MIN_BLOCK_ROWS = 512
# The validated rows are sorted into this many units. The expected error is estimated by resampling
# whole units, which keeps related rows together.
UNIT_COUNT = 64


@dataclass(frozen=True, eq=False)
class Rows:
    """Encoded rows with their targets, in arrays that may be on disk.

    Indexing with a slice, row numbers or a mask reads those rows into memory, as a `RowSet`.

    Attributes
    ----------
    inputs
        The encoded inputs, of shape (rows, inputs).
    targets
        The targets, of shape (rows, outputs). Classes are one-hot.
    labels
        Each row's class number, which is -1 for a class that training never saw. It is None in a
        regression.
    weights
        Each row's weight in the training loss, or None if all rows weigh the same.
    units
        For validated rows, the number of each row's resampling unit, which is below `UNIT_COUNT`.
    error_weights
        Each row's weight in reported errors, or None if all count the same. They leave out class
        weights, and add up to the effective number of rows, on which standard errors depend.
    originals
        The targets in the user's units, of shape (rows, outputs), if `targets` are transformed. In
        a forecast, NaN marks a step ahead that has no value and is not scored.
    output_scales
        In a forecast, what each row's targets have been divided by.
    naive_errors
        In a forecast, the mean error of the naive forecast up to each row's origin, for MASE.
    categories
        The (rows, coded columns) category codes, if the encoding has columns with category tables.
    signatures
        With those, a hash of each row's cells, of shape (rows, 1). It recognises a row that comes
        again, whose inputs from the tables would differ.
    """

    inputs: Paged
    targets: Paged
    labels: Paged | None = None
    weights: Paged | None = None
    units: Paged | None = None
    error_weights: Paged | None = None
    originals: Paged | None = None
    output_scales: Paged | None = None
    naive_errors: Paged | None = None
    categories: Paged | None = None
    signatures: Paged | None = None

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, selection: slice | Ints | Bools) -> "RowSet":
        fields: dict[str, Any] = {}
        for name, array in vars(self).items():
            fields[name] = None if array is None else array[selection]
        return RowSet(**fields)

    @property
    def input_count(self) -> int:
        """The number of inputs in a row."""
        return self.inputs[:0].shape[1]

    @property
    def output_count(self) -> int:
        """The number of target columns, or of classes."""
        return self.targets[:0].shape[1]

    @property
    def cells_per_row(self) -> int:
        """The number of inputs and targets in a row, counting any untransformed targets too."""
        target_copies = 1 if self.originals is None else 2
        return self.input_count + target_copies * self.output_count

    @property
    def bytes(self) -> int:
        """The size of the inputs and targets, at 8 bytes a value."""
        return 8 * len(self) * self.cells_per_row

    @property
    def originals_or_targets(self) -> Paged:
        """The (rows, outputs) targets without any transform."""
        return self.targets if self.originals is None else self.originals

    @property
    def in_memory(self) -> bool:
        """Whether the inputs are a plain array, as opposed to pages that may be on disk."""
        return isinstance(self.inputs, np.ndarray)

    def spans(self) -> Iterator[slice]:
        """Yield consecutive slices that cover the rows, each small enough to read at once."""
        return block_spans(len(self), self.input_count + self.output_count)

    def evenly_spaced_row_numbers(self, max_rows: int) -> Ints:
        """Return up to `max_rows` row numbers, spaced evenly from the first row to the last."""
        return np.linspace(0, len(self) - 1, min(max_rows, len(self))).round().astype(int)

    def random_row_numbers(self, max_rows: int) -> Ints:
        """Return the ascending numbers of a random sample of up to `max_rows` rows.

        The seed is fixed, so every call gives the same sample. Unlike evenly spaced rows, it
        cannot fall in step with a period in the data, such as the days of the week.
        """
        if len(self) <= max_rows:
            return np.arange(len(self))
        random = seeded_generator(0, RandomStream.SHUFFLING)
        return np.sort(random.choice(len(self), max_rows, replace=False))

    def blocks_by_fold(self, folds: Paged) -> Iterator[tuple[int, "RowSet"]]:
        """Read all rows, and yield them in blocks of a single fold, each with its fold's number.

        `folds` holds the fold of each row. One fold may come in many blocks.
        """
        for span in self.spans():
            block = self[span]
            block_folds = folds[span]
            for fold in np.unique(block_folds).tolist():
                yield fold, block[block_folds == fold]

    def weighted_target_sums(self) -> tuple[Floats, float]:
        """Return each target's sum, weighted by the error weights, and the sum of those weights.

        Without error weights, these are the plain sums and the number of rows. For classes, the
        sums are the weighted sizes of the classes.
        """
        weights = self.error_weights
        if weights is None:
            return self.target_sums(), len(self)
        sums = np.sum([weights[span] @ self.targets[span] for span in self.spans()], axis=0)
        total_weight = sum(float(weights[span].sum()) for span in self.spans())
        return sums, total_weight

    def target_sums(self) -> Floats:
        """Return the unweighted sum of each target column. For classes, it is their row count."""
        return np.sum([self.targets[span].sum(axis=0) for span in self.spans()], axis=0)


@dataclass(frozen=True, eq=False)
class RowSet(Rows):
    """`Rows` whose arrays are all in memory."""

    inputs: Floats
    targets: Floats
    labels: Ints | None = None
    weights: Floats | None = None
    units: Ints | None = None
    error_weights: Floats | None = None
    originals: Floats | None = None
    output_scales: Floats | None = None
    naive_errors: Floats | None = None
    categories: Ints | None = None
    signatures: Floats | None = None

    @property
    def error_weights_or_ones(self) -> Floats:
        """How much each row counts in an error: its error weight, or 1 if there are none."""
        return np.ones(len(self)) if self.error_weights is None else self.error_weights

    @property
    def actual(self) -> Floats:
        """The (rows, outputs) targets without any transform, as an array."""
        return self.originals_or_targets[:]

    @classmethod
    def concatenate(cls, sets: Sequence["RowSet"]) -> "RowSet":
        """Concatenate sets of rows. An optional field that the first set lacks stays None."""
        fields: dict[str, Any] = {}
        for name, first_array in vars(sets[0]).items():
            if first_array is not None:
                fields[name] = np.concatenate([getattr(rows, name) for rows in sets])
        return cls(**fields)


@dataclass(frozen=True, eq=False)
class SplitRows:
    """The rows that a run trains and validates its models on.

    Attributes
    ----------
    training
        The rows that the main model is fitted to.
    folds
        In k-fold validation, the fold that holds out each training row, or -1 if none does.
    forward
        Whether each fold trains only on the rows of earlier folds, as for a time series.
    validation
        In hold-out validation, the rows that are held out.
    budget
        The memory that work on these rows may use.
    fit_inputs
        In k-fold validation with inputs that are made from targets, the inputs of all training rows
        as the main fit sees them, and then as each fold's fit does. `training` then has each row as
        the fit that is scored on it sees it.
    """

    training: Rows
    folds: Paged | None
    forward: bool
    validation: Rows | None
    budget: MemoryBudget
    fit_inputs: tuple[Paged, ...] = field(default=(), kw_only=True)

    def seen_by(self, fold: int | None) -> Rows:
        """Return all training rows as the fit of this fold sees them, or the main fit for None."""
        if not self.fit_inputs:
            return self.training
        return replace(self.training, inputs=self.fit_inputs[0 if fold is None else 1 + fold])

    def trains_on_rows(self, fold: int, fold_of_row: Ints) -> Bools:
        """Return which rows the model validated on `fold` learns from, given their folds."""
        return fold_of_row < fold if self.forward else fold_of_row != fold

    def trains_on(self, fold: int, other: int) -> bool:
        """Return whether the model that is validated on `fold` learns from the fold `other`."""
        return other < fold if self.forward else other != fold


class RowCollector:
    """Gathers blocks of rows into one `Rows`, whose arrays go to disk if the store fills up."""

    def __init__(self, store: SpillStore) -> None:
        self._fields: dict[str, PagedArray] = defaultdict(lambda: PagedArray(store))

    def add(self, block: RowSet) -> None:
        """Append a block of rows. All blocks must have the same optional fields."""
        for name, array in vars(block).items():
            if array is not None:
                self._fields[name].append(array)

    def rows(self) -> Rows:
        """Return all rows added so far. An array that is wholly in memory becomes a plain one."""
        return Rows(**{name: array.joined_if_in_memory() for name, array in self._fields.items()})


def block_spans(row_count: int, cells_per_row: int) -> Iterator[slice]:
    """Yield consecutive slices that cut the rows into blocks of about `BLOCK_CELLS` values."""
    return row_slices(row_count, max(MIN_BLOCK_ROWS, BLOCK_CELLS // cells_per_row))
