"""Leave-one-out against real refits."""

import numpy as np
import pytest
from support import EXACT_ENGINES, every_step, experiment, outcome, smooth_table
from support.oracle import layer_outputs
from support.validation import (
    CHURN,
    every_problem,
    noise_table,
    predicted_without,
    reference_error,
    small_trial,
)

from elmctl.studies.advice import collect_advice


@every_problem
@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_leave_one_out_equals_refitting(engine, target, metric, model):
    trial = small_trial(CHURN, target, model | {"engine": engine}, method="loo", metric=metric)
    rows = trial.dataset.training
    for step, network in every_step(trial):
        H = layer_outputs(network.layer, rows.inputs)
        left_out = np.vstack(
            [predicted_without(trial, H, held, step.ridge) for held in np.eye(60, dtype=bool)]
        )
        assert step.val_error == pytest.approx(reference_error(metric, left_out, rows), rel=1e-8)
        assert not step.optimistic


def test_leave_one_out_says_when_it_is_optimistic():
    trial = experiment(
        [{"grow": 100}, {"prune": 85}, {"grow": 1}],
        noise_table(0, False),
        validation={"method": "loo"},
    )
    result = outcome(trial)
    assert [step.note for step in result.steps] == ["", "optimistic", "optimistic"]
    assert result.steps[1].val_error < result.baseline_error  # and it is
    assert "optimistic from step 2" in collect_advice(trial, result)[0]


def test_leave_one_out_of_an_interpolating_model_is_refused():
    table = smooth_table(12)[list("abcy")]
    model = {"ridge": 0, "init": "normal", "weight_scale": 3}
    result = outcome(
        experiment([{"grow": 1, "to": 11}], table, model=model, validation={"method": "loo"})
    )
    assert "step 11: the model fits one training row" in str(result.failure)
