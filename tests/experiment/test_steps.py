"""Which nodes a step adds or removes, and when an entry ends."""

import numpy as np
import pytest
from oracle import Ridge, layer_outputs
from support import EXACT_ENGINES, every_step, experiment, outcome, smooth_table


def ids_by_step(schedule, **settings):
    return [
        network.layer.ids.tolist() for _, network in every_step(experiment(schedule, **settings))
    ]


def loss_of(trial, H, columns):
    return Ridge(
        H[:, sorted(columns)], trial.dataset.training.targets, trial.config.model.ridge
    ).loss


@pytest.mark.parametrize("init", ["sparse", "normal", "uniform"])
def test_a_node_depends_on_the_seed_and_its_id_alone(init):
    def layer(schedule, seed=0, engine="ldl"):
        return every_step(experiment(schedule, seed=seed, model={"init": init, "engine": engine}))[
            -1
        ][1].layer

    whole, singly = layer([{"grow": 100}]), layer([{"grow": 1, "to": 100}], engine="direct")
    churned = layer([{"grow": 30}, {"prune": 29, "by": "random"}, {"grow": 35, "repeat": 2}])
    for other in (singly, churned):
        assert np.array_equal(other.weights, whole.weights[other.ids])
        assert np.array_equal(other.biases, whole.biases[other.ids])
    assert not np.allclose(layer([{"grow": 100}], seed=1).weights, whole.weights)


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
        kept.remove(min(kept, key=lambda node: loss_of(trial, H, kept - {node})))
    assert set(pruned.layer.ids) == kept


def test_magnitude_removes_the_smallest_weights():
    (_, full), (_, pruned) = every_step(experiment([{"grow": 20}, {"prune": 6, "by": "magnitude"}]))
    assert set(pruned.layer.ids) == set(np.argsort(np.abs(full.output_weights[:, 0]))[6:])


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_candidates_are_forward_selection_by_brute_force(engine):
    trial = experiment(
        [{"grow": 5}, {"grow": 6, "candidates": 30}, {"grow": 1}], model={"engine": engine}
    )
    chosen = every_step(trial)[-1][1].layer.ids
    everything = every_step(experiment([{"grow": 35}]))[0][1].layer
    H, kept = layer_outputs(everything, trial.dataset.training.inputs), set(range(5))
    for _ in range(6):
        kept.add(min(set(range(35)) - kept, key=lambda node: loss_of(trial, H, kept | {node})))
    assert set(chosen) == kept | {35}


def test_patience_stops_where_the_full_curve_says():
    errors = [step.val_error for step in outcome(experiment([{"grow": 4, "to": 400}])).steps]
    expected = next(n for n in range(4, 100) if min(errors[n - 3 : n]) >= min(errors[: n - 3]))
    steps = every_step(
        experiment([{"grow": 4, "to": 400, "patience": 3}, {"grow": 1, "activation": "relu"}])
    )
    assert [step.val_error for step, _ in steps[:-1]] == pytest.approx(errors[:expected])
    assert steps[-2][0].note == "out of patience"
    assert steps[-1][1].layer.ids.tolist() == list(range(4 * expected + 1))
    assert steps[-1][1].layer.activations.tolist() == ["tanh"] * 4 * expected + ["relu"]


def test_a_prune_that_an_early_stop_left_too_large_says_so():
    last = outcome(experiment([{"grow": 5, "to": 300, "until": 100}, {"prune": 100}])).steps[-1]
    assert (last.nodes, last.note) == (1, "cut short, so that a node stays")


def test_growth_until_a_target_error():
    steps = outcome(experiment([{"grow": 2, "to": 200, "until": 0.6}])).steps
    assert steps[-1].val_error <= 0.6 < min(step.val_error for step in steps[:-1])
    assert steps[-1].note == "target error met"


def test_an_id_that_the_data_removed_stops_the_run_and_keeps_its_steps():
    gone = min(set(range(10)) - set(ids_by_step([{"grow": 10}, {"prune": 3}])[-1]))
    result = outcome(experiment([{"grow": 10}, {"prune": 3}, {"prune": [gone]}]))
    assert f"step 3: prune names node {gone}" in str(result.failure)
    assert len(result.steps) == 2
    assert result.model is not None


def test_every_tick_of_the_clock_is_charged_to_a_step(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("elmctl.schedule.timing.perf_counter", lambda: next(ticks))
    schedule = [
        {"grow": 5, "to": 500, "patience": 2},
        {"tune": "ridge"},
        {"prune": 2, "repeat": 2},
        {"grow": 3, "repeat": 2},
    ]
    steps = outcome(experiment(schedule, smooth_table()[list("abcy")])).steps
    assert sum(step.total_s for step in steps) == pytest.approx(next(ticks) - 1)
    assert all(0 < s.features_s + s.update_s + s.score_s <= s.total_s for s in steps)
