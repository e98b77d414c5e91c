"""Which inputs matter, and nodes that are drawn accordingly."""

import numpy as np
import pandas as pd
import pytest
from support import every_step, experiment, summary, write_config
from support.oracle import layer_outputs

from elmctl.nodes.kinds import NODE_KINDS

RELEVANCE = {"tune": ["relevance", "ridge"]}


def two_of_many():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((400, 30))).add_prefix("x")
    signal = np.tanh(2 * table.x7) + 2 * np.abs(table.x21 + 1)
    return table.assign(y=signal + 0.1 * random.standard_normal(400))


@pytest.mark.parametrize("name", sorted(set(NODE_KINDS) - {"hardlim"}))
def test_slopes_are_those_of_finite_differences(name):
    trial = experiment([{"grow": 12}], model={"activation": name})
    layer, random = every_step(trial)[-1][1].layer, np.random.default_rng(0)
    X, node_weights = random.standard_normal((20, 3)), random.standard_normal((20, 12))
    measured = layer.warp if NODE_KINDS[name].warped else lambda rows: rows
    expected = np.zeros_like(X)
    for column, step in enumerate(1e-6 * np.eye(3)):
        rise = layer_outputs(layer, X + step) - layer_outputs(layer, X - step)
        run = (measured(X + step) - measured(X - step))[:, column]
        expected[:, column] = (rise * node_weights).sum(axis=1) / run * measured(X)[:, column].std()
    slopes = NODE_KINDS[name].slopes(layer.parameters(np.arange(12)), X, node_weights)
    assert slopes == pytest.approx(expected, abs=1e-6)  # both are central differences


@pytest.mark.parametrize(
    "model", [{"activation": "laplace"}, {"activation": "relu", "init": "normal"}], ids=str
)
def test_later_nodes_read_the_inputs_that_matter(model):
    schedule = [{"grow": 150}, {"tune": "ridge"}, RELEVANCE, {"grow": 100}]
    _, (blind, _), (tuned, _), (_, network) = every_step(
        experiment(schedule, two_of_many(), model=model)
    )
    assert tuned.val_error < 0.8 * blind.val_error
    attention = np.square(network.layer.weights[150:]).sum(axis=0)
    assert set(np.argsort(attention)[-2:]) == {7, 21}


def test_hard_limits_learn_a_relevance_too(elmctl):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((400, 8))).add_prefix("x")
    schedule, model = [{"grow": 100}, {"tune": ["relevance", "ridge"]}], {"activation": "hardlim"}
    elmctl("run", write_config(schedule, table.assign(y=table.x5), model=model))
    assert summary()["relevance"][0]["column"] == "x5"


def test_the_blind_nodes_stay_where_they_are_best():
    table = two_of_many().assign(y=np.random.default_rng(5).standard_normal(400))
    schedule = [{"grow": 200}, {"tune": "relevance"}]
    (before, network), (after, again) = every_step(
        experiment(schedule, table, model={"ridge": 300})
    )
    assert after.note.startswith("relevance alike for all inputs")
    assert np.array_equal(network.layer.weights, again.layer.weights)
    assert after.val_error == pytest.approx(before.val_error)


def test_the_run_names_the_columns(elmctl):
    table = two_of_many().rename(columns={"x21": "[b]speed"})
    config = write_config([{"grow": 150}, RELEVANCE], table, model={"activation": "laplace"})
    assert "Favoured    '[b]speed'" in elmctl("run", config).out
    assert [entry["column"] for entry in summary()["relevance"][:2]] == ["[b]speed", "x7"]


def test_near_duplicates_that_tell_nothing_are_not_favoured(elmctl):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((2000, 2)), columns=["a", "minutes"])
    table["charge"] = (0.045 * table.minutes).round(4)
    table["y"] = table.a + random.standard_normal(2000)
    schedule = [{"grow": 3, "activation": "linear", "init": "identity"}, {"tune": "ridge"}]
    trial = experiment(schedule, table, model={"ridge": 1e-6})
    slopes = np.abs(every_step(trial)[0][1].output_weights.ravel())
    assert slopes[1] > slopes[0]
    schedule[1:] = [{"grow": 20}, {"tune": ["relevance", "ridge"], "ridges": [1e-6, 1]}]
    elmctl("run", write_config(schedule, table, select={"rule": "last"}))
    assert summary()["relevance"][0]["column"] == "a"
