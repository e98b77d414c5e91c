"""Every step of a run against an SVD solve on that step's nodes."""

import numpy as np
import pandas as pd
import pytest
from support import EXACT_ENGINES, every_step, experiment, outcome, smooth_table
from support.oracle import EPS, Ridge, layer_outputs, relative_distance, rmse

from elmctl.engines.ldl import LdlEngine
from elmctl.errors import NumericalError

every_engine = pytest.mark.parametrize("engine", EXACT_ENGINES)
ACTIVATIONS = ["linear", "sigmoid", "gaussian", "tanh", "relu", "sine", "rbf", "laplace", "box"]


def assert_exact(trial, steps):
    train, val, intercept = (
        trial.dataset.training,
        trial.dataset.validation,
        trial.config.model.intercept,
    )
    # The tolerance is relative, so a large mean that the intercept gives for free would loosen it.
    level = train.targets.mean(axis=0) if intercept else 0.0
    for step, network in steps:
        H, H_val = (layer_outputs(network.layer, rows.inputs) for rows in (train, val))
        exact = Ridge(H, train.targets, step.ridge, intercept, train.weights)
        predicted = network.outputs(val.inputs)
        assert (
            relative_distance(predicted - level, exact.predict(H_val) - level) <= exact.tolerance
        ), step
        if trial.dataset.metric == "rmse":
            assert step.val_error == pytest.approx(rmse(predicted, val.targets), rel=1e-8)
            assert step.train_error == pytest.approx(
                rmse(exact.predict(H), train.targets), rel=1e-7 + exact.tolerance
            )


def random_schedule(random, entries):
    schedule, nodes = [], 0
    for _ in range(entries):
        count, repeat = int(random.choice([1, 2, 9])), int(random.integers(1, 5))
        if nodes <= count * repeat or random.uniform(0, 120) > nodes:
            entry, nodes = {"grow": count}, nodes + count * repeat
            if random.uniform() < 0.3:
                entry["activation"] = str(random.choice(ACTIVATIONS))
            if random.uniform() < 0.2:
                entry["candidates"] = 3 * count
        else:
            entry = {
                "prune": count,
                "by": str(random.choice(["saliency", "magnitude", "random", "newest"])),
            }
            nodes -= count * repeat
        schedule.append(entry | {"repeat": repeat})
    return schedule


@every_engine
@pytest.mark.parametrize(("seed", "intercept", "target"), [(0, True, "y"), (1, False, ["y", "z"])])
def test_a_long_random_schedule(engine, seed, intercept, target):
    schedule = random_schedule(np.random.default_rng(seed), 120)
    trial = experiment(
        schedule,
        target=target,
        model={"engine": engine, "intercept": intercept, "look_ahead": intercept, "ridge": 1e-3},
        seed=seed,
    )
    steps = every_step(trial)
    assert len(steps) == trial.plan.steps > 250
    assert_exact(trial, steps)


@pytest.mark.parametrize("activation", [*ACTIVATIONS, ["relu", "rbf", "sine"]], ids=str)
@pytest.mark.parametrize("init", ["sparse", "normal", "uniform", "identity"])
def test_every_kind_of_node(activation, init):
    model = {"activation": activation, "init": init, "weight_scale": 0.7}
    trial = experiment([{"grow": 15, "repeat": 2}, {"prune": 4}], model=model)
    assert_exact(trial, every_step(trial))


@every_engine
def test_steps_across_panels_partitions_and_threads(engine):
    schedule = [{"grow": 70, "to": 300}, {"prune": 120}, {"grow": 400}]
    trial = experiment(schedule, smooth_table(900)[list("abcy")], model={"engine": engine})
    steps = every_step(trial, threads=3)
    assert_exact(trial, steps[-3:])
    assert [s.val_error for s, _ in steps] == [s.val_error for s, _ in every_step(trial, threads=1)]


@every_engine
def test_class_weights(engine):
    trial = experiment(target="kind", model={"engine": engine, "class_weight": "balanced"})
    totals = trial.dataset.training.weights @ trial.dataset.training.targets
    assert totals == pytest.approx([160 / 3] * 3)
    assert_exact(trial, every_step(trial))


@every_engine
def test_a_small_model_does_not_inherit_a_large_ones_rounding(engine):
    # Without looking ahead, the engine makes even the last, large steps by itself.
    model = {"engine": engine, "activation": "sigmoid", "ridge": 1e-7, "look_ahead": False}
    trial = experiment(
        [{"grow": 50, "to": 300}, {"prune": 30, "to": 10}],
        smooth_table(600)[list("abcy")],
        model=model,
    )
    steps = every_step(trial)
    assert_exact(trial, steps)
    assert max(step.drift for step, _ in steps) <= 100 * EPS
    if engine == "inverse":  # the others may well get by without
        assert any("refined" in step.note for step, _ in steps)


def test_without_safeguards_the_printed_algorithm_drifts_and_says_so():
    model = {"engine": "inverse", "activation": "sigmoid", "ridge": 1e-3, "safeguards": False}
    steps = outcome(
        experiment([{"grow": 20, "to": 300}], smooth_table(1500)[list("abcy")], model=model)
    ).steps
    assert steps[-1].drift > 1e4 * EPS
    assert "drift not repaired" in steps[-1].note


