"""`evaluate --min` and `--max` take the figures that `evaluate` prints."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from support import read, smooth_table, write_config

EVALUATE = ("evaluate", "runs/001", "data.csv")
LABELS = [">=50K", "a: [red]b", "{c}"]


def run_on_classes(elmctl, count):
    table = smooth_table()[list("abc")]
    table["y"] = np.array(LABELS)[np.digitize(table.a + table.b**2, [0.5, 2][: count - 1])]
    elmctl("run", write_config([{"grow": 4}], table))
    return table


def checks(elmctl, figures, *options, code=0):
    """Return, by name, the checks of a lower limit that any value of these figures keeps to."""
    limits = [f"--min={figure}=-1e9" for figure in figures]
    output = elmctl(*EVALUATE, *limits, *options, "--format", "json", code=code).out
    return {check["name"]: check for check in json.loads(output)["checks"]}


def assert_printed_figures_can_be_limited(elmctl, kinds, *options):
    printed = read(elmctl(*EVALUATE, *options, "--format", "csv").out, keep_default_na=False)
    printed = printed[printed.kind.isin(kinds)]
    assert set(printed.kind) == set(kinds)
    figures = (printed.measure + ":" + printed["name"]).str.removesuffix(":")
    found = checks(elmctl, figures, *options)
    assert [found[figure]["value"] for figure in figures] == pytest.approx(printed.value.tolist())


def test_precision_and_recall_are_the_positive_class_s(elmctl):
    table = run_on_classes(elmctl, 2)
    predicted = read(elmctl("predict", "runs/001", "data.csv").out).iloc[:, -1]
    for label in LABELS[:2]:
        found = checks(elmctl, ["precision", "recall"], "--positive", label)
        expected = metrics.precision_recall_fscore_support(table.y, predicted, labels=[label])
        assert found["precision"]["value"] == pytest.approx(expected[0][0])
        assert found["recall"]["value"] == pytest.approx(expected[1][0])
        assert set(found["recall"]) == {"name", "limit", "least", "value", "passed"}
    failed = elmctl(*EVALUATE, "--min", "recall: a: [red]b = 1", code=1)
    assert "recall:a: [red]b: 0." in failed.err


def test_limits_on_named_classes_and_columns(elmctl):
    table = run_on_classes(elmctl, 3)
    assert_printed_figures_can_be_limited(elmctl, ["all", "class", "column"], "--importance")
    for limit, message in {
        "recall=0.5": "say which class is meant, as in 'recall:",
        "recall:>=50k=0.5": "Did you mean '>=50K'?",
        "brier:{c}=0.5": "only an overall value",
        "increase:a=0.5": "Add --importance",
        "recall:>=50K": "write METRIC=VALUE or",
    }.items():
        assert message in elmctl(*EVALUATE, "--min", limit, code=2).err
    table[table.y != "{c}"].to_csv("data.csv", index=False)
    failed = elmctl(*EVALUATE, "--max", "recall:{c}=1", code=1)
    assert "because no row belongs to '{c}'" in failed.err


def test_limits_on_named_targets(elmctl, table):
    assert_printed_figures_can_be_limited(elmctl, ["all", "target"])
    table.assign(z=1).to_csv("data.csv", index=False)
    found = checks(elmctl, ["r2:y", "r2:z"], code=1)
    assert found["r2:y"]["passed"]
    assert found["r2:z"]["reason"] == "'z' is constant"


def test_limits_on_a_step_ahead(elmctl):
    series = pd.DataFrame({"y": np.random.default_rng(0).normal(size=120).cumsum()})
    elmctl("run", write_config([{"grow": 4}], series[:100], forecast={"horizon": 2}))
    series.to_csv("data.csv", index=False)
    result = json.loads(elmctl(*EVALUATE, "--max", "mae:2=99", "--format", "json").out)
    assert result["checks"][0]["value"] == result["forecast"]["errors"]["mae"][0]["by_step"][1]
    assert "no step ahead '3'" in elmctl(*EVALUATE, "--max", "mae:3=99", code=2).err
