"""Cross-validation shortcuts against real refits, and the absence of leaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import Ridge, layer_outputs, rmse
from support import EXACT_ENGINES, every_step, experiment, outcome, smooth_table

from elmctl.studies.advice import advice

CHURN = [
    {"grow": 6, "repeat": 4},
    {"prune": 5, "repeat": 4, "by": "random"},
    {"tune": "ridge"},
    {"grow": 1, "repeat": 3},
]


def error_of(metric, predicted, rows):
    if metric.endswith("rate"):
        wrong = predicted.argmax(axis=1) != rows.labels
        by_class = [wrong[rows.labels == label].mean() for label in np.unique(rows.labels)]
        return wrong.mean() if metric == "error_rate" else np.mean(by_class)
    mse = np.mean((predicted - rows.targets) ** 2)
    return {"mse": mse, "rmse": mse**0.5, "mae": np.abs(predicted - rows.targets).mean()}[metric]


def predicted_without(trial, H, held, ridge):
    known = trial.dataset.training[~held]
    return Ridge(
        H[~held], known.targets, ridge, trial.config.model.intercept, known.weights
    ).predict(H[held])


PROBLEMS = [
    ("y", "rmse", {}),
    (["y", "z"], "mae", {"intercept": False}),
    (["y", "z"], "mse", {}),
    ("kind", "error_rate", {}),
    ("kind", "balanced_error_rate", {"class_weight": "balanced"}),
]
every_problem = pytest.mark.parametrize(
    ("target", "metric", "model"), PROBLEMS, ids=[p[1] for p in PROBLEMS]
)


def small_trial(schedule, target, model, **validation):
    table = smooth_table(60)[["a", "b", "c", *np.atleast_1d(target)]]
    return experiment(schedule, table, target, model=model, validation=validation)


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
@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_leave_one_out_equals_refitting(engine, target, metric, model):
    trial = small_trial(CHURN, target, model | {"engine": engine}, method="loo", metric=metric)
    rows = trial.dataset.training
    for step, network in every_step(trial):
        H = layer_outputs(network.layer, rows.inputs)
        left_out = np.vstack(
            [predicted_without(trial, H, held, step.ridge) for held in np.eye(60, dtype=bool)]
        )
        assert step.val_error == pytest.approx(error_of(metric, left_out, rows), rel=1e-8)
        assert not step.optimistic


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
    choices, other_choices = {}, {}
    every_step(trial, choices=choices)
    every_step(replace(trial, dataset=spoilt), choices=other_choices)

    def same(fit):
        return all(np.array_equal(choices[key][fit], other_choices[key][fit]) for key in choices)

    assert len(choices) == 5
    assert same(0) if method == "holdout" else (same(1) and not same(2))


def noise_table(seed, classes):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((200, 5)), columns=list("abcde"))
    return table.assign(
        y=random.choice(["no", "yes"], 200) if classes else random.standard_normal(200)
    )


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


def test_leave_one_out_says_when_it_is_optimistic():
    trial = experiment(
        [{"grow": 100}, {"prune": 85}, {"grow": 1}],
        noise_table(0, False),
        validation={"method": "loo"},
    )
    result = outcome(trial)
    assert [step.note for step in result.steps] == ["", "optimistic", "optimistic"]
    assert result.steps[1].val_error < result.baseline_error  # and it is
    assert "optimistic from step 2" in advice(trial, result)[0]


def test_leave_one_out_of_an_interpolating_model_is_refused():
    table = smooth_table(12)[list("abcy")]
    model = {"ridge": 0, "init": "normal", "weight_scale": 3}
    result = outcome(
        experiment([{"grow": 1, "to": 11}], table, model=model, validation={"method": "loo"})
    )
    assert "step 11: the model passes all but exactly" in str(result.failure)


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_the_baseline_predicts_the_training_mean(method):
    trial = experiment(validation={"method": method})
    dataset, y = trial.dataset, trial.dataset.training.targets
    if method == "holdout":
        expected = rmse(y.mean(), dataset.validation.targets)
    elif method == "kfold":
        expected = np.mean(
            [rmse(y[dataset.folds != f].mean(), y[dataset.folds == f]) for f in range(5)]
        )
    else:
        expected = rmse(np.array([[np.delete(y, row).mean()] for row in range(len(y))]), y)
    assert outcome(trial).baseline_error == pytest.approx(expected)
