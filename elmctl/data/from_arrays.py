"""Arrays as a surveyed table. The caller has chosen the columns, so nothing is guessed."""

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
from elmctl.tables.names import unique_names
from elmctl.tables.source import Source


def table_of_arrays(
    inputs: Floats, targets: Floats | Labels, names: Sequence[str] | None = None
) -> TrainingTable:
    target_values: list[Floats | Labels] = (
        [targets] if isinstance(targets, Labels) else list(targets.T)
    )
    require_rows("y", targets.codes if isinstance(targets, Labels) else targets, len(inputs))
    input_names = [f"x{n}" for n in range(inputs.shape[1])] if names is None else list(names)
    every_name = unique_names([*input_names, *target_names(len(target_values))])
    columns = [
        Column(index, every_name[index], "numeric", "input", values, int(np.isnan(values).sum()))
        for index, values in enumerate(inputs.T)
    ]
    for index, values in enumerate(target_values, start=len(columns)):
        kind = "categorical" if isinstance(values, Labels) else "numeric"
        columns.append(Column(index, every_name[index], kind, "target", values))
    numbers = {c.name: c.values for c in columns if isinstance(c.values, np.ndarray)}
    return TrainingTable(
        source=Source("the arrays", notes=outlier_notes(numbers, lambda row: f"row {row}")),
        names=every_name,
        columns=columns,
        targets=[column for column in columns if column.role == "target"],
        task="classification" if isinstance(targets, Labels) else "regression",
        has_target=np.ones(len(inputs), dtype=bool),
    )


def target_names(count: int) -> list[str]:
    return ["y"] if count == 1 else [f"y{n}" for n in range(count)]


def with_groups_and_weights(
    table: TrainingTable, groups: Any, weights: Floats | None
) -> TrainingTable:
    """A row of weight 0 is left out."""
    columns, has_target = list(table.columns), table.has_target
    if groups is not None:
        require_rows("groups", groups, len(has_target))
        distinct, codes = np.unique(groups, return_inverse=True)
        labels = Labels(list(map(str, distinct)), codes)
        columns.append(Column(-1, "groups", "categorical", "group", labels))
    if weights is not None:
        columns.append(Column(-1, "sample_weight", "numeric", "weight", weights))
        has_target = has_target[:] & (weights > 0)
    without = len(has_target) - int(np.count_nonzero(has_target[:]))
    return replace(table, columns=columns, has_target=has_target, rows_without_target=without)


def require_rows(name: str, values: Sized, rows: int) -> None:
    if len(values) != rows:
        raise InputError(f"X has {rows:,} rows and {name} has {len(values):,}. They must match.")
