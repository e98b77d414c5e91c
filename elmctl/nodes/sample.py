"""The bounded sample of training rows that nodes are fitted to."""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats

SAMPLE_ROWS = 8192  # part of what a seed means


class Sample(NamedTuple):
    inputs: Floats
    targets: Floats
    weights: Floats

    def centred_targets(self) -> Floats:
        """Far ones are pulled in, since one wild target would be all that a node is fitted to."""
        low, high = np.quantile(self.targets, [0.01, 0.99], axis=0, method="nearest")
        reach = np.where(high > low, 2 * (high - low), np.inf)
        targets = np.clip(self.targets, low - reach, high + reach)
        return targets - self.weights @ targets / self.weights.sum()
