"""Finding a table's time column, reading it, and learning the grid that its times lie on."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.config.forecast import TimeStep
from elmctl.config.load import SettingError
from elmctl.data.columns.kinds import are_dates_by_value, guess_cell_kind, named_like_time
from elmctl.data.columns.numbers import read_number_column
from elmctl.data.dates.column import Dates, read_dates
from elmctl.data.dates.strays import find_strays, note_strays
from elmctl.data.dates.styles import DAY, DateStyle, to_utc
from elmctl.data.dates.zones import find_zone
from elmctl.forecasting.grid_guessing import grid_through, guess_step, with_opening_times
from elmctl.forecasting.periods import period_start
from elmctl.forecasting.time_grid import TimeGrid, TimePart
from elmctl.forecasting.time_parts import (
    are_years,
    find_parts,
    holds_times_of_day,
    is_named_like_part,
    join_parts,
    parse_cells,
    refuse_cells,
)
from elmctl.storage.paged import Paged
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

# Numbers are taken for times only if this share of their distinct values lie on one grid.
MIN_EVEN_SHARE = 0.8
_SHORT_TIME_NAMES = ("t", "ds")
_DAY_NAMES = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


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
    parts
        The positions of any further columns that the times were joined from.
    """

    index: int | None
    clock: Floats
    dates: Dates | None = None
    parts: Mapping[TimePart, int] = field(default_factory=dict)

    def on_grid_of(self, grid: TimeGrid) -> Floats:
        """Return the times on the clock that the grid runs by, which may be UTC."""
        if grid.offset is None or self.dates is None:
            return self.clock
        written_offsets = self.dates.times[:][:, 1]
        # A time without an offset is taken to be on the local clock of the training file.
        local_offsets = grid.offsets_at(self.clock - grid.offset)
        return self.clock - np.where(np.isnan(written_offsets), local_offsets, written_offsets)

    def quote(self, table: Table, row: int) -> str:
        """Return a row's time as the table writes it, in quotes."""
        assert self.index is not None
        columns = (self.index, *self.parts.values())
        return quoted(" ".join(table.text_at(row, index) for index in columns))

    def joined_with(self, table: Table, parts: Mapping[TimePart, int]) -> "TimeColumn":
        """Return the times that these years or dates make together with their finer parts."""
        if not parts:
            return self
        seconds = join_parts(table, self.clock, self.dates is not None, parts)
        dates = _dates_without_offsets(seconds)
        if self.dates is not None:
            dates = replace(dates, style=self.dates.style)
        return TimeColumn(self.index, seconds, dates, parts)


def find_time_column(table: Table, excluded: Collection[int]) -> int | None:
    """Return the position of a table's only time column, or None if it has none.

    A column of dates comes first. Without one, evenly spaced numbers will do if they are years or
    have a name such as `time`. Of a year, a month and a day, the year is returned, and of a date
    and a time of day, the date. The `excluded` columns have other roles.

    Raises
    ------
    SettingError
        If several columns could be the time.
    """
    candidates = [index for index in range(len(table.names)) if index not in excluded]
    matches = [index for index in candidates if holds_dates(table, index)]
    if not all(holds_times_of_day(table, index) for index in matches):
        matches = [index for index in matches if not holds_times_of_day(table, index)]
    else:
        matches = [index for index in candidates if _holds_numbered_times(table, index)] or matches
    matches = [index for index in matches if not is_named_like_part(table.names[index])] or matches
    if len(matches) > 1:
        names = listed([quoted(table.names[index]) for index in matches], 4)
        raise SettingError(
            ("forecast", "time"),
            f"{names} could each be the time. Name one here or with --time. To count the rows in "
            "their order instead, set forecast.step: row.",
        )
    return matches[0] if matches else None


def holds_dates(table: Table, index: int) -> bool:
    """Whether a column holds dates in any notation, such as 2024-01-31, 20240131 or 2024 Q1."""
    numbers = table.plain_numbers(index)
    if numbers is not None:
        return are_dates_by_value(numbers)
    return guess_cell_kind(table, index) == "date" or _holds_periods(table, index)


def _holds_periods(table: Table, index: int) -> bool:
    """Whether most of a column's first texts are periods such as `2024 Q1`."""
    if table.plain_numbers(index) is not None:
        return False
    texts = [text for text in next(iter(table.cells(index))).texts if text]
    return 2 * np.isfinite([period_start(text) for text in texts]).sum() > len(texts)


def _holds_numbered_times(table: Table, index: int) -> bool:
    """Whether a column of numbers counts the time, which one such as `wait_time` does not."""
    name = table.names[index]
    has_time_name = named_like_time(name) or name.lower() in _SHORT_TIME_NAMES
    numbers: Paged | None = table.plain_numbers(index)
    if numbers is None:
        if not has_time_name or guess_cell_kind(table, index) != "numeric":
            return False
        numbers = read_number_column(table, index)
    times = _present(np.array(numbers[:]))
    if name.lower() in ("time", "year"):
        return True
    # Whole numbers always lie on a grid, but only times also run one way from row to row.
    is_ordered = abs(np.sign(np.diff(times)).sum()) > np.count_nonzero(np.diff(times)) / 2
    if not has_time_name and not (are_years(times) and np.median(abs(np.diff(times))) <= 1):
        return False
    distinct = np.unique(times)
    step = guess_step([distinct], are_dates=False)
    if step is None or not (is_ordered or (has_time_name and len(distinct) == len(times))):
        return has_time_name and are_years(times)
    return bool(grid_through(distinct, step).passes_through(distinct).mean() >= MIN_EVEN_SHARE)


