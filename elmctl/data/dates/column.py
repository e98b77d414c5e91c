"""Reading a whole column of dates, and deciding whether its day or its month comes first.

A "reading" is the column parsed under one `DateStyle`. A column of cells like `01/02/2024` has two.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.labels import always_missing_words, find_placeholders
from elmctl.data.columns.numbers import mask_missing_codes
from elmctl.data.dates.styles import (
    DateStyle,
    may_be_year_first,
    numeric_date_notation,
    parse_numeric_dates,
    possible_styles,
    to_utc,
    usual_date_notation,
)
from elmctl.errors import InputError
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
from elmctl.storage.statistics import min_and_max
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.table import Table
from elmctl.text import more_cells_suffix, quoted

# The order of the rows is judged by this many first ones.
MAX_ROWS_EXAMINED = 2**17
# Rows count as ordered if this share of the steps in time go one way. It is below 1 because a
# table of several series jumps back at the start of each.
MIN_ORDERED_SHARE = 0.8
MIN_SORTEDNESS = 2 * MIN_ORDERED_SHARE - 1  # the same, on the scale of `sortedness`
# With fewer steps between dates, a reading could look regular by chance.
MIN_STEPS = 12
MAX_EVEN_STEP_RATIO = 1.2  # of the longest step to the shortest, since months differ in length
# If more of a column's cells than this are no dates, they are no typos but another notation.
MAX_TYPO_SHARE = 0.02


@dataclass(frozen=True)
class Dates:
    """A column of parsed dates.

    Attributes
    ----------
    times
        Shape (rows, 2): the seconds since 1970 on the clock as written, and the offset of the time
        zone from UTC in seconds. Each is NaN where the cell does not give it.
    style
        The style under which the cells were read.
    is_unreadable
        The mask of the cells that are neither dates nor missing, if the reader let any pass.
    """

    times: Paged
    style: DateStyle
    is_unreadable: Paged | None = None

    @property
    def seconds(self) -> Paged:
        """The seconds since 1970 on the local clock, since people act by their own time of day."""
        return transform_rows(self.times, lambda times: times[:, 0])

    @property
    def offsets(self) -> tuple[int, ...]:
        """The distinct offsets from UTC that the cells state, in seconds, the commonest first."""
        row_counts: Counter[int] = Counter()
        for page in iter_pages(self.times):
            offsets = page[:, 1]
            distinct, counts = np.unique(offsets[~np.isnan(offsets)], return_counts=True)
            row_counts.update(dict(zip(map(int, distinct), counts.tolist(), strict=True)))
        return tuple(sorted(row_counts, key=lambda offset: (-row_counts[offset], offset)))


def read_dates(
    table: Table, column: int, training_style: DateStyle | None = None, allow_typos: bool = False
) -> Dates:
    """Read a column in which every cell must be a date or be missing.

    For a later file, the style of the training file settles what the cells leave open. With
    `allow_typos`, a few cells may be no dates, and the caller must deal with `is_unreadable`.

    Raises
    ------
    InputError
        If a cell is no date, or if nothing tells the day from the month.
    """
    numbers = table.plain_numbers(column)
    if numbers is not None:
        return _read_numeric_dates(table, column, numbers, allow_typos)
    readings = plausible_readings(table, column, training_style)
    if len(readings) > 1:
        raise ambiguity_error(table, column, readings)
    ((style, times),) = readings.items()
    missing_words = always_missing_words(table) | MISSING_AMONG_NUMBERS
    missing_words |= find_placeholders(table, column)
    chunks = (~cells.texts_among(missing_words)[cells.codes] for cells in table.cells(column))
    is_present = PagedArray(table.text_store, chunks)
    return Dates(times, style, _find_unreadable(table, column, is_present, times, allow_typos))


def plausible_readings(
    table: Table, column: int, training_style: DateStyle | None = None
) -> dict[DateStyle, Paged]:
    """Parse a column of date texts under each style that the evidence leaves possible.

    The result maps one style to the (rows, 2) parsed times, or two styles if cells such as
    `01/02/2024` stay ambiguous. The cells themselves count first, since `31/01/2024` can only have
    the day first. Then come `data.day_first`, the training file's style, and last whichever style
    makes the dates run most regularly. A choice that may surprise the user gets a note.
    """
    name = quoted(table.names[column])
    styles = possible_styles(_date_texts(table, column))
    day_first = table.reading.day_first
    year_first_style = DateStyle(year_first=True)
    year_may_be_first = (
        day_first is None
        and styles != [DateStyle()]
        and may_be_year_first(_date_texts(table, column))
    )
    if year_may_be_first and training_style == year_first_style:
        return {year_first_style: _parse_column(table, column, year_first_style)}
    if not styles:
        raise table.source.error(
            f"{name} has the day first in some cells and the month in others. Write the dates as "
            "2024-01-31."
        )

    if day_first is None and training_style is not None:
        day_first = training_style.day_first
    if len(styles) > 1 and day_first is not None and styles[0].pattern is None:
        styles = [DateStyle(day_first)]
    readings = {style: _parse_column(table, column, style) for style in styles}

    # Reading 24-01-31 with the year first is unusual, so that style must win by being more regular.
    candidates = dict(readings)
    if year_may_be_first:
        candidates[year_first_style] = _parse_column(table, column, year_first_style)
    winner = _most_regular_style(candidates) if len(candidates) > 1 else None
    if winner is not None and styles != [winner]:
        if winner.pattern is None:
            table.note(
                f"read {name} with the {_leading_field(winner)} first, as only then do its dates "
                "run evenly (data.day_first overrides)."
            )
        return {winner: candidates[winner]}

    # The cells may contradict the order that the config or the training file led us to expect.
    if day_first is not None and styles[0].day_first not in (None, day_first):
        table.note(
            f"read {name} with the {_leading_field(styles[0])} first, as some of its dates are "
            "valid only that way."
        )
    return readings


def _date_texts(table: Table, column: int) -> Iterator[str]:
    """Yield the distinct texts of each chunk of the column's rows."""
    for cells in table.cells(column):
        yield from cells.texts


