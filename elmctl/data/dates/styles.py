"""Columns of dates and times, as seconds since 1970 on the clock that they were written by."""

import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from elmctl.arrays import Floats
from elmctl.tables.notation import is_date

DAY = 86_400  # seconds
SPREADSHEET_DAYS_TO_1970 = 25_569
FIRST_SHORT_YEAR = 40  # 39 is 2039, and 40 is 1940

_DAY_AND_MONTH = re.compile(r"(?:[a-z]+,? )?(\d\d?)[-/.](\d\d?)[-/.]\d\d", re.IGNORECASE)
_MONTH_AND_NUMBER = re.compile(r"[a-z]{3}-(\d\d)", re.IGNORECASE)
_SHORT_DATE = re.compile(r"(\d\d)[-/.](\d\d)[-/.](\d\d)(?![\d:])")
_SHORT_YEAR = re.compile(
    r"((?:[a-z]+,? )?\d\d?(?:[-/.]\d\d?[-/.]|[- ]?[a-z]{3}[- ]?))(\d\d)(?![\d:])", re.IGNORECASE
)
_MIDNIGHT = re.compile(r"(?<![\d:])24:00(?=$|:00$)")
_OTHER_FORMS = {
    re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", re.IGNORECASE): r"\1-\2-\3 \4:\5:\6",
    re.compile(r"^(\d\d?)/?([a-z]{3})/?(\d{4}):", re.IGNORECASE): r"\1 \2 \3 ",
    re.compile("[\u00a0\u202f]"): " ",
}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]")
_WEEK = re.compile(r"(\d{4})[-/]w(\d\d?)", re.IGNORECASE)
_ZONED = re.compile(
    r"(.*\d:\d\d(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?) ?(?:(z|utc|gmt)|([-+])(\d\d):?(\d\d)?|[a-z]{3,4})",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class DateStyle:
    """One way to read a column's dates."""

    day_first: bool | None = None  # None where the month cannot be mistaken for the day
    pattern: str | None = None  # for strptime
    year_first: bool = False  # in 24-01-31

    def parse(self, texts: Sequence[str]) -> Floats:
        """(texts, 2): the seconds, and the zone's offset from UTC; NaN for what a text lacks."""
        found = np.full((len(texts), 2), np.nan)
        if not (dates := [number for number, text in enumerate(texts) if is_date(text)]):
            return found
        plain = (_clock_and_offset(self._spelt_out(texts[number])) for number in dates)
        clocks, found[dates, 1] = zip(*plain, strict=True)
        next_day = np.array([_MIDNIGHT.search(clock) is not None for clock in clocks])
        if next_day.any():
            clocks = tuple(_MIDNIGHT.sub("00:00", clock) for clock in clocks)
        cells, seconds = np.array(clocks, dtype=object), np.full(len(dates), np.nan)
        year_first = np.array([_YEAR_FIRST.match(clock) is not None for clock in clocks])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of guesses that the style has settled
            seconds[year_first] = _parsed(cells[year_first], "ISO8601", day_first=False)
            if len(others := cells[~year_first]):
                day_first = bool(self.day_first)
                pattern = self.pattern or guess_datetime_format(others[0], dayfirst=day_first)
                seconds[~year_first] = _parsed(others, pattern or "mixed", day_first)
        found[dates, 0] = seconds + DAY * next_day
        return found

    def _spelt_out(self, text: str) -> str:
        """With a year of four digits, and in a form that has a time apart from its date."""
        if _YEAR_FIRST.match(text):
            return text
        for form, usual in _OTHER_FORMS.items():
            text = form.sub(usual, text)
        if self.year_first and _SHORT_DATE.match(text):
            return _century(text[:2]) + text
        if short := _SHORT_YEAR.match(text):
            return short[1] + _century(short[2]) + text[short.end(1) :]
        return text

    def instants(self, texts: Sequence[str]) -> Floats:
        return in_utc(self.parse(texts))


def in_utc(times: Floats) -> Floats:
    """From seconds and offsets. A time without a zone stands as it is."""
    return times[:, 0] - np.nan_to_num(times[:, 1])


def _century(year: str) -> str:
    return "20" if int(year) < FIRST_SHORT_YEAR else "19"


def _clock_and_offset(text: str) -> tuple[str, float]:
    """In a form that pandas reads. A zone's name, such as CST, tells no offset for sure."""
    offset = np.nan
    if zoned := _ZONED.fullmatch(text):
        text, utc, sign, hours, minutes = zoned.groups()
        if utc or sign:
            offset = float(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0
    if is_time_of_day(text):
        text = f"1970-01-01 {text}"
    elif week := _WEEK.fullmatch(text):
        with suppress(ValueError):
            text = str(date.fromisocalendar(int(week[1]), int(week[2]), 1))
    return text, offset


def _parsed(cells: Any, pattern: str, day_first: bool) -> Floats:
    times = pd.to_datetime(cells, errors="coerce", utc=True, format=pattern, dayfirst=day_first)
    exact = times.tz_localize(None).to_numpy().astype("datetime64[us]")
    seconds = (exact - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    if pattern != "mixed" and (odd := np.isnan(seconds)).any():  # the slow way, one by one
        seconds[odd] = _parsed(cells[odd], "mixed", day_first)
    return seconds


def possible_styles(texts: Iterable[str]) -> list[DateStyle]:
    """Those that all of a column's texts allow: none if it mixes day first and month first."""
    day_first = month_first = numeric = False
    after_months: set[int] = set()  # the 24 of Jan-24
    for text in texts:
        if found := _DAY_AND_MONTH.match(text):
            numeric = True
            day_first = day_first or int(found[1]) > 12
            month_first = month_first or int(found[2]) > 12
        elif found := _MONTH_AND_NUMBER.fullmatch(text):
            after_months.add(int(found[1]))
    if after_months:
        days = [DateStyle(pattern="%b-%d")] if after_months <= set(range(1, 32)) else []
        return [DateStyle(pattern="%b-%y"), *days]
    if not numeric:
        return [DateStyle()]
    ruled_out = {DateStyle(day_first=True): month_first, DateStyle(day_first=False): day_first}
    return [style for style, out in ruled_out.items() if not out]


def may_be_year_first(texts: Iterable[str]) -> bool:
    """Whether all dates are like 24-01-31."""
    found = (_SHORT_DATE.match(text) for text in texts if is_date(text))
    return all(own and int(own[2]) <= 12 and 1 <= int(own[3]) <= 31 for own in found)


def is_time_of_day(text: str) -> bool:
    """Without a date."""
    return _TIME_OF_DAY.match(text) is not None


def date_count(low: float, high: float) -> str | None:
    """What numbers in this range count if they are dates, or `digits` for 20240131."""
    ranges = {
        "digits": (19_000_101, 21_001_231),
        "digits with the hour": (19e8, 21.01e8),  # ahead of the seconds of 2030 to 2036
        "digits with the minute": (19e10, 21.01e10),
        "digits with the second": (19e12, 21.01e12),
        "seconds": (5e8, 4e9),
        "milliseconds": (5e11, 4e12),
        "days": (20_000, 80_000),  # as in a spreadsheet
    }
    return next((name for name, (a, b) in ranges.items() if a <= low <= high <= b), None)


def times_of_numbers(numbers: Floats, count: str) -> Floats:
    """As `DateStyle.parse` gives them. Seconds since 1970 are counted in UTC."""
    offsets = np.full(len(numbers), np.nan)
    if count.startswith("digits"):
        distinct, codes = np.unique(np.nan_to_num(numbers).astype(np.int64), return_inverse=True)
        digits = (str(number).ljust(14, "0") for number in distinct.tolist())
        return DateStyle().parse([f"{text[:8]}T{text[8:]}" for text in digits])[codes]
    if count == "days":
        return np.column_stack([np.round((numbers - SPREADSHEET_DAYS_TO_1970) * DAY), offsets])
    seconds = numbers / 1000 if count == "milliseconds" else numbers
    return np.column_stack([seconds, np.zeros(len(numbers))])
