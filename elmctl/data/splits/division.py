"""Dividing a table's rows into training, validation and test rows, as the config asks."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data.splits.dealers import RandomDealer, TimeOrderDealer
from elmctl.data.training_table import TrainingTable
from elmctl.keys import KeyPath
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.storage.paged import (
    PAGE_ROWS,
    Paged,
    PagedArray,
    count_codes,
    iter_masked,
    iter_pages,
    row_slices,
    transform_rows,
)
from elmctl.storage.spill import SpillStore
from elmctl.text import counted

DEFAULT_FRACTION = 0.2  # of the rows, held out for validation
MIN_ROWS = 3
MIN_TRAINING_ROWS = 2


@dataclass(frozen=True)
class Division:
    """The part that each row of a table plays. All arrays but `folds` have an entry for every row.

    Attributes
    ----------
    training, validation, test
        Masks of the rows in each part. A part that is not taken from this table is None.
    folds
        Under k-fold validation, the fold of each training row, or -1 if the row only ever trains.
    validated
        The mask of the rows that validation scores: the held-out rows, or else training rows.
    units
        The unit with which each row is resampled. It has a meaning only for validated rows.
    times
        For a split in time order, a number for each row that grows with time.
    training_stretches
        Masks that cut the training rows where folds in time order begin, with the earliest
        first. Without such folds there is one mask.
    test_units
        Like `units` for the test rows, if they are taken from this table.
    inner_parts
        Under `data.many_categories: means`, the part of each training or held-out row. A row's
        category means never come from its own part.
    """

    training: Paged
    validation: Paged | None
    test: Paged | None
    folds: Paged | None
    validated: Paged
    units: Paged
    times: Paged | None
    training_stretches: list[Paged]
    test_units: Paged | None = None
    inner_parts: Paged | None = None

    def masks(self) -> dict[str, Paged]:
        """Return the row masks of those of "training", "test" and "validation" that exist."""
        parts = {"training": self.training, "test": self.test, "validation": self.validation}
        return {name: mask for name, mask in parts.items() if mask is not None}


def divide_rows(
    config: Config,
    table: TrainingTable,
    first_duplicate: Ints | None,
    test_seed: int,
    store: SpillStore,
) -> Division:
    """Set the test rows aside, and then split the rest for hold-out or k-fold validation.

    Parameters
    ----------
    first_duplicate
        For each row, the first row that it must stay with. None lets duplicates be separated.
    test_seed
        The seed of the test split. It is apart from the config's, so that runs with different seeds
        can share their test rows.

    Raises
    ------
    InputError
        If there are too few rows, groups or times for the split.
    """
    row_count = table.usable_row_count
    if row_count < MIN_ROWS:
        raise table.source.error(
            f"only {counted(row_count, 'row')} with a target. At least {MIN_ROWS} are needed."
        )
    validation = config.validation
    dealer_class = TimeOrderDealer if validation.in_time_order else RandomDealer
    dealer = dealer_class(validation, table, first_duplicate, store)
    too_few = f"{table.source.name} has too few {dealer.item_name}"

    def hold_out(
        mask: Paged, fraction: float, random: np.random.Generator, key_path: KeyPath
    ) -> tuple[Paged, Paged]:
        """Split the masked rows, and return the masks of those that stay and those held out."""
        sides = dealer.hold_out(mask, fraction, random)
        staying_count, held_out_count = count_codes(iter_pages(sides), 2)
        if not held_out_count or staying_count < MIN_TRAINING_ROWS:
            raise SettingError(
                key_path,
                f"{too_few} to hold out {fraction:g} and train on the rest. Lower it, or add data.",
            )
        return transform_rows(sides, lambda side: side == 0), transform_rows(
            sides, lambda side: side == 1
        )

    training = table.has_target
    test = None
    if isinstance(config.data.test, float):
        test_random = seeded_generator(test_seed, RandomStream.TEST_SPLIT)
        training, test = hold_out(training, config.data.test, test_random, ("data", "test"))

    inner_parts = dealer.inner_parts(training) if config.data.many_categories == "means" else None
    random = seeded_generator(config.seed, RandomStream.VALIDATION_SPLIT)
    validated = training
    held_out = None
    folds = None
    stretches = []
    if validation.method == "holdout" and validation.path is None:
        fraction = validation.fraction or DEFAULT_FRACTION
        training, held_out = hold_out(training, fraction, random, ("validation", "fraction"))
        validated = held_out
    elif validation.method == "kfold":
        fold_by_table_row = dealer.folds(training, validation.folds, random)
        folds = PagedArray(store, iter_masked(fold_by_table_row, training)).joined_if_in_memory()
        validated = transform_rows(fold_by_table_row, lambda fold: fold >= 0)
        fold_sizes = count_codes(iter_pages(folds), validation.folds)
        # Forward validation also needs rows before the first fold, to train on.
        lacks_first_stretch = validation.kind == "forward" and fold_sizes.sum() == len(folds)
        if not fold_sizes.all() or lacks_first_stretch:
            message = f"{too_few} for {validation.folds} folds. Lower it, or add data."
            raise SettingError(("validation", "folds"), message)
        if validation.in_time_order:
            stretches = _fold_masks(fold_by_table_row, training, validation.folds, store)
    units = dealer.units(validated)
    test_units = None if test is None else dealer.units(test)
    stretches = stretches or [training]
    return Division(
        training,
        held_out,
        test,
        folds,
        validated,
        units,
        dealer.times,
        stretches,
        test_units,
        inner_parts,
    )


def _fold_masks(folds: Paged, training: Paged, fold_count: int, store: SpillStore) -> list[Paged]:
    """Return the mask of the training rows that are in no fold, and then that of each fold."""
    spans = row_slices(len(training), PAGE_ROWS)
    only_training = PagedArray(store, (training[span] & (folds[span] < 0) for span in spans))
    in_folds = [transform_rows(folds, partial(np.equal, fold)) for fold in range(fold_count)]
    return [only_training, *in_folds]
