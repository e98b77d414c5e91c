"""Forecasting from Python."""

import logging
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import read, smooth_table
from support.forecast_runs import autoregressive, daily_table, forecast_run

import elmctl as api
from elmctl import InputError


@pytest.fixture(scope="module")
def shops():
    """Two series with numbers for names. The last three days have only the known price."""
    tables = [daily_table(seed=shop).assign(shop=shop) for shop in (7, 3)]
    table = pd.concat(tables, ignore_index=True)
    return table.assign(y=table.y.mask(table.day > "2020-05-26"))


@pytest.fixture(scope="module")
def model(shops):
    return forecast_run(shops, {"horizon": 3, "series": "shop", "known": "price"}).model


def test_a_backtest_is_that_of_the_command(elmctl, model, shops, caplog):
    model.save("model.npz")
    shops.to_csv("shops.csv", index=False)
    options = ("--interval", 0.8, "--from", "2020-05-01", "--every", 4, "--format", "csv")
    command = elmctl("forecast", "model.npz", "shops.csv", *options)
    with caplog.at_level(logging.INFO, "elmctl"):
        ours = model.forecast(shops, 0.8, start=pd.Timestamp("2020-05-01"), every=4)
    theirs = read(command.out, parse_dates=["origin", "day"])
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-12)
    assert len(ours) == 2 * 7 * 3
    assert (ours.shop.dtype, ours.day.dtype) == (shops.shop.dtype, shops.day.dtype)
    assert "has learnt from times up to" in caplog.text
    assert model.forecast("shops.csv").y.tolist() == model.forecast(shops).y.tolist()


def test_copies_and_an_index_give_the_same_forecast(model, shops):
    expected = model.forecast(shops, 0.9)
    model.save("model.npz")
    for copy in (api.load_model("model.npz"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(copy.forecast(shops, 0.9), expected, check_exact=True)
    indexed = shops.set_index(["shop", "day"])
    pd.testing.assert_frame_equal(model.forecast(indexed, 0.9), expected)
    again = forecast_run(indexed, {"horizon": 3, "series": "shop", "known": "price"}).model
    pd.testing.assert_frame_equal(again.forecast(shops, 0.9), expected)


@pytest.mark.parametrize("labels", [[" a", "[red]"], [1.0, 2.5], [True, False], ["007", "x"]])
@pytest.mark.parametrize("dtype", [None, "category"])
def test_series_keep_their_own_values(model, shops, labels, dtype):
    column = shops.shop.map({7: labels[0], 3: labels[1]})
    renamed = shops.assign(shop=column.astype(dtype or column.dtype))
    forecasts = model.forecast(renamed)
    assert forecasts.shop.tolist() == 3 * labels[:1] + 3 * labels[1:]
    assert forecasts.shop.dtype == renamed.shop.dtype


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range(end="2024-03-31 03:00", periods=63, freq="h", tz="Europe/Paris"),
        pd.date_range(end="2024-10-27 04:00", periods=63, freq="h", tz="Europe/Paris"),
        pd.date_range(end="2024-04-01", periods=63, freq="D", tz="Europe/Paris"),
        pd.date_range("2024-01-01", periods=63, freq="15min", tz="UTC", name="at"),
        pd.date_range("2010-01-31", periods=63, freq="ME", unit="s"),
        pd.bdate_range("2024-01-03", periods=63),
        pd.period_range("2001Q1", periods=63, freq="Q"),
        pd.period_range("2001", periods=63, freq="Y"),
        pd.period_range("2020-01-06", periods=63, freq="W"),
        pd.Index(range(1950, 2013), name="year"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_a_series_goes_on_along_its_own_index(times):
    series = pd.Series(autoregressive(60), times[:60])
    model = forecast_run(series, {"horizon": 3, "lags": 2}, validation={"folds": 2}).model
    forecasts = model.forecast(series)
    time_name = times.name or "time"
    assert list(forecasts) == ["origin", time_name, "step", "y"]
    assert forecasts[time_name].dtype == times.dtype
    assert forecasts[time_name].tolist() == times[60:].tolist()
    assert forecasts.origin.tolist() == 3 * [times[59]]
    assert model.forecast(series, start=times[57]).origin.unique().tolist() == list(times[57:60])


def test_an_index_gives_way_to_a_column_of_dates_and_to_counted_rows():
    table = daily_table()[["day", "y"]].set_axis(pd.date_range("1999", periods=150))
    assert forecast_run(table, {"horizon": 2}).model.inputs == ["day", "y"]
    counting = forecast_run(table.y, {"horizon": 2, "step": "row"}).model
    assert counting.forecast(table.y).time.tolist() == [151, 152]


def test_a_model_names_the_users_columns(model):
    assert model.inputs == ["shop", "day", "y", "rain", "price"]
    assert (model.targets, model.horizon, model.labels) == (["y"], 3, None)


@pytest.mark.parametrize("method", ["predict", "predict_interval", "predict_proba", "scores"])
def test_predicting_rows_is_refused_by_name(model, shops, method):
    with pytest.raises(InputError, match=f"Use forecast in place of {method}\\."):
        getattr(model, method)(shops)


def test_bad_requests_are_refused(model, shops):
    faults = {
        "Add start=TIME": {"every": 2},
        "whole number from 1": {"start": "2020-05-01", "every": 0},
        "start=soon: write a time": {"start": "soon"},
        "cannot cover 90": {"interval": 90},
    }
    for message, arguments in faults.items():
        with pytest.raises(InputError, match=message):
            model.forecast(shops, **arguments)
    for data in (np.ones((50, 5)), shops[:0], shops.drop(columns="day"), shops.y):
        with pytest.raises(InputError):
            model.forecast(data)
    plain = {"data": {"target": "y"}, "schedule": [{"grow": 2}]}
    with pytest.raises(InputError, match="does not forecast"):
        api.run(plain, data=smooth_table()).model.forecast(shops)
    with pytest.raises(InputError, match="A Series needs a config that forecasts"):
        api.run(plain, data=shops.y)


def test_categories_of_numbers_are_labels():
    table = daily_table()[["day", "y"]].assign(offer=pd.Categorical(np.arange(150) % 3))
    model = forecast_run(table, {"horizon": 2}).model
    assert model._fitted.encoding.layout.columns.inputs[1].levels == ("0", "1", "2")


def test_the_config_is_that_of_init(elmctl):
    table = daily_table(70)
    table.to_csv("data.csv", index=False)
    options = ("--horizon", 2, "--known", "price", "--set", "forecast.lags=3")
    elmctl("init", "data.csv", "--target", "y", *options)
    indexed = table.set_index("day")
    config = api.forecast_config(indexed, "y", 2, known="price", overrides={"forecast.lags": 3})
    assert config["forecast"] == yaml.safe_load(Path("config.yaml").read_text())["forecast"]
    ours = api.run(config, data=indexed).summary["selected"]
    assert ours["val_error"] == pytest.approx(
        api.run("config.yaml").summary["selected"]["val_error"]
    )
    with pytest.raises(InputError, match=r"forecast\.horizon"):
        api.forecast_config(indexed, "y", 0)
