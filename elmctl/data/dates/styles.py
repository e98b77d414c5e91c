"""Parsing dates and times into seconds since 1970, on the clock that they were written by.

A time zone is not applied to those seconds, but kept beside them as an offset from UTC.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from elmctl.arrays import Array, Floats
from elmctl.tables.notation import LOGGER_TIMESTAMP, is_date
from elmctl.threads import ignoring_warnings

HOUR = 3600  # seconds
DAY = 24 * HOUR
SPREADSHEET_DAYS_TO_1970 = 25_569
CENTURY_PIVOT = 40  # the year 39 is 2039, and 40 is 1940
MAX_WRONG_SHARE = 0.05  # of the numbers in a column that still counts as dates

# 31.01.24 or Wed, 1/31/2024. The groups are the first two numbers.
_DAY_AND_MONTH = re.compile(r"(?:[a-z]+,? )?(\d\d?)[-/.](\d\d?)[-/.]\d\d", re.IGNORECASE)
# Jan-24, in which 24 is a year or a day.
_MONTH_AND_NUMBER = re.compile(r"[a-z]{3}-(\d\d)", re.IGNORECASE)
# 24-01-31, in which the year may be first or last.
_THREE_PAIRS = re.compile(r"(\d\d)[-/.](\d\d)[-/.](\d\d)(?![\d:])")
# 31.01.24 or 31 Jan 24. The groups are all that precedes the year, and the year.
_TWO_DIGIT_YEAR_LAST = re.compile(
    r"((?:[a-z]+,? )?\d\d?(?:[-/.]\d\d?[-/.]|[- ]?[a-z]{3}[- ]?))(\d\d)(?![\d:])", re.IGNORECASE
)
_END_OF_DAY = re.compile(r"(?<![\d:])24:00(?=$|:00$)")
# 2024-01-31 or 2024-01-31 14:30, which pandas reads as they are.
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:)")
_LOGGER_TIMESTAMP = re.compile(LOGGER_TIMESTAMP, re.IGNORECASE)
# A day with the sign that joins it to its time. A colon is such a sign only if no space stands
# before the last one or two digits, since those are the hour in 31.01.2024 14:30:00.
_DAY_GLUED_TO_TIME = re.compile(
    r"^([^:]*?(?:\w[-/. ]\w+[-/., ]+|\d[A-Za-z]{3})\d+)"
    r"(?:[-_]| - |(?:(?<=[-/.]\d)|(?<=[-/.]\d\d)|(?<=\d{4})):)(?=\d\d?:\d\d)"
)
# These rewrite 20240131T143000, 31/Jan/2024:14:30, 31.01.2024-14:30 and non-breaking spaces.
_REWRITES = {
    re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", re.IGNORECASE): r"\1-\2-\3 \4:\5:\6",
    re.compile(r"^(\d\d?)/?([a-z]{3})/?(\d{4}):", re.IGNORECASE): r"\1 \2 \3 ",
    _DAY_GLUED_TO_TIME: r"\1 ",
    re.compile("[\u00a0\u202f]"): " ",
}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_FOUR_DIGIT_YEAR_FIRST = re.compile(r"\d{4}[-/.]")
_ISO_WEEK = re.compile(r"(\d{4})[-/]w(\d\d?)", re.IGNORECASE)
# A time that is followed by Z, UTC or GMT, by an offset such as +01:00, or by a zone's name.
_WITH_ZONE = re.compile(
    r"(.*\d:\d\d(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?) ?(?:(z|utc|gmt)|([-+])(\d\d):?(\d\d)?|[a-z]{3,4})",
    re.IGNORECASE,
)

# The ways to write a date as a number, each with the range that it plausibly covers. The first that
# fits is taken, so 2024013114 is an hour of 2024 and not a Unix time in 2034.
_RANGE_BY_NOTATION = {
    "digits of the month": (190_001, 210_012),
    "digits": (19_000_101, 21_001_231),
    "digits with the hour": (19e8, 21.01e8),
    "digits with the minute": (19e10, 21.01e10),
    "digits with the second": (19e12, 21.01e12),
    "seconds": (5e8, 4e9),
    "milliseconds": (5e11, 4e12),
    "days": (20_000, 80_000),
}


@dataclass(frozen=True)
class DateStyle:
    """One way to read a column's dates, where the cells alone leave a choice.

    Attributes
    ----------
    day_first
        Whether `01/02/2024` is in February. None if the month cannot be mistaken for the day.
    pattern
        A `strptime` format, which says whether the 24 of `Jan-24` is a year or a day.
    year_first
        Whether `24-01-31` is in 2024.
    """

    day_first: bool | None = None
    pattern: str | None = None
    year_first: bool = False

    def parse(self, texts: Sequence[str]) -> Floats:
        """Parse date texts into an array of shape (texts, 2).

        The first column has the seconds since 1970 on the clock as written, and is NaN for a text
        that is no date. The second has the zone's offset from UTC in seconds, or NaN for none.
        """
        times = np.full((len(texts), 2), np.nan)
        positions = [position for position, text in enumerate(texts) if is_date(text)]
        if not positions:
            return times
        local_texts = []
        offsets = []
        for position in positions:
            local_text, offset = _split_off_zone(self._normalise(texts[position]))
            local_texts.append(_complete_date(local_text))
            offsets.append(offset)
        times[positions, 0] = self._parse_local_times(local_texts)
        times[positions, 1] = offsets
        return times

    def _normalise(self, text: str) -> str:
        """Rewrite a date so that pandas reads it rightly: `31.01.24` becomes `31.01.2024`.

        A year of two digits gets its century, and a time that is glued to its date is set apart.
        """
        if _PLAIN_ISO.match(text):
            return text
        stamp = _LOGGER_TIMESTAMP.fullmatch(text)
        if stamp:
            clock = f"{stamp['hour']}:{stamp['minute'] or '00'}:{stamp['second'] or '00'}"
            return f"{stamp['year']}-{stamp['month']}-{stamp['day']} {clock}{stamp['zone'] or ''}"
        for pattern, replacement in _REWRITES.items():
            text = pattern.sub(replacement, text)
        if self.year_first and _THREE_PAIRS.match(text):
            return _century_digits(text[:2]) + text
        match = _TWO_DIGIT_YEAR_LAST.match(text)
        if match:
            before_year, year = match.groups()
            return before_year + _century_digits(year) + text[len(before_year) :]
        return text

    def _parse_local_times(self, texts: list[str]) -> Floats:
        """Return the seconds since 1970 of date texts without a zone, or NaN where pandas fails.

        Texts that start with a full year are read as ISO 8601, and the others in this style.
        """
        # pandas refuses 24:00, so that is read as 00:00 and moved to the next day below.
        is_end_of_day = np.array([_END_OF_DAY.search(text) is not None for text in texts])
        if is_end_of_day.any():
            texts = [_END_OF_DAY.sub("00:00", text) for text in texts]
        cells = np.array(texts, dtype=object)
        is_iso = np.array([_FOUR_DIGIT_YEAR_FIRST.match(text) is not None for text in texts])
        seconds = np.full(len(texts), np.nan)
        # pandas warns of ambiguities that this style has settled.
        with ignoring_warnings():
            seconds[is_iso] = _parse_with_pandas(cells[is_iso], "ISO8601", day_first=False)
            others = cells[~is_iso]
            if len(others):
                day_first = bool(self.day_first)
                pattern = self.pattern or guess_datetime_format(others[0], dayfirst=day_first)
                seconds[~is_iso] = _parse_with_pandas(others, pattern or "mixed", day_first)
        return seconds + np.where(is_end_of_day, DAY, 0)


def to_utc(times: Floats) -> Floats:
    """Turn rows of local seconds and zone offset into seconds in UTC. No zone counts as UTC."""
    return times[:, 0] - np.nan_to_num(times[:, 1])


def _century_digits(two_digit_year: str) -> str:
    """Return the digits to put in front of a short year, so that it lies from 1940 to 2039."""
    return "20" if int(two_digit_year) < CENTURY_PIVOT else "19"


def _split_off_zone(text: str) -> tuple[str, float]:
    """Split `14:30+01:00` into the text `14:30` and the zone's offset from UTC, 3600 seconds.

    The offset is NaN without a zone, and also for a name such as CST, which has several meanings.
    """
    match = _WITH_ZONE.fullmatch(text)
    if not match:
        return text, np.nan
    local_text, utc_name, sign, hours, minutes = match.groups()
    if utc_name:
        return local_text, 0.0
    if not sign:
        return local_text, np.nan
    offset = float(HOUR * int(hours) + 60 * int(minutes or 0))
    return local_text, -offset if sign == "-" else offset


def _complete_date(text: str) -> str:
    """Give a day to a text that has none: `14:30` gets 1970-01-01, and `2024-W05` its Monday."""
    if is_time_of_day(text):
        return f"1970-01-01 {text}"
    week = _ISO_WEEK.fullmatch(text)
    if week:
        with suppress(ValueError):
            return str(date.fromisocalendar(int(week[1]), int(week[2]), 1))
    return text


def _parse_with_pandas(texts: Array, pattern: str, day_first: bool) -> Floats:
    """Return the seconds since 1970 of each date text, or NaN if it cannot be read.

    Texts that do not fit the format `pattern` are tried again with "mixed", under which pandas
    guesses the format of each one by itself. That is much slower.
    """
    times = pd.to_datetime(texts, errors="coerce", utc=True, format=pattern, dayfirst=day_first)
    microseconds = times.tz_localize(None).to_numpy().astype("datetime64[us]")
    seconds = (microseconds - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    failed = np.isnan(seconds)
    if pattern != "mixed" and failed.any():
        seconds[failed] = _parse_with_pandas(texts[failed], "mixed", day_first)
    return seconds


def possible_styles(texts: Iterable[str]) -> list[DateStyle]:
    """Return the styles that fit all of a column's date texts.

    `01/02/2024` fits both day first and month first, until a `31/01/2024` rules out the second. The
    list is empty if the column rules out both. `Jan-24` fits a year and a day, and unambiguous
    dates such as `2024-01-31` give the default style.
    """
    has_numeric_months = False
    proves_day_first = False
    proves_month_first = False
    numbers_after_month: set[int] = set()  # the 24 of Jan-24
    for text in texts:
        match = _DAY_AND_MONTH.match(text)
        if match:
            has_numeric_months = True
            proves_day_first = proves_day_first or int(match[1]) > 12
            proves_month_first = proves_month_first or int(match[2]) > 12
            continue
        match = _MONTH_AND_NUMBER.fullmatch(text)
        if match:
            numbers_after_month.add(int(match[1]))

    styles = []
    if numbers_after_month:
        styles.append(DateStyle(pattern="%b-%y"))
        if all(1 <= number <= 31 for number in numbers_after_month):
            styles.append(DateStyle(pattern="%b-%d"))
    elif has_numeric_months:
        if not proves_month_first:
            styles.append(DateStyle(day_first=True))
        if not proves_day_first:
            styles.append(DateStyle(day_first=False))
    else:
        styles.append(DateStyle())
    return styles


def may_be_year_first(texts: Iterable[str]) -> bool:
    """Return whether all dates among the texts can be read as year first, like `24-01-31`."""
    for text in filter(is_date, texts):
        match = _THREE_PAIRS.match(text)
        if not match:
            return False
        _, month, day = map(int, match.groups())
        if month > 12 or not 1 <= day <= 31:
            return False
    return True


def is_time_of_day(text: str) -> bool:
    """Return whether a text starts with a time such as `14:30`, and so has no date."""
    return _TIME_OF_DAY.match(text) is not None


def numeric_date_notation(low: float, high: float) -> str | None:
    """Return the notation in which numbers from `low` to `high` would be dates, or None.

    It is "digits" for 20240131, "digits with the hour" (or minute, or second) for longer ones,
    "digits of the month" for 202401, "seconds" or "milliseconds" for Unix times, and "days" for a
    spreadsheet's day numbers.
    """
    for notation, (minimum, maximum) in _RANGE_BY_NOTATION.items():
        if minimum <= low <= high <= maximum:
            return notation
    return None


def usual_date_notation(numbers: Floats) -> str | None:
    """Return the notation in which nearly all these numbers would be dates, or None.

    A few at each end are passed over, so that one mistyped year does not hide what a column is.
    """
    known = np.sort(numbers[~np.isnan(numbers)])
    if not len(known):
        return None
    trimmed = round(MAX_WRONG_SHARE * len(known))
    return numeric_date_notation(known[trimmed], known[-1 - trimmed])


def parse_numeric_dates(numbers: Floats, notation: str) -> Floats:
    """Convert dates that are written as numbers into (rows, 2) seconds since 1970 and zone offsets.

    `notation` comes from `numeric_date_notation`. Unix times are in UTC, so their offset is 0. The
    other notations have no zone, so theirs is NaN.
    """
    if notation.startswith("digits"):
        # Each distinct number is padded to a text like 20240131T000000. NaN becomes no valid date.
        # Nor does a number with a digit too many or too few.
        digit_count = len(str(int(_RANGE_BY_NOTATION[notation][0])))
        has_all_digits = (numbers >= 10 ** (digit_count - 1)) & (numbers < 10**digit_count)
        whole_numbers = np.where(has_all_digits, numbers, 0).astype(np.int64)
        distinct, codes = np.unique(whole_numbers, return_inverse=True)
        day = "01" if notation == "digits of the month" else ""
        padded = (f"{number}{day}".ljust(14, "0") for number in distinct.tolist())
        return DateStyle().parse([f"{digits[:8]}T{digits[8:]}" for digits in padded])[codes]
    if notation == "days":
        seconds = np.round((numbers - SPREADSHEET_DAYS_TO_1970) * DAY)
        return np.column_stack([seconds, np.full(len(numbers), np.nan)])
    seconds = numbers / 1000 if notation == "milliseconds" else numbers
    return np.column_stack([seconds, np.zeros(len(numbers))])
