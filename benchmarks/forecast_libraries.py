"""The methods that the forecasting benchmark compares elmctl with.

Each is told the seasons, and gets series whose gaps hold the latest earlier value. Only mlforecast
can use the known columns, and no method here uses the other columns.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from backtest import Backtest
from lightgbm import LGBMRegressor
from mlforecast import MLForecast, lag_transforms, target_transforms
from statsforecast.models import MSTL, AutoETS

# Exponential smoothing copes badly with a season this long, so MSTL takes over.
LONG_SEASON = 24
# statsforecast reads at most this many of the latest values.
MAX_HISTORY = 3000
# MSTL decomposes the history again at each origin, so it reads only this many longest seasons.
DECOMPOSED_SEASONS = 6
# mlforecast uses each of the latest values as a lag: two seasons of them, within these limits.
MIN_RECENT_LAGS = 8
MAX_RECENT_LAGS = 24
RECENT_LAGS_WITHOUT_SEASON = 14
# mlforecast's calendar inputs for each time step.
DATE_FEATURES = {
    "30min": ["minute", "hour", "dayofweek", "dayofyear"],
    "h": ["hour", "dayofweek", "dayofyear"],
    "D": ["dayofweek", "dayofyear"],
    "B": ["dayofweek"],
    "W-MON": ["dayofyear"],
    "MS": ["month"],
    "QS": ["quarter"],
    "YS": [],
}


class Histories:
    """The series of a backtest without gaps, and the places to forecast them from.

    Attributes
    ----------
    rows
        For each series, its known columns and `y` at every time from its first to its last.
    starts
        The `series` and `origin` of each forecast to make. A method returns an array with a row for
        each of these and a column for each step ahead.
    """

    def __init__(self, backtest: Backtest) -> None:
        self.backtest = backtest
        self.source = backtest.source
        self.rows = {
            name: rows.set_index("time")[[*self.source.known, "y"]].asfreq(self.source.step).ffill()
            for name, rows in backtest.table.groupby("series")
        }
        self.starts = backtest.scored[["series", "origin"]].drop_duplicates(ignore_index=True)

    def training(self) -> dict[str, pd.DataFrame]:
        """Return the rows of each series that a method may be fitted on."""
        return {name: rows.loc[: self.backtest.origins[0]] for name, rows in self.rows.items()}

    def values_at_origins(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield, for each of `starts`, the name of the series and its values up to the origin."""
        for name, origin in self.starts.itertuples(index=False):
            yield name, self.rows[name].y.loc[:origin].to_numpy()

    def error(self, forecasts: np.ndarray) -> float:
        """Return the backtest's error for the array that a method returned."""
        times = [self.backtest.times_after(origin) for origin in self.starts.origin]
        keys = self.starts.loc[self.starts.index.repeat(self.source.horizon)]
        return self.backtest.error(keys.assign(time=np.concatenate(times), y=forecasts.ravel()))


def repeat_latest(histories: Histories, season: int) -> np.ndarray:
    """Forecast by repeating the latest `season` values."""
    horizon = histories.source.horizon
    return np.array([np.resize(y[-season:], horizon) for _, y in histories.values_at_origins()])


def run_statsforecast(histories: Histories) -> np.ndarray:
    """Fit AutoETS or MSTL to each series, and forecast without estimating its parameters again."""
    seasons = list(histories.source.seasons or [1])
    if seasons[0] >= LONG_SEASON:
        make_model = partial(MSTL, seasons)
        length = DECOMPOSED_SEASONS * seasons[-1]
    else:
        make_model = partial(AutoETS, seasons[0])
        length = MAX_HISTORY
    models = {
        name: make_model().fit(rows.y.to_numpy()[-MAX_HISTORY:])
        for name, rows in histories.training().items()
    }
    return np.array(
        [
            models[name].forward(y[-length:], histories.source.horizon)["mean"]
            for name, y in histories.values_at_origins()
        ]
    )


def make_mlforecast(step: str, seasons: tuple[int, ...], differenced: bool) -> MLForecast:
    """Return a recursive LightGBM model of lags, rolling means and the calendar."""
    shortest = min(seasons, default=1)
    longest = max(seasons, default=1)
    recent_count = RECENT_LAGS_WITHOUT_SEASON
    if seasons:
        recent_count = int(np.clip(2 * longest, MIN_RECENT_LAGS, MAX_RECENT_LAGS))
    lags = set(range(1, recent_count + 1))
    for season in seasons:
        lags |= {season, season + 1, 2 * season}
    windows = [max(shortest, 4), max(2 * longest, 8)]
    differences = [target_transforms.Differences([shortest])] if differenced else []
    return MLForecast(
        {"y": LGBMRegressor(n_estimators=300, learning_rate=0.05, n_jobs=1, verbose=-1)},
        freq=step,
        lags=sorted(lags),
        lag_transforms={1: [lag_transforms.RollingMean(window) for window in windows]},
        date_features=DATE_FEATURES[step],
        target_transforms=[*differences, target_transforms.LocalStandardScaler()],
    )


def as_mlforecast_table(series: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack series that are indexed by time, with their place in the list as their id."""
    return pd.concat(series, keys=range(len(series)), names=["unique_id", "ds"]).reset_index()


def run_mlforecast(histories: Histories, differenced: bool) -> np.ndarray:
    """Fit one mlforecast model to all the series, and forecast from each origin.

    Each origin's history is passed as a series of its own. One call then makes all the forecasts,
    which is far quicker than a call for each origin.
    """
    source = histories.source
    model = make_mlforecast(source.step, source.seasons, differenced)
    model.fit(as_mlforecast_table(list(histories.training().values())), static_features=[])
    pasts = []
    futures = []
    for name, origin in histories.starts.itertuples(index=False):
        rows = histories.rows[name]
        pasts.append(rows.loc[:origin])
        futures.append(rows[list(source.known)].reindex(histories.backtest.times_after(origin)))
    forecasts = model.predict(
        source.horizon,
        new_df=as_mlforecast_table(pasts),
        X_df=as_mlforecast_table(futures) if source.known else None,
    )
    return forecasts.sort_values(["unique_id", "ds"]).y.to_numpy().reshape(-1, source.horizon)


def score_peers(backtest: Backtest) -> dict[str, dict[str, float]]:
    """Return each peer's "error", and the processor "seconds" it took to fit and forecast.

    A peer with several variants, such as seasonal naive with two seasons, counts with its best.
    """
    histories = Histories(backtest)
    seasons = backtest.source.seasons or [1]
    variants = {
        "naive": [partial(repeat_latest, season=1)],
        "seasonal naive": [partial(repeat_latest, season=season) for season in seasons],
        "statsforecast": [run_statsforecast],
        "mlforecast": [partial(run_mlforecast, differenced=False)],
        "mlforecast, differenced": [partial(run_mlforecast, differenced=True)],
    }
    scores = {}
    for peer, methods in variants.items():
        start = time.process_time()
        # The libraries warn of each candidate model that fails to converge.
        with warnings.catch_warnings(action="ignore"):
            forecasts = [method(histories) for method in methods]
        seconds = time.process_time() - start
        scores[peer] = {"error": min(map(histories.error, forecasts)), "seconds": seconds}
    return scores
