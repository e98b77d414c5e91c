import json
from pathlib import Path

import pandas as pd
import pytest
from support import summary, write_config

from elmctl.config.load import load_config
from elmctl.studies.sweep.plan import Sweep, SweepDesign


def test_settings_times_seeds_are_ranked_by_their_mean(elmctl):
    over = ["--over", "model.ridge=100,1e-2", "--over", "model.activation=relu,[tanh, rbf]"]
    ranking = json.loads(
        elmctl("sweep", write_config(seed=4), *over, "--seeds", 3, "--format", "json").out
    )["ranking"]
    runs = pd.read_csv("runs/001/sweep.csv", dtype={"model.ridge": str})
    assert (len(runs), sorted(set(runs.seed))) == (12, [4, 5, 6])
    expected = (
        runs.groupby(["model.ridge", "model.activation"])
        .val_error.agg(["mean", "std"])
        .sort_values("mean")
    )
    assert [(row["model.ridge"], row["model.activation"]) for row in ranking] == list(
        expected.index
    )
    assert [row["std_val_error"] for row in ranking] == pytest.approx(list(expected["std"]))

    elmctl(
        "run",
        "config.yaml",
        "--set",
        "model.ridge=100",
        "--set",
        "model.activation=relu",
        "--set",
        "seed=5",
    )
    assert summary("runs/002")["selected"]["val_error"] == pytest.approx(runs.val_error[1])


def test_no_seed_trains_on_or_scores_the_test_rows():
    sweep = Sweep({"data": load_config(write_config(data={"test": 0.3}))}, SweepDesign(2))
    datasets = [sweep.prepare_experiment(trial).dataset for trial in sweep.planned_runs()]
    used = [{*d.training.targets[:, 0], *d.validation.targets[:, 0]} for d in datasets]
    assert used[0] == used[1]
    assert set(datasets[0].validation.targets[:, 0]) != set(datasets[1].validation.targets[:, 0])
    assert [dataset.test for dataset in datasets] == [None, None]


def test_finished_runs_are_on_disk_before_the_sweep_ends(elmctl, monkeypatch):
    seen, make = [], Sweep.prepare_experiment

    def watching(sweep, trial):
        if trial.seed == 2:
            seen.append((summary()["status"], len(pd.read_csv("runs/001/sweep.csv"))))
        return make(sweep, trial)

    monkeypatch.setattr("elmctl.cli.sweep.SAVE_INTERVAL_SECONDS", 0)
    monkeypatch.setattr("elmctl.cli.sweep.SAVE_INTERVAL_FACTOR", 0)
    monkeypatch.setattr(Sweep, "prepare_experiment", watching)
    elmctl("sweep", write_config(), "--seeds", 3)
    assert seen == [("unfinished", 2)]


def test_a_failed_setting_does_not_lose_the_others(elmctl):
    config = write_config(model={"activation": "linear"})
    done = elmctl("sweep", config, "--over", "model.ridge=0,1", "--seeds", 2, code=3)
    assert "2 runs failed" in done.err
    assert "0/2" in done.out
    assert [row["model.ridge"] for row in summary()["ranking"]] == ["1", "0"]


@pytest.mark.parametrize(
    ("over", "words"),
    [
        ("model.ridge=1,-1", "--over model.ridge=-1"),
        ("model.ridge", "KEY=A,B"),
        ("seed=1,2", "--seeds"),
        ("validation.metric=rmse,mae", "cannot be ranked"),
        ("data.drop=a,q", "no column 'q'"),
    ],
)
def test_every_setting_is_checked_before_any_run(elmctl, over, words):
    assert words in elmctl("sweep", write_config(), "--over", over, code=2).err
    assert not Path("runs").exists()


def test_a_setting_that_the_schedule_tunes_is_honoured(elmctl):
    config = write_config(
        [{"grow": 20}, {"tune": ["ridge", "activation"]}], select={"rule": "last"}
    )
    over = "--over", "model.ridge=0.02,50", "--over", "model.activation=relu,[tanh, rbf]"
    assert "uses the values given with --over" in elmctl("sweep", config, *over, "--seeds", 1).err
    runs = pd.read_csv("runs/001/sweep.csv")
    assert (runs.ridge.tolist(), runs.val_error.nunique()) == ([0.02, 0.02, 50, 50], 4)
    assert "schedule tunes model.ridge" in elmctl("run", config, "--set", "model.ridge=5").err


def test_settings_without_any_effect_are_said_to_have_none(elmctl):
    config = write_config([{"grow": 20, "activation": "relu"}])
    done = elmctl("sweep", config, "--over", "model.activation=tanh,sine", "--seeds", 2)
    assert "the ranking means nothing" in done.err


def test_other_validation_has_no_winner(elmctl):
    out = elmctl(
        "sweep", write_config(), "--over", "validation.method=holdout,loo", "--seeds", 1
    ).out
    assert "no better model" in out
    assert "*" not in out
