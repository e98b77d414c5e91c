"""The `svd` engine against `numpy.linalg.lstsq` on the hidden outputs themselves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    ROOT,
    assert_same_run,
    every_fit,
    every_step,
    experiment,
    outcome,
    smooth_table,
    write_config,
)
from support.large import case
from support.oracle import EPS, layer_outputs, relative_distance, rmse

from elmctl import ELM, ELMRegressor
from elmctl.config.load import load_config
from elmctl.errors import InputError
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.studies.experiment import prepare
from elmctl.studies.run import run_experiment

CLASSIC = {"engine": "svd", "ridge": 0, "intercept": False}
KFOLD = {"method": "kfold", "folds": 3}
EVERY_CHANGE = [
    {"grow": 1, "to": 4},
    {"grow": 13, "repeat": 2},
    {"prune": 4, "by": "magnitude", "repeat": 2},
    {"grow": 3},
    {"prune": 2, "by": "random"},
    {"tune": ["ridge", "weight_scale"], "ridges": [0, 0.001], "weight_scales": [0.5, 2]},
    {"grow": 2, "repeat": 2},
]


def assert_least_squares(network, rows, ridge, intercept):
    """Assert that the network has lstsq's weights on these rows, and return the rank."""
    H = layer_outputs(network.layer, rows.inputs)
    weights = np.ones(len(H)) if rows.weights is None else rows.weights
    roots = np.sqrt(weights)[:, None]
    hidden_mean = np.average(H, 0, weights) * intercept
    target_mean = np.average(rows.targets, 0, weights) * intercept
    nodes = H.shape[1]
    A = np.vstack([roots * (H - hidden_mean), np.sqrt(ridge) * np.eye(nodes)])
    B = np.vstack([roots * (rows.targets - target_mean), np.zeros((nodes, len(target_mean)))])
    W, _, rank, values = np.linalg.lstsq(A, B, rcond=EPS * max(H.shape))
    # Fitted values lose digits by the condition of H, where the normal equations lose its square.
    condition = values[0] / values[rank - 1]
    tolerance = 1000 * EPS * condition
    fitted = network.outputs(rows.inputs) - target_mean
    assert relative_distance(fitted, (H - hidden_mean) @ W) <= tolerance
    # The weights of a problem with residuals have a further term. They show the minimum norm.
    residual_share = np.linalg.norm(A @ W - B) / (values[0] * np.linalg.norm(W))
    weight_tolerance = tolerance * (1 + condition * residual_share)
    assert relative_distance(network.output_weights, W) <= weight_tolerance
    return rank


@pytest.mark.parametrize(
    ("target", "model"),
    [
        ("y", {}),
        (["y", "z"], {"intercept": True, "ridge": 0.1, "look_ahead": False}),
        ("kind", {"intercept": True, "class_weight": "balanced"}),
        ("kind", {"ridge": 1e-9, "class_weight": "balanced", "safeguards": False}),
    ],
)
def test_every_step_of_every_fold(target, model):
    model = CLASSIC | model
    trial = experiment(EVERY_CHANGE, target=target, model=model, validation=KFOLD)
    rows = trial.dataset.training
    rows_by_fit = [rows, *(rows[trial.dataset.folds != fold] for fold in range(3))]
    for step, networks in every_fit(trial):
        for network, fit_rows in zip(networks, rows_by_fit, strict=True):
            assert_least_squares(network, fit_rows, step.ridge, model["intercept"])


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("activation", "row_count"), [("tanh", 25), ("hardlim", 200), ("linear", 200)]
)
def test_dependent_nodes_get_the_minimum_norm(activation, row_count, intercept):
    table = smooth_table(row_count)[["a", "b", "y"]].round({"a": 0, "b": 0})
    model = CLASSIC | {"activation": activation, "intercept": intercept}
    trial = experiment([{"grow": 10, "to": 50}], table, model=model)
    for step, network in every_step(trial):
        rank = assert_least_squares(network, trial.dataset.training, 0, intercept)
        assert step.note == ("rank-deficient" if rank < step.nodes else "")
    assert rank < step.nodes


def test_constant_nodes_leave_the_mean():
    table = smooth_table()[["a", "kind"]]
    model = CLASSIC | {"intercept": True, "activation": "sigmoid", "class_weight": "balanced"}
    trial = experiment([{"grow": 3}], table, target="kind", model=model)
    rows = replace(trial.dataset.training, inputs=np.full_like(trial.dataset.training.inputs, 0.3))
    [(_, network)] = every_step(replace(trial, dataset=replace(trial.dataset, training=rows)))
    assert not network.output_weights.any()
    assert network.intercept == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("split", ["random", "forward"])
