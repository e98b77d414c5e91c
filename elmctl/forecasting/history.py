"""One series on a regular grid of times, with the other columns that go with it."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class History:
    """The values of one series at consecutive positions. NaN marks a time without a value.

    Attributes
    ----------
    name
        The label of the series, or "" if the table has only one.
    start
        The position of the first value.
    target
        (times,) The values. The first and the last are never missing.
    observed
        (times, columns) The encoded columns that are known only up to an origin.
    known
        (times or more, columns) The encoded columns that are known in advance. They go on past the
        target for as long as the table has rows.
    """

    name: str
    start: int
    target: Floats
    observed: Floats
    known: Floats

    def __len__(self) -> int:
        return len(self.target)

    @property
    def end(self) -> int:
        """The position of the last value."""
        return self.start + len(self) - 1

    def origins(self, min_history: int) -> Ints:
        """Return the indices of the times that have a value, and enough times up to them."""
        indices = np.flatnonzero(~np.isnan(self.target))
        return indices[indices >= min_history - 1]

    def known_length(self) -> float:
        """Return for how many times from the start the known columns all have values.

        Gaps before a column's last value do not count. Without known columns, it is infinite.
        """
        return float(min(self.known_lengths(), default=np.inf))

    def known_lengths(self) -> list[int]:
        """Return, for each known input, the number of times up to its last value."""
        return [1 + np.flatnonzero(~np.isnan(column)).max(initial=-1) for column in self.known.T]

    def tail(self, length: int) -> "History":
        """Return at least the last `length` times, from a time that has a value."""
        has_value = ~np.isnan(self.target[: max(1, len(self) - length + 1)])
        first = int(np.flatnonzero(has_value)[-1])
        return replace(
            self,
            start=self.start + first,
            target=self.target[first:],
            observed=self.observed[first:],
            known=self.known[first:],
        )


def carried_forward(values: Floats, length: int) -> Floats:
    """Return `length` rows of a matrix, with each NaN replaced by the last value above it.

    Rows past the end repeat the last one. A NaN with no value above it becomes 0, which is the mean
    of a standardised column.
    """
    row_numbers = np.arange(len(values))[:, None]
    sources = np.maximum.accumulate(np.where(np.isnan(values), 0, row_numbers), axis=0)
    filled = np.nan_to_num(np.take_along_axis(values, sources, axis=0))
    return filled[np.minimum(np.arange(length), len(values) - 1)]
