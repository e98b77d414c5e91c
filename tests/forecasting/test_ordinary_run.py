"""A forecast is an ordinary run, on which every schedule, engine and study works."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import assert_same_run, experiment, outcome, steps, summary, write_config
from support.forecast_runs import daily_table, forecast_run

from elmctl import InputError, load_model
from elmctl.schedule.selection import ErrorSelector

FORECAST = {"horizon": 3, "lags": 4, "seasons": 7, "known": "price", "robust": True}
EVERYTHING = [
    {"grow": 6, "activation": "linear", "init": "identity"},
    {"grow": 4, "activation": "box"},
    {"grow": 4, "init": "fitted", "candidates": 8},
    {"grow": 6},
    {"tune": ["ridge", "relevance"], "ridges": [0.1, 10], "rounds": 1},
    {"prune": 5},
]


def settings(schedule=EVERYTHING, **sections):
    """Return the arguments of `write_config` for a forecast with folds and test rows."""
    usual = {"data": {"test": 0.2}, "forecast": FORECAST, "validation": {"folds": 2}}
    return {"schedule": schedule, "table": daily_table(), **usual, **sections}


def test_engines_and_chunks_give_the_same_run(small_chunks):
    expected = outcome(experiment(**settings()))
    for engine in ("inverse", "cholesky", "direct", "refit"):
        assert_same_run(outcome(experiment(**settings(model={"engine": engine}))), expected)
    small_chunks()
    on_disk = experiment(**settings())
    assert not on_disk.dataset.in_memory
    assert_same_run(outcome(on_disk), expected)


def test_a_long_horizon_stays_within_the_memory_estimate():
    """Trying 25 ridges on 400 steps ahead makes 10,000 predictions for each row."""
    trial = experiment(
        [{"grow": 5}, {"tune": "ridge"}],
        daily_table(1400)[["day", "y"]],
        forecast={"horizon": 400},
        validation={"method": "holdout", "metric": "smape"},
    )
    tracemalloc.start()
    try:
        assert outcome(trial).failure is None
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < trial.memory.total_bytes < 200e6


def test_a_refit_is_the_weighted_ridge_fit_to_all_but_the_test_rows():
    sections = {"validation": {"method": "holdout"}, "select": {"refit": True}}
    trial = experiment(**settings([{"grow": 15}], model={"intercept": False}, **sections))
    network = outcome(trial).model.network
    parts = [trial.dataset.training[:], trial.dataset.validation[:]]
    hidden = network.layer.outputs(np.vstack([rows.inputs for rows in parts]))
    weighted = hidden.T * np.concatenate([rows.weights for rows in parts])
    targets = np.vstack([rows.targets for rows in parts])
    expected = np.linalg.solve(weighted @ hidden + 0.01 * np.eye(15), weighted @ targets)
    assert network.output_weights == pytest.approx(expected)


def test_an_interrupted_run_is_resumed(elmctl, monkeypatch):
    config = write_config(**settings())
    elmctl("run", config, "--out", "whole")
    offer = ErrorSelector.offer

    def interrupting(selector, step, model):
        offer(selector, step, model)
        if step.step == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ErrorSelector, "offer", interrupting)
        elmctl("run", config, "--out", "cut", code=130)
    changed = elmctl("run", config, "--out", "cut", "--resume", "--set", "forecast.lags=5", code=2)
    assert "forecast.lags" in changed.err
    elmctl("run", "--out", "cut", "--resume")
    assert steps("cut").val_error.tolist() == pytest.approx(steps("whole").val_error.tolist())
    history = daily_table()
    history.loc[147:, "y"] = np.nan
    forecasts = [load_model(folder).forecast(history, 0.9) for folder in ("cut", "whole")]
    pd.testing.assert_frame_equal(*forecasts)


def test_compare_sweep_diff_and_checks(elmctl):
    config = write_config(**settings([{"grow": 8, "repeat": 2}], validation={"metric": "mase"}))
    elmctl("run", config, "--out", "base")
    error = summary("base")["selected"]["val_error"]
    elmctl("run", config, "--out", "gated", "--set", f"checks.max_val_error={error * 0.99}", code=1)
    elmctl("compare", config, "--variants", "ldl,direct,pinv,frozen", "--repeats", 1)

    elmctl("sweep", config, "--over", "forecast.lags=4,9", "--seeds", 1, "--out", "sweep")
    assert pd.read_csv("sweep/sweep.csv").val_error[0] == pytest.approx(error)
    elmctl("run", config, "--out", "new", "--set", "forecast.lags=9")
    assert "forecast.lags" in elmctl("diff", "base", "new", "--tolerance", "100%").out

    for key, values, name in (("horizon", (3, 2), "horizon"), ("seasons", (7, 5), "season")):
        over = f"forecast.{key}={values[0]},{values[1]}"
        assert name in elmctl("sweep", config, "--over", over, code=2).err
        elmctl("run", config, "--out", key, "--set", f"forecast.{key}={values[1]}")
        assert name in elmctl("diff", "base", key, code=2).err.split("differ in")[1]


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("validation", "method", "loo"),
        ("validation", "split", "random"),
        ("validation", "group", "rain"),
        ("data", "weight", "rain"),
        ("data", "test", "data.csv"),
        ("data", "target", ["y", "rain"]),
    ],
)
def test_what_cannot_apply_is_refused_by_name(section, key, value):
    with pytest.raises(InputError, match=f"{section}.{key} does not suit a forecast"):
        forecast_run(daily_table(), FORECAST, **{section: {key: value}})


@pytest.fixture(scope="module")
def model():
    return forecast_run(daily_table(), FORECAST | {"level": "seasonal"}).model


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("plan", None),
        ("layout", None),
        ("plan.horizon", 4),
        ("plan.lags", 9),
        ("plan.seasons", []),
        ("plan.calendar", ["day"]),
        ("plan.holidays", True),
        ("plan.level", "high"),
        ("layout.known", ["cost"]),
        ("layout.known", []),
        ("layout.time", None),
        ("layout.grid.size", 0),
        ("layout.columns.targets", ["rain"]),
    ],
)
def test_a_damaged_model_file_is_refused(model, key, value):
    model.save("model.npz")
    arrays = dict(np.load("model.npz"))
    part = meta = json.loads(str(arrays["meta"]))
    *parents, name = key.split(".")
    for parent in parents:
        part = part[parent]
    part[name] = value
    np.savez("model.npz", **arrays | {"meta": json.dumps(meta)})
    with pytest.raises(InputError, match=r"model\.npz: not an elmctl model: its "):
        load_model("model.npz")
