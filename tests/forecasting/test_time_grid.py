"""The grid that is found for some times must go on as pandas' own calendar does."""

import numpy as np
import pandas as pd
import pytest

from elmctl.forecasting.grid_guessing import grid_through, guess_step, with_opening_times
from elmctl.forecasting.time_grid import TimeGrid

HOURS = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
DAYS = pd.date_range("2024-01-01", periods=140)
OFFICE_HOURS = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 16) & (HOURS.day_of_week < 5)]


def seconds(dates):
    return dates.to_numpy().astype("datetime64[ms]").astype(float) / 1000


def grid_of(times, are_dates=True):
    return with_opening_times(grid_through(times, guess_step([times], are_dates)), times)


def following(grid, time, count):
    """Return the labels of the `count` times after one."""
    position = round(grid.exact_positions(np.array([time]))[0])
    return grid.labels(position + np.arange(1, count + 1))


@pytest.mark.parametrize(
    "dates",
    [
        *(
            pd.date_range("1960-01-01", periods=90, freq=step)
            for step in ["250ms", "s", "15min", "h", "D", "B", "W", "28D", "MS", "ME", "QE", "YS"]
        ),
        HOURS[(HOURS.hour >= 9) & (HOURS.hour != 13) & (HOURS.hour < 18)],
        HOURS[(HOURS.hour >= 22) | (HOURS.hour < 5)],
        OFFICE_HOURS,
        DAYS[DAYS.day_of_week != 6],
        DAYS[~DAYS.day_of_week.isin([4, 5])],
    ],
)
def test_the_grid_goes_on_as_the_series_does(dates):
    history = seconds(dates[:-40].delete([10, 11, 30]))
    assert list(pd.to_datetime(following(grid_of(history), history[-1], 40))) == list(dates[-40:])


def test_opening_hours_give_the_lengths_of_a_day_and_a_week():
    assert grid_of(seconds(OFFICE_HOURS)).open_cycles == [7, 35]


def test_scattered_gaps_and_one_far_time_make_no_opening_times():
    scattered = HOURS[:150][np.random.default_rng(0).random(150) < 0.6]
    assert not grid_of(seconds(scattered)).open_slots
    assert not grid_of(seconds(HOURS[:120].append(HOURS[[300]]))).open_slots


def test_one_saturday_leaves_trading_days_as_they_are():
    dates = DAYS[DAYS.day_of_week < 5].union(DAYS[[12]])
    grid = grid_of(seconds(dates))
    assert str(grid.step) == "1 weekday"
    assert list(dates[~grid.passes_through(seconds(dates))]) == [DAYS[12]]


@pytest.mark.parametrize(
    ("start", "step", "digits"),
    [
        (1990, 1 / 12, 2),
        (1990 + 1 / 24, 1 / 12, 3),
        (1990, 7 / 365.25, 4),
        (1902, 5, 0),
        (0, 0.3, 1),
    ],
)
def test_rounded_numbers_go_on_without_drift(start, step, digits):
    exact = start + step * np.arange(410)
    history = exact[:400].round(digits)
    grid = grid_of(history, are_dates=False)
    assert following(grid, history[-1], 10) == pytest.approx(exact[400:], abs=step / 100)


@pytest.mark.parametrize(
    ("grid", "typed", "first"),
    [
        (TimeGrid(unit="month", size=3), "2019 Q3", "2019-07-01"),
        (TimeGrid(unit="month", size=1, month_day=0), "2020-02", "2020-02-29"),
        (TimeGrid(unit="weekday", size=1), "2024-01-06", "2024-01-08"),
        (TimeGrid(unit="number", size=1 / 12), "1999.92", 1999.91666667),
        (TimeGrid(unit="row", size=1), "7", 7),
        (grid_of(seconds(OFFICE_HOURS)), "2024-01-05T17:00", "2024-01-08T09:00:00"),
        (
            TimeGrid(unit="second", size=3600, zone="Europe/Berlin", offset=3600),
            "2024-07-01T10:00Z",
            "2024-07-01T12:00:00+02:00",
        ),
    ],
)
def test_a_typed_time_gives_the_first_step_from_it(grid, typed, first):
    assert grid.label(grid.first_position_from(typed)) == str(first)