def test_a_fold_does_without_radial_nodes_on_its_held_out_rows(split):
    validation = KFOLD | {"split": split}
    settings = {"model": {"activation": "rbf", "ridge": 0.1}, "validation": validation}
    expected = outcome(experiment(EVERY_CHANGE[:2], **settings))
    settings["model"]["engine"] = "svd"
    assert_same_run(outcome(experiment(EVERY_CHANGE[:2], **settings)), expected)


def test_tuning_scores_each_ridge_as_a_fit_would():
    model = CLASSIC | {"activation": "hardlim", "intercept": True}
    table = smooth_table()[["a", "y"]].round({"a": 0})
    ridges = [0, 1e-30, 3, 300]
    errors = [
        outcome(
            experiment([{"grow": 20}], table, model=model | {"ridge": ridge})
        ).selected.val_error
        for ridge in ridges
    ]
    for count in (1, 2, 4):
        schedule = [{"grow": 20}, {"tune": "ridge", "ridges": ridges[:count]}]
        tuned = outcome(experiment(schedule, table, model=model)).steps[-1]
        assert tuned.val_error == pytest.approx(min(errors[:count]))
        assert not tuned.tuned.skipped


def test_refitting_and_resuming_keep_to_singular_nodes():
    model = CLASSIC | {"activation": "linear"}
    trial = experiment([{"grow": 6, "to": 18}], model=model, select={"refit": True, "rule": "last"})
    whole = outcome(trial)
    all_rows = RowSet.concatenate([trial.dataset.training[:], trial.dataset.validation[:]])
    assert assert_least_squares(whole.model.network, all_rows, 0, intercept=False) == 4
    assert whole.diagnosis is not None
    with Workers(1) as workers:
        for done in (1, 3):
            assert_same_run(run_experiment(trial, workers, earlier_steps=whole.steps[:done]), whole)


def test_chunks_change_only_rounding_and_threads_nothing():
    sections = {"model": CLASSIC, "schedule": EVERY_CHANGE[1:4], "validation": KFOLD}
    tight = case("k-fold", compute={"memory_limit": "2MB"}, **sections)
    assert tight.memory.is_chunked
    chunked = outcome(tight)
    assert_same_run(chunked, outcome(case("k-fold", **sections)))
    with Workers(3) as workers:
        assert_same_run(run_experiment(tight, workers), chunked, tolerance=0)


def test_the_classic_example_reaches_the_published_error():
    config = ROOT / "configs" / "sinc_classic.yaml"
    trial = prepare(load_config(config))
    [(step, network)] = every_step(trial)
    training, test = trial.dataset.training, trial.dataset.validation
    weights = np.linalg.lstsq(layer_outputs(network.layer, training.inputs), training.targets)[0]
    expected = rmse(layer_outputs(network.layer, test.inputs) @ weights, test.targets)
    assert step.val_error == pytest.approx(expected, rel=1e-3)
    assert step.val_error < 0.0097
    failure = outcome(prepare(load_config(config, ["model.engine=ldl"]))).failure
    assert "model.engine: svd" in str(failure)


@pytest.mark.parametrize(
    ("settings", "operation"),
    [
        ({"schedule": [{"grow": 5}, {"prune": 1}]}, "prune by saliency"),
        ({"schedule": [{"grow": 5, "candidates": 5, "to": 7}]}, "choose among candidates"),
        ({"validation": {"method": "loo"}}, "do leave-one-out"),
        ({"select": {"updatable": True}}, "keep a model updatable"),
    ],
)
def test_what_needs_the_normal_equations_is_refused(settings, operation):
    with pytest.raises(InputError, match=f"svd cannot {operation}"):
        experiment(model=CLASSIC, **settings)


def test_no_new_rows_are_learnt_by_the_normal_equations(elmctl):
    elmctl("run", write_config(model=CLASSIC))
    smooth_table(seed=1)[["a", "b", "c", "y"]].to_csv("new.csv", index=False)
    assert "engine svd" in elmctl("update", "runs/001", "new.csv", code=2).err
    assert not Path("runs/002").exists()

    table = pd.read_csv("data.csv")
    X, y = table[["a", "b", "c"]], table.y
    estimator = ELMRegressor(schedule=[{"grow": 30}], **CLASSIC).fit(X, y)
    with pytest.raises(InputError, match="svd cannot do partial_fit"):
        estimator.partial_fit(X, y)
    with pytest.raises(InputError, match="engine svd"):
        ELM(X, y, engine="svd")
