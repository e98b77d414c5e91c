"""The `grow` action."""

import pytest
from support import EXACT_ENGINES, every_step, experiment
from support.oracle import layer_outputs
from support.validation import reference_loss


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
