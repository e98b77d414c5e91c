"""The standard error of the difference between two mean losses on the same rows.

A row that is hard for one model is mostly hard for the other. Taking the difference row by row
cancels that, and leaves a far smaller standard error than either mean has.
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.protocol import Metric
from elmctl.rows.rowset import RowSet

# A standard error from few blocks is uncertain. It is widened, by Student's t, until chance passes
# this many of them as seldom as it would with many blocks.
CALIBRATED_STANDARD_ERRORS = 2.0


@dataclass(frozen=True, eq=False)
class RowLosses:
    """How each scored row, or each of a sample, moves a run's mean loss.

    Attributes
    ----------
    ordinals
        The place of each row among all scored rows, ascending.
    influences
        See `influences`.
    units
        The block that each row is in. Rows that depend on each other share one.
    """

    ordinals: Ints
    influences: Floats
    units: Ints

    @property
    def blocks_digest(self) -> str:
        """A hash of the sample and its blocks. Two runs' block deviations pair if it is equal."""
        assignment = np.column_stack([self.ordinals, self.units]).astype("<i8")
        return hashlib.sha256(assignment.tobytes()).hexdigest()

    def deviations(self, units: Ints) -> Floats:
        """Return how much more each block of rows adds to the mean loss than its weight predicts.

        `units` has the block of each row. Blocks without rows are left out.
        """
        centred = (self.influences - self.influences.mean()) / len(self.influences)
        return np.bincount(np.unique(units, return_inverse=True)[1], centred).astype(np.float64)

    def shared_with(self, other: "RowLosses") -> "RowLosses":
        """Return those of the rows that are in the other sample too."""
        is_shared = np.isin(self.ordinals, other.ordinals)
        return RowLosses(
            self.ordinals[is_shared], self.influences[is_shared], self.units[is_shared]
        )


@dataclass(frozen=True)
class Pairing:
    """The uncertainty of two mean losses that were measured on the same rows.

    Attributes
    ----------
    count
        The number of rows or blocks that were compared.
    difference_se, base_se
        The standard errors of the difference between the mean losses, and of the first alone.
    """

    count: int
    difference_se: float
    base_se: float


def influences(losses: Floats, rows: RowSet, metric: Metric) -> Floats:
    """Return how far each row's loss lies above the mean, times the row's weight in the metric.

    The weights average 1. If classes count equally, the mean is that of the row's class.
    """
    strata = np.zeros(len(losses), dtype=np.int64)
    if metric.is_balanced and rows.labels is not None:
        strata = np.unique(rows.labels, return_inverse=True)[1]
    weights = rows.error_weights_or_ones
    stratum_weights = np.bincount(strata, weights)
    means = np.bincount(strata, weights * losses) / stratum_weights
    shares = weights / stratum_weights[strata] / len(stratum_weights)
    result: Floats = len(losses) * shares * (losses - means[strata])
    return result


def pair_deviations(base: Floats, new: Floats, sampled_share: float) -> Pairing | None:
    """Compare two runs by the deviations of the same blocks, or return None if that tells nothing.

    `sampled_share` is the share of all independent rows that the deviations were taken from.
    """
    from scipy.special import ndtr, stdtrit  # slow to import, and of no use to `elmctl run`

    count = len(base)
    if count < 2:
        return None
    quantile = float(stdtrit(count - 1, ndtr(CALIBRATED_STANDARD_ERRORS)))
    factor = math.sqrt(sampled_share * count / (count - 1))
    difference_se = factor * float(np.linalg.norm(new - base))
    widening = quantile / CALIBRATED_STANDARD_ERRORS
    if not math.isfinite(difference_se):
        return None
    return Pairing(count, widening * difference_se, factor * float(np.linalg.norm(base)))
