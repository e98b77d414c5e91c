"""Turning a DataFrame or an array into the input columns that a fitted model reads."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from elmctl.api.arrays import checked_matrix
from elmctl.api.notices import LOGGER, log_notes
from elmctl.arrays import Floats
from elmctl.config.schema import Reading
from elmctl.data.columns.column import Values
from elmctl.data.columns.numbers import MAX_MAGNITUDE, mask_missing_codes
from elmctl.data.encoding import Encoding
from elmctl.data.matching import numeric_input_notes, read_matching, with_spikes_clipped
from elmctl.errors import InputError
from elmctl.storage.budget import MemoryBudget


def has_named_columns(data: Any) -> bool:
    """Whether this is a DataFrame whose columns have labels other than the default 0, 1, 2."""
    return isinstance(data, pd.DataFrame) and not isinstance(data.columns, pd.RangeIndex)


def input_columns(data: Any, encoding: Encoding) -> list[Values]:
    """Return the values of each column that a model reads, in the order of its encoding.

    A DataFrame's columns are found by their names, and an array's by their positions.
    """
    if has_named_columns(data):
        by_name = _columns_of_frame(data, encoding)
    else:
        by_name = _columns_of_array(data, encoding)
    return [by_name[column.name] for column in encoding.inputs]


def _columns_of_frame(frame: pd.DataFrame, encoding: Encoding) -> dict[str, Values]:
    """Return a model's input columns from a DataFrame, by name.

    Columns of plain numbers are taken as they are, which is many times quicker than the table
    reader. All others go through the reader, and so mean what they would in a file.
    """
    numeric_names = [column.name for column in encoding.inputs if column.kind == "numeric"]
    numbers = _plain_number_columns(frame, numeric_names)
    by_name = _with_missing_marked(numbers, encoding)
    others = tuple(column for column in encoding.inputs if column.name not in numbers)
    if not others:
        return by_name
    read = read_matching(
        frame.drop(columns=list(numbers)),
        Reading.model_construct(),
        encoding.model_copy(update={"inputs": others}),
        MemoryBudget.from_limit(),
        with_targets=False,
    )
    log_notes(*read.table.source.located_notes())
    by_name.update(zip((column.name for column in others), read.inputs, strict=True))
    return by_name


def _plain_number_columns(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, Floats]:
    """Return those of the named columns that the table reader would give back unchanged.

    A column with an infinite or huge cell is left to the reader, which reports that cell.
    """
    columns = {}
    for name in names:
        column = frame.get(name)
        if isinstance(column, pd.Series) and column.dtype in (np.float64, np.int64, np.int32):
            cells = column.to_numpy(np.float64)
            if not (np.abs(cells) > MAX_MAGNITUDE).any():
                columns[name] = cells
    return columns


def _columns_of_array(data: Any, encoding: Encoding) -> dict[str, Values]:
    """Return a model's input columns from an array that has the training table's other columns."""
    if any(column.kind != "numeric" for column in encoding.inputs):
        raise InputError("this model reads text or dates. Give it a DataFrame with their names.")
    names = [name for name in encoding.columns if name not in encoding.target_columns]
    all_columns = dict(zip(names, checked_matrix(data, "X", len(names)).T, strict=True))
    used_columns = {column.name: all_columns[column.name] for column in encoding.inputs}
    return _with_missing_marked(used_columns, encoding)


def _with_missing_marked(numbers: dict[str, Floats], encoding: Encoding) -> dict[str, Values]:
    """Turn the user's markers of a missing cell into NaN, clip any spikes, and log odd cells."""
    marked = {name: mask_missing_codes(cells, encoding.missing) for name, cells in numbers.items()}
    columns = with_spikes_clipped(marked, encoding)
    # The search for odd cells takes as long as a small model's prediction, so it may be skipped.
    if LOGGER.isEnabledFor(logging.INFO):
        log_notes(*numeric_input_notes(columns, encoding, lambda row: f"row {row}"))
    return dict(columns)
