"""The coordinates in which `laplace` nodes measure distance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elmctl.arrays import Floats, Ints

# An input's rank is interpolated between this many of its quantiles.
KNOTS = 65


@dataclass(frozen=True, eq=False)
class Warp:
    """A transform that replaces each input by the mean of its standardised rank and its arcsinh.

    Ranks spread out the values of a skewed column that crowd together, and the inverse hyperbolic
    sine keeps far values far.

    Attributes
    ----------
    values
        The knots: ascending quantiles of each input, of shape (inputs, KNOTS).
    ranks
        The mid-ranks of the knots among the training values, in the same shape. They are scaled
        to a mean of 0 and a variance of up to 1.
    """

    values: Floats
    ranks: Floats

    @classmethod
    def from_inputs(cls, inputs: Floats) -> "Warp":
        """Learn each input's quantiles and their ranks from rows of shape (rows, inputs)."""
        row_count = len(inputs)
        sorted_columns = np.sort(inputs.T, axis=1)
        knot_rows = np.linspace(0, row_count - 1, KNOTS).round().astype(int)
        values = sorted_columns[:, knot_rows]
        # Tied values share the mean of the first and the last rank that they cover.
        doubled_ranks = [
            np.searchsorted(column, knots, "left") + np.searchsorted(column, knots, "right")
            for column, knots in zip(sorted_columns, values, strict=True)
        ]
        uniform_ranks = np.array(doubled_ranks) / (2 * row_count)
        # A uniform distribution between 0 and 1 has a mean of 1/2 and a variance of 1/12.
        return cls(values, (uniform_ranks - 0.5) * np.sqrt(12))

    def __call__(self, inputs: Floats) -> Floats:
        """Return the warped coordinates of rows of shape (rows, inputs)."""
        # Most wide tables consist of one-hot inputs, which have only two values to look up.
        is_one = inputs == 1
        non_binary = np.flatnonzero(~(is_one | (inputs == 0)).all(axis=0))
        warped_zero, warped_one = self._warped_zero_and_one
        warped = np.where(is_one, warped_one, warped_zero)
        warped[:, non_binary] = self._warp_columns(inputs.T[non_binary], non_binary).T
        return warped

    @cached_property
    def _warped_zero_and_one(self) -> Floats:
        """What the values 0 and 1 become in each input, as an array of shape (2, inputs)."""
        input_count = len(self.values)
        columns = np.tile([0.0, 1.0], (input_count, 1))
        return self._warp_columns(columns, np.arange(input_count)).T.copy()

    def _warp_columns(self, columns: Floats, input_numbers: Ints) -> Floats:
        """Return the mean of each value's arcsinh and its interpolated rank.

        `columns[i]` holds values of the input with the number `input_numbers[i]`.
        """
        sums = np.arcsinh(columns)
        for column_sums, column, number in zip(sums, columns, input_numbers, strict=True):
            column_sums += np.interp(column, self.values[number], self.ranks[number])
        return sums / 2
