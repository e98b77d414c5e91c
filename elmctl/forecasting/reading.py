"""Reading a table as series: a `History` on the time grid for each of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats, Ints
from elmctl.config.forecast import MAX_HORIZON, Forecast
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Data, Reading
from elmctl.data.columns.column import Values, find_configured_column, values_of
from elmctl.data.columns.labels import Labels, always_missing_words, read_labels
from elmctl.data.dates.styles import DateStyle
from elmctl.data.encoding import Encoding
from elmctl.data.learn_encoding import learn_encoding
from elmctl.data.matching import read_matching
from elmctl.data.splits.division import Division
from elmctl.data.training_table import TrainingTable, open_training_file, survey_table
from elmctl.forecasting.encoding import SeriesLayout
from elmctl.forecasting.history import History
from elmctl.forecasting.time_column import (
    TimeColumn,
    find_time_column,
    learn_grid,
    place_rows,
    read_time_column,
)
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.names import matching_columns
from elmctl.tables.reader import TableSource
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import counted, listed, more_cells_suffix, quoted

# Each category of another column becomes many inputs, so fewer are kept than in a plain run.
MAX_CATEGORIES = 12
# Up to this share of the rows may repeat a time with another value, as the end of summer time does.
MAX_CLASHING_SHARE = 0.02
MAX_CLASHES_ALWAYS_ALLOWED = 1
# With fewer values than this share of its times, a series does not have the grid's step.
MIN_FILLED_SHARE = 0.2
MIN_LENGTH_TO_JUDGE = 20
MAX_FUTURE = MAX_HORIZON  # the most steps after the last target that can matter


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """A table that has been read as series.

    Attributes
    ----------
    layout
        The roles of its columns, and its grid of times.
    histories
        Its series, in the order in which the table first names them.
    source
        Where it came from, with the notes that were made in reading it.
    bad_rows
        The number of malformed rows that were skipped.
    """

    layout: SeriesLayout
    histories: list[History]
    source: Source
    bad_rows: int = 0


def read_training_series(
    config: Config,
    budget: MemoryBudget,
    frame: pd.DataFrame | None = None,
    from_command_line: bool = False,
) -> SeriesTable:
    """Read a forecasting config's table, and learn the roles of its columns and its time grid.

    Parameters
    ----------
    frame
        A DataFrame to read in place of the file under `data.path`.
    from_command_line
        Whether the columns were named on a command line, where a number may be a name.
    """
    forecast = config.forecast
    assert forecast is not None
    table = open_training_file(config.data, budget, frame)
    roles = _ColumnRoles.from_config(table, config.data, forecast, from_command_line)
    surveyed = survey_table(table, _settings_for_survey(config.data, roles, table))
    columns, values = _learn_columns(config, surveyed, budget)
    used_names = [column.name for column in columns.inputs]
    known_names = [table.names[index] for index in roles.known]
    for name in known_names:
        if name not in used_names:
            table.note(f"{quoted(name)} gives no inputs, so its future values are not needed.")

    names, series_rows = _split_into_series(table, roles.series)
    times = read_time_column(table, roles.time)
    style = times.dates.style if times.dates else DateStyle()
    layout = SeriesLayout(
        columns=columns,
        time=None if roles.time is None else table.names[roles.time],
        series=None if roles.series is None else table.names[roles.series],
        known=tuple(name for name in used_names if name in known_names),
        grid=learn_grid(table, times, series_rows, forecast.step),
        day_first=style.day_first,
        year_first=style.year_first,
    )
    histories = _arrange(table, layout, values, times, dict(zip(names, series_rows, strict=True)))
    return SeriesTable(layout, histories, table.source, surveyed.bad_rows)


def read_later_series(
    origin: TableSource, reading: Reading, layout: SeriesLayout, budget: MemoryBudget
) -> SeriesTable:
    """Read another file or DataFrame as the training table of a forecasting model was read."""
    file = read_matching(origin, reading, layout.columns, budget, True, fills_medians=False)
    table = file.table
    names, series_rows = _split_into_series(table, _find_later_column(table, layout.series))
    style = DateStyle(layout.day_first, year_first=layout.year_first)
    time_index = _find_later_column(table, layout.time)
    times = read_time_column(table, time_index, layout.grid.has_dates, style)
    rows_by_name = dict(zip(names, series_rows, strict=True))
    return SeriesTable(
        layout, _arrange(table, layout, file.inputs, times, rows_by_name), table.source
    )


@dataclass(frozen=True)
class _ColumnRoles:
    """The positions in the table of the columns that a forecasting config gives a role."""

    target: int
    time: int | None
    series: int | None
    known: list[int]

    @classmethod
    def from_config(
        cls, table: Table, data: Data, forecast: Forecast, from_command_line: bool
    ) -> "_ColumnRoles":
        """Look up the config's columns, and find the time column if it names none."""
        key_by_index: dict[int, str] = {}

        def claim(section: str, key: str, reference: int | str) -> int:
            """Return the position of a column, which must not have another role yet."""
            if from_command_line and str(reference) in table.names:
                reference = str(reference)
            index = find_configured_column(table, (section, key), reference)
            earlier_key = key_by_index.setdefault(index, f"{section}.{key}")
            if earlier_key != f"{section}.{key}":
                message = f"{quoted(table.names[index])} is under {earlier_key} too. Keep one."
                raise SettingError((section, key), message)
            return index

        target = claim("data", "target", data.target[0])
        series = None if forecast.series is None else claim("forecast", "series", forecast.series)
        known = [claim("forecast", "known", reference) for reference in forecast.known]
        time = None if forecast.time is None else claim("forecast", "time", forecast.time)
        for reference in data.drop:
            claim("data", "drop", reference)
        if time is None and forecast.step != "row":
            time = find_time_column(table, excluded=list(key_by_index))
        if time is not None and forecast.step == "row":
            raise SettingError(
                ("forecast", "step"), "row needs no time column. Remove one of them."
            )
        return cls(target, time, series, known)