def read_training_times(
    table: Table, index: int | None, series_rows: list[Ints], taken: Collection[int]
) -> TimeColumn:
    """Read a training table's times, with any finer parts in the columns that are not `taken`."""
    if index is None:
        return read_time_column(table, None, as_dates=False)
    as_dates = holds_dates(table, index) or guess_cell_kind(table, index) != "numeric"
    times = read_time_column(table, index, as_dates)
    parts = find_parts(table, times.clock, as_dates, series_rows, taken)
    if parts:
        names = listed(quoted(table.names[column]) for column in (index, *parts.values()))
        table.note(f"read the time from {names} together.")
    return times.joined_with(table, parts)


def read_time_column(
    table: Table, index: int | None, as_dates: bool, style: DateStyle | None = None
) -> TimeColumn:
    """Read one column as times. Without a column, the rows count from 1.

    For a later file, `style` says how the training file wrote its dates. A date that is far from
    all others gets a note, and its row then has no time.
    """
    if index is None:
        return TimeColumn(None, np.arange(1.0, len(table) + 1))
    if not as_dates:
        return TimeColumn(index, np.array(read_number_column(table, index)[:]))
    if _holds_periods(table, index):
        seconds, is_wrong = parse_cells(table, index, period_start)
        refuse_cells(table, index, is_wrong, "period such as 2024 Q1, 2024 Jan or 2024 W05")
        dates = _dates_without_offsets(seconds)
    else:
        dates = read_dates(table, index, style)
    is_stray = find_strays(table, index, dates.seconds)
    note_strays(table, index, dates.seconds, is_stray, "its row is left out")
    return TimeColumn(index, np.where(is_stray[:], np.nan, dates.seconds[:]), dates)


def _dates_without_offsets(seconds: Floats) -> Dates:
    return Dates(np.column_stack([seconds, np.full(len(seconds), np.nan)]), DateStyle())


def learn_grid(
    table: Table, times: TimeColumn, series_rows: list[Ints], stated_step: str | None
) -> TimeGrid:
    """Return the grid of a training table's times. `series_rows` has the rows of each series."""
    if times.index is None:
        if stated_step not in (None, "row"):
            message = f"{table.source.name} has no time column. Name one, or remove the step."
            raise SettingError(("forecast", "step"), message)
        if stated_step is None:
            table.note(
                "found no time column, so each row counts as one step, with the oldest first "
                "(forecast.time overrides)."
            )
        return TimeGrid(unit="row", size=1.0)
    name = quoted(table.names[times.index])
    if stated_step is None:
        sorted_times = [np.unique(_present(times.clock[rows])) for rows in series_rows]
        step = guess_step(sorted_times, are_dates=times.dates is not None)
    else:
        step = TimeStep.from_text(stated_step)
    if step is None or not len(_present(times.clock)):
        raise table.source.error(f"{name} has fewer than two times in every series. Add more rows.")
    if (step.unit == "number") != (times.dates is None):
        kind, example = ("numbers", "1") if times.dates is None else ("dates", "1 day")
        raise SettingError(("forecast", "step"), f"{name} holds {kind}. Write it as {example}.")
    grid = _grid_on_best_clock(times, step)
    if grid.open_slots:
        table.note(
            f"{name} has {_describe_opening_times(grid)}, so the times in between are skipped and "
            "do not count as missing."
        )
    parts = {part: table.names[index] for part, index in times.parts.items()}
    return grid.model_copy(update={"parts": parts})


def _grid_on_best_clock(times: TimeColumn, step: TimeStep) -> TimeGrid:
    """Return the grid on the local clock, or in UTC if the times are evenly spaced there.

    Hourly readings go on through a change to summer time. Opening hours, and readings at 0, 6, 12
    and 18 o'clock, follow the local clock.
    """
    clock = _present(times.clock)
    local = with_opening_times(grid_through(clock, step), clock)
    dates = times.dates
    if dates is None or not dates.offsets or step.unit != "second" or step.size >= DAY:
        return local
    instants = to_utc(dates.times[:])[~np.isnan(times.clock)]
    in_utc = grid_through(instants, step)
    fits_better = local.passes_through(clock).sum() > in_utc.passes_through(instants).sum()
    if local.open_slots or fits_better:
        return local
    return in_utc.model_copy(update={"zone": find_zone(dates), "offset": dates.offsets[0]})


def _describe_opening_times(grid: TimeGrid) -> str:
    """Describe a grid's `open_slots`, as in "only 9 times a day and no Sundays"."""
    times_per_day = grid.open_cycles[0]
    open_days = {int(slot * grid.size // DAY) for slot in grid.open_slots}
    phrases = [f"only {times_per_day:,} times a day"] if times_per_day * grid.size < DAY else []
    phrases += [f"no {name}s" for day, name in enumerate(_DAY_NAMES) if day not in open_days]
    return " and ".join(phrases)


def _present(times: Floats) -> Floats:
    return times[~np.isnan(times)]
