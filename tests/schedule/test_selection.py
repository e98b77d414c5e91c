"""Which model a run ends with."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard
from support import every_step, experiment, outcome, smooth_table, summary, write_config
from support.oracle import Ridge, layer_outputs, relative_distance, rmse

from elmctl.rows.rowset import UNIT_COUNT
from elmctl.schedule.selection import NoWorseSelector
from elmctl.schedule.stepper import Stepper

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
    assert relative_distance(network.outputs(dataset.test.inputs), expected) <= exact.tolerance
    assert result.test_error == pytest.approx(rmse(expected, dataset.test.targets))


def chosen(*steps, max_nodes=None):
    """Return the position of the step that the rule `no-worse` selects.

    Each step is a node count, a mean loss, and the standard error of the noise in that loss. The
    noise follows rows of a Hadamard matrix, so that it sums to 0 and is uncorrelated between steps.
    """
    selector = NoWorseSelector(max_nodes, lambda parts: parts.std(ddof=1) * np.sqrt(len(parts)))
    waves = hadamard(UNIT_COUNT)[1:] * np.sqrt(UNIT_COUNT - 1) / UNIT_COUNT
    for number, (nodes, loss, noise) in enumerate(steps):
        costs = loss / UNIT_COUNT + noise * waves[number]
        step = SimpleNamespace(nodes=nodes, val_error=loss, unit_costs=lambda costs=costs: costs)
        selector.offer(step, number)
    return selector.choice()[1]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(10, 1.0, 0), (500, 0.98, 0.05)], 0),
        ([(10, 1.0, 0), (10, 0.99, 0.05), (500, 0.98, 0)], 1),
        ([(10, 2.0, 0), (100, 1.0, 0), (500, 1.03, 0.05)], 1),
        ([(10, 2.0, 0), (100, 1.0, 0), (500, 1.03, 0.02)], 1),
        ([(500, 1.0, 0), (50, 0.97, 0.05)], 1),
        ([(10, 2.0, 0), (100, 1.0, 0), (500, 0.98, 0.05)], 2),
        ([(10, 2.0, 0), (35, 1.0, 0), (100, 1.04, 0.05), (314, 1.08, 0.05)], 1),
        ([(500, 1.0, 0), (20, 1.001, 0.05), (50, 1.005, 0)], 1),
        ([(500, 1.0, 0), (50, 1.005, 0.002)], 1),
        ([(500, 1.0, 0), (50, 1.008, 0), (20, 1.016, 0)], 1),
        ([(500, 1.0, 0), (50, 0.8, 0.05), (20, 0.95, 0)], 1),
        ([(10, 2.0, 0), (30, 1.0, 0), (500, 1.5, 0.02), (50, 1.0, 0.02)], 1),
        ([(500, 1.0, 0), (50, 1.008, 0), (50, 1.002, 0), (50, 1.005, 0)], 2),
    ],
    ids=[
        "the first size, in doubt",
        "and of that the best",
        "a smaller one with less error, before growth",
        "not if clearly worse",
        "a smaller one with less error, after pruning",
        "a larger one with less error, in doubt",
        "growth does not creep upwards in error",
        "a smaller one with less error than a pruned choice",
        "a small one shown to be as good",
        "tolerances do not add up",
        "a better one becomes the reference",
        "only the largest has the benefit of the doubt",
        "of one size the best",
    ],
)
def test_no_worse(steps, expected):
    assert chosen(*steps) == expected


def test_no_worse_saves_the_smaller_model_with_less_error_also_on_resume(elmctl):
    schedule = [{"grow": 2}, {"grow": 4, "to": 90}, {"prune": "50%"}]
    write_config(schedule, smooth_table()[list("abcy")], select={"rule": "no-worse"})
    elmctl("run", "config.yaml", "--out", "whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stepper, "_prune", Mock(side_effect=KeyboardInterrupt))
        elmctl("run", "config.yaml", "--out", "resumed", code=130)
    elmctl("run", "--out", "resumed", "--resume")
    selected = summary("resumed")["selected"]
    steps = pd.read_csv("resumed/steps.csv")
    no_larger = steps[steps.nodes <= selected["nodes"]]
    assert selected["val_error"] == pytest.approx(no_larger.val_error.min())
    assert selected == pytest.approx(summary("whole")["selected"])


def test_no_worse_among_small_models():
    assert chosen((5, 2.0, 0), (500, 1.0, 0), (100, 1.2, 0.1), (30, 1.3, 0.1), max_nodes=100) == 2


@pytest.mark.parametrize("metric", ["error_rate", "balanced_error_rate"])
def test_a_rate_is_judged_by_the_squared_error_behind_it(metric):
    trial = experiment([{"grow": 10}], target="kind", validation={"metric": metric})
    ((step, network),), rows = every_step(trial), trial.dataset.validation
    squares = pd.Series(np.square(network.outputs(rows.inputs) - rows.targets).mean(axis=1))
    by_class = squares.groupby(rows.labels).mean().mean()
    expected = squares.mean() if metric == "error_rate" else by_class
    assert step.unit_costs().sum() == pytest.approx(expected)
