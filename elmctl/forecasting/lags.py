"""Turning one series into the inputs and outputs of its origins.

The model does not forecast the series itself. It corrects a simple *base* forecast, such as the
last value or the recent level plus the seasonal profile, so that a large ridge falls back on that.
Both the corrections and the lags may be divided by a *scale*, the size of the series' recent
changes.

Nothing here reads a value after an origin, except from the columns that are known in advance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.dates.styles import DAY
from elmctl.forecasting import calendar_inputs
from elmctl.forecasting.cushioning import cushioned_logarithms
from elmctl.forecasting.encoding import LagPlan, SeriesLayout
from elmctl.forecasting.exponential_smoothing import smoothed_forecasts
from elmctl.forecasting.history import History, carried_forward
from elmctl.forecasting.smoothing import (
    PROFILE_SEASONS,
    fill_gaps,
    seasonal_profile,
    shifted,
    trailing_mean,
)
from elmctl.metrics.target_mapping import TargetMapping

MEAN_LEVEL_WINDOW = 8  # for `level: mean` without a season
SEASONAL_LEVEL_WINDOW = 4  # the latest seasonally adjusted values that give `level: seasonal`
SCALE_SEASONS = 4  # The scale is the mean absolute change over this many seasons,
MIN_SCALE_WINDOW = 48  # and over at least this many steps.
MIN_RELATIVE_SCALE = 1e-3  # of the level, for a series that has stood still
WHOLE_HISTORY = 2**40  # a number of times that no series reaches
OBSERVED_LAGS = 3
# Of a long horizon, only so many evenly spaced steps get inputs of each kind.
MAX_SEASONAL_STEPS = 96
MAX_KNOWN_STEPS = 24
MAX_HINGE_STEPS = 12
HINGES = (-1.0, 0.0, 1.0)  # in standard deviations from the mean
# If the known columns would give more inputs, they lose their hinges, and then some of their steps.
MAX_KNOWN_INPUTS = 1000


@dataclass(frozen=True, eq=False)
class InputGroup:
    """Inputs of one kind, such as the latest values.

    Attributes
    ----------
    label, offsets
        Each input is named by the label and by its time's distance from the origin: "sales [-3]".
    values
        (origins, inputs)
    is_relative
        Whether they are distances from the level, for which 0 means that nothing has changed.
    """

    label: str
    offsets: Ints
    values: Floats
    is_relative: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{self.label} [{offset:+}]" for offset in self.offsets.tolist()]


def lookback(plan: LagPlan) -> int:
    """Return how many times up to an origin its inputs can depend on, gaps aside."""
    if plan.level == "smoothed":
        return WHOLE_HISTORY
    seasonal = (PROFILE_SEASONS + 6) * plan.longest_season + 4 * plan.lags
    holidays = 366 * calendar_inputs.HOLIDAY_YEARS + 30 if plan.holidays else 0
    return max(seasonal, holidays, MIN_SCALE_WINDOW + 1)


class LaggedSeries:
    """One series with its smoothed forms, from which the rows of any origins can be read.

    Origins are given as indices into the history. All values are after the target's transform,
    unless a method says otherwise.
    """

    def __init__(
        self, history: History, layout: SeriesLayout, plan: LagPlan, mapping: TargetMapping
    ) -> None:
        self.history = history
        self._layout = layout
        self._plan = plan
        self._mapping = mapping
        self._steps = np.arange(1, plan.horizon + 1)
        transformed = mapping.forward(history.target)
        self._true_values = fill_gaps(transformed, plan.shortest_season)
        # The inputs and the base are made from these, and the targets from the true values.
        self._values = self._true_values
        if mapping.transform == "log":
            cushioned = cushioned_logarithms(history.target, mapping)
            if not np.array_equal(cushioned, transformed, equal_nan=True):
                self._values = fill_gaps(cushioned, plan.shortest_season)
        self._profiles = {
            season: seasonal_profile(self._values, season) for season in sorted(set(plan.seasons))
        }

    def base(self, origins: Ints) -> Floats:
        """Return the (origins, horizon) simple forecasts that the model's outputs correct."""
        if self._plan.level == "smoothed":
            return self._smoothed[origins]
        base = np.repeat(self._levels[origins, None], len(self._steps), axis=1)
        if self._plan.level == "seasonal":
            season = self._plan.longest_season
            base += _at(self._profiles[season], origins, _seasons_back(self._steps, season))
        return base

    def scales(self, origins: Ints) -> Floats:
        """Return the (origins, 1) units in which the lags and the corrections are measured."""
        return self._scales[origins, None]

    def targets(self, origins: Ints) -> Floats:
        """Return the (origins, horizon) corrections that would be right. Gaps are filled."""
        return self._as_corrections(_at(self._true_values, origins, self._steps), origins)

    def actual(self, origins: Ints) -> Floats:
        """Return the (origins, horizon) next values in the user's units, or NaN where unknown."""
        indices = origins[:, None] + self._steps
        padded = np.append(self.history.target, np.nan)
        return padded[np.minimum(indices, len(self.history))]

    def repeated(self, origins: Ints, season: int) -> Floats:
        """Return the naive forecasts that repeat the last `season` values, as corrections."""
        forecasts = _at(self._true_values, origins, _seasons_back(self._steps, season))
        return self._as_corrections(forecasts, origins)

    def decode(self, origins: Ints, outputs: Floats) -> Floats:
        """Turn a network's (origins, horizon) outputs into forecasts in the user's units."""
        return self._mapping.inverse(self.base(origins) + self.scales(origins) * outputs)

    def naive_errors(self, origins: Ints) -> Floats:
        """Return what MASE divides by: the mean error of the seasonal naive forecast so far.

        It is one step ahead, in the user's units, over the history up to each origin.
        """
        return self._naive_errors[origins]

    def inputs(self, origins: Ints) -> Floats:
        """Return the (origins, inputs) inputs, before they are standardised."""
        return np.hstack([group.values for group in self.input_groups(origins)])

    def input_groups(self, origins: Ints) -> Iterator[InputGroup]:
        """Yield the inputs of some origins, kind by kind."""
        yield from self._recent_inputs(origins)
        yield from self._seasonal_inputs(origins)
        yield from self._calendar_inputs(origins)
        yield from self._other_column_inputs(origins)

    def _recent_inputs(self, origins: Ints) -> Iterator[InputGroup]:
        """Yield the latest values, and their means over longer and longer stretches."""
        name = self._layout.target
        yield self._relative(name, self._adjusted, origins, -np.arange(self._plan.lags))
        for window, means in self._trailing_means.items():
            yield self._relative(f"{name}, mean of {window}", means, origins, np.array([0]))

    def _seasonal_inputs(self, origins: Ints) -> Iterator[InputGroup]:
        """Yield, for the origin and each step ahead, the value and the profile a season before."""
        name = self._layout.target
        steps = _spaced_steps(self._plan.horizon, MAX_SEASONAL_STEPS)
        used_offsets = -np.arange(self._plan.lags)
        for season, profile in self._profiles.items():
            offsets = np.unique(_seasons_back(steps, season))
            new_offsets = np.setdiff1d(offsets, used_offsets)
            used_offsets = np.append(used_offsets, new_offsets)
            yield self._relative(name, self._adjusted, origins, new_offsets)
            profiles = _at(profile, origins, offsets) / self.scales(origins)
            yield InputGroup(f"{name}, profile of {season}", offsets, profiles)

    def _calendar_inputs(self, origins: Ints) -> Iterator[InputGroup]:
        """Yield the origin's place in each cycle of the calendar, and the holidays around it."""
        for cycle in self._plan.calendar:
            positions = self.history.start + origins
            waves = calendar_inputs.cycle_waves(cycle, self._layout.grid, positions)
            yield InputGroup(f"wave of the {cycle}", np.arange(waves.shape[1]), waves)
        if self._plan.holidays:
            offsets = np.arange(-1, self._plan.horizon + 1)
            for kind, effects in zip(calendar_inputs.HOLIDAY_KINDS, self._holidays, strict=True):
                yield InputGroup(
                    kind, offsets, _at(effects, origins, offsets) / self.scales(origins)
                )

    def _other_column_inputs(self, origins: Ints) -> Iterator[InputGroup]:
        """Yield the latest values of observed columns, and known columns along the horizon.

        Known columns are also read a season before the steps ahead, which tells how far the values
        of that season were shaped by, say, other weather.
        """
        names = np.array(self._layout.other_input_names, dtype=object)
        is_known = self._layout.known_input_mask
        recent = -np.arange(OBSERVED_LAGS)
        for name, values in zip(names[~is_known], self._observed.T, strict=True):
            yield InputGroup(name, recent, _at(values, origins, recent))

        offsets, hinge_offsets = self._known_offsets
        for index, (name, values) in enumerate(zip(names[is_known], self._known.T, strict=True)):
            yield InputGroup(name, offsets, _at(values, origins, offsets))
            if index in self._plan.curved and len(hinge_offsets):
                picked = _at(values, origins, hinge_offsets)
                for hinge in HINGES:
                    excess = np.maximum(picked - hinge, 0)
                    yield InputGroup(f"{name} above {hinge:g} sd", hinge_offsets, excess)

    @cached_property
    def _known_offsets(self) -> tuple[Ints, Ints]:
        """The offsets at which known inputs are read, and those at which they also get hinges."""
        plan = self._plan
        hinge_steps = _spaced_steps(plan.horizon, MAX_HINGE_STEPS)
        earlier = [_seasons_back(hinge_steps[1:], season) for season in self._profiles]
        hinge_offsets = np.unique(np.concatenate([hinge_steps, *earlier]))
        offsets = np.union1d(hinge_offsets, _spaced_steps(plan.horizon, MAX_KNOWN_STEPS))
        known_count = self.history.known.shape[1]
        plain_count = known_count * len(offsets)
        if plain_count + len(plan.curved) * len(HINGES) * len(hinge_offsets) <= MAX_KNOWN_INPUTS:
            return offsets, hinge_offsets
        if plain_count > MAX_KNOWN_INPUTS:
            step_count = max(1, min(MAX_KNOWN_STEPS, MAX_KNOWN_INPUTS // known_count - 1))
            offsets = _spaced_steps(plan.horizon, step_count)
        return offsets, hinge_offsets[:0]

    def _relative(self, label: str, values: Floats, origins: Ints, offsets: Ints) -> InputGroup:
        """Return some values as inputs, less the level at the origin and divided by its scale."""
        distances = _at(values, origins, offsets) - self._levels[origins, None]
        return InputGroup(label, offsets, distances / self.scales(origins), is_relative=True)

    def _as_corrections(self, forecasts: Floats, origins: Ints) -> Floats:
        return (forecasts - self.base(origins)) / self.scales(origins)

    @cached_property
    def _adjusted(self) -> Floats:
        """The values that the lags are read from. Under a seasonal level, the season is taken out.

        Each value loses the profile from a season before, which it had no part in.
        """
        if self._plan.level not in ("seasonal", "smoothed") or not self._plan.seasons:
            return self._values
        season = self._plan.longest_season
        profile = self._profiles[season]
        earlier_profile = shifted(profile, season)
        return self._values - np.where(np.isnan(earlier_profile), profile, earlier_profile)

    @cached_property
    def _levels(self) -> Floats:
        """The level of the series at each time, as `forecast.level` defines it."""
        plan = self._plan
        if plan.level == "none":
            return np.zeros(len(self._values))
        if plan.level == "smoothed":
            season = plan.longest_season
            next_effect = shifted(self._profiles[season], season - 1) if season else 0.0
            return self._smoothed[:, 0] - np.nan_to_num(next_effect)
        if plan.level == "last":
            return self._values
        if plan.level == "mean":
            return trailing_mean(self._values, plan.longest_season or MEAN_LEVEL_WINDOW)
        return trailing_mean(self._adjusted, min(plan.longest_season, SEASONAL_LEVEL_WINDOW))

    @cached_property
    def _smoothed(self) -> Floats:
        plan = self._plan
        return smoothed_forecasts(self._values, plan.longest_season or 1, plan.horizon)

    @cached_property
    def _trailing_means(self) -> dict[int, Floats]:
        """By window, the trailing means over each season, and over multiples of it and the lags."""
        plan = self._plan
        windows = {*plan.seasons, 2 * plan.lags, 4 * plan.lags}
        if plan.seasons:
            windows |= {2 * plan.longest_season, 4 * plan.longest_season}
        return {window: trailing_mean(self._adjusted, window) for window in sorted(windows)}

    @cached_property
    def _scales(self) -> Floats:
        """The mean absolute change from step to step up to each time, or 1 without `rescale`."""
        if not self._plan.rescale:
            return np.ones(len(self._values))
        window = max(SCALE_SEASONS * self._plan.longest_season, MIN_SCALE_WINDOW)
        changes = np.abs(np.diff(self._values))
        scales = np.append(0.0, trailing_mean(changes, window)) if len(changes) else np.zeros(1)
        scales = np.maximum(
            scales, MIN_RELATIVE_SCALE * trailing_mean(np.abs(self._values), window)
        )
        # A running sum leaves a little rounding behind after values that have left the window.
        is_zero = scales <= 1e-9 * np.maximum.accumulate(scales)
        return np.where(is_zero, self._plan.fallback_scale, scales)

    @cached_property
    def _naive_errors(self) -> Floats:
        values = self._mapping.inverse(self._true_values)
        season = self._plan.shortest_season or 1
        errors = np.abs(values - shifted(values, season))
        counts = np.cumsum(~np.isnan(errors))
        means = np.cumsum(np.nan_to_num(errors)) / np.maximum(counts, 1)
        # Where the naive forecast has not erred yet, the series' size or else 1 stands in.
        sizes = np.maximum.accumulate(np.abs(values))
        return np.where(means > 0, means, np.where(sizes > 0, sizes, 1.0))

    @cached_property
    def _holidays(self) -> list[Floats]:
        first_day = int(self._layout.grid.clock_at(np.array([self.history.start]))[0] // DAY)
        length = len(self._values) + self._plan.horizon
        return calendar_inputs.holiday_effects(self._values, first_day, length)

    @cached_property
    def _observed(self) -> Floats:
        return carried_forward(self.history.observed, len(self.history))

    @cached_property
    def _known(self) -> Floats:
        return carried_forward(self.history.known, len(self.history) + self._plan.horizon)


def _at(values: Floats, origins: Ints, offsets: Ints) -> Floats:
    """Return the (origins, offsets) values. Times before the first take the first value."""
    return values[np.clip(origins[:, None] + offsets, 0, len(values) - 1)]


def _seasons_back(steps: Ints, season: int) -> Ints:
    """Return for each step ahead the offset of the latest known time at its place in the season.

    With a season of 7, the steps 1, 7 and 8 give -6, 0 and -6. Step 0 gives -7.
    """
    return steps - season * np.maximum(1, -(-steps // season))


def _spaced_steps(horizon: int, max_count: int) -> Ints:
    """Return step 0, which is the origin, and up to `max_count` evenly spaced steps ahead."""
    return np.round(np.linspace(0, horizon, min(horizon, max_count) + 1)).astype(np.int64)
