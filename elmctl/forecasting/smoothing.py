"""Means, medians and gap filling along one series. No result depends on a later value."""

import numpy as np

from elmctl.arrays import Floats

PROFILE_SEASONS = 8  # A seasonal profile is the median over this many seasons.
# In a gap, the series' lead over the season before fades by this factor at each step.
GAP_DECAY = 0.9


def fill_gaps(values: Floats, season: int) -> Floats:
    """Fill each NaN from the values before it. The first value must be there.

    With a `season` above 0, a gap follows the shape of the season before. Otherwise it repeats the
    last value.
    """
    filled = values.copy()
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if 0 < season < index:
            lead = filled[index - 1] - filled[index - 1 - season]
            filled[index] = filled[index - season] + GAP_DECAY * lead
        else:
            filled[index] = filled[index - 1]
    return filled


def shifted(values: Floats, steps: int) -> Floats:
    """Return at each time the value from `steps` earlier, or NaN if there is none."""
    result = np.full(len(values), np.nan)
    if 0 <= steps < len(values):
        result[steps:] = values[: len(values) - steps]
    elif 0 < -steps < len(values):
        result[:steps] = values[-steps:]
    return result


def trailing_mean(values: Floats, window: int) -> Floats:
    """Return at each time the mean of the last `window` values, or of as many as there are."""
    # Summing about the first value keeps digits from cancelling in a series far from 0.
    totals = np.cumsum(values - values[0])
    window_sums = totals - np.nan_to_num(shifted(totals, window))
    return values[0] + window_sums / np.minimum(np.arange(1, len(values) + 1), window)


def seasonal_profile(values: Floats, season: int) -> Floats:
    """Return at each time how far its place in the season usually lies above the season's mean.

    It is the median, over this time and the same place in earlier seasons, of the value less the
    mean of the season up to it. The first season shares its own mean, so these results are valid
    only for an origin that has a whole season behind it.
    """
    means = trailing_mean(values, season)
    means[: season - 1] = means[min(season, len(means)) - 1]
    deviations = values - means
    earlier = [shifted(deviations, count * season) for count in range(PROFILE_SEASONS)]
    return median_of_present(np.stack(earlier))


def median_of_present(stack: Floats) -> Floats:
    """Return the median of each column's values that are not NaN, or NaN if it has none.

    This is many times quicker than `np.nanmedian` on a few long rows.
    """
    ascending = np.sort(stack, axis=0)  # NaN sorts last.
    counts = np.count_nonzero(~np.isnan(stack), axis=0)
    columns = np.arange(stack.shape[1])
    return (ascending[(counts - 1) // 2, columns] + ascending[counts // 2, columns]) / 2
