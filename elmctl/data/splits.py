"""Dividing a table's rows into training, validation and test rows, as the config asks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Validation
from elmctl.data import splitters
from elmctl.data.columns.labels import MISSING, Labels, in_label_order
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
    spans,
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

    def masks(self) -> dict[str, Paged]:
        """By the name of the part."""
        parts = {"training": self.training, "test": self.test, "validation": self.validation}
        return {name: mask for name, mask in parts.items() if mask is not None}


def divide(config: Config, table: TrainingTable, test_seed: int, store: SpillStore) -> Division:
    if (rows := len(table.has_target) - table.rows_without_target) < FEWEST_ROWS:
        raise table.source.error(
            f"only {counted(rows, 'row')} with a target. At least {FEWEST_ROWS} are needed."
        )
    validation, dealer = config.validation, _Dealer(config.validation, table, store)
    random = generator(config.seed, Stream.VALIDATION_SPLIT)
    rest, held_out, test, folds = table.has_target, None, None, None
    if isinstance(config.data.test, float):
        test_random = generator(test_seed, Stream.TEST_SPLIT)
        rest, test = dealer.hold_out(rest, config.data.test, test_random, ("data", "test"))
    if validation.method == "holdout" and validation.path is None:
        fraction = validation.fraction or DEFAULT_FRACTION
        rest, held_out = dealer.hold_out(rest, fraction, random, ("validation", "fraction"))
    elif validation.method == "kfold":
        folds = dealer.folds(rest, validation.folds, random)
    return Division(rest, held_out, test, folds)


class _Dealer:
    """Splits any subset of a table's rows, in the way that the config asks."""

    def __init__(self, validation: Validation, table: TrainingTable, store: SpillStore) -> None:
        self._store, (self._strata, self._count) = store, _strata(table)
        self._kind = "group" if table.with_role("group") else validation.split or "random"
        units = "groups" if self._kind == "group" else "rows"
        self._too_few = f"{table.source.name} has too few {units}"

    def hold_out(
        self, rows: Paged, fraction: float, random: np.random.Generator, key: KeyPath
    ) -> tuple[Paged, Paged]:
        """The masks of the rows that stay, and of those held out."""
        split = splitters.held_out(fraction, self._kind, self._sizes(rows), random)
        sides = PagedArray(self._store, _applied(split, self._strata, rows))
        staying, held = code_counts(pages(sides), 2)
        if not held or staying < 2:
            raise SettingError(
                key,
                f"{self._too_few} to hold out {fraction:g} and train on the rest. "
                "Lower it, or add data.",
            )
        return derived(sides, partial(np.equal, 0)), derived(sides, partial(np.equal, 1))

    def folds(self, rows: Paged, count: int, random: np.random.Generator) -> Paged:
        """The fold of each of these rows."""
        split = splitters.folds(count, self._kind, self._sizes(rows), random)
        by_row = _applied(split, self._strata, rows)
        folds = PagedArray(self._store, (block[block >= 0] for block in by_row))
        if not code_counts(pages(folds), count).all():
            message = f"{self._too_few} for {count} folds. Lower it, or add data."
            raise SettingError(("validation", "folds"), message)
        return folds.settled()

    def _sizes(self, rows: Paged) -> Ints:
        return code_counts(selected(self._strata, rows), self._count)


def _strata(table: TrainingTable) -> tuple[Paged, int]:
    """Each row's group, or else its class, from 0; and how many there are."""
    for column in table.with_role("group"):
        group = column.values
        assert isinstance(group, Labels)
        return derived(group.codes, lambda codes: codes - MISSING), len(group.names) - MISSING
    if isinstance(target := table.targets[0].values, Labels):
        return target.coded_as(in_label_order(target.names)), len(target.names)
    return derived(table.has_target, lambda rows: np.zeros(len(rows), dtype=np.int8)), 1


def _applied(split: splitters.Split, strata: Paged, chosen: Paged) -> Iterator[Ints]:
    """What the split makes of each chosen row, and -1 for the others."""
    for span in spans(len(strata), splitters.BLOCK_ROWS):
        mask = chosen[span]
        block = np.full(len(mask), -1, dtype=np.int8)
        block[mask] = split(strata[span][mask])
        yield block