def _settings_for_survey(data: Data, roles: _ColumnRoles, table: Table) -> Data:
    """Return the settings under which the target and the other columns are read as usual."""
    set_aside = [table.names[index] for index in (roles.time, roles.series) if index is not None]
    max_categories = MAX_CATEGORIES
    if "max_categories" in data.model_fields_set:
        max_categories = data.max_categories
    changes = {
        "target": (table.names[roles.target],),
        "task": "regression",
        "drop": (*data.drop, *set_aside),
        "max_categories": max_categories,
    }
    return data.model_copy(update=changes)


def _learn_columns(
    config: Config, surveyed: TrainingTable, budget: MemoryBudget
) -> tuple[Encoding, list[Values]]:
    """Learn how to encode the other columns, and return that with the values of those it uses.

    The target counts as the first input column, so that later files are read by the same rules.
    """
    (target,) = surveyed.targets
    target_values = values_of([target])[0]
    assert not isinstance(target_values, Labels)
    if np.nanmin(target_values[:]) == np.nanmax(target_values[:]):
        message = f"{quoted(target.name)} has one value throughout. Choose another column."
        raise SettingError(("data", "target"), message)
    # Gaps are carried forward later and not filled with medians, so they must get no such note.
    inputs = [replace(target, role="input"), *surveyed.with_role("input")]
    surveyed = replace(surveyed, columns=[replace(column, missing_count=0) for column in inputs])
    plain = {"scale": "standard", "far_values": "keep", "target_transform": "none"}
    data = config.data.model_copy(update=plain | {"target_floor": None})
    if "max_categories" not in data.model_fields_set:
        data = data.model_copy(update={"max_categories": MAX_CATEGORIES})
    every_row = np.ones(len(surveyed.has_target), dtype=bool)
    division = Division(every_row, None, None, None, every_row, every_row, None, [every_row])
    config = config.model_copy(update={"data": data})
    encoding, used = learn_encoding(config, surveyed, division, budget, fixed_bounds=True)
    return encoding, values_of(used)


def _find_later_column(table: Table, name: str | None) -> int | None:
    """Return the position of the time or series column of a later file, if the model has one."""
    if name is None:
        return None
    matches = matching_columns(name, table.names)
    if not matches:
        raise table.source.error(
            f"there is no column {quoted(name)}, which the model needs. It has "
            f"{listed(map(quoted, table.names), 6)}. Add or rename it."
        )
    return matches[0]


def _split_into_series(table: Table, column: int | None) -> tuple[list[str], list[Ints]]:
    """Return the name and the row numbers of each series, in the order of their first rows."""
    if column is None:
        return [""], [np.arange(len(table))]
    tally = table.tally(column, count_all=True)
    labels = read_labels(table, column, always_missing_words(table), tally)
    codes = np.asarray(labels.codes[:])
    if (codes < 0).any():
        row = int((codes < 0).argmax())
        message = "this row names no series. Fill the cell in, or remove the row."
        raise table.error(message, row, column)
    by_series = np.argsort(codes, kind="stable")
    groups: list[Ints] = np.split(by_series, np.flatnonzero(np.diff(codes[by_series])) + 1)
    groups.sort(key=lambda rows: rows[0])
    return [labels.names[codes[rows[0]]] for rows in groups], groups


