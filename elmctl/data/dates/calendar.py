"""The inputs that a date gives: waves for the hour and the season, the weekday, and a trend.

Each of those four groups of inputs is called a part. Times are in seconds since 1970.
"""

from collections.abc import Sequence
from math import asin
from time import gmtime, strftime
from typing import Literal

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dates.styles import DAY, HOUR
from elmctl.storage.paged import Paged, iter_pages
from elmctl.storage.statistics import min_and_max

Part = Literal["hour", "weekday", "season", "trend"]
# A test on one input: its index within the part, a threshold, and whether it must be above that.
Condition = tuple[int, float, bool]

YEAR = 365.2425 * DAY
WEEK = 7 * DAY
WAVE_PERIODS: dict[Part, tuple[float, ...]] = {"hour": (DAY, DAY / 2), "season": (YEAR,)}
# The number of inputs in each part.
INPUT_COUNTS: dict[Part, int] = {"hour": 4, "weekday": 7, "season": 2, "trend": 1}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
FIRST_WEEKDAY = 3  # 1 January 1970 was a Thursday, and Monday is 0

# The days or weeks that the rows must span. Within a single cycle, the place in the cycle cannot
# be told from a trend.
MIN_CYCLES = 2
MIN_YEARS = 1.0
MAX_SEASON_STEP_DAYS = 200  # half-yearly dates still show the season, and yearly ones do not
MAX_DAYS_EXAMINED = 100_000
# Exact waves are rounded to multiples of one over this. The sines of 02:00 and 10:00 are then the
# same number on every machine, where otherwise a box or a rank could tell their last bits apart.
WAVE_STEPS = 2.0**32


def wave_parameters(part: Part) -> tuple[Floats, Floats]:
    """Return the angular frequency and the phase of each input of the part "hour" or "season".

    An input is sin(frequency * seconds + phase). Each period gives a sine and then a cosine.
    """
    frequencies = 2 * np.pi / wave_periods(part)
    phases = np.tile([0, np.pi / 2], len(WAVE_PERIODS[part]))
    return frequencies, phases


def wave_periods(part: Part) -> Floats:
    """Return the period in seconds of each input of the part "hour" or "season"."""
    return np.repeat(np.array(WAVE_PERIODS[part], dtype=np.float64), 2)


