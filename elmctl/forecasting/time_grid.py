"""The regular grid of times that a series lives on. A *position* counts steps along that grid."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from elmctl.arrays import Floats, Ints
from elmctl.config.forecast import StepUnit, TimeStep
from elmctl.data.dates.calendar import FIRST_WEEKDAY
from elmctl.data.dates.styles import DAY
from elmctl.data.dates.zones import load_zone, offsets_at
from elmctl.stored_part import StoredPart

MONTH_END = 0  # the `month_day` of a grid whose times are the last days of their months
SHORTEST_MONTH = 27.5 * DAY
MEAN_MONTH = 365.2425 / 12 * DAY
# Dates are taken for trading days only if they span this long without a Saturday or Sunday.
MIN_WEEKDAY_SPAN = 12 * DAY


class TimeGrid(StoredPart):
    """Evenly spaced times, and the conversion between them and their positions.

    Times are seconds since 1970 for dates, and plain numbers for a column of years or counts.

    Attributes
    ----------
    unit, size
        One step is `size` of these units.
    phase
        Where the grid stands within a step, in the same units. Mondays are 7-day steps with a phase
        of 4 days, since 1970 began on a Thursday.
    time_of_day
        For months and weekdays, the seconds after midnight at which the times stand.
    month_day
        For months, the day of the month, or `MONTH_END`.
    zone, offset
        If the times had offsets from UTC and the step is less than a day, the grid runs in UTC, so
        that summer time leaves no gap. The local clock is then that of the zone, or failing that of
        the fixed offset in seconds.
    """

    unit: StepUnit
    size: float
    phase: float = 0.0
    time_of_day: float = 0.0
    month_day: int = 1
    zone: str | None = None
    offset: int | None = None

    @property
    def step(self) -> TimeStep:
        return TimeStep(self.unit, self.size)

    @property
    def has_dates(self) -> bool:
        return self.unit not in ("number", "row")

    @property
    def seconds_per_step(self) -> float:
        """The usual length of a step in seconds, or NaN if the times are not dates."""
        lengths = {"second": 1.0, "weekday": DAY, "month": MEAN_MONTH}
        return self.size * lengths.get(self.unit, np.nan)

    def exact_positions(self, times: Floats) -> Floats:
        """Return the position of each time. It has a fraction if the time is not on the grid."""
        return (_in_units(times, self.unit) - self.phase) / self.size

    def first_position_from(self, text: str) -> int:
        """Return the position of the first time that is not before a time that a user typed.

        Raises
        ------
        ValueError
            If the text is not a time of this grid's kind. The message says what is expected.
        """
        time = self._parse_date(text) if self.has_dates else _parse_number(text)
        position = int(np.floor(self.exact_positions(np.array([time]))[0]))
        tolerance = self.size / 100 if self.unit == "number" else 0.0
        return position + bool(self.times_at(np.array([position]))[0] < time - tolerance)

    def _parse_date(self, text: str) -> float:
        """Return the seconds, on the grid's clock, of a date in ISO 8601 or of a quarter."""
        expected = ValueError("write a time as in 2024-01-31, or 2024-01-31T14:00.")
        if not re.match(r"\d{4}", text):  # Other spellings leave the order of day and month open.
            raise expected
        try:
            time = pd.Timestamp(text)
        except (ValueError, OverflowError):
            raise expected from None
        clock = time.tz_localize(None).to_datetime64().astype("datetime64[ms]").astype(int) / 1000
        written_offset = time.utcoffset()
        if self.offset is None:
            return float(clock)
        if written_offset is not None:
            return float(clock - written_offset.total_seconds())
        return float(clock - self.offsets_at(np.array([clock - self.offset]))[0])

    def times_at(self, positions: Ints) -> Floats:
        """Return the time of each position. On a grid that runs in UTC, it is in UTC."""
        counts = positions * self.size + self.phase
        if self.unit == "month":
            months = np.round(counts).astype(np.int64).astype("datetime64[M]")
            last_days = (months + 1).astype("datetime64[D]") - 1
            days = last_days
            if self.month_day != MONTH_END:
                days = np.minimum(months.astype("datetime64[D]") + self.month_day - 1, last_days)
            return days.astype(np.int64) * float(DAY) + self.time_of_day
        if self.unit == "weekday":
            weeks, weekdays = np.divmod(np.round(counts), 5)
            return (7 * weeks + weekdays - FIRST_WEEKDAY) * DAY + self.time_of_day
        return counts

    def clock_at(self, positions: Ints) -> Floats:
        """Return the seconds since 1970 on the local clock, by which people live."""
        times = self.times_at(positions)
        return times + self.offsets_at(times)

    def offsets_at(self, instants: Floats) -> Floats:
        """Return how many seconds the local clock is ahead of the grid's times at each of them."""
        zone = load_zone(self.zone) if self.zone else None
        if zone is not None:
            return offsets_at(zone, instants)
        return np.full(len(instants), float(self.offset or 0))

    def labels(self, positions: Ints) -> list[str] | list[int] | list[float]:
        """Return the times of positions as a user reads them: ISO 8601 text, or plain numbers."""
        times = self.times_at(positions)
        if not self.has_dates:
            if self.size.is_integer() and self.phase.is_integer():
                return times.astype(np.int64).tolist()
            return [float(f"{time:.12g}") for time in times]
        offsets = self.offsets_at(times)
        microseconds = np.round((times + offsets) * 1e6).astype(np.int64)
        texts = np.datetime_as_string(microseconds.astype("datetime64[us]"), self._precision)
        if self.offset is None:
            return texts.tolist()
        return [text + _offset_text(offset) for text, offset in zip(texts, offsets, strict=True)]

    def label(self, position: int) -> str:
        """Return the time of one position as text, for a message."""
        return str(self.labels(np.array([position]))[0])

    @property
    def _precision(self) -> Literal["D", "s", "ms"]:
        """The coarsest unit of numpy's dates in which all times of the grid can be written."""
        parts = np.array([self.size, self.phase] if self.unit == "second" else [self.time_of_day])
        if self.offset is None and not (parts % DAY).any():
            return "D"
        return "ms" if (parts % 1).any() else "s"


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
        month_gaps = np.concatenate([np.diff(_in_units(times, "month")) for times in sorted_times])
        return TimeStep("month", max(1.0, _commonest(month_gaps)))
    seconds = _commonest(_round_to_clock(gaps))
    if seconds == DAY and _lack_weekends(np.concatenate(sorted_times)):
        return TimeStep("weekday", 1.0)
    return TimeStep("second", seconds)


