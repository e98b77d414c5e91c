"""Which model a run ends with."""

import numpy as np
import pytest
from support import every_step, experiment, outcome
from support.oracle import Ridge, distance, layer_outputs, rmse

UP_AND_DOWN = [{"grow": 10, "to": 120}, {"prune": "20%", "to": 3}]


@pytest.mark.parametrize("max_nodes", [None, 20])
@pytest.mark.parametrize("rule", ["best", "one-se", "last"])
def test_rules(rule, max_nodes):
    trial = experiment(
        UP_AND_DOWN, select={"rule": rule, "max_nodes": max_nodes}, validation={"method": "kfold"}
    )
    result = outcome(trial)
    allowed = [step for step in result.steps if step.nodes <= (max_nodes or 120)]
    best = min(allowed, key=lambda step: step.val_error)
    near = [step for step in allowed if step.val_error <= best.val_error + best.val_se]
    expected = {
        "best": best,
        "last": allowed[-1],
        "one-se": min(near, key=lambda s: (s.nodes, s.val_error)),
    }
    assert result.selected == expected[rule]
    network = every_step(trial)[result.selected.step - 1][1]
    assert np.array_equal(result.model.network.output_weights, network.output_weights)


@pytest.mark.parametrize("refit", [False, True])
def test_refit_adds_the_validation_rows_and_never_the_test_rows(refit):
    trial = experiment(UP_AND_DOWN, data={"test": 0.25}, select={"refit": refit})
    result, dataset = outcome(trial), trial.dataset
    sets, network = [dataset.training, dataset.validation][: 1 + refit], result.model.network
    H = layer_outputs(network.layer, np.vstack([rows.inputs for rows in sets]))
    exact = Ridge(H, np.vstack([rows.targets for rows in sets]), 0.01)
    expected = exact.predict(layer_outputs(network.layer, dataset.test.inputs))
    assert distance(network.outputs(dataset.test.inputs), expected) <= exact.tolerance
    assert result.test_error == pytest.approx(rmse(expected, dataset.test.targets))
