"""Probabilities, thresholds, intervals and kept columns."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss
from support import ROOT, read, smooth_table, summary, write_config

import elmctl as api
from elmctl.targets.intervals import fit_intervals

TUNED = [{"grow": 30}, {"tune": "ridge"}]


def rare(rows, seed):
    table = smooth_table(rows, seed)[list("abc")]
    truth = expit(2 * table.a + table.b - 4)
    return table.assign(
        y=np.where(np.random.default_rng(seed + 5).random(rows) < truth, "yes", "no")
    ), truth


@pytest.mark.parametrize("class_weight", ["none", "balanced"])
@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_probabilities_are_nearly_the_true_ones(method, class_weight):
    sections = {"validation": {"method": method}, "model": {"class_weight": class_weight}}
    model = api.run(write_config(TUNED, rare(3000, 0)[0], **sections)).model
    new, truth = rare(5000, 1)
    shares = model.predict_proba(new)
    assert shares.sum(axis=1).to_numpy() == pytest.approx(1)
    assert log_loss(new.y, shares.yes) < 1.12 * log_loss(new.y, truth)
    assert shares.yes.mean() == pytest.approx(truth.mean(), rel=0.2)
    if class_weight == "none":
        assert shares.idxmax(axis=1).tolist() == model.predict(new).y.tolist()


def test_a_few_rows_that_are_all_right_give_no_certainty():
    table = pd.DataFrame({"a": [0.1, 0.2, 5.1, 5.2] * 5, "y": ["p", "p", "q", "q"] * 5})
    model = api.run(write_config(TUNED, table, validation={"method": "kfold"})).model
    assert 0.9 < model.predict_proba(table).max(axis=None) < 0.99


def test_a_rare_class_is_the_positive_one_wherever_it_sorts(elmctl):
    elmctl("run", write_config(table=rare(600, 0)[0].replace({"yes": "fail", "no": "ok"})))
    assert "for 'fail'" in elmctl("evaluate", "runs/001", "data.csv").out


def test_a_threshold(elmctl):
    elmctl("run", write_config(TUNED, rare(1000, 0)[0]))
    command = ("predict", "runs/001", "data.csv", "--proba", "--threshold", 0.1)
    done = elmctl(*command)
    found = read(done.out)
    assert "for 'yes'" in done.err
    assert (found.y == "yes").equals(found.proba_yes >= 0.1)
    assert (read(elmctl(*command, "--positive", "no").out).y == "no").equals(found.proba_no >= 0.1)


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        ("y", ["--proba"], "is a regression"),
        ("y", ["--interval", 90], "such as 0.9"),
        ("y", ["--interval", 0.999], "at most 0.9756"),
        ("y", ["--keep", "aa"], "Did you mean 'a'"),
        ("kind", ["--interval", 0.9], "for a regression"),
        ("kind", ["--threshold", 0.5], "this model has 3"),
    ],
)
def test_what_a_model_cannot_give_is_refused(elmctl, target, options, words):
    elmctl("run", write_config(target=target))
    assert words in elmctl("predict", "runs/001", "data.csv", *options, code=2).err


def test_a_model_of_the_first_release_asks_for_a_new_run(elmctl):
    stored = ROOT / "tests/stored/v1"
    files = stored / "run", stored / "data.csv"
    assert "run its config again" in elmctl("predict", *files, "--interval", 0.9, code=2).err
    assert json.loads(elmctl("evaluate", *files, "--format", "json").out)["metrics"]["r2"] > 0


def test_intervals_cover_and_widen_with_the_errors():
    def priced(rows, seed):
        table = smooth_table(rows, seed)[["a"]]
        size, noise = np.exp(table.a / 2), np.random.default_rng(seed + 5).normal(size=(2, rows))
        return table.assign(y=size * (10 + noise[0]), z=1e4 * noise[1])

    config = write_config(
        TUNED,
        priced(2000, 0),
        ["y", "z"],
        {"target_scale": "standard"},
        validation={"method": "kfold"},
    )
    new = priced(6000, 1)
    found = api.run(config).model.predict_interval(new, 0.8)
    for name in "yz":
        inside = new[name].between(found[f"{name}_low"], found[f"{name}_high"])
        for part in (new.a < -0.7, new.a > 0.7):
            assert inside[part].mean() == pytest.approx(0.8, abs=0.05)
    assert np.ptp(found.z_high - found.z_low) < 0.2 * (found.z_high - found.z_low).mean()


def test_few_held_out_rows_cover_as_stated_on_average():
    random, covered = np.random.default_rng(0), []
    for _ in range(400):
        reach = fit_intervals(np.zeros(19), random.random(19)).half_widths(np.zeros(1), 0.9)
        covered.append(reach[0])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.01)


def test_kept_columns_stay_as_typed(elmctl, small_chunks):
    elmctl("run", write_config())
    ids = ["007", "1.50", "", "NA", "x, y", "1e3"] * 20
    smooth_table(120).assign(Id=ids).to_csv("new.csv", index=False)
    small_chunks()
    command = ("predict", "runs/001", "new.csv", "--keep", "id", "--keep", "y")
    found = read(elmctl(*command).out, dtype=str, keep_default_na=False)
    assert (list(found), found.Id.tolist()) == (["Id", "y", "y_predicted"], ids)
    elmctl(*command, "--out", "p.parquet")
    assert pd.read_parquet("p.parquet").Id.tolist() == ids


def test_onnx_has_the_probabilities_and_reads_labels_as_predict_does(elmctl):
    table = smooth_table().assign(flag=lambda t: t.a > 0, code=["007", "12", "é", "x"] * 50)
    elmctl("run", write_config(table=table, target="kind", model={"class_weight": "balanced"}))
    new = table[:8].assign(
        flag=["true", "TRUE", "1", "1.0", "0", "false", "False.", "yes"],
        code=["7", "007", "+12", "12.0", "e\u0301", "x.", "NA", "0012"],
    )
    new.to_csv("new.csv", index=False)
    expected = read(elmctl("predict", "runs/001", "new.csv", "--proba").out).iloc[:, 1:]
    elmctl("export", "runs/001")
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    feed = {
        own.name: new[own.name].to_numpy(object if "string" in own.type else float)
        for own in session.get_inputs()
    }
    assert session.run(["probabilities"], feed)[0] == pytest.approx(expected.to_numpy())


def test_init_notices_a_rare_class_and_run_shows_its_recall(elmctl):
    rare(600, 0)[0].to_csv("data.csv", index=False)
    assert "each class gets the same weight" in elmctl("init", "data.csv", "--target", "y").err
    out = elmctl("run", "config.yaml", "--set", f"schedule={TUNED}").out
    recalls = {
        own["class"]: own["recall"] for own in summary()["measures"]["validation"]["by_class"]
    }
    assert min(recalls.values()) > 0.7
    assert f"'yes' {recalls['yes']:.2f}" in out
    assert "30 nodes (15 laplace, 15 rbf)" in out
    elmctl("init", "data.csv", "--target", "y", "--force", "--set", "model.class_weight=none")
    assert "balanced" not in Path("config.yaml").read_text()
