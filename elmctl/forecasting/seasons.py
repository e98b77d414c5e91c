"""Finding the seasons of series: the cycles that their time step allows, and their values show."""

import numpy as np
import pandas as pd

from elmctl.arrays import Floats
from elmctl.data.dates.calendar import WEEK, YEAR
from elmctl.data.dates.styles import DAY
from elmctl.forecasting.history import History
from elmctl.forecasting.time_grid import TimeGrid

# A cycle is a season if the detrended values correlate at least so much with those 1 to 3 cycles
# earlier. Few values need more, by this many standard errors of a correlation.
MIN_CORRELATION = 0.05
MIN_STANDARD_ERRORS = 1.5
COMPARED_CYCLES = 3
MIN_CYCLES = 3  # in the history, so that a row has a season behind it and the model can validate
MAX_SEASON = 2100  # Longer cycles are left to the calendar's waves.
MAX_JUDGED_SERIES = 200
MAX_JUDGED_TIMES = 50_000
# Times that are not dates may have any cycle up to this length, which needs stronger evidence.
MAX_SEARCHED_SEASON = 400
MIN_SEARCHED_CORRELATION = 0.25
MIN_SEARCHED_STANDARD_ERRORS = 4.0
MAX_SEARCHED_CANDIDATES = 20
MIN_PERSISTENCE = 0.7  # The weakest of a candidate's correlations is this share of its strongest.
MIN_STEPS_IN_A_DAY = 24


def find_seasons(histories: list[History], grid: TimeGrid) -> tuple[int, ...]:
    """Return the lengths, in steps, of the cycles that the series follow, the shortest first."""
    stride = -(-len(histories) // MAX_JUDGED_SERIES)
    series = [_standardised(history.target[-MAX_JUDGED_TIMES:]) for history in histories[::stride]]
    longest_allowed = min(MAX_SEASON, max(map(len, series)) // MIN_CYCLES)
    candidates = _calendar_cycles(grid)
    if candidates is None:
        candidates = _searched_cycles(series, min(longest_allowed, MAX_SEARCHED_SEASON))
    seasons: list[int] = []
    for length in candidates:
        if 2 <= length <= longest_allowed:
            correlations, value_count = _cycle_correlations(series, length, seasons)
            if correlations.mean() > max(MIN_CORRELATION, MIN_STANDARD_ERRORS / value_count**0.5):
                seasons.append(length)
    return tuple(seasons)


def _calendar_cycles(grid: TimeGrid) -> list[int] | None:
    """Return the steps in a day, a week or a year, or None if the grid tells nothing of cycles."""
    if grid.open_slots:
        return grid.open_cycles
    if grid.unit == "second" and grid.size >= 60:
        if grid.size >= WEEK:
            return [round(YEAR / grid.size)]
        return [int(cycle / grid.size) for cycle in (DAY, WEEK) if cycle % grid.size == 0]
    if grid.unit in ("weekday", "month"):
        cycle = 5 if grid.unit == "weekday" else 12
        return [int(cycle / grid.size)] if cycle % grid.size == 0 else []
    if grid.unit == "number" and grid.size < 1 and round(1 / grid.size) in (4, 12, 52):
        return [round(1 / grid.size)]  # Such times are years with a fraction.
    return None


def _searched_cycles(series: list[Floats], longest: int) -> list[int]:
    """Return the cycles to judge for series without a calendar, the shortest first.

    A candidate is a lag at which the changes from step to step correlate clearly, and the values
    repeat over several cycles. A merely wavy series, such as that of sunspots, drifts out of step.
    """
    changes = [np.nan_to_num(np.diff(values)) for values in series if len(values) > 1]
    products = np.sum([_lagged_products(each - each.mean(), longest) for each in changes], axis=0)
    needed = MIN_SEARCHED_STANDARD_ERRORS / sum(map(len, changes)) ** 0.5
    lags = 2 + np.argsort(-products[2:], kind="stable")[:MAX_SEARCHED_CANDIDATES]
    repeating = []
    for lag in lags[products[lags] > needed * products[0]].tolist():
        correlations, _ = _cycle_correlations(series, lag, [])
        if correlations.min() > max(MIN_SEARCHED_CORRELATION, MIN_PERSISTENCE * correlations.max()):
            repeating.append(lag)
    if not repeating:
        return []
    # Every multiple of a season repeats too. A season may be a day, so its week is judged as well.
    strongest = repeating[0]
    shortest = min(lag for lag in repeating if strongest % lag == 0)
    return [shortest, 7 * shortest] if shortest >= MIN_STEPS_IN_A_DAY else [shortest]


def _lagged_products(values: Floats, longest: int) -> Floats:
    """Return the sums of the products of values that are 0 to `longest` steps apart."""
    size = 2 * max(len(values), longest + 1)
    return np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2, size)[: longest + 1]


def _cycle_correlations(
    series: list[Floats], length: int, shorter_seasons: list[int]
) -> tuple[Floats, int]:
    """Return the correlations of values 1, 2 and 3 cycles apart, and how many values there are.

    The trend is taken out first, and so is the longest of the `shorter_seasons`: a daily pattern
    alone would make every week look like the last.
    """
    products = np.zeros(COMPARED_CYCLES + 1)
    counts = np.zeros(COMPARED_CYCLES + 1)
    for values in series:
        trend = pd.Series(values).rolling(length, center=True, min_periods=length // 2 + 1).mean()
        if length % 2 == 0:  # An even window is half a step off centre, which a trend would show.
            trend = (trend + trend.shift(-1)) / 2
        deviations = pd.Series(values) - trend
        deviations -= deviations.mean()
        if shorter_seasons:
            phases = np.arange(len(values)) % shorter_seasons[-1]
            deviations -= deviations.groupby(phases).transform("mean")
        for cycles in range(COMPARED_CYCLES + 1):
            pairs = deviations * deviations.shift(cycles * length)
            products[cycles] += pairs.sum()
            counts[cycles] += pairs.count()
    if not products[0] or not counts[1]:
        return np.zeros(1), 1
    means = products[counts > 0] / counts[counts > 0]
    return means[1:] / means[0], int(counts[1])


def _standardised(values: Floats) -> Floats:
    """Standardise a series, with its extremes clipped so that a few spikes cannot hide a season."""
    low, high = np.nanquantile(values, [0.005, 0.995])
    clipped = np.clip(values, low, high)
    return (clipped - np.nanmean(clipped)) / (np.nanstd(clipped) or 1.0)
