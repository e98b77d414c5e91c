"""A ridge for each kind of node, and growth that stops when it gains too little."""

import pickle
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import (
    EXACT_ENGINES,
    every_step,
    experiment,
    read,
    smooth_table,
    steps,
    summary,
    write_config,
)
from support.oracle import Ridge, layer_outputs, relative_distance, rmse

from elmctl import ELMRegressor
from elmctl.fitting.fit import Fit
from elmctl.fitting.folds import Folds
from elmctl.fitting.kind_ridges import NearbyRidges
from elmctl.fitting.system import RidgeSystem
from elmctl.model.file import load_model
from elmctl.rows.workers import Workers

SCHEDULE = [
    {"grow": "inputs", "activation": "linear", "init": "identity"},
    {"grow": 15, "repeat": 2, "retune": True},
    {"grow": 10, "candidates": 25, "activation": "box", "retune": True},
    {"grow": 5},
    {"prune": 12, "repeat": 2, "retune": True},
    {"tune": "ridge"},
]


def fit_with_ridges(layer, rows, ridges):
    """Return the SVD solution for the nodes without their gains, under a ridge for each node."""
    scales = ridges**-0.5 / layer.gains
    oracle = Ridge(layer_outputs(layer, rows.inputs) * scales, rows.targets, 1.0)
    return lambda inputs: oracle.predict(layer_outputs(layer, inputs) * scales), oracle.tolerance


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_every_step_is_the_exact_solution_under_the_ridges_that_it_reports(engine):
    trial = experiment(SCHEDULE, model={"engine": engine})
    training, validation = trial.dataset.training, trial.dataset.validation
    ridge_by_kind = {}
    for step, network in every_step(trial)[1:-1]:
        if step.tuned:
            ridge_by_kind = step.tuned.ridge_by_kind
        ridges = np.array([ridge_by_kind[kind] for kind in network.layer.activations])
        predict, tolerance = fit_with_ridges(network.layer, training, ridges)
        expected = predict(validation.inputs)
        assert relative_distance(network.outputs(validation.inputs), expected) < tolerance
        assert step.val_error == pytest.approx(rmse(expected, validation.targets), rel=1e-7)
    assert len(set(ridge_by_kind.values())) > 1


def test_no_kind_would_clearly_gain_from_a_ridge_four_times_larger_or_smaller():
    trial = experiment(SCHEDULE[:3])
    training, validation = trial.dataset.training, trial.dataset.validation
    step, network = every_step(trial)[-1]
    kinds = network.layer.activations
    ridges = np.array([step.tuned.ridge_by_kind[kind] for kind in kinds])
    for kind in set(kinds):
        for factor in (0.25, 4):
            other = np.where(kinds == kind, factor * ridges, ridges)
            predict, _ = fit_with_ridges(network.layer, training, other)
            assert rmse(predict(validation.inputs), validation.targets) > 0.999 * step.val_error


def test_trials_near_and_far_agree_with_fresh_solves():
    trial = experiment([{"grow": 40}], target=["y", "z"])
    [(_, network)] = every_step(trial)
    rows = trial.dataset.training
    hidden = layer_outputs(network.layer, rows.inputs)
    with Workers(1) as workers:
        system = RidgeSystem.from_layer(
            network.layer, 0.1, Folds.from_rows(trial.dataset, True), workers
        )
        fit = Fit(system, trial.setup(workers).engine, True, workers)
        fit.admit(40)()
    solver = NearbyRidges(fit)
    centre = np.full(40, 0.1)
    for _ in range(4):
        factors = np.repeat([[4, 1], [1, 0.25], [1e5, 1]], 20, axis=1)
        before = Ridge(hidden * centre**-0.5, rows.targets, 1.0).W * centre[:, None] ** -0.5
        for ridges, weights in zip(centre * factors, solver.weights(centre * factors), strict=True):
            exact = Ridge(hidden * ridges**-0.5, rows.targets, 1.0).W * ridges[:, None] ** -0.5
            assert relative_distance(weights - before, exact - before) < 0.05
        solver.move_to(0)
        centre = centre * factors[0]


def test_a_useless_kind_is_switched_off_even_from_a_far_too_small_ridge():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((300, 4)), columns=list("abcy"))
    table["y"] += table.a
    schedule = [SCHEDULE[0], {"grow": 150, "activation": "box", "retune": True}]
    (linear, _), (boxes, _) = every_step(experiment(schedule, table, model={"ridge": 1e-4}))
    assert boxes.val_error < 1.01 * linear.val_error


@pytest.mark.parametrize("method", ["holdout", "kfold"])
def test_a_run_resumes_after_any_step_with_the_same_choices(method):
    schedule = [
        *SCHEDULE[:3],
        {"grow": 4, "repeat": 2, "init": "trained", "retune": True},
        {"grow": 5, "repeat": 9, "min_gain": "2%", "retune": True},
        SCHEDULE[4],
    ]
    trial = experiment(schedule, validation={"method": method, "folds": 2})
    whole = [step for step, _ in every_step(trial)]
    for done in (2, 5, 6):
        resumed = [step for step, _ in every_step(trial, earlier_steps=whole[:done])]
        for step, other in zip(resumed, whole[done:], strict=True):
            assert (step.changed_ids, step.tuned) == (other.changed_ids, other.tuned)
            assert step.val_error == pytest.approx(other.val_error, rel=1e-8)


