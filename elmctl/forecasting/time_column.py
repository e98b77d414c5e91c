"""Finding a table's time column, and placing its rows on a regular grid of times."""

import re
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import TimeStep
from elmctl.config.load import SettingError
from elmctl.data.columns.kinds import are_dates_by_value, guess_cell_kind, named_like_time
from elmctl.data.columns.numbers import read_number_column
from elmctl.data.dates.column import Dates, read_dates
from elmctl.data.dates.strays import find_strays, note_strays
from elmctl.data.dates.styles import DAY, DateStyle, to_utc
from elmctl.data.dates.zones import find_zone
from elmctl.forecasting.time_grid import TimeGrid, grid_through, guess_step
from elmctl.storage.paged import Paged
from elmctl.tables.table import Table
from elmctl.text import listed, more_cells_suffix, quoted

# A time this many steps from the grid is not on it. Less is taken for jitter or rounding.
MAX_JITTER = 0.12
# Up to this share of the rows may be off the grid, and are then left out.
MAX_OFF_GRID_SHARE = 0.05
# 2024 Q1, 2024-Q1, Q1 2024 and 2024M01, as statistical offices write quarters and months.
_PERIOD = re.compile(r"(\d{4})[- ]?(?:q([1-4])|m(\d\d?))|q([1-4])[- /]?(\d{4})", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """The times of a table's rows, with NaN where a row has none.

    Attributes
    ----------
    index
        The column's position in the table, or None if the rows are just counted.
    clock
        Seconds since 1970 on the clock as it is written, or the numbers of a column of numbers.
    dates
        The parsed dates with their offsets from UTC, or None if the times are not dates.
    """

    index: int | None
    clock: Floats
    dates: Dates | None = None

    def on_grid_of(self, grid: TimeGrid) -> Floats:
        """Return the times on the clock that the grid runs by, which may be UTC."""
        if grid.offset is None or self.dates is None:
            return self.clock
        written_offsets = self.dates.times[:][:, 1]
        # A time without an offset is taken to be on the local clock of the training file.
        local_offsets = grid.offsets_at(self.clock - grid.offset)
        return self.clock - np.where(np.isnan(written_offsets), local_offsets, written_offsets)


def find_time_column(table: Table, excluded: list[int]) -> int | None:
    """Return the position of a table's only time column, or None if it has none.

    A column of dates comes first. Without one, a column of numbers under a name such as `year` will
    do. The `excluded` columns have other roles.

    Raises
    ------
    SettingError
        If several columns could be the time.
    """
    candidates = [index for index in range(len(table.names)) if index not in excluded]
    matches = [index for index in candidates if _holds_dates(table, index)]
    if not matches:
        matches = [
            index
            for index in candidates
            if named_like_time(table.names[index]) and guess_cell_kind(table, index) == "numeric"
        ]
    if len(matches) > 1:
        names = listed([quoted(table.names[index]) for index in matches], 4)
        raise SettingError(
            ("forecast", "time"),
            f"{names} could each be the time. Name one here or with --time. If the time is spread "
            "over several columns and the rows are in order, set forecast.step: row.",
        )
    return matches[0] if matches else None


def _holds_dates(table: Table, index: int) -> bool:
    """Whether a column holds dates in any notation, such as 2024-01-31, 20240131 or 2024 Q1."""
    numbers = table.plain_numbers(index)
    if numbers is not None:
        return are_dates_by_value(numbers)
    return guess_cell_kind(table, index) == "date" or _read_periods(table, index) is not None


def read_time_column(
    table: Table, index: int | None, as_dates: bool | None = None, style: DateStyle | None = None
) -> TimeColumn:
    """Read the times of a table's rows. Without a column, the rows count from 1.

    For a later file, `as_dates` and `style` say how the training file wrote its times. A date that
    is far from all others gets a note, and its row then has no time.
    """
    if index is None:
        return TimeColumn(None, np.arange(1.0, len(table) + 1))
    if as_dates is None:
        as_dates = _holds_dates(table, index) or guess_cell_kind(table, index) != "numeric"
    if not as_dates:
        return TimeColumn(index, np.array(read_number_column(table, index)[:]))
    dates = _read_periods(table, index) or read_dates(table, index, style)
    is_stray = find_strays(table, index, dates.seconds)
    note_strays(table, index, dates.seconds, is_stray, "its row is left out")
    return TimeColumn(index, np.where(is_stray[:], np.nan, dates.seconds[:]), dates)


def _read_periods(table: Table, index: int) -> Dates | None:
    """Read quarters or months such as `2024 Q1` as their first days, or return None for others."""
    if table.plain_numbers(index) is not None:
        return None
    chunks = []
    for cells in table.cells(index):
        seconds = np.full(len(cells.texts), np.nan)
        for position, text in enumerate(cells.texts):
            match = _PERIOD.fullmatch(text)
            if text and not match:
                return None
            if match:
                month = int(match[3]) - 1 if match[3] else 3 * (int(match[2] or match[4]) - 1)
                first_day = np.datetime64(match[1] or match[5], "M") + month
                seconds[position] = first_day.astype("datetime64[s]").astype(np.int64)
        chunks.append(seconds[cells.codes])
    clock = np.concatenate(chunks)
    if np.isnan(clock).all():
        return None
    times: Paged = np.column_stack([clock, np.full(len(clock), np.nan)])
    return Dates(times, DateStyle())


def learn_grid(
    table: Table, times: TimeColumn, series_rows: list[Ints], stated_step: str | None
) -> TimeGrid:
    """Return the grid of a training table's times. `series_rows` has the rows of each series."""
    if times.index is None:
        if stated_step not in (None, "row"):
            message = f"{table.source.name} has no time column. Name one, or remove the step."
            raise SettingError(("forecast", "step"), message)
        return TimeGrid(unit="row", size=1.0)
    name = quoted(table.names[times.index])
    dates = times.dates
    if stated_step is None:
        sorted_times = [np.unique(_present(times.clock[rows])) for rows in series_rows]
        step = guess_step(sorted_times, are_dates=dates is not None)
    else:
        step = TimeStep.from_text(stated_step)
    if step is None or not len(_present(times.clock)):
        raise table.source.error(f"{name} has fewer than two times in every series. Add more rows.")
    if (step.unit == "number") != (dates is None):
        kind, example = ("numbers", "1") if dates is None else ("dates", "1 day")
        raise SettingError(("forecast", "step"), f"{name} holds {kind}. Write it as {example}.")
    if dates is None or not dates.offsets or step.unit != "second" or step.size >= DAY:
        return grid_through(_present(times.clock), step)
    instants = np.where(np.isnan(times.clock), np.nan, to_utc(dates.times[:]))
    grid = grid_through(_present(instants), step)
    return grid.model_copy(update={"zone": find_zone(dates), "offset": dates.offsets[0]})


def place_rows(
    table: Table, times: TimeColumn, grid: TimeGrid, series_rows: list[Ints]
) -> tuple[Ints, Bools]:
    """Return each row's position on the grid, and whether it has one.

    A few rows between the grid's times are left out, with a note. Many are an `InputError`.
    """
    if times.index is None:
        positions = np.zeros(len(table), dtype=np.int64)
        for rows in series_rows:
            positions[rows] = np.arange(1, len(rows) + 1)
        return positions, np.ones(len(table), dtype=bool)
    has_time = ~np.isnan(times.clock)
    exact = grid.exact_positions(np.where(has_time, times.on_grid_of(grid), 0.0))
    positions = np.round(exact).astype(np.int64)
    is_off_grid = has_time & (np.abs(exact - positions) > MAX_JITTER)
    if is_off_grid.any():
        row = int(is_off_grid.argmax())
        count = int(is_off_grid.sum())
        fault = (
            f"{quoted(table.text_at(row, times.index))}{more_cells_suffix(count)} falls between "
            f"the steps of {grid.step}"
        )
        if count > MAX_OFF_GRID_SHARE * len(table):
            raise table.error(
                f"{fault}. A forecast needs evenly spaced times: resample the series, or set "
                "forecast.step, to row if every row is to count as one step.",
                row,
                times.index,
            )
        table.note(f"{fault}, on {table.describe_row(row)}, so such rows are left out.")
    return positions, has_time & ~is_off_grid


def _present(times: Floats) -> Floats:
    return times[~np.isnan(times)]
