"""The `grow` action."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from support import (
    EXACT_ENGINES,
    assert_same_run,
    every_step,
    experiment,
    outcome,
    smooth_table,
    steps,
    write_config,
)
from support.oracle import layer_outputs
from support.validation import reference_loss

from elmctl import ELM, ELMRegressor
from elmctl.config.load import config_from_python, load_config
from elmctl.errors import InputError
from elmctl.studies.experiment import prepare

LINEAR = {"grow": "inputs", "activation": "linear", "init": "identity"}


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_candidates_are_forward_selection_by_brute_force(engine):
    trial = experiment(
        [{"grow": 5}, {"grow": 6, "candidates": 30}, {"grow": 1}], model={"engine": engine}
    )
    chosen = every_step(trial)[-1][1].layer.ids
    everything = every_step(experiment([{"grow": 35}]))[0][1].layer
    H, kept = layer_outputs(everything, trial.dataset.training.inputs), set(range(5))
    for _ in range(6):
        kept.add(
            min(set(range(35)) - kept, key=lambda node: reference_loss(trial, H, kept | {node}))
        )
    assert set(chosen) == kept | {35}


def test_inputs_stands_for_the_width_of_the_encoded_table():
    table = smooth_table()[["a", "b", "kind", "z"]]  # The three kinds give an input each.
    by_word, by_number = (
        experiment([LINEAR | {"grow": size}, {"grow": size, "to": 17}, {"prune": 4}], table, "z")
        for size in ("inputs", 5)
    )
    assert by_word.plan == by_number.plan
    assert_same_run(outcome(by_word), outcome(by_number), tolerance=0)


def test_the_commands_keep_the_word_inputs(elmctl):
    config = write_config([{"grow": 1}, {"grow": 4}])
    elmctl("run", config, "--set", "schedule.0.grow=inputs", "--out", "run")
    assert steps("run").nodes.tolist() == [3, 7]
    assert "grow: inputs" in Path("run/config.yaml").read_text()
    assert "complete already" in elmctl("run", "--resume", "--out", "run").err
    elmctl("compare", "run/config.yaml", "--variants", "ldl,direct", "--repeats", 1)
    smooth_table(seed=1).to_csv("new.csv", index=False)
    elmctl("update", "run", "new.csv")


def test_inputs_gives_least_squares_in_python():
    table = smooth_table()
    X = table[list("abc")].to_numpy()
    design = np.c_[X, np.ones(len(X))]
    expected = design @ np.linalg.lstsq(design, table.z)[0]
    by_hand = ELM(X, table.z, ridge=0).grow("inputs", activation="linear", init="identity")
    assert by_hand.predict(X) == pytest.approx(expected)
    assert ELMRegressor([LINEAR], ridge=0).fit(X, table.z).n_nodes_ == 3
    with pytest.raises(InputError, match="at least the 3 nodes"):
        by_hand.grow("inputs", candidates=2)
    with pytest.raises(InputError, match="max_nodes must be a whole number"):
        ELM(X, table.z, max_nodes="inputs")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"grow": 1, "to": 3}, "to is 3, but the model has 3 nodes"),
        ({"grow": "inputs", "candidates": 2}, "candidates must be at least the 3 nodes"),
        ({"grow": "inputs", "repeat": 40_000}, "grow asks for more than the limit"),
        ({"prune": 3}, "prune would leave no node"),
        ({"prune": [3]}, "prune names node 3, but the ids by then are 0 to 2"),
    ],
)
def test_a_fault_that_depends_on_the_inputs_is_located_after_reading(entry, message):
    loaded = load_config(write_config([LINEAR, entry]))
    located = rf"config.yaml:\d+:\d+: schedule.1.{message}.* table has 3 inputs"
    with pytest.raises(InputError, match=located):
        prepare(loaded)


def test_loading_refuses_only_schedules_that_fail_on_every_table():
    def is_refused(schedule):
        try:
            config_from_python({"data": {"path": "d.csv", "target": "y"}, "schedule": schedule})
        except InputError:
            return True
        return False

    entries = [
        {"grow": 8},
        {"grow": 2, "to": 6},
        {"grow": 10**5},
        {"prune": "50%", "to": 4},
        {"prune": 5},
        {"prune": [7]},
    ]
    for first, later in product([{}, {"to": 5}], product(entries, repeat=2)):
        if is_refused([{"grow": "inputs", **first}, *later]):
            assert all(is_refused([{"grow": size, **first}, *later]) for size in range(1, 13))
    assert is_refused([LINEAR, {"grow": 8}, {"grow": 2, "to": 6}])
    assert is_refused([LINEAR, {"prune": "50%", "to": 4}, {"prune": 5}])
    assert is_refused([LINEAR, {"grow": 10**5}])
    assert is_refused([{"grow": "input"}])
