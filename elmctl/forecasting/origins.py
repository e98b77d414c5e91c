"""Dividing origins into training, validation and test rows, forward in time.

The targets of an origin reach `horizon` steps past it. So the first `horizon - 1` origins of each
held-out stretch are not scored: the model for that stretch has seen targets that lie beyond them.
They still train the models of later stretches.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Ints
from elmctl.config.schema import Config
from elmctl.data.splits.dealers import TIME_UNITS
from elmctl.data.splits.division import DEFAULT_FRACTION
from elmctl.keys import KeyPath

# Forward folds share the later part of the origins. A fold that trained on less would favour models
# that are too simple for the whole history.
VALIDATED_SHARE = 0.5
MIN_TRAINING_TIMES = 3
MIN_SCORED_TIMES = 2  # in each held-out stretch


class TooFewOrigins(Exception):
    """The origins cannot be split as the config asks. `key` is the setting that asks too much."""

    def __init__(self, key: KeyPath) -> None:
        super().__init__(key)
        self.key = key


@dataclass(frozen=True, eq=False)
class OriginSplit:
    """The part that each origin plays. All arrays have an entry for every origin.

    Attributes
    ----------
    masks
        The origins of "training", and of "validation" and "test" if the run has those.
    folds
        With k-fold validation, the fold of each origin, or -1 if it is never held out.
    is_scored
        Whether an origin counts in errors. Those just after the start of a held-out stretch do not.
    is_validated
        Whether an origin counts in the validation error.
    """

    masks: dict[str, Bools]
    folds: Ints | None
    is_scored: Bools
    is_validated: Bools

    def units(self, positions: Ints) -> Ints:
        """Return the stretch of time with which each validated origin is resampled."""
        shares = np.arange(1, TIME_UNITS) / TIME_UNITS
        cuts = np.quantile(positions[self.is_validated], shares, method="higher")
        return np.searchsorted(cuts, positions, "right").astype(np.int8)


def split_origins(config: Config, positions: Ints, horizon: int) -> OriginSplit:
    """Hold out the latest origins for the test, and then for validation, as the config asks.

    Raises
    ------
    TooFewOrigins
        If the history is too short for the horizon and the split.
    """
    if not len(positions):
        raise TooFewOrigins(("forecast", "horizon"))
    is_training = np.ones(len(positions), dtype=bool)
    is_scored = is_training.copy()
    masks = {}

    def hold_out(share: float, count: int, key: KeyPath) -> Ints:
        """Cut stretches off the end of the training origins, and return each origin's stretch."""
        starts = _stretch_starts(positions[is_training], share, count, horizon, key)
        stretches = np.where(is_training, np.searchsorted(starts, positions, "right") - 1, -1)
        is_scored[(stretches >= 0) & (positions < starts[stretches] + horizon - 1)] = False
        return stretches

    if isinstance(config.data.test, float):
        masks["test"] = hold_out(config.data.test, 1, ("data", "test")) == 0
        is_training = is_training & ~masks["test"]
    validation = config.validation
    folds = None
    if validation.method == "kfold":
        folds = hold_out(VALIDATED_SHARE, validation.folds, ("validation", "folds"))
        is_held_out = folds >= 0
    else:
        share = validation.fraction or DEFAULT_FRACTION
        is_held_out = masks["validation"] = hold_out(share, 1, ("forecast", "horizon")) == 0
        is_training = is_training & ~is_held_out
    return OriginSplit(
        {"training": is_training, **masks}, folds, is_scored, is_held_out & is_scored
    )


def _stretch_starts(positions: Ints, share: float, count: int, horizon: int, key: KeyPath) -> Ints:
    """Return the first positions of `count` stretches that hold the latest `share` of the origins.

    A stretch starts earlier where it would otherwise have too few origins left to score.
    """
    times = np.unique(positions)
    shares = 1 - share + share * np.arange(count) / count
    starts = np.quantile(positions, shares, method="higher").astype(np.int64)
    end = times[-1] + 1
    for index in reversed(range(count)):
        scored = times[times < end][-MIN_SCORED_TIMES:]
        if len(scored) == MIN_SCORED_TIMES:
            starts[index] = min(starts[index], scored[0] - (horizon - 1))
        else:
            starts[index] = times[0]
        end = starts[index]
    if np.count_nonzero(times < starts[0]) >= MIN_TRAINING_TIMES:
        return starts
    # As a last resort, one hold-out scores only the last time. That is enough to forecast a year
    # from three years of months, where the simple forecast does nearly all the work anyway.
    last_start = times[-1] - (horizon - 1)
    if count == 1 and times[0] < last_start:
        return np.array([last_start])
    raise TooFewOrigins(key)
