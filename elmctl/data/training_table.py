"""Reading the training file, and working out each column's kind and role, and the task."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from elmctl.config.load import SettingError
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.column import Column, Role, columns_from_config, find_validation_column
from elmctl.data.columns.inputs import choose_inputs, count_missing_cells, note_many_categories
from elmctl.data.columns.labels import always_missing_words, read_labels
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.outliers import Place, outlier_notes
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
from elmctl.data.dates.strays import without_rows
from elmctl.errors import InputError
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, count_where
from elmctl.tables.formats.protocol import Layout
from elmctl.tables.hints import Hints
from elmctl.tables.source import Source
from elmctl.tables.table import Table

FORECAST_REMEDY = "forecast the target from its own past, use `elmctl init --horizon H`"


@dataclass
class TrainingTable:
    """The training data as columns with their kinds and roles, before it is split or encoded.

    Attributes
    ----------
    source
        Where the data came from, with the notes on the guesses that were made in reading it.
    names, columns
        The names and the records of all columns, including those that the model does not use.
    targets
        The columns to predict. A classification has exactly one.
    task
        "regression" or "classification".
    has_target
        The mask of the usable rows: those with every target, and with a weight above 0 if weighted.
        A row with a stray date is not usable.
    describe_row
        A function that turns a row number into words such as "line 12".
    row_numbers
        The number of each row as a user counts them: from 1, with the rows that were skipped.
    rows_without_target
        The number of rows that lack a target or a weight.
    layout
        The file's header, delimiter and declared types, or None if the data came as arrays.
    decimal
        The file's decimal mark, "point" or "comma", if it is known.
    bad_rows
        The number of malformed rows that were skipped.
    one_hot
        The names of the 0/1 columns that were merged into the target, if any.
    times
        If `validation.order` names a column, a number for each row that grows with time.
    chronology
        Otherwise, the time order that the rows seem to have, if any.
    """

    source: Source
    names: list[str]
    columns: list[Column]
    targets: list[Column]
    task: str
    has_target: Paged
    describe_row: Place
    row_numbers: Paged
    rows_without_target: int = 0
    layout: Layout | None = None
    decimal: str | None = None
    bad_rows: int = 0
    one_hot: Sequence[str] = ()
    times: Paged | None = None
    chronology: Chronology | None = None

    @property
    def usable_row_count(self) -> int:
        return count_where(self.has_target, np.asarray)

    @property
    def weights(self) -> Paged | None:
        """The weight of each row, or None if the table has no weight column."""
        weight_columns = self.with_role("weight")
        return cast(Paged, weight_columns[0].values) if weight_columns else None

    def no_inputs_error(self) -> InputError:
        """Return the error for a table with no usable input. It quotes the notes, which say why."""
        sentences = ["no column is left to learn from.", *self.source.notes]
        if self.task == "regression":
            sentences.append(f"To {FORECAST_REMEDY}.")
        return self.source.error(" ".join(sentences))

    def with_role(self, role: Role) -> list[Column]:
        """Return the columns that have this role, in the table's order."""
        return [column for column in self.columns if column.role == role]


def read_training_table(
    data: Data,
    budget: MemoryBudget,
    group: int | str | None = None,
    order: int | str | None = None,
    targets_from_command_line: bool = False,
    use_dates_and_one_hot: bool = False,
    frame: pd.DataFrame | None = None,
) -> TrainingTable:
    """Read the training file, and decide on the task and on what each column is used for.

    Whatever the config leaves open is guessed, with a note on the result's `source`.

    Parameters
    ----------
    data
        The config's `data` section.
    group, order
        The columns that `validation.group` and `validation.order` name.
    targets_from_command_line
        Whether the targets were typed on a command line, where the name "3" cannot be told from the
        position 3. A number then means the column of that name, if there is one.
    use_dates_and_one_hot
        Whether to use dates as inputs, and one-hot targets as classes, without the config asking.
    frame
        A DataFrame to read in place of the file under `data.path`.

    Raises
    ------
    InputError
        If the file cannot be read, or does not fit the config.
    """
    table = open_training_file(data, budget, frame)
    if targets_from_command_line:
        references = tuple(str(t) if str(t) in table.names else t for t in data.target)
        data = data.model_copy(update={"target": references})
    return survey_table(table, data, group, order, use_dates_and_one_hot)


