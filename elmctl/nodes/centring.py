"""Origins that keep sums from cancelling digits."""

import numpy as np

from elmctl.arrays import Bools, Floats

FAR = 100  # times the range of most values


def centre_of(values: Floats, used: Bools | None = None) -> Floats:
    """By column, the mean of the `used` values; or their median, where a few huge ones drag it."""
    if used is None:
        used = np.ones(values.shape, dtype=bool)
    counts = np.maximum(used.sum(axis=0), 1)
    means = np.where(used, values, 0.0).sum(axis=0) / counts
    for column in np.flatnonzero(np.where(used, np.abs(values - means), 0.0).max(axis=0) > FAR):
        low, median, high = np.quantile(
            values[used[:, column], column], [0.25, 0.5, 0.75], method="lower"
        )
        if abs(means[column] - median) > FAR * max(high - low, 1.0):
            means[column] = median
    return means
