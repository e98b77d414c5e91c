"""held_out.csv and test_predictions.csv, which trace a run's errors to rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import smooth_table, summary, write_config
from support.forecast_runs import daily_table
from support.oracle import rmse

import elmctl as api


def run(out="run", **settings):
    """Run a small config into the folder `out`, and return the `Run`."""
    return api.run(write_config([{"grow": 8}], **settings), out=out, force=True, threads=1)


def predictions(name="held_out.csv", folder="run"):
    return pd.read_csv(Path(folder, name))


@pytest.mark.parametrize(
    ("validation", "data"),
    [
        ({"method": "holdout"}, {}),
        ({"method": "loo"}, {}),
        ({"method": "kfold", "split": "forward", "order": "a"}, {"target_transform": "log"}),
    ],
)
def test_the_files_give_the_errors_of_the_summary(validation, data):
    table = smooth_table()[list("abcy")]
    table.loc[::9, "y"] = np.nan
    found = run(table=table, validation=validation, data={"test": 0.2, **data}).summary
    assert found == summary("run")
    errors = {
        "held_out.csv": found["selected"]["val_error"],
        "test_predictions.csv": found["test_error"],
    }
    for name, error in errors.items():
        rows = predictions(name)
        assert name in found["files"]
        assert list(rows) == ["row", "y", "y_predicted"]
        assert rows.row.is_monotonic_increasing
        assert rows.y.to_numpy() == pytest.approx(table.y[rows.row - 1], rel=1e-14)
        assert rmse(rows.y_predicted, rows.y) == pytest.approx(error)


def test_scaled_targets_keep_their_units_and_get_distinct_names():
    table = smooth_table().rename(columns={"y": "row", "z": "row_predicted"}).drop(columns="kind")
    table = table.round(3)
    found = run(table=table, target=["row", "row_predicted"], data={"target_scale": "standard"})
    rows = predictions()
    assert list(rows)[:4] == ["row", "row_2", "row_predicted_2", "row_predicted"]
    assert rows.row_2.tolist() == table.row[rows.row - 1].tolist()
    error = found.summary["errors_by_target"][0]["val_error"]
    assert rmse(rows.row_predicted_2, rows.row_2) == pytest.approx(error)


def test_labels_are_safe_in_spreadsheets_and_need_not_be_known():
    table = smooth_table()[["a", "b", "c", "kind"]].replace({"high": "=1+1"})
    later = table[:30].copy()
    later.loc[4, "kind"] = "novel"
    later.to_csv("later.csv", index=False)
    found = run(table=table, target="kind", data={"test": "later.csv"}).summary
    rows = predictions("test_predictions.csv")
    assert rows.kind.tolist() == later.kind.replace({"=1+1": "'=1+1"}).tolist()
    assert (rows.kind != rows.kind_predicted).mean() == pytest.approx(found["test_error"])


def test_past_the_limit_the_same_rows_give_the_same_sample(monkeypatch):
    monkeypatch.setattr("elmctl.studies.tracing.MAX_LINES", 50)
    run("one", validation={"method": "kfold"})
    monkeypatch.setattr("elmctl.rows.rowset.MIN_BLOCK_ROWS", 7)
    monkeypatch.setattr("elmctl.rows.rowset.BLOCK_CELLS", 7)
    run("two", validation={"method": "loo"}, seed=5)
    sample = predictions(folder="one").row.tolist()
    assert sample == predictions(folder="two").row.tolist()
    assert len(sample) == 50 and max(sample) > 150
    one, two = (summary(folder)["scored_rows"]["validation"] for folder in ("one", "two"))
    assert (one["count"], one["sampled"], one["sha256"]) == (200, 50, two["sha256"])


def test_a_forecast_has_a_line_for_each_step_ahead():
    table = pd.concat([daily_table(seed=seed).assign(shop=f"s{seed}") for seed in (0, 1)])
    forecast = {"time": "day", "series": "shop", "horizon": 3}
    found = run(table=table, forecast=forecast, data={"test": 0.2}).summary
    errors = {
        "held_out.csv": found["selected"]["val_error"],
        "test_predictions.csv": found["test_error"],
    }
    for name, error in errors.items():
        rows = predictions(name)
        assert list(rows) == ["shop", "origin", "day", "step", "y", "y_predicted"]
        days = pd.to_datetime(rows.day)
        assert (days - pd.to_datetime(rows.origin)).dt.days.tolist() == rows.step.tolist()
        values = table.set_index(["shop", pd.to_datetime(table.day)]).y
        assert rows.y.to_numpy() == pytest.approx(values[list(zip(rows.shop, days, strict=True))])
        assert (rows.y_predicted - rows.y).abs().mean() == pytest.approx(error)


def test_predictions_never_outlive_their_model(elmctl):
    run(data={"test": 0.2})
    smooth_table(20, seed=1).to_csv("new.csv", index=False)
    elmctl("predict", "run", "new.csv", "--out", "run/held_out.csv", code=2)
    run("updated", data={"test": 0.2})
    elmctl("update", "run", "new.csv", "--out", "updated", "--force")
    assert [path.name for path in Path("updated").glob("*.csv")] == ["steps.csv"]
    assert list(summary("updated")["scored_rows"]) == ["validation"]
    run()
    assert not Path("run/test_predictions.csv").exists()
    assert "test_predictions.csv" not in summary("run")["files"]
