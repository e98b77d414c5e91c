"""The rivals' errors, against plain numpy and direct calls of scikit-learn."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.svm import SVC, SVR
from support import experiment, numbered_table, smooth_table

from elmctl.errors import InputError, NumericalError
from elmctl.extras import MissingExtra
from elmctl.studies.rivals import RIVALS, require_rivals, run_rival
from elmctl.studies.rivals.splits import validation_splits

TABLE = smooth_table(90)
NUMBERS = TABLE[list("abcy")]
CLASSES = TABLE[[*"abc", "kind"]]


@pytest.fixture
def small_grids(monkeypatch):
    """Shrink every grid to its starting point and the next, which keeps the tests quick."""
    for rival in RIVALS.values():

        def axes(task, full=rival.axes):
            return [
                replace(
                    axis, lowest=axis.start - (axis.name in ("C", "rounds")), highest=axis.start
                )
                for axis in full(task)
            ]

        monkeypatch.setattr(rival, "axes", axes)


def settings_of(result):
    pairs = (pair.split("=") for pair in result.chosen.split(", "))
    return {name: float(value) for name, value in pairs}


def rmse(predicted, actual, weights=None):
    return np.sqrt(np.average((predicted.ravel() - actual.ravel()) ** 2, weights=weights))


def kernel_ridge(inputs, targets, weights, new_inputs, gamma, C):
    weights = weights / weights.mean()
    gamma /= np.trace(np.cov(inputs.T, aweights=weights, ddof=0))
    mean = np.average(targets, axis=0, weights=weights)
    matrix = np.exp(-gamma * cdist(inputs, inputs, "sqeuclidean")) + np.diag(1 / (C * weights))
    new_kernel = np.exp(-gamma * cdist(new_inputs, inputs, "sqeuclidean"))
    return mean + new_kernel @ np.linalg.solve(matrix, targets - mean)


@pytest.mark.parametrize("refit", [False, True])
def test_the_kernel_elm_obeys_weights_a_transform_and_refit(refit):
    table = NUMBERS.assign(y=np.exp(NUMBERS.y - 50), w=np.arange(90) % 4 + 1)
    data = {"test": 0.2, "weight": "w", "target_transform": "sqrt"}
    prepared = experiment(table=table, data=data, select={"refit": refit})
    result = run_rival("kernel-elm", prepared)
    training, validation, test = prepared.dataset.parts

    def error(parts, scored):
        names = ("inputs", "targets", "weights")
        arrays = [np.concatenate([getattr(rows, name) for rows in parts]) for name in names]
        roots = kernel_ridge(*arrays, scored.inputs, **settings_of(result))
        return rmse(np.maximum(roots, 0) ** 2, scored.originals, scored.weights)

    assert result.val_error == pytest.approx(error([training], validation), rel=1e-3)
    final = [training, validation] if refit else [training]
    assert result.test_error == pytest.approx(error(final, test), rel=1e-3)


def test_ridge_regression_is_the_best_of_its_grid_on_forward_folds():
    table = NUMBERS.assign(y=NUMBERS.y + NUMBERS.a)
    prepared = experiment(table=table, validation={"split": "forward", "folds": 3})
    rows = prepared.dataset.training
    folds = prepared.dataset.folds

    def error(ridge):
        predictions = np.zeros_like(rows.targets)
        for fold in range(3):
            past = rows[folds < fold]
            inputs = (rows.inputs - past.inputs.mean(axis=0)) / past.inputs.std(axis=0)
            known = inputs[folds < fold]
            slopes = np.linalg.solve(known.T @ known + ridge * np.eye(3), known.T @ past.targets)
            predictions[folds == fold] = past.targets.mean() + inputs[folds == fold] @ slopes
        return rmse(predictions[folds >= 0], rows.targets[folds >= 0])

    result = run_rival("linear", prepared)
    assert result.val_error == pytest.approx(min(error(4.0**power) for power in range(-10, 11)))
    assert result.test_error is None


@pytest.mark.parametrize("name", ["svr", "boosting"])
def test_the_chosen_settings_reproduce_the_errors(small_grids, name):
    prepared = experiment(table=NUMBERS, data={"test": 0.2})
    result = run_rival(name, prepared)
    chosen = settings_of(result)
    training, validation, test = prepared.dataset.parts
    if name == "svr":
        gamma = chosen["gamma"] / training.inputs.var(axis=0).sum()
        model = SVR(C=chosen["C"], gamma=gamma, epsilon=chosen["epsilon"])
    else:
        model = HistGradientBoostingRegressor(
            learning_rate=0.15,
            max_iter=int(chosen["rounds"]),
            max_leaf_nodes=int(chosen["leaves"]),
            min_samples_leaf=2,
        )
    mean = training.targets.mean()
    deviation = training.targets.std()
    model.fit(training.inputs, (training.targets[:, 0] - mean) / deviation)
    for error, rows in ((result.val_error, validation), (result.test_error, test)):
        predicted = mean + deviation * model.predict(rows.inputs)
        assert error == pytest.approx(rmse(predicted, rows.targets), rel=5e-3)


def test_the_svm_takes_class_weights_and_a_balanced_error(small_grids):
    prepared = experiment(
        table=CLASSES,
        target="kind",
        data={"test": 0.4},
        model={"class_weight": "balanced"},
        validation={"metric": "balanced_error_rate"},
    )
    result = run_rival("svr", prepared)
    chosen = settings_of(result)
    training, _, test = prepared.dataset.parts
    spread = np.trace(np.cov(training.inputs.T, aweights=training.weights, ddof=0))
    model = SVC(C=chosen["C"], gamma=chosen["gamma"] / spread, class_weight="balanced")
    is_wrong = model.fit(training.inputs, training.labels).predict(test.inputs) != test.labels
    assert result.test_error == pytest.approx(
        pd.Series(is_wrong).groupby(test.labels).mean().mean()
    )


@pytest.mark.parametrize("name", RIVALS)
def test_probabilities_survive_a_class_that_a_fold_lacks(small_grids, name):
    table = CLASSES.assign(kind=["a single row", *np.where(CLASSES.a[1:] > 0, "up", "down")])
    validation = {"method": "kfold", "folds": 2, "metric": "brier"}
    prepared = experiment(table=table, target="kind", validation=validation)
    assert run_rival(name, prepared).val_error < prepared.baseline_error / 2


@pytest.mark.parametrize("name", RIVALS)
def test_units_do_not_matter_and_test_rows_choose_nothing(small_grids, name):
    data = {"test": 0.2, "scale": "none"}
    plain = run_rival(name, experiment(table=NUMBERS, data=data))
    prepared = experiment(table=NUMBERS * 2.0**20, data=data)
    test = prepared.dataset.test
    dataset = replace(prepared.dataset, test=replace(test, targets=-test.targets))
    other = run_rival(name, replace(prepared, dataset=dataset))
    assert other.chosen == plain.chosen
    assert other.val_error == pytest.approx(2.0**20 * plain.val_error)


def test_a_forecast_of_a_regular_series_is_nearly_exact():
    days = pd.date_range("2020-01-01", periods=120)
    table = pd.DataFrame({"day": days, "y": np.arange(120) / 10 + np.sin(np.arange(120))})
    prepared = experiment(table=table, data={"test": 0.2}, forecast={"time": "day", "horizon": 3})
    assert run_rival("linear", prepared).test_error < prepared.baseline_error / 20


def test_seeded_folds_stand_in_for_leave_one_out():
    def folds(seed):
        prepared = experiment(table=numbered_table(20), validation={"method": "loo"}, seed=seed)
        held_out = []
        for examples, rows in validation_splits(prepared):
            assert sorted([*examples.targets[:, 0], *rows.targets[:, 0]]) == [*np.arange(20) + 0.5]
            held_out += rows.targets[:, 0].tolist()
        return held_out

    assert sorted(folds(0)) == [*np.arange(20) + 0.5]
    assert folds(0) == folds(0) != folds(1)


def test_obstacles_follow_from_the_sizes():
    table = smooth_table(7500)[list("abcy")].assign(site=np.arange(7500) ** 2 // 10**6)
    validation = {"method": "kfold", "group": "site"}
    grouped = experiment(table=table, data={"test": 0.2}, validation=validation)
    assert len(grouped.dataset.training) != 6000
    slow = (
        "the kernel matrix of 6,000 rows would take too long; "
        "the limit for this table and validation is 5,800"
    )
    assert [rival.obstacle(grouped) for rival in RIVALS.values()] == [None, slow, slow, None]
    tight = experiment(table=table, compute={"memory_limit": "1GB"})
    assert "1.4 GB of memory" in RIVALS["svr"].obstacle(tight)
    assert RIVALS["linear"].obstacle(tight) is None


def test_failures_are_clear_errors(monkeypatch):
    prepared = experiment(table=NUMBERS)
    with pytest.raises(InputError, match="Did you mean 'linear'"):
        run_rival("liner", prepared)
    prepared.dataset.training.inputs[0, 0] = np.inf
    with pytest.raises(NumericalError, match="the rival linear failed"):
        run_rival("linear", prepared)
    monkeypatch.setattr("elmctl.extras.find_spec", lambda module: None)
    with pytest.raises(MissingExtra, match=r"--rivals needs .*\[scikit-learn\]"):
        require_rivals()
