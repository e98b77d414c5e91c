"""Turning a table's rows into a `History` for each series, with notes on gaps and odd values."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import MAX_HORIZON
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.outliers import outlier_notes
from elmctl.data.encoding import Encoding
from elmctl.forecasting.encoding import SeriesLayout
from elmctl.forecasting.history import History
from elmctl.forecasting.placing import RepeatedTimes, lone_end_rows, place_rows, refuse_longer_step
from elmctl.forecasting.time_column import TimeColumn
from elmctl.tables.table import Table
from elmctl.text import counted, listed, more_cells_suffix, quoted

# With values at fewer than this share of its times, a series does not have the grid's step.
MIN_FILLED_SHARE = 0.2
# If most of its values are consecutive, it merely has long gaps, and this share is enough.
MIN_FILLED_SHARE_WITH_GAPS = 0.01
MIN_LENGTH_TO_JUDGE = 20
MAX_FUTURE = MAX_HORIZON  # the most steps after the last target that can matter
# A spike differs from both its neighbours by this many times the series' large changes, which are
# those that only 2% of its changes exceed.
SPIKE_RATIO = 8
LARGE_CHANGE_SHARE = 0.02
RECENT_CHANGES = 24  # A leap to a new level is named if it is among this many latest changes.


def arrange_series(
    table: Table,
    layout: SeriesLayout,
    values: list[Values],
    times: TimeColumn,
    rows_by_name: dict[str, Ints],
    is_training: bool,
) -> list[History]:
    """Put each series' rows on the time grid, and note what is doubtful among them.

    `values` are those of `layout.columns.inputs`, of which the first is the target.
    """
    cells = _encode_cells(layout.columns, values)
    targets = cells[:, 0]
    series_rows = list(rows_by_name.values())
    positions, is_placed = place_rows(table, times, layout.grid, series_rows, is_training)
    has_target = ~np.isnan(targets)
    _note_rows_without_time(table, times, has_target)
    is_valued = is_placed & has_target
    is_lone = _find_lone_times(table, times, positions, [r[is_valued[r]] for r in series_rows])
    is_placed &= ~is_lone
    is_valued &= ~is_lone
    valued_rows = {name: rows[is_valued[rows]] for name, rows in rows_by_name.items()}
    if not is_valued.any():
        name = quoted(layout.target)
        raise table.source.error(f"no row has both a time and a value of {name}. Fill them in.")

    repeats = RepeatedTimes()
    for rows in valued_rows.values():
        repeats.find(rows, positions[rows], targets[rows])
    repeats.refuse_or_note(table, times, layout, is_training)
    if not is_training:
        placed_positions = [positions[rows[is_placed[rows]]] for rows in series_rows]
        refuse_longer_step(table, layout.grid, placed_positions)
    valued_rows = _without_sparse_series(table, layout, positions, valued_rows)

    is_known = layout.known_input_mask
    histories = []
    for name, valued in valued_rows.items():
        start = int(positions[valued].min())
        length = int(positions[valued].max()) - start + 1
        rows = rows_by_name[name]
        indices = positions[rows] - start
        # Rows long after the last target can serve no forecast, and must not stretch the grid.
        is_kept = is_placed[rows] & (indices >= 0) & (indices < length + MAX_FUTURE)
        gridded = _mean_by_index(indices[is_kept], cells[rows[is_kept]])
        others = gridded[:, 1:]
        observed = others[:length, ~is_known]
        histories.append(History(name, start, gridded[:length, 0], observed, others[:, is_known]))
    in_time_order = [rows[np.argsort(positions[rows])] for rows in valued_rows.values()]
    _note_spikes(table, layout, targets, in_time_order)
    _note_recent_leap(table, layout, targets, in_time_order)
    _note_target_gaps(table, layout, histories)
    _note_other_gaps(table, layout, histories)
    return histories


def _encode_cells(encoding: Encoding, values: list[Values]) -> Floats:
    """Return a matrix of the unscaled target and the encoded other columns, with NaN for gaps.

    A missing label is no gap, because an empty cell often means "none", as in a column of holidays.
    """
    cells = np.array(encoding.encode_inputs(values)[:])
    for column, span in zip(values, encoding.input_slices, strict=True):
        if not isinstance(column, Labels):
            cells[np.isnan(column[:]), span] = np.nan
    assert not isinstance(values[0], Labels)
    cells[:, 0] = values[0][:]
    return cells


def _mean_by_index(indices: Ints, cells: Floats) -> Floats:
    """Return a row for each index from 0 on: the mean of the cells that have it, or else NaN."""
    sums = np.zeros((indices.max() + 1, cells.shape[1]))
    counts = np.zeros_like(sums)
    np.add.at(sums, indices, np.nan_to_num(cells))
    np.add.at(counts, indices, ~np.isnan(cells))
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def _note_rows_without_time(table: Table, times: TimeColumn, has_target: Bools) -> None:
    """Add a note on the rows that have a value but whose time cell is empty."""
    written = times.clock if times.dates is None else times.dates.seconds[:]
    lacks_time = has_target & np.isnan(written)
    if lacks_time.any():
        first = table.describe_row(int(lacks_time.argmax()))
        table.note(
            f"left out {counted(int(lacks_time.sum()), 'row')} without a time, from {first}."
        )


def _find_lone_times(
    table: Table, times: TimeColumn, positions: Ints, series_rows: list[Ints]
) -> Bools:
    """Return the mask of the rows whose time is far from the rest of their series, with a note."""
    is_lone = np.zeros(len(table), dtype=bool)
    if times.index is not None:
        for rows in series_rows:
            is_lone[rows[lone_end_rows(positions[rows])]] = True
    if is_lone.any():
        row = int(is_lone.argmax())
        table.note(
            f"the time {times.quote(table, row)} on {table.describe_row(row)}"
            f"{more_cells_suffix(int(is_lone.sum()))} is far from the other times of its series, "
            "so its row is left out; correct it, or add the rows in between."
        )
    return is_lone


def _without_sparse_series(
    table: Table, layout: SeriesLayout, positions: Ints, valued_rows: dict[str, Ints]
) -> dict[str, Ints]:
    """Leave out the series with no values or very scattered ones, and raise if none is left.

    `valued_rows` has the rows of each series that have a time and a target.
    """
    empty = [quoted(name) for name, rows in valued_rows.items() if not len(rows)]
    if empty:
        table.note(f"left out the series {listed(empty, 3)}: no value of {quoted(layout.target)}.")
    kept = {name: rows for name, rows in valued_rows.items() if len(rows)}
    sparse = [name for name, rows in kept.items() if _is_sparse(np.unique(positions[rows]))]
    if not sparse:
        return kept
    first = np.unique(positions[kept[sparse[0]]])
    subject = f"the series {quoted(sparse[0])}" if sparse[0] else quoted(layout.target)
    fault = (
        f"{subject} has values at only {len(first):,} of the {np.ptp(first) + 1:,} steps of "
        f"{layout.grid.step} from {layout.grid.label(first[0])} to {layout.grid.label(first[-1])}"
    )
    remedy = "for a wrong time, add rows for times whose value is 0, or resample the series."
    if len(sparse) == len(kept):
        raise table.source.error(f"{fault}. Look {remedy}")
    subject = "it is" if len(sparse) == 1 else f"it and {len(sparse) - 1:,} more like it are"
    table.note(f"{fault}, so {subject} left out; look {remedy}")
    for name in sparse:
        del kept[name]
    return kept


def _is_sparse(positions: Ints) -> bool:
    """Return whether a series' distinct, ascending positions are too few for their span."""
    length = np.ptp(positions) + 1
    if length < MIN_LENGTH_TO_JUDGE:
        return False
    has_runs = np.median(np.diff(positions)) == 1
    min_share = MIN_FILLED_SHARE_WITH_GAPS if has_runs else MIN_FILLED_SHARE
    return bool(len(positions) < min_share * length)