def test_chunked_rows_give_the_same_steps():
    trial = experiment(SCHEDULE)
    chunked = replace(
        trial, memory=replace(trial.memory, kept_rows=type(trial.memory.kept_rows).NONE)
    )
    for (step, _), (other, _) in zip(every_step(trial), every_step(chunked), strict=True):
        assert step.tuned == other.tuned
        assert step.val_error == pytest.approx(other.val_error, rel=1e-8)


def test_the_saved_model_predicts_exports_and_updates_under_its_ridges(elmctl):
    config = write_config(SCHEDULE[:3], select={"rule": "last", "refit": True})
    printed = elmctl("run", config).out
    assert "grow box" in printed
    assert "ridges by kind" in " ".join(printed.split())
    assert steps().kind.tolist() == ["linear", "tanh", "tanh", "box"]

    new = smooth_table(80, seed=1)[list("abcy")]
    new.to_csv("new.csv", index=False)
    predicted = read(elmctl("predict", "runs/001", "new.csv").out).iloc[:, -1]
    elmctl("export", "runs/001", "--out", "model.onnx")
    feed = {name: new[name].to_numpy() for name in "abc"}
    exported = onnxruntime.InferenceSession("model.onnx").run(None, feed)[0]
    assert exported.ravel() == pytest.approx(predicted.to_numpy(), rel=1e-9)

    elmctl("update", "runs/001", "new.csv", "--out", "updated")
    model = load_model(config.parent / "updated")
    table = pd.concat([smooth_table(), new])
    inputs = np.column_stack([(table[c.name] - c.centre) / c.scale for c in model.encoding.inputs])
    rows = replace(
        experiment().dataset.training[:1], inputs=inputs, targets=table[["y"]].to_numpy()
    )
    ridge_by_kind = summary()["ridge_by_kind"]
    ridges = np.array([ridge_by_kind[kind] for kind in model.network.layer.activations])
    predict, tolerance = fit_with_ridges(model.network.layer, rows, ridges)
    assert relative_distance(model.network.outputs(inputs), predict(inputs)) < tolerance


def test_growth_stops_at_the_first_step_that_gains_too_little():
    schedule = [{"grow": 15, "repeat": 20, "min_gain": "3%"}, {"grow": 1}]
    trial = experiment(schedule, smooth_table(1000)[list("abcy")])
    *grown, _ = [step for step, _ in every_step(trial)]
    gains = [1 - after.val_error / before.val_error for before, after in pairwise(grown)]
    assert len(gains) > 1
    assert min(gains[:-1]) >= 0.03 > gains[-1]
    assert "too little gain" in grown[-1].note


@pytest.mark.parametrize(
    ("entry", "sections", "words"),
    [
        ({"retune": True}, {"validation": {"method": "loo"}}, "needs held-out rows"),
        ({"retune": True}, {"model": {"engine": "svd"}}, "svd cannot retune"),
        ({"retune": True}, {"model": {"engine": "pinv"}}, "pinv cannot retune"),
        ({"min_gain": "1%"}, {}, "needs a limit"),
        ({"min_gain": 0.01, "repeat": 3}, {}, "percent sign"),
    ],
)
def test_what_cannot_work_is_refused(elmctl, entry, sections, words):
    config = write_config([{"grow": 5, **entry}], **sections)
    assert words in elmctl("validate", config, code=2).err


def test_a_ridge_of_zero_is_left_as_it_is():
    [(step, network)] = every_step(experiment([{"grow": 5, "retune": True}], model={"ridge": 0}))
    assert step.tuned.ridge_by_kind == {"tanh": 0}
    assert (network.layer.gains == 1).all()


def test_an_estimator_keeps_its_ridges_when_it_is_pickled_and_learns_more_rows():
    table = smooth_table(260)
    X, y = table[list("abc")].to_numpy(), table.y.to_numpy()
    estimator = ELMRegressor(SCHEDULE[:3], rule="last", refit=True).fit(X[:200], y[:200])
    estimator = pickle.loads(pickle.dumps(estimator)).partial_fit(X[200:], y[200:])
    layer = estimator.model_._fitted.network.layer
    assert (layer.gains != 1).any()
    columns = estimator.model_._fitted.encoding.inputs
    inputs = (X - [c.centre for c in columns]) / [c.scale for c in columns]
    hidden = layer_outputs(layer, inputs)
    assert estimator.predict(X) == pytest.approx(
        Ridge(hidden, y[:, None], 0.01).predict(hidden)[:, 0]
    )


def test_the_reported_ridges_are_those_of_the_nodes_that_the_model_has(elmctl):
    schedule = [
        {"grow": 20, "activation": "rbf", "retune": True},
        {"tune": "activation", "activations": ["relu"]},
        {"grow": 5, "activation": "box"},
    ]
    elmctl("run", write_config(schedule, select={"rule": "last"}))
    assert summary()["ridge_by_kind"] == {}
    schedule[1] = {"tune": "ridge", "ridges": [1]}
    elmctl("run", write_config(schedule, select={"rule": "last"}))
    gain = load_model(Path("runs/002")).network.layer.gains[0]
    assert summary("runs/002")["ridge_by_kind"] == {"rbf": gain**-2, "box": 1}


def test_the_step_table_names_a_mixture_of_activations_in_a_footnote(elmctl):
    schedule = [{"grow": 10, "activation": ["laplace", "rbf"]}, {"grow": 5, "activation": "box"}]
    printed = elmctl("run", write_config(schedule)).out
    assert "grow mixed" in printed
    assert "The mixed nodes are laplace+rbf." in printed