def _parse_column(table: Table, column: int, style: DateStyle) -> Paged:
    """Return the (rows, 2) seconds and zone offsets of a column's cells, read under one style."""
    chunks = (style.parse(cells.texts)[cells.codes] for cells in table.cells(column))
    return PagedArray(table.store, chunks)


def _leading_field(style: DateStyle) -> str:
    """Return the word for the number that comes first in a date of this style."""
    if style.year_first:
        return "year"
    return "day" if style.day_first else "month"


def ambiguity_error(table: Table, column: int, styles: Iterable[DateStyle]) -> InputError:
    """Return the error for a column of dates that all these styles read equally well."""
    # Only the styles for cells like Jan-24 have a pattern.
    if any(style.pattern for style in styles):
        fault = "the year cannot be told from a day. Write the dates as 2024-01-31."
    else:
        fault = "the day cannot be told from the month. Set data.day_first to true or false."
    return table.source.error(f"in {quoted(table.names[column])}, {fault}")


def sortedness(times: Floats) -> float:
    """Return how well the times are sorted, from -1 (always falling) to 1 (always rising).

    This is the share of rising steps minus that of falling ones. Ties and NaN are ignored.
    """
    steps = np.sign(np.diff(times[~np.isnan(times)]))
    return float(steps.sum() / max(1, np.count_nonzero(steps)))


def _most_regular_style(readings: dict[DateStyle, Paged]) -> DateStyle | None:
    """Choose among ways to read ambiguous dates by which one looks most like a time series.

    A style wins if it leaves the rows mostly sorted, and better sorted than any other does. Failing
    that, it wins if it alone spaces the dates evenly: `01/01, 01/02, ..., 01/12` over several years
    are the firsts of months, and not twelve days of each January. Return None if no style wins.
    """
    samples = {style: to_utc(times[:MAX_ROWS_EXAMINED]) for style, times in readings.items()}
    scores = {style: abs(sortedness(sample)) for style, sample in samples.items()}
    *_, runner_up, best = sorted(scores, key=lambda style: scores[style])
    is_best_sorted = scores[best] >= MIN_SORTEDNESS and scores[best] > scores[runner_up]
    if is_best_sorted and len(samples[best]) > MIN_STEPS:
        return best

    evenly_spaced = []
    for style, sample in samples.items():
        steps = np.diff(np.unique(sample[~np.isnan(sample)]))
        if len(steps) >= MIN_STEPS and steps.max() <= MAX_EVEN_STEP_RATIO * steps.min():
            evenly_spaced.append(style)
    return evenly_spaced[0] if len(evenly_spaced) == 1 else None


def _read_numeric_dates(table: Table, column: int, numbers: Paged, allow_typos: bool) -> Dates:
    """Read numbers such as 20240131 or Unix times as dates. Their range tells the notation."""
    numbers = mask_missing_codes(numbers, table.reading.missing)
    low, high = min_and_max(numbers)
    # Any notation will do for a column in which every cell is missing.
    notation = "days" if np.isnan(low) else numeric_date_notation(low, high)
    notation = notation or usual_date_notation(numbers[:MAX_ROWS_EXAMINED])
    if notation is None:
        raise table.source.error(
            f"{quoted(table.names[column])} holds numbers from {low:g} to {high:g}, which are no "
            "dates. Write them as 2024-01-31, or take the column out of data.dates."
        )
    chunks = (parse_numeric_dates(page, notation) for page in iter_pages(numbers))
    times = PagedArray(table.store, chunks)
    is_present = transform_rows(numbers, lambda page: ~np.isnan(page))
    is_unreadable = _find_unreadable(table, column, is_present, times, allow_typos)
    return Dates(times, DateStyle(), is_unreadable)


def _find_unreadable(
    table: Table, column: int, is_present: Paged, times: Paged, allow_typos: bool
) -> Paged | None:
    """Return the mask of the cells that are not missing and yet gave no date, or None if none are.

    An `InputError` names the first of them, unless typos are allowed and they are few enough.
    """
    has_no_time = transform_rows(times, lambda page: np.isnan(page[:, 0]))
    chunks = (
        is_present[span] & has_no_time[span] for span in row_slices(len(is_present), PAGE_ROWS)
    )
    is_unparsed = PagedArray(table.text_store, chunks)
    row = first_where(is_unparsed, np.asarray)
    if row is None:
        return None
    count = count_where(is_unparsed, np.asarray)
    if allow_typos and count <= MAX_TYPO_SHARE * count_where(is_present, np.asarray):
        return is_unparsed
    raise table.error(
        f"{quoted(table.text_at(row, column))}{more_cells_suffix(count)} is no date. Write it as "
        "2024-01-31 14:30, or list it under data.missing.",
        row,
        column,
    )
