"""Giving each row of a table its position on a time grid, and naming the times that are wrong."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.dates.calendar import FIRST_WEEKDAY
from elmctl.data.dates.styles import DAY
from elmctl.forecasting.encoding import SeriesLayout
from elmctl.forecasting.time_column import TimeColumn
from elmctl.forecasting.time_grid import TimeGrid
from elmctl.tables.table import Table
from elmctl.text import counted, more_cells_suffix, quoted

# Up to this share of the rows may be off the grid, and are then left out.
MAX_OFF_GRID_SHARE = 0.05
# Up to this share of the rows may repeat a time with another value.
MAX_CLASHING_SHARE = 0.02
MAX_CLASHES_ALWAYS_ALLOWED = 1
# A series' first or last time may be a typo if its gap is this many times the longest other gap.
LONE_GAP_RATIO = 10
# It is one if its row is out of order too, or if the gap is this share of the rest of the series.
LONE_GAP_SHARE = 0.25
MIN_TIMES_TO_JUDGE = 10
SUNDAY = 6


def place_rows(
    table: Table, times: TimeColumn, grid: TimeGrid, series_rows: list[Ints], is_training: bool
) -> tuple[Ints, Bools]:
    """Return each row's position on the grid, and whether it has one.

    A few rows between the grid's times are left out, with a note. Many are an `InputError`.
    """
    if times.index is None:
        _note_blank_lines(table)
        positions = np.zeros(len(table), dtype=np.int64)
        for rows in series_rows:
            positions[rows] = np.arange(1, len(rows) + 1)
        return positions, np.ones(len(table), dtype=bool)
    has_time = ~np.isnan(times.clock)
    grid_times = np.where(has_time, times.on_grid_of(grid), 0.0)
    positions = np.round(grid.exact_positions(grid_times)).astype(np.int64)
    is_off_grid = has_time & ~grid.passes_through(grid_times)
    if is_off_grid.any():
        row = int(is_off_grid.argmax())
        count = int(is_off_grid.sum())
        earlier = int(np.floor(grid.exact_positions(grid_times[[row]])[0]))
        fault = (
            f"{times.quote(table, row)}{more_cells_suffix(count)} falls between the steps at "
            f"{grid.label(earlier)} and {grid.label(earlier + 1)}"
        )
        if count > MAX_OFF_GRID_SHARE * len(table):
            remedy = _other_grid_remedy(grid)
            if is_training:
                remedy = (
                    "A forecast needs evenly spaced times. Resample the series, or count each row "
                    "as one step with forecast.step: row and no forecast.time."
                )
            raise table.error(f"{fault}. {remedy}", row, times.index)
        table.note(f"on {table.describe_row(row)}, {fault}, so such rows are left out.")
    return positions, has_time & ~is_off_grid


def _note_blank_lines(table: Table) -> None:
    """Point out a line without a row in a single column, as a spreadsheet saves an empty cell."""
    if len(table.names) > 1:
        return
    rows_after_blank = np.flatnonzero(np.diff(table.line_numbers()) > 1) + 1
    if len(rows_after_blank):
        table.note(
            f"the line before {table.describe_row(int(rows_after_blank[0]))} holds no value and "
            "counts as no step; if a value is missing there, write NA."
        )


def _other_grid_remedy(grid: TimeGrid) -> str:
    return f"The model has learnt steps of {grid.step}. Resample the series, or train on this one."


def refuse_longer_step(table: Table, grid: TimeGrid, series_positions: list[Ints]) -> None:
    """Refuse a later table that never has two steps in a row, as quarters have in months."""
    gaps = np.concatenate([np.diff(np.unique(positions)) for positions in series_positions])
    if len(gaps) >= MIN_TIMES_TO_JUDGE and gaps.min() > 1:
        raise table.source.error(
            f"its times are at least {gaps.min():,} steps apart. {_other_grid_remedy(grid)}"
        )


def lone_end_rows(positions: Ints) -> list[int]:
    """Return which of one series' rows, given in file order, have a lone time far before or after.

    An example is 2109 after the years up to 2018. The forecast would start from that typo.
    """
    order = np.argsort(positions, kind="stable")
    gaps = np.diff(positions[order])
    if len(gaps) < MIN_TIMES_TO_JUDGE:
        return []
    lone_rows = []
    for end in (0, -1):
        row = int(order[end])
        steps = np.diff(np.delete(positions, row))
        are_others_sorted = (steps >= 0).all() or (steps <= 0).all()
        is_out_of_order = are_others_sorted and 0 < row < len(positions) - 1
        is_far = gaps[end] > LONE_GAP_SHARE * gaps[1:-1].sum()
        if gaps[end] > LONE_GAP_RATIO * gaps[1:-1].max() and (is_far or is_out_of_order):
            lone_rows.append(row)
    return lone_rows


class RepeatedTimes:
    """Collects the rows whose series has had their time already, with the same value or another."""

    def __init__(self) -> None:
        self._copies: list[int] = []
        self._clashes: list[int] = []

    def find(self, rows: Ints, positions: Ints, targets: Floats) -> None:
        """Record the repeats among one series' rows, which have these positions and targets."""
        order = np.argsort(positions, kind="stable")
        is_repeat = np.diff(positions[order]) == 0
        differs = np.diff(targets[order]) != 0
        self._copies += rows[order[1:][is_repeat & ~differs]].tolist()
        self._clashes += rows[order[1:][is_repeat & differs]].tolist()

    def refuse_or_note(
        self, table: Table, times: TimeColumn, layout: SeriesLayout, is_training: bool
    ) -> None:
        """Note how a few repeated times were treated, or raise an `InputError` for many."""
        clashes = np.array(self._clashes, dtype=np.int64)
        if layout.grid.unit == "second" and layout.grid.size <= 3600:
            clashes = clashes[~_may_end_summer_time(times.clock[clashes])]
        if len(clashes) > max(MAX_CLASHES_ALWAYS_ALLOWED, MAX_CLASHING_SHARE * len(table)):
            row = int(clashes.min())
            remedy = "Combine the rows of each step"
            if not is_training:
                remedy += ", as the model has learnt one value for each"
            elif layout.series is None:
                remedy = (
                    "If the file holds several series, name the column that tells them apart with "
                    "--series or forecast.series. Otherwise give each row its full time in one "
                    "column, or combine the rows of each step"
                )
            else:
                remedy += f", or give each series a name of its own in {quoted(layout.series)}"
            raise table.error(
                f"{times.quote(table, row)} falls in the same step of {layout.grid.step} as an "
                f"earlier row, and {counted(len(self._clashes), 'row')} in all do. {remedy}.",
                row,
                times.index,
            )
        treatments = [(self._copies, "counts once"), (self._clashes, "gets the mean of its values")]
        for rows, treatment in treatments:
            if rows:
                table.note(
                    f"the time {times.quote(table, min(rows))} occurs again on "
                    f"{table.describe_row(min(rows))}{more_cells_suffix(len(rows))}; such a time "
                    f"{treatment}."
                )


def _may_end_summer_time(clock: Floats) -> Bools:
    """Return whether each local time is between 1 and 3 on a Sunday, when clocks are put back."""
    days, seconds = np.divmod(clock, DAY)
    return ((days + FIRST_WEEKDAY) % 7 == SUNDAY) & (seconds >= 3600) & (seconds <= 3 * 3600)
