"""The fit of the map from scores to probabilities, beside scipy's optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from elmctl.metrics.row_losses import project_onto_simplex
from elmctl.targets.calibration import fit_calibration


@pytest.mark.parametrize("classes", [2, 7])
@pytest.mark.parametrize("noise", [0.0, 0.05, 0.5, 30.0])
@pytest.mark.parametrize("with_offsets", [False, True])
def test_it_reaches_the_least_log_loss(classes, noise, with_offsets):
    random, rows = np.random.default_rng(classes), 300
    targets = np.eye(classes)[random.geometric(0.6, rows).clip(1, classes) - 1]
    scores = targets + noise * random.standard_normal(targets.shape)
    counts, smoothed = random.uniform(0.5, 2, rows), (rows * targets + 1 / classes) / (rows + 1)

    log_shares = np.log(project_onto_simplex(scores) + 0.02)

    def probabilities_at(x):
        return softmax(x[0] * scores + x[1] * log_shares + x[2:], axis=1)

    def loss_at(x):
        logs = np.log(probabilities_at(x) + 1e-300)
        return -np.average((smoothed * logs).sum(axis=1), weights=counts)

    reach = 30 * with_offsets
    bounds = [(1e-3, 100), (0, 100), *[(-reach, reach)] * classes]
    oracle = minimize(loss_at, np.r_[1, 1, np.zeros(classes)], bounds=bounds, tol=1e-14)
    found = fit_calibration(scores, targets, counts, with_offsets)
    parameters = np.r_[found.linear, found.logarithmic, found.offsets]
    assert found.probabilities(scores) == pytest.approx(probabilities_at(parameters))
    assert loss_at(parameters) <= oracle.fun + 1e-8
    assert with_offsets or not any(found.offsets)
