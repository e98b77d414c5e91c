"""The target columns: the task, the classes, and the rows that have a target."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from elmctl.config.load import SettingError
from elmctl.data.columns import kinds
from elmctl.data.columns.column import Column, Values, all_present
from elmctl.data.columns.labels import (
    Labels,
    certainly_missing,
    missing_words,
    note_spellings,
    note_stray_words,
    read_labels,
)
from elmctl.data.columns.one_hot import read_one_hot
from elmctl.errors import InputError
from elmctl.storage.paged import Paged, count_where, pages
from elmctl.tables.names import unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, NOT_AVAILABLE, NOTHING
from elmctl.tables.table import Table
from elmctl.text import counted, quoted

MOST_CLASSES = 1000
MOST_NUMBERED_CLASSES = 100
FEW_VALUES = 20


def _refusal(message: str) -> SettingError:
    return SettingError(("data", "target"), message)


def guess_task(table: Table, targets: list[Column]) -> str:
    if any(column.kind != "numeric" for column in targets):
        return "classification"
    name, values = targets[0].name, targets[0].values
    assert values is not None and not isinstance(values, Labels)
    if len(targets) > 1 or len(np.unique(values[:1000])) > MOST_NUMBERED_CLASSES + 1:
        return "regression"
    distinct = np.zeros(0)
    for page in pages(values):
        distinct = np.union1d(distinct, pd.unique(page[~np.isnan(page)]))
        if len(distinct) > MOST_NUMBERED_CLASSES or (distinct != np.round(distinct)).any():
            return "regression"
    count = len(distinct)
    outcome = table.layout.types.get(targets[0].index) == "outcome"
    classes = count == 2 or (count > 2 and (outcome or kinds.named_like_classes(name)))
    task = "classification" if classes else "regression"
    if classes or count <= FEW_VALUES:
        table.note(
            f"assumed {task}: {quoted(name)} holds {counted(count, 'whole number')} (data.task "
            "overrides)."
        )
    return task


def are_one_hot(table: Table, targets: list[Column]) -> bool:
    with suppress(InputError):
        return len(targets) > 1 and bool(one_hot_target(table, targets))
    return False


def one_hot_target(table: Table, targets: list[Column]) -> Column:
    """The one column of classes that they stand for."""
    labels = read_one_hot(table, [c.index for c in targets], [c.name for c in targets])
    name = unique_names([*table.names, "class"])[-1]
    return Column(targets[0].index, name, "categorical", "target", labels)


def read_classes(table: Table, target: Column, number_columns: Sequence[int]) -> None:
    if target.kind == "numeric":
        missing = MISSING_AMONG_NUMBERS | certainly_missing(table)
    else:
        numbered = [target.index] if kinds.written_kind(table, target.index) == "numeric" else []
        missing = missing_words(table, target.index, [*number_columns, *numbered], is_target=True)
    tally = table.tally(target.index)
    labels = read_labels(table, target.index, missing, tally)
    target.kind, target.values = "categorical", labels
    classes, rows = len(labels.names), int(labels.counts().sum()) + tally.others
    described = f"{quoted(target.name)} in {table.source.name}"
    if classes == 1:
        raise _refusal(
            f"{described} is always {quoted(labels.names[0])}, so there is nothing to learn. "
            "Choose another column."
        )
    if classes > MOST_CLASSES or (classes > FEW_VALUES and 2 * classes > rows):
        count = f"over {classes:,}" if tally.others else f"{classes:,}"
        raise _refusal(
            f"{described} has {count} different values in {rows:,} rows, too many for "
            "classes. Choose another column, or set data.task: regression if these are numbers."
        )
    note_spellings(table, target.index, labels)
    if not target.forced:
        note_stray_words(table, target.index, labels.names, is_target=True)


def rows_with_target(table: Table, targets: Sequence[Values | None]) -> tuple[Paged, int]:
    """By row, whether it has all its targets; and how many do not."""
    has_target = all_present(targets, table.store)
    return has_target, count_where(has_target, np.logical_not)


def note_rows_without_target(
    table: Table, count: int, target: Column | None = None, weighted: bool = False
) -> None:
    """With the word of `target` that was taken for a missing cell, if it could be a label."""
    words = _doubtful_words(table, target) if target else []
    why = f"; {quoted(words[0])} counts as missing (data.labels overrides)" if words else ""
    lacking = "a target or with a weight of 0" if weighted else "a target"
    table.note(f"left out {counted(count, 'row')} without {lacking}{why}.")


def _doubtful_words(table: Table, target: Column) -> list[str]:
    if table.plain_numbers(target.index) is None:
        classes = target.values.names if isinstance(target.values, Labels) else ()
        absent = set(table.markers(target.index)).difference(classes)
    else:  # a hint is not worth a second pass over the file
        absent = {row[target.index] for row in table.layout.sample}
    return sorted(absent & (NOT_AVAILABLE | NOTHING) - set(table.reading.missing))
