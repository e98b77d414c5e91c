"""Times that are spread over several columns, such as a date and an hour, or a year and a month."""

from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.columns.kinds import MAX_YEAR, MIN_YEAR, guess_cell_kind
from elmctl.data.columns.labels import always_missing_words
from elmctl.data.columns.numbers import read_number_column
from elmctl.data.dates.column import read_dates
from elmctl.data.dates.styles import DAY, is_time_of_day
from elmctl.forecasting.periods import first_month
from elmctl.forecasting.time_grid import TimePart
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.table import Table
from elmctl.text import quoted

# The names that a column may have for each part of a time, from the coarsest part to the finest.
_NAMES: dict[TimePart, tuple[str, ...]] = {
    "month": ("month", "mon", "mo", "mnth", "mm"),
    "quarter": ("quarter", "qtr"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn"),
}
# Hours may count from 1 to 24, of which the last is the next midnight.
_RANGES = {"quarter": (1, 4), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
_SECONDS = {"time": 1, "hour": 3600, "minute": 60}
# A finer part is looked for only while more than this share of the rows repeat a time.
MAX_REPEATED_SHARE = 0.2


def is_named_like_part(name: str) -> bool:
    """Return whether a column's name is that of a part of a time, such as `Month` or `hr`."""
    return any(name.lower() in names for names in _NAMES.values())


def are_years(numbers: Floats) -> bool:
    """Return whether nearly all of some numbers are whole years of the calendar."""
    is_year = (numbers % 1 == 0) & (numbers >= MIN_YEAR) & (numbers <= MAX_YEAR)
    return bool(is_year.sum() > 0.9 * np.isfinite(numbers).sum())


def holds_times_of_day(table: Table, index: int) -> bool:
    """Return whether a column holds times without a date, such as `14:30`."""
    if guess_cell_kind(table, index) != "date":
        return False
    texts = next(iter(table.cells(index))).texts
    return 2 * sum(map(is_time_of_day, texts)) > len(texts)


def find_parts(
    table: Table, leading: Floats, are_dates: bool, series_rows: list[Ints], taken: Collection[int]
) -> dict[TimePart, int]:
    """Return the columns that tell apart the rows with the same `leading` year or date.

    The result is empty if those rows are few, or if no column does so. `taken` are the columns that
    have other roles.
    """
    if not (np.nansum(leading % DAY) == 0 if are_dates else are_years(leading)):
        return {}
    parts: dict[TimePart, int] = {}
    times = leading
    for part, index in _candidate_parts(table, are_dates, taken):
        distinct_count = sum(len(np.unique(times[rows], equal_nan=False)) for rows in series_rows)
        if distinct_count >= (1 - MAX_REPEATED_SHARE) * len(table):
            break
        parts[part] = index
        times = join_parts(table, leading, are_dates, parts)
    return parts


def _candidate_parts(
    table: Table, has_day: bool, taken: Collection[int]
) -> Iterator[tuple[TimePart, int]]:
    """Yield ever finer parts that the table has a column for, until one is lacking."""
    free = [index for index in range(len(table.names)) if index not in taken]
    columns = {
        part: index
        for part, names in _NAMES.items()
        for index in free
        if table.names[index].lower() in names
    }
    chain: list[TimePart] = []
    if not has_day:
        chain += ["month", "day"] if "month" in columns else ["quarter"]
    clock_columns = [index for index in free if holds_times_of_day(table, index)]
    if clock_columns:
        columns["time"] = clock_columns[0]
    if "quarter" not in chain:
        chain += ["time"] if clock_columns else ["hour", "minute"]
    for part in chain:
        if part not in columns:
            return
        yield part, columns[part]


def join_parts(
    table: Table, leading: Floats, are_dates: bool, parts: Mapping[TimePart, int]
) -> Floats:
    """Return the seconds since 1970 of the `leading` years or dates, refined by the other parts.

    A row that lacks a part gets NaN.

    Raises
    ------
    InputError
        If a cell cannot be that part of a time, as with month 13 or the 30th of February.
    """
    values = {part: _read_part(table, part, index) for part, index in parts.items()}
    seconds = leading
    if not are_dates:
        month_numbers = values["month"] if "month" in values else 3 * values["quarter"] - 2
        months = 12 * (leading - 1970) + month_numbers - 1
        seconds = _month_starts(months)
        if "day" in values:
            seconds = seconds + (values["day"] - 1) * DAY
            is_past_end = seconds >= _month_starts(months + 1)
            refuse_cells(table, parts["day"], is_past_end, "day of its month")
    return seconds + sum(values[part] * _SECONDS[part] for part in values if part in _SECONDS)


def _month_starts(months: Floats) -> Floats:
    """Return the seconds since 1970 at which some months, also counted from 1970, begin."""
    starts = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[s]")
    return np.where(np.isnan(months), np.nan, starts.astype(np.int64))


def _read_part(table: Table, part: TimePart, index: int) -> Floats:
    """Read a column as one part of a time. A time of day is in seconds."""
    if part == "time":
        seconds = np.array(read_dates(table, index).seconds[:])
        refuse_cells(table, index, (seconds < 0) | (seconds > DAY), "time of day")
        return seconds
    if part in ("month", "quarter") and guess_cell_kind(table, index) != "numeric":
        months, is_wrong = parse_cells(table, index, first_month)
        refuse_cells(table, index, is_wrong, part)
        return months if part == "month" else (months + 2) // 3
    numbers = np.array(read_number_column(table, index)[:])
    low, high = _RANGES[part]
    is_wrong = (numbers < low) | (numbers > high)
    if part not in _SECONDS:
        is_wrong |= numbers % 1 > 0
    refuse_cells(table, index, is_wrong, f"{part} from {low} to {high}")
    return numbers


def parse_cells(table: Table, index: int, parse: Callable[[str], float]) -> tuple[Floats, Bools]:
    """Parse a column's texts, and return that with the mask of the filled cells that gave NaN."""
    missing_words = always_missing_words(table) | MISSING_AMONG_NUMBERS
    values = []
    is_missing = []
    for cells in table.cells(index):
        values.append(np.array([parse(text) for text in cells.texts], dtype=float)[cells.codes])
        is_missing.append(cells.texts_among(missing_words)[cells.codes])
    parsed = np.concatenate(values)
    return parsed, np.isnan(parsed) & ~np.concatenate(is_missing)


def refuse_cells(table: Table, index: int, is_wrong: Bools, expected: str) -> None:
    """Raise an `InputError` at the first wrong cell of a column, if there is one."""
    if is_wrong.any():
        row = int(is_wrong.argmax())
        text = quoted(table.text_at(row, index))
        message = f"{text} is no {expected}. Correct it, or list it under data.missing."
        raise table.error(message, row, index)
