"""Dividing a table's rows into training, validation and test rows, as the config asks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data import splitters
from elmctl.data.columns.labels import MISSING, Labels, in_label_order
from elmctl.data.training_table import TrainingTable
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


def divide(
    config: Config, survey: TrainingTable, test_seed: int, store: SpillStore
) -> tuple[dict[str, Paged], Paged | None]:
    """For each part, whether a row of the table is in it; and the fold of each training row."""
    validation, (strata, count) = config.validation, _strata(survey)
    kind = (
        "ordered"
        if validation.split == "ordered"
        else "group"
        if survey.with_role("group")
        else "random"
    )
    too_few = f"{survey.source.name} has too few {'groups' if kind == 'group' else 'rows'}"
    rest, parts = survey.has_target, {}
    if (rows := len(rest) - survey.rows_without_target) < FEWEST_ROWS:
        raise survey.source.error(
            f"only {counted(rows, 'row')} with a target. At least {FEWEST_ROWS} are needed."
        )
    fractions = []
    if isinstance(config.data.test, float):
        fractions.append(("test", ("data", "test"), config.data.test, test_seed, Stream.TEST_SPLIT))
    if validation.method == "holdout" and validation.path is None:
        fraction = validation.fraction or DEFAULT_FRACTION
        fractions.append(
            (
                "validation",
                ("validation", "fraction"),
                fraction,
                config.seed,
                Stream.VALIDATION_SPLIT,
            )
        )
    for part, key, fraction, seed, stream in fractions:
        sizes = code_counts(selected(strata, rest), count)
        split = splitters.held_out(fraction, kind, sizes, generator(seed, stream))
        sides = PagedArray(store, _applied(split, strata, rest))
        rest, parts[part] = (derived(sides, partial(np.equal, side)) for side in (0, 1))
        staying, held = code_counts(pages(sides), 2)
        if not held or staying < 2:
            raise SettingError(
                key,
                f"{too_few} to hold out {fraction:g} and train on the rest. Lower it, or add data.",
            )
    if validation.method != "kfold":
        return {"training": rest, **parts}, None
    sizes, random = (
        code_counts(selected(strata, rest), count),
        generator(config.seed, Stream.VALIDATION_SPLIT),
    )
    by_row = _applied(splitters.folds(validation.folds, kind, sizes, random), strata, rest)
    folds = PagedArray(store, (block[block >= 0] for block in by_row))
    if not code_counts(pages(folds), validation.folds).all():
        raise SettingError(
            ("validation", "folds"),
            f"{too_few} for {validation.folds} folds. Lower it, or add data.",
        )
    return {"training": rest, **parts}, folds.settled()


def _strata(survey: TrainingTable) -> tuple[Paged, int]:
    """Each row's group, or else its class, from 0; and how many there are."""
    for column in survey.with_role("group"):
        group = column.values
        assert isinstance(group, Labels)
        return derived(group.codes, lambda codes: codes - MISSING), len(group.names) - MISSING
    if isinstance(target := survey.targets[0].values, Labels):
        return target.coded_as(in_label_order(target.names)), len(target.names)
    return derived(survey.has_target, lambda rows: np.zeros(len(rows), dtype=np.int8)), 1


def _applied(split: splitters.Split, strata: Paged, chosen: Paged) -> Iterator[Ints]:
    """What the split makes of each chosen row, and -1 for the others."""
    for span in spans(len(strata), splitters.BLOCK_ROWS):
        mask = chosen[span]
        block = np.full(len(mask), -1, dtype=np.int8)
        block[mask] = split(strata[span][mask])
        yield block
