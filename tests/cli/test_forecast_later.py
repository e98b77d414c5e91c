"""`elmctl evaluate` and `elmctl update` on a forecasting model."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, summary, write_config
from support.oracle import Ridge, layer_outputs, relative_distance

from elmctl.config.schema import Reading
from elmctl.forecasting.reading import read_later_series
from elmctl.forecasting.rows import complete_origins, origin_blocks
from elmctl.model.file import load_model
from elmctl.storage.budget import MemoryBudget

HORIZON = 3
SEASON = 4
DAYS = pd.date_range("2020-01-01", periods=320).strftime("%Y-%m-%d")


def series(seed=0, slope=0.1):
    random = np.random.default_rng(seed)
    times = np.arange(len(DAYS))
    price, rain = random.normal(size=(2, len(DAYS)))
    values = 50 + slope * times + 4 * (times % SEASON) + price + random.normal(size=len(DAYS))
    return pd.DataFrame({"day": DAYS, "y": values, "price": price, "rain": rain}).round(6)


def saved(table, name="new.csv"):
    table.to_csv(name, index=False)
    return name


def run(elmctl, table, data=None, updatable=True, **forecast):
    config = write_config(
        [{"grow": 30, "activation": "tanh"}],
        table,
        data=data,
        forecast={"horizon": HORIZON, "seasons": [SEASON], "lags": 4, **forecast},
        validation={"method": "kfold", "folds": 2},
        select={"updatable": updatable},
    )
    elmctl("run", config, "--out", "first")


def all_origins(folder, table):
    """Return the position, the hidden outputs and the targets of every origin of a whole table."""
    model = load_model(Path(folder))
    encoding = model.encoding
    budget = MemoryBudget.for_one_pass(None)
    path = saved(table, "whole.csv")
    histories = read_later_series(path, Reading(), encoding.layout, budget).histories
    origins = [complete_origins(history, encoding.plan) for history in histories]
    (block,) = origin_blocks(encoding, histories, origins)
    positions = np.concatenate([h.start + each for h, each in zip(histories, origins, strict=True)])
    return positions, layer_outputs(model.network.layer, block.rows.inputs), block.rows.targets


def outputs_of(folder, hidden):
    network = load_model(Path(folder)).network
    return hidden @ network.output_weights + network.intercept


def assert_is_a_fresh_solve(folder, table, weights=None):
    _, hidden, targets = all_origins(folder, table)
    exact = Ridge(hidden, targets, summary(folder)["selected"]["ridge"], weights=weights)
    assert summary(folder)["learnt"]["rows"] == len(targets)
    assert relative_distance(outputs_of(folder, hidden), exact.predict(hidden)) < 1e-9


def test_evaluate_scores_the_forecasts_from_unlearnt_origins(elmctl):
    table = series()
    run(elmctl, table[:200], data={"target_transform": "log"})
    result = json.loads(elmctl("evaluate", "first", saved(table), "--format", "json").out)
    forecasts = read(elmctl("forecast", "first", "new.csv", "--from", DAYS[199]).out)
    origins = np.arange(199, len(table) - HORIZON)
    values = table["y"].to_numpy()
    ahead = origins[:, None] + np.arange(1, HORIZON + 1)
    expected = {
        "model": forecasts["y"].to_numpy().reshape(-1, HORIZON)[: len(origins)],
        "last value": values[origins, None],
        "seasonal naive": values[ahead - SEASON],
    }
    backtest = result["forecast"]
    assert (result["rows"], backtest["in_sample_origins"]) == (len(origins), 0)
    assert (backtest["first_origin"], backtest["last_origin"]) == tuple(DAYS[origins[[0, -1]]])
    for errors, (name, forecast) in zip(backtest["errors"]["mae"], expected.items(), strict=True):
        assert errors["name"] == name
        assert errors["by_step"] == pytest.approx(np.abs(forecast - values[ahead]).mean(axis=0))
    rmse = np.sqrt(np.square(expected["model"] - values[ahead]).mean())
    assert result["metrics"]["rmse"] == pytest.approx(rmse)

    options = ["--from", DAYS[190], "--every", 10]
    figures = read(elmctl("evaluate", "first", "new.csv", *options, "--format", "csv").out)
    overall = figures[figures["kind"] == "all"].set_index("measure")["value"]
    assert (overall["rows"], overall["in_sample_origins"]) == (13, 1)
    assert "FAILED" in elmctl("evaluate", "first", "new.csv", "--max", "mase=0.01", code=1).out
    assert "in-sample: the model" in elmctl("evaluate", "first", "data.csv").out
    assert "only the steps that have values" in elmctl("evaluate", "first", saved(table[:201])).err
    late = elmctl("evaluate", "first", "new.csv", "--from", DAYS[200], code=2)
    assert f"no origin from {DAYS[200]} on can be scored" in late.err
    refused = elmctl("evaluate", "first", "new.csv", "--importance", "--threshold", 0, code=2)
    assert "--importance and --threshold cannot apply" in refused.err
    periodic = saved(table.assign(y=50 + np.arange(len(table)) % SEASON))
    assert "no better than the seasonal naive" in elmctl("evaluate", "first", periodic).err


def test_evaluate_refuses_a_backtest_of_a_model_that_predicts_rows(elmctl, table):
    refused = elmctl("evaluate", "runs/001", "data.csv", "--every", 2, code=2)
    assert "--every cannot apply" in refused.err


@pytest.mark.parametrize(
    ("updatable", "level"), [(True, "seasonal"), (True, "smoothed"), (False, "seasonal")]
)
def test_updates_of_a_ragged_panel_equal_a_fresh_solve(elmctl, updatable, level):
    north = series(1).assign(shop="north")
    north.loc[2::SEASON, "y"] = np.nan  # Each gap is filled from the one before, however far back.
    north.loc[20:180, "rain"] = np.nan
    south = series(2).assign(shop="[red]").drop(range(150, 156))
    west = series(3).assign(shop="west")[230:]
    settings = {"series": "shop", "known": ["price"], "level": level, "rescale": True}
    data = {"test": 0.1, "target_transform": "log"}
    run(elmctl, pd.concat([north[:200], south[:150]]), data, updatable, **settings)

    new = saved(pd.concat([north[200:240], south[150:170]]))
    assert "skips 6 times" in elmctl("update", "first", new, "--out", "second").err
    assert "nothing new" in elmctl("update", "second", new, "--force", code=2).err
    assert "too few" in elmctl("update", "second", saved(west[:5]), code=2).err
    elmctl("update", "second", saved(north[240:241]), "--out", "third")
    whole = pd.concat([north, south, west])
    elmctl("update", "third", saved(whole), "--out", "fourth")
    assert_is_a_fresh_solve("fourth", whole)
    encoding = load_model(Path("fourth")).encoding
    assert encoding.layout.grid.label(encoding.learnt_until) == DAYS[-1]
    assert encoding.learnt_series == ("north", "[red]", "west")
    assert summary("fourth")["forecast"]["test"] is None


def test_an_update_scores_the_new_origins_first_and_forgets_the_old(elmctl):
    table = series()
    run(elmctl, table[:200])
    elmctl("update", "first", saved(table[200:]), "--forget", 0.5, "--out", "second")
    positions, hidden, targets = all_origins("first", table)
    is_new = positions >= positions[-120]
    assert_is_a_fresh_solve("second", table, np.where(is_new, 1, 0.5))
    error = np.abs(outputs_of("first", hidden) - targets)[is_new].mean()
    assert summary("second")["updates"][0]["error"] == pytest.approx(error)
    diagnostics = json.loads(Path("second/diagnostics.json").read_text())
    forecast = read(elmctl("forecast", "second", "whole.csv").out)
    assert diagnostics["forecasts"][0]["forecast"] == pytest.approx(forecast["y"].tolist())


def test_new_origins_get_robust_weights(elmctl):
    table = series()
    run(elmctl, table[:200], robust=True)
    elmctl("update", "first", saved(table), "--forget", 1e-30, "--out", "second")
    positions, hidden, targets = all_origins("first", table)
    errors = np.sqrt(np.square(outputs_of("first", hidden) - targets).mean(axis=1))
    weights = np.minimum(1, load_model(Path("first")).encoding.usual_error / errors)
    assert weights[-120:].min() < 0.8
    assert_is_a_fresh_solve("second", table, weights * (positions >= positions[-120]))


def test_rows_without_times_are_the_whole_history_or_follow_it(elmctl):
    table = series().drop(columns="day")
    run(elmctl, table[:200])
    assert "follow" not in elmctl("update", "first", saved(table[:250]), "--out", "second").err
    assert "follow" in elmctl("update", "second", saved(table[250:]), "--out", "third").err
    assert_is_a_fresh_solve("third", table)
    assert "learnt this file already" in elmctl("update", "third", "new.csv", code=2).err


def test_wild_values_are_named_and_a_trend_is_not_wild(elmctl):
    table = series(slope=3)
    run(elmctl, table[:100])
    elmctl("update", "first", saved(table[100:]))
    growth = np.exp(np.maximum(table.index - 100, 0) / 40)
    elmctl("update", "first", saved(table.assign(y=table["y"] * growth)))
    for start, wild in [(100, 150), (110, 110), (90, 99)]:
        spoilt = table[start:].copy()
        spoilt.loc[wild, "y"] = 99999
        refused = elmctl("update", "first", saved(spoilt), code=2)
        assert "1 target is far" in refused.err
        assert f"'y' is 99999 on {DAYS[wild]}" in refused.err
    accepted = elmctl("update", "first", "new.csv", "--accept-far-targets")
    assert "changes 1 value" in accepted.err
    in_thousands = saved(table[100:].assign(y=table["y"] / 1000))
    assert f"on {DAYS[100]}" in elmctl("update", "first", in_thousands, code=2).err
