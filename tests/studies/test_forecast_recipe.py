"""What `init --horizon` finds in a series, and which settings it chooses."""

import numpy as np
import pandas as pd
import pytest
from support.forecast_runs import autoregressive, daily_table

import elmctl

# These settings leave a single trial, for the tests that ask only for the step and the seasons.
ONE_TRIAL = {"forecast.level": "last", "forecast.lags": 2, "data.target_transform": "none"}


def series_with(cycles, length, step):
    """Return noise on a trend, plus a random pattern that repeats for each of the cycles."""
    random = np.random.default_rng(0)
    values = 0.05 * np.arange(length) + autoregressive(length, 0.5)
    for cycle in cycles:
        values += np.resize(2 * random.standard_normal(cycle), length)
    table = pd.DataFrame({"y": values})
    return table.assign(time=pd.date_range("2020", periods=length, freq=step)) if step else table


@pytest.mark.parametrize(
    ("cycles", "length", "step"),
    [
        ([24, 168], 700, "h"),
        ([24], 700, "h"),
        ([], 700, "h"),
        ([5], 100, "B"),
        ([12], 72, "MS"),
        ([], 120, "QS"),
        ([9], 200, None),
        ([], 200, None),
    ],
)
def test_it_finds_the_seasons_that_are_there_and_no_others(cycles, length, step):
    config = elmctl.forecast_config(series_with(cycles, length, step), "y", 2, overrides=ONE_TRIAL)
    assert list(config["forecast"]["seasons"]) == cycles


def test_growth_by_a_share_gets_a_logarithm_and_is_carried_on():
    months = np.arange(108)
    truth = 100 * 1.02**months * (1 + 0.2 * np.sin(2 * np.pi * months / 12))
    values = truth * np.random.default_rng(0).lognormal(0, 0.01, len(months))
    history = pd.Series(values, pd.date_range("2010", periods=108, freq="MS"), name="y")[:96]
    config = elmctl.forecast_config(history, "y", 12)
    assert config["data"]["target_transform"] == "log"
    forecast = elmctl.run(config, data=history).model.forecast(history)
    assert forecast.y.tolist() == pytest.approx(truth[96:], rel=0.05)


def test_a_random_walk_is_hardly_corrected_but_a_known_cause_is():
    walk = pd.DataFrame({"y": autoregressive(200, persistence=1)})
    assert elmctl.forecast_config(walk, "y", 3)["model"]["ridge"] > len(walk)
    caused = daily_table(200).assign(y=lambda table: table.y - 5 * table.price)
    assert elmctl.forecast_config(caused, "y", 3, known=["price"])["model"]["ridge"] < 20


def test_given_settings_are_kept():
    given = {"forecast.level": "mean", "forecast.lags": 3, "model.ridge": 7, "validation.folds": 2}
    config = elmctl.forecast_config(daily_table(), "y", 3, overrides=given)
    for key, value in given.items():
        section, name = key.split(".")
        assert config[section][name] == value
