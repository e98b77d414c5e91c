"""Recognising a header that consists of numbers: 0, 1, 2 from pandas, years, or wavelengths."""

import re

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.tables.formats.text.file_top import has_recurring_word
from elmctl.tables.formats.text.records import Record
from elmctl.tables.hints import Hints
from elmctl.tables.notation import as_number, float_or_nan, is_date
from elmctl.tables.source import Source

# A possible scale is compared with at most this many rows below it.
MAX_COMPARED_ROWS = 50
# A scale stands apart from the rows if this share of its numbers is far from their columns' values.
MIN_OUTLYING_SHARE = 0.8
# A rising or falling line that stands apart is a header, however it is spaced, from this length on.
MIN_UNEVEN_SCALE_LENGTH = 8
# An evenly spaced line that does not stand apart is still suspicious from this length on.
MIN_SUSPICIOUS_SCALE_LENGTH = 6
# A row of up to this many integers may count up by chance.
MAX_CHANCE_COUNT_LENGTH = 4
# Years that name neighbouring columns are at most this far apart.
MAX_YEAR_STEP = 10
# A line is compared with the rows below it only if there are at least this many.
MIN_COMPARED_ROWS = 3

_YEAR = re.compile("(18|19|20)[0-9]{2}|2100")


def is_header_of_numbers(
    source: Source, record: Record, rows: list[Record], value_columns: list[int], hints: Hints
) -> bool:
    """Return whether a line of numbers is the header and not the first row, and note it if so.

    Examples are `0,1,2`, `2019,2020,2021` and `400.5,401.0,401.5` above rows of another kind.

    Parameters
    ----------
    source
        The file, which receives the note and locates the error.
    record
        The line in question.
    rows
        The records below it, of the same width.
    value_columns
        The indices of the columns that hold mostly numbers or dates.
    hints
        What the caller expects of the file. If the model was trained on a file without a header,
        only the column numbers that pandas would write count as names.

    Raises
    ------
    InputError
        If the line could be either, so that the user has to say which.
    """
    if hints.headerless:
        is_header = _is_pandas_default_header(record, rows, hints)
    elif _is_counting_header(record, rows, value_columns) or _names_periods(
        record, rows, value_columns
    ):
        is_header = True
    else:
        is_header = _is_scale_header(record, rows, value_columns)
    if is_header is None:
        raise source.error(
            "the numbers on this line run like a scale, so they may be the header or a row. "
            "Set data.header to true or false.",
            record.line,
        )
    if is_header:
        source.note(f"took the numbers on line {record.line} as names (data.header overrides).")
    return is_header


def _is_pandas_default_header(record: Record, rows: list[Record], hints: Hints) -> bool | None:
    """Return whether a record is the header `0,1,2,...` that pandas adds, or None if it is unclear.

    A model that was trained on a file without a header may be given rows that have been through
    pandas since. `hints.numbered_headers` holds the headers that pandas would write for them, and
    for each whether its numbers could also be a row. For example, `0,1,2` above `0.5,1.5,2.5` is
    such a header, but it is a row if each of its numbers comes back further down its column.
    """
    # pandas leaves the name of its index column empty.
    has_index_cell = not record.cells[0]
    names = tuple(record.cells[1:] if has_index_cell else record.cells)
    if not rows or names not in hints.numbered_headers:
        return False
    if has_index_cell and all(row.cells[0].isdigit() for row in rows):
        return True
    is_within_training_ranges = hints.numbered_headers[names]
    if not is_within_training_ranges:
        return True
    columns = list(zip(*(row.cells for row in rows), strict=True))
    # In a column that always has a decimal point, a row would have `1.0` and not `1`.
    if any(all("." in cell for cell in column) for column in columns):
        return True
    every_cell_recurs = all(
        cell in column for cell, column in zip(record.cells, columns, strict=True)
    )
    return False if every_cell_recurs else None