def _arrange(
    table: Table,
    layout: SeriesLayout,
    values: list[Values],
    times: TimeColumn,
    rows_by_name: dict[str, Ints],
) -> list[History]:
    """Put each series' rows on the time grid, and note the gaps and repeated times among them.

    `values` are those of `layout.columns.inputs`, of which the first is the target.
    """
    cells = _encode_cells(layout.columns, values)
    has_target = ~np.isnan(cells[:, 0])
    positions, is_placed = place_rows(table, times, layout.grid, list(rows_by_name.values()))
    _note_rows_without_time(table, times, has_target)
    is_known = layout.known_input_mask
    histories = []
    repeats = _RepeatedTimes()
    for name, all_rows in rows_by_name.items():
        rows = all_rows[is_placed[all_rows]]
        target_positions = positions[rows[has_target[rows]]]
        if not len(target_positions):
            continue
        start = int(target_positions.min())
        length = int(target_positions.max()) - start + 1
        _refuse_sparse_series(table, layout, name, len(target_positions), length)
        # Rows long after the last target can serve no forecast, and must not stretch the grid.
        rows = rows[(positions[rows] >= start) & (positions[rows] < start + length + MAX_FUTURE)]
        repeats.find(rows, positions[rows], cells[rows, 0])
        gridded = _mean_by_index(positions[rows] - start, cells[rows])
        others = gridded[:, 1:]
        observed = others[:length, ~is_known]
        histories.append(History(name, start, gridded[:length, 0], observed, others[:, is_known]))
    if not histories:
        name = quoted(layout.target)
        raise table.source.error(f"no row has both a time and a value of {name}. Fill them in.")
    repeats.refuse_or_note(table, times, layout)
    _note_gaps(table, layout, histories)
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


class _RepeatedTimes:
    """Collects the rows whose series has had their time already, with the same value or another."""

    def __init__(self) -> None:
        self._copies: list[int] = []
        self._clashes: list[int] = []

    def find(self, rows: Ints, positions: Ints, targets: Floats) -> None:
        """Record the repeats among one series' rows, which have these positions and targets."""
        with_target = np.flatnonzero(~np.isnan(targets))
        order = with_target[np.argsort(positions[with_target], kind="stable")]
        is_repeat = np.diff(positions[order]) == 0
        differs = np.diff(targets[order]) != 0
        self._copies += rows[order[1:][is_repeat & ~differs]].tolist()
        self._clashes += rows[order[1:][is_repeat & differs]].tolist()

    def refuse_or_note(self, table: Table, times: TimeColumn, layout: SeriesLayout) -> None:
        """Note how a few repeated times were treated, or raise an `InputError` for many."""
        if times.index is None:
            return
        if len(self._clashes) > max(MAX_CLASHES_ALWAYS_ALLOWED, MAX_CLASHING_SHARE * len(table)):
            row = min(self._clashes)
            remedy = "If the file holds several series, name the column that tells them apart"
            remedy += " with --series or forecast.series" if layout.series is None else " fully"
            raise table.error(
                f"{quoted(table.text_at(row, times.index))} falls in the same step of "
                f"{layout.grid.step} as an earlier row, and {counted(len(self._clashes), 'row')} "
                f"in all do. {remedy}. Otherwise combine the rows of each time.",
                row,
                times.index,
            )
        treatments = [(self._copies, "counts once"), (self._clashes, "gets the mean of its values")]
        for rows, treatment in treatments:
            if rows:
                table.note(
                    f"the time {quoted(table.text_at(min(rows), times.index))} occurs again on "
                    f"{table.describe_row(min(rows))}{more_cells_suffix(len(rows))}; such a time "
                    f"{treatment}."
                )


def _note_rows_without_time(table: Table, times: TimeColumn, has_target: Bools) -> None:
    """Add a note on the rows that have a value but whose time cell is empty."""
    written = times.clock if times.dates is None else times.dates.seconds[:]
    lacks_time = has_target & np.isnan(written)
    if lacks_time.any():
        first = table.describe_row(int(lacks_time.argmax()))
        table.note(
            f"left out {counted(int(lacks_time.sum()), 'row')} without a time, from {first}."
        )


def _refuse_sparse_series(
    table: Table, layout: SeriesLayout, name: str, value_count: int, length: int
) -> None:
    """Refuse a series that has values at only a small share of its grid's times."""
    if value_count >= MIN_FILLED_SHARE * length or length < MIN_LENGTH_TO_JUDGE:
        return
    subject = f"the series {quoted(name)}" if name else quoted(layout.target)
    raise table.source.error(
        f"{subject} has values at only {value_count:,} of its {length:,} steps of "
        f"{layout.grid.step}. Look for a wrong time, add rows for times whose value is 0, or "
        "resample the series."
    )


def _note_gaps(table: Table, layout: SeriesLayout, histories: list[History]) -> None:
    """Add a note on how the times without a target, and gaps in other columns, are filled."""
    gaps = sum(int(np.isnan(history.target).sum()) for history in histories)
    if gaps:
        times = sum(len(history) for history in histories)
        table.note(
            f"{quoted(layout.target)} has no value at {gaps:,} of {times:,} times; as inputs they "
            "are filled from earlier values, and they are never scored."
        )
    for history in histories:
        others = np.hstack([history.observed, history.known[: len(history)]])
        if np.isnan(others[~np.isnan(history.target)]).any():
            table.note("a missing cell in another column takes the value of the time before it.")
            return
