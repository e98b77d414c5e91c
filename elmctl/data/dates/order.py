"""The order of a table's rows in time: finding a column that gives it, and reading that column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns import kinds
from elmctl.data.columns.column import Column, Values
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.dates.column import JUDGED_ROWS, MOSTLY, ambiguous, date_readings, direction
from elmctl.data.dates.styles import in_utc, is_time_of_day, possible_styles
from elmctl.storage.paged import Paged, PagedArray, count_where, derived, first_where, pages
from elmctl.tables.table import Table
from elmctl.text import counted, quoted

SAMPLE = 3000  # changes from one row's time to the next
FEWEST_TIMES = 6  # different ones, as five forward folds take
ALIKE = 0.5  # the correlation of targets that are neighbours in time
FEWEST_YEARS = 3  # in a file that is sorted by them
_CYCLE_ENDS = {4, 6, 7, 11, 12, 23, 24, 28, 29, 30, 31, 52, 53, 59, 60, 365, 366}
MOST_GAPS = 0.1  # the share of rows that may lack a time


@dataclass(frozen=True)
class Chronology:
    """How a table's rows follow a date or time."""

    column: str
    sorts_rows: bool  # or it starts over, as an hour does, and only the file has the order
    newest_first: bool
    file_is_sorted: bool = True

    @property
    def keys(self) -> dict[str, str | bool]:
        """For the `validation` of a config."""
        if self.sorts_rows:
            return {"split": "forward", "order": self.column}
        if self.newest_first:
            return {"split": "forward", "newest_first": True}
        return {"split": "forward"}


def find_chronology(table: Table, columns: Sequence[Column], target: Values) -> Chronology | None:
    """A column that can sort the rows comes first, and then one that never starts over."""
    found = [_chronology(table, column, target) for column in columns if column.role != "target"]
    return max(
        filter(None, found), key=lambda own: (own.sorts_rows, own.file_is_sorted), default=None
    )


def _chronology(table: Table, column: Column, target: Values) -> Chronology | None:
    numbers = table.plain_numbers(column.index)
    if numbers is not None and (column.kind == "date" or kinds.named_like_time(column.name)):
        rows, values = _first_changes(pages(numbers))
        readings, is_date = [np.array(values, dtype=float)], column.kind == "date"
    elif column.kind == "date":
        chunks = (np.array(c.texts, dtype=object)[c.codes] for c in table.cells(column.index))
        rows, texts = _first_changes(chunks)
        readings = [style.instants(texts) for style in possible_styles(texts)]
        is_date = not any(map(is_time_of_day, texts))
    else:
        return None
    can_sort = column.missing <= MOST_GAPS * len(table)
    for times in sorted(readings, key=lambda times: -abs(direction(times))):
        known = ~np.isnan(times)
        distinct, rising = np.unique(times[known]), direction(times)
        if len(distinct) < FEWEST_YEARS or known.mean() < 0.5:
            continue
        in_order = np.array(rows)[known][np.argsort(times[known], kind="stable")]
        absolute = is_date or (numbers is not None and 1000 < distinct[0] < distinct[-1] < 2200)
        is_sorted, backwards = abs(rising) == 1, rising < 0
        if len(distinct) < FEWEST_TIMES:  # too few to cut folds by, but finer ones may lie between
            first_rows = np.arange(min(len(table), SAMPLE))
            if absolute and is_sorted and _neighbours_are_alike(target, first_rows):
                return Chronology(column.name, False, backwards)
        elif is_sorted or (abs(rising) >= 2 * MOSTLY - 1 and known.sum() > 20):
            # Rows may be sorted by a duration, which is not taken at even steps.
            if (
                column.kind == "date"
                or _is_even(distinct)
                or _neighbours_are_alike(target, in_order)
            ):
                stacked = numbers is not None and not is_sorted and distinct[-1] not in _CYCLE_ENDS
                sorts_rows = (absolute or stacked) and can_sort
                return Chronology(column.name, sorts_rows, backwards, is_sorted)
        elif absolute and can_sort and _neighbours_are_alike(target, in_order):
            return Chronology(column.name, True, newest_first=False, file_is_sorted=False)
    return None


def _is_even(times: Floats) -> bool:
    """Whether most steps between the sorted times are of one length."""
    steps = np.diff(times)
    return bool(np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.5)


def _first_changes(chunks: Iterator[np.ndarray]) -> tuple[list[int], list[str]]:
    """The first rows whose cell is not that of the row above, and those cells."""

    def changes() -> Iterator[tuple[int, str]]:
        start, last = 0, None
        for cells in chunks:
            changed = np.append(cells[0] != last, cells[1:] != cells[:-1])
            yield from (
                (start + row, cells[row]) for row in np.flatnonzero(changed)[:SAMPLE].tolist()
            )
            start, last = start + len(cells), cells[-1]

    rows, cells = zip(*islice(changes(), SAMPLE), strict=True)
    return list(rows), list(cells)


def _neighbours_are_alike(target: Values, rows: np.ndarray) -> bool:
    if isinstance(target, Labels):
        codes = target.codes[rows]
        chance = float(np.square(np.unique(codes, return_counts=True)[1] / len(codes)).sum())
        excess, scale = float(np.mean(codes[1:] == codes[:-1])) - chance, 1 - chance
    else:
        values = target[rows]
        centred = np.nan_to_num(values - np.mean(values[~np.isnan(values)].tolist() or [0]))
        excess, scale = float(centred[1:] @ centred[:-1]), float(centred @ centred)
    return excess > max(ALIKE, 3 / np.sqrt(len(rows))) * scale


def read_times(table: Table, column: Column) -> Paged:
    """By row, a number that grows with time. A row without one takes that of the row above."""
    name = quoted(column.name)
    if column.dates is not None:
        times = derived(column.dates.times, in_utc)
    elif kinds.guess_cell_kind(table, column.index) == "numeric":
        times = read_numbers(table, [column.index])[0][column.index]
    else:
        times = _instants(table, column.index)
    if not (gaps := count_where(times, np.isnan)):
        return times
    row = first_where(times, np.isnan) or 0
    if gaps > MOST_GAPS * len(table):
        raise table.error(
            f"{quoted(table.text_at(row, column.index))} is no date or number, and "
            f"{counted(gaps, 'row')} in all have none. Write dates as 2024-01-31, or sort the "
            "file and leave validation.order out.",
            row,
            column.index,
        )
    table.note(
        f"{name} gives no time for {counted(gaps, 'row')}, the first on {table.place(row)}; "
        "each takes that of the row above."
    )
    return PagedArray(table.store, _filled(times))


def _instants(table: Table, column: int) -> Paged:
    """It may stay open whether the day comes first, if the order is the same either way."""
    readings = date_readings(table, column)
    instants = [derived(times, in_utc) for times in readings.values()]
    one, *other = (np.argsort(own[:JUDGED_ROWS], kind="stable") for own in instants)
    if other and not np.array_equal(one, other[0]):
        raise ambiguous(table, column, readings)
    return instants[0]


def _filled(times: Paged) -> Iterator[Floats]:
    start = first_where(times, lambda page: ~np.isnan(page)) or 0
    last = times[start : start + 1]
    for page in pages(times):
        page = np.concatenate([last, page])
        page = page[np.maximum.accumulate(np.where(np.isnan(page), 0, np.arange(len(page))))]
        last = page[-1:]
        yield page[1:]
