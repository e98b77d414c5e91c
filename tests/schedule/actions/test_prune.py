"""The `prune` action."""

import numpy as np
import pytest
from support import EXACT_ENGINES, every_step, experiment, outcome
from support.oracle import layer_outputs
from support.validation import reference_loss


def ids_by_step(schedule, **settings):
    return [
        network.layer.ids.tolist() for _, network in every_step(experiment(schedule, **settings))
    ]


def test_ids_are_never_reused_and_the_last_step_may_be_smaller():
    schedule = [
        {"grow": 3, "to": 5},
        {"prune": [1, 4]},
        {"grow": 2},
        {"prune": 2, "to": 2, "by": "newest"},
    ]
    assert ids_by_step(schedule) == [
        [0, 1, 2],
        [0, 1, 2, 3, 4],
        [0, 2, 3],
        [0, 2, 3, 5, 6],
        [0, 2, 3],
        [0, 2],
    ]


def test_pruning_by_a_share():
    sizes = [len(ids) for ids in ids_by_step([{"grow": 40}, {"prune": "25%", "to": 1}])]
    assert sizes == [40, 30, 23, 18, 14, 11, 9, 7, 6, 5, 4, 3, 2, 1]


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_saliency_is_backward_elimination_by_brute_force(engine):
    trial = experiment([{"grow": 25}, {"prune": 15}], target=["y", "z"], model={"engine": engine})
    (_, full), (_, pruned) = every_step(trial)
    H, kept = layer_outputs(full.layer, trial.dataset.training.inputs), set(range(25))
    for _ in range(15):
        kept.remove(min(kept, key=lambda node: reference_loss(trial, H, kept - {node})))
    assert set(pruned.layer.ids) == kept


@pytest.mark.parametrize(
    "between",
    [{"prune": 1}, {"prune": 2, "by": "random"}, {"grow": 3}, {"tune": "ridge", "ridges": [3]}],
    ids=str,
)
def test_ranking_ahead_changes_no_choice(monkeypatch, between):
    schedule = [{"grow": 60}, {"prune": 4, "repeat": 2}, between, {"prune": "20%", "to": 5}]
    ahead = ids_by_step(schedule)
    monkeypatch.setattr("elmctl.fitting.saliency.MAX_PICKS_AHEAD", 0)
    assert ids_by_step(schedule) == ahead


def test_magnitude_removes_the_smallest_weights():
    (_, full), (_, pruned) = every_step(experiment([{"grow": 20}, {"prune": 6, "by": "magnitude"}]))
    assert set(pruned.layer.ids) == set(np.argsort(np.abs(full.output_weights[:, 0]))[6:])


def test_a_prune_that_an_early_stop_left_too_large_says_so():
    last = outcome(experiment([{"grow": 5, "to": 300, "until": 100}, {"prune": 100}])).steps[-1]
    assert (last.nodes, last.note) == (1, "cut short, so that a node stays")


def test_an_id_that_the_data_removed_stops_the_run_and_keeps_its_steps():
    gone = min(set(range(10)) - set(ids_by_step([{"grow": 10}, {"prune": 3}])[-1]))
    result = outcome(experiment([{"grow": 10}, {"prune": 3}, {"prune": [gone]}]))
    assert f"step 3: prune names node {gone}" in str(result.failure)
    assert len(result.steps) == 2
    assert result.model is not None
