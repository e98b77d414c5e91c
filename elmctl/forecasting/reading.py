"""Reading a table as series: a `History` on the time grid for each of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from elmctl.arrays import Ints
from elmctl.config.forecast import Forecast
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
from elmctl.forecasting.arranging import arrange_series
from elmctl.forecasting.encoding import SeriesLayout
from elmctl.forecasting.history import History
from elmctl.forecasting.time_column import (
    TimeColumn,
    find_time_column,
    holds_dates,
    learn_grid,
    read_time_column,
    read_training_times,
)
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.names import matching_columns
from elmctl.tables.reader import TableSource
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

# Each category of another column becomes many inputs, so fewer are kept than in a plain run.
MAX_CATEGORIES = 12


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
    if roles.time is None and roles.series is None:
        # Where the rows are counted, an empty one is a missing value and must keep its place.
        table = open_training_file(config.data, budget, frame, keep_empty_rows=True)
    names, series_rows = _split_into_series(table, roles.series)
    taken = [index for index in roles.claimed if index not in roles.known]
    times = read_training_times(table, roles.time, series_rows, taken)
    settings = _settings_for_survey(config.data, roles, table, times)
    surveyed = survey_table(table, settings, notes_missing_targets=False)
    columns, values = _learn_columns(config, surveyed, budget)
    used_names = [column.name for column in columns.inputs]
    known_names = [table.names[index] for index in roles.known]
    for name in known_names:
        if name not in used_names:
            table.note(f"{quoted(name)} gives no inputs, so its future values are not needed.")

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
    rows_by_name = dict(zip(names, series_rows, strict=True))
    histories = arrange_series(table, layout, values, times, rows_by_name, is_training=True)
    return SeriesTable(layout, histories, table.source, surveyed.bad_rows)


def read_later_series(
    origin: TableSource, reading: Reading, layout: SeriesLayout, budget: MemoryBudget
) -> SeriesTable:
    """Read another file or DataFrame as the training table of a forecasting model was read."""
    counts_rows = layout.time is None and layout.series is None
    file = read_matching(
        origin,
        reading,
        layout.columns,
        budget,
        with_targets=False,
        is_history=True,
        keep_empty_rows=counts_rows,
    )
    table = file.table
    series_index = None if layout.series is None else _find_later_column(table, layout.series)
    rows_by_name = dict(zip(*_split_into_series(table, series_index), strict=True))
    times = _read_later_times(table, layout)
    histories = arrange_series(table, layout, file.inputs, times, rows_by_name, is_training=False)
    return SeriesTable(layout, histories, table.source)


def _read_later_times(table: Table, layout: SeriesLayout) -> TimeColumn:
    """Read a later table's times from the columns that held those of the training table."""
    index = None if layout.time is None else _find_later_column(table, layout.time)
    parts = {part: _find_later_column(table, name) for part, name in layout.grid.parts.items()}
    starts_with_year = "month" in parts or "quarter" in parts
    as_dates = layout.grid.has_dates and not starts_with_year
    style = DateStyle(layout.day_first, year_first=layout.year_first)
    return read_time_column(table, index, as_dates, style).joined_with(table, parts)


@dataclass(frozen=True)
class _ColumnRoles:
    """The positions in the table of the columns that a forecasting config gives a role."""

    target: int
    time: int | None
    series: int | None
    known: list[int]
    claimed: list[int]  # all of these, and the dropped columns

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
                ("forecast", "step"),
                "the value row counts the rows and ignores their times. Remove either this key "
                "or forecast.time.",
            )
        claimed = list(key_by_index) if time is None else [*key_by_index, time]
        return cls(target, time, series, known, claimed)


def _settings_for_survey(data: Data, roles: _ColumnRoles, table: Table, times: TimeColumn) -> Data:
    """Return the settings under which the target and the other columns are read as usual."""
    # A column that the user calls known, or gives a kind, stays an input even if it tells the time.
    wanted = roles.known + [
        find_configured_column(table, ("data", key), reference)
        for key in ("numeric", "categorical")
        for reference in data.references(key)
    ]
    parts = [index for index in times.parts.values() if index not in wanted]
    other_dates = [
        index
        for index in range(len(table.names))
        if index not in (*roles.claimed, *parts, *wanted) and holds_dates(table, index)
    ]
    if other_dates:
        names = listed(quoted(table.names[index]) for index in other_dates)
        table.note(f"left out {names}: a forecast uses no dates beside its time column.")
    unused = (roles.time, roles.series, *parts, *other_dates)
    set_aside = [table.names[index] for index in unused if index is not None]
    max_categories = MAX_CATEGORIES
    if "max_categories" in data.model_fields_set:
        max_categories = data.max_categories
    changes = {
        "target": (table.names[roles.target],),
        "task": "regression",
        "drop": (*data.drop, *set_aside),
        "max_categories": max_categories,
        "many_categories": "commonest",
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
    data = config.data.model_copy(
        update=plain | {"target_floor": None, "many_categories": "commonest"}
    )
    if "max_categories" not in data.model_fields_set:
        data = data.model_copy(update={"max_categories": MAX_CATEGORIES})
    every_row = np.ones(len(surveyed.has_target), dtype=bool)
    division = Division(every_row, None, None, None, every_row, every_row, None, [every_row])
    config = config.model_copy(update={"data": data})
    encoding, used = learn_encoding(config, surveyed, division, budget, fixed_bounds=True)
    return encoding, values_of(used)


def _find_later_column(table: Table, name: str) -> int:
    """Return the position in a later file of one of the model's time or series columns."""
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
