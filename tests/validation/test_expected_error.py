"""The expected error and its range, checked on made-up losses whose true mean is known."""

import numpy as np
import pytest
from scipy.stats import binomtest

from elmctl.metrics import METRICS
from elmctl.validation.expected_error import RANGE_WIDENING, Units, estimate_error_range


def units(seed=0):
    return Units(np.full(64, 1 / 64), np.random.default_rng(seed))


def test_the_best_of_many_equals_is_corrected_to_their_true_loss():
    random, seen, corrected = np.random.default_rng(0), [], []
    for seed in range(100):
        candidates = random.binomial(1, 0.5, (40, 64)) / 64
        best = candidates[candidates.sum(axis=1).argmin()]
        seen.append(best.sum())
        corrected.append(best.sum() + units(seed).optimism(candidates, best))
    assert np.mean(seen) < 0.38
    assert np.mean(corrected) == pytest.approx(0.5, abs=0.02)


def test_a_clear_winner_needs_no_correction():
    candidates = np.random.default_rng(0).uniform(1, 2, (10, 64))
    candidates[3] -= 1
    assert units().optimism(candidates, candidates[3]) == 0


def test_the_standard_error_is_that_of_a_mean_and_an_outlier_leaves_few_degrees_of_freedom():
    losses = np.random.default_rng(0).uniform(size=64)
    assert units().standard_error(losses / 64) == pytest.approx(losses.std(ddof=1) / 8)
    losses[0] = 1000
    assert units().degrees_of_freedom(losses / 64) < 2.5


def test_a_rate_gets_wilsons_range():
    rows = 400
    standard_error = np.sqrt(0.1 * 0.9 / rows) / RANGE_WIDENING
    expected = estimate_error_range(0.1, 0.1, standard_error, 1e9, METRICS["error_rate"])
    wilson = binomtest(40, rows).proportion_ci(method="wilson")
    assert (expected.low, expected.high) == pytest.approx(wilson, rel=1e-3)
