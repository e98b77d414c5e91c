"""The error of predicting the mean."""

import numpy as np
import pytest
from support import experiment, outcome
from support.oracle import rmse


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_the_baseline_predicts_the_training_mean(method):
    trial = experiment(validation={"method": method})
    dataset, y = trial.dataset, trial.dataset.training.targets
    if method == "holdout":
        expected = rmse(y.mean(), dataset.validation.targets)
    elif method == "kfold":
        expected = rmse(np.array([[y[dataset.folds != f].mean()] for f in dataset.folds]), y)
    else:
        expected = rmse(np.array([[np.delete(y, row).mean()] for row in range(len(y))]), y)
    assert outcome(trial).baseline_error == pytest.approx(expected)
