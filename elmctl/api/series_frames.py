"""Between pandas' ways of holding series and the plain tables that forecasts read and write."""

from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Ints
from elmctl.config.forecast import Forecast
from elmctl.config.schema import COLUMN_KEYS, Data
from elmctl.data.columns.kinds import named_like_time
from elmctl.data.dates.zones import load_zone
from elmctl.forecasting.time_grid import TimeGrid
from elmctl.model.forecast import Forecasts
from elmctl.tables.names import matching_columns, unique_names
from elmctl.tables.notation import label_key

DEFAULT_TIME_NAME = "time"

Pandas = pd.DataFrame | pd.Series


def with_index_as_columns(
    data: Pandas, target: int | str, time: int | str | None, series: int | str | None, by_row: bool
) -> pd.DataFrame:
    """Return a DataFrame whose columns hold the times and series that an index held.

    A pandas Series becomes the column `target`. A level of the index becomes a column if it has the
    name `time` or `series`. So does one that holds times, unless a column does or the steps are
    counted `by_row`. New columns go last, so that the positions of the others stay the same.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame(target if isinstance(target, str) else data.name or "y")
    frame = data.reset_index(drop=True)
    levels = [data.index.get_level_values(number) for number in range(data.index.nlevels)]
    for level in levels:
        name = _name_of(level)
        if name and name in (time, series) and _find_column(frame, name) is None:
            frame[name] = level
    if by_row or isinstance(time, int) or _find_column(frame, time) is not None:
        return frame
    if time is None and any(map(_is_date_type, frame.dtypes)):
        return frame
    for level in filter(_holds_times, levels):
        if time or _find_column(frame, _name_of(level)) is None:
            name = time or _name_of(level) or DEFAULT_TIME_NAME
            frame[unique_names([*map(str, frame.columns), name])[-1]] = level
            break
    return frame


def _name_of(level: pd.Index) -> str | None:
    return level.name if isinstance(level.name, str) else None


def _is_date_type(dtype: Any) -> bool:
    return dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)


def _holds_times(level: pd.Index) -> bool:
    """Whether a level of an index holds dates or periods, or has a name such as `year`."""
    return _is_date_type(level.dtype) or named_like_time(_name_of(level) or "")


def with_periods_as_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame in which each period, such as 2024Q1, is replaced by its start."""
    frame = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.PeriodDtype):
            frame.isetitem(position, frame.iloc[:, position].dt.start_time.array)
    return frame


def training_frame(data: Pandas, settings: Data, forecast: Forecast) -> pd.DataFrame:
    """Return the table that a forecasting config is to read in place of a file."""
    by_row = forecast.step == "row"
    frame = with_index_as_columns(data, settings.target[0], forecast.time, forecast.series, by_row)
    return with_periods_as_dates(frame)


def categorical_columns(frame: pd.DataFrame, settings: Data, forecast: Forecast) -> list[int | str]:
    """Return `data.categorical`, with the categories of numbers that have no other role added."""
    with_role = {forecast.time, forecast.series}
    for key in COLUMN_KEYS:
        with_role.update(settings.references(key))
    added = [
        str(name)
        for position, (name, dtype) in enumerate(frame.dtypes.items(), start=1)
        if isinstance(dtype, pd.CategoricalDtype)
        and dtype.categories.dtype.kind in "iuf"
        and not with_role & {name, position}
    ]
    return [*settings.categorical, *added]


def forecasts_as_frame(forecasts: Forecasts, history: pd.DataFrame | None) -> pd.DataFrame:
    """Return the table of `elmctl forecast`, with times and labels of the types in `history`."""
    layout = forecasts.encoding.layout
    horizon = forecasts.encoding.plan.horizon
    given_times = None if history is None else _find_column(history, layout.time)
    origins = np.repeat(forecasts.origins, horizon)
    steps = np.tile(np.arange(1, horizon + 1), len(forecasts.origins))
    columns: list[Any] = [
        _times_at(origins, layout.grid, given_times),
        _times_at(origins + steps, layout.grid, given_times),
        steps,
        *(values.ravel() for values in forecasts.values[:].swapaxes(0, 1)),
    ]
    if layout.series is not None:
        given_labels = None if history is None else _find_column(history, layout.series)
        labels = _series_labels(forecasts.series_names, given_labels)
        columns.insert(0, labels.take(np.repeat(forecasts.series_numbers, horizon)))
    return pd.DataFrame(dict(zip(forecasts.header, columns, strict=True)))


def _times_at(positions: Ints, grid: TimeGrid, given: pd.Series | None) -> pd.Index:
    """Return the times of grid positions, as periods or in a time zone if the `given` ones are."""
    if not grid.has_dates:
        distinct, places = np.unique(positions, return_inverse=True)
        return pd.Index(grid.labels(distinct)).take(places)
    milliseconds = np.round(grid.times_at(positions) * 1000).astype(np.int64)
    times = pd.DatetimeIndex(milliseconds.astype("datetime64[ms]"))
    if grid.offset is not None:
        zone = load_zone(grid.zone) if grid.zone else None
        fixed_zone = timezone(timedelta(seconds=grid.offset))
        times = times.tz_localize("UTC").tz_convert(zone or fixed_zone)
    if given is not None and isinstance(given.dtype, pd.PeriodDtype):
        return times.tz_localize(None).to_period(pd.PeriodIndex(given).freqstr)
    if given is None or given.dtype.kind != "M":
        return times
    given_zone = given.dt.tz
    if times.tz is not None and given_zone is not None:
        times = times.tz_convert(given_zone)
    else:
        # The grid follows the local clock, on which summer time can skip or repeat a time.
        is_summer_time = np.ones(len(times), dtype=bool)
        times = times.tz_localize(given_zone, is_summer_time, nonexistent="shift_forward")
    return times.as_unit(given.dt.unit)


def _series_labels(names: list[str], given: pd.Series | None) -> pd.Index:
    """Return the user's own value, such as the number 7, for each name that was read as text."""
    if given is None:
        return pd.Index(names)
    values = pd.Index(given.dropna().drop_duplicates())
    texts = [text.strip() for text in values.astype(str)]
    place_by_key = {label_key(text): place for place, text in enumerate(texts)}
    place_by_text = {text: place for place, text in enumerate(texts)}
    places = [place_by_text.get(name, place_by_key.get(label_key(name), -1)) for name in names]
    # The reader rewrites a label that holds control characters, and then its text has to do.
    return pd.Index(names) if -1 in places else values.take(places)


def _find_column(frame: pd.DataFrame, name: str | None) -> pd.Series | None:
    """Return the column that the table reader would find under a name, if there is one."""
    if name is None:
        return None
    matches = matching_columns(name, [" ".join(str(each).split()) for each in frame.columns])
    return frame.iloc[:, matches[0]] if matches else None
