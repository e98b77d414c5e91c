"""Dates and times, as seconds since 1970."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from elmctl.arrays import Floats
from elmctl.tables.notation import is_date

_DAY_AND_MONTH = re.compile(r"(?:[a-z]+,? )?(\d\d?)[-/.](\d\d?)[-/.]\d\d", re.IGNORECASE)
_MONTH_AND_NUMBER = re.compile(r"[a-z]{3}-\d\d", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class DateStyle:
    """One way to read a column's dates."""

    day_first: bool = False
    pattern: str | None = None  # for strptime

    def seconds(self, texts: Sequence[str]) -> Floats:
        """NaN for what is no date. Times with a zone are taken in UTC."""
        cells, found = np.array(texts, dtype=object), np.full(len(texts), np.nan)
        if (first := next(filter(is_date, texts), None)) is None:
            return found
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of guesses that the style has settled
            if pattern := self.pattern or guess_datetime_format(first, dayfirst=self.day_first):
                found = _parsed(cells, format=pattern)
            # Cells in another form take the slow way, one by one.
            if odd := [n for n in np.flatnonzero(np.isnan(found)).tolist() if is_date(texts[n])]:
                found[odd] = _parsed(cells[odd], format="mixed", dayfirst=self.day_first)
        return found


def _parsed(cells: Any, **options: Any) -> Floats:
    times = pd.to_datetime(cells, errors="coerce", utc=True, **options)
    exact = times.tz_localize(None).to_numpy().astype("datetime64[us]")
    return (exact - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def possible_styles(texts: Iterable[str]) -> list[DateStyle]:
    """Those that all of a column's texts allow: none if it mixes day first and month first."""
    day_first = month_first = numeric = False
    for text in texts:
        if found := _DAY_AND_MONTH.match(text):
            numeric = True
            day_first = day_first or int(found[1]) > 12
            month_first = month_first or int(found[2]) > 12
        elif _MONTH_AND_NUMBER.fullmatch(text):  # Jan-24
            return [DateStyle(pattern="%b-%y"), DateStyle(pattern="%b-%d")]
    if not numeric:
        return [DateStyle()]
    ruled_out = {DateStyle(day_first=True): month_first, DateStyle(): day_first}
    return [style for style, out in ruled_out.items() if not out]


def is_time_of_day(text: str) -> bool:
    """Without a date."""
    return _TIME_OF_DAY.match(text) is not None
