"""Tests of whether settings differ: on one data set, and over several.

The methods are those of Nadeau and Bengio (2003), "Inference for the generalization error", and
Demšar (2006), "Statistical comparisons of classifiers over multiple data sets".
"""

from collections.abc import Sequence
from math import comb

import numpy as np
from scipy import special

from elmctl.arrays import Floats

SIGNIFICANCE_LEVEL = 0.05
# The test over trials is approximate, and at 0.05 it raises false alarms in up to 6% of simulated
# studies. Below this p-value, they stay within 5%. See benchmarks/false_alarms.py.
TRIAL_TEST_LEVEL = 0.035
# Errors that agree to this share count as equal. Exact engines differ by far less, and no two
# methods by so little.
ROUNDING_TOLERANCE = 1e-6


def differences(errors: Floats, others: Floats) -> Floats:
    """Return the errors less the others, with 0 wherever the two agree to rounding."""
    is_tie = np.abs(errors - others) <= ROUNDING_TOLERANCE * np.maximum(errors, others)
    return np.where(is_tie, 0.0, errors - others)


def resampled_t_test(by_trial: Floats, held_out_ratio: float) -> float | None:
    """Return the two-sided p-value for differences in error, one from each trial, being 0.

    Trials on one table share most of their rows, so they vary less than new tables would. The
    variance of their mean is therefore taken as (1 / trials + `held_out_ratio`) times theirs, where
    the ratio is that of the scored rows to the learnt rows. A single unequal trial gives None.
    """
    count = len(by_trial)
    if not by_trial.any():
        return 1.0
    if count < 2:
        return None
    spread = by_trial.std(ddof=1)
    size = abs(by_trial.mean())
    if spread <= ROUNDING_TOLERANCE * size:
        # Error rates can differ by the same amount every time. Only the signs are evidence then.
        return float(2.0 ** (1 - count))
    statistic = size / (spread * np.sqrt(1 / count + held_out_ratio))
    return float(2 * special.stdtr(count - 1, -statistic))


def holm_adjusted(p_values: Sequence[float], is_reference_chosen: bool) -> list[float]:
    """Correct the p-values of several settings against one reference, by Holm's method.

    If the reference was chosen for its result, any pair of the settings might have been the one
    that is tested. The correction then counts all pairs.
    """
    family_size = comb(len(p_values) + 1, 2) if is_reference_chosen else len(p_values)
    order = np.argsort(p_values, kind="stable")
    multiplied = np.array(p_values)[order] * (family_size - np.arange(len(order)))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(multiplied), 1.0)
    return adjusted.tolist()


def friedman_test(ranks: Floats) -> float:
    """Return the p-value for all settings being equal, from their (data sets, settings) ranks.

    Settings that tie have the mean of their ranks, and the statistic allows for that.
    """
    setting_count = ranks.shape[1]
    centred = ranks - (setting_count + 1) / 2
    if not centred.any():
        return 1.0
    statistic = (
        (setting_count - 1) * np.square(centred.sum(axis=0)).sum() / np.square(centred).sum()
    )
    return float(special.chdtrc(setting_count - 1, statistic))


def mean_rank_test(gap: float, setting_count: int, data_set_count: int) -> float:
    """Return the two-sided p-value for a gap between the mean ranks of two settings."""
    return float(2 * special.ndtr(-abs(gap) / _rank_standard_error(setting_count, data_set_count)))


def critical_difference(setting_count: int, data_set_count: int) -> float:
    """Return the gap from which any two mean ranks differ, by Nemenyi's test."""
    from scipy.stats import studentized_range  # Importing it would slow down every sweep.

    quantile = studentized_range.ppf(1 - SIGNIFICANCE_LEVEL, setting_count, np.inf)
    return float(quantile / np.sqrt(2) * _rank_standard_error(setting_count, data_set_count))


def signed_rank_test(errors: Floats, others: Floats) -> float:
    """Return the p-value of Wilcoxon's test for two settings' errors on several data sets.

    The data sets have different units, so the differences are taken relative to the errors' sum.
    """
    from scipy.stats import wilcoxon

    gaps = differences(errors, others)
    differ = gaps != 0
    if not differ.any():
        return 1.0
    return float(wilcoxon(gaps[differ] / (errors + others)[differ]).pvalue)


def _rank_standard_error(setting_count: int, data_set_count: int) -> float:
    """Return the standard error of the gap between two mean ranks, if all settings are equal."""
    return float(np.sqrt(setting_count * (setting_count + 1) / (6 * data_set_count)))
