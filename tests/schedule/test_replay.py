"""A script makes a run repeat another's choices."""

from dataclasses import replace

import pytest
from support import every_step, experiment

from elmctl.schedule.replay import Script

SCHEDULE = [
    {"grow": 20, "candidates": 40, "repeat": 3},
    {"tune": "ridge"},
    {"prune": 4, "repeat": 12, "patience": 2},
    {"grow": 2},
]


def choices(steps):
    return [(step.entry, step.changed_ids, step.fold_ids, step.ridge) for step in steps]


@pytest.fixture
def trials():
    """One problem, and the same with targets that lead to other choices."""
    trial = experiment(SCHEDULE, validation={"method": "kfold", "folds": 3})
    rows = trial.dataset.training
    other = replace(trial.dataset, training=replace(rows, targets=rows.targets[::-1]))
    return trial, replace(trial, dataset=other)


def test_a_complete_script_decides_everything(trials):
    recorded, unscripted = ([step for step, _ in every_step(trial)] for trial in trials)
    repeated = [step for step, _ in every_step(trials[1], script=Script(recorded, complete=True))]
    assert choices(repeated) == choices(recorded) != choices(unscripted)
    assert "out of patience" in [step.note for step in recorded]
    assert not any("cut short" in step.note for step in repeated)


def test_a_run_goes_on_where_its_script_failed(trials):
    recorded = [step for step, _ in every_step(trials[0])]
    repeated = [step for step, _ in every_step(trials[1], script=Script(recorded[:2]))]
    assert choices(repeated[:2]) == choices(recorded[:2])
    assert choices(repeated[2:3]) != choices(recorded[2:3])
    assert repeated[-1].entry == 3
