"""What a forecasting model stores beyond an ordinary one. The fields are keys of the model file."""

import numpy as np
from pydantic import Field

from elmctl.arrays import Bools, Floats
from elmctl.config.forecast import MAX_HORIZON, MAX_LAGS, Cycle, Level, Seasons
from elmctl.data.encoding import Encoding, NumericInput
from elmctl.forecasting.history import History
from elmctl.forecasting.time_grid import TimeGrid
from elmctl.stored_part import StoredPart
from elmctl.targets.forecast import ForecastTargets

MAX_STORED_SERIES_NAMES = 5000
# Smaller standardised inputs count as 0, or fitted nodes would magnify those of a flat series.
ROUNDING_NOISE = 1e-13


class SeriesLayout(StoredPart):
    """How a table is read as series.

    Attributes
    ----------
    columns
        How to read and encode the table's columns. The first input is the target itself.
    time, series
        The names of the time column and of the column that tells series apart, if there are any.
    known
        The names of the input columns whose future values are known.
    grid
        The times that the series have values at.
    day_first, year_first
        How the training file wrote its dates, for later files that leave it open.
    """

    columns: Encoding
    time: str | None
    series: str | None
    known: tuple[str, ...]
    grid: TimeGrid
    day_first: bool | None = None
    year_first: bool = False

    @property
    def target(self) -> str:
        return self.columns.targets[0]

    @property
    def time_header(self) -> str:
        """The name of the time column in a table of forecasts."""
        # A time that is joined from several columns is not the `year` that it starts with.
        return "time" if self.time is None or self.grid.parts else self.time

    @property
    def column_names(self) -> list[str]:
        """The names of all columns that a forecast reads."""
        keys = [name for name in (self.series, self.time) if name is not None]
        return [*keys, *(column.name for column in self.columns.inputs)]

    @property
    def other_input_names(self) -> list[str]:
        """A name for each input of the columns beside the target, such as "weather is rain"."""
        names = []
        for column in self.columns.inputs[1:]:
            if column.kind == "categorical":
                levels = [*column.levels, "missing"][: column.width]
                names += [f"{column.name} is {level}" for level in levels]
            else:
                names.append(column.name)
        return names

    @property
    def known_input_mask(self) -> Bools:
        """Which of those inputs belong to known columns."""
        others = self.columns.inputs[1:]
        is_known = np.array([column.name in self.known for column in others], dtype=bool)
        return np.repeat(is_known, [column.width for column in others])

    def known_columns_ending_first(self, history: History) -> list[str]:
        """Return the names of the known columns whose values end earliest in a history."""
        known = [column for column in self.columns.inputs if column.name in self.known]
        names = [column.name for column in known for _ in range(column.width)]
        lengths = history.known_lengths()
        pairs = zip(names, lengths, strict=True)
        return list(dict.fromkeys(name for name, length in pairs if length == min(lengths)))


class LagPlan(StoredPart):
    """Which inputs an origin gets. The first fields are the keys of the config's `forecast`.

    Attributes
    ----------
    curved
        The positions, among the known inputs, of those that take many values. Each also gets hinge
        inputs, so that a load can rise with both heat and cold.
    fallback_scale
        Under `rescale`, the scale of a series that has been 0 throughout.
    """

    horizon: int = Field(ge=1, le=MAX_HORIZON)
    lags: int = Field(ge=1, le=MAX_LAGS)
    seasons: Seasons
    level: Level
    rescale: bool
    calendar: tuple[Cycle, ...]
    holidays: bool
    curved: tuple[int, ...] = ()
    fallback_scale: float = Field(1.0, gt=0)

    @property
    def longest_season(self) -> int:
        """The length of the longest season, or 0 if there is none."""
        return max(self.seasons, default=0)

    @property
    def shortest_season(self) -> int:
        """The length of the shortest season, or 0 if there is none."""
        return min(self.seasons, default=0)

    @property
    def min_history(self) -> int:
        """The fewest times, up to and including an origin, that a forecast can be made from."""
        return max(self.longest_season, 2)


class ForecastEncoding(Encoding):
    """The encoding of a forecasting model, whose inputs are lags and whose outputs are steps ahead.

    Attributes
    ----------
    layout, plan
        How a table becomes series, and how a series becomes the `inputs`.
    learnt_until
        The position of the last time whose value the model has learnt from.
    learnt_series
        The names of the series that the model has learnt from, or None if there are too many to
        store. They serve only to point out a new series, which is forecast like any other.
    usual_error
        Under `forecast.robust`, the size of an origin's errors above which its weight falls.
    """

    layout: SeriesLayout
    plan: LagPlan
    learnt_until: int
    learnt_series: tuple[str, ...] | None = None
    usual_error: float | None = Field(None, gt=0)

    def uncalibrated_targets(self) -> ForecastTargets:
        return ForecastTargets(self.targets, self.target_mapping)

    def standardise(self, lag_inputs: Floats) -> Floats:
        """Centre and scale (origins, inputs) lags as the network expects them."""
        columns = [column for column in self.inputs if isinstance(column, NumericInput)]
        centres = np.array([column.centre for column in columns])
        inputs: Floats = (lag_inputs - centres) / np.array([column.scale for column in columns])
        inputs[np.abs(inputs) < ROUNDING_NOISE] = 0.0
        return inputs
