"""Hold-out and k-fold against real refits, and the absence of leaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import every_step, experiment, outcome, smooth_table
from support.oracle import layer_outputs, rmse
from support.validation import (
    CHURN,
    every_problem,
    noise_table,
    predicted_without,
    reference_error,
    small_trial,
)

from elmctl.studies.advice import collect_advice


@every_problem
def test_hold_out_metrics(target, metric, model):
    trial = small_trial(CHURN, target, model, metric=metric, fraction=0.4)
    for step, network in every_step(trial):
        for error, rows in (
            (step.train_error, trial.dataset.training),
            (step.val_error, trial.dataset.validation),
        ):
            assert error == pytest.approx(
                reference_error(metric, network.outputs(rows.inputs), rows)
            )


@every_problem
@pytest.mark.parametrize("split", ["random", "forward"])
def test_k_fold_equals_refitting(target, metric, model, split):
    trial = small_trial(CHURN, target, model, method="kfold", folds=4, metric=metric, split=split)
    rows, folds = trial.dataset.training, trial.dataset.folds
    for step, network in every_step(trial):
        H, predicted = layer_outputs(network.layer, rows.inputs), np.zeros(rows.targets.shape)
        for fold in range(4):
            unseen = folds >= fold if split == "forward" else folds == fold
            predicted[unseen] = predicted_without(trial, H, unseen, step.ridge)
        errors = [
            reference_error(metric, predicted[folds == f], rows[folds == f]) for f in range(4)
        ]
        assert step.fold_errors == pytest.approx(errors, rel=1e-8)
        pooled = reference_error(metric, predicted[folds >= 0], rows[folds >= 0])
        if metric != "balanced_error_rate" or split == "random":  # else folds lack classes
            assert step.val_error == pytest.approx(pooled if metric == "rmse" else np.mean(errors))
        assert step.unit_losses()[0].sum() == pytest.approx(
            pooled**2 if metric == "rmse" else pooled
        )
        spread = np.std(errors, ddof=1) / 2
        if metric == "error_rate":
            spread = max(spread, np.sqrt(pooled * (1 - pooled) / (np.sum(folds >= 0) - 1)))
        if metric == "balanced_error_rate":
            labels, wrong = (
                rows.labels[folds >= 0],
                (predicted.argmax(1) != rows.labels)[folds >= 0],
            )
            classes = [wrong[labels == label] for label in np.unique(labels)]
            variances = [
                (c.var() or (len(c) + 1) / (len(c) + 2) ** 2) / (len(c) - 1) for c in classes
            ]
            spread = max(spread, np.sqrt(sum(variances)) / len(classes))
        assert step.val_se == pytest.approx(spread)


def test_folds_of_one_row_give_leave_one_out():
    by_folds, left_out = (
        outcome(small_trial([{"grow": 8}], "y", {}, **validation))
        for validation in ({"method": "kfold", "folds": 60}, {"method": "loo"})
    )
    assert by_folds.selected.val_error == pytest.approx(left_out.selected.val_error)
    assert by_folds.baseline_error == pytest.approx(left_out.baseline_error)


@pytest.mark.parametrize("wrong", [0, 10])
@pytest.mark.parametrize("method", ["holdout", "kfold"])
def test_folds_that_tie_are_no_certainty(method, wrong):
    table = pd.DataFrame({"a": [-1.0, 1.0] * 50, "y": ["no", "yes"] * 50})
    table.loc[: wrong - 1, "y"] = "other"
    result = outcome(experiment([{"grow": 5}], table, validation={"method": method}))
    assert len(set(result.selected.fold_errors)) <= 1
    assert result.selected.val_se > 0.009


@pytest.mark.parametrize("engine", ["pinv", "refit"])
@pytest.mark.parametrize("split", ["random", "forward"])
def test_the_baselines_do_without_the_same_radial_nodes(engine, split):
    def fold_errors(engine):
        model = {"activation": ["rbf", "tanh"], "engine": engine}
        trial = small_trial([{"grow": 10, "repeat": 2}], "y", model, method="kfold", split=split)
        return every_step(trial)[-1][0].fold_errors

    expected = fold_errors("ldl")
    assert len(expected) == 5
    assert fold_errors(engine) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("activation", ["relu", "linear", "rbf"])
def test_a_huge_held_out_cell_costs_its_fold_no_digits(activation):
    table = smooth_table(60)[list("abcy")]
    table.loc[17, "b"] = 1e9
    model = {"activation": activation, "init": "normal", "ridge": 1, "safeguards": False}
    schedule = [{"grow": 60 if activation == "rbf" else 1}]
    trial = experiment(
        schedule, table, data={"scale": "none"}, model=model, validation={"method": "kfold"}
    )
    rows, folds = trial.dataset.training, trial.dataset.folds
    held = folds == folds[17]
    network = outcome(trial).held_out.networks[1 + folds[17]]
    usable = ~np.isin(network.layer.anchors, np.flatnonzero(held))
    H = layer_outputs(network.layer, rows.inputs)[:, usable]
    expected = predicted_without(trial, H, held, 1)
    assert network.outputs(rows.inputs[held]) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("ridge", [0, 0.01])
def test_a_fold_does_without_radial_nodes_around_its_own_rows(ridge):
    model = {"activation": ["rbf", "tanh"], "init": "normal", "weight_scale": 2, "ridge": ridge}
    trial = small_trial([{"grow": 5, "repeat": 3}], "y", model, method="kfold", folds=3)
    rows, folds = trial.dataset.training, trial.dataset.folds
    step, network = every_step(trial)[-1]
    H = layer_outputs(network.layer, rows.inputs)
    assert len(step.fold_errors) == 3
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
        warned += any("no better" in line for line in collect_advice(trial, result))
    mean, spread = np.mean(ratios, axis=0), np.std(ratios, axis=0, ddof=1) / np.sqrt(12)
    # The tuned step is the best of many ridges, which flatters it a little.
    assert (mean + 3 * spread > [1] * (len(mean) - 1) + [0.95]).all()
    assert warned >= 10
