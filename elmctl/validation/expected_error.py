"""The error to expect on new rows, from validation losses that were also used to choose.

The least of many errors flatters. The choice is therefore made again on resamples of the rows, and
scored on the rows that each resample leaves out (Tsamardinos et al. 2018). What is resampled are
units, which keep groups, copies and stretches of time whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.protocol import Metric

RESAMPLES = 400
CELLS_AT_ONCE = 1_000_000
# Folds share training rows, so their losses vary together, and the saved model is not the one that
# they scored. With this factor on the standard error the range holds: see benchmarks/ranges.py.
WIDENING = 1.2
# Rows that miss the rare large losses give too low a mean and too low a standard error at once.
# So the upper side widens by this times the relative standard error, to twice its length at most.
SKEW = 4.0
_STUDENT = {0.0: 1.96, 0.1: 2.228, 0.25: 2.776, 0.5: 4.303, 1.0: 12.706}  # 97.5%, by 1 / freedom

Rule = Callable[[Floats], Ints]  # from (resamples, candidates) mean losses, one for each resample


def least(losses: Floats) -> Ints:
    return losses.argmin(axis=1)


@dataclass(frozen=True)
class ExpectedError:
    """With a 95% range."""

    value: float
    low: float
    high: float


class Units:
    """Losses are given by unit, as parts of the mean loss."""

    def __init__(self, shares: Floats, random: np.random.Generator) -> None:
        """`shares` are those of the validated rows."""
        self._shares, used = shares, np.flatnonzero(shares)
        self.count = len(used)
        draws = np.zeros((RESAMPLES, len(shares)))
        draws[:, used] = random.multinomial(len(used), np.full(len(used), 1 / len(used)), RESAMPLES)
        rest = (draws == 0) & (shares > 0)
        usable = rest.any(axis=1)
        self._drawn, self._rest = draws[usable], rest[usable].astype(np.float64)

    def optimism(self, candidates: Floats, chosen: Floats, rule: Rule = least) -> float:
        """How much more the `rule`'s choice loses on other rows than the `chosen` one seems to."""
        if not len(self._drawn):
            return 0.0
        # Against the chosen one on the same rows, which takes the luck of the resamples out.
        gains, size = candidates - chosen, max(1, CELLS_AT_ONCE // len(candidates))
        excess = 0.0
        for start in range(0, len(self._drawn), size):
            drawn, rest = self._drawn[start : start + size], self._rest[start : start + size]
            picks = rule(drawn @ candidates.T / (drawn @ self._shares)[:, None])
            excess += float((rest * gains[picks]).sum())
        return max(0.0, excess / float((self._rest @ self._shares).sum()))

    def standard_error(self, losses: Floats) -> float:
        """Of their mean loss. One unit cannot tell."""
        deviations = self._deviations(losses)
        return float(np.sqrt(deviations @ deviations * self.count / max(1, self.count - 1)))

    def freedom(self, losses: Floats) -> float:
        """The degrees of freedom of that standard error: few, where few units make most of it."""
        squares = np.square(self._deviations(losses))
        most = max(1, self.count - 1)
        if not squares.any():
            return most
        kurtosis = self.count * float(np.square(squares / squares.sum()).sum())
        return min(most, 2 * self.count / max(kurtosis - 1, 1e-9))

    def _deviations(self, losses: Floats) -> Floats:
        return losses - losses.sum() * self._shares


def with_range(
    least_loss: float, loss: float, standard_error: float, freedom: float, metric: Metric
) -> ExpectedError:
    """`loss` is the estimate, and `least_loss` what it would be with every doubt in its favour."""
    quantile = float(np.interp(1 / freedom, list(_STUDENT), list(_STUDENT.values())))
    below, above = WIDENING * _STUDENT[0.0], WIDENING * quantile
    if metric.rate:
        loss = min(loss, 1.0)
        rate = min(max(loss, standard_error), 1 - standard_error)
        rows = max(1.0, rate * (1 - rate) / standard_error**2)
        low, high = _wilson(least_loss, rows, -above), _wilson(loss, rows, above)
    else:  # on a log scale: a mean of losses is skewed, and more often too low than too high
        relative = min(standard_error / loss, 1.0) if loss else 0.0
        above *= min(2.0, 1 + SKEW * relative)
        low, high = least_loss * np.exp(-below * relative), loss * np.exp(above * relative)
    return ExpectedError(*(metric.error(float(own)) for own in (loss, low, high)))


def _wilson(rate: float, rows: float, z: float) -> float:
    if rate <= 0 and z < 0:
        return 0.0  # which the formula gives only to rounding
    reach = z * np.sqrt(rate * (1 - rate) / rows + z * z / (4 * rows * rows))
    return float(np.clip((rate + z * z / (2 * rows) + reach) / (1 + z * z / rows), 0.0, 1.0))
