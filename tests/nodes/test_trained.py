"""Nodes that gradient descent proposes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import every_fit, every_step, experiment, smooth_table, write_config

from elmctl.nodes import draw

TRAINED = {"activation": ["tanh", "relu"], "init": "trained"}


def hidden_directions_table(rows=600):
    """Return a table whose target bends along two slanted directions among twelve inputs."""
    random = np.random.default_rng(0)
    X = random.standard_normal((rows, 12))
    first, second = (X @ random.standard_normal((12, 2)) / 3).T
    return pd.DataFrame(X).add_prefix("x").assign(y=np.abs(first) - np.abs(second))


@pytest.mark.parametrize("task", ["regression", "classification"])
def test_a_few_trained_nodes_beat_many_random_ones(task):
    table = hidden_directions_table()
    if task == "classification":
        table["y"] = np.where(table.y > 0, "up", "down")
    [(trained, _)] = every_step(experiment([{"grow": 16, **TRAINED}], table))
    [(random, _)] = every_step(experiment([{"grow": 160}], table))
    assert trained.val_error < 0.5 * random.val_error


def test_the_nodes_of_an_entry_do_not_depend_on_its_step_size(monkeypatch):
    monkeypatch.setattr(draw, "MAX_NETWORK_NODES", 6)
    layers = [
        every_step(experiment([{"grow": 3}, {"grow": size, "to": 13, **TRAINED}]))[-1][1].layer
        for size in (10, 3)
    ]
    assert np.array_equal(layers[0].weights, layers[1].weights)
    assert layers[0].activations[3:].tolist() == 2 * ["tanh", "relu", "tanh", "relu", "tanh"]
    assert len(np.unique(layers[0].biases)) == 13


@pytest.mark.parametrize("split", ["random", "forward"])
@pytest.mark.parametrize("nodes", [TRAINED, {"activation": "box"}], ids=["trained", "deep boxes"])
def test_a_fold_never_sees_the_targets_that_score_it(nodes, split):
    validation = {"method": "kfold", "folds": 2, "split": split}
    trial = experiment([{"grow": 6, **nodes}], validation=validation, model={"trees": "deep"})
    rows = trial.dataset.training
    targets = np.where(
        trial.dataset.folds[:, None] == 1, 100 - (rows.targets - 50) ** 2, rows.targets
    )
    other = replace(trial, dataset=replace(trial.dataset, training=replace(rows, targets=targets)))
    [(_, before)], [(_, after)] = every_fit(trial), every_fit(other)
    is_same = [
        np.array_equal(one.layer.outputs(rows.inputs), two.layer.outputs(rows.inputs))
        for one, two in zip(before, after, strict=True)
    ]
    assert is_same == [False, split == "forward", True]


def test_constant_and_huge_inputs_leave_the_nodes_finite():
    table = smooth_table()[list("abcy")].assign(d=3.0, e=lambda table: 1e9 * table.a)
    trial = experiment([{"grow": 8, **TRAINED}], table, data={"scale": "none"})
    [(step, _)] = every_step(trial)
    assert step.val_error < table.y.std()


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ([{"grow": 5, "init": "trained", "activation": "rbf"}], "rbf nodes cannot be trained"),
        ([{"grow": 5}, {"tune": "activation"}, {"grow": 5, "init": "trained"}], "Add activation"),
        ([{"grow": 5}, {"tune": "init", "inits": ["trained"]}], "cannot hold trained"),
    ],
)
def test_nodes_that_cannot_be_trained_are_refused_before_the_run(elmctl, schedule, words):
    assert words in elmctl("validate", write_config(schedule), code=2).err
