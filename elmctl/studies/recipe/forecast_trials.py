"""Choosing among forecast settings by the forward validation error of a linear model.

A linear model costs a small part of a run, and ranks the settings much as the whole run would.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np

from elmctl.config.schema import Config
from elmctl.forecasting.dataset import ForecastDataset, build_forecast_dataset
from elmctl.forecasting.linear_fits import LinearSums
from elmctl.forecasting.reading import SeriesTable
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet
from elmctl.storage.budget import MemoryBudget

MAX_TRIAL_ORIGINS = 4000
TRIAL_RIDGES = 10.0 ** np.arange(-1, 6.1, 0.5)
SCORED_ROWS_AT_ONCE = 500

# A change gives new values to config keys, as in {("forecast", "level"): "last"}.
Change = dict[tuple[str, str], Any]


class SettingSearch:
    """Improves a forecasting config by one choice after another.

    Attributes
    ----------
    config
        The best config so far.
    given
        The settings of the user, whose keys are never changed.
    """

    def __init__(
        self, config: Config, given: Config, table: SeriesTable, budget: MemoryBudget
    ) -> None:
        self.config = config
        self.given = given
        self._table = table
        self._budget = budget
        self._errors: dict[str, float] = {}

    def alternatives(self, section: str, key: str, values: Iterable[Any]) -> list[Change]:
        """Return a change to each of the values, or none if the user has given the key."""
        if key in getattr(self.given, section).model_fields_set:
            return []
        return [{(section, key): value} for value in values]

    def choose(self, changes: Sequence[Change], margin: float = 0.0) -> None:
        """Adopt the best of some changes, if it lowers the error by more than the share `margin`.

        Validation is noisy, so a margin keeps a sound default unless the evidence is clear.
        """
        if not changes:
            return
        best = min((changed(self.config, change) for change in changes), key=self._error)
        if self._error(best) < (1 - margin) * self._error(self.config):
            self.config = best

    def _error(self, config: Config) -> float:
        """Return the validation error of a config's linear model, under its best ridge."""
        key = config.model_dump_json()
        if key not in self._errors:
            dataset = build_forecast_dataset(config, self._table, self._budget, MAX_TRIAL_ORIGINS)
            losses = reduce(add, _held_out_losses(dataset, config.model.intercept))
            errors = [score.error for score in losses.scores(dataset.scoring)]
            self._errors[key] = float(np.nan_to_num(errors, nan=np.inf).min())
        return self._errors[key]


def changed(config: Config, change: Change) -> Config:
    """Return a copy of a config with new values for some keys."""
    for (name, key), value in change.items():
        section = getattr(config, name).model_copy(update={key: value})
        config = config.model_copy(update={name: section})
    return config


def _held_out_losses(dataset: ForecastDataset, intercept: bool) -> list[Losses]:
    """Return the losses of every trial ridge on blocks of the held-out origins.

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
        weights, intercepts = sums.solve(TRIAL_RIDGES, intercept)
        for start in range(0, len(held_out), SCORED_ROWS_AT_ONCE):
            rows = held_out[start : start + SCORED_ROWS_AT_ONCE]
            outputs = (rows.inputs @ weights).swapaxes(0, 1) + intercepts
            losses.append(sum_losses(outputs, rows, dataset.scoring))
    return losses
