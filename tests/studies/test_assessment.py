"""The expected error of whole runs. benchmarks/ranges.py measures its coverage."""

import json

import numpy as np
import pandas as pd
import pytest
from support import experiment, outcome, smooth_table, summary, write_config
from support.oracle import rmse
from support.validation import noise_table

from elmctl.studies.advice import advice

CHOOSY = [{"grow": 5, "to": 100}, {"prune": 5, "to": 5}]
TUNED = [{"grow": 40}, {"tune": ["activation", "init", "weight_scale"]}]


@pytest.mark.parametrize(
    ("schedule", "sections"),
    [
        (CHOOSY, {"validation": {"method": "kfold"}}),
        (CHOOSY, {"validation": {"fraction": 0.5}}),
        (CHOOSY, {"validation": {"method": "loo"}}),
        (TUNED, {"validation": {"method": "kfold"}, "select": {"rule": "last"}}),
    ],
    ids=["folds", "hold-out", "optimistic leave-one-out", "tuning alone"],
)
def test_coin_flips_are_expected_to_be_wrong_half_of_the_time(schedule, sections):
    seen, expected, warned = [], [], 0
    for seed in range(16):
        trial = experiment(schedule, noise_table(seed, classes=True)[:60], seed=seed, **sections)
        result = outcome(trial)
        seen.append(result.selected.val_error)
        expected.append(result.assessment.expected)
        warned += any("no better" in line for line in advice(trial, result))
    assert np.mean(seen) < np.mean([own.value for own in expected]) == pytest.approx(0.5, abs=0.06)
    assert sum(own.low < 0.5 < own.high for own in expected) >= 15
    assert warned >= 12


def test_groups_are_resampled_whole():
    random, site = np.random.default_rng(0), np.arange(400) // 40
    table = smooth_table(400)[list("abc")].assign(y=random.standard_normal(10)[site], site=site)
    by_group = outcome(experiment(table=table, validation={"method": "kfold", "group": "site"}))
    by_row = outcome(experiment(table=table.drop(columns="site"), validation={"method": "kfold"}))
    wide, narrow = (
        np.log(r.assessment.expected.high / r.assessment.expected.low) for r in (by_group, by_row)
    )
    assert wide > 3 * narrow


@pytest.mark.parametrize("rule", ["best", "one-se", "last"])
def test_a_run_leads_with_it_and_a_real_model_beats_the_mean(elmctl, rule):
    done = elmctl("run", write_config(CHOOSY, select={"rule": rule, "max_nodes": 90}))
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
    for own in summary()["errors_by_target"]:
        error = rmse(predicted[own["target"]], new[own["target"]])
        assert (own["val_error"], own["test_error"]) == pytest.approx((error, error))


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
