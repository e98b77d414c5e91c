"""Warning of numbers that lie far from the rest of their column. No value is changed here.

Such a number is either a stray value, such as a typo, or a code such as -999 that the file's author
used for missing cells.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.storage.paged import Paged, count_where, first_where, iter_pages
from elmctl.storage.statistics import min_and_max
from elmctl.text import counted, listed, more_cells_suffix, quoted

# A gap of more than this many times the spread of the other values makes an outlier.
OUTLIER_GAP = 10
# A new value is reported if it is more than this many widths outside the training range.
MAX_EXTRAPOLATION = 2
# Limits on the outliers at one end of a column. More of them would be a real cluster of values.
MAX_DISTINCT_OUTLIERS = 20
MAX_OUTLIER_SHARE = 0.05
MAX_MISSING_CODES = 3
TAIL_SIZE = 50  # the distinct values that are examined at each end of a column
MAX_NOTES = 5
_QUICK_CHECK_ROWS = 2000
_QUICK_CHECK_MIN_VALUES = 20

# A function that turns a row number into words for a message, such as "line 12".
Place = Callable[[int], str]
Range = tuple[float, float]


@dataclass(frozen=True)
class Outlier:
    """A code for missing cells, or a group of stray values, at one end of a column's range."""

    value: float  # the code, or the farthest of the stray values
    cell_count: int
    nearest_inlier: float  # the value at which the rest of the column ends
    is_missing_code: bool


def outlier_notes(
    columns: Mapping[str, Paged],
    describe_row: Place,
    training_ranges: Mapping[str, Range] | None = None,
) -> list[str]:
    """Return notes for the user on stray values, and on likely codes for missing cells.

    Parameters
    ----------
    columns
        The numbers of each column, by its name.
    describe_row
        A function that turns a row number into words such as "line 12".
    training_ranges
        For new rows that a fitted model is applied to, the minimum and maximum of each column in
        training. Stray values are then judged by that range, and not by the other new rows.
    """
    notes = []
    column_counts_by_code = defaultdict[float, Counter[str]](Counter)
    for name, values in columns.items():
        value_range = min_and_max(values)
        training_range = (training_ranges or {}).get(name)
        outliers = list(_find_outliers(values, value_range))
        if training_range is not None:
            low, high = training_range
            outliers = [o for o in outliers if o.is_missing_code and not low <= o.value <= high]
            if not outliers:
                notes += _extrapolation_notes(
                    name, values, value_range, training_range, describe_row
                )
        for outlier in outliers:
            if outlier.is_missing_code:
                column_counts_by_code[outlier.value][name] = outlier.cell_count
            else:
                notes.append(_stray_value_note(name, values, outlier, describe_row))

    surplus = len(notes) - MAX_NOTES
    if surplus > 0:
        notes[MAX_NOTES:] = [f"{surplus:,} more such values stand far out in other columns."]
    for code, column_counts in list(column_counts_by_code.items())[:MAX_NOTES]:
        names = listed(map(quoted, column_counts), 4)
        notes.append(
            f"{code:.12g} stands apart from the other values in {names} "
            f"({counted(column_counts.total(), 'cell')}); if it means a missing cell, set "
            f"data.missing: [{code:.12g}]."
        )
    return notes


def _stray_value_note(name: str, values: Paged, outlier: Outlier, describe_row: Place) -> str:
    """Return a note that points the user to the first row on which a column has this outlier."""
    row = first_where(values, lambda page: page == outlier.value) or 0
    return (
        f"{quoted(name)} is {outlier.value:.12g} on {describe_row(row)}"
        f"{more_cells_suffix(outlier.cell_count)}, far from its other values, which end at "
        f"{outlier.nearest_inlier:.4g}; correct it, or list it under data.missing."
    )


def _extrapolation_notes(
    name: str, values: Paged, value_range: Range, training_range: Range, describe_row: Place
) -> list[str]:
    """Return one note if a column of new rows goes far outside its training range, or else none.

    Far means by more than twice the range's width: after training on 0 to 10, below -20 or above
    30. `value_range` is the minimum and maximum of the new values.
    """
    low, high = training_range
    tolerance = MAX_EXTRAPOLATION * (high - low)

    def is_far(page: Floats) -> Bools:
        return (page < low - tolerance) | (page > high + tolerance)

    if not is_far(np.array(value_range)).any():
        return []
    row = first_where(values, is_far) or 0
    others = more_cells_suffix(count_where(values, is_far))
    return [
        f"{quoted(name)} is {values[row : row + 1][0]:.12g} on {describe_row(row)}{others}, far "
        f"outside the {low:.4g} to {high:.4g} that the model learnt from, so its prediction "
        "means little; correct it, or list it under data.missing."
    ]


def _find_outliers(values: Paged, value_range: Range) -> Iterator[Outlier]:
    """Yield the outliers at the low end of a column, and then those at its high end.

    `value_range` is the column's minimum and maximum.
    """
    if _clearly_has_no_outliers(values, value_range):
        return
    distinct, counts = _count_tail_values(values)
    yield from _outliers_at_end(distinct[::-1], counts[::-1], len(values))
    yield from _outliers_at_end(distinct, counts, len(values))


