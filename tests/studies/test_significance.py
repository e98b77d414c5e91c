"""The tests of a sweep, against scipy, published values and simulation."""

import numpy as np
import pytest
from scipy import stats

from elmctl.studies.sweep import significance


def test_the_t_test_is_widened_by_the_overlap_of_the_trials():
    gaps = np.random.default_rng(0).normal(0.5, 1, 12)
    plain = stats.ttest_1samp(gaps, 0)
    assert significance.resampled_t_test(gaps, 0) == pytest.approx(plain.pvalue)
    widened = plain.statistic / np.sqrt(1 + 12 * 0.25)
    assert significance.resampled_t_test(gaps, 0.25) == pytest.approx(2 * stats.t.sf(widened, 11))


def test_rounding_is_no_difference_and_a_constant_one_is_no_certainty():
    errors = np.array([5.0, 6.0, 7.0])
    rounding = significance.differences(errors * (1 + 1e-10), errors)
    assert significance.resampled_t_test(rounding, 0.25) == 1
    assert significance.resampled_t_test(np.full(3, 0.01), 0.25) == 0.25
    assert significance.resampled_t_test(np.array([0.01]), 0.25) is None


def test_holm_counts_all_pairs_if_the_reference_was_chosen():
    p_values = [0.04, 0.01, 0.011]
    assert significance.holm_adjusted(p_values, False) == pytest.approx([0.04, 0.03, 0.03])
    assert significance.holm_adjusted(p_values, True) == pytest.approx([0.16, 0.06, 0.06])


def test_the_rank_tests_agree_with_scipy_and_with_demsar():
    errors = np.random.default_rng(0).integers(1, 5, (9, 4)) + np.arange(4.0)
    expected = stats.friedmanchisquare(*errors.T).pvalue
    assert significance.friedman_test(stats.rankdata(errors, axis=1)) == pytest.approx(expected)
    # The paper's example has four methods on 14 data sets.
    assert significance.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert significance.mean_rank_test(3.143 - 1.964, 4, 14) == pytest.approx(0.016, abs=0.001)
    units = 10.0 ** np.arange(6)
    assert significance.signed_rank_test(units, 1.1 * units) == pytest.approx(2 / 2**6)


def alarms_and_plain_alarms(slopes, tables=500, rows=80, trials=10):
    """Return how often two linear models, each of one input, are found to differ."""
    random = np.random.default_rng(0)
    found = []
    for _ in range(tables):
        inputs = random.standard_normal((rows, 2))
        target = inputs @ slopes + random.standard_normal(rows)
        orders = random.random((trials, rows)).argsort(axis=1)
        x, y = inputs[orders], target[orders][:, :, None]
        fitted = (x * y)[:, 20:].sum(axis=1) / np.square(x[:, 20:]).sum(axis=1)
        errors = np.sqrt(np.square(x * fitted[:, None] - y)[:, :20].mean(axis=1))
        gaps = significance.differences(*errors.T)
        found.append([significance.resampled_t_test(gaps, ratio) for ratio in (20 / 60, 0)])
    return np.mean(np.array(found) < significance.TRIAL_TEST_LEVEL, axis=0)


def test_equal_settings_are_called_different_at_most_one_time_in_twenty():
    ours, plain = alarms_and_plain_alarms([1, 1])
    assert ours <= 0.05
    assert plain > 0.15
    assert alarms_and_plain_alarms([2, 1], tables=50)[0] > 0.8
