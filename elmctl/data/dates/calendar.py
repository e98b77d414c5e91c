"""The inputs that a date gives: waves for the hour and the season, the weekday, and a trend."""

from typing import Literal

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dates.styles import DAY
from elmctl.storage.paged import Paged, pages
from elmctl.storage.statistics import extremes

Part = Literal["hour", "weekday", "season", "trend"]

YEAR = 365.2425 * DAY
WEEK = 7 * DAY
PERIODS: dict[Part, tuple[float, ...]] = {"hour": (DAY, DAY / 2), "season": (YEAR,)}
WIDTHS: dict[Part, int] = {"hour": 4, "weekday": 7, "season": 2, "trend": 1}
FIRST_WEEKDAY = 3  # of 1970, with 0 for Monday
CYCLES = 2  # of days or weeks; within one, the place in the cycle is just the time
LEAST_YEARS = 1.0
JUDGED_DAYS = 100_000


def waves(part: Part) -> tuple[Floats, Floats]:
    """The frequencies and phases of a sine and a cosine for each period."""
    periods = np.array(PERIODS[part])
    return np.repeat(2 * np.pi / periods, 2), np.tile([0, np.pi / 2], len(periods))


def cycle_inputs(part: Part, seconds: Floats) -> Floats:
    """(rows, width)."""
    if part == "weekday":
        return ((seconds[:, None] // DAY + FIRST_WEEKDAY) % 7 == np.arange(7)).astype(np.float64)
    frequencies, phases = waves(part)
    return np.sin(seconds[:, None] * frequencies + phases)


def supported_cycles(seconds: Paged) -> list[Part]:
    """Those that vary among these times, and that they span often enough. None is NaN."""
    low, high = extremes(seconds)
    days, hours = np.zeros(0), np.zeros(0)
    for page in pages(seconds):
        days = np.union1d(days, page // DAY)[:JUDGED_DAYS]
        hours = np.union1d(hours, page % DAY // 3600)
    step = float(np.median(np.diff(days))) if len(days) > 1 else 0.0
    times_of_day = 0 <= low <= high < DAY  # without a date
    supported: dict[Part, object] = {
        # Two neighbouring hours are one time of day, with and without summer time.
        "hour": np.ptp(hours) > 1 and (times_of_day or high - low >= (CYCLES - 0.1) * DAY),
        "weekday": high - low >= CYCLES * WEEK - DAY and step < 7 and len(np.unique(days % 7)) > 1,
        "season": high - low + step * DAY >= LEAST_YEARS * YEAR - DAY and step < 200,
    }
    return [part for part, holds in supported.items() if holds]
