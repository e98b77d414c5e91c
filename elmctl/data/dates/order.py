"""The order of a table's rows in time: finding a column that gives it, and reading that column.

A random split of a time series validates on rows whose neighbours were trained on, which flatters
the error. `find_chronology` detects such a table, so that a split in time order can be suggested.
Not every date is the time of an observation, though: the year in which a house was built describes
the house, and says nothing about which rows were known first.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Column, Values
from elmctl.data.columns.kinds import (
    guess_cell_kind,
    named_like_observation,
    named_like_origin,
    named_like_time,
)
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.numbers import read_number_column
from elmctl.data.dates.column import (
    MAX_ROWS_EXAMINED,
    MIN_SORTEDNESS,
    ambiguity_error,
    plausible_readings,
    read_dates,
    sortedness,
)
from elmctl.data.dates.strays import combine_rows, find_strays, note_strays
from elmctl.data.dates.styles import is_time_of_day, possible_styles, to_utc
from elmctl.errors import InputError
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    count_where,
    first_where,
    iter_pages,
    transform_rows,
)
from elmctl.tables.table import Table
from elmctl.text import counted, quoted

MAX_SAMPLE_ROWS = 3000
MIN_DISTINCT_TIMES = 3
MIN_TIMES_FOR_FOLDS = 6  # five forward folds need six distinct times
MIN_ROWS_IF_PARTLY_SORTED = 21
# The correlation between the targets of consecutive rows above which they form a time series.
MIN_AUTOCORRELATION = 0.5
MAX_MISSING_SHARE = 0.1  # of the rows, in a column that is to order them
# In a series or a panel, at least this share of the times have the same number of rows.
MIN_REGULAR_SHARE = 0.8
# Among shuffled rows, the years of a panel have about equally many rows. This is the limit on the
# standard deviation of those counts, as a share of their mean.
MAX_YEAR_COUNT_SPREAD = 0.5
MIN_PANEL_SORTEDNESS = 0.5  # Series of four times that stand one below another reach this.
# The last values of counts that start over, such as quarters, weekdays, months, hours and minutes.
_CYCLE_ENDS = {4, 6, 7, 11, 12, 23, 24, 28, 29, 30, 31, 52, 53, 59, 60, 365, 366}


@dataclass(frozen=True)
class Chronology:
    """The finding that a table's rows may be a time series, and how to put them in order.

    Attributes
    ----------
    column
        The name of the date or time column that shows it.
    can_sort_rows
        Whether sorting by that column gives the order. If the column starts over, as an hour does,
        or is too coarse or incomplete, only the rows' places in the file give it.
    newest_first
        Whether the file runs backwards in time.
    file_is_sorted
        Whether the column only rises, or only falls, from row to row.
    doubt
        Why the rows are not taken as a time series after all, as a clause for a note. It is empty
        if they are.
    """

    column: str
    can_sort_rows: bool
    newest_first: bool
    file_is_sorted: bool = True
    doubt: str = ""

    @property
    def gives_order(self) -> bool:
        """Whether to go by this finding when the user asks for time order, but names no column."""
        return not self.doubt or self.file_is_sorted

    @property
    def validation_settings(self) -> dict[str, str | bool]:
        """The settings for a config's `validation` section that split this table in time order."""
        if self.can_sort_rows:
            return {"split": "forward", "order": self.column}
        if self.newest_first:
            return {"split": "forward", "newest_first": True}
        return {"split": "forward"}


@dataclass(frozen=True)
class _TimeSample:
    """A column's times at the first rows where its cell differs from the one above."""

    rows: Ints
    times: Floats  # NaN where the cell is no time
    is_numeric: bool  # the cells are numbers, and not texts
    are_dates: bool  # as opposed to times of day, or numbers under a name such as `year`


