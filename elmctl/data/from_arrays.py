"""Arrays as a training table. The caller has chosen the columns, so nothing is guessed."""

from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.outliers import outlier_notes
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.storage.paged import RowNumbers, transform_rows
from elmctl.tables.names import unique_names
from elmctl.tables.source import Source

ARRAYS_NAME = "the arrays"  # what messages call them, in place of a file name
_NOT_IN_THE_TABLE = -1  # the index of a column that was passed beside X and y


def table_from_arrays(
    inputs: Floats, targets: Floats | Labels, input_names: Sequence[str] | None = None
) -> TrainingTable:
    """Return a training table of numeric inputs and their targets.

    Parameters
    ----------
    inputs
        (rows, columns) Numbers, with NaN for a missing cell.
    targets
        (rows, targets) numbers for a regression, or the labels of a classification.
    input_names
        The names of the columns. By default they are x0, x1 and so on.
    """
    has_classes = isinstance(targets, Labels)
    target_values: list[Floats | Labels]
    if isinstance(targets, Labels):
        require_row_count("y", targets.codes, len(inputs))
        target_values = [targets]
    else:
        require_row_count("y", targets, len(inputs))
        target_values = list(targets.T)
    if input_names is None:
        input_names = [f"x{index}" for index in range(inputs.shape[1])]
    names = unique_names([*input_names, *default_target_names(len(target_values))])

    columns = []
    for index, cells in enumerate(inputs.T):
        missing_count = int(np.isnan(cells).sum())
        columns.append(Column(index, names[index], "numeric", "input", cells, missing_count))
    target_kind = "categorical" if has_classes else "numeric"
    for index, values in enumerate(target_values, start=len(columns)):
        columns.append(Column(index, names[index], target_kind, "target", values))
    numbers = {
        column.name: column.values for column in columns if isinstance(column.values, np.ndarray)
    }
    return TrainingTable(
        source=Source(ARRAYS_NAME, notes=outlier_notes(numbers, _describe_row)),
        names=names,
        columns=columns,
        targets=[column for column in columns if column.role == "target"],
        task="classification" if has_classes else "regression",
        has_target=np.ones(len(inputs), dtype=bool),
        describe_row=_describe_row,
        row_numbers=transform_rows(RowNumbers(len(inputs)), lambda rows: rows + 1),
    )


def _describe_row(row: int) -> str:
    return f"row {row}"


def default_target_names(count: int) -> list[str]:
    """Return names for targets that came as an array: "y" for one, or else "y0", "y1" and so on."""
    return ["y"] if count == 1 else [f"y{index}" for index in range(count)]


def with_groups_and_weights(
    table: TrainingTable, groups: Any, weights: Floats | None
) -> TrainingTable:
    """Return the table with columns for the rows' groups and weights, where those are not None.

    A row of weight 0 is left out, as if it had no target.
    """
    columns = list(table.columns)
    has_target = table.has_target[:]
    if groups is not None:
        require_row_count("groups", groups, len(has_target))
        distinct, codes = np.unique(groups, return_inverse=True)
        labels = Labels(list(map(str, distinct)), codes)
        columns.append(Column(_NOT_IN_THE_TABLE, "groups", "categorical", "group", labels))
    if weights is not None:
        columns.append(Column(_NOT_IN_THE_TABLE, "sample_weight", "numeric", "weight", weights))
        has_target = has_target & (weights > 0)
    left_out = len(has_target) - int(np.count_nonzero(has_target))
    return replace(table, columns=columns, has_target=has_target, rows_without_target=left_out)


def require_row_count(name: str, values: Sized, rows: int) -> None:
    """Raise an `InputError` unless the argument called `name` has as many rows as X."""
    if len(values) != rows:
        raise InputError(f"X has {rows:,} rows and {name} has {len(values):,}. They must match.")
