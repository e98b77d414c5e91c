"""A header of numbers: 0, 1, 2 as pandas writes it, years, or wavelengths."""

import re

import numpy as np

from elmctl.arrays import Floats
from elmctl.tables.formats.text.records import Record
from elmctl.tables.hints import Hints
from elmctl.tables.notation import number_in
from elmctl.tables.source import Source

ROWS_IN_VIEW = 50


def numbers_are_names(
    source: Source, record: Record, rows: list[Record], columns: list[int], hints: Hints
) -> bool:
    """`columns` are those of numbers. It asks where the line may as well be the first row."""
    if hints.headerless:
        verdict = _numbers_the_columns(record, rows, hints)
    else:
        verdict = _counts_up(record, rows, columns) or _is_a_scale(record, rows, columns)
    if verdict is None:
        raise source.error(
            "the numbers on this line run like a scale, so they may be the header or a row. "
            "Set data.header to true or false.",
            record.line,
        )
    if verdict:
        source.note(f"took the numbers on line {record.line} as names (data.header overrides).")
    return verdict


def _numbers_the_columns(record: Record, rows: list[Record], hints: Hints) -> bool | None:
    """For a model from a file without a header, whose rows may have been through pandas."""
    names = record.cells if record.cells[0] else record.cells[1:]
    if not rows or tuple(names) not in hints.column_numbers:
        return False
    if not record.cells[0] and all(row.cells[0].isdigit() for row in rows):  # an index
        return True
    if not hints.column_numbers[tuple(names)]:
        return True
    by_column = list(zip(*(row.cells for row in rows), strict=True))
    if any(all("." in cell for cell in cells) for cells in by_column):
        return True
    return False if all(map(tuple.__contains__, by_column, record.cells)) else None


def _counts_up(record: Record, others: list[Record], columns: list[int]) -> bool:
    def stride(row: Record) -> int:
        numbers = [int(cell) for cell in row.cells if re.fullmatch("[0-9]{1,9}", cell)]
        strides = set(np.diff(numbers).tolist())
        enough = len(numbers) >= max(3, len(columns) - 2) or row.cells == ["0", "1"]
        return strides.pop() if enough and len(strides) == 1 else 0

    def whole(row: Record) -> bool:
        return all(row.cells[column].isdigit() for column in columns)

    if stride(record) <= 0 or any(stride(row) > 0 for row in others):
        return False
    return len(columns) > 4 or not all(map(whole, others))  # a short row of counts may just do so


def _is_a_scale(record: Record, rows: list[Record], columns: list[int]) -> bool | None:
    """Whether its numbers run in one direction, and unlike those of the rows."""
    named = [column for column in columns if not np.isnan(number_in(record.cells[column]))]
    if len(named) < 3 or len(rows) < 3:
        return False
    scale, *below = np.array(
        [[number_in(row.cells[c]) for c in named] for row in (record, *rows[:ROWS_IN_VIEW])]
    )
    steps = np.diff(scale)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    apart = np.mean((scale > 2 * high - low) | (scale < 2 * low - high))
    if apart >= 0.8:
        return True if _is_even(scale) or len(named) >= 8 else None
    alone_even = _is_even(scale) and not any(map(_is_even, below))
    return None if alone_even and len(named) >= 6 else False


def _is_even(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps[0] and np.allclose(steps[1:], steps[:-1], rtol=0.1, atol=0))
