"""The inputs that the calendar gives a forecast: waves for its cycles, and last years' holidays."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import Cycle
from elmctl.data.dates.calendar import FIRST_WEEKDAY, WEEK, YEAR
from elmctl.data.dates.styles import DAY
from elmctl.forecasting.smoothing import median_of_present, shifted
from elmctl.forecasting.time_grid import TimeGrid

CYCLE_SECONDS: dict[Cycle, float] = {"day": DAY, "week": WEEK, "year": YEAR}
# The most harmonics of each cycle. A week of hours needs many to tell each day's shape.
MAX_HARMONICS: dict[Cycle, int] = {"day": 3, "week": 14, "year": 4}
HOLIDAY_YEARS = 5
HOLIDAY_KINDS = ("same date on a workday", "same date at a weekend", "same weekday of the month")


def harmonic_count(cycle: Cycle, grid: TimeGrid) -> int:
    """Return how many harmonics of a cycle are used. It is 0 if the grid is too coarse for any."""
    if not grid.has_dates:
        return 0
    steps_per_cycle = round(CYCLE_SECONDS[cycle] / grid.seconds_per_step)
    if grid.unit == "month":  # Every month or quarter then gets a value of its own.
        return steps_per_cycle // 2
    return min(MAX_HARMONICS[cycle], steps_per_cycle // 2)


def cycle_waves(cycle: Cycle, grid: TimeGrid, positions: Ints) -> Floats:
    """Return the sines and then the cosines of each position's place in a cycle of the calendar."""
    if grid.unit == "month":
        phases = (positions * grid.size + grid.phase) % 12 / 12
    else:
        phases = grid.clock_at(positions) % CYCLE_SECONDS[cycle] / CYCLE_SECONDS[cycle]
    angles = 2 * np.pi * np.outer(phases, np.arange(1, harmonic_count(cycle, grid) + 1))
    # Rounding turns a wave that is 0 at every time of the grid into exact zeros.
    return np.round(np.hstack([np.sin(angles), np.cos(angles)]), 12)


def holiday_effects(values: Floats, first_day: int, length: int) -> list[Floats]:
    """Estimate from earlier years how far each day stands out, as a holiday does.

    Parameters
    ----------
    values
        A daily series without gaps.
    first_day
        Its first day, counted from 1970.
    length
        The number of days to return, which may go some weeks past the series.

    Returns
    -------
    list of arrays
        A (length,) array for each of the `HOLIDAY_KINDS`. Christmas keeps its date and matters less
        at a weekend, while Thanksgiving keeps its place as a month's fourth Thursday.
    """
    # A day stands out by its distance from the same weekday in the two weeks to either side.
    neighbours = np.stack([shifted(values, 7 * weeks) for weeks in (-2, -1, 1, 2)])
    deviations = values - median_of_present(neighbours)
    deviations[np.isnan(neighbours).any(axis=0)] = np.nan

    days = first_day + np.arange(length)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    days_into_month = days - _first_days(months)
    same_dates = []
    same_weekdays = []
    for years in range(1, HOLIDAY_YEARS + 1):
        month_starts = _first_days(months - 12 * years)
        same_dates.append(month_starts + days_into_month)
        first_such_weekday = month_starts + (days - month_starts) % 7
        same_weekdays.append(first_such_weekday + 7 * (days_into_month // 7))

    by_date = _median_at(deviations, np.array(same_dates) - first_day)
    by_weekday = _median_at(deviations, np.array(same_weekdays) - first_day)
    is_weekend: Bools = (days + FIRST_WEEKDAY) % 7 >= 5
    return [np.where(is_weekend, 0, by_date), np.where(is_weekend, by_date, 0), by_weekday]


def _first_days(months: np.ndarray) -> Ints:
    """Return the first day of each month, counted from 1970."""
    return months.astype("datetime64[D]").astype(np.int64)


def _median_at(values: Floats, indices: Ints) -> Floats:
    """Return the median of the values at each column of (years, days) indices, or 0 for none."""
    is_inside = (indices >= 0) & (indices < len(values))
    picked = np.where(is_inside, values[np.clip(indices, 0, len(values) - 1)], np.nan)
    return np.nan_to_num(median_of_present(picked))
