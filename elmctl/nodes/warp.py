"""The coordinates in which `laplace` nodes measure distance.

Each input becomes the mean of its rank and its inverse hyperbolic sine. Ranks spread out the
values of a skewed column that crowd together; the sine keeps far values far.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats

KNOTS = 65


@dataclass(frozen=True, eq=False)
class Warp:
    values: Floats  # (inputs, knots) quantiles of each input, ascending
    ranks: Floats  # (inputs, knots) their mid-ranks, with mean 0 and variance up to 1

    @classmethod
    def learn(cls, inputs: Floats) -> "Warp":
        columns = np.sort(inputs.T, axis=1)
        values = columns[:, np.linspace(0, len(inputs) - 1, KNOTS).round().astype(int)]
        counts = [
            np.searchsorted(column, knots, "left") + np.searchsorted(column, knots, "right")
            for column, knots in zip(columns, values, strict=True)
        ]
        return cls(values, (np.array(counts) / (2 * len(inputs)) - 0.5) * np.sqrt(12))

    def __call__(self, inputs: Floats) -> Floats:
        warped = np.arcsinh(inputs)
        for column, (values, ranks) in enumerate(zip(self.values, self.ranks, strict=True)):
            warped[:, column] += np.interp(inputs[:, column], values, ranks)
        return warped / 2
