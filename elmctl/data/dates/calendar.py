"""The inputs that a date gives: waves for the hour and the season, the weekday, and a trend."""

from math import asin
from time import gmtime, strftime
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
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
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


def condition_in_words(part: Part, number: int, threshold: float, above: bool) -> str:
    """What it says of a date that this input of a part is above a threshold, or that it is not.

    The threshold of the trend is in seconds.
    """
    if part == "trend":
        when = np.datetime64(round(threshold / 60), "m")
        return f"is {'after' if above else 'before'} {when}".replace("T", " ")
    if part == "weekday":
        return f"is {'a' if above else 'not a'} {WEEKDAYS[number]}"
    frequency, phase = (float(own[number]) for own in waves(part))
    rise, period = asin(min(1.0, max(-1.0, threshold))), 2 * np.pi / frequency
    ends = [(angle - phase) / frequency % period for angle in (rise, np.pi - rise)]
    start, stop = ends if above else ends[::-1]  # a wave is above a level over one arc of its cycle
    if stop < start:
        stop += period
    style = "%H:%M" if part == "hour" else "%d %b"
    repeats = (0.0, period) if period < DAY else (0.0,)
    arcs = (" and ".join(strftime(style, gmtime(t + r)) for t in (start, stop)) for r in repeats)
    return f"is between {', or '.join(arcs)}"
