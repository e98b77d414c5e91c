"""Folds that draw their nodes from separate sources stay exact, and can be resumed."""

import numpy as np
import pytest
from support import every_fit
from support.oracle import layer_outputs, rmse
from support.validation import predicted_without, small_trial

from elmctl.nodes.draw import NodeSource, choose_anchor_rows

SCHEDULE = [
    {"grow": 5, "repeat": 3},
    {"grow": 2, "candidates": 9},
    {"tune": ["ridge", "weight_scale"], "weight_scales": [0.5, 2]},
    {"prune": 4, "repeat": 2},
    {"grow": 3},
]


def run(trial, seeds, earlier=()):
    """Return each step with every fit's network. Fits with the same seed share a node source."""
    rows = trial.dataset.training
    sources = {
        seed: NodeSource(seed, rows, choose_anchor_rows(seed, len(rows)), True) for seed in seeds
    }
    return every_fit(trial, sources=[sources[seed] for seed in seeds], earlier_steps=earlier)


@pytest.mark.parametrize("seeds", [(0, 1, 2, 3), (0, 1, 0, 1)], ids=["all apart", "in pairs"])
def test_each_fold_is_exact_on_its_own_nodes_and_resumes(seeds):
    trial = small_trial(SCHEDULE, "y", {}, method="kfold", folds=3)
    rows, folds, steps = trial.dataset.training, trial.dataset.folds, run(trial, seeds)
    main, first_fold, *_ = steps[0][1]
    assert not np.allclose(main.layer.weights, first_fold.layer.weights)
    for step, (_, *networks) in steps:
        assert len(networks) == 3
        for fold, network in enumerate(networks):
            H, held = layer_outputs(network.layer, rows.inputs), folds == fold
            expected = rmse(predicted_without(trial, H, held, step.ridge), rows.targets[held])
            assert step.fold_errors[fold] == pytest.approx(expected, rel=1e-7)

    resumed = run(trial, seeds, earlier=[step for step, _ in steps[:5]])
    for (step, _), (again, _) in zip(steps[5:], resumed, strict=True):
        assert again.fold_ids == step.fold_ids
        assert again.fold_errors == pytest.approx(step.fold_errors, rel=1e-7)
