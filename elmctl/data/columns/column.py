"""The record of one table column, and the roles and kinds that the config gives the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from elmctl.config.load import SettingError
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.kinds import guess_cell_kind
from elmctl.data.columns.labels import MISSING, Labels
from elmctl.data.dates.column import Dates
from elmctl.keys import KeyPath
from elmctl.storage.paged import PAGE_ROWS, Paged, PagedArray, row_slices, transform_rows
from elmctl.storage.spill import SpillStore
from elmctl.tables.names import NoSuchColumn, find_column
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

# A column's values are either labels or numbers. Among numbers, NaN marks a missing cell.
Values = Paged | Labels
# A column is "dropped" at the user's request, and "ignored" if elmctl finds nothing to learn in it.
Role = Literal["input", "target", "group", "weight", "dropped", "ignored"]

# What it means to list a column under each key of the config's `data` section.
_ROLE_BY_KEY: dict[str, Role] = {"target": "target", "drop": "dropped", "weight": "weight"}
_KIND_BY_KEY = {
    "numeric": "numeric",
    "categorical": "categorical",
    "dates": "date",
    "weight": "numeric",
}
_TARGET_KIND_BY_TASK = {"regression": "numeric", "classification": "categorical"}


@dataclass
class Column:
    """One column of the training table, which is filled in step by step as the table is read.

    Attributes
    ----------
    index
        The column's position in the table, from 0.
    name
        The column's name, which is unique in the table.
    kind
        "numeric", "categorical" or "date". For an ignored column it is the reason for ignoring it,
        such as "id", "constant" or "text".
    role
        What the model does with the column.
    values
        One value for each row, or None if the column has not been read. Dates are in seconds.
    missing_count
        The number of missing cells.
    unit
        The unit that was stripped from the numbers, such as "%" or "kg".
    multiplier
        If the cells had multipliers, the one that the numbers count in, such as "K", or "" if they
        were written out in full.
    dates
        The parsed dates, if the column gives calendar inputs.
    is_left_out
        The mask of the rows that a stray date in this column keeps out of the run, if any do.
    has_date_numbers
        Whether its cells are numbers that only their values show to be dates, such as 20240131.
    kind_is_stated
        Whether the config gave the kind, so that no guess may overrule it.
    has_many_categories
        Whether `data.many_categories: means` gives it a category table, or would do so. A column of
        numbers is examined only under that setting, or if it would be left out as ids.
    """

    index: int
    name: str
    kind: str
    role: Role = "input"
    values: Values | None = None
    missing_count: int = 0
    unit: str = ""
    multiplier: str | None = None
    dates: Dates | None = None
    is_left_out: Paged | None = None
    has_date_numbers: bool = False
    kind_is_stated: bool = False
    has_many_categories: bool = False


def has_value_mask(values: Values | None) -> Paged:
    """Return a boolean for each row of a column, which is false where the cell is missing."""
    assert values is not None
    if isinstance(values, Labels):
        return transform_rows(values.codes, lambda codes: codes != MISSING)
    return transform_rows(values, lambda numbers: ~np.isnan(numbers))


def complete_rows_mask(columns: Sequence[Values | None], store: SpillStore) -> PagedArray:
    """Return a boolean for each row, which is true if the row has a value in every column."""
    masks = [has_value_mask(values) for values in columns]
    blocks = row_slices(len(masks[0]), PAGE_ROWS)
    return PagedArray(
        store, (np.logical_and.reduce([mask[span] for mask in masks]) for span in blocks)
    )


def columns_from_config(
    table: Table, data: Data, group: int | str | None
) -> tuple[list[Column], list[Column]]:
    """Make a `Column` for each column of the table, with its role and kind but no values yet.

    The config's `data` section gives the roles, and `group` names the column of `validation.group`.
    A kind that the config does not state is guessed from the cells.

    Returns
    -------
    columns
        All columns, in the table's order.
    targets
        The target columns among them, in the config's order.
    """
    config_keys = _config_keys_by_column(table, data)
    target_indices = [index for index, key in config_keys.items() if key == "target"]
    group_index = None
    if group is not None:
        group_index = find_validation_column(table, "group", group, target_indices)
    # The guesses below need the text of these columns, and one pass loads it for all of them.
    table.load_cells(
        index for index in range(len(table.names)) if table.plain_numbers(index) is None
    )

    columns = []
    for index, name in enumerate(table.names):
        key = config_keys.get(index, "")
        role = "group" if index == group_index else _ROLE_BY_KEY.get(key, "input")
        if key == "target":
            stated_kind = _TARGET_KIND_BY_TASK.get(data.task)
        else:
            stated_kind = _KIND_BY_KEY.get(key)
        kind = stated_kind or _guess_kind(table, index, role)
        columns.append(Column(index, name, kind, role, kind_is_stated=stated_kind is not None))

    targets = [columns[index] for index in target_indices]
    for target in targets:
        # The user wants this column predicted, even if its numbers look like ids.
        if target.kind == "id":
            target.kind = "numeric"
    return columns, targets


def _guess_kind(table: Table, index: int, role: Role) -> str:
    """Return a first guess at a column's kind: "numeric", "categorical", "date" or "id"."""
    kind = guess_cell_kind(table, index)
    is_dataframe_index = table.layout.types.get(index) == "index"
    if role == "input" and is_dataframe_index and kind != "date":
        return "id"
    return "categorical" if kind == "text" else kind


def find_validation_column(
    table: Table, key: str, reference: int | str, target_indices: Sequence[int]
) -> int:
    """Return the index of the column that `validation.group` or `validation.order` names.

    `key` is "group" or "order", and `reference` is its value: a name, or a position from 1. A
    `SettingError` is raised if there is no such column, or if it is a target.
    """
    key_path = ("validation", key)
    index = find_configured_column(table, key_path, reference)
    if index in target_indices:
        purpose = "marks related rows" if key == "group" else "gives each row's time"
        raise SettingError(key_path, f"this is the target. Name the column that {purpose}.")
    return index


def find_configured_column(table: Table, key_path: KeyPath, reference: int | str) -> int:
    """Return the index of a column given by name or position, or blame the config at `key_path`."""
    try:
        return find_column(reference, table.names)
    except NoSuchColumn as error:
        raise SettingError(key_path, f"{table.source.name} {error}") from None


def _config_keys_by_column(table: Table, data: Data) -> dict[int, str]:
    """Map the index of each column that the config's `data` section lists to the key that lists it.

    For example, `target: 3` and `drop: [1]` give {2: "target", 0: "drop"}. A `SettingError` is
    raised if a column does not exist or is listed twice, or if a target's name is ambiguous.
    """
    keys: dict[int, str] = {}
    header = table.layout.header or []
    for key in COLUMN_KEYS:
        references = data.references(key)
        for position, reference in enumerate(references):
            key_path: KeyPath = ("data", key, position) if len(references) > 1 else ("data", key)
            index = find_configured_column(table, key_path, reference)
            name = quoted(table.names[index])
            if index in keys:
                raise SettingError(
                    key_path, f"{name} is already under data.{keys[index]}. List it once."
                )
            keys[index] = key
            if key == "target" and isinstance(reference, str) and header.count(reference) > 1:
                places = listed(n for n, cell in enumerate(header, start=1) if cell == reference)
                raise SettingError(
                    key_path,
                    f"{table.source.name} has {name} in columns {places}. Give the position of the "
                    "one to predict, and put the other under data.drop if it is a copy.",
                )
    return keys


def values_of(columns: Sequence[Column]) -> list[Values]:
    """Return the values of those of the columns that have been read."""
    return [column.values for column in columns if column.values is not None]
