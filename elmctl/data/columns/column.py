"""A table's columns, and which of them the config names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from elmctl.config.load import SettingError
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.kinds import written_kind
from elmctl.data.columns.labels import MISSING, Labels
from elmctl.data.dates.column import Dates
from elmctl.keys import KeyPath
from elmctl.storage.paged import PAGE_ROWS, Paged, PagedArray, derived, spans
from elmctl.storage.spill import SpillStore
from elmctl.tables.names import NoSuchColumn, find_column
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

Values = Paged | Labels  # numbers have NaN for a missing cell
Role = Literal["input", "target", "group", "weight", "dropped", "ignored"]  # by the user, and by us

_ROLES: dict[str, Role] = {
    "target": "target",
    "drop": "dropped",
    "weight": "weight",
}  # by config key


@dataclass
class Column:
    index: int
    name: str
    kind: str  # numeric, categorical, or what it holds that makes it no input
    role: Role = "input"
    values: Values | None = None
    missing: int = 0
    unit: str = ""
    dates: Dates | None = None  # of one that gives calendar inputs; `values` are its seconds
    forced: bool = False  # the user gave its kind


def present(values: Values | None) -> Paged:
    assert values is not None
    if isinstance(values, Labels):
        return derived(values.codes, lambda codes: codes != MISSING)
    return derived(values, lambda numbers: ~np.isnan(numbers))


def all_present(columns: Sequence[Values | None], store: SpillStore) -> PagedArray:
    """By row, whether it has a value in each of the columns."""
    masks = [present(values) for values in columns]
    blocks = spans(len(masks[0]), PAGE_ROWS)
    return PagedArray(
        store, (np.logical_and.reduce([mask[span] for mask in masks]) for span in blocks)
    )


def named_columns(
    table: Table, data: Data, group: int | str | None
) -> tuple[list[Column], list[Column]]:
    """All columns, with the roles and kinds that the config gives them; and the targets."""
    keys = _keys_by_column(table, data)
    targets = [index for index, key in keys.items() if key == "target"]
    group_index = None if group is None else column_for(table, "group", group, targets)
    table.load_cells(c for c in range(len(table.names)) if table.plain_numbers(c) is None)
    target_kind = {"regression": "numeric", "classification": "categorical"}.get(data.task)
    columns = []
    for index, name in enumerate(table.names):
        key = keys.get(index, "")
        role = "group" if index == group_index else _ROLES.get(key, "input")
        stated = {
            "target": target_kind,
            "numeric": key,
            "categorical": key,
            "dates": "date",
            "weight": "numeric",
        }.get(key)
        kind = stated or written_kind(table, index).replace("text", "categorical")
        if role == "input" and not stated and table.layout.types.get(index) == "index":
            kind = "date" if kind == "date" else "id"
        columns.append(Column(index, name, kind, role, forced=stated is not None))
    for index in targets:  # whatever else it looks like, it is to be predicted
        if columns[index].kind == "id":
            columns[index].kind = "numeric"
    return columns, [columns[index] for index in targets]


def column_for(table: Table, key: str, reference: int | str, targets: Sequence[int]) -> int:
    """The column under the key `group` or `order` of `validation`."""
    if (index := _find(table, ("validation", key), reference)) in targets:
        job = "marks related rows" if key == "group" else "gives each row's time"
        raise SettingError(("validation", key), f"this is the target. Name the column that {job}.")
    return index


def _find(table: Table, path: KeyPath, reference: int | str) -> int:
    try:
        return find_column(reference, table.names)
    except NoSuchColumn as error:
        raise SettingError(path, f"{table.source.name} {error}") from None


def _keys_by_column(table: Table, data: Data) -> dict[int, str]:
    keys: dict[int, str] = {}
    header = table.layout.header or []
    for key in COLUMN_KEYS:
        references = data.references(key)
        for number, reference in enumerate(references):
            path: KeyPath = ("data", key, number) if len(references) > 1 else ("data", key)
            column = _find(table, path, reference)
            name = quoted(table.names[column])
            if column in keys:
                raise SettingError(
                    path, f"{name} is already under data.{keys[column]}. List it once."
                )
            keys[column] = key
            if key == "target" and isinstance(reference, str) and header.count(reference) > 1:
                twins = listed(n for n, cell in enumerate(header, start=1) if cell == reference)
                raise SettingError(
                    path,
                    f"{table.source.name} has {name} in columns {twins}. Give the position of the "
                    "one to predict, and put the other under data.drop if it is a copy.",
                )
    return keys