def find_chronology(table: Table, columns: Sequence[Column], target: Values) -> Chronology | None:
    """Look for a date or time column which shows that the rows are a time series.

    If several do, prefer one that is not in doubt, and among doubtful ones a time of observation.
    Then prefer one that can sort the rows, and then one by which the file is sorted.
    """
    sampled = [(each, _sample_times(table, each)) for each in columns if each.role != "target"]
    origins = [
        column.name
        for column, samples in sampled
        if samples and named_like_origin(column.name) and not _is_regular(samples[0])
    ]
    findings = []
    for column, samples in sampled:
        for sample in samples:
            finding = _chronology_from_sample(table, column, sample, target)
            if finding is not None:
                findings.append(replace(finding, doubt=_doubt(column.name, sample, origins)))
                break

    def preference(each: Chronology) -> tuple[bool, ...]:
        return not each.doubt, each.column not in origins, each.can_sort_rows, each.file_is_sorted

    return max(findings, key=preference, default=None)


def _doubt(name: str, sample: _TimeSample, origins: Sequence[str]) -> str:
    """Return why a column that suggests a time series is not believed, or "" if it is.

    `origins` names the table's columns that say when each row's thing came to be.
    """
    if name in origins:
        return f"{quoted(name)} seems to describe each thing, and not when it was observed"
    times = sample.times[~np.isnan(sample.times)]
    _, counts = np.unique(times, return_counts=True)
    # With so few times, the evidence was that neighbours are alike, as houses in a street are too.
    if origins and len(counts) < MIN_TIMES_FOR_FOLDS and not _is_regular(sample):
        return (
            f"{quoted(name)} has only {len(counts)} values, and {quoted(origins[0])} suggests that "
            "the rows are separate things"
        )
    are_shuffled_years = not sample.are_dates and abs(sortedness(times)) < MIN_PANEL_SORTEDNESS
    are_uneven = counts.std() > MAX_YEAR_COUNT_SPREAD * counts.mean()
    if are_shuffled_years and are_uneven and not named_like_observation(name):
        return (
            f"{quoted(name)} is in no order and some years have far more rows than others, so it "
            "may describe each thing, as a year of manufacture does"
        )
    return ""


def _is_regular(sample: _TimeSample) -> bool:
    """Return whether the file steps through even times with equally many rows for each.

    A series or a panel does, whatever its column is called. A list of things that is sorted by
    their age does not.
    """
    distinct = np.unique(sample.times[~np.isnan(sample.times)])
    if len(distinct) < MIN_DISTINCT_TIMES or abs(sortedness(sample.times)) < MIN_PANEL_SORTEDNESS:
        return False
    rows_per_time = np.diff(sample.rows)
    is_usual = np.isclose(rows_per_time, np.median(rows_per_time), rtol=0.02)
    return bool(is_usual.mean() >= MIN_REGULAR_SHARE) and _is_evenly_spaced(distinct)


def _sample_times(table: Table, column: Column) -> list[_TimeSample]:
    """Sample a column's times once for each way to read them, with the best sorted reading first.

    The list is empty unless the column holds dates, or numbers under a name such as `year`. It has
    two samples for ambiguous dates such as `01/02/2024`.
    """
    holds_dates = column.kind == "date"
    numbers = table.plain_numbers(column.index)
    if numbers is not None and (holds_dates or named_like_time(column.name)):
        rows, values = _first_changes(iter_pages(numbers))
        times = np.array(values, dtype=float)
        return [_TimeSample(rows, times, is_numeric=True, are_dates=holds_dates)]
    if not holds_dates:
        return []
    chunks = (np.array(c.texts, dtype=object)[c.codes] for c in table.cells(column.index))
    rows, texts = _first_changes(chunks)
    are_dates = 2 * sum(map(is_time_of_day, texts)) < len(texts)
    samples = [
        _TimeSample(rows, to_utc(style.parse(texts)), is_numeric=False, are_dates=are_dates)
        for style in possible_styles(texts)
    ]
    return sorted(samples, key=lambda sample: -abs(sortedness(sample.times)))


