"""A DataFrame or an array as the columns that a fitted model reads."""

import logging
from typing import Any

import pandas as pd

from elmctl.api.frames import OWN_CSV, as_csv, plain_numbers
from elmctl.api.settings import matrix
from elmctl.arrays import Floats
from elmctl.config.schema import Reading
from elmctl.data.columns.column import Values
from elmctl.data.columns.numbers import without_markers
from elmctl.data.encoding import Encoding
from elmctl.data.matching import number_notes, read_matching
from elmctl.errors import InputError
from elmctl.storage.budget import Budget

LOGGER = logging.getLogger("elmctl")


def log_notes(*notes: str) -> None:
    for note in notes:
        LOGGER.info("%s", note)


def is_named(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) and not isinstance(data.columns, pd.RangeIndex)


def input_columns(data: Any, encoding: Encoding) -> list[Values]:
    """In the order of the encoding."""
    found = _of_frame(data, encoding) if is_named(data) else _of_array(data, encoding)
    return [found[column.name] for column in encoding.inputs]


def _of_frame(frame: pd.DataFrame, encoding: Encoding) -> dict[str, Values]:
    """Plain numbers are taken as they are, which is many times quicker than the reader."""
    numbers = plain_numbers(frame, [c.name for c in encoding.inputs if c.kind == "numeric"])
    values = _checked(numbers, encoding)
    if others := tuple(column for column in encoding.inputs if column.name not in numbers):
        text = as_csv(frame.drop(columns=list(numbers)), numbered=True)
        rest = encoding.model_copy(update={"inputs": others})
        read = read_matching(text, Reading.model_validate(OWN_CSV), rest, Budget.of(), False)
        log_notes(*read.table.source.located_notes())
        values |= zip((column.name for column in others), read.inputs, strict=True)
    return values


def _of_array(data: Any, encoding: Encoding) -> dict[str, Values]:
    """The columns are those of the training table, in order, without the targets."""
    if any(column.kind != "numeric" for column in encoding.inputs):
        raise InputError("this model reads text or dates. Give it a DataFrame with their names.")
    names = [name for name in encoding.columns if name not in encoding.target_columns]
    columns = dict(zip(names, matrix(data, "X", len(names)).T, strict=True))
    return _checked({own.name: columns[own.name] for own in encoding.inputs}, encoding)


def _checked(numbers: dict[str, Floats], encoding: Encoding) -> dict[str, Values]:
    values = {name: without_markers(own, encoding.missing) for name, own in numbers.items()}
    if LOGGER.isEnabledFor(logging.INFO):  # the search takes as long as a small model does
        log_notes(*number_notes(values, encoding, lambda row: f"row {row}"))
    return dict(values)
