"""Hold-out and k-fold against real refits, and the absence of leaks."""

from dataclasses import replace

import numpy as np
import pytest
from support import every_step, experiment, outcome, smooth_table
from support.oracle import layer_outputs, rmse
from support.validation import (
    CHURN,
    error_of,
    every_problem,
    noise_table,
    predicted_without,
    small_trial,
)

from elmctl.studies.advice import advice


@every_problem
def test_hold_out_metrics(target, metric, model):
    trial = small_trial(CHURN, target, model, metric=metric, fraction=0.4)
    for step, network in every_step(trial):
        for error, rows in (
            (step.train_error, trial.dataset.training),
            (step.val_error, trial.dataset.validation),
        ):
            assert error == pytest.approx(error_of(metric, network.outputs(rows.inputs), rows))


@every_problem
def test_k_fold_equals_refitting(target, metric, model):
    trial = small_trial(CHURN, target, model, method="kfold", folds=4, metric=metric)
    rows, folds = trial.dataset.training, trial.dataset.folds
    for step, network in every_step(trial):
        H = layer_outputs(network.layer, rows.inputs)
        errors = [
            error_of(metric, predicted_without(trial, H, folds == f, step.ridge), rows[folds == f])
            for f in range(4)
        ]
        assert step.fold_errors == pytest.approx(errors, rel=1e-8)
        assert step.val_error == pytest.approx(np.mean(errors))
        assert step.val_se == pytest.approx(np.std(errors, ddof=1) / 2)


@pytest.mark.parametrize("ridge", [0, 0.01])
def test_a_fold_does_without_radial_nodes_around_its_own_rows(ridge):
    model = {"activation": ["rbf", "tanh"], "init": "normal", "weight_scale": 2, "ridge": ridge}
    trial = small_trial([{"grow": 5, "repeat": 3}], "y", model, method="kfold", folds=3)
    rows, folds = trial.dataset.training, trial.dataset.folds
    step, network = every_step(trial)[-1]
    H = layer_outputs(network.layer, rows.inputs)
    for fold, error in enumerate(step.fold_errors):
        held = folds == fold
        usable = [not (rows.inputs[held] == c).all(axis=1).any() for c in network.layer.centres]
        assert not all(usable)
        assert error == pytest.approx(
            rmse(predicted_without(trial, H[:, usable], held, ridge), rows.targets[held])
        )


def test_a_class_that_most_folds_lack_still_counts():
    table = smooth_table()[list("abc")].assign(y=["usual"] * 197 + ["rare"] * 3)
    validation = {"method": "kfold", "folds": 10, "metric": "balanced_error_rate"}
    result = outcome(experiment([{"grow": 2}], table, validation=validation))
    assert (result.steps[0].val_error, result.baseline_error) == (0.5, 0.5)
    assert "no validation row is of class 'rare'" in experiment(table=table[:-1]).dataset.notes[0]


GREEDY = [
    {"grow": 10, "candidates": 60, "repeat": 2},
    {"prune": 6, "repeat": 2},
    {"grow": 5, "candidates": 20},
]


@pytest.mark.parametrize("method", ["holdout", "kfold"])
def test_held_out_targets_have_no_say_in_any_choice(method):
    trial = experiment(GREEDY, validation={"method": method})
    dataset = trial.dataset
    if method == "holdout":
        spoilt = replace(
            dataset, validation=replace(dataset.validation, targets=-dataset.validation.targets)
        )
    else:
        targets = np.where((dataset.folds == 0)[:, None], 50.0, dataset.training.targets)
        spoilt = replace(dataset, training=replace(dataset.training, targets=targets))
    choices, other_choices = (
        [step.ids_by_fit() for step, _ in every_step(replace(trial, dataset=rows))]
        for rows in (dataset, spoilt)
    )

    def same(fit):
        pairs = zip(choices, other_choices, strict=True)
        return all(np.array_equal(ids[fit], other[fit]) for ids, other in pairs)

    assert len(choices) == 5
    assert same(0) if method == "holdout" else (same(1) and not same(2))


@pytest.mark.parametrize("classes", [False, True], ids=["regression", "two classes"])
@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_pure_noise_shows_no_skill(method, classes):
    fair = [{"grow": 10, "repeat": 4}, {"prune": 10, "by": "random"}]
    schedule = [*(fair if method == "loo" else GREEDY), {"tune": "ridge"}]
    ratios, warned = [], 0
    for seed in range(12):
        trial = experiment(
            schedule, noise_table(seed, classes), validation={"method": method}, seed=seed
        )
        result = outcome(trial)
        ratios.append(
            [s.val_error / (0.5 if classes else result.baseline_error) for s in result.steps]
        )
        warned += any("no better" in line for line in advice(trial, result))
    mean, spread = np.mean(ratios, axis=0), np.std(ratios, axis=0, ddof=1) / np.sqrt(12)
    # The tuned step is the best of many ridges, which flatters it a little.
    assert (mean + 3 * spread > [1] * (len(mean) - 1) + [0.95]).all()
    assert warned >= 10
