"""The errors that a forecasting run reports, against brute force and against theory."""

import numpy as np
import pandas as pd
import pytest
from support import write_config
from support.forecast_runs import autoregressive, daily_table, forecast_run

HORIZON = 4
SEASON = 7


def losses(metric, forecasts, values, origins):
    """Return the (origins, steps) losses of forecasts, by the metric's definition."""
    actual = np.array([values[origin + 1 : origin + 1 + HORIZON] for origin in origins])
    errors = np.abs(forecasts - actual)
    if metric == "mase":
        naive = np.abs(values[SEASON:] - values[:-SEASON])
        return errors / [[naive[: origin + 1 - SEASON].mean()] for origin in origins]
    if metric == "smape":
        return 200 * errors / (np.abs(forecasts) + np.abs(actual))
    return errors**2 if metric == "rmse" else errors


@pytest.mark.parametrize("metric", ["mae", "rmse", "mase", "smape"])
def test_errors_are_those_of_a_backtest(metric):
    table = daily_table(200)[["day", "y"]]
    values = table.y.to_numpy()
    run = forecast_run(
        table,
        {"horizon": HORIZON, "seasons": SEASON, "level": "seasonal", "rescale": True},
        {"test": 0.2, "target_transform": "log"},
        validation={"method": "holdout", "metric": metric},
    )
    summary = run.summary
    backtest = run.model.forecast(table, start="2020-01-01").y.to_numpy().reshape(-1, HORIZON)
    all_origins = np.arange(SEASON - 1, len(table) - HORIZON)
    rows = summary["rows"]
    _, validated, tested = np.split(all_origins, np.cumsum([rows["train"], rows["validation"]]))
    finish = np.sqrt if metric == "rmse" else np.asarray
    reported = {"validation": summary["selected"]["val_error"], "test": summary["test_error"]}
    for part, stretch in {"validation": validated, "test": tested}.items():
        origins = stretch[HORIZON - 1 :]
        forecasts = {
            "model": backtest[origins - (SEASON - 1)],
            "last value": values[origins, None],
            "seasonal naive": values[origins[:, None] + np.arange(1, HORIZON + 1) - SEASON],
        }
        records = summary["forecast"][part]
        assert [record["name"] for record in records] == list(forecasts)
        for record in records:
            expected = losses(metric, forecasts[record["name"]], values, origins)
            assert record["by_step"] == pytest.approx(finish(expected.mean(axis=0)))
            assert record["error"] == pytest.approx(finish(expected.mean()))
        assert reported[part] == pytest.approx(records[0]["error"])
    naive_errors = [record["error"] for record in summary["forecast"]["validation"][1:]]
    assert summary["baseline_error"] == pytest.approx(min(naive_errors))


def test_missing_values_are_not_scored():
    table = daily_table(200)[["day", "y"]]
    table.loc[[170, 171, 185, 190], "y"] = np.nan
    run = forecast_run(table, {"horizon": HORIZON}, validation={"method": "holdout"})
    backtest = run.model.forecast(table, start="2020-01-01")
    backtest = backtest[backtest.origin <= table.day.iloc[-1 - HORIZON]]
    origins = backtest.origin.unique()[-run.summary["rows"]["validation"] :][HORIZON - 1 :]
    scored = backtest[backtest.origin.isin(origins)].merge(table.dropna(), on="day")
    errors = (scored.y_x - scored.y_y).abs()
    record = run.summary["forecast"]["validation"][0]
    assert record["by_step"] == pytest.approx(errors.groupby(scored.step).mean().tolist())
    overall = errors.groupby(scored.origin).mean().mean()
    assert record["error"] == pytest.approx(overall)
    assert run.summary["selected"]["val_error"] == pytest.approx(overall)


def test_intervals_widen_and_cover_as_theory_says():
    persistence = 0.8
    series = pd.Series(autoregressive(8000, persistence))
    linear = {"grow": 2, "activation": "linear", "init": "identity"}
    forecast = {"horizon": 6, "lags": 2, "level": "none"}
    model = forecast_run(series[:4000], forecast, schedule=[linear]).model
    backtest = model.forecast(series, 0.9, start=4000).query("time <= 8000")
    actual = series.to_numpy()[backtest.time - 1]
    is_covered = (backtest.y_low <= actual) & (actual <= backtest.y_high)
    assert is_covered.groupby(backtest.step).mean().tolist() == pytest.approx(6 * [0.9], abs=0.025)
    widths = (backtest.y_high - backtest.y_low).groupby(backtest.step).mean().to_numpy()
    deviations = np.sqrt(np.cumsum(persistence ** (2 * np.arange(6))))
    assert (np.diff(widths) > 0).all()
    assert widths == pytest.approx(2 * 1.645 * deviations, rel=0.06)


@pytest.mark.parametrize(("persistence", "seed"), [(1, 0), (1, 1), (1, 2), (0.2, 0)])
def test_only_a_random_walk_is_no_better_than_naive(elmctl, persistence, seed):
    table = pd.DataFrame({"y": autoregressive(600, persistence, seed)})
    schedule = [{"grow": 12, "activation": "linear", "init": "identity"}, {"tune": "ridge"}]
    finished = elmctl("run", write_config(schedule, table, forecast={"horizon": 5}))
    said = " ".join((finished.out + finished.err).split())
    assert ("no better than the naive forecast" in said) == (persistence == 1)