def _chronology_from_sample(
    table: Table, column: Column, sample: _TimeSample, target: Values
) -> Chronology | None:
    """Decide from a sample of a column's times whether the rows are a time series in that column.

    They are if the file is mostly sorted by a column of dates or of evenly spaced times. In weaker
    cases, such as shuffled dates or only three distinct years, the targets of neighbouring rows
    must also resemble each other. Return None if the evidence falls short.
    """
    has_time = ~np.isnan(sample.times)
    times = sample.times[has_time]
    distinct = np.unique(times)
    if len(distinct) < MIN_DISTINCT_TIMES or has_time.mean() < 0.5:
        return None
    rows_by_time = sample.rows[has_time][np.argsort(times, kind="stable")]
    direction = sortedness(times)
    is_sorted = abs(direction) == 1
    newest_first = direction < 0
    # Dates and years never start over, as hours and months do.
    are_years = sample.is_numeric and 1000 < distinct[0] < distinct[-1] < 2200
    is_absolute = sample.are_dates or are_years
    has_few_missing = column.missing_count <= MAX_MISSING_SHARE * len(table)

    if len(distinct) < MIN_TIMES_FOR_FOLDS:
        # These times are too few to cut folds by, but the file may be in order within each of them.
        first_rows = np.arange(min(len(table), MAX_SAMPLE_ROWS))
        if is_absolute and is_sorted and _is_autocorrelated(target, first_rows):
            return Chronology(column.name, can_sort_rows=False, newest_first=newest_first)
        return None

    is_mostly_sorted = abs(direction) >= MIN_SORTEDNESS and len(times) >= MIN_ROWS_IF_PARTLY_SORTED
    if not (is_sorted or is_mostly_sorted):
        if is_absolute and has_few_missing and _is_autocorrelated(target, rows_by_time):
            return Chronology(
                column.name, can_sort_rows=True, newest_first=False, file_is_sorted=False
            )
        return None

    # A file may be sorted by a duration, such as `time` in a race. That has no even steps.
    is_clock = column.kind == "date" or _is_evenly_spaced(distinct)
    if not is_clock and not _is_autocorrelated(target, rows_by_time):
        return None
    # A count that starts over after 24 is the hour of each day. One that starts over after 200 is
    # the shared time of several series that stand one below another, and so can sort the rows.
    are_stacked_series = sample.is_numeric and not is_sorted and distinct[-1] not in _CYCLE_ENDS
    sorts_rows = (is_absolute or are_stacked_series) and has_few_missing
    return Chronology(column.name, sorts_rows, newest_first, is_sorted)


def _is_evenly_spaced(sorted_times: Floats) -> bool:
    """Return whether most steps from one time to the next are within 10% of the median step."""
    steps = np.diff(sorted_times)
    return bool(np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.5)


def _first_changes(chunks: Iterator[Array]) -> tuple[Ints, list[str]]:
    """Return the first 3,000 rows of a column whose cell differs from the one above, and the cells.

    Skipping repeats lets the sample reach many distinct times, even if each has thousands of rows.
    """
    rows: list[int] = []
    changed_cells: list[str] = []
    chunk_start = 0
    previous_cell = None
    for cells in chunks:
        differs = np.append(cells[0] != previous_cell, cells[1:] != cells[:-1])
        positions = np.flatnonzero(differs)[: MAX_SAMPLE_ROWS - len(rows)]
        rows += (chunk_start + positions).tolist()
        changed_cells += cells[positions].tolist()
        if len(rows) == MAX_SAMPLE_ROWS:
            break
        chunk_start += len(cells)
        previous_cell = cells[-1]
    return np.array(rows), changed_cells


