"""Finding the grid that some times lie on: its step, its phase, and the hours that it skips."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import TimeStep
from elmctl.data.dates.calendar import FIRST_WEEKDAY
from elmctl.data.dates.styles import DAY
from elmctl.forecasting.time_grid import MAX_JITTER, MONTH_END, TimeGrid, in_units

SHORTEST_MONTH = 27.5 * DAY
# An hour or a weekday that has at most this share of the rows of the commonest one is skipped.
MAX_STRAY_SHARE = 0.02
MIN_COUNT_BESIDE_STRAY = 10  # Beside so many rows of the commonest one, a single row is a stray.
# Opening hours show over several days, and leave out a good part of each in a few breaks.
MIN_OPEN_DAYS = 5
MIN_RECURRING_WEEKDAYS = 3
MAX_OPEN_SHARE = 0.9
MAX_BREAKS = 3
MIN_STEP_WITH_OPENING_TIMES = 60  # seconds


def guess_step(sorted_times: list[Floats], are_dates: bool) -> TimeStep | None:
    """Return the step of some series, from the distinct ascending times of each.

    It is the commonest distance from one time to the next. Dates that are whole months apart get
    calendar months, and daily dates without weekends get weekdays. The result is None if no series
    has two times.
    """
    gaps = np.concatenate([np.diff(times) for times in sorted_times])
    if not len(gaps):
        return None
    if not are_dates:
        return TimeStep("number", _usual_number_gap(gaps))
    if np.quantile(gaps, 0.1) >= SHORTEST_MONTH and not _are_whole_weeks(gaps):
        month_gaps = np.concatenate([np.diff(in_units(times, "month")) for times in sorted_times])
        return TimeStep("month", max(1.0, _commonest(month_gaps)))
    seconds = _commonest(_round_to_clock(gaps))
    if seconds == DAY and _lack_weekends(np.concatenate(sorted_times)):
        return TimeStep("weekday", 1.0)
    return TimeStep("second", seconds)


def grid_through(times: Floats, step: TimeStep) -> TimeGrid:
    """Return the grid with this step that passes through most of the times."""
    counts = in_units(times, step.unit)
    remainders = counts % step.size
    if step.unit == "second":
        # A logger that is a few seconds late still means the full minute.
        resolution = step.size / 10
        is_near_zero = np.minimum(remainders, step.size - remainders) < min(resolution, 600)
        return TimeGrid(**step._asdict(), phase=_commonest(np.where(is_near_zero, 0, remainders)))
    if step.unit == "number":
        return TimeGrid(**step._asdict(), phase=_number_phase(remainders, step.size))
    grid = TimeGrid(**step._asdict(), phase=_commonest(np.floor(remainders)))
    if step.unit == "row":
        return grid
    days = (times // DAY).astype(np.int64).astype("datetime64[D]")
    month_days = (days - days.astype("datetime64[M]")).astype(np.int64) + 1
    # The last trading day of a month may be up to three days before its end.
    is_month_end = (days + 4).astype("datetime64[M]") != days.astype("datetime64[M]")
    month_day = int(_commonest(month_days))
    if (is_month_end.all() and (month_days != month_day).any()) or month_day == 31:
        month_day = MONTH_END
    return grid.model_copy(update={"time_of_day": _commonest(times % DAY), "month_day": month_day})


def with_opening_times(grid: TimeGrid, clock: Floats) -> TimeGrid:
    """Take the hours of the day and the days of the week that a series never has out of its grid.

    A forecast from a shop's closing time is then for the next morning, and not for the night.
    `clock` has the times on the local clock.
    """
    if grid.unit != "second" or grid.size < MIN_STEP_WITH_OPENING_TIMES or DAY % grid.size:
        return grid
    slots_per_day = int(DAY // grid.size)
    steps = np.unique(np.round(grid.exact_positions(clock))).astype(np.int64)
    days, slots = np.divmod(steps, slots_per_day)
    is_open_slot = _are_used(slots, slots_per_day)
    break_count = np.count_nonzero(is_open_slot & ~np.roll(is_open_slot, -1))
    has_hours = 1 < is_open_slot.sum() <= MAX_OPEN_SHARE * slots_per_day
    if not has_hours or break_count > MAX_BREAKS or len(np.unique(days)) < MIN_OPEN_DAYS:
        is_open_slot[:] = True
    is_open = np.outer(_open_days(days), is_open_slot).ravel()
    if is_open.all():
        return grid
    return grid.model_copy(update={"open_slots": tuple(np.flatnonzero(is_open).tolist())})


def _open_days(days: Ints) -> Bools:
    """Return for each day of the week, from Thursday, whether these days since 1970 include it.

    A day counts as skipped only if several others have come round again without it.
    """
    weekdays = np.unique(days) % 7
    if np.count_nonzero(np.bincount(weekdays) > 1) < MIN_RECURRING_WEEKDAYS:
        return np.ones(7, dtype=bool)
    return _are_used(weekdays, 7)


def _are_used(slots: Ints, slot_count: int) -> Bools:
    """Return whether each slot of a cycle occurs more often than a stray row would explain."""
    counts = np.bincount(slots, minlength=slot_count)
    lone_stray = 1 if counts.max() >= MIN_COUNT_BESIDE_STRAY else 0
    return counts > max(lone_stray, MAX_STRAY_SHARE * counts.max())


def _commonest(values: Floats | Ints) -> float:
    """Return the value that occurs most often, and the smallest of several that tie."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def _round_to_clock(gaps: Floats) -> Floats:
    """Round gaps in seconds to the largest clock unit that changes them by less than 5%.

    That takes out a logger's jitter, and the hour by which summer time changes a day's length.
    """
    rounded = np.round(gaps, 3)
    for unit in (1, 60, 3600, DAY):
        candidates = np.round(gaps / unit) * unit
        tolerance = 0.05 * np.minimum(gaps, 2 * unit if unit == DAY else 4 * unit)
        rounded = np.where(np.abs(candidates - gaps) <= tolerance, candidates, rounded)
    return rounded


