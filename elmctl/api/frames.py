"""DataFrames as tables. They go through the reader, and so mean what a CSV of them does."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Floats
from elmctl.data.columns.numbers import LARGEST
from elmctl.errors import InputError
from elmctl.text import listed, quoted

# What `to_csv` writes, so that nothing is left to guess.
OWN_CSV = {
    "format": "text",
    "encoding": "utf-8",
    "delimiter": "comma",
    "header": 1,
    "decimal": "point",
}
ROW_NUMBERS = "(row of the DataFrame)"


def as_csv(frame: pd.DataFrame, numbered: bool = False) -> bytes:
    """A `numbered` first column keeps a row of missing cells from looking like a blank line."""
    frame = with_seconds(frame).reset_index(drop=True)
    # With this line end, a cell that holds either of its signs gets quotes.
    text = frame.to_csv(index=numbered, index_label=ROW_NUMBERS, lineterminator="\r\n")
    return text.encode("utf-8", "backslashreplace")


def in_order(table: Any, names: Sequence[str] | None, what: str) -> Any:
    """Columns go by name where both this table and the first had names, and else by place."""
    if not (names and has_names(table)):
        return table
    if lacking := [quoted(name) for name in names if name not in table.columns]:
        raise InputError(f"{what} has no column {listed(lacking)}. Add or rename it.")
    return table[list(dict.fromkeys(names))]


def names_of(table: Any) -> list[str] | None:
    return list(table.columns) if has_names(table) else None


def plain_numbers(frame: pd.DataFrame, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the columns whose cells the reader would give back just as they are."""
    found = {}
    for name in names:
        column = frame.get(name)
        if isinstance(column, pd.Series) and column.dtype in (np.float64, np.int64, np.int32):
            cells = column.to_numpy(np.float64)
            if not (np.abs(cells) > LARGEST).any():
                found[name] = cells
    return found


def with_seconds(frame: pd.DataFrame) -> pd.DataFrame:
    """In place of durations."""
    frame = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "m":
            frame.isetitem(place, frame.iloc[:, place].dt.total_seconds().to_numpy())
    return frame


def has_names(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) and all(isinstance(name, str) for name in data.columns)


def holds_text_or_dates(data: Any) -> bool:
    """Whether it is a DataFrame that cannot be taken as numbers."""
    if not isinstance(data, pd.DataFrame):
        return False
    try:
        data.select_dtypes(exclude=["number", "bool"]).astype(float)
    except (TypeError, ValueError):
        return True
    return any(kind.kind in "Mm" for kind in data.dtypes)


def categories_of(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.select_dtypes("category").columns]
