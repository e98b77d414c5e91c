"""The base forecast of `level: smoothed`: a blend of exponential smoothers that tunes itself.

A smoother tracks a level, a trend and a season by the additive Holt-Winters recursions. A fixed set
of them, from sluggish to nervous, runs along the series. At each time their forecasts are averaged,
with more weight on those that have erred least *up to that time*. Nothing is fitted beforehand, so
no forecast depends on a later value, and each series of a panel finds its own blend.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.storage.paged import row_slices

# A rate is the share of each surprise that a part of a smoother takes up.
LEVEL_RATES = (0.03, 0.1, 0.25, 0.5, 0.75, 1.0)
# Each is a rate, relative to the level's, and the factor by which the trend fades at each step.
# They give no trend, the mean drift of the whole history, a slowly changing trend and a brief one.
TRENDS = ((0.0, 0.0), (0.0, 1.0), (0.1, 1.0), (0.3, 0.9))
SEASON_RATES = (0.03, 0.12, 0.3, 0.7)
NO_SEASON = 0.0  # the season's rate of a smoother that has none
ERROR_MEMORY = 1000  # An error counts less by a factor of e after this many steps.
# The weights are the smoothers' likelihoods under Laplace errors, raised to this power. It is below
# 1 so that the blend does not settle on one smoother too early.
SHARPNESS = 0.8
BLOCK_TIMES = 1024


def smoothed_forecasts(values: Floats, season: int, horizon: int) -> Floats:
    """Return the (times, horizon) forecasts of the blend from each time of a series without gaps.

    `season` is a length in steps, or 1 for none. The first season only starts the smoothers, so its
    times before the last have no forecast of their own and repeat their value.
    """
    forecasts = np.repeat(values[:, None], horizon, axis=1)
    if len(values) < season:
        return forecasts
    smoothers = _Smoothers(values[:season])
    scored_steps = np.unique([1, (horizon + 1) // 2, horizon])
    records = [_ErrorRecord(step, smoothers.count) for step in scored_steps.tolist()]
    values = values[season - 1 :]
    for span in row_slices(len(values), BLOCK_TIMES):
        states = smoothers.advance(values[span])
        evidence = sum(
            record.log_likelihoods(states.forecasts(record.step), values[span])
            for record in records
        )
        exponents = SHARPNESS * np.asarray(evidence) / len(records)
        weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        forecasts[season - 1 :][span] = states.blend(weights, horizon)
    return forecasts


@dataclass(frozen=True, eq=False)
class _States:
    """The states of all smoothers after each time of a block.

    Attributes
    ----------
    levels, trends
        (times, smoothers)
    seasonals
        (season - 1 + times, smoothers) The seasonal effect of each time as it was then estimated.
        The first rows belong to the times before the block.
    dampings
        (smoothers,) The factor by which each one's trend fades.
    """

    levels: Floats
    trends: Floats
    seasonals: Floats
    dampings: Floats

    def forecasts(self, step: int) -> Floats:
        """Return each smoother's (times, smoothers) forecasts for so many steps ahead."""
        return self.levels + self.trends * self._trend_sums(step)[-1] + self._seasonals_for(step)

    def blend(self, weights: Floats, horizon: int) -> Floats:
        """Return the (times, horizon) means of the forecasts, under (times, smoothers) weights."""
        blended = (weights * self.trends) @ self._trend_sums(horizon).T
        blended += (weights * self.levels).sum(axis=1, keepdims=True)
        for step in range(1, min(horizon, self._season) + 1):
            effects = np.einsum("ts,ts->t", weights, self._seasonals_for(step))
            blended[:, step - 1 :: self._season] += effects[:, None]
        return blended

    @property
    def _season(self) -> int:
        return len(self.seasonals) - len(self.levels) + 1

    def _seasonals_for(self, step: int) -> Floats:
        """Return the latest seasonal effects of the times that lie `step` ahead."""
        first = (step - 1) % self._season
        return self.seasonals[first : first + len(self.levels)]

    def _trend_sums(self, horizon: int) -> Floats:
        """Return how far a trend of 1 carries each smoother, as a (horizon, smoothers) array."""
        return np.cumsum(self.dampings ** np.arange(1, horizon + 1)[:, None], axis=0)


