"""Prediction intervals by the split conformal method, with a width that follows the prediction.

Each held-out residual is divided by the spread that is typical at its prediction. A quantile of
these ratios, times the spread at a new prediction, is the half-width of that prediction's interval.
"""

from bisect import bisect_left
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from elmctl.arrays import Floats
from elmctl.stored_part import StoredPart

# The spread is estimated in bins of predictions.
MAX_BINS = 8
MIN_ROWS_PER_BIN = 40
# A model file keeps this many evenly spaced quantiles, and as many of the largest ratios.
STORED_QUANTILES = 200


class Intervals(StoredPart):
    """The prediction intervals of one target.

    Attributes
    ----------
    knots, spreads
        Predictions in ascending order, and the mean absolute residual at each. The spread is linear
        between the knots and constant beyond them.
    levels, multiples
        Coverages in ascending order, and the multiple of the spread that achieves each.
    """

    knots: tuple[float, ...] = Field(min_length=1)
    spreads: tuple[float, ...]
    levels: tuple[float, ...] = Field(min_length=1)
    multiples: tuple[float, ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        """Refuse a damaged file in which a knot lacks its spread, or a level its multiple."""
        if len(self.knots) != len(self.spreads) or len(self.levels) != len(self.multiples):
            raise ValueError("the lengths differ")
        return self

    def half_widths(self, predicted: Floats, coverage: float) -> Floats:
        """Return how far the interval extends to either side of each prediction.

        The coverage is rounded up to the next stored level, so it must not exceed the last one.
        """
        multiple = self.multiples[bisect_left(self.levels, coverage)]
        return multiple * np.interp(predicted, self.knots, self.spreads)

    def nearest_level(self, coverage: float) -> float:
        """Return the first stored coverage that is at least this one, or else the largest."""
        return self.levels[min(bisect_left(self.levels, coverage), len(self.levels) - 1)]


def fit_intervals(predicted: Floats, actual: Floats) -> Intervals:
    """Return the intervals of one target, from (rows,) held-out predictions and true values.

    The k-th smallest of n scaled residuals is an upper bound for a new row's scaled residual with
    probability k / (n + 1).
    """
    errors = np.abs(actual - predicted)
    knots, spreads = _fit_spread(predicted, errors)
    return _with_quantiles(knots, spreads, errors / np.interp(predicted, knots, spreads))


def fit_pooled_intervals(errors: Floats) -> tuple[Intervals, ...]:
    """Return the intervals of each step ahead, from a forecast's (origins, steps) absolute errors.

    Each step has a constant spread, and the spreads never fall from step to step. All steps share
    the quantiles of the errors divided by their spreads, which helps where origins are few.
    """
    mean_errors = errors.mean(axis=0)
    # This is the mean of the least rising curve above the errors and the greatest one below them.
    spreads = (
        np.maximum.accumulate(mean_errors) + np.minimum.accumulate(mean_errors[::-1])[::-1]
    ) / 2
    spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
    shared = _with_quantiles(np.zeros(1), np.ones(1), (errors / spreads).ravel())
    return tuple(shared.model_copy(update={"spreads": (spread,)}) for spread in spreads.tolist())


def _with_quantiles(knots: Floats, spreads: Floats, scaled_errors: Floats) -> Intervals:
    """Return intervals that keep some quantiles of the held-out errors divided by their spreads."""
    rows = len(scaled_errors)
    multiples = np.sort(scaled_errors)
    evenly_spaced = np.linspace(0, rows - 1, STORED_QUANTILES).round().astype(int)
    largest = np.arange(rows)[-STORED_QUANTILES:]
    ranks = np.union1d(evenly_spaced, largest)
    return Intervals(
        knots=tuple(knots),
        spreads=tuple(spreads),
        levels=tuple((ranks + 1) / (rows + 1)),
        multiples=tuple(multiples[ranks]),
    )


def _fit_spread(predicted: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Estimate the mean absolute error as a piecewise linear function of the prediction.

    The rows are sorted into bins of equal size by their prediction. With too few rows for two bins,
    the function is constant.

    Returns
    -------
    knots, spreads
        The predictions at which the function bends, and its values there.
    """
    bin_count = min(MAX_BINS, len(errors) // MIN_ROWS_PER_BIN)
    mean_error = float(errors.mean())
    bins = np.array_split(np.argsort(predicted, kind="stable"), max(bin_count, 1))
    knots = np.array([np.median(predicted[rows]) for rows in bins])
    if bin_count < 2 or not mean_error or not knots[0] < knots[-1]:
        return knots[:1], np.array([mean_error or 1.0])
    spreads = _shrunken_means([errors[rows] for rows in bins], floor=mean_error / 100)

    # Errors that grow towards one end go on growing, as far as any prediction was seen.
    slope = (spreads[-1] - spreads[0]) / (knots[-1] - knots[0])
    ends = np.array([predicted.min(), predicted.max()])
    end_spreads = spreads[[0, -1]] + np.maximum(slope * (ends - knots[[0, -1]]), 0)
    return np.r_[ends[0], knots, ends[1]], np.r_[end_spreads[0], spreads, end_spreads[1]]


def _shrunken_means(errors_by_bin: list[Floats], floor: float) -> Floats:
    """Return the mean error of each bin, shrunk towards the others as far as noise explains it.

    The shrinkage is done on a log scale, and no mean is taken to be below `floor`. If the bins vary
    by no more than twice their sampling variance, they all get the same value.
    """
    means = np.array([max(errors.mean(), floor) for errors in errors_by_bin])
    variances_of_means = np.array([errors.var() / len(errors) for errors in errors_by_bin])
    sampling_variance = np.mean(variances_of_means / means**2)  # of the logarithm of a mean
    logs = np.log(means)
    signal_share = max(0.0, 1 - 2 * sampling_variance / max(logs.var(ddof=1), 1e-12))
    return np.exp(logs.mean() + signal_share * (logs - logs.mean()))