def _clearly_has_no_outliers(values: Paged, value_range: Range) -> bool:
    """Rule out outliers from the first rows alone, which spares most columns a full sort.

    There are none if the column's whole `value_range` is less than ten times as wide as the middle
    90% of the distinct values in its first rows, and neither end looks like a code such as -999.
    """
    head = np.unique(values[:_QUICK_CHECK_ROWS])
    head = head[~np.isnan(head)]
    if len(head) < _QUICK_CHECK_MIN_VALUES or any(map(_looks_like_missing_code, value_range)):
        return False
    trimmed = len(head) // 20
    middle_width = head[-1 - trimmed] - head[trimmed]
    minimum, maximum = value_range
    return bool(maximum - minimum < OUTLIER_GAP * middle_width)


def _count_tail_values(values: Paged) -> tuple[Floats, Ints]:
    """Return a column's 50 lowest and 50 highest distinct values, ascending, and their counts."""
    counts_by_value = Counter[float]()
    for page in iter_pages(values):
        distinct, counts = np.unique(page[~np.isnan(page)], return_counts=True)
        if len(distinct) > 2 * TAIL_SIZE:
            both_tails = np.r_[:TAIL_SIZE, -TAIL_SIZE:0]
            distinct = distinct[both_tails]
            counts = counts[both_tails]
        counts_by_value.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
    tail_values = sorted(counts_by_value)
    del tail_values[TAIL_SIZE:-TAIL_SIZE]
    return np.array(tail_values), np.array([counts_by_value[value] for value in tail_values])


def _outliers_at_end(distinct: Floats, counts: Ints, row_count: int) -> list[Outlier]:
    """Find the outliers at one end of a column's range, by looking for a wide gap near that end.

    `distinct` holds the column's values, sorted so that the end in question comes last, and
    `counts` says how often each occurs. The last value is tried as the only suspect, then the last
    two, and so on. Among ages from 20 to 60, a single 4500 is a stray value, and a repeated 999 is
    a code for missing cells. Each code gets its own `Outlier`, while stray values share one.
    """
    for suspect_count in range(1, min(MAX_DISTINCT_OUTLIERS, len(distinct) - 2) + 1):
        suspects = distinct[-suspect_count:]
        suspect_cells = counts[-suspect_count:]
        inliers = distinct[:-suspect_count]
        nearest_inlier = float(inliers[-1])
        gap = abs(suspects[0] - nearest_inlier)
        # The spread leaves out up to five values at the opposite end, which may be outliers too.
        spread = abs(nearest_inlier - inliers[min(5, (len(inliers) - 1) // 2)])
        is_far = gap > OUTLIER_GAP * spread

        are_few = suspect_count <= MAX_MISSING_CODES and suspect_count < len(inliers)
        may_be_codes = are_few and suspect_cells.min() > 1
        if may_be_codes and (is_far or _is_nearby_code(distinct, counts, suspect_count, spread)):
            return [
                Outlier(code, count, nearest_inlier, is_missing_code=True)
                for code, count in zip(suspects.tolist(), suspect_cells.tolist(), strict=True)
            ]
        cell_count = int(suspect_cells.sum())
        if is_far and cell_count <= max(1, MAX_OUTLIER_SHARE * row_count):
            return [Outlier(float(suspects[-1]), cell_count, nearest_inlier, is_missing_code=False)]
    return []


def _is_nearby_code(distinct: Floats, counts: Ints, suspect_count: int, spread: float) -> bool:
    """Return whether a column's extreme values mark missing cells, although they are not far out.

    The most extreme must be a customary code, and either be large and a little apart (99 among ages
    from 20 to 60), or be the column's only negative value (-9 among counts from 0 to 30).

    `distinct` holds the sorted values, with the `suspect_count` suspects last, and `counts` says
    how often each occurs. `spread` is the width of the range of the other values.
    """
    extreme = float(distinct[-1])
    if not _looks_like_missing_code(extreme):
        return False
    nearest_inlier = float(distinct[-suspect_count - 1])
    inlier_count = len(distinct) - suspect_count
    gap = abs(distinct[-suspect_count] - nearest_inlier)
    if abs(extreme) >= 99 and inlier_count >= 9 and gap > spread / 4:
        return True

    is_only_negative = suspect_count == 1 and extreme < 0 <= nearest_inlier
    if not is_only_negative:
        return False
    stands_apart = inlier_count >= 4 and gap > 5
    # A -1 next to 0, 1, 2, ... leaves no gap, so it must be far commoner than the next four values.
    is_spike = inlier_count >= 9 and counts[-1] > 3 * counts[-5:-1].max()
    return bool(stands_apart or is_spike)


def _looks_like_missing_code(value: float) -> bool:
    """Return whether a number is a customary code for missing cells: 99, -999.9, -1, -9, -200."""
    return re.fullmatch(r"-?99+(\.9+|\.25)?|-[19]|-[1-9]00+", f"{value:.12g}") is not None
