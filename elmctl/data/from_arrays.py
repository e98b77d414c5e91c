"""Arrays as a surveyed table. The caller has chosen the columns, so nothing is guessed."""

from collections.abc import Sequence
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
    inputs: Floats, targets: Floats | Labels, names: Sequence[str] | None = None, groups: Any = None
) -> TrainingTable:
    target_values: list[Floats | Labels] = (
        [targets] if isinstance(targets, Labels) else list(targets.T)
    )
    for name, rows in (
        ("y", len(targets.codes if isinstance(targets, Labels) else targets)),
        ("groups", len(inputs if groups is None else groups)),
    ):
        if rows != len(inputs):
            raise InputError(
                f"X has {len(inputs):,} rows and {name} has {rows:,}. They must match."
            )
    input_names = [f"x{n}" for n in range(inputs.shape[1])] if names is None else list(names)
    target_names = (
        ["y"] if len(target_values) == 1 else [f"y{n}" for n in range(len(target_values))]
    )
    every_name = unique_names([*input_names, *target_names])
    columns = [
        Column(index, every_name[index], "numeric", "input", values, int(np.isnan(values).sum()))
        for index, values in enumerate(inputs.T)
    ]
    for index, values in enumerate(target_values, start=len(columns)):
        kind = "categorical" if isinstance(values, Labels) else "numeric"
        columns.append(Column(index, every_name[index], kind, "target", values))
    if groups is not None:
        distinct, codes = np.unique(groups, return_inverse=True)
        columns.append(
            Column(-1, "groups", "categorical", "group", Labels(list(map(str, distinct)), codes))
        )
    numbers = {c.name: c.values for c in columns if isinstance(c.values, np.ndarray)}
    return TrainingTable(
        source=Source("the arrays", notes=outlier_notes(numbers, lambda row: f"row {row}")),
        names=every_name,
        columns=columns,
        targets=[column for column in columns if column.role == "target"],
        task="classification" if isinstance(targets, Labels) else "regression",
        has_target=np.ones(len(inputs), dtype=bool),
    )
