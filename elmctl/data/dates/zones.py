"""The time zone behind a column's offsets from UTC, which says when summer time begins and ends."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from elmctl.arrays import Floats
from elmctl.data.dates.column import Dates
from elmctl.data.dates.styles import to_utc
from elmctl.storage.paged import iter_pages

# Many zones agree over a few years. These are tried first, since most such files come from them.
_COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)
MAX_PROBES = 50  # the rows that rule out most zones before all rows are checked
# The rules of zones are looked up between 1900 and 2200 only, where every library can do so.
_LOOKUP_RANGE = (-2.2e9, 7.2e9)


def find_zone(dates: Dates) -> str | None:
    """Return the name of a time zone that gives every offset in a column at its instant.

    Return None if the column has fewer than two offsets, or if no zone explains them, as when the
    rows come from several countries.
    """
    if len(dates.offsets) < 2:
        return None
    first_page = next(_pages_with_offsets(dates))
    probes = first_page[:: 1 + len(first_page) // MAX_PROBES]
    probe_instants = np.clip(to_utc(probes), *_LOOKUP_RANGE).tolist()
    for name in _zone_names():
        zone = load_zone(name)
        if zone is None:
            continue
        offsets = (datetime.fromtimestamp(instant, zone).utcoffset() for instant in probe_instants)
        fits_probes = all(
            offset is not None and offset.total_seconds() == written
            for offset, written in zip(offsets, probes[:, 1], strict=True)
        )
        if fits_probes and all(
            np.array_equal(offsets_at(zone, to_utc(page)), page[:, 1])
            for page in _pages_with_offsets(dates)
        ):
            return name
    return None


def _zone_names() -> Iterator[str]:
    """Yield the common zones and then all others. Names such as `localtime` are not portable."""
    yield from _COMMON_ZONES
    yield from sorted(name for name in available_timezones() if "/" in name)


def _pages_with_offsets(dates: Dates) -> Iterator[Floats]:
    """Yield the (rows, 2) seconds and offsets of the cells that have both, page by page."""
    pages = (page[~np.isnan(page).any(axis=1)] for page in iter_pages(dates.times))
    return filter(len, pages)


def load_zone(name: str) -> ZoneInfo | None:
    """Return the time zone of this name, or None if this machine does not know it."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def offsets_at(zone: ZoneInfo, instants: Floats) -> Floats:
    """Return a zone's offset from UTC in seconds at each instant, in seconds since 1970 in UTC."""
    whole_seconds = np.floor(np.clip(np.nan_to_num(instants), *_LOOKUP_RANGE)).astype(np.int64)
    in_utc = pd.DatetimeIndex(whole_seconds.astype("datetime64[s]"))
    on_local_clock = in_utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return np.asarray((on_local_clock - in_utc).total_seconds(), dtype=np.float64)
