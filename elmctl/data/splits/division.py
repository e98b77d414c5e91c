"""Dividing a table's rows into training, validation and test rows, as the config asks."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data.splits.dealers import AtRandom, InTimeOrder
from elmctl.data.training_table import TrainingTable
from elmctl.keys import KeyPath
from elmctl.randomness import Stream, generator
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    code_counts,
    derived,
    pages,
    selected,
)
from elmctl.storage.spill import SpillStore
from elmctl.text import counted

DEFAULT_FRACTION = 0.2
FEWEST_ROWS = 3


@dataclass(frozen=True)
class Division:
    """Each mask says, by row of the table, whether it is in that part."""

    training: Paged
    validation: Paged | None
    test: Paged | None
    folds: Paged | None  # of each training row
    validated: Paged  # the mask of the rows that validation scores
    units: Paged  # by row of the table; those of the validated rows count
    times: Paged | None  # by row of the table, for a split in time order

    def masks(self) -> dict[str, Paged]:
        """By the name of the part."""
        parts = {"training": self.training, "test": self.test, "validation": self.validation}
        return {name: mask for name, mask in parts.items() if mask is not None}


def divide(
    config: Config, table: TrainingTable, copies: Ints | None, test_seed: int, store: SpillStore
) -> Division:
    """`copies` gives each row the first that it has to stay with."""
    if (rows := len(table.has_target) - table.rows_without_target) < FEWEST_ROWS:
        raise table.source.error(
            f"only {counted(rows, 'row')} with a target. At least {FEWEST_ROWS} are needed."
        )
    validation = config.validation
    kind = InTimeOrder if validation.in_time_order else AtRandom
    dealer = kind(validation, table, copies, store)
    random = generator(config.seed, Stream.VALIDATION_SPLIT)

    def hold_out(
        rows: Paged, fraction: float, random: np.random.Generator, key: KeyPath
    ) -> tuple[Paged, Paged]:
        sides = dealer.sides(rows, fraction, random)
        staying, held = code_counts(pages(sides), 2)
        if not held or staying < 2:
            raise SettingError(
                key,
                f"{too_few} to hold out {fraction:g} and train on the rest. Lower it, or add data.",
            )
        return derived(sides, partial(np.equal, 0)), derived(sides, partial(np.equal, 1))

    too_few = f"{table.source.name} has too few {dealer.deals}"
    rest, held_out, test, folds = table.has_target, None, None, None
    if isinstance(config.data.test, float):
        test_random = generator(test_seed, Stream.TEST_SPLIT)
        rest, test = hold_out(rest, config.data.test, test_random, ("data", "test"))
    validated = rest
    if validation.method == "holdout" and validation.path is None:
        fraction = validation.fraction or DEFAULT_FRACTION
        rest, held_out = hold_out(rest, fraction, random, ("validation", "fraction"))
        validated = held_out
    elif validation.method == "kfold":
        by_row = dealer.folds(rest, validation.folds, random)
        folds = PagedArray(store, selected(by_row, rest)).settled()
        validated = derived(by_row, partial(np.less_equal, 0))
        sizes = code_counts(pages(folds), validation.folds)
        if not sizes.all() or (validation.kind == "forward" and sizes.sum() == len(folds)):
            message = f"{too_few} for {validation.folds} folds. Lower it, or add data."
            raise SettingError(("validation", "folds"), message)
    return Division(rest, held_out, test, folds, validated, dealer.units(validated), dealer.times)
