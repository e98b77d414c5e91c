"""Periods as statistical offices and R write them, such as `2024 Q1`, `2024 Jan` or `2024 W05`."""

import re
from datetime import UTC, datetime

import numpy as np

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/: ]?(?P<period>[a-z]+\.?\d*)", re.IGNORECASE)
_WEEK = re.compile(r"(?P<year>\d{4})[- ]?w(?P<week>\d\d?)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?P<period>q\d)[-/ ]?(?P<year>\d{4})", re.IGNORECASE)


def first_month(text: str) -> float:
    """Return the first month, from 1, of a period such as `Q2`, `M04` or `April`, or else NaN."""
    text = text.lower()
    if re.fullmatch("q[1-4]", text):
        return 3 * int(text[1]) - 2
    if re.fullmatch("m(0?[1-9]|1[0-2])", text):
        return int(text[1:])
    if text[:3] in _MONTH_NAMES and text.removesuffix(".").isalpha():
        return _MONTH_NAMES.index(text[:3]) + 1
    return np.nan


def period_start(text: str) -> float:
    """Return the seconds from 1970 to the start of a year's quarter, month or week, or NaN."""
    if week := _WEEK.fullmatch(text):
        try:
            monday = datetime.fromisocalendar(int(week["year"]), int(week["week"]), 1)
        except ValueError:
            return np.nan
        return monday.replace(tzinfo=UTC).timestamp()
    match = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    month = first_month(match["period"]) if match else np.nan
    if match is None or np.isnan(month):
        return np.nan
    start = np.datetime64(match["year"], "M") + int(month) - 1
    return float(start.astype("datetime64[s]").astype(np.int64))
