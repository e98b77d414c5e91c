"""Nodes that see targets tell no fold about the rows that score it."""

import json
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from support import every_fit, experiment, outcome, smooth_table, summary, write_config
from support.large import BY_TARGETS, KFOLD
from support.oracle import layer_outputs, rmse
from support.validation import predicted_without, small_trial

from elmctl.fitting.supply import node_sources
from elmctl.nodes import draw
from elmctl.nodes.style import NodeStyle
from elmctl.rows.workers import Workers
from elmctl.schedule.stepper import Stepper


@pytest.mark.parametrize("split", ["random", "forward"])
def test_a_fold_is_blind_to_the_targets_that_it_does_not_train_on(split):
    schedule = [{"grow": 30}, {"grow": 20, "activation": "box"}, {"tune": "relevance", "rounds": 1}]
    table = smooth_table()[list("abcy")].assign(y=lambda t: np.sin(2 * t.a))
    model = {"activation": "laplace", "ridge": 0.1}
    trial = experiment(schedule, table, model=model, validation=KFOLD | {"split": split})
    rows, folds = trial.dataset.training, trial.dataset.folds
    unseen = folds >= 1 if split == "forward" else folds == 1
    targets = rows.targets + 0.2 * (unseen * rows.inputs[:, 1])[:, None]
    other = replace(trial, dataset=replace(trial.dataset, training=replace(rows, targets=targets)))
    (step, ours), (_, theirs) = every_fit(trial)[-1], every_fit(other)[-1]
    assert step.note.startswith("relevance learnt")
    for name in ("conditions", "weights"):
        same = [
            np.array_equal(getattr(a.layer, name), getattr(b.layer, name))
            for a, b in zip(ours, theirs, strict=True)
        ]
        assert (same[0], same[2], same[3]) == (False, True, False)


def test_each_fold_is_exact_and_a_run_resumes_after_any_step():
    trial = small_trial(BY_TARGETS, "y", {}, **KFOLD)
    rows, folds, whole = trial.dataset.training, trial.dataset.folds, every_fit(trial)
    steps = [step for step, _ in whole]
    for step, (_, *networks) in whole:
        assert len(networks) == 3
        for fold, network in enumerate(networks):
            H, held = layer_outputs(network.layer, rows.inputs), folds == fold
            expected = rmse(predicted_without(trial, H, held, step.ridge), rows.targets[held])
            assert step.fold_errors[fold] == pytest.approx(expected, rel=1e-7)
    for done in range(1, len(steps)):
        for step, (again, _) in zip(
            steps[done:], every_fit(trial, earlier_steps=steps[:done]), strict=True
        ):
            assert (again.fold_ids, again.tuned) == (step.fold_ids, step.tuned)
            assert again.fold_errors == pytest.approx(step.fold_errors, rel=1e-7)


@pytest.mark.parametrize("inputs", [5, 300])
@pytest.mark.parametrize("method", ["kfold", "loo"])
def test_noise_shows_skill_only_to_leave_one_out_which_says_so(inputs, method):
    random = np.random.default_rng(inputs)
    table = pd.DataFrame(random.standard_normal((150, inputs))).add_prefix("x")
    schedule = [{"grow": 40}, {"tune": ["relevance", "ridge"]}, {"grow": 100, "activation": "box"}]
    trial = experiment(
        [*schedule, {"tune": "ridge"}],
        table.assign(y=random.standard_normal(150)),
        validation={"method": method},
    )
    found = outcome(trial)
    seen = found.selected.val_error / found.baseline_error
    assert [step.optimistic for step in found.steps] == [False, *[method == "loo"] * 3]
    assert seen < 0.95 if method == "loo" else seen > 0.97
    assert not found.assessment.beats_baseline


@pytest.mark.parametrize("style", [{"activation": "box"}, {"init": "fitted"}])
@pytest.mark.parametrize("of_model", [False, True])
def test_each_way_to_ask_for_such_nodes_counts(style, of_model):
    def trial(method):
        entry, model = ({}, style) if of_model else (style, {})
        return experiment([{"grow": 5} | entry], model=model, validation={"method": method})

    assert len(set(trial("kfold").setup(Workers(1)).sources)) == 6
    assert [step.optimistic for step in outcome(trial("loo")).steps] == [True]


def test_a_fold_whose_rows_the_sample_missed(monkeypatch):
    monkeypatch.setattr(draw, "MAX_ANCHORS", 1)
    rows = experiment(validation=KFOLD).dataset
    _, *fold_sources = node_sources(rows, 3, 0, True, True)
    assert len(fold_sources) == 3
    for fold, source in enumerate(fold_sources):
        layer = source.draw(np.arange(4), NodeStyle(("rbf",), "sparse", 1.0, 1.0))
        assert (rows.folds[layer.anchors] != fold).all()


def test_the_commands_take_such_a_schedule(elmctl):
    # With one input that matters, the run learns a relevance that resuming must restore.
    table = smooth_table()[list("abcy")].assign(y=lambda t: np.sin(2 * t.a))
    write_config(BY_TARGETS, table, validation=KFOLD, select={"rule": "no-worse"})
    elmctl("run", "config.yaml", "--out", "whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stepper, "_prune", Mock(side_effect=KeyboardInterrupt))
        elmctl("run", "config.yaml", "--out", "cut", code=130)
    assert "after step 6" in elmctl("run", "--out", "cut", "--resume").err
    assert summary("cut")["selected"] == pytest.approx(summary("whole")["selected"])
    assert summary("whole")["relevance"][0]["column"] == "a"
    assert summary("cut")["relevance"] == summary("whole")["relevance"]
    out = elmctl("compare", "config.yaml", "--repeats", 1, "--format", "json").out
    variants = json.loads(out)["variants"]
    assert len(variants) == 3
    for variant in variants:
        assert variant["val_error"] == pytest.approx(summary("whole")["selected"]["val_error"])


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"grow": 5, "activation": ["box", "tanh"]}, "cannot list box among others"),
        ({"tune": "activation", "activations": ["box"]}, "a grow entry of their own"),
        ({"tune": "init", "inits": ["fitted"]}, "a grow entry of their own"),
        ({"tune": "ridge", "rounds": 2}, "Add relevance"),
    ],
)
def test_what_cannot_work_is_refused(elmctl, entry, words):
    assert words in elmctl("validate", write_config([{"grow": 5}, entry]), code=2).err
