"""Reading a whole column of dates: day or month first, and the zones."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.labels import always_missing_words
from elmctl.data.columns.numbers import without_markers
from elmctl.data.dates.styles import (
    DateStyle,
    date_count,
    in_utc,
    may_be_year_first,
    possible_styles,
    times_of_numbers,
)
from elmctl.errors import InputError
from elmctl.storage.paged import (
    PAGE_ROWS,
    Paged,
    PagedArray,
    count_where,
    derived,
    first_where,
    pages,
    spans,
)
from elmctl.storage.statistics import extremes
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.table import Table
from elmctl.text import other_cells, quoted

JUDGED_ROWS = 2**17
MOSTLY = 0.8  # of the changes; a table of several series jumps back at the start of each


@dataclass(frozen=True)
class Dates:
    times: Paged  # (rows, 2), as `DateStyle.parse` gives them
    style: DateStyle

    @property
    def seconds(self) -> Paged:
        """On the clock as it is written: what people do follows their own time of day."""
        return derived(self.times, lambda times: times[:, 0])

    @property
    def offsets(self) -> tuple[int, ...]:
        """Of the zones, the commonest first."""
        tally: Counter[int] = Counter()
        for page in pages(self.times):
            offsets, counts = np.unique(page[~np.isnan(page[:, 1]), 1], return_counts=True)
            tally.update(dict(zip(map(int, offsets), counts.tolist(), strict=True)))
        return tuple(sorted(tally, key=lambda offset: (-tally[offset], offset)))


def read_dates(table: Table, column: int, usual: DateStyle | None = None) -> Dates:
    """Each cell must be a date or missing. `usual` is the style of the training file."""
    if (numbers := table.plain_numbers(column)) is not None:
        return _from_numbers(table, column, numbers)
    readings = date_readings(table, column, usual)
    if len(readings) > 1:
        raise ambiguous(table, column, readings)
    ((style, times),) = readings.items()
    missing = always_missing_words(table) | MISSING_AMONG_NUMBERS
    filled = PagedArray(table.text_store, (~c.among(missing)[c.codes] for c in table.cells(column)))
    _refuse_others(table, column, filled, times)
    return Dates(times, style)


def date_readings(
    table: Table, column: int, usual: DateStyle | None = None
) -> dict[DateStyle, Paged]:
    """The column under each style that it may be in: two, if nothing settles it."""

    def texts() -> Iterator[str]:
        return (text for cells in table.cells(column) for text in cells.texts)

    def read(style: DateStyle) -> Paged:
        return PagedArray(table.store, (style.parse(c.texts)[c.codes] for c in table.cells(column)))

    styles, name = possible_styles(texts()), quoted(table.names[column])
    stated, year_first = table.reading.day_first, DateStyle(year_first=True)
    short = stated is None and styles != [DateStyle()] and may_be_year_first(texts())
    if short and usual == year_first:
        return {year_first: read(year_first)}
    if not styles:
        raise table.source.error(
            f"{name} has the day first in some cells and the month in others. Write the dates as "
            "2024-01-31."
        )
    known = usual.day_first if stated is None and usual else stated
    if len(styles) > 1 and known is not None and styles[0].pattern is None:
        styles = [DateStyle(known)]
    readings = {style: read(style) for style in styles}
    rivals = readings | {year_first: read(year_first)} if short else readings
    if len(rivals) > 1 and (style := _orderly(rivals)) and [style] != styles:
        if style.pattern is None:
            table.note(
                f"read {name} with the {_first(style)} first, as only then do its dates run evenly "
                "(data.day_first overrides)."
            )
        return {style: rivals[style]}
    if known is not None and styles[0].day_first is (not known):
        table.note(
            f"read {name} with the {_first(styles[0])} first, as its cells leave no other way."
        )
    return readings


def _first(style: DateStyle) -> str:
    return "year" if style.year_first else "day" if style.day_first else "month"


def ambiguous(table: Table, column: int, readings: Iterable[DateStyle]) -> InputError:
    fault = "the day cannot be told from the month. Set data.day_first to true or false."
    if any(style.pattern for style in readings):
        fault = "the year cannot be told from a day. Write the dates as 2024-01-31."
    return table.source.error(f"in {quoted(table.names[column])}, {fault}")


def direction(times: Floats) -> float:
    """From -1 where they always fall to 1 where they always rise."""
    steps = np.sign(np.diff(times[~np.isnan(times)]))
    return float(steps.sum() / max(1, np.count_nonzero(steps)))


def _orderly(readings: dict[DateStyle, Paged]) -> DateStyle | None:
    """The one under which the rows are better in order or, failing that, come at even steps."""
    samples = {style: in_utc(times[:JUDGED_ROWS]) for style, times in readings.items()}
    order = {style: abs(direction(sample)) for style, sample in samples.items()}
    *_, worse, better = sorted(order, key=lambda style: order[style])
    if (
        order[better] >= 2 * MOSTLY - 1
        and order[better] > order[worse]
        and len(samples[better]) > 12
    ):
        return better
    even = []
    for style, sample in samples.items():
        steps = np.diff(np.unique(sample[~np.isnan(sample)]))
        if len(steps) >= 12 and steps.max() <= 1.2 * steps.min():  # the firsts of months
            even.append(style)
    return even[0] if len(even) == 1 else None


def _from_numbers(table: Table, column: int, numbers: Paged) -> Dates:
    numbers = without_markers(numbers, table.reading.missing)
    low, high = extremes(numbers)
    if not (count := "days" if np.isnan(low) else date_count(low, high)):
        raise table.source.error(
            f"{quoted(table.names[column])} holds numbers from {low:g} to {high:g}, which are no "
            "dates. Write them as 2024-01-31, or take the column out of data.dates."
        )
    times = PagedArray(table.store, (times_of_numbers(page, count) for page in pages(numbers)))
    _refuse_others(table, column, derived(numbers, lambda page: ~np.isnan(page)), times)
    return Dates(times, DateStyle())


def _refuse_others(table: Table, column: int, filled: Paged, times: Paged) -> None:
    unread = derived(times, lambda page: np.isnan(page[:, 0]))
    flags = (filled[span] & unread[span] for span in spans(len(filled), PAGE_ROWS))
    wrong = PagedArray(table.text_store, flags)
    if (row := first_where(wrong, np.asarray)) is not None:
        more = other_cells(count_where(wrong, np.asarray))
        raise table.error(
            f"{quoted(table.text_at(row, column))}{more} is no date. Write it as 2024-01-31 14:30, "
            "or list it under data.missing.",
            row,
            column,
        )
