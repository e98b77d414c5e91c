"""Estimates the error on new rows, from validation losses that were also used to choose the model.

The lowest of many validation errors is too optimistic. The choice is therefore made again on
bootstrap resamples of the rows, and scored on the rows that each resample leaves out (Tsamardinos
et al. 2018). Rows are resampled in "units": blocks that keep groups, duplicates and stretches of
time whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.protocol import Metric

RESAMPLES = 400
# Resamples are processed in blocks, so that a table of resamples by candidates stays this small.
MAX_BLOCK_CELLS = 1_000_000
# Folds share training rows, so their losses vary together, and the saved model is not the one that
# they scored. With this factor on the standard error the range holds: see benchmarks/ranges.py.
RANGE_WIDENING = 1.2
# Rows that miss the rare large losses give too low a mean and too low a standard error at once.
# So the upper side of the range widens by this factor times the relative standard error.
SKEW_FACTOR = 4.0
# That widening for skew makes the upper side at most this many times as long.
MAX_SKEW_WIDENING = 2.0
# This is the 97.5% quantile of the normal distribution.
_NORMAL_QUANTILE = 1.96
# This table gives the 97.5% quantile of Student's t by 1 / degrees of freedom, for interpolation.
_STUDENT_QUANTILES = {0.0: _NORMAL_QUANTILE, 0.1: 2.228, 0.25: 2.776, 0.5: 4.303, 1.0: 12.706}

# A selection rule takes mean losses of shape (resamples, candidates), and returns the index of the
# candidate that it picks in each resample.
SelectionRule = Callable[[Floats], Ints]


def pick_lowest_loss(losses: Floats) -> Ints:
    """Return the index of the candidate (column) with the lowest loss in each resample (row)."""
    return losses.argmin(axis=1)


@dataclass(frozen=True)
class ExpectedError:
    """The error to expect on new rows, in the run's metric.

    Attributes
    ----------
    value
        The estimate.
    low, high
        The ends of its 95% range.
    """

    value: float
    low: float
    high: float


class Units:
    """Computes statistics of validation losses by treating blocks of rows, the units, as samples.

    Every method takes losses as an array with one item for each unit. An item is the unit's
    contribution to the mean loss, so the array sums to that mean.

    Parameters
    ----------
    shares
        The share of all validated rows that falls in each unit. Some units may be empty.
    random
        The generator that draws the bootstrap resamples.

    Attributes
    ----------
    count
        The number of units that hold any rows.
    """

    def __init__(self, shares: Floats, random: np.random.Generator) -> None:
        self._shares = shares
        non_empty = np.flatnonzero(shares)
        self.count = len(non_empty)
        equal_chances = np.full(self.count, 1 / self.count)
        draw_counts = np.zeros((RESAMPLES, len(shares)))
        draw_counts[:, non_empty] = random.multinomial(self.count, equal_chances, RESAMPLES)
        is_left_out = (draw_counts == 0) & (shares > 0)
        # A resample that draws every unit leaves nothing to score its choice on.
        is_usable = is_left_out.any(axis=1)
        # Both arrays have the shape (resamples, units).
        self._draw_counts = draw_counts[is_usable]
        self._left_out = is_left_out[is_usable].astype(np.float64)

    def optimism(
        self, candidates: Floats, chosen: Floats, rule: SelectionRule = pick_lowest_loss
    ) -> float:
        """Estimate how much the chosen model's validation loss is too low, because it was chosen.

        In each bootstrap resample, `rule` picks a candidate by the units (blocks of rows) drawn.
        That pick is then compared with the chosen model on the units left out.

        Parameters
        ----------
        candidates
            The losses of all models that competed, of shape (candidates, units).
        chosen
            The losses of the model that won, of shape (units,).
        rule
            The rule by which the model was chosen.

        Returns
        -------
        optimism
            The mean amount by which the picks lose more than the chosen model, and at least 0. It
            is to be added to the chosen model's mean loss.
        """
        if len(self._draw_counts) == 0:
            return 0.0
        # Comparing with the chosen model on the same rows takes the luck of the resamples out.
        excess_losses = candidates - chosen
        block_size = max(1, MAX_BLOCK_CELLS // len(candidates))
        total_excess = 0.0
        for start in range(0, len(self._draw_counts), block_size):
            draw_counts = self._draw_counts[start : start + block_size]
            left_out = self._left_out[start : start + block_size]
            share_drawn = draw_counts @ self._shares
            picks = rule(draw_counts @ candidates.T / share_drawn[:, None])
            total_excess += float((left_out * excess_losses[picks]).sum())
        total_share_left_out = float((self._left_out @ self._shares).sum())
        return max(0.0, total_excess / total_share_left_out)

    def standard_error(self, losses: Floats) -> float:
        """Return the standard error of a mean loss, from how it varies between units of rows.

        `losses` holds each unit's contribution to the mean. A single unit shows no variation, so
        the result is then 0 and says nothing.
        """
        deviations = self._deviations(losses)
        return float(np.sqrt(deviations @ deviations * self.count / max(1, self.count - 1)))

    def degrees_of_freedom(self, losses: Floats) -> float:
        """Return the effective degrees of freedom of the standard error of these losses' mean.

        `losses` holds what each unit, a block of rows, adds to the mean. The degrees are at most
        the number of units less one. They are fewer where a few units make up most of the variance
        (a high kurtosis), because the standard error is then uncertain itself.
        """
        squares = np.square(self._deviations(losses))
        max_degrees = max(1, self.count - 1)
        if not squares.any():
            return max_degrees
        kurtosis = self.count * float(np.square(squares / squares.sum()).sum())
        # A sample variance has a relative variance of (kurtosis - 1) / count, and a chi-squared
        # variable one of 2 / degrees. The floor avoids a division by zero.
        return min(max_degrees, 2 * self.count / max(kurtosis - 1, 1e-9))

    def _deviations(self, losses: Floats) -> Floats:
        """Return how much more each block of rows adds to the mean loss than its size predicts."""
        return losses - losses.sum() * self._shares


def estimate_error_range(
    optimistic_loss: float,
    loss: float,
    standard_error: float,
    degrees_of_freedom: float,
    metric: Metric,
) -> ExpectedError:
    """Turn an estimated mean loss into an expected error with a 95% range.

    An error rate gets Wilson's interval. Any other loss gets an interval on a log scale. A mean of
    losses is skewed, and more often too low than too high, so only the upper side uses Student's
    wider quantile. Both are widened by `RANGE_WIDENING`, to make up for folds that share rows.

    Parameters
    ----------
    optimistic_loss
        The estimate before any correction for having picked the best of many models, and with
        credit for a final refit on more rows. The range extends down from it.
    loss
        The estimate of the mean loss on new rows. The range extends up from it.
    standard_error
        The standard error of that estimate.
    degrees_of_freedom
        The degrees of freedom of the standard error. Fewer give a wider range.
    metric
        The run's metric, which converts a mean loss to an error (by a square root for RMSE).
    """
    student_quantile = float(
        np.interp(
            1 / degrees_of_freedom, list(_STUDENT_QUANTILES), list(_STUDENT_QUANTILES.values())
        )
    )
    # The half-widths are counted in standard errors.
    half_width = RANGE_WIDENING * student_quantile
    if metric.is_rate:
        loss = min(loss, 1.0)
        # Find how many independent rows would give this standard error at this rate.
        rate = min(max(loss, standard_error), 1 - standard_error)
        effective_rows = max(1.0, rate * (1 - rate) / standard_error**2)
        low = _wilson_bound(optimistic_loss, effective_rows, -half_width)
        high = _wilson_bound(loss, effective_rows, half_width)
    else:
        relative_error = min(standard_error / loss, 1.0) if loss else 0.0
        lower_half_width = RANGE_WIDENING * _NORMAL_QUANTILE
        upper_half_width = half_width * min(MAX_SKEW_WIDENING, 1 + SKEW_FACTOR * relative_error)
        low = optimistic_loss * np.exp(-lower_half_width * relative_error)
        high = loss * np.exp(upper_half_width * relative_error)
    return ExpectedError(
        value=metric.error_from_mean_loss(float(loss)),
        low=metric.error_from_mean_loss(float(low)),
        high=metric.error_from_mean_loss(float(high)),
    )


def _wilson_bound(rate: float, rows: float, z: float) -> float:
    """Return one end of Wilson's score interval for a rate that was observed on `rows` rows.

    `z` is the normal quantile: negative for the lower end, and positive for the upper end.
    """
    if rate <= 0 and z < 0:
        return 0.0  # The formula gives this only up to rounding.
    centre = rate + z * z / (2 * rows)
    margin = z * np.sqrt(rate * (1 - rate) / rows + z * z / (4 * rows * rows))
    return float(np.clip((centre + margin) / (1 + z * z / rows), 0.0, 1.0))