def cycle_inputs(part: Part, seconds: Floats, exact_phases: bool = True) -> Floats:
    """Return the (rows, width) model inputs that describe each time's place in a cycle.

    The part "weekday" is one-hot, from Monday. The parts "hour" and "season" are sines and cosines.
    With `exact_phases`, the same place in a cycle gives the same inputs to the last bit. Without,
    they carry a rounding error that grows with the time, as older models expect.
    """
    if part == "weekday":
        weekday = (seconds[:, None] // DAY + FIRST_WEEKDAY) % 7
        return (weekday == np.arange(7)).astype(np.float64)
    frequencies, phases = wave_parameters(part)
    if not exact_phases:
        return np.sin(seconds[:, None] * frequencies + phases)
    waves = np.sin(seconds[:, None] % wave_periods(part) * frequencies + phases)
    return np.round(waves * WAVE_STEPS) / WAVE_STEPS


def supported_cycles(seconds: Paged) -> list[Part]:
    """Return those of the cycles "hour", "weekday" and "season" that these times can teach.

    The times must vary within a cycle and span enough of it: about two days for the hour, two weeks
    for the weekday, and a year for the season. So three months of daily rows support only the
    weekday. `seconds` must not hold NaN.
    """
    earliest, latest = min_and_max(seconds)
    duration = latest - earliest
    days = np.zeros(0)
    hours = np.zeros(0)
    for page in iter_pages(seconds):
        days = np.union1d(days, page // DAY)[:MAX_DAYS_EXAMINED]
        hours = np.union1d(hours, page % DAY // HOUR)
    step_days = float(np.median(np.diff(days))) if len(days) > 1 else 0.0

    # The spans have some slack, since the last row stands one step before the end of its cycle.
    supported: list[Part] = []
    # Two neighbouring hours may be one time of day, with and without summer time.
    hour_varies = np.ptp(hours) > 1
    are_times_without_dates = 0 <= earliest <= latest <= DAY  # 24:00 is a whole day
    if hour_varies and (are_times_without_dates or duration >= (MIN_CYCLES - 0.1) * DAY):
        supported.append("hour")
    weekday_varies = step_days < 7 and len(np.unique(days % 7)) > 1
    if weekday_varies and duration >= MIN_CYCLES * WEEK - DAY:
        supported.append("weekday")
    if step_days < MAX_SEASON_STEP_DAYS and duration + step_days * DAY >= MIN_YEARS * YEAR - DAY:
        supported.append("season")
    return supported


def conditions_in_words(part: Part, conditions: Sequence[Condition]) -> str:
    """Translate threshold tests on a date's inputs into a phrase about the date itself.

    Examples are "is a Monday" and "is between 07:00 and 09:30". All the conditions are on inputs of
    the one `part`, and hold together. The thresholds of the trend are in seconds since 1970.
    """
    if part == "trend":
        return _trend_in_words(conditions)
    if part == "weekday":
        return _weekday_in_words(conditions)
    time_format = "%H:%M" if part == "hour" else "%d %b"
    intervals = [
        f"{strftime(time_format, gmtime(start))} and {strftime(time_format, gmtime(stop))}"
        for start, stop in _intervals_where_all_hold(part, conditions)
    ]
    return f"is between {', or '.join(intervals)}"


def _trend_in_words(conditions: Sequence[Condition]) -> str:
    """Turn thresholds in seconds since 1970 into a phrase such as "is after 2024-01-31 14:30"."""
    limits = []
    for _, threshold, is_above in sorted(conditions):
        minute = np.datetime64(round(threshold / 60), "m")
        side = "after" if is_above else "before"
        limits.append(f"{side} {str(minute).replace('T', ' ')}")
    return f"is {' and '.join(limits)}"


def _weekday_in_words(conditions: Sequence[Condition]) -> str:
    """Turn tests on the 0/1 weekday inputs into "is a Monday" or "is not a Friday or Sunday"."""
    for day, _, is_set in conditions:
        if is_set:
            return f"is a {WEEKDAYS[day]}"
    excluded = [WEEKDAYS[day] for day, _, _ in sorted(conditions)]
    return f"is not a {' or '.join(excluded)}"


def _intervals_where_all_hold(
    part: Part, conditions: Sequence[Condition]
) -> list[tuple[float, float]]:
    """Return the intervals of the day or year in which all tests on its sine inputs hold.

    Each is a start and a stop in seconds from the start of the cycle. The times at which a wave
    crosses its threshold cut the cycle into intervals. No test changes within one of those, so it
    is enough to try its midpoint.
    """
    cycle = max(WAVE_PERIODS[part])
    frequencies, phases = wave_parameters(part)
    crossings = []
    for wave, threshold, _ in conditions:
        # A sine meets a threshold twice in each period: once rising, and once falling.
        rising_angle = asin(min(1.0, max(-1.0, threshold)))
        angles = np.array([rising_angle, np.pi - rising_angle])
        period = 2 * np.pi / frequencies[wave]
        in_first_period = (angles - phases[wave]) / frequencies[wave] % period
        crossings += [in_first_period + repeat * period for repeat in range(round(cycle / period))]

    starts = np.unique(crossings)
    stops = np.append(starts[1:], starts[0] + cycle)
    midpoint_inputs = cycle_inputs(part, (starts + stops) / 2)
    all_hold = np.ones(len(starts), dtype=bool)
    for wave, threshold, is_above in conditions:
        all_hold &= (midpoint_inputs[:, wave] > threshold) == is_above
    return list(zip(starts[all_hold].tolist(), stops[all_hold].tolist(), strict=True))
