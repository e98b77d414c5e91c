"""Samples of the training rows, and how to centre them in spite of outliers."""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Bools, Floats

# Nodes are fitted to at most this many rows. The number is part of what a seed means.
SAMPLE_ROWS = 8192
# Deep trees and trained nodes learn from a larger sample, within these limits on its size.
LARGE_SAMPLE_ROWS = 65_536
LARGE_SAMPLE_CELLS = 4_000_000
# A mean is distrusted if it lies more than this many interquartile ranges from the median.
MAX_MEAN_DISTANCE = 100


class Sample(NamedTuple):
    """The bounded sample of training rows that trees, linear fits and trained nodes learn from.

    Attributes
    ----------
    inputs
        The encoded inputs, of shape (rows, inputs).
    targets
        The targets, of shape (rows, outputs). Classes are one-hot.
    weights
        Each row's weight in the training loss, of shape (rows,).
    """

    inputs: Floats
    targets: Floats
    weights: Floats

    @property
    def has_classes(self) -> bool:
        """Whether each row has a 1 for exactly one of several targets, and otherwise zeros."""
        is_one = self.targets == 1
        is_flag = is_one | (self.targets == 0)
        return is_one.shape[1] > 1 and bool(is_flag.all() and (is_one.sum(axis=1) == 1).all())

    def centred_targets(self) -> Floats:
        """Return the targets with outliers clipped and the weighted mean subtracted.

        Without the clipping, one wild target would be all that a node is fitted to. Each column
        is clipped to the range between its 1st and 99th percentiles, widened on both sides by
        twice its length. A column in which these percentiles are equal is not clipped.
        """
        low, high = np.quantile(self.targets, [0.01, 0.99], axis=0, method="nearest")
        margin = np.where(high > low, 2 * (high - low), np.inf)
        targets = np.clip(self.targets, low - margin, high + margin)
        return targets - self.weights @ targets / self.weights.sum()


def large_sample_rows(cells_per_row: int) -> int:
    """Return the most rows of a large sample, given the number of inputs and targets in a row."""
    return max(SAMPLE_ROWS, min(LARGE_SAMPLE_ROWS, LARGE_SAMPLE_CELLS // cells_per_row))


def robust_column_means(values: Floats, used: Bools | None = None) -> Floats:
    """Return each column's mean, or its median where a few huge values drag the mean far away.

    Subtracting this centre brings most values near zero, so that sums of their products lose few
    digits to cancellation.

    Parameters
    ----------
    values
        A matrix of shape (rows, columns).
    used
        A mask of the same shape that says which values count. By default all of them do. A
        column without a used value has the centre 0.
    """
    if used is None:
        used = np.ones(values.shape, dtype=bool)
    counts = np.maximum(used.sum(axis=0), 1)
    centres = np.where(used, values, 0.0).sum(axis=0) / counts
    # Quantiles are slow, so they are computed only for columns with a value far from the mean.
    max_deviations = np.where(used, np.abs(values - centres), 0.0).max(axis=0)
    for column in np.flatnonzero(max_deviations > MAX_MEAN_DISTANCE):
        lower_quartile, median, upper_quartile = np.quantile(
            values[used[:, column], column], [0.25, 0.5, 0.75], method="lower"
        )
        spread = max(upper_quartile - lower_quartile, 1.0)
        if abs(centres[column] - median) > MAX_MEAN_DISTANCE * spread:
            centres[column] = median
    return centres
