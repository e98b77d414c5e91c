"""Which columns of the training file become inputs, and why the others are left out."""

from collections.abc import Sequence

import numpy as np

from elmctl.data.columns import kinds
from elmctl.data.columns.column import Column, present
from elmctl.data.columns.labels import (
    Labels,
    certainly_missing,
    missing_words,
    note_spellings,
    note_stray_words,
    read_labels,
)
from elmctl.data.dates.column import read_dates
from elmctl.errors import InputError
from elmctl.storage.paged import count_where
from elmctl.tables.cells import Tally
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number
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


def judge_inputs(
    table: Table,
    columns: Sequence[Column],
    numeric: Sequence[int],
    task: str,
    most: int,
    adopt: bool,
) -> None:
    """`most` is the limit on categories. With `adopt`, all dates that can be read become inputs."""
    inputs = [column for column in columns if column.role == "input"]
    for column in inputs:
        _judge_input(table, column, numeric, task, most, alone=len(inputs) == 1)
        if column.kind == "date" and column.forced:
            _take_dates(table, column)
        elif column.kind == "date" and adopt:
            _try_dates(table, column)
    _note_left_out(table, columns)


def _judge_input(
    table: Table, column: Column, numeric: Sequence[int], task: str, most: int, alone: bool
) -> None:
    """Leave it out if it holds nothing to learn from."""
    kind = column.kind
    if kind == "numeric":
        kind = _judge_numbers(table, column, task, alone)
    elif kind == "categorical":
        kind = _judge_labels(table, column, numeric, most)
    if kind in _USELESS or (kind not in ("numeric", "categorical") and not column.forced):
        column.kind, column.role = kind, "ignored"


def _take_dates(table: Table, column: Column) -> None:
    column.dates = read_dates(table, column.index)
    column.role, column.values = "input", column.dates.seconds


def _try_dates(table: Table, column: Column) -> None:
    if table.layout.types.get(column.index) != "index":
        try:
            _take_dates(table, column)
        except InputError as error:
            place = str(error).removeprefix(table.source.name).lstrip(":, ")
            table.note(f"{quoted(column.name)} gives no inputs yet: {place}")


def _judge_numbers(table: Table, column: Column, task: str, alone: bool) -> str:
    assert column.values is not None and not isinstance(column.values, Labels)
    header, name = table.layout.header, column.name
    if header is None or not header[column.index]:
        # A first column without a name under a header is the index that pandas and R write.
        name = "rownames" if header and not column.index else ""
    kind = kinds.number_kind(name, column.values)
    if alone and kind in ("id", "counter") and not name:  # the x of a file of x and y
        return "numeric"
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
        if not column.forced:
            note_stray_words(table, column.index, texts, is_target=False)
    elif kind == "mixed":
        words = listed((quoted(text) for text in texts if not as_number(text)), 3)
        table.note(
            f"left out {quoted(column.name)}: it holds {words} among its numbers; correct those, "
            "list them under data.missing, or take it as labels with data.categorical."
        )
    return kind


def missing_cells(table: Table, column: Column) -> int:
    values = table.plain_numbers(column.index) if column.values is None else column.values
    if values is not None:
        return count_where(present(values), np.logical_not)
    if column.role == "ignored" and column.kind != "date":  # counted as it was judged
        return column.missing
    words = certainly_missing(table) | (MISSING_AMONG_NUMBERS - {"None", "none"})
    return sum(table.markers(column.index)[word] for word in words)


def _note_left_out(table: Table, columns: Sequence[Column]) -> None:
    for kind, reason in _WHY_LEFT_OUT.items():
        left_out = [
            column for column in columns if column.role == "ignored" and column.kind == kind
        ]
        if names := [quoted(column.name) for column in left_out]:
            table.note(f"left out {listed(names)}: {reason}{_remedy(kind, left_out)}.")


def _remedy(kind: str, columns: Sequence[Column]) -> str:
    if kind in _USELESS:
        return ""
    numbers = all(column.values is not None for column in columns)
    key = "dates" if kind == "date" else "numeric" if numbers else "categorical"
    return f" (data.{key} overrides)"
