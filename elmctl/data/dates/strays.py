"""Finding the cells of a date column that cannot be right, such as the year 2203 among 2023s.

One such date would stretch the trend, suggest cycles that the rows do not span, and move its row
to the end of a split in time order. Times are in seconds since 1970.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from elmctl.arrays import Array, Bools, Floats
from elmctl.data.dates.column import Dates
from elmctl.data.dates.styles import DAY, is_time_of_day
from elmctl.storage.paged import (
    PAGE_ROWS,
    Paged,
    PagedArray,
    count_where,
    first_where,
    iter_pages,
    row_slices,
    transform_rows,
)
from elmctl.storage.statistics import is_ascending, min_and_max, order_statistics
from elmctl.tables.table import Table
from elmctl.text import more_cells_suffix, quoted

# The earliest and the latest of some times.
Period = tuple[float, float]

MIN_DATES = 10  # fewer dates do not show what is usual
# A date is a stray if it lies this many times the length of the usual period outside that period.
STRAY_GAP = 2.0
# The same for a date that also breaks the order of a file that is otherwise sorted.
OUT_OF_ORDER_GAP = 0.05
# The same for a lone date at an end of a sorted file. Its gap must also span this many mean steps.
LONE_END_GAP = 0.25
MIN_LONE_END_STEPS = 30
# A shorter gap never makes a stray, since a few readings may well precede a burst of others.
MIN_GAP = 20 * DAY
# If more of the rows than this have a stray date, they are too many to leave out.
MAX_LEFT_OUT_SHARE = 0.05
# The days that databases and spreadsheets write for "unknown" or "no end", in any number of rows.
_PLACEHOLDER_DAYS = np.array(
    [
        *("0001-01-01", "1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01"),
        *("2099-12-31", "2999-12-31", "9999-01-01", "9999-12-31"),
    ],
    dtype="datetime64[D]",
).astype(np.int64)


def find_strays(table: Table, column: int, seconds: Paged) -> Paged:
    """Return the mask of a column's stray dates: those far from the others, and bare times."""
    is_bare = bare_time_mask(table, column, seconds)
    if 2 * count_where(is_bare, np.asarray) >= count_where(seconds, np.isfinite):
        # This is a column of times of day, in which a full date would be the stray.
        is_bare = transform_rows(is_bare, np.zeros_like)
    dated = combine_rows(table, lambda page, bare: np.where(bare, np.nan, page), seconds, is_bare)
    core = _core_period(table, dated)
    if core is None:
        return is_bare
    is_far = outside_mask(dated, extend_period(core, dated, STRAY_GAP, MIN_GAP))
    near = combine_rows(table, lambda page, far: np.where(far, np.nan, page), dated, is_far)
    is_misplaced = _out_of_order_mask(table, near, core)
    return combine_rows(table, lambda *masks: np.any(masks, axis=0), is_bare, is_far, is_misplaced)


def bare_time_mask(table: Table, column: int, seconds: Paged) -> Paged:
    """Return the mask of the cells such as `16:00`, which were parsed as times of 1970-01-01."""
    may_be_bare = transform_rows(seconds, lambda page: (page >= 0) & (page <= DAY))
    if not count_where(may_be_bare, np.asarray):
        return may_be_bare
    chunks = (
        np.array([is_time_of_day(text) for text in cells.texts], dtype=bool)[cells.codes]
        for cells in table.cells(column)
    )
    return combine_rows(table, np.logical_and, may_be_bare, PagedArray(table.text_store, chunks))


def _core_period(table: Table, seconds: Paged) -> Period | None:
    """Return the period of all dates but placeholders and a few at each end, if there is one."""
    pages = (
        page[~np.isnan(page) & ~np.isin(np.floor(page / DAY), _PLACEHOLDER_DAYS)]
        for page in iter_pages(seconds)
    )
    known = PagedArray(table.store, pages)
    if len(known) < MIN_DATES:
        return None
    last_rank = len(known) - 1
    trimmed = ceil(min(0.05 * last_rank, 5 + 0.005 * last_rank))
    start, end = order_statistics(known, [trimmed, last_rank - trimmed]).tolist()
    return (start, end) if start < end else None


def extend_period(period: Period, seconds: Paged, gap: float, min_gap: float) -> Period:
    """Widen a period again and again, to take in all times that lie near it.

    Near means within `gap` times its length, or within `min_gap` seconds. So a series that carries
    on from the period is taken in whole, however long it is.
    """
    while True:
        start, end = period
        floor, ceiling = with_margin(period, gap, min_gap)
        for page in iter_pages(seconds):
            start = float(page.min(where=page >= floor, initial=start))
            end = float(page.max(where=page <= ceiling, initial=end))
        if (start, end) == period:
            return period
        period = (start, end)


def with_margin(period: Period, lengths: float, min_margin: float = 0.0) -> Period:
    """Add so many of its `lengths` to each end of a period, and at least `min_margin` seconds."""
    start, end = period
    margin = max(lengths * (end - start), min_margin)
    return start - margin, end + margin


def outside_mask(seconds: Paged, period: Period) -> Paged:
    """Return the mask of the times before or after a period. A missing time is neither."""
    start, end = period
    return transform_rows(seconds, lambda page: (page < start) | (page > end))


