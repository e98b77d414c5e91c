"""Reading the target columns: the task, the classes, and the rows that have a target."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from elmctl.config.load import SettingError
from elmctl.data.columns.column import Column, Values, complete_rows_mask
from elmctl.data.columns.kinds import guess_cell_kind, named_like_classes
from elmctl.data.columns.labels import (
    Labels,
    always_missing_words,
    guess_missing_words,
    note_numbers_taken_as_labels,
    note_similar_labels,
    read_labels,
)
from elmctl.data.columns.one_hot import read_one_hot
from elmctl.errors import InputError
from elmctl.storage.paged import Paged, count_where, iter_pages
from elmctl.tables.names import unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, NONE_WORDS, NOT_AVAILABLE_WORDS, is_filler
from elmctl.tables.table import Table
from elmctl.text import counted, quoted

MAX_CLASSES = 1000
# A numeric target with more distinct values than this is never guessed to hold classes.
MAX_NUMBERED_CLASSES = 100
# So few distinct values could always be classes, however short the table is.
MAX_PLAUSIBLE_CLASSES = 20
_QUICK_CHECK_ROWS = 1000


def guess_task(table: Table, targets: list[Column]) -> str:
    """Guess from the target columns whether the task is "classification" or "regression".

    Text means classification. One column of whole numbers does too if it has exactly two values, or
    up to 100 under a name such as `class` or `digit`. Ratings from 1 to 5 under `quality` are thus
    a regression. A note tells the user of any guess that could be wrong.
    """
    if any(column.kind != "numeric" for column in targets):
        return "classification"
    if len(targets) > 1:
        return "regression"
    target = targets[0]
    assert target.values is not None and not isinstance(target.values, Labels)
    count = _count_possible_classes(target.values)
    if count is None:
        return "regression"

    # LIBSVM files have no names, but their first column more often holds classes than not.
    format_suggests_classes = table.layout.types.get(target.index) == "outcome"
    suggests_classes = format_suggests_classes or named_like_classes(target.name)
    are_classes = count == 2 or (count > 2 and suggests_classes)
    task = "classification" if are_classes else "regression"
    if are_classes or count <= MAX_PLAUSIBLE_CLASSES:
        table.note(
            f"assumed {task}: {quoted(target.name)} holds {counted(count, 'whole number')} "
            "(data.task overrides)."
        )
    return task


def _count_possible_classes(values: Paged) -> int | None:
    """Count the distinct numbers, or return None if they cannot be class numbers.

    They cannot if any is a fraction, or if there are more than 100 of them. NaN is not counted.
    """
    # The first rows settle most columns. The 1 allows for NaN among them.
    if len(np.unique(values[:_QUICK_CHECK_ROWS])) > MAX_NUMBERED_CLASSES + 1:
        return None
    distinct = np.zeros(0)
    for page in iter_pages(values):
        distinct = np.union1d(distinct, pd.unique(page[~np.isnan(page)]))
        if len(distinct) > MAX_NUMBERED_CLASSES or (distinct != np.round(distinct)).any():
            return None
    return len(distinct)


def are_one_hot(table: Table, targets: list[Column]) -> bool:
    """Return whether several target columns can be read as one 0/1 indicator for each class."""
    if len(targets) <= 1:
        return False
    try:
        merge_one_hot_targets(table, targets)
    except InputError:
        return False
    return True


def merge_one_hot_targets(table: Table, targets: list[Column]) -> Column:
    """Merge 0/1 target columns into one column of classes, which are named after those columns."""
    labels = read_one_hot(table, [c.index for c in targets], [c.name for c in targets])
    # The new column is called `class`, or `class_2` if the table has that name already.
    name = unique_names([*table.names, "class"])[-1]
    return Column(targets[0].index, name, "categorical", "target", labels)


def read_classes(table: Table, target: Column, number_columns: Sequence[int]) -> None:
    """Read the target column as class labels, and store them in `target`.

    `number_columns` are the indices of the numeric columns, which show whether the file writes a
    missing cell as a word such as `NA`. A `SettingError` is raised if there is only one class, or
    if there are too many to be classes.
    """
    if target.kind == "numeric":
        fillers = set(filter(is_filler, table.tally(target.index).counts))
        missing_words = MISSING_AMONG_NUMBERS | always_missing_words(table) | fillers
    else:
        if guess_cell_kind(table, target.index) == "numeric":
            number_columns = [*number_columns, target.index]
        missing_words = guess_missing_words(table, target.index, number_columns, is_target=True)
    tally = table.tally(target.index)
    labels = read_labels(table, target.index, missing_words, tally)
    target.kind = "categorical"
    target.values = labels

    class_count = len(labels.names)
    row_count = int(labels.counts().sum()) + tally.uncounted_cells
    subject = f"{quoted(target.name)} in {table.source.name}"
    if class_count == 1:
        raise SettingError(
            ("data", "target"),
            f"{subject} is always {quoted(labels.names[0])}, so there is nothing to learn. "
            "Choose another column.",
        )
    mostly_distinct = class_count > MAX_PLAUSIBLE_CLASSES and 2 * class_count > row_count
    if class_count > MAX_CLASSES or mostly_distinct:
        how_many = f"over {class_count:,}" if tally.uncounted_cells else f"{class_count:,}"
        raise SettingError(
            ("data", "target"),
            f"{subject} has {how_many} different values in {row_count:,} rows, too many for "
            "classes. Choose another column, or set data.task: regression if these are numbers.",
        )
    note_similar_labels(table, target.index, labels)
    if not target.kind_is_stated:
        note_numbers_taken_as_labels(table, target.index, labels.names, is_target=True)


def find_rows_with_target(table: Table, targets: Sequence[Values | None]) -> tuple[Paged, int]:
    """Return a mask of the rows with a value in every target, and the number of other rows."""
    has_target = complete_rows_mask(targets, table.store)
    return has_target, count_where(has_target, np.logical_not)


def note_rows_without_target(
    table: Table, count: int, target: Column | None = None, weighted: bool = False
) -> None:
    """Tell the user that `count` rows were left out for lack of a target, or for a weight of 0.

    If `target` has a word such as `None` that was read as missing but could have been a class, the
    note names it.
    """
    words = _possible_labels_taken_as_missing(table, target) if target else []
    hint = f"; {quoted(words[0])} counts as missing (data.labels overrides)" if words else ""
    lacking = "a target or with a weight of 0" if weighted else "a target"
    table.note(f"left out {counted(count, 'row')} without {lacking}{hint}.")


def _possible_labels_taken_as_missing(table: Table, target: Column) -> list[str]:
    """Return the target's words, such as `NA` or `None`, that only a guess made missing cells."""
    if table.plain_numbers(target.index) is None:
        classes = target.values.names if isinstance(target.values, Labels) else ()
        candidates = set(table.count_markers(target.index)).difference(classes)
    else:
        # Only the first rows are searched, since a hint is not worth a second pass over the file.
        candidates = {row[target.index] for row in table.layout.sample}
    guessed_words = (NOT_AVAILABLE_WORDS | NONE_WORDS) - set(table.reading.missing)
    return sorted(candidates & guessed_words)
