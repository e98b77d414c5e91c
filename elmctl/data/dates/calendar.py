"""The inputs that a date gives: waves for the hour and the season, the weekday, and a trend."""

from collections.abc import Sequence
from math import asin
from time import gmtime, strftime
from typing import Literal

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dates.styles import DAY
from elmctl.storage.paged import Paged, pages
from elmctl.storage.statistics import extremes

Part = Literal["hour", "weekday", "season", "trend"]
Condition = tuple[int, float, bool]  # an input of a part, a threshold, and whether it is above that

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


def conditions_in_words(part: Part, conditions: Sequence[Condition]) -> str:
    """What they say of a date together. The thresholds of the trend are in seconds."""
    if part == "trend":
        limits = (
            f"{'after' if above else 'before'} {np.datetime64(round(threshold / 60), 'm')}"
            for _, threshold, above in sorted(conditions)
        )
        return f"is {' and '.join(limits)}".replace("T", " ")
    if part == "weekday":
        if days := [WEEKDAYS[number] for number, _, above in conditions if above]:
            return f"is a {days[0]}"
        return f"is not a {' or '.join(WEEKDAYS[number] for number, *_ in sorted(conditions))}"
    style = "%H:%M" if part == "hour" else "%d %b"
    arcs = ((strftime(style, gmtime(end)) for end in arc) for arc in _arcs(part, conditions))
    return f"is between {', or '.join(' and '.join(ends) for ends in arcs)}"


def _arcs(part: Part, conditions: Sequence[Condition]) -> list[tuple[float, float]]:
    """The stretches of the cycle where all hold, from start to stop in seconds."""
    cycle, (frequencies, phases) = max(PERIODS[part]), waves(part)
    crossings = []  # where a wave meets its threshold
    for number, threshold, _ in conditions:
        rise, period = asin(min(1.0, max(-1.0, threshold))), 2 * np.pi / frequencies[number]
        first = (np.array([rise, np.pi - rise]) - phases[number]) / frequencies[number] % period
        crossings += [first + repeat * period for repeat in range(round(cycle / period))]
    starts = np.unique(crossings)
    stops = np.append(starts[1:], starts[0] + cycle)
    middles = cycle_inputs(part, (starts + stops) / 2)
    inside = np.all([(middles[:, n] > at) == above for n, at, above in conditions], axis=0)
    return list(zip(starts[inside].tolist(), stops[inside].tolist(), strict=True))