def _usual_number_gap(gaps: Floats) -> float:
    """Return the step of a column of numbers. Years such as 2020.083, 2020.167 give 1/12.

    Rounded times differ by uneven amounts, so the step is measured over the whole span.
    """
    median = float(np.quantile(gaps, 0.5, method="lower"))
    typical = gaps[np.isclose(gaps, median, rtol=2 * MAX_JITTER)]
    if np.allclose(typical, median, rtol=1e-6, atol=0):
        size = float(f"{median:.7g}") if median < 1 else float(f"{median:.10g}")
    else:
        size = float(gaps.sum() / np.round(gaps / typical.mean()).sum())
    if size >= 1:
        return size
    fraction = 1 / round(1 / size)
    drift = abs(fraction - size) * gaps.sum() / size
    return fraction if drift < MAX_JITTER * size else size


def _number_phase(remainders: Floats, size: float) -> float:
    """Return where numbers stand within a step: at its start, in its middle, or elsewhere."""
    for phase in (0.0, size / 2):
        distances = np.abs((remainders - phase + size / 2) % size - size / 2)
        is_exact = np.ptp(distances) == 0 < distances[0]
        if np.quantile(distances, 0.9) < MAX_JITTER * size / 2 and not is_exact:
            return phase
    if len(np.unique(remainders)) <= len(remainders) / 2:
        return _commonest(remainders)
    mean_angle = np.angle(np.exp(2j * np.pi * remainders / size).mean())
    return float(mean_angle / (2 * np.pi) % 1 * size)


def _are_whole_weeks(gaps: Floats) -> bool:
    """Whether all gaps are multiples of some whole weeks, as in accounting periods of four."""
    days = np.round(gaps / DAY)
    usual = _commonest(days)
    return bool(usual % 7 == 0 and not (days % usual).any() and len(gaps) > 2)


def _lack_weekends(times: Floats) -> bool:
    """Whether the dates skip Saturdays and Sundays, and no other day of the week."""
    is_open = _open_days((times // DAY).astype(np.int64))
    return np.roll(is_open, FIRST_WEEKDAY).tolist() == [True] * 5 + [False] * 2
