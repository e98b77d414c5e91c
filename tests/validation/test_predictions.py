"""The held-out predictions that a run leaves."""

from dataclasses import replace

import pytest
from support import experiment, outcome
from support.validation import CHURN, every_problem, reference_error, small_trial


@every_problem
@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_held_out_predictions_give_the_selected_steps_validation_error(
    method, target, metric, model
):
    trial = small_trial(CHURN, target, model, method=method, metric=metric)
    result, folds = outcome(trial), trial.dataset.folds
    predicted, rows = result.held_out[:], result.held_out.rows[:]
    if folds is None:
        assert reference_error(metric, predicted, rows) == pytest.approx(result.selected.val_error)
    else:
        errors = [
            reference_error(metric, predicted[folds == f], rows[folds == f]) for f in range(5)
        ]
        assert errors == pytest.approx(result.selected.fold_errors)
    assert result.held_out[3:7] == pytest.approx(predicted[3:7])


def test_leave_one_out_reuses_the_leverages_of_the_run():
    schedule = [{"grow": 10, "repeat": 4}, {"prune": 5, "repeat": 3}]
    held_out = outcome(experiment(schedule, validation={"method": "loo"})).held_out
    assert held_out.row_slacks is not None
    afresh = replace(held_out, row_slacks=None)
    assert held_out[:] == pytest.approx(afresh[:], rel=1e-10)