def open_training_file(
    data: Data, budget: MemoryBudget, frame: pd.DataFrame | None, keep_empty_rows: bool = False
) -> Table:
    """Read the file under `data.path`, or a DataFrame in its place, as named columns."""
    hints = Hints(
        _column_names_in_config(data), targets=data.target, keep_empty_rows=keep_empty_rows
    )
    return Table(data.path if frame is None else frame, data, hints, budget)


def survey_table(
    table: Table,
    data: Data,
    group: int | str | None = None,
    order: int | str | None = None,
    use_dates_and_one_hot: bool = False,
    notes_missing_targets: bool = True,
) -> TrainingTable:
    """Give each column of a table its kind, role and values. See `read_training_table`.

    A forecast has a use for rows without a target, so it turns off `notes_missing_targets`.
    """
    columns, targets = columns_from_config(table, data, group)

    number_indices = [column.index for column in _numeric_inputs_and_targets(columns)]
    numbers, decimal_mark = read_numbers(table, number_indices)
    for index, values in numbers.items():
        columns[index].values = values
        columns[index].unit = table.units.get(index, "")
        columns[index].multiplier = table.multipliers.get(index)

    task = _choose_task(table, targets, use_dates_and_one_hot) if data.task == "auto" else data.task
    one_hot_names = []
    if task == "classification" and len(targets) > 1:
        one_hot_names = [column.name for column in targets]
        targets = [merge_one_hot_targets(table, targets)]
    elif task == "classification":
        read_classes(table, targets[0], number_indices)

    choose_inputs(
        table,
        columns,
        number_indices,
        task,
        data,
        use_all_dates=use_dates_and_one_hot,
    )
    for column in columns:
        if column.role == "group":
            tally = table.tally(column.index, count_all=True)
            column.values = read_labels(table, column.index, always_missing_words(table), tally)
        elif column.role == "weight":
            column.values = read_weights(table, column.index)
        column.missing_count = count_missing_cells(table, column)
    if data.many_categories == "means":
        note_many_categories(table.source, columns, data)
    has_target, rows_without_target = _find_usable_rows(
        table, columns, targets, notes_missing_targets
    )
    used_numbers = {c.name: numbers[c.index] for c in _numeric_inputs_and_targets(columns)}
    table.source.notes += outlier_notes(used_numbers, table.describe_row)

    times = None
    chronology = None
    if order is not None:
        order_index = find_validation_column(table, "order", order, [t.index for t in targets])
        times = read_times(table, columns[order_index])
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
        describe_row=table.row_describer(),
        row_numbers=table.row_numbers,
        rows_without_target=rows_without_target,
        layout=table.layout,
        decimal=decimal_mark,
        bad_rows=table.bad_rows,
        one_hot=one_hot_names,
        times=times,
        chronology=chronology,
    )


def _column_names_in_config(data: Data) -> list[str]:
    """Return the column names that the config mentions, which help to find the file's header."""
    names = []
    for key in COLUMN_KEYS:
        names += [reference for reference in data.references(key) if isinstance(reference, str)]
    return names


def _numeric_inputs_and_targets(columns: Sequence[Column]) -> list[Column]:
    return [c for c in columns if c.kind == "numeric" and c.role in ("input", "target")]


def _choose_task(table: Table, targets: list[Column], accept_one_hot: bool) -> str:
    """Return "regression" or "classification" for a config that leaves the task open.

    Several 0/1 targets with one 1 in each row may be one-hot classes. They are taken as such only
    with `accept_one_hot`. Otherwise they stay a regression, and a note suggests the alternative.
    """
    task = guess_task(table, targets)
    if task == "regression" and are_one_hot(table, targets):
        if accept_one_hot:
            return "classification"
        table.note("the targets may be one-hot classes; if so, set data.task: classification.")
    return task


def _find_usable_rows(
    table: Table, columns: Sequence[Column], targets: Sequence[Column], adds_note: bool
) -> tuple[Paged, int]:
    """Return the mask of the rows with all targets and no weight of 0, and the number of others.

    A note reports the rows that are left out. If none is usable, a `SettingError` is raised.
    """
    weights = [column.values for column in columns if column.role == "weight"]
    target_values = [column.values for column in targets]
    is_usable, left_out_count = find_rows_with_target(table, [*target_values, *weights])
    if left_out_count == len(table):
        message = f"no row of {table.source.name} has a value there. Choose another column."
        raise SettingError(("data", "target"), message)
    if left_out_count and adds_note:
        note_rows_without_target(table, left_out_count, targets[0], weighted=bool(weights))
    stray_masks = [column.is_left_out for column in columns if column.is_left_out is not None]
    return without_rows(table, is_usable, stray_masks), left_out_count
