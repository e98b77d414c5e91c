"""Floors and transforms of numeric targets, from the config to every kind of answer."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import summary
from support.oracle import rmse

import elmctl as api
from elmctl.config.load import load_config

SCHEDULE = [{"grow": 20, "to": 40}]
TRANSFORMS = {"sqrt": (np.sqrt, lambda z: np.maximum(z, 0) ** 2), "log": (np.log1p, np.expm1)}


def counts(rows=300, seed=0):
    """Return a table with the counts y, the amounts z in far larger units, and a signed w."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((rows, 2)), columns=["a", "b"])
    table["y"] = random.poisson(np.exp(1.2 * table.a))
    table["z"] = 1000 * np.exp(table.b + 0.3 * random.standard_normal(rows))
    table["w"] = table.a + table.b
    return table


def run(table, data, **sections):
    data = {"target": "y", "task": "regression", "numeric": ["a", "b"], **data}
    targets = np.atleast_1d(data["target"]).tolist()
    config = {"data": data, "schedule": SCHEDULE, **sections}
    return api.run(config, data=table[["a", "b", *targets]], threads=1)


def exported_predictions(elmctl, table):
    elmctl("export", "model.npz")
    session = onnxruntime.InferenceSession("model.onnx")
    return session.run(None, {name: table[name].to_numpy() for name in "ab"})[0]


@pytest.mark.parametrize(
    ("targets", "floor"), [("y", 0), ("yz", 0), ("yw", {"y": 0}), ("w", None)], ids=str
)
def test_init_writes_a_floor_for_targets_that_are_never_negative(elmctl, targets, floor):
    counts()[["a", "b", *targets]].to_csv("data.csv", index=False)
    options = [word for name in targets for word in ("--target", name)]
    elmctl("init", "data.csv", "--task", "regression", *options)
    assert load_config(Path("config.yaml")).config.data.target_floor == floor


def test_every_answer_obeys_the_floor(elmctl):
    table, new = counts(), counts(seed=1)
    new.to_csv("new.csv", index=False)
    data = {"target": ["y", "w"], "test": "new.csv"}
    free = run(table, data).model.predict_interval(new)
    floored = run(table, data | {"target_floor": {"y": 0}})
    answers = floored.model.predict_interval(new)
    assert free.y.min() < 0
    for name in ("y", "y_low", "y_high"):
        assert np.array_equal(answers[name], np.maximum(free[name], 0))
    assert np.array_equal(answers.w_low, free.w_low)
    assert floored.summary["test_error"] == pytest.approx(
        rmse(answers[["y", "w"]], new[["y", "w"]])
    )

    floored.model.save("model.npz")
    assert json.loads(str(np.load("model.npz")["meta"]))["format_version"] == 4
    assert exported_predictions(elmctl, new) == pytest.approx(answers[["y", "w"]].to_numpy())


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_a_transform_equals_fitting_the_transformed_target_by_hand(elmctl, transform):
    forward, inverse = TRANSFORMS[transform]
    table, new = counts(), counts(seed=1)
    last = {"select": {"rule": "last"}}
    by_hand = run(table.assign(y=forward(table.y)), {}, **last).model.predict_interval(new)
    model = run(table, {"target_transform": transform}, **last).model
    assert model.predict_interval(new).to_numpy() == pytest.approx(inverse(by_hand.to_numpy()))
    model.save("model.npz")
    assert exported_predictions(elmctl, new)[:, 0] == pytest.approx(model.predict(new).y)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("metric", ["rmse", "mae"])