def _note_spikes(
    table: Table, layout: SeriesLayout, targets: Floats, series_rows: list[Ints]
) -> None:
    """Name a value that leaps away from its neighbours in time. `series_rows` are in time order.

    In a trend, or beside larger series, such a value need not stand out from its whole column.
    """
    spikes = np.concatenate([rows[_are_spikes(targets[rows])] for rows in series_rows])
    # A value that does stand out from its column was named when that was read.
    if not len(spikes) or outlier_notes({layout.target: targets}, table.describe_row):
        return
    last_rows = np.intersect1d(spikes, [rows[-1] for rows in series_rows])
    row = int(last_rows[0] if len(last_rows) else spikes.min())
    consequence = ", and a forecast starts from it" if len(last_rows) else ""
    table.note(
        f"{quoted(layout.target)} is {targets[row]:.12g} on {table.describe_row(row)}"
        f"{more_cells_suffix(len(spikes))}, far from the values next to it in time{consequence}; "
        "if it is wrong, correct it or empty the cell."
    )


def _note_recent_leap(
    table: Table, layout: SeriesLayout, targets: Floats, series_rows: list[Ints]
) -> None:
    """Name a leap to a new level shortly before the end of a series, unless it is a spike."""
    for rows in series_rows:
        places = np.flatnonzero(_are_leaps(targets[rows]))
        places = places[places >= len(rows) - 1 - RECENT_CHANGES]
        # A second leap mostly leads back to the old level.
        if len(places) != 1 or _are_spikes(targets[rows])[places[0] : places[0] + 2].any():
            continue
        before, after = rows[places[0] : places[0] + 2].tolist()
        table.note(
            f"{quoted(layout.target)} leaps from {targets[before]:.6g} to {targets[after]:.6g} on "
            f"{table.describe_row(after)}, shortly before its end, so forecasts from then on may "
            "be far off, and their intervals too narrow."
        )
        return


