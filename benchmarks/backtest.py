"""The rules of the forecasting benchmark: what a method learns from, and how it is scored."""

from itertools import count
from math import gcd, prod

import pandas as pd
from packaged_series import PackagedSeries

TRAINING_SHARE = 0.8
# Longer backtests are thinned to roughly this many origins.
ORIGIN_COUNT = 100
# A method fails if it leaves out a larger share of the forecasts that are scored.
MAX_MISSING_SHARE = 0.02
# These columns tell one forecast from another.
FORECAST_KEYS = ["series", "origin", "time"]
# A lone series gets this name, so that it can be treated as a panel of one.
LONE_SERIES = "lone"


class Backtest:
    """A series split in time. A method is fitted once, and then forecasts from later origins.

    Attributes
    ----------
    source
        The series, with its step, seasons, horizon and known columns.
    is_panel
        Whether the source holds several series.
    table
        All its rows, always with a `series` column.
    times
        Every time step from its first row to its last, whether or not it has a row.
    origins
        The times to forecast from. The first is the last time that a method is fitted on.
    training
        The rows up to the first origin.
    scored
        The `FORECAST_KEYS` and the `actual` value of each forecast that counts. A forecast counts
        if its series has a value both at its origin and at its time.
    """

    def __init__(self, source: PackagedSeries) -> None:
        self.source = source
        table = source.load()
        self.is_panel = "series" in table
        self.table = table if self.is_panel else table.assign(series=LONE_SERIES)
        self.times = pd.date_range(table.time.min(), table.time.max(), freq=source.step)
        self.origins = self._choose_origins()
        self.training = self.table[self.table.time <= self.origins[0]]
        self.scored = self._list_scored_forecasts()

    def _choose_origins(self) -> pd.DatetimeIndex:
        """Return evenly spaced origins, each with a whole horizon after it.

        Their spacing shares no factor with a season, so that they do not all fall on a Monday, say.
        """
        training_steps = int(TRAINING_SHARE * len(self.times))
        candidates = self.times[training_steps - 1 : -self.source.horizon]
        spacings = count(max(1, round(len(candidates) / ORIGIN_COUNT)))
        spacing = next(steps for steps in spacings if gcd(steps, prod(self.source.seasons)) == 1)
        return candidates[::spacing]

    def _list_scored_forecasts(self) -> pd.DataFrame:
        values = self.table.loc[self.table.y.notna(), ["series", "time", "y"]]
        starts = values.loc[values.time.isin(self.origins), ["series", "time"]]
        starts = starts.rename(columns={"time": "origin"})
        forecasts = starts.assign(time=[list(self.times_after(time)) for time in starts.origin])
        forecasts = forecasts.explode("time").astype({"time": values.time.dtype})
        return forecasts.merge(values.rename(columns={"y": "actual"}))

    def times_after(self, origin: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the times that are forecast from `origin`."""
        start = self.times.get_loc(origin) + 1
        return self.times[start : start + self.source.horizon]

    def beside_actual(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Return those of `forecasts` that are scored, with the `actual` value beside `y`.

        Raises ValueError if too many are missing, since skipping the hard ones would look good.
        """
        matched = self.scored.merge(forecasts[forecasts.y.notna()], on=FORECAST_KEYS)
        missing = len(self.scored) - len(matched)
        if missing > MAX_MISSING_SHARE * len(self.scored):
            raise ValueError(
                f"{missing} of the {len(self.scored)} forecasts of {self.source.name} are missing."
            )
        return matched

    def error(self, forecasts: pd.DataFrame) -> float:
        """Return the mean over the series of MAE / standard deviation of the training values."""
        matched = self.beside_actual(forecasts)
        mean_errors = matched.y.sub(matched.actual).abs().groupby(matched.series).mean()
        deviations = self.training.groupby("series").y.std()
        return float(mean_errors.div(deviations).mean())
