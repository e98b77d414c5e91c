"""Columns of numbers. A cell that could be misread is an error with its line and column."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from elmctl.data.columns.formatted_numbers import FormattedNumbers, floats, usual_mark
from elmctl.storage.paged import Paged, derived, first_where
from elmctl.storage.statistics import extremes
from elmctl.tables.notation import as_number
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

LARGEST = 1e150  # squares, and sums of them, must stay finite


def read_numbers(table: Table, columns: Sequence[int]) -> tuple[dict[int, Paged], str | None]:
    """Each column with NaN for missing cells, and the file's decimal mark if it shows one."""
    plain = {c: values for c in columns if (values := table.plain_numbers(c)) is not None}
    table.load_cells(column for column in columns if column not in plain)
    formatted = {c: FormattedNumbers(table, c) for c in columns if c not in plain}

    # pandas has read 1.234 under one mark. Where the other is possible, look at the text.
    fractional = [column for column in plain if column in table.fractional]
    proven = {column for column in fractional if _sample_proves_mark(table, column)}
    marks = sum((column.marks for column in formatted.values()), Counter())  # cells that prove each
    marks += Counter({table.layout.decimal: len(table) * len(proven)})
    stated, usual = table.reading.decimal, usual_mark(table)
    if table.layout.delimiter == ";" or "comma" in (*marks, table.layout.decimal, stated, usual):
        doubtful = [
            c for c in fractional if c not in proven or stated not in ("auto", table.layout.decimal)
        ]
        table.load_cells(doubtful)
        formatted |= {column: FormattedNumbers(table, column) for column in doubtful}
        marks = sum((formatted[column].marks for column in doubtful), marks)

    numbers = {}
    for column in columns:
        values = formatted[column].values(marks) if column in formatted else plain[column]
        numbers[column] = _checked(table, column, values)
    _describe(table, list(formatted.values()), [c for c in fractional if c not in formatted])
    return numbers, stated if stated != "auto" else next(iter(marks)) if len(marks) == 1 else None


def _sample_proves_mark(table: Table, column: int) -> bool:
    numbers = (as_number(row[column]) for row in table.layout.sample)
    return any(number and number.mark for number in numbers)


def marker_values(words: Sequence[str]) -> list[float]:
    """The numbers among the user's words for a missing cell: -200 must also find -200.0."""
    numbers = filter(None, map(as_number, words))
    return floats([number.point or number.comma for number in numbers]).tolist()


def without_markers(values: Paged, words: Sequence[str]) -> Paged:
    """With NaN for the user's own numbers for a missing cell."""
    if not words:
        return values
    markers = marker_values(words)
    return derived(values, lambda page: np.where(np.isin(page, markers), np.nan, page))


def _checked(table: Table, column: int, values: Paged) -> Paged:
    values = without_markers(values, table.reading.missing)
    low, high = extremes(values)
    if high > LARGEST or low < -LARGEST:
        row = first_where(values, lambda page: np.abs(page) > LARGEST) or 0
        text = quoted(table.text_at(row, column))
        message = f"{text} is too large to compute with. Correct it, or list it under data.missing."
        raise table.error(message, row, column)
    return values


def _describe(table: Table, formatted: list[FormattedNumbers], plain: list[int]) -> None:
    treated: dict[str, list[int]] = {}
    if plain and table.layout.decimal == "comma":
        treated["read a decimal comma"] = plain
    for column in formatted:
        for treatment in column.treatments:
            treated.setdefault(treatment, []).append(column.index)
    for treatment, columns in treated.items():
        key = " (data.decimal overrides)" if "comma" in treatment or "point" in treatment else ""
        table.note(
            f"{treatment} in {listed((quoted(table.names[c]) for c in sorted(columns)), 4)}{key}."
        )
