"""The expected error of whole runs. benchmarks/ranges.py measures its coverage."""

import json

import numpy as np
import pandas as pd
import pytest
from support import experiment, outcome, smooth_table, summary, write_config
from support.oracle import rmse
from support.validation import noise_table

from elmctl.studies.advice import collect_advice

GROW_AND_PRUNE = [{"grow": 5, "to": 100}, {"prune": 5, "to": 5}]
TUNED = [{"grow": 40}, {"tune": ["activation", "init", "weight_scale"]}]


@pytest.mark.parametrize(
    ("schedule", "sections"),
    [
        (GROW_AND_PRUNE, {"validation": {"method": "kfold"}}),
        (GROW_AND_PRUNE, {"validation": {"fraction": 0.5}}),
        (GROW_AND_PRUNE, {"validation": {"method": "loo"}}),
        (TUNED, {"validation": {"method": "kfold"}, "select": {"rule": "last"}}),
    ],
    ids=["folds", "hold-out", "optimistic leave-one-out", "tuning alone"],
)
def test_coin_flips_are_expected_to_be_wrong_half_of_the_time(schedule, sections):
    val_errors = []
    expected = []
    warned_runs = 0
    for seed in range(16):
        trial = experiment(schedule, noise_table(seed, classes=True)[:60], seed=seed, **sections)
        result = outcome(trial)
        val_errors.append(result.selected.val_error)
        expected.append(result.assessment.expected)
        if any("no better" in line for line in collect_advice(trial, result)):
            warned_runs += 1
    mean_expected = np.mean([error.value for error in expected])
    assert np.mean(val_errors) < mean_expected
    assert mean_expected == pytest.approx(0.5, abs=0.06)
    assert np.count_nonzero([error.low < 0.5 < error.high for error in expected]) >= 15
    assert warned_runs >= 12


def log_range_width(result):
    """Return the width of a run's 95% range for its expected error, on a log scale."""
    expected = result.assessment.expected
    return np.log(expected.high / expected.low)


def test_groups_are_resampled_whole():
    random = np.random.default_rng(0)
    site = np.arange(400) // 40
    table = smooth_table(400)[list("abc")].assign(y=random.standard_normal(10)[site], site=site)
    by_group = outcome(experiment(table=table, validation={"method": "kfold", "group": "site"}))
    by_row = outcome(experiment(table=table.drop(columns="site"), validation={"method": "kfold"}))
    assert log_range_width(by_group) > 3 * log_range_width(by_row)


@pytest.mark.parametrize("rule", ["best", "one-se", "last"])
def test_a_run_prints_the_expected_error_first_and_a_real_model_beats_the_mean(elmctl, rule):
    done = elmctl("run", write_config(GROW_AND_PRUNE, select={"rule": rule, "max_nodes": 90}))
    expected = summary()["expected_error"]
    assert expected["low"] < summary()["selected"]["val_error"] <= expected["value"] * (1 + 1e-12)
    assert expected["value"] < expected["high"]
    assert done.out.index("Expected    rmse") < done.out.index("Validation  rmse")
    assert rule == "last" or "no better" not in done.err


def test_each_of_several_targets_has_its_own_error(elmctl):
    new = smooth_table(50, seed=1)
    new.to_csv("new.csv", index=False)
    data = {"test": "new.csv", "target_scale": "standard"}
    config = write_config(target=["y", "z"], data=data, validation={"path": "new.csv"})
    assert "z: rmse" in elmctl("run", config).out
    predicted = pd.DataFrame(
        json.loads(elmctl("predict", "runs/001", "new.csv", "--format", "json").out)
    )
    assert [entry["target"] for entry in summary()["errors_by_target"]] == ["y", "z"]
    for entry in summary()["errors_by_target"]:
        error = rmse(predicted[entry["target"]], new[entry["target"]])
        assert (entry["val_error"], entry["test_error"]) == pytest.approx((error, error))


def test_a_trial_that_blows_up_in_one_stretch_of_time_does_not_swamp_the_estimate():
    # The target depends on the tiny gap between b and c, which only a tiny ridge can learn.
    # That ridge wins on all rows but three, where the gap opens and its predictions explode.
    table = smooth_table()[list("abc")]
    table["c"] = table.b + 1e-3 * table.c
    noise = np.random.default_rng(1).standard_normal(len(table))
    table["y"] = table.a + 300 * (table.c - table.b) + 0.3 * noise
    table.loc[190:192, "c"] += 3
    schedule = [
        {"grow": 3, "activation": "linear", "init": "identity"},
        {"tune": "ridge", "ridges": [1e-8, 1]},
    ]
    result = outcome(
        experiment(schedule, table, model={"ridge": 1}, validation={"split": "forward"})
    )
    trial_losses = result.steps[1].unit_losses().sum(axis=1)
    assert trial_losses.max() > 1000 * result.baseline_error**2
    assert result.selected.val_error < result.assessment.expected.value < result.baseline_error
