"""`diff`, and the shell script of the docs."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, smooth_table, summary, write_config


@pytest.fixture
def runs(elmctl):
    config = write_config(data={"test": 0.2})
    elmctl("run", config, "--out", "good")
    elmctl("run", config, "--out", "bad", "--set", "model.ridge=1000")


def test_diff_gates_on_the_error_alone(elmctl, runs):
    done = elmctl("diff", "good", "bad", "--format", "json", code=1)
    found = json.loads(done.out)
    assert found["changes"] == [
        {"kind": "config", "name": "model.ridge", "base": 0.01, "new": 1000}
    ]
    assert "val_error went from" in done.err
    worst = (
        max(
            summary("bad")["test_error"] / summary("good")["test_error"],
            found["scores"][0]["new"] / found["scores"][0]["base"],
        )
        - 1
    )
    elmctl("diff", "good", "bad", "--tolerance", worst * 0.99, code=1)
    elmctl("diff", "good", "bad", "--tolerance", f"{worst * 101:.3f}%")
    assert max(map(len, elmctl("diff", "bad", "good").out.splitlines())) <= 80

    slow = summary("good") | {"total_s": 1e6}
    Path("bad/summary.json").write_text(json.dumps(slow))
    elmctl("diff", "good", "bad", "--tolerance", 0)
    assert "total_s" in elmctl("diff", "good", "bad", "--time-tolerance", "50%", code=1).err


def test_diff_notices_other_data(elmctl, runs):
    elmctl(
        "run",
        write_config(table=smooth_table(300)[list("abcy")], data={"test": 0.2}),
        "--out",
        "more",
    )
    out = elmctl("diff", "good", "more", "--tolerance", 9, "--format", "markdown").out
    assert "| data | train rows | 128 | 192 |" in out
    assert "data file" in out


def test_diff_refuses_what_it_cannot_compare(elmctl, runs):
    elmctl("run", "config.yaml", "--out", "mae", "--set", "validation.metric=mae")
    assert "differ in metric" in elmctl("diff", "good", "mae", code=2).err
    assert "no such folder" in elmctl("diff", "good", "gone", code=2).err
    assert "no share" in elmctl("diff", "good", "bad", "--tolerance", "nan", code=2).err
    for change, words in [
        ({"status": "unfinished"}, "--resume"),
        ({"format_version": 2}, "Upgrade"),
        ({"selected": 3}, "damaged"),
    ]:
        Path("bad/summary.json").write_text(json.dumps(summary("good") | change))
        assert words in elmctl("diff", "good", "bad", code=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_the_documented_script(runs):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def gate(*arguments):
        environment = {**os.environ, "PATH": path, "GITHUB_STEP_SUMMARY": "job.md"}
        return subprocess.run(
            ["sh", ROOT / "docs/gate.sh", *arguments], env=environment, capture_output=True
        ).returncode

    assert gate("config.yaml", "bad") == 0
    assert "| val_error |" in Path("job.md").read_text()
    assert gate("bad/config.yaml", "good") == 1
    assert gate("missing.yaml", "good") == 2
    assert gate("config.yaml", "godo") == 2
    assert gate("config.yaml", "godo", "--allow-missing") == 2
    assert gate("config.yaml", "godo", "--allow-missing-baseline") == 0


def test_a_tolerance_in_standard_errors_lets_another_seed_pass(elmctl, runs):
    elmctl("run", "config.yaml", "--out", "other", "--set", "seed=1")
    elmctl("diff", "other", "good", "--tolerance", "2se")
    found = json.loads(
        elmctl("diff", "good", "other", "--tolerance", "2se", "--format", "json").out
    )
    good, other = summary("good"), summary("other")
    allowed = 2 * math.hypot(good["test_se"], other["test_se"])
    assert found["scores"][1]["tolerance"] == pytest.approx(allowed / good["test_error"])
    assert "0.5 standard errors" in elmctl("diff", "good", "bad", "--tolerance", ".5se", code=1).err
    assert "2se" in elmctl("diff", "good", "bad", "--tolerance", "2sd", code=2).err


def test_one_huge_error_does_not_set_its_own_tolerance(elmctl):
    held_out = smooth_table(50, seed=1)
    for name in ("base", "wild"):
        held_out.to_csv("val.csv", index=False)
        settings = {"validation": {"path": "val.csv"}, "model": {"activation": "relu"}}
        elmctl("run", write_config(**settings), "--out", name)
        held_out.loc[3, "a"] = -9999
    elmctl("diff", "base", "wild", "--tolerance", "3se", code=1)


def val_score(elmctl, base, new, code=0):
    """Return what `diff --tolerance 2se` reports for the validation error, and its first note."""
    found = json.loads(
        elmctl("diff", base, new, "--tolerance", "2se", "--format", "json", code=code).out
    )
    return found["scores"][0], found["notes"][0]


def run_two_linear_models(elmctl, table, **settings):
    """Run "good" on the inputs a and b, and "bad" on a alone. Return their held-out predictions."""
    model = {"activation": "linear", "init": "identity", **settings.pop("model", {})}
    for name, nodes in (("good", 2), ("bad", 1)):
        config = write_config([{"grow": nodes}], table, model=model, **settings)
        elmctl("run", config, "--out", name)
    return pd.read_csv("good/held_out.csv"), pd.read_csv("bad/held_out.csv")


def table_with_hard_rows(rows=500):
    """Return a table in which a few rows have most of any model's error."""
    table = smooth_table(rows)[["a", "b"]]
    noise = np.where(np.arange(rows) % 25, 0.3, 7) * np.random.default_rng(1).normal(size=rows)
    return table.assign(y=table.a + 0.8 * table.b + noise)


