"""The blend of exponential smoothers, against a plain loop over one smoother at a time."""

from itertools import product

import numpy as np
import pytest

from elmctl.forecasting import exponential_smoothing as smoothing


def holt_winters(values, season, horizon, level_rate, trend_rate, damping, season_rate):
    """Return one smoother's forecasts, by the time from which they are made."""
    level = values[:season].mean()
    trend = 0.0
    effects = (values[:season] - level) * (season_rate > 0)
    forecasts = {}
    for time in range(season - 1, len(values)):
        if time >= season:
            surprise = values[time] - (level + damping * trend + effects[time % season])
            gain = max(level_rate, 1 / (time + 1))
            level += damping * trend + gain * surprise
            if damping:
                trend_gain = max(trend_rate, 1 / (time - season + 1 + max(season, 3)))
                trend = damping * trend + gain * trend_gain * surprise
            if season_rate:
                season_gain = max(season_rate, 1 / (time // season + 1))
                effects[time % season] += season_gain * (1 - gain / 2) * surprise
        steps = np.arange(1, horizon + 1)
        forecasts[time] = (
            level + trend * np.cumsum(damping**steps) + effects[(time + steps) % season]
        )
    return forecasts


@pytest.mark.parametrize("season", [1, 4])
def test_the_blend_is_the_likelihood_weighted_mean_of_its_smoothers(season, monkeypatch):
    monkeypatch.setattr(smoothing, "BLOCK_TIMES", 4)  # Blocks are then shorter than the horizon.
    values = np.random.default_rng(0).standard_normal(30).cumsum() + np.arange(30) % 4
    horizon = 5
    season_rates = [0, *smoothing.SEASON_RATES] if season > 1 else [0]
    settings = product(smoothing.LEVEL_RATES, smoothing.TRENDS, season_rates)
    members = [holt_winters(values, season, horizon, a, *trend, g) for a, trend, g in settings]

    last = len(values) - 1
    exponents = np.zeros(len(members))
    for step in (1, 3, 5):
        times = np.arange(season - 1 + step, len(values))
        fading = np.exp((times - last) / smoothing.ERROR_MEMORY)
        forecasts = np.array([[each[time - step][step - 1] for time in times] for each in members])
        error_sums = np.abs(forecasts - values[times]) @ fading
        exponents -= smoothing.SHARPNESS / 3 * fading.sum() / step**0.5 * np.log(error_sums)
    weights = np.exp(exponents - exponents.max())
    expected = np.average([each[last] for each in members], axis=0, weights=weights)

    assert smoothing.smoothed_forecasts(values, season, horizon)[last] == pytest.approx(expected)


def test_it_carries_on_a_trend_with_a_season():
    times = np.arange(130)
    truth = 0.5 * times + 5 * np.sin(2 * np.pi * times / 12)
    noisy = truth + np.random.default_rng(0).normal(0, 0.1, len(times))
    forecast = smoothing.smoothed_forecasts(noisy[:120], 12, 10)[-1]
    assert forecast == pytest.approx(truth[120:], abs=0.5)


@pytest.mark.parametrize("length", [2, 4, 40])
def test_a_constant_series_stays_constant(length):
    assert smoothing.smoothed_forecasts(np.full(length, 3.0), 4, 6) == pytest.approx(3.0)