@pytest.mark.parametrize(("damaged", "repair"), [("W", "refined"), ("_D", "refactored")])
def test_damage_inside_a_batch_of_steps_is_repaired(damaged, repair, monkeypatch):
    grow = LdlEngine.grow

    def faulty(self, count):
        grow(self, count)
        if len(self.W) == 15:
            setattr(self, damaged, getattr(self, damaged) * 0.5)

    monkeypatch.setattr(LdlEngine, "grow", faulty)
    trial = experiment([{"grow": 5, "to": 30}, {"prune": 5}])
    steps = every_step(trial)
    assert_exact(trial, steps)
    assert [step.note for step, _ in steps[:2]] == ["", ""]
    assert any(repair in step.note for step, _ in steps)


@every_engine
def test_ridge_zero_is_least_squares_until_nodes_are_dependent(engine):
    model = {"engine": engine, "activation": "linear", "init": "normal", "ridge": 0}
    trial = experiment([{"grow": 1, "repeat": 3}], model=model)
    assert_exact(trial, every_step(trial))

    result = outcome(experiment([{"grow": 1, "repeat": 6}], model=model))
    assert isinstance(result.failure, NumericalError)
    assert all(words in str(result.failure) for words in ("step 4", "dependent", "model.ridge"))
    assert [step.nodes for step in result.steps] == [1, 2, 3]


@every_engine
@pytest.mark.parametrize("activation", ["relu", "sigmoid", "gaussian"])
@pytest.mark.parametrize("ridge", [0, 1e-14, 1e-9])
def test_near_singular_runs_are_right_or_refused(engine, activation, ridge):
    model = {"engine": engine, "activation": activation, "ridge": ridge}
    trial = experiment([{"grow": 10, "to": 250}], model=model)  # more nodes than rows
    result = outcome(trial)
    assert result.failure is None or isinstance(result.failure, NumericalError)
    assert ridge > 1e-10 or result.failure
    assert result.steps
    step, network = every_step(
        experiment([{"grow": 10, "repeat": len(result.steps)}], model=model)
    )[-1]
    train, val = trial.dataset.training, trial.dataset.validation
    exact = Ridge(layer_outputs(network.layer, train.inputs), train.targets, ridge)
    expected = rmse(exact.predict(layer_outputs(network.layer, val.inputs)), val.targets)
    assert step.val_error == pytest.approx(
        expected, rel=1e-2 if "ill-conditioned" in step.note else 1e-4
    )


def test_frozen_fits_each_node_to_the_residual():
    trial = experiment([{"grow": 7, "repeat": 3}], model={"engine": "frozen"})
    step, network = every_step(trial)[-1]
    train = trial.dataset.training
    H, residual = layer_outputs(network.layer, train.inputs), train.targets - train.targets.mean()
    for h, weight in zip((H - H.mean(axis=0)).T, network.output_weights, strict=True):
        assert weight == pytest.approx(h @ residual / (h @ h + 0.01))
        residual = residual - np.outer(h, weight)
    assert step.train_error == pytest.approx(rmse(residual, 0))


@pytest.mark.parametrize("engine", ["pinv", "refit"])
def test_the_exact_baselines(engine):
    trial = experiment(
        [{"grow": 9, "repeat": 3}], target=["y", "z"], model={"engine": engine, "ridge": 1}
    )
    assert_exact(trial, every_step(trial))
    dependent = experiment(
        [{"grow": 1, "to": 9}], model={"engine": engine, "ridge": 0, "activation": "linear"}
    )
    assert isinstance(outcome(dependent).failure, NumericalError)


def test_the_suggested_ridge_works():
    model = {"activation": "linear", "ridge": 0}
    message = str(outcome(experiment([{"grow": 20}], model=model)).failure)
    model["ridge"] = float(message.split("model.ridge to ")[1].split()[0])
    assert outcome(experiment([{"grow": 20}], model=model)).failure is None


def test_large_offsets_cancel_no_digits():
    table = smooth_table()[list("abcy")] + pd.Series({"a": 1e6, "b": -1e6, "c": 0, "y": 1e9})
    model = {"activation": "linear", "init": "normal", "ridge": 0}
    trial = experiment([{"grow": 3}], table, data={"scale": "none"}, model=model)
    train = trial.dataset.training
    expected = rmse(Ridge(train.inputs, train.targets, 0).predict(train.inputs), train.targets)
    assert outcome(trial).steps[0].train_error == pytest.approx(expected, rel=1e-6)


def test_a_perfect_fit_reports_its_tiny_training_error():
    table = smooth_table()[list("abc")].assign(y=lambda t: t.a - 2 * t.b)
    trial = experiment(
        [{"grow": 3}], table, model={"activation": "linear", "init": "normal", "ridge": 0}
    )
    assert 0 < outcome(trial).steps[0].train_error < 1e-12  # cross-products alone stop at 1e-8