def test_the_same_rows_are_compared_row_by_row_with_their_weights(elmctl):
    table = table_with_hard_rows().assign(w=1 + np.arange(500) % 3)
    settings = {"validation": {"method": "kfold"}, "data": {"weight": "w"}}
    good, bad = run_two_linear_models(elmctl, table, **settings)
    score, note = val_score(elmctl, "good", "bad", code=1)
    differences = (bad.y_predicted - bad.y) ** 2 - (good.y_predicted - good.y) ** 2
    centred = differences - np.average(differences, weights=table.w)
    se = np.linalg.norm(table.w * centred) / table.w.sum() / (score["base"] + score["new"])
    assert score["tolerance"] * score["base"] == pytest.approx(2 * se, rel=0.01)
    assert (score["same_rows"], score["method"]) == (True, "rows")
    assert "the same 500 validation rows" in note

    Path("bad/row_losses.npz").write_bytes(Path("good/row_losses.npz").read_bytes())
    assert "from another run" in elmctl("diff", "good", "bad", "--tolerance", "2se", code=2).err
    Path("bad/row_losses.npz").unlink()
    from_summaries, _ = val_score(elmctl, "good", "bad", code=1)
    assert from_summaries["method"] == "blocks"
    assert from_summaries["tolerance"] == pytest.approx(score["tolerance"], rel=0.3)

    older = {key: value for key, value in summary("good").items() if key != "scored_rows"}
    Path("good/summary.json").write_text(json.dumps(older))
    score, note = val_score(elmctl, "good", "bad")
    assert (score["same_rows"], score["method"]) == (None, "unpaired")
    assert "good is from a release that did not record them" in note


def test_classes_count_equally_in_the_paired_error(elmctl):
    table = table_with_hard_rows()
    table["y"] = np.where(table.y > 1.2, "rare", "common")
    validation = {"method": "loo", "metric": "balanced_error_rate"}
    settings = {"validation": validation, "model": {"class_weight": "balanced"}}
    good, bad = run_two_linear_models(elmctl, table, **settings)
    score, _ = val_score(elmctl, "good", "bad", code=1)
    by_class = (1.0 * (bad.y != bad.y_predicted) - (good.y != good.y_predicted)).groupby(good.y)
    se = math.sqrt((by_class.var() / by_class.size()).sum()) / 2
    assert score["tolerance"] * score["base"] == pytest.approx(2 * se, rel=0.02)


def test_rows_in_time_order_are_compared_in_stretches(elmctl):
    validation = {"split": "ordered", "fraction": 0.5, "metric": "mse"}
    good, bad = run_two_linear_models(elmctl, table_with_hard_rows(), validation=validation)
    score, note = val_score(elmctl, "bad", "good")
    differences = (bad.y_predicted - bad.y) ** 2 - (good.y_predicted - good.y) ** 2
    se = differences.groupby(np.arange(250) // 50).mean().sem()
    # Student's t with 4 degrees of freedom passes 2.869 as seldom as a normal variable passes 2.
    assert score["tolerance"] * score["base"] == pytest.approx(2.869 * se, rel=0.001)
    assert "5 stretches of time" in note


def test_rows_are_known_by_their_numbers_and_targets(elmctl):
    table = smooth_table()[list("abcy")]
    elmctl("run", write_config(table=table), "--out", "base")
    table.to_csv("renamed.tsv", sep="\t", index=False)
    elmctl("run", "config.yaml", "--out", "renamed", "--set", "data.path=renamed.tsv")
    assert val_score(elmctl, "base", "renamed")[0]["same_rows"] is True
    table.loc[pd.read_csv("base/held_out.csv").row[0] - 1, "y"] += 0.001
    elmctl("run", write_config(table=table), "--out", "mended")
    score, note = val_score(elmctl, "base", "mended")
    assert (score["same_rows"], score["method"]) == (False, "unpaired")
    assert "different validation rows" in note
