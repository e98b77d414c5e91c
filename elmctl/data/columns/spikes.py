"""What `data.far_values: clip` does to a column of numbers whose rows are in time order.

Fixed bounds would flatten a price or a count that later leaves its training range, and the training
rows cannot tell which column will. So the usual range follows the rows, one stretch of time after
the other, and only a spike is clipped: one of a few values that a wide gap separates from both the
earlier stretches and the rest of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.columns.bounds import extend_to_nearby_values
from elmctl.data.columns.outliers import MAX_NOTES, Place, Range
from elmctl.storage.paged import (
    PAGE_ROWS,
    Paged,
    PagedArray,
    RowNumbers,
    count_where,
    iter_masked,
    row_slices,
    transform_rows,
)
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import min_and_max, order_statistics
from elmctl.text import more_cells_suffix, quoted

NEIGHBOURS = 20  # A spike is clipped to the range of this many usual values above it.
# A value that comes alone has no others to bear out a new level. It is taken for a spike only if it
# lies this many widths outside the usual range, which a real trend takes long to reach.
MAX_LONE_WIDTHS = 10.0
# A column wanders if a step takes it less than this share of the way back to its mean, and if the
# shares of all steps add up to less than the second limit, as those of nearly all random walks do.
MAX_REVERSION = 0.1
MAX_TOTAL_REVERSION = 30.0
MAX_ROWS_EXAMINED = 100_000


@dataclass(frozen=True, eq=False)
class ClippedColumn:
    """A paged array of the `original` values, with other values in the rows that had spikes."""

    original: Paged
    replacements: dict[int, float]  # by row number

    def __len__(self) -> int:
        return len(self.original)

    def __getitem__(self, rows: slice | Ints, /) -> Floats:
        values = np.array(self.original[rows], dtype=float)
        numbers = RowNumbers(len(self))[rows]
        for position in np.flatnonzero(np.isin(numbers, list(self.replacements))):
            values[position] = self.replacements[numbers[position]]
        return values


def clip_spikes(values: Paged, usual: Range) -> Paged:
    """Clip the spikes in a column of new rows, given the `usual` range that training ended with."""
    if len(values) == 1:
        value = float(values[:][0])
        floor, ceiling = lone_value_limits(usual)
        is_spike = value < floor or value > ceiling
        replacements = {0: float(np.clip(value, *usual))} if is_spike else {}
    else:
        replacements = dict(_replacements(values, _widen(usual, values)))
    return ClippedColumn(values, replacements) if replacements else values


def lone_value_limits(usual: Range) -> Range:
    """Return the limits past which a value that comes alone is clipped to the `usual` range."""
    low, high = usual
    margin = MAX_LONE_WIDTHS * (high - low)
    return low - margin, high + margin


def wanders(values: Paged) -> bool:
    """Return whether a column drifts like a share price, in small steps and to no fixed level.

    The measure is that of the Dickey-Fuller test: the number of rows, times the share of its
    distance from the mean that the column makes up in one step. A column that mostly repeats the
    value above does not count, since a table that is sorted by groups does that too.
    """
    head = values[:MAX_ROWS_EXAMINED]
    head = head[~np.isnan(head)]
    steps = np.diff(head)
    if 2 * np.count_nonzero(steps) <= len(steps):
        return False
    reversion = np.mean(steps**2) / (2 * head.var())
    return bool(reversion < min(MAX_REVERSION, MAX_TOTAL_REVERSION / len(head)))


def clip_spikes_by_stretch(
    values: Paged, stretches: Sequence[Paged], store: SpillStore
) -> tuple[Paged, list[Range | None]]:
    """Clip the spikes in a column of the training table, without ever looking at a later stretch.

    Parameters
    ----------
    stretches
        A mask of the table's rows for each stretch of time, with the earliest first.

    Returns
    -------
    values
        The column after clipping.
    usual_ranges
        The usual range at the end of each stretch. It is None until there has been a value.
    """
    replacements: dict[int, float] = {}
    usual_ranges = []
    usual = None
    for mask in stretches:
        stretch = PagedArray(store, iter_masked(values, mask))
        usual = _widen(usual, stretch)
        usual_ranges.append(usual)
        found = dict(_replacements(stretch, usual))
        if found:
            table_rows = PagedArray(store, iter_masked(RowNumbers(len(values)), mask))
            rows = table_rows[np.array(list(found))].tolist()
            replacements.update(zip(rows, found.values(), strict=True))
    return ClippedColumn(values, replacements) if replacements else values, usual_ranges


def spike_notes(columns: Mapping[str, Paged], describe_row: Place) -> list[str]:
    """Return a note that names the first spike of each column that has had some clipped."""
    notes = []
    for name, values in columns.items():
        if isinstance(values, ClippedColumn):
            row = min(values.replacements)
            notes.append(
                f"{quoted(name)} jumps to {values.original[row : row + 1][0]:.12g} on "
                f"{describe_row(row)}{more_cells_suffix(len(values.replacements))}, and was "
                "clipped to the range of its usual values (data.far_values: keep overrides)."
            )
    return notes[:MAX_NOTES]


def _widen(usual: Range | None, values: Paged) -> Range | None:
    """Widen the usual range of the earlier rows to hold all of these values but their spikes."""
    last_rank = len(values) - count_where(values, np.isnan) - 1
    if last_rank < 0:
        return usual
    # At each end a fifth of a few values can be spikes, and in a long stretch about 0.2%. More
    # would be a real change of level. A single value cannot be told from one.
    trimmed = ceil(min(0.2 * last_rank, 3 + 0.002 * last_rank))
    missing_last = transform_rows(values, lambda page: np.where(np.isnan(page), np.inf, page))
    low, high = order_statistics(missing_last, [trimmed, last_rank - trimmed]).tolist()
    if usual is not None:
        low = min(low, usual[0])
        high = max(high, usual[1])
    if low < high:
        return extend_to_nearby_values(values, (low, high))
    # A column that has hardly varied yet, such as a rare flag, gives no measure of what is far.
    minimum, maximum = min_and_max(values)
    return min(low, minimum), max(high, maximum)


def _replacements(values: Paged, usual: Range | None) -> Iterator[tuple[int, float]]:
    """Yield the row of each value outside the usual range, and what to put in its place.

    The edge of that range may be far from a wandering column's level at the time, so the value is
    clipped to its neighbours. A spike with no usual value above it takes those below it.
    """
    if usual is None:
        return
    low, high = usual
    for span in row_slices(len(values), PAGE_ROWS):
        page = values[span]
        usual_rows = np.flatnonzero((page >= low) & (page <= high))
        for row in np.flatnonzero((page < low) | (page > high)).tolist():
            stop = int(np.searchsorted(usual_rows, row)) or NEIGHBOURS
            neighbours = page[usual_rows[max(0, stop - NEIGHBOURS) : stop]]
            ends = (neighbours.min(), neighbours.max()) if len(neighbours) else usual
            yield span.start + row, float(np.clip(page[row], *ends))
