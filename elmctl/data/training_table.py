"""The training file, understood: each column's kind and role, and the task."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from elmctl.config.load import SettingError
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.column import Column, Role, columns_from_config, find_validation_column
from elmctl.data.columns.inputs import choose_inputs, count_missing_cells
from elmctl.data.columns.labels import (
    always_missing_words,
    read_labels,
)
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.outliers import outlier_notes
from elmctl.data.columns.targets import (
    are_one_hot,
    find_rows_with_target,
    guess_task,
    merge_one_hot_targets,
    note_rows_without_target,
    read_classes,
)
from elmctl.data.columns.weights import read_weights
from elmctl.data.dates.order import Chronology, find_chronology, read_times
from elmctl.errors import InputError
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged
from elmctl.tables.formats.protocol import Layout
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.tables.table import Table


@dataclass
class TrainingTable:
    source: Source
    names: list[str]
    columns: list[Column]
    targets: list[Column]
    task: str
    has_target: Paged  # by row
    rows_without_target: int = 0
    layout: Layout | None = None  # None for arrays
    decimal: str | None = None
    bad_rows: int = 0
    one_hot: Sequence[str] = ()  # the columns that the one target was made of
    times: Paged | None = None  # by row, from the column that was named to order them
    chronology: Chronology | None = None  # or else, how they seem to follow one

    @property
    def weights(self) -> Paged | None:
        return next((cast(Paged, column.values) for column in self.with_role("weight")), None)

    def nothing_to_learn_from(self) -> InputError:
        """The notes say why each column was left out."""
        return self.source.error(" ".join(["no column is left to learn from.", *self.source.notes]))

    def with_role(self, role: Role) -> list[Column]:
        return [column for column in self.columns if column.role == role]


def read_training_table(
    data: Data,
    budget: Budget,
    group: int | str | None = None,
    order: int | str | None = None,
    typed_targets: bool = False,
    adopt: bool = False,
    content: bytes | None = None,
) -> TrainingTable:
    """`group` and `order` are the columns under those keys of `validation`.

    With `typed_targets`, as on a command line, a number is first taken for a name. With
    `adopt`, dates become inputs and one-hot targets classes, as a config has to ask for.
    `content` stands in for the file.
    """
    references = (reference for key in COLUMN_KEYS for reference in data.references(key))
    names = [reference for reference in references if isinstance(reference, str)]
    table = Table(content or data.path, data, Hints(names, targets=data.target), budget)
    if typed_targets:
        typed = tuple(str(t) if str(t) in table.names else t for t in data.target)
        data = data.model_copy(update={"target": typed})
    columns, targets = columns_from_config(table, data, group)

    numeric = [c.index for c in columns if c.kind == "numeric" and c.role in ("input", "target")]
    numbers, decimal = read_numbers(table, numeric)
    for index, values in numbers.items():
        columns[index].values, columns[index].unit = values, table.units.get(index, "")
    task, one_hot = guess_task(table, targets) if data.task == "auto" else data.task, []
    if data.task == "auto" and task == "regression" and are_one_hot(table, targets):
        if adopt:
            task = "classification"
        else:
            table.note("the targets may be one-hot classes; if so, set data.task: classification.")
    if task == "classification" and targets[1:]:
        one_hot, targets = [c.name for c in targets], [merge_one_hot_targets(table, targets)]
    elif task == "classification":
        read_classes(table, targets[0], numeric)

    choose_inputs(table, columns, numeric, task, data.max_categories, adopt)
    for column in columns:
        if column.role == "group":
            tally = table.tally(column.index, whole=True)
            column.values = read_labels(table, column.index, always_missing_words(table), tally)
        elif column.role == "weight":
            column.values = read_weights(table, column.index)
        column.missing = count_missing_cells(table, column)
    weights = [column.values for column in columns if column.role == "weight"]
    has_target, without = find_rows_with_target(table, [*(c.values for c in targets), *weights])
    if without == len(table):
        message = f"no row of {table.source.name} has a value there. Choose another column."
        raise SettingError(("data", "target"), message)
    if without:
        note_rows_without_target(table, without, targets[0], weighted=bool(weights))
    used = [c for c in columns if c.kind == "numeric" and c.role in ("input", "target")]
    table.source.notes += outlier_notes({c.name: numbers[c.index] for c in used}, table.place)
    times = chronology = None
    if order is not None:
        times = read_times(
            table,
            columns[find_validation_column(table, "order", order, [t.index for t in targets])],
        )
    else:
        assert targets[0].values is not None
        chronology = find_chronology(table, columns, targets[0].values)
    return TrainingTable(
        source=table.source,
        names=table.names,
        columns=columns,
        targets=targets,
        task=task,
        has_target=has_target,
        rows_without_target=without,
        layout=table.layout,
        decimal=decimal,
        bad_rows=table.bad_rows,
        one_hot=one_hot,
        times=times,
        chronology=chronology,
    )
