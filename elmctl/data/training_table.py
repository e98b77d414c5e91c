"""The training file, understood: each column's kind and role, and the task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.config.load import SettingError
from elmctl.config.schema import Data
from elmctl.data.columns import kinds
from elmctl.data.columns.column import Column, Role, column_for, named_columns, present
from elmctl.data.columns.labels import (
    Labels,
    certainly_missing,
    missing_words,
    note_spellings,
    read_labels,
)
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.outliers import outlier_notes
from elmctl.data.columns.targets import (
    guess_task,
    note_rows_without_target,
    read_classes,
    rows_with_target,
)
from elmctl.data.time_order import Chronology, find_chronology, read_times
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, count_where
from elmctl.tables.cells import Tally
from elmctl.tables.formats.protocol import Layout
from elmctl.tables.hints import Hints
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

_WHY_LEFT_OUT = {
    "empty": "no values",
    "constant": "one value throughout",
    "id": "ids or row numbers",
    "counter": "numbers the rows or rises with them",
    "date": "dates or times",
    "text": "free text",
}
_USELESS = ("empty", "constant")  # whatever the user says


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
    times: Paged | None = None  # by row, from the column that was named to order them
    chronology: Chronology | None = None  # or else, how they seem to follow one

    def with_role(self, role: Role) -> list[Column]:
        return [column for column in self.columns if column.role == role]


def read_training_table(
    data: Data,
    budget: Budget,
    group: int | str | None = None,
    order: int | str | None = None,
    typed_targets: bool = False,
) -> TrainingTable:
    """`group` and `order` are the columns under those keys of `validation`.

    With `typed_targets`, as on a command line, a number is first taken for a name.
    """
    references = (*data.target, *data.drop, *data.numeric, *data.categorical)
    names = [reference for reference in references if isinstance(reference, str)]
    table = Table(data.path, data, Hints(names, targets=data.target), budget)
    if typed_targets:
        typed = tuple(str(t) if str(t) in table.names else t for t in data.target)
        data = data.model_copy(update={"target": typed})
    columns, targets = named_columns(table, data, group)

    numeric = [c.index for c in columns if c.kind == "numeric" and c.role in ("input", "target")]
    numbers, decimal = read_numbers(table, numeric)
    for index, values in numbers.items():
        columns[index].values, columns[index].unit = values, table.units.get(index, "")
    task = guess_task(table, targets) if data.task == "auto" else data.task
    if task == "classification":
        read_classes(table, targets, numeric)

    for column in columns:
        if column.role == "input":
            kind = column.kind
            if kind == "numeric":
                kind = _judge_numbers(table, column, task)
            elif kind == "categorical":
                kind = _judge_labels(table, column, numeric, data.max_categories)
            if kind in _USELESS or (kind in _WHY_LEFT_OUT and not column.forced):
                column.kind, column.role = kind, "ignored"
        elif column.role == "group":
            tally = table.tally(column.index, whole=True)
            column.values = read_labels(table, column.index, certainly_missing(table), tally)
        column.missing = _missing_cells(table, column)
    _note_left_out(table, columns)
    has_target, without = rows_with_target(table, [target.values for target in targets])
    if without == len(table):
        message = f"no row of {table.source.name} has a value there. Choose another column."
        raise SettingError(("data", "target"), message)
    if without:
        note_rows_without_target(table, without, targets[0])
    used = [c for c in columns if c.kind == "numeric" and c.role in ("input", "target")]
    table.source.notes += outlier_notes({c.name: numbers[c.index] for c in used}, table.place)
    times = chronology = None
    if order is not None:
        times = read_times(
            table, columns[column_for(table, "order", order, [t.index for t in targets])]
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
        times=times,
        chronology=chronology,
    )


def _judge_numbers(table: Table, column: Column, task: str) -> str:
    assert column.values is not None and not isinstance(column.values, Labels)
    header, name = table.layout.header, column.name
    if header is None or not header[column.index]:
        # A first column without a name under a header is the index that pandas and R write.
        name = "rownames" if header and not column.index else ""
    kind = kinds.number_kind(name, column.values)
    if kind == "counter" and task == "regression" and not column.forced:  # may be a dose or a day
        table.note(
            f"kept {quoted(column.name)}, which {_WHY_LEFT_OUT[kind]}; put it under data.drop if "
            "it is only a row number."
        )
        return "numeric"
    return kind


def _judge_labels(table: Table, column: Column, number_columns: Sequence[int], most: int) -> str:
    missing = missing_words(table, column.index, number_columns, is_target=False)
    tally = table.tally(column.index)
    texts = {text: count for text, count in tally.counts.items() if text not in missing}
    column.missing = sum(tally.counts.get(word, 0) for word in missing)
    if len(texts) == 1 and not column.missing:
        return "constant"
    kind = kinds.text_kind(column.name, Tally(texts, tally.others), most)
    if kind == "categorical" or column.forced:
        column.values = read_labels(table, column.index, missing, tally)
        note_spellings(table, column.index, column.values)
        words = [quoted(text) for text in texts if not as_number(text)]
        if 0 < 2 * len(words) < len(texts) and not column.forced:
            table.note(
                f"took {quoted(column.name)} as labels, since it holds {listed(words, 3)} among "
                "its numbers (data.missing or data.numeric overrides)."
            )
    return kind


def _missing_cells(table: Table, column: Column) -> int:
    values = table.plain_numbers(column.index) if column.values is None else column.values
    if values is not None:
        return count_where(present(values), np.logical_not)
    if column.role == "ignored" and column.kind != "date":  # counted as it was judged
        return column.missing
    words = certainly_missing(table) | (MISSING_AMONG_NUMBERS - {"None", "none"})
    return sum(table.markers(column.index)[word] for word in words)


def _note_left_out(table: Table, columns: list[Column]) -> None:
    for kind, reason in _WHY_LEFT_OUT.items():
        if names := [quoted(c.name) for c in columns if c.role == "ignored" and c.kind == kind]:
            remedy = "" if kind in _USELESS else " (data.numeric or data.categorical overrides)"
            table.note(f"left out {listed(names)}: {reason}{remedy}.")