def _is_autocorrelated(target: Values, rows: Ints) -> bool:
    """Return whether, with the rows in this order, each target resembles the one before it.

    The measure is the lag-1 autocorrelation, or for classes the agreement beyond chance (Cohen's
    kappa). It must exceed 0.5, and also three standard errors, which matters for few rows.
    """
    if isinstance(target, Labels):
        codes = target.codes[rows]
        _, class_sizes = np.unique(codes, return_counts=True)
        chance_agreement = float(np.square(class_sizes / len(codes)).sum())
        numerator = float(np.mean(codes[1:] == codes[:-1])) - chance_agreement
        denominator = 1 - chance_agreement
    else:
        values = target[rows]
        present = values[~np.isnan(values)]
        mean = np.mean(present) if len(present) else 0.0
        centred = np.nan_to_num(values - mean)
        numerator = float(centred[1:] @ centred[:-1])
        denominator = float(centred @ centred)
    threshold = max(MIN_AUTOCORRELATION, 3 / np.sqrt(len(rows)))
    return bool(numerator > threshold * denominator)


def read_times(table: Table, column: Column) -> Paged:
    """Read the column of `validation.order` as one number for each row, which grows with time.

    The column may hold dates or any numbers. A row without a time takes that of the row above, with
    a note. If more than a tenth of the rows have none, an `InputError` is raised.
    """
    if column.dates is not None:
        times = transform_rows(column.dates.times, to_utc)
    elif guess_cell_kind(table, column.index) == "numeric":
        times = read_number_column(table, column.index)
        if column.kind == "date" or column.has_date_numbers:
            # Numbers that are no valid dates can still order the rows.
            with suppress(InputError):
                seconds = read_dates(table, column.index).seconds
                times = _without_stray_times(table, column.index, times, seconds)
    else:
        times = _read_dates_for_ordering(table, column.index)
        times = _without_stray_times(table, column.index, times, times)

    missing_count = count_where(times, np.isnan)
    if not missing_count:
        return times
    row = first_where(times, np.isnan) or 0
    if missing_count > MAX_MISSING_SHARE * len(table):
        raise table.error(
            f"{quoted(table.text_at(row, column.index))} is no date or number, and "
            f"{counted(missing_count, 'row')} in all have none. Write dates as 2024-01-31, or sort "
            "the file and leave validation.order out.",
            row,
            column.index,
        )
    table.note(
        f"{quoted(column.name)} gives no time for {counted(missing_count, 'row')}, the first on "
        f"{table.describe_row(row)}; each takes that of the row above."
    )
    return PagedArray(table.store, _fill_forward(times))


def _without_stray_times(table: Table, column: int, times: Paged, seconds: Paged) -> Paged:
    """Blank the `times` of the rows whose date in `seconds` is a stray, with a note."""
    is_stray = find_strays(table, column, seconds)
    note_strays(table, column, seconds, is_stray, "it does not order its row")
    return combine_rows(table, lambda page, stray: np.where(stray, np.nan, page), times, is_stray)


def _read_dates_for_ordering(table: Table, column: int) -> Paged:
    """Read a column of date texts as seconds in UTC, for use only in sorting the rows.

    Whether the day or the month comes first may stay open, if both give the rows the same order.
    """
    readings = plausible_readings(table, column)
    instants = [transform_rows(times, to_utc) for times in readings.values()]
    orders = [np.argsort(times[:MAX_ROWS_EXAMINED], kind="stable") for times in instants]
    if len(orders) > 1 and not np.array_equal(orders[0], orders[1]):
        raise ambiguity_error(table, column, readings)
    return instants[0]


def _fill_forward(times: Paged) -> Iterator[Floats]:
    """Yield the times page by page, with each NaN replaced by the last time above it.

    Any NaN at the very top takes the first time that follows.
    """
    first_row = first_where(times, lambda page: ~np.isnan(page)) or 0
    carried = times[first_row : first_row + 1]
    for page in iter_pages(times):
        # The time that is carried over from the previous page goes in front, and is dropped again.
        padded = np.concatenate([carried, page])
        valid_positions = np.where(np.isnan(padded), 0, np.arange(len(padded)))
        filled = padded[np.maximum.accumulate(valid_positions)]
        carried = filled[-1:]
        yield filled[1:]
