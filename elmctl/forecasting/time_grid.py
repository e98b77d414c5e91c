"""The regular grid of times that a series lives on. A *position* counts steps along that grid."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import StepUnit, TimeStep
from elmctl.data.dates.calendar import FIRST_WEEKDAY, WEEK
from elmctl.data.dates.styles import DAY
from elmctl.data.dates.zones import load_zone, offsets_at
from elmctl.forecasting.periods import period_start
from elmctl.stored_part import StoredPart

MONTH_END = 0  # the `month_day` of a grid whose times are the last days of their months
MEAN_MONTH = 365.2425 / 12 * DAY
# A time this many steps from the grid is not on it. Less is taken for jitter or rounding.
MAX_JITTER = 0.12

TimePart = Literal["quarter", "month", "day", "time", "hour", "minute"]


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
    open_slots
        If the series skips some hours or days of every week, as a shop's sales do, the steps of the
        week that it has, counted from Thursday's midnight. Only those get positions.
    parts
        If the time is spread over several columns, the names of those that refine the first.
    """

    unit: StepUnit
    size: float
    phase: float = 0.0
    time_of_day: float = 0.0
    month_day: int = 1
    zone: str | None = None
    offset: int | None = None
    open_slots: tuple[int, ...] = ()
    parts: dict[TimePart, str] = Field(default_factory=dict)

    @property
    def step(self) -> TimeStep:
        return TimeStep(self.unit, self.size)

    @property
    def has_dates(self) -> bool:
        return self.unit not in ("number", "row")

    @property
    def has_every_day(self) -> bool:
        """Whether the steps are calendar days, with no day of the week left out."""
        return self.step == ("second", DAY) and not self.open_slots

    @property
    def seconds_per_step(self) -> float:
        """The usual length of a step in seconds, or NaN if the times are not dates.

        With `open_slots` it is the mean length, so that a week is still a whole number of steps.
        """
        if self.open_slots:
            return WEEK / len(self.open_slots)
        lengths = {"second": 1.0, "weekday": DAY, "month": MEAN_MONTH}
        return self.size * lengths.get(self.unit, np.nan)

    @property
    def open_cycles(self) -> list[int]:
        """The steps in an open day and in a week, or nothing if the grid has no `open_slots`."""
        if not self.open_slots:
            return []
        open_days = {slot * self.size // DAY for slot in self.open_slots}
        return [len(self.open_slots) // len(open_days), len(self.open_slots)]

    def exact_positions(self, times: Floats) -> Floats:
        """Return the position of each time. It has a fraction if the time is not on the grid."""
        steps = (in_units(times, self.unit) - self.phase) / self.size
        if not self.open_slots:
            return steps
        weeks, slots = np.divmod(np.round(steps), WEEK / self.size)
        positions = weeks * len(self.open_slots) + np.searchsorted(self.open_slots, slots)
        fractions = np.where(np.isin(slots, self.open_slots), steps - np.round(steps), -0.5)
        return positions + fractions

    def passes_through(self, times: Floats) -> Bools:
        """Return whether each time is on the grid, but for jitter or rounding."""
        positions = self.exact_positions(times)
        return np.abs(positions - np.round(positions)) <= MAX_JITTER

    def first_position_from(self, text: str) -> int:
        """Return the position of the first time that is not before a time that a user typed.

        Raises
        ------
        ValueError
            If the text is not a time of this grid's kind. The message says what is expected.
        """
        time = self._parse_date(text) if self.has_dates else _parse_number(text)
        position = int(np.floor(self.exact_positions(np.array([time]))[0]))
        tolerance = self.size * MAX_JITTER if self.unit == "number" else 0.0
        return position + bool(self.times_at(np.array([position]))[0] < time - tolerance)

    def _parse_date(self, text: str) -> float:
        """Return the seconds, on the grid's clock, of a date in ISO 8601 or of a quarter."""
        if not np.isnan(period_start(text)):
            return period_start(text)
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
        if self.open_slots:
            weeks, ranks = np.divmod(positions, len(self.open_slots))
            return weeks * WEEK + np.array(self.open_slots)[ranks] * self.size + self.phase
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


def _parse_number(text: str) -> float:
    """Return a typed time of a series whose times are numbers, or whose rows are counted."""
    if not re.fullmatch(r"-?\d{1,15}(\.\d+)?", text):
        raise ValueError("this model's times are numbers, so give a number.")
    return float(text)


def in_units(times: Floats, unit: StepUnit) -> Floats:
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


def _offset_text(seconds: float) -> str:
    """Write an offset from UTC as ISO 8601 does, such as "+01:00"."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
