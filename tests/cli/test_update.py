"""`elmctl update`."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, run_in_subprocess, smooth_table, summary, write_config
from support.oracle import Ridge, layer_outputs, relative_distance

import elmctl as api
from elmctl.model.file import load_model

GROW = [{"grow": 20}]
EVERY_KIND = [
    {"grow": 14, "activation": ["linear", "sigmoid", "gaussian", "relu", "sine", "hardlim"]},
    {"grow": 10, "activation": ["rbf", "laplace"]},
    {"tune": ["relevance", "ridge"]},
    {"grow": 10, "activation": "box"},
    {"prune": 5},
]
KFOLD = {"method": "kfold", "folds": 3}
UPDATABLE = {"rule": "last", "updatable": True}


def rows_of(seed, rows=120, target="y", shift=0.0):
    table = smooth_table(rows, seed)
    table["y"] += shift
    return table[["a", "b", "c", *np.atleast_1d(target)]].round(9)


def saved(table, name="new.csv"):
    table.to_csv(name, index=False)
    return name


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def assert_is_a_fresh_solve(folder, table, targets, weights=None, intercept=True):
    """The run must have had `scale: none`."""
    network = load_model(Path(folder)).network
    H = layer_outputs(network.layer, table[list("abc")].to_numpy())
    exact = Ridge(H, targets, summary(folder)["selected"]["ridge"], intercept, weights)
    found, level = H @ network.output_weights + network.intercept, targets.mean(axis=0)
    assert relative_distance(found - level, exact.predict(H) - level) <= exact.tolerance


@pytest.fixture
def first(elmctl):
    """An updatable run."""
    elmctl("run", write_config(GROW, rows_of(0), select=UPDATABLE), "--out", "first")
    saved(rows_of(1))


@pytest.mark.parametrize("updatable", [True, False], ids=["kept", "rebuilt"])
@pytest.mark.parametrize(
    ("schedule", "target", "intercept", "forget"),
    [(EVERY_KIND, "y", True, 1), (GROW, ["y", "z"], True, 0.5), (GROW, "y", False, 0.9)],
    ids=["every kind of node", "two targets", "no intercept"],
)
def test_two_updates_are_a_fresh_solve(elmctl, schedule, target, intercept, forget, updatable):
    batches = [rows_of(seed, target=target, shift=seed) for seed in range(3)]
    config = write_config(
        schedule,
        batches[0],
        target,
        {"scale": "none", "target_scale": "standard"},
        model={"intercept": intercept},
        validation=KFOLD,
        select={"rule": "last", "updatable": updatable},
    )
    elmctl("run", config, "--out", "0")
    before = contents("0")
    for number in (1, 2):
        if updatable or number == 2:
            Path("data.csv").unlink(missing_ok=True)
        new = saved(batches[number])
        elmctl("update", number - 1, new, "--forget", forget, "--out", number)
    table, weights = pd.concat(batches), np.repeat([forget**2, forget, 1.0], 120)
    targets = table[np.atleast_1d(target)].to_numpy()
    assert_is_a_fresh_solve("2", table, targets, weights, intercept)
    assert summary("2")["learnt"] == {"rows": 360, "weight": pytest.approx(weights.sum())}
    assert contents("0") == before


@pytest.mark.parametrize("chunked", [False, True])
def test_class_and_row_weights(elmctl, small_chunks, chunked):
    random = np.random.default_rng(0)
    old, new = (rows_of(n, target="kind").assign(w=random.integers(1, 4, 120)) for n in (0, 1))
    new.loc[:9, "w"] = 0
    config = write_config(
        GROW,
        old,
        "kind",
        {"scale": "none", "weight": "w"},
        model={"class_weight": "balanced"},
        validation=KFOLD,
        select=UPDATABLE,
    )
    if chunked:
        small_chunks()
    elmctl("run", config, "--out", "first")
    elmctl("update", "first", saved(new), "--out", "second")
    table, by_class = pd.concat([old, new]), old.groupby("kind").w.sum()
    weights = table.w * table.kind.map(by_class.mean() / by_class)
    targets = pd.get_dummies(table.kind)[api.load_model("second").labels].to_numpy(float)
    assert_is_a_fresh_solve("second", table, targets, weights.to_numpy())
    unweighted = saved(new.drop(columns="w"))
    assert "'w'" in elmctl("update", "first", unweighted, code=2).err


def test_rows_whose_hidden_outputs_do_not_fit_in_memory(elmctl):
    old, new = rows_of(0, 300), rows_of(1, 30_000)
    config = write_config([{"grow": 200}], old, data={"scale": "none"}, validation=KFOLD)
    elmctl("run", config, "--out", "first")
    limit = "compute.memory_limit=20MB"
    elmctl("update", "first", saved(new), "--out", "second", "--set", limit)
    table = pd.concat([old, new])
    assert_is_a_fresh_solve("second", table, table[["y"]].to_numpy())


@pytest.mark.parametrize("updatable", [True, False], ids=["kept", "rebuilt"])
@pytest.mark.parametrize(("refit", "parts"), [(False, ["train"]), (True, ["train", "validation"])])
def test_the_earlier_rows_are_those_that_the_model_learnt(elmctl, refit, parts, updatable):
    select = {"refit": refit, "updatable": updatable}
    elmctl("run", write_config(GROW, rows_of(0), data={"test": 0.2}, select=select))
    # A row that the model predicts without error changes nothing, if the sums are the model's.
    row = rows_of(1, 1)
    row["y"] = api.load_model("runs/001").predict(row).y
    elmctl("update", "runs/001", saved(row))
    before, after = (api.load_model(f"runs/00{n}").predict(rows_of(2)).y for n in (1, 2))
    assert after.to_numpy() == pytest.approx(before.to_numpy(), abs=1e-8)
    assert summary("runs/002")["learnt"]["rows"] == 1 + sum(summary()["rows"][p] for p in parts)
    assert summary("runs/002")["test_error"] is None


def test_new_rows_are_scored_before_they_are_learnt(elmctl, first):
    scored = json.loads(elmctl("evaluate", "first", "new.csv", "--format", "json").out)
    done = elmctl("update", "first", "new.csv", "--out", "second", "--format", "json")
    (record,) = json.loads(done.out)["updates"]
    expected = summary("first")["expected_error"]["value"]
    assert record["error"] == pytest.approx(scored["metrics"]["rmse"])
    assert record["ratio"] == pytest.approx(record["error"] / expected)
    assert not record["stale"]


def test_a_stale_model_is_named_and_fails_a_check(elmctl, first):
    elmctl("update", "first", "new.csv", "--out", "second", "--set", "checks.max_new_ratio=2")
    done = elmctl("update", "second", saved(rows_of(2, shift=5)), "--out", "third", code=1)
    assert "stale" in done.out
    assert "--forget" in done.err
    assert [check["passed"] for check in summary("third")["checks"]] == [False]
    assert [own["stale"] for own in summary("third")["updates"]] == [False, True]
    elmctl("update", "first", "new.csv", "--set", "checks.max_new_error=0.01", code=1)


def test_the_result_is_a_run_folder_like_any_other(elmctl, first):
    elmctl("update", "first", "new.csv", "--out", "second")
    assert len(read(elmctl("predict", "second", "new.csv", "--interval", 0.8).out)) == 120
    elmctl("evaluate", "second", "new.csv")
    elmctl("export", "second")
    elmctl("report", "second")
    assert "new.csv" in Path("report.html").read_text()
    assert "update" in elmctl("diff", "first", "second").err


@pytest.mark.parametrize("file", ["data.csv", "new.csv"])
def test_a_file_is_learnt_once_unless_forced(elmctl, first, file):
    elmctl("update", "first", "new.csv", "--out", "second")
    shutil.copy(file, "copy.csv")
    assert "--force" in elmctl("update", "second", "copy.csv", "--out", "third", code=2).err
    assert not Path("third").exists()
    assert "twice" in elmctl("update", "second", "copy.csv", "--out", "third", "--force").err


def test_learnt_rows_are_known_in_another_format(elmctl):
    scaled = {"target_scale": "standard"}
    batches = [rows_of(seed, target=["y", "z"]) for seed in range(2)]
    config = write_config(GROW, batches[0], ["y", "z"], data=scaled, validation=KFOLD)
    elmctl("run", config, "--out", "first")
    elmctl("update", "first", saved(batches[1]), "--out", "second")
    for batch in batches:
        batch[::-1].to_parquet("copy.parquet")
        assert "these rows already" in elmctl("update", "second", "copy.parquet", code=2).err


def test_a_file_that_includes_the_earlier_rows_is_noted_and_leaves_the_intervals(elmctl, first):
    assert "twice" not in elmctl("update", "first", "new.csv").err
    grown = elmctl("update", "first", saved(pd.concat([rows_of(0), rows_of(1)])), "--out", "second")
    assert "about 40% of the rows" in grown.err
    assert "kept untested" in grown.out
    assert (
        load_model(Path("second")).targets.intervals == load_model(Path("first")).targets.intervals
    )


def test_coarse_columns_and_fixed_inputs_are_not_taken_for_repeats(elmctl, first):
    measured_again = rows_of(0).assign(y=lambda table: table.y + 0.01)
    assert "twice" not in elmctl("update", "first", saved(measured_again)).err
    old, new = (rows_of(n, 400, "kind").assign(a=0.0).round() for n in range(2))
    elmctl("run", write_config(GROW, old, "kind", select=UPDATABLE), "--out", "coarse")
    assert "twice" not in elmctl("update", "coarse", saved(new)).err


def test_a_wild_target_is_named_and_makes_the_model_stale(elmctl, first):
    new = rows_of(1)
    new.loc[3, "y"] = -99999
    done = elmctl("update", "first", saved(new), "--accept-far-targets")
    assert "-99999 on line 5" in done.err
    assert "stale" in done.out


@pytest.mark.parametrize("class_weight", ["none", "balanced"])
def test_rows_of_one_class_do_not_refit_the_probabilities(elmctl, class_weight):
    model, later = {"class_weight": class_weight}, rows_of(1, 2000, "kind")
    config = write_config(GROW, rows_of(0, 300, "kind"), "kind", model=model, select=UPDATABLE)
    elmctl("run", config, "--out", "first")
    elmctl("update", "first", saved(later[later.kind == "low"]), "--out", "second")
    assert (
        load_model(Path("second")).targets.calibration
        == load_model(Path("first")).targets.calibration
    )
    elmctl("update", "second", saved(later[later.kind != "low"]), "--out", "third")
    assert (
        load_model(Path("third")).targets.calibration
        != load_model(Path("first")).targets.calibration
    )
    # The other classes have moved the model far from the one whose scores were calibrated.
    uncertainty = summary("third")["updates"][-1]["uncertainty"]
    assert uncertainty == ("doubted" if class_weight == "none" else "refitted")


def test_a_new_category_is_counted_and_a_new_class_refused(elmctl):
    old, new = (rows_of(n, target="kind").assign(site=["north", "south"] * 60) for n in (0, 1))
    elmctl("run", write_config(GROW, old, "kind", select=UPDATABLE), "--out", "first")
    new.loc[:6, "site"] = "east"
    noted = elmctl("update", "first", saved(new)).err
    assert all(word in noted for word in ("site", "east", "7 "))
    new.loc[40, "kind"] = "extreme"
    refused = elmctl("update", "first", saved(new), code=2).err
    assert all(word in refused for word in ("new.csv", "line 42", "extreme"))


def test_without_sums_the_data_must_be_as_it_was(elmctl):
    elmctl("run", write_config(GROW, rows_of(0)), "--out", "first")
    Path("data.csv").rename("moved.csv")
    saved(rows_of(1))
    assert "data.path=PATH" in elmctl("update", "first", "new.csv", code=2).err
    saved(rows_of(2), "data.csv")
    refused = elmctl("update", "first", "new.csv", code=2).err
    assert "has changed" in refused
    assert "select.updatable=true" in refused
    elmctl("update", "first", "new.csv", "--set", "data.path=moved.csv")


def test_a_run_on_a_data_frame_and_rows_from_standard_input():
    config = {"data": {"target": "y"}, "schedule": GROW, "select": UPDATABLE}
    api.run(config, data=rows_of(0), out="first")
    api.run(config, {"select.updatable": False}, data=rows_of(0), out="bare")
    new = rows_of(1).to_csv(index=False).encode()
    assert b"not stored" in run_in_subprocess("update", "bare", "-", input=new).stderr
    assert run_in_subprocess("update", "first", "-", "--out", "second", input=new).returncode == 0
    assert b"already" in run_in_subprocess("update", "second", "-", input=new).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--forget", 0], "above 0 and at most 1"),
        (["--forget", "nan"], "above 0 and at most 1"),
        (["--out", "first/.", "--force"], "stays as it is"),
        (["--set", "model.ridge=1"], "keeps the model's settings"),
        (["--set", "checks.max_val_error=1"], "checks.max_new_"),
    ],
)
def test_misuse_harms_nothing(elmctl, first, arguments, words):
    before = contents("first")
    assert words in elmctl("update", "first", "new.csv", *arguments, code=2).err
    assert contents("first") == before


def test_a_damaged_foreign_or_lost_state_is_refused(elmctl, first):
    elmctl("update", "first", "new.csv", "--out", "second")
    state, new = Path("second/state.npz"), saved(rows_of(2))
    for content in (state.read_bytes()[:-200], Path("first/state.npz").read_bytes(), None):
        state.write_bytes(content) if content else state.unlink()
        assert "state.npz" in elmctl("update", "second", new, code=2).err


def test_a_kill_at_any_point_leaves_a_whole_model(elmctl, first, monkeypatch):
    """Files are only renamed or removed, so a copy before each change is what a kill leaves."""
    elmctl("update", "first", "new.csv", "--out", "out")
    old, before, left = api.load_model("out").predict("new.csv"), contents("first"), []

    def copying(change):
        def changed(*arguments, **options):
            left.append(shutil.copytree("out", f"killed{len(left)}"))
            return change(*arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        elmctl("update", "first", saved(rows_of(2), "later.csv"), "--out", "out", "--force")
    new = api.load_model("out").predict("new.csv")
    assert len(left) > 10
    assert contents("first") == before
    for folder in left:
        found = api.load_model(folder).predict("new.csv")
        assert found.equals(old) or found.equals(new)
        if summary(folder)["status"] == "complete":
            assert found.equals(new) == (summary(folder)["updates"][0]["file"] == "later.csv")
        else:
            assert "make that again" in elmctl("update", folder, "new.csv", code=2).err