def _out_of_order_mask(table: Table, seconds: Paged, core: Period) -> Paged:
    """Return the mask of the dates that leap out of a sorted file's period, and back again.

    An example is one 2025 in the middle of a file that runs from 2023 to 2024. In the last row it
    would be in order, so there it counts only if it is alone and lies much further out.
    """
    start, end = extend_period(core, seconds, OUT_OF_ORDER_GAP, MIN_GAP)
    is_outside = outside_mask(seconds, (start, end))
    if not count_where(is_outside, np.asarray):
        return is_outside
    pages = (page[(page >= start) & (page <= end)] for page in iter_pages(seconds))
    usual = PagedArray(table.store, filter(len, pages))
    rises = is_ascending(usual, strictly=False)
    if not rises and not is_ascending(transform_rows(usual, np.negative), strictly=False):
        return transform_rows(is_outside, np.zeros_like)

    is_lone = count_where(is_outside, np.asarray) == 1
    lone_gap = max(LONE_END_GAP, MIN_LONE_END_STEPS / len(usual))
    if is_lone and count_where(
        outside_mask(seconds, with_margin((start, end), lone_gap)), np.asarray
    ):
        return is_outside

    def masks() -> Iterator[Bools]:
        usual_rows_seen = 0
        for page in iter_pages(seconds):
            usual_above = usual_rows_seen + np.cumsum((page >= start) & (page <= end))
            usual_rows_seen = int(usual_above[-1])
            belongs_on_top = page < start if rises else page > end
            belongs_below = page > end if rises else page < start
            too_low = belongs_on_top & (usual_above > 0)
            yield too_low | (belongs_below & (usual_above < len(usual)))

    return PagedArray(table.text_store, masks())


def set_strays_aside(
    table: Table, column: int, dates: Dates, is_stray: Paged
) -> tuple[Dates, Paged | None]:
    """Keep stray dates from being learnt or scored, with a note that names the first.

    A few rows are best left out, since a row without its date would be fitted badly. Many strays
    are rather a way to write "unknown", so they become missing cells and their rows stay.

    Returns
    -------
    dates
        The dates, without the strays if those have become missing cells.
    is_left_out
        The mask of the rows to leave out, or None if there are none.
    """
    count = count_where(is_stray, np.asarray)
    if not count:
        return dates, None
    if count <= max(1, MAX_LEFT_OUT_SHARE * len(table)):
        consequence = "its row is left out" if count == 1 else "their rows are left out"
        note_strays(table, column, dates.seconds, is_stray, consequence)
        return dates, is_stray
    note_strays(table, column, dates.seconds, is_stray, "such cells count as missing")
    return without_strays(table, dates, is_stray), None


def without_rows(table: Table, is_usable: Paged, left_out_masks: Sequence[Paged]) -> Paged:
    """Take the rows with stray dates out of the mask of usable rows, of which some must stay."""
    for is_left_out in left_out_masks:
        is_usable = combine_rows(table, lambda usable, out: usable & ~out, is_usable, is_left_out)
    if left_out_masks and not count_where(is_usable, np.asarray):
        raise table.source.error(" ".join(["no row is left to use.", *table.source.notes]))
    return is_usable


def without_strays(table: Table, dates: Dates, is_stray: Paged) -> Dates:
    """Return the dates with each stray turned into a missing cell."""

    def blank(times: Floats, stray: Bools) -> Floats:
        return np.where(stray[:, None], np.nan, times)

    return replace(dates, times=combine_rows(table, blank, dates.times, is_stray))


def note_strays(
    table: Table, column: int, seconds: Paged, is_stray: Paged, consequence: str
) -> None:
    """Add a note that names the first stray date, if there is one, and says what becomes of it."""
    row = first_where(is_stray, np.asarray)
    if row is None:
        return
    others = combine_rows(table, lambda page, out: np.where(out, np.nan, page), seconds, is_stray)
    period = min_and_max(others)
    if np.isnan(seconds[row : row + 1][0]):
        fault = "which is no date"
    elif is_time_of_day(table.text_at(row, column)):
        fault = "a time without a date"
    elif np.isnan(period[0]):
        fault = "far from the dates of training"
    else:
        fault = f"far from its other dates, which run from {describe_period(period)}"
    table.note(
        f"{describe_cells(table, column, is_stray)}, {fault}, so {consequence}; correct it, or "
        "list it under data.missing."
    )


def describe_cells(table: Table, column: int, mask: Paged) -> str:
    """Name the first masked cell, as in "'day' is '2203-05-20' on line 82 (and 1 more cell)"."""
    row = first_where(mask, np.asarray) or 0
    return (
        f"{quoted(table.names[column])} is {quoted(table.text_at(row, column))} on "
        f"{table.describe_row(row)}{more_cells_suffix(count_where(mask, np.asarray))}"
    )


def describe_period(period: Period) -> str:
    """Write a period as "2023-03-01 to 2024-08-31"."""
    start, end = (np.datetime64(int(seconds // DAY), "D") for seconds in period)
    return f"{start} to {end}"


def combine_rows(table: Table, combine: Callable[..., Array], *arrays: Paged) -> Paged:
    """Apply a function to the same rows of several arrays that have an entry for each table row."""
    spans = row_slices(len(table), PAGE_ROWS)
    return PagedArray(table.store, (combine(*(array[span] for array in arrays)) for span in spans))