def grid_through(times: Floats, step: TimeStep) -> TimeGrid:
    """Return the grid with this step that passes through most of the times."""
    counts = _in_units(times, step.unit)
    remainders = counts % step.size
    if step.unit == "second":
        # A logger that is a few seconds late still means the full minute.
        resolution = step.size / 10
        is_near_zero = np.minimum(remainders, step.size - remainders) < min(resolution, 600)
        return TimeGrid(**step._asdict(), phase=_commonest(np.where(is_near_zero, 0, remainders)))
    if step.unit == "number":
        is_near_zero = np.minimum(remainders, step.size - remainders) < step.size / 10
        return TimeGrid(**step._asdict(), phase=_commonest(np.where(is_near_zero, 0, remainders)))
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


def _parse_number(text: str) -> float:
    """Return a typed time of a series whose times are numbers, or whose rows are counted."""
    if not re.fullmatch(r"-?\d{1,15}(\.\d+)?", text):
        raise ValueError("this model's times are numbers, so give a number.")
    return float(text)


def _in_units(times: Floats, unit: StepUnit) -> Floats:
    """Count the months or weekdays from 1970 to each time. Other units are the times themselves.

    A Saturday or Sunday gets half a weekday more than its Friday, so it is on no grid of weekdays.
    """
    if unit == "month":
        days = (times // DAY).astype(np.int64).astype("datetime64[D]")
        return days.astype("datetime64[M]").astype(np.int64).astype(np.float64)
    if unit == "weekday":
        weeks, weekdays = np.divmod(times // DAY + FIRST_WEEKDAY, 7)
        return 5 * weeks + np.minimum(weekdays, 4.5)
    return times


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
    """Return the step of a column of numbers. Years such as 2020.083, 2020.167 give 1/12."""
    median = float(np.quantile(gaps, 0.5, method="lower"))
    typical = float(gaps[np.isclose(gaps, median, rtol=0.15)].mean())
    if typical < 1 and abs(1 / typical - round(1 / typical)) < 0.02 / typical**0.5:
        return 1 / round(1 / typical)
    return float(f"{median:.10g}")


def _are_whole_weeks(gaps: Floats) -> bool:
    """Whether all gaps are the same number of weeks, as in accounting periods of four weeks."""
    return bool(np.ptp(gaps) < DAY and round(gaps[0] / DAY) % 7 == 0 and len(gaps) > 2)


def _lack_weekends(times: Floats) -> bool:
    """Whether the dates span a couple of weeks, and yet none is a Saturday or a Sunday."""
    weekdays = (times // DAY + FIRST_WEEKDAY) % 7
    return bool(np.ptp(times) >= MIN_WEEKDAY_SPAN and (weekdays < 5).all())


def _offset_text(seconds: float) -> str:
    """Write an offset from UTC as ISO 8601 does, such as "+01:00"."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
