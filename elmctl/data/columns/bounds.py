"""Where `data.far_values: clip` cuts off a number column.

One typo can inflate a column's scale until its other values look alike, and a linear node carries
it straight into a prediction. A long tail is no such fault, so what counts is a gap.
"""

from collections.abc import Mapping
from math import ceil

import numpy as np

from elmctl.data.columns.outliers import Range
from elmctl.storage.paged import Paged, count_where, derived, pages
from elmctl.storage.statistics import ascend, order_statistics
from elmctl.text import counted, listed, quoted

GAP, MARGIN = 2.0, 0.5  # times the range of the usual values


def clipping_bounds(values: Paged) -> Range | None:
    """A margin about the usual ones among values without NaN, which are not all alike.

    None for a column that rises or falls with the rows: it is a clock, and will go on.
    """
    last = len(values) - 1
    far = ceil(min(0.02 * last, 3 + 0.002 * last))  # at each end; more would be no stray few
    least, low, high, greatest = order_statistics(values, [0, far, last - far, last]).tolist()
    if not low < high:
        low, high = least, greatest
    while (wider := _within_reach(values, low, high)) != (low, high):
        low, high = wider
    if (low, high) == (least, greatest) and (
        ascend(values, False) or ascend(derived(values, np.negative), False)
    ):
        return None
    margin = MARGIN * (high - low)
    return low - margin, high + margin


def _within_reach(values: Paged, low: float, high: float) -> Range:
    """The ends of the values that no gap parts from this range."""
    reach = GAP * (high - low)
    floor, ceiling = low - reach, high + reach
    for page in pages(values):
        low = float(page.min(where=page >= floor, initial=low))
        high = float(page.max(where=page <= ceiling, initial=high))
    return low, high


def clipping_notes(columns: Mapping[str, Paged], bounds: Mapping[str, Range]) -> list[str]:
    """One, if any of these columns' cells lie beyond their bounds."""
    cells = {name: _beyond(columns[name], *ends) for name, ends in bounds.items()}
    if not (names := [quoted(name) for name in cells if cells[name]]):
        return []
    return [
        f"clipped {counted(sum(cells.values()), 'far value')} in {listed(names, 4)} to a margin "
        "about the usual training values (data.far_values: keep overrides)."
    ]


def _beyond(values: Paged, low: float, high: float) -> int:
    return count_where(values, lambda page: (page < low) | (page > high))