class _Smoothers:
    """All combinations of the rates, which start from a series' first season and run along it."""

    def __init__(self, first_season: Floats) -> None:
        self._season = len(first_season)
        season_rates = (NO_SEASON, *SEASON_RATES) if self._season > 1 else (NO_SEASON,)
        settings = product(LEVEL_RATES, TRENDS, season_rates)
        columns = np.array([(level, *trend, season) for level, trend, season in settings]).T
        self._level_rates, self._trend_rates, self._dampings, self._season_rates = columns
        self.count = columns.shape[1]
        self._level = np.full(self.count, first_season.mean())
        self._trend = np.zeros(self.count)
        has_season = self._season_rates != NO_SEASON
        first_effects = np.outer(first_season - first_season.mean(), has_season)
        # The run begins at the last time of the first season, which is made to be no surprise.
        self._last_season = np.roll(first_effects, 1, axis=0)
        self._time = self._season - 1

    def advance(self, values: Floats) -> _States:
        """Take in the next values, and return the states after each of them."""
        level_gains, trend_gains, season_gains = self._gains(self._time + np.arange(len(values)))
        levels = np.empty((len(values), self.count))
        trends = np.empty_like(levels)
        seasonals = np.vstack([self._last_season, levels])
        level = self._level
        trend = self._trend
        for row, value in enumerate(values.tolist()):
            trend = self._dampings * trend
            level = level + trend
            surprise = value - level - seasonals[row]
            level = levels[row] = level + level_gains[row] * surprise
            trend = trends[row] = trend + trend_gains[row] * surprise
            seasonals[row + self._season] = seasonals[row] + season_gains[row] * surprise
        self._level = level
        self._trend = trend
        self._last_season = seasonals[-self._season :]
        self._time += len(values)
        return _States(levels, trends, seasonals[1:], self._dampings)

    def _gains(self, times: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the (times, smoothers) shares of a surprise for the level, trend and season.

        Early on, each is at least what makes that part the plain mean of the values so far.
        Otherwise a sluggish smoother would never shake off its first value.
        """
        column = times[:, None]
        has_started = column >= self._season
        level_gains = np.maximum(self._level_rates, 1 / (column + 1)) * has_started
        trend_gains = np.maximum(self._trend_rates, 1 / (column + 1 + max(0, 3 - self._season)))
        season_gains = np.maximum(self._season_rates, 1 / (column // self._season + 1))
        return (
            level_gains,
            trend_gains * level_gains * (self._dampings > 0),
            season_gains * (1 - level_gains / 2) * (self._season_rates != NO_SEASON) * has_started,
        )


class _ErrorRecord:
    """The fading sum of each smoother's absolute errors at one step ahead."""

    def __init__(self, step: int, smoother_count: int) -> None:
        self.step = step
        # These forecasts still wait for their values. NaN stands for those before the first.
        self._waiting = np.full((step, smoother_count), np.nan)
        self._sums = np.zeros(1 + smoother_count)  # The first entry counts the errors.

    def log_likelihoods(self, forecasts: Floats, values: Floats) -> Floats:
        """Take in a block's forecasts and values, and rate each smoother at each of its times."""
        queue = np.vstack([self._waiting, forecasts])
        self._waiting = queue[-self.step :]
        errors = np.abs(queue[: -self.step] - values[:, None])
        terms = np.hstack([~np.isnan(errors[:, :1]), np.nan_to_num(errors)])
        fading = np.exp(-np.arange(1, len(values) + 1) / ERROR_MEMORY)[:, None]
        sums = fading * (self._sums + np.cumsum(terms / fading, axis=0))
        self._sums = sums[-1]
        # Errors several steps ahead overlap, so they are worth less than their number.
        counts = sums[:, :1] / self.step**0.5
        return -counts * np.log(sums[:, 1:] + np.finfo(float).tiny)