def _are_leaps(values: Floats) -> Bools:
    """Return which changes from one value of a series to the next are far larger than is usual."""
    changes = np.diff(values)
    # Among intermittent counts, every sale would be a spike.
    if np.count_nonzero(changes) < max(MIN_LENGTH_TO_JUDGE, len(changes) / 2):
        return np.zeros(len(changes), dtype=bool)
    # A spike makes two changes, which must not count as usual ones.
    large_change = np.sort(np.abs(changes))[-3 - int(LARGE_CHANGE_SHARE * len(changes))]
    is_leap: Bools = np.abs(changes) > SPIKE_RATIO * large_change
    return is_leap


def _are_spikes(values: Floats) -> Bools:
    """Return which values of one series differ from each neighbour far more than is usual."""
    is_leap = _are_leaps(values)
    if values.min() > 0:
        # A reading near 0 may be no large change, but it is a huge one for a logarithm.
        is_leap |= _are_leaps(np.log(values))
    if not is_leap.any():
        return np.zeros(len(values), dtype=bool)
    is_spike = np.append(True, is_leap) & np.append(is_leap, True)
    # The good value at an end has only one neighbour, which may be the spike.
    is_spike[[0, -1]] &= ~is_spike[[1, -2]]
    return is_spike


def _note_target_gaps(table: Table, layout: SeriesLayout, histories: list[History]) -> None:
    """Add a note that counts the times without a target, and names the longest run of them."""
    gap_count = sum(int(np.isnan(history.target).sum()) for history in histories)
    if not gap_count:
        return
    gaps = []
    for history in histories:
        present = np.flatnonzero(~np.isnan(history.target))
        lengths = np.diff(present, append=len(history)) - 1
        gaps.append((lengths.max(), history.start + present[lengths.argmax()] + 1, history.name))
    length, start, name = max(gaps, key=lambda gap: gap[0])
    place = f"at {layout.grid.label(start)}"
    if length > 1:
        place = f"from {layout.grid.label(start)} to {layout.grid.label(start + length - 1)}"
    if name:
        place += f" in the series {quoted(name)}"
    table.note(
        f"{quoted(layout.target)} has no value at {gap_count:,} of {sum(map(len, histories)):,} "
        f"times, such as {place}. Each gap is filled from earlier values, and is never scored."
    )


def _note_other_gaps(table: Table, layout: SeriesLayout, histories: list[History]) -> None:
    """Name the other columns that lack a value beside a target, or between their future values."""
    is_known = layout.known_input_mask
    has_gap = np.zeros(len(is_known), dtype=bool)
    for history in histories:
        has_target = ~np.isnan(history.target)
        has_gap[~is_known] |= np.isnan(history.observed[has_target]).any(axis=0)
        has_gap[is_known] |= np.isnan(history.known[: len(history)][has_target]).any(axis=0)
        if is_known.any():
            future = history.known[len(history) : int(history.known_length())]
            has_gap[is_known] |= np.isnan(future).any(axis=0)
    if has_gap.any():
        others = layout.columns.inputs[1:]
        names = np.repeat([column.name for column in others], [column.width for column in others])
        gapped = listed(map(quoted, dict.fromkeys(names[has_gap].tolist())), 4)
        table.note(f"a missing value of {gapped} is taken from the time before it.")