def _is_counting_header(record: Record, rows: list[Record], value_columns: list[int]) -> bool:
    """Return whether a record counts up in equal steps, like `2019,2020,2021`, while no row does.

    In a narrow table of integers that may be chance, and the answer is no.
    """

    def counts_up(line: Record) -> bool:
        integers = [int(cell) for cell in line.cells if re.fullmatch("[0-9]{1,9}", cell)]
        is_long_enough = len(integers) >= max(3, len(value_columns) - 2) or line.cells == ["0", "1"]
        steps = set(np.diff(integers).tolist())
        return is_long_enough and len(steps) == 1 and steps.pop() > 0

    def has_only_integers(row: Record) -> bool:
        return all(row.cells[column].isdigit() for column in value_columns)

    if not counts_up(record) or any(map(counts_up, rows)):
        return False
    return len(value_columns) > MAX_CHANCE_COUNT_LENGTH or not all(map(has_only_integers, rows))


def _names_periods(record: Record, rows: list[Record], value_columns: list[int]) -> bool:
    """Return whether a record has years or dates above columns of other numbers.

    Examples are `name,2020,2021` and `name,2020-01,2020-02` above `Oslo,3.5,4.1`. Several years
    must follow each other closely. A single one must stand beside a name, and far from the numbers
    below it, since `Ann,2020` may well be a row among salaries.
    """
    rows = rows[:MAX_COMPARED_ROWS]
    if len(rows) < MIN_COMPARED_ROWS or has_recurring_word(record, rows):
        return False
    cells = [record.cells[column] for column in value_columns]
    cells_below = [[row.cells[column] for column in value_columns] for row in rows]
    if cells and all(map(is_date, cells)):
        has_dates_below = any(is_date(cell) for row in cells_below for cell in row)
        return not has_dates_below and any(as_number(row[0]) for row in cells_below)
    if not cells or not all(map(_YEAR.fullmatch, cells)):
        return False
    if any(all(map(_YEAR.fullmatch, row)) for row in cells_below):
        return False
    if len(cells) > 1:
        steps = np.diff([int(cell) for cell in cells])
        is_monotonic = (steps > 0).all() or (steps < 0).all()
        return bool(is_monotonic and np.abs(steps).max() <= MAX_YEAR_STEP)
    below = np.array([[float_or_nan(cell) for cell in row] for row in cells_below])
    return len(record.cells) > 1 and bool(_is_outlying(np.array(cells, float), below).all())


def _is_outlying(numbers: Floats, below: Floats) -> Bools:
    """Return for each number whether it misses its column's range by more than that range's width.

    `below` has a row for each line under the numbers, and a column for each number.
    """
    low = np.fmin.reduce(below)
    high = np.fmax.reduce(below)
    return (numbers > 2 * high - low) | (numbers < 2 * low - high)


def _is_scale_header(record: Record, rows: list[Record], value_columns: list[int]) -> bool | None:
    """Return whether a record is a scale, such as wavelengths, or None if it is unclear.

    A scale rises or falls throughout, and its numbers lie far from those in the rows below. For
    example, `400,410,420` above numbers between 0 and 1 is a scale. The answer is unclear if such a
    line is short and unevenly spaced, or if a long line lies among the rows' numbers but is the
    only one that is evenly spaced.
    """
    columns = [
        column for column in value_columns if not np.isnan(float_or_nan(record.cells[column]))
    ]
    if len(columns) < 3 or len(rows) < MIN_COMPARED_ROWS:
        return False

    def numbers_in(line: Record) -> list[float]:
        return [float_or_nan(line.cells[column]) for column in columns]

    scale = np.array(numbers_in(record))
    below = np.array([numbers_in(row) for row in rows[:MAX_COMPARED_ROWS]])
    steps = np.diff(scale)
    is_monotonic = (steps > 0).all() or (steps < 0).all()
    if not is_monotonic:
        return False

    if np.mean(_is_outlying(scale, below)) >= MIN_OUTLYING_SHARE:
        if _is_evenly_spaced(scale) or len(scale) >= MIN_UNEVEN_SCALE_LENGTH:
            return True
        return None
    is_only_even_line = _is_evenly_spaced(scale) and not any(map(_is_evenly_spaced, below))
    if is_only_even_line and len(scale) >= MIN_SUSPICIOUS_SCALE_LENGTH:
        return None
    return False


def _is_evenly_spaced(values: Floats) -> bool:
    """Return whether each step between neighbours is within 10% of the one before, and not zero."""
    steps = np.diff(values)
    return bool(steps[0] != 0 and np.allclose(steps[1:], steps[:-1], rtol=0.1, atol=0))
