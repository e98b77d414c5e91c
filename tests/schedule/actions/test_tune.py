"""The `tune` action."""

import numpy as np
import pytest
from support import every_step, experiment, outcome, smooth_table

every_method = pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])


@every_method
def test_tuning_finds_what_separate_runs_find(method):
    grids = {"ridges": [1e-3, 0.1, 10], "activations": ["relu", "rbf"], "weight_scales": [0.3, 2]}
    errors = {
        (ridge, activation, scale): outcome(
            experiment(
                [{"grow": 30}],
                validation={"method": method},
                model={"ridge": ridge, "activation": activation, "weight_scale": scale},
            )
        )
        .steps[0]
        .val_error
        for ridge in grids["ridges"]
        for activation in grids["activations"]
        for scale in grids["weight_scales"]
    }
    ridge, activation, scale = best = min(errors, key=errors.get)
    tune = {"tune": ["ridge", "activation", "weight_scale"], **grids}
    _, (tuned, _), (grown, network) = every_step(
        experiment([{"grow": 30}, tune, {"grow": 5}], validation={"method": method})
    )
    assert tuned.val_error == pytest.approx(errors[best])
    assert tuned.note == f"activation {activation}, weight_scale {scale:g}, ridge {ridge:g}"

    model = {"ridge": ridge, "activation": activation, "weight_scale": scale}
    plain, plain_network = every_step(
        experiment([{"grow": 35}], validation={"method": method}, model=model)
    )[0]
    assert np.array_equal(network.layer.weights, plain_network.layer.weights)
    assert grown.val_error == pytest.approx(plain.val_error)


@every_method
def test_tuning_a_pruned_mixed_model_changes_only_what_is_tuned(method):
    schedule = [
        {"grow": 10},
        {"grow": 10, "activation": "relu"},
        {"prune": 8},
        {"tune": ["weight_scale", "init"], "weight_scales": [0.5]},
    ]
    (_, before), (step, after) = every_step(experiment(schedule, validation={"method": method}))[
        -2:
    ]
    assert np.array_equal(after.layer.ids, before.layer.ids)
    assert np.array_equal(after.layer.activations, before.layer.activations)
    assert not np.allclose(after.layer.weights, before.layer.weights)
    assert step.ridge == 0.01


@pytest.mark.parametrize("tune", ["ridge", "activation"])
def test_the_model_as_it_stands_competes(tune):
    table = smooth_table()[list("abc")].assign(y=lambda t: t.a - 2 * t.b)
    schedule = [{"grow": 3, "activation": "linear"}, {"tune": tune}]
    assert (
        outcome(experiment(schedule, table, model={"init": "normal", "ridge": 0}))
        .steps[1]
        .val_error
        < 1e-12
    )


def test_a_ridge_that_cannot_be_tried_is_named():
    schedule = [{"grow": 9, "activation": "linear"}, {"tune": "ridge", "ridges": [0, 1]}]
    assert outcome(experiment(schedule)).steps[1].note == "ridge 1, 0 too small to try"
