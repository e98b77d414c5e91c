"""What the Python API needs to know about a DataFrame, and how it trains on one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from elmctl.arrays import Floats
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.labels import Labels
from elmctl.data.from_arrays import default_target_names
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.errors import InputError
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.names import unique_names
from elmctl.text import listed, quoted


def column_names(table: Any) -> list[str] | None:
    """Return a DataFrame's column names if they are all strings, and None for anything else."""
    if isinstance(table, pd.DataFrame) and all(isinstance(name, str) for name in table.columns):
        return list(table.columns)
    return None


def in_training_order(table: Any, training_names: Sequence[str] | None, argument: str) -> Any:
    """Return a table with its columns in the order that they had in training.

    Columns are matched by name if both this table and the training one have names. Otherwise the
    table is returned as it is. `argument` is what an error calls it, such as "X".
    """
    if not training_names or column_names(table) is None:
        return table
    absent = [quoted(name) for name in training_names if name not in table.columns]
    if absent:
        raise InputError(f"{argument} has no column {listed(absent)}. Add or rename it.")
    return table[list(dict.fromkeys(training_names))]


def with_clean_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame with column names that the table reader will not change.

    They become distinct strings with single spaces. A name that is not text becomes x0, x1 and so
    on, by its position.
    """
    names = []
    for position, name in enumerate(frame.columns):
        names.append(" ".join(name.split()) if isinstance(name, str) else f"x{position}")
    return frame.set_axis(unique_names(names), axis=1)


def holds_text_or_dates(table: Any) -> bool:
    """Whether this is a DataFrame that cannot simply be converted to a matrix of numbers."""
    if not isinstance(table, pd.DataFrame):
        return False
    try:
        table.select_dtypes(exclude=["number", "bool"]).astype(float)
    except (TypeError, ValueError):
        return True
    return any(dtype.kind in "Mm" for dtype in table.dtypes)  # These are dates and durations.


def category_columns(frame: pd.DataFrame) -> list[str]:
    """Return the names of the columns that have pandas' categorical type."""
    return [str(name) for name in frame.select_dtypes("category").columns]


def table_for_config(
    frame: pd.DataFrame,
    data: Data,
    budget: MemoryBudget,
    group: int | str | None,
    order: int | str | None,
) -> TrainingTable:
    """Read a DataFrame in place of the file that a config's `data` section names.

    Categorical columns count as labels even if they hold numbers, unless the config gives them
    another role. Such a target makes the task a classification.
    """
    categories = category_columns(frame)
    named_in_config: set[str] = set()
    for key in COLUMN_KEYS:
        named_in_config.update(map(str, data.references(key)))
    labels = [name for name in categories if name not in named_in_config]
    settings: dict[str, Any] = {"categorical": (*data.categorical, *labels)}
    if data.task == "auto" and len(data.target) == 1 and data.target[0] in categories:
        settings["task"] = "classification"
    return read_training_table(data.model_copy(update=settings), budget, group, order, frame=frame)


def table_for_estimator(
    frame: pd.DataFrame, targets: Floats | Labels, settings: Data, order: int | str | None
) -> TrainingTable:
    """Return a training table of an estimator's DataFrame X and its separate targets.

    Numbers and categories are taken as such. Text and dates go through the same guesses as in a
    file, so ids and free text are left out. `order` is the column that sorts the rows in time for
    validation, if there is one. Of the `settings`, only those for many categories count.
    """
    frame = with_clean_names(frame)
    # Classes are read as a regression on their codes, and then put back. The reader would
    # otherwise merge labels that scikit-learn keeps apart, such as "1" and "1.0".
    target_numbers = targets.codes[:][:, None] if isinstance(targets, Labels) else targets
    count = target_numbers.shape[1]
    target_names = unique_names([*frame.columns, *default_target_names(count)])[-count:]
    data = Data.model_construct(
        path="X",
        target=tuple(target_names),
        task="regression",
        numeric=tuple(frame.select_dtypes("number").columns),
        categorical=tuple(category_columns(frame)),
        max_categories=settings.max_categories,
        many_categories=settings.many_categories,
    )
    with_targets = frame.assign(**dict(zip(target_names, target_numbers.T, strict=True)))
    table = read_training_table(
        data, MemoryBudget.from_limit(), order=order, use_dates_and_one_hot=True, frame=with_targets
    )
    if not isinstance(targets, Labels):
        return table
    table.targets[0].kind = "categorical"
    table.targets[0].values = targets
    return replace(table, task="classification")
