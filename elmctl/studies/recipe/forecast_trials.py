"""Choosing among forecast settings by the forward validation error of a linear model.

A linear model costs a small part of a run, and ranks the settings much as the whole run would.

A short history holds only a few independent errors, and the best of many settings is then mostly
the luckiest. So each departure from the safest forecast, which is exponential smoothing without a
correction, carries a handicap. It fades as the history grows.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Config
from elmctl.forecasting.dataset import ForecastDataset, build_forecast_dataset
from elmctl.forecasting.linear_fits import LinearSums
from elmctl.forecasting.reading import SeriesTable
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet
from elmctl.schedule.actions.tune import DEFAULT_RIDGES
from elmctl.storage.budget import MemoryBudget

MAX_TRIAL_ORIGINS = 4000
MAX_TRIAL_SERIES = 200
TRIAL_RIDGES = np.array([ridge for ridge in DEFAULT_RIDGES if ridge >= 0.1])
MIN_SOLVED_RIDGE = 1e-6  # Lags depend on each other, so a trial cannot do without a ridge.
SCORED_ROWS_AT_ONCE = 500

# A handicap is about the share by which a setting must lower the validation error of a history with
# HANDICAP_ORIGINS origins. With four times as many, it is half as large.
HANDICAP_ORIGINS = 100
FREEDOM_HANDICAP = 0.2  # for a small ridge
CHOICE_HANDICAP = 0.1  # for a level other than `smoothed`, and for an unusual number of lags
# Most series that are never negative grow and vary in proportion to their size.
TRANSFORM_HANDICAPS = {"log": 0.0, "sqrt": 0.05, "none": 0.1}

# A change gives new values to config keys, as in {("forecast", "level"): "last"}.
Change = dict[tuple[str, str], Any]


class Trial(NamedTuple):
    """A config, the ridge that suits its linear model, and its cost, of which less is better."""

    cost: float
    config: Config
    ridge: float


class SettingSearch:
    """Improves a forecasting config by one choice after another.

    Attributes
    ----------
    best
        The best trial so far.
    """

    def __init__(
        self, start: Config, given: Config, table: SeriesTable, budget: MemoryBudget
    ) -> None:
        """Begin at the config `start`. The keys that the user has set in `given` never change."""
        self._start = start
        self._given = given
        self._table = _with_fewer_series(table)
        self._budget = budget
        fixes_ridge = "ridge" in given.model.model_fields_set
        self._ridges = np.array([given.model.ridge]) if fixes_ridge else TRIAL_RIDGES
        self.best = self._try(start)

    def alternatives(self, section: str, key: str, values: Iterable[Any]) -> list[Change]:
        """Return a change to each of the values, or one empty change if the user gave the key."""
        if key in getattr(self._given, section).model_fields_set:
            return [{}]
        return [{(section, key): value} for value in values]

    def choose(self, changes: Iterable[Change]) -> None:
        """Try each change to the best config, and keep the best result."""
        configs = [changed(self.best.config, change) for change in changes]
        trials = [self._try(config) for config in configs if config != self.best.config]
        self.best = min([self.best, *trials], key=lambda trial: trial.cost)

    def _try(self, config: Config) -> Trial:
        """Validate a config's linear model under each ridge, and return the trial of the best."""
        dataset = build_forecast_dataset(config, self._table, self._budget, MAX_TRIAL_ORIGINS)
        losses = reduce(add, _held_out_losses(dataset, self._ridges, config.model.intercept))
        errors = np.array([score.error for score in losses.scores(dataset.scoring)])
        origins = sum(map(len, dataset.parts))
        # This is near 1 for a ridge that leaves the fit free, and near 0 for one that stifles it.
        freedom = 1 / (1 + np.sqrt(self._ridges / origins))
        handicaps = self._handicap(config) + FREEDOM_HANDICAP * freedom
        costs = errors * np.exp(handicaps * np.sqrt(HANDICAP_ORIGINS / origins))
        # Among equal costs, as on a series that is forecast exactly, the largest ridge wins.
        best = len(costs) - 1 - int(np.nan_to_num(costs[::-1], nan=np.inf).argmin())
        return Trial(float(costs[best]), config, float(self._ridges[best]))

    def _handicap(self, config: Config) -> float:
        """Return the handicap of a config for its departures from the safest settings."""
        assert config.forecast and self._start.forecast
        departures = [
            config.forecast.level != "smoothed",
            config.forecast.lags != self._start.forecast.lags,
        ]
        return CHOICE_HANDICAP * sum(departures) + TRANSFORM_HANDICAPS[config.data.target_transform]


def _with_fewer_series(table: SeriesTable) -> SeriesTable:
    """Return an even sample of a large panel's series, which always includes the longest."""
    stride = -(-len(table.histories) // MAX_TRIAL_SERIES)
    longest = max(range(len(table.histories)), key=lambda number: len(table.histories[number]))
    return replace(table, histories=table.histories[longest % stride :: stride])


def changed(config: Config, change: Change) -> Config:
    """Return a copy of a config with new values for some keys."""
    for (name, key), value in change.items():
        section = getattr(config, name).model_copy(update={key: value})
        config = config.model_copy(update={name: section})
    return config


def _held_out_losses(dataset: ForecastDataset, ridges: Floats, intercept: bool) -> list[Losses]:
    """Return the losses of each ridge on blocks of the held-out origins.

    Each stretch of time is forecast by a fit to the stretches before it.
    """
    training = dataset.training[:]
    stretches: list[RowSet]
    if dataset.folds is None:
        assert dataset.validation is not None
        stretches = [training, dataset.validation[:]]
    else:
        folds = dataset.folds[:]
        stretches = [training[folds == fold] for fold in np.unique(folds)]
    shape = (training.input_count, training.output_count)
    sums = LinearSums.from_blocks([], *shape)
    losses = []
    for earlier, held_out in pairwise(stretches):
        sums += LinearSums.from_blocks([earlier], *shape)
        weights, intercepts = sums.solve(np.maximum(ridges, MIN_SOLVED_RIDGE), intercept)
        for start in range(0, len(held_out), SCORED_ROWS_AT_ONCE):
            rows = held_out[start : start + SCORED_ROWS_AT_ONCE]
            outputs = (rows.inputs @ weights).swapaxes(0, 1) + intercepts
            losses.append(sum_losses(outputs, rows, dataset.scoring))
    return losses
