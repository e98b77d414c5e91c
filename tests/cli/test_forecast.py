"""`init --horizon` and `forecast` on series as users have them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support import read, write_config

DAYS = pd.date_range("2024-01-01", periods=90)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(DAYS))
SERIES = pd.DataFrame({"day": DAYS, "y": (20 + DAYS.day_of_week**2 + NOISE).round(2)})
FORECAST = {"horizon": 3, "lags": 7, "seasons": [7], "level": "seasonal"}


@pytest.fixture
def forecast(elmctl):
    """A function that forecasts a file with a model of `SERIES`, and returns the result."""
    elmctl("run", write_config([{"grow": 3}], SERIES, forecast=FORECAST))
    return lambda *arguments, **options: elmctl("forecast", "runs/001", *arguments, **options)


def test_every_kind_of_file_gives_the_same_forecast(forecast, monkeypatch):
    expected = forecast("data.csv").out
    table = read(expected)
    assert table.day.tolist() == ["2024-03-31", "2024-04-01", "2024-04-02"]
    assert table.y.tolist() == pytest.approx([56, 20, 21], abs=0.5)

    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}
    SERIES[::-1].to_csv("german.csv", index=False, **german)
    assert forecast("german.csv").out == expected
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes())))
    assert forecast("-").out == expected
    pytest.importorskip("pyarrow")
    SERIES.set_index("day").to_parquet("indexed.parquet")
    assert forecast("indexed.parquet").out == expected


def test_a_backtest_equals_forecasts_from_shortened_files(forecast):
    forecast("data.csv", "--from", "2024-03-20", "--every", 7, "--out", "backtest.json")
    backtest = pd.DataFrame(json.loads(Path("backtest.json").read_text()))
    assert backtest.origin.unique().tolist() == ["2024-03-20", "2024-03-27"]
    for origin, rows in backtest.groupby("origin"):
        SERIES[SERIES.day <= origin].to_csv("short.csv", index=False)
        assert rows.y.tolist() == pytest.approx(read(forecast("short.csv").out).y.tolist())
    assert "2024-01-31" in forecast("data.csv", "--from", "03/04/2024", code=2).err


def test_init_finds_a_time_that_is_spread_over_columns(elmctl):
    parts = {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day}
    SERIES.assign(**parts).to_csv("parts.csv", index=False)
    elmctl("init", "parts.csv", "--target", "y", "--horizon", 2)
    section = yaml.safe_load(Path("config.yaml").read_text())["forecast"]
    assert (section["time"], section["step"], section["seasons"]) == ("year", "1 day", [7])


def test_a_plain_run_on_dates_and_values_points_to_forecasting(elmctl):
    config = write_config(table=SERIES)
    assert "init --horizon H" in elmctl("run", config, code=2).err
    assert "init --horizon H" in elmctl("init", "data.csv", "--target", "y", "--force").err
