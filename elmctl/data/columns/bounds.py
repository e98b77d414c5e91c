"""The bounds to which `data.far_values: clip` limits a column of numbers.

One typo can inflate a column's scale until its other values look alike, and a linear node carries
it straight into a prediction. A long tail is no such fault, so only a gap marks an outlier.
Rows in time order get no fixed bounds: see `spikes.py`.
"""

from collections.abc import Mapping
from math import ceil

import numpy as np

from elmctl.data.columns.outliers import Range
from elmctl.storage.paged import Paged, count_where, iter_pages, transform_rows
from elmctl.storage.statistics import is_ascending, order_statistics
from elmctl.text import counted, listed, quoted

# Both are multiples of the width of the range that holds the bulk of the values.
MAX_GAP = 2.0  # a value that lies further than this outside the bulk is an outlier
MARGIN = 0.5  # the bounds lie this far outside the bulk


def clipping_bounds(values: Paged) -> Range | None:
    """Return the lower and upper bound to which a column's values should be clipped.

    The bounds enclose the bulk of the values, with a margin of half its width. For 100 values from
    0 to 10 and one typo of 9999, they are -5 and 15. The bulk starts as all but the few most
    extreme values, and takes those back unless a wide gap separates them from it.

    Parameters
    ----------
    values
        The training values in row order. They must not hold NaN, or be all equal.

    Returns
    -------
    bounds
        None if the column has no outliers and only rises or only falls from row to row. Such a
        column acts as a clock, and later rows are expected to go beyond its range.
    """
    last_rank = len(values) - 1
    # At each end, at most 2% of the values can be outliers, and in a long column about 0.2%.
    trimmed = ceil(min(0.02 * last_rank, 3 + 0.002 * last_rank))
    ranks = [0, trimmed, last_rank - trimmed, last_rank]
    minimum, low, high, maximum = order_statistics(values, ranks).tolist()
    bulk = extend_to_nearby_values(values, (low, high) if low < high else (minimum, maximum))
    if bulk == (minimum, maximum) and _is_monotonic(values):
        return None
    low, high = bulk
    margin = MARGIN * (high - low)
    return low - margin, high + margin


def _is_monotonic(values: Paged) -> bool:
    """Return whether the values never fall, or never rise, from one row to the next."""
    return is_ascending(values, strictly=False) or is_ascending(
        transform_rows(values, np.negative), strictly=False
    )


def extend_to_nearby_values(values: Paged, bulk: Range) -> Range:
    """Widen a range again and again, until a wide gap separates it from all values outside it."""
    while True:
        wider = _extend_once(values, *bulk)
        if wider == bulk:
            return bulk
        bulk = wider


def _extend_once(values: Paged, low: float, high: float) -> Range:
    """Widen a range to take in all values that lie within twice its width of it.

    The range from 0 to 10 would grow to take in a value of 25, but not one of 31.
    """
    max_distance = MAX_GAP * (high - low)
    floor = low - max_distance
    ceiling = high + max_distance
    for page in iter_pages(values):
        low = float(page.min(where=page >= floor, initial=low))
        high = float(page.max(where=page <= ceiling, initial=high))
    return low, high


def clipping_notes(columns: Mapping[str, Paged], bounds: Mapping[str, Range]) -> list[str]:
    """Return one note on how many values lie beyond their column's bounds, or none if none do.

    Both mappings are by column name, and only the columns in `bounds` are looked at.
    """
    clipped_counts = {name: _count_outside(columns[name], *ends) for name, ends in bounds.items()}
    names = [quoted(name) for name, count in clipped_counts.items() if count]
    if not names:
        return []
    clipped = counted(sum(clipped_counts.values()), "far value")
    return [
        f"clipped {clipped} in {listed(names, 4)} to near the range of the usual training "
        "values (data.far_values: keep overrides)."
    ]


def _count_outside(values: Paged, low: float, high: float) -> int:
    return count_where(values, lambda page: (page < low) | (page > high))
