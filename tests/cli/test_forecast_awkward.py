"""Forecasts of series that are very short, very wide, or unlike those that were learnt."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import read, write_config

from elmctl.config.load import load_config
from elmctl.studies.experiment import prepare

DAYS = pd.date_range("2024-01-01", periods=80)
NOISE = np.random.default_rng(0).normal(0, 1, len(DAYS))
SERIES = pd.DataFrame({"day": DAYS, "y": (100 + 10 * DAYS.day_of_week + NOISE).round(2)})
FORECAST = {"horizon": 3, "lags": 7, "seasons": [7], "level": "seasonal"}
ONE_TRIAL = ["forecast.level=last", "forecast.lags=2", "data.target_transform=none"]
INIT = ["init", "data.csv", "--target", "y", *(f"--set={setting}" for setting in ONE_TRIAL)]


@pytest.fixture
def forecast(elmctl):
    """A function that forecasts other values with a model of the logarithms of `SERIES`."""
    config = write_config([{"grow": 3}], SERIES, forecast=FORECAST)
    elmctl("run", config, "--set", "data.target_transform=log")

    def forecast_values(values):
        SERIES.assign(y=values).to_csv("later.csv", index=False)
        return elmctl("forecast", "runs/001", "later.csv")

    return forecast_values


def ending_in(*values):
    return np.append(SERIES.y[: -len(values)], values)


def test_a_logarithm_follows_a_series_far_below_the_learnt_values(forecast):
    usual = forecast(SERIES.y)
    small = forecast(SERIES.y / 1000)
    assert read(small.out).y.tolist() == pytest.approx(read(usual.out).y / 1000)
    assert not usual.err and not small.err


def test_one_value_near_zero_is_named_and_harms_no_more_than_zero(forecast):
    zero = forecast(ending_in(0, 120))
    tiny = forecast(ending_in(1e-30, 120))
    assert "'y' is 0 at 2024-03-19, but the model takes logarithms" in zero.err
    assert "'y' is 1e-30 on line 80" in tiny.err
    assert read(tiny.out).y.tolist() == pytest.approx(read(zero.out).y)


def test_a_recent_leap_is_named(forecast):
    assert "to 1000 on line 79, shortly before" in forecast(ending_in(1000, 1010, 1020)).err


def test_a_value_below_the_floor_is_named(elmctl):
    config = write_config([{"grow": 3}], SERIES, forecast=FORECAST)
    elmctl("run", config, "--set", "data.target_floor=0")
    SERIES.assign(y=ending_in(-5, 0)).to_csv("later.csv", index=False)
    notes = elmctl("forecast", "runs/001", "later.csv").err
    assert "'y' is -5 at 2024-03-19, but the model never forecasts less than 0" in notes


def test_another_notation_of_a_name_is_the_same_series(elmctl):
    panel = pd.concat([SERIES.assign(shop=1), SERIES.assign(shop=2, y=SERIES.y + 5)])
    settings = FORECAST | {"series": "shop"}
    elmctl("run", write_config([{"grow": 3}], panel, forecast=settings))
    panel.astype({"shop": float}).to_csv("later.csv", index=False)
    assert "not learnt" not in elmctl("forecast", "runs/001", "later.csv").err
    assert "nothing new" in elmctl("update", "runs/001", "later.csv", "--out", "new", code=2).err


def test_too_short_a_history_is_told_the_longest_horizon(elmctl):
    SERIES[:30].to_csv("data.csv", index=False)
    error = elmctl(*INIT, "--horizon", 28, code=2).err
    longest = int(re.search(r"It has 30 times.* lower the horizon to (\d+)", error)[1])
    assert longest == (30 - 7) // 2
    error = elmctl(*INIT, "--horizon", longest + 1, code=2).err
    assert "--set 'forecast.seasons=[]'" in error
    elmctl(*INIT, "--horizon", longest)


def test_a_sample_of_origins_does_not_make_a_panel_too_short(elmctl, monkeypatch):
    monkeypatch.setattr("elmctl.studies.recipe.forecast.MAX_TRIAL_ORIGINS", 4)
    monkeypatch.setattr("elmctl.studies.recipe.forecast_trials.MAX_TRIAL_ORIGINS", 4)
    panel = pd.concat([SERIES.assign(shop=name) for name in "abcd"])
    panel.to_csv("data.csv", index=False)
    elmctl(*INIT, "--horizon", 3, "--series", "shop")
    assert yaml.safe_load(Path("config.yaml").read_text())["validation"]["folds"] == 3


def test_more_lags_get_more_linear_nodes(elmctl):
    SERIES.to_csv("data.csv", index=False)
    elmctl(*INIT, "--horizon", 3)
    longer = prepare(load_config(Path("config.yaml"), ["forecast.lags=30"]))
    assert longer.plan.entries[0].most_nodes == longer.dataset.encoding.width > 30


@pytest.mark.parametrize("column_count", [20, 60])
def test_many_known_columns_give_a_bounded_number_of_inputs(elmctl, column_count):
    names = [f"x{number}" for number in range(column_count)]
    values = np.random.default_rng(0).normal(size=(200, column_count + 1))
    settings = {"horizon": 24, "lags": 2, "known": names}
    table = pd.DataFrame(values, columns=[*names, "y"])
    config = write_config([{"grow": 1, "init": "identity"}], table, forecast=settings)
    inputs = re.search(r"of ([\d,]+) inputs", elmctl("validate", config).out)[1]
    # Beside two lags and two means, each column has the origin and 24 steps, or else 15.
    assert int(inputs.replace(",", "")) == 4 + {20: 20 * 25, 60: 60 * 16}[column_count]


def test_inspect_points_dates_and_values_to_forecasting(elmctl):
    SERIES.to_csv("data.csv", index=False)
    assert "--horizon" in elmctl("inspect", "data.csv", "--target", "y").err
    SERIES.assign(x=NOISE).to_csv("data.csv", index=False)
    assert "--horizon" not in elmctl("inspect", "data.csv", "--target", "y").err


@pytest.mark.parametrize(("extreme", "softened"), [(0.01, 98.75 / 2), (1e6, 161.8 * 2)])
def test_a_wild_record_serves_as_half_or_twice_the_record_before(elmctl, extreme, softened):
    assert (SERIES.y[:-1].min(), SERIES.y[:-1].max()) == pytest.approx((98.75, 161.8), rel=1e-3)
    table = SERIES.assign(y=ending_in(extreme))
    config = write_config([{"grow": 3}], table, forecast={"horizon": 2, "level": "last"})
    elmctl(
        "run",
        config,
        "--set",
        "data.target_transform=log",
        "--set",
        "model.ridge=1e12",
        "--set",
        "model.intercept=false",
    )
    forecasts = read(elmctl("forecast", "runs/001", "data.csv").out)
    assert forecasts.y.tolist() == pytest.approx([softened] * 2, rel=1e-3)


def test_rounding_in_a_series_that_stood_still_is_not_scaled_up(elmctl):
    table = pd.DataFrame({"y": [0] * 50 + [5, 40, 90]})
    settings = {"horizon": 4, "lags": 4, "level": "smoothed"}
    schedule = [{"grow": 6, "activation": "linear", "init": "identity"}]
    config = write_config([*schedule, {"grow": 4, "init": "fitted"}], table, forecast=settings)
    elmctl("run", config, "--set", "data.target_transform=log", "--set", "model.ridge=1e6")
    assert read(elmctl("forecast", "runs/001", "data.csv").out).y.max() < 1000