def test_errors_are_in_the_targets_own_units(transform, metric):
    table, new = counts(), counts(seed=1)
    new.to_csv("new.csv", index=False)
    data = {"target": ["y", "z"], "target_transform": transform, "target_scale": "standard"}
    result = run(
        table, data | {"test": "new.csv"}, validation={"path": "new.csv", "metric": metric}
    )

    def error(residuals, axis=None):
        standardised = np.asarray(residuals / table[["y", "z"]].std(ddof=0))
        if metric == "mae":
            return np.abs(standardised).mean(axis=axis)
        return np.sqrt(np.square(standardised).mean(axis=axis))

    residuals = result.model.predict(new) - new[["y", "z"]]
    selected = result.summary["selected"]
    assert selected["val_error"] == pytest.approx(error(residuals))
    assert result.summary["test_error"] == pytest.approx(error(residuals))
    training_residuals = result.model.predict(table) - table[["y", "z"]]
    assert selected["train_error"] == pytest.approx(error(training_residuals))
    naive_residuals = table[["y", "z"]].mean() - new[["y", "z"]]
    assert result.summary["baseline_error"] == pytest.approx(error(naive_residuals))
    by_target = [target["val_error"] for target in result.summary["errors_by_target"]]
    assert by_target == pytest.approx(error(residuals, axis=0) * table[["y", "z"]].std(ddof=0))


def test_leave_one_out_under_a_transform_equals_brute_force():
    table = counts(25)
    linear = {"activation": "linear", "init": "identity", "ridge": 0}
    config = {
        "data": {"target": "z", "target_transform": "log"},
        "validation": {"method": "loo"},
        "model": linear,
        "schedule": [{"grow": 2}],
    }
    design = np.column_stack([table[["a", "b"]], np.ones(25)])
    left_out = []
    for row in range(25):
        others = np.arange(25) != row
        weights = np.linalg.lstsq(design[others], np.log(table.z[others]))[0]
        left_out.append(np.exp(design[row] @ weights))
    selected = api.run(config, data=table[["a", "b", "z"]]).summary["selected"]
    assert selected["val_error"] == pytest.approx(rmse(left_out, table.z))


def test_evaluate_and_update_measure_in_the_targets_own_units(elmctl):
    table, new = counts(), counts(seed=1)
    table[["a", "b", "z"]].to_csv("data.csv", index=False)
    new.to_csv("new.csv", index=False)
    elmctl("init", "data.csv", "--target", "z", "--set", "data.target_transform=log")
    elmctl("run", "config.yaml", "--set", "schedule=[{grow: 20}]", "--out", "first")
    expected = rmse(api.load_model("first").predict(new).z, new.z)
    evaluation = json.loads(elmctl("evaluate", "first", "new.csv", "--format", "json").out)
    assert evaluation["metrics"]["rmse"] == pytest.approx(expected)
    elmctl("update", "first", "new.csv", "--out", "second")
    assert summary("second")["updates"][0]["error"] == pytest.approx(expected)
    later = counts(seed=2)
    assert np.median(api.load_model("second").predict(later).z / later.z) == pytest.approx(1, 0.1)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"target": "w", "target_transform": "log"}, "'w' goes down to .*at least 0"),
        ({"target": "w", "target_floor": 0}, "below its floor of 0"),
        ({"target_floor": {"x": 0}}, "'x' is no target"),
        ({"target_floor": "low"}, "must be a number"),
        ({"task": "classification", "target_floor": 1}, "the task is classification"),
    ],
)
def test_refusals(data, words):
    table = counts().assign(y=lambda table: table.y.clip(upper=2))
    with pytest.raises(api.InputError, match=words):
        run(table, data)


def test_an_update_removes_a_floor_that_new_rows_go_below(elmctl):
    table = counts()[["a", "b", "w"]]
    table[table.w >= 0].to_csv("data.csv", index=False)
    table[table.w < 0].to_csv("new.csv", index=False)
    elmctl("init", "data.csv", "--target", "w")
    elmctl("run", "config.yaml", "--set", "schedule=[{grow: 20}]", "--out", "first")
    assert api.load_model("first").predict(table).w.min() == 0
    done = elmctl("update", "first", "new.csv", "--out", "second", "--accept-far-targets")
    assert "no longer has that floor" in done.err
    assert api.load_model("second").predict(table).w.min() < -2


def test_the_floor_of_init_does_not_stand_in_the_way_of_classes():
    table = counts().assign(y=lambda table: table.y.clip(upper=2))
    model = run(table, {"task": "classification", "target_floor": 0}).model
    assert model._fitted.encoding.target_mapping.is_identity
