"""The coordinates in which `laplace` nodes measure distance.

Each input becomes the mean of its rank and its inverse hyperbolic sine. Ranks spread out the
values of a skewed column that crowd together; the sine keeps far values far.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elmctl.arrays import Floats, Ints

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
        # One-hot inputs make most wide tables, and have only two values to look up.
        is_one = inputs == 1
        others = np.flatnonzero(~(is_one | (inputs == 0)).all(axis=0))
        warped = np.where(is_one, self._of_0_and_1[1], self._of_0_and_1[0])
        warped[:, others] = self._computed(inputs.T[others], others).T
        return warped

    @cached_property
    def _of_0_and_1(self) -> Floats:
        width = len(self.values)
        return self._computed(np.tile([0.0, 1.0], (width, 1)), np.arange(width)).T.copy()

    def _computed(self, columns: Floats, numbers: Ints) -> Floats:
        """Of the (inputs, rows) cells of the inputs with these numbers."""
        warped = np.arcsinh(columns)
        for own, cells, number in zip(warped, columns, numbers, strict=True):
            own += np.interp(cells, self.values[number], self.ranks[number])
        return warped / 2
